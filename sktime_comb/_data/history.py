"""One stored series. A panel is a list of them, and a single series is a panel of one."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._data.clock import Clock
from sktime_comb._data.regressors import Regressors
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.exceptions import MissingExogenousError


def where(key: tuple[Hashable, ...]) -> str:
    """Words that place a message in the series with this key; none for a single series."""
    return f" in series {key if len(key) > 1 else key[0]!r}" if key else ""


@saved("labels")
@dataclass(frozen=True)
class Labels:
    """Names that all series of a panel share."""

    variable: Hashable
    time: Hashable
    #: Names of the index levels that identify a series; empty for a single series.
    levels: tuple[Hashable, ...]


@saved("series info")
class SeriesInfo(NamedTuple):
    """What is decided about a series before any stage changes it. Lengths are in points."""

    #: The whole season that explains most, whatever events the series has; 1 if there is none.
    period: int
    #: 0 if the series has no calendar, or a point a year at most.
    year: float
    #: At least 1.
    day: int

    def lags_to_other_years(self, start: int, stop: int, length: int) -> list[list[int]]:
        """For each other year that has this stretch, the lags at which it may lie there.

        A holiday keeps its date or its weekday, so it may move by a day or two.
        """
        if not self.year or stop - start > self.year:
            return []
        leeway = self.day if self.year > 2 * max(self.period, 12) or self.year % 1 else 0
        years = [
            [round(count * self.year) + move for move in {-leeway, 0, leeway}]
            for count in (-3, -2, -1, 1, 2, 3)
        ]
        years = [[lag for lag in lags if -start <= lag <= length - stop] for lags in years]
        return [lags for lags in years if lags]


@saved("unmended")
@dataclass(frozen=True, eq=False)
class Unmended:
    """The values that a mended history had, with their events and at their own levels."""

    y: Array
    #: The position at which each level shift is confirmed. They part the series into stretches.
    breaks: Array
    #: For each stretch: a value is its shift plus its scale times the mended one.
    scales: Array
    shifts: Array
    #: The position after the last value that mending kept. Nothing has confirmed any later one.
    end: int

    def take(self, positions: Array) -> "Unmended":
        """At some increasing positions."""
        breaks, end = positions.searchsorted(self.breaks), int(positions.searchsorted(self.end))
        return replace(self, y=self.y[positions], breaks=breaks, end=end)

    def as_mended(self, values: Array, positions: Array) -> Array:
        """Values at the levels that the series had at these positions, in the mended unit."""
        stretch = self.breaks.searchsorted(positions, "right")
        return (values - self.shifts[stretch]) / self.scales[stretch]


@saved("history")
@dataclass(frozen=True, eq=False)
class History:
    """One series on a regular time axis, with NaN at its holes.

    Position 0 is its first time stamp; step 0 is its last, even if that is a hole.
    """

    #: A tuple of the panel's levels; empty for a single series.
    key: tuple[Hashable, ...]
    y: Array
    ticks: Array
    clock: Clock
    labels: Labels
    X: Regressors | None = None
    #: Ticks of the missing values that came before position 0.
    leading_holes: tuple[int, ...] = ()
    #: None unless mending has changed y. Whatever else changes y must change this, or drop it.
    unmended: Unmended | None = None
    #: None until a pipeline has decided it.
    info: SeriesInfo | None = None
    #: A mask of the holes that were zeros in a closed slot, such as each night; None if none were.
    closed_slots: Array | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def n_observed(self) -> int:
        """The number of values that are not holes."""
        return len(self.y) - int(np.count_nonzero(np.isnan(self.y)))

    @property
    def name(self) -> Hashable:
        """The key as users write it; None for a single series."""
        return self.key if len(self.key) > 1 else next(iter(self.key), None)

    @property
    def where(self) -> str:
        """Words that place a message in a panel."""
        return where(self.key)

    def length_at(self, tick: int) -> int:
        """How many of its points there were at this time."""
        return int(self.ticks.searchsorted(tick, "right"))

    def cut(self, start: int, end: int, horizon: int | None = None) -> "History":
        """What is known at origin `end`. X goes on for `horizon` steps, or as far as it can."""
        X = self.X
        if X is not None:
            X = X.take(slice(start, None if horizon is None else end + horizon))
            X = X.known_at(end - start)
        y, ticks = self.y[start:end], self.ticks[start:end]
        unmended = self.unmended and self.unmended.take(np.arange(len(self))[start:end])
        closed = None if self.closed_slots is None else self.closed_slots[start:end]
        return History(
            self.key, y, ticks, self.clock, self.labels, X, (), unmended, self.info, closed
        )

    def before_mending(self) -> "History":
        """With its events, its own levels, and zeros in its closed slots.

        Odd values at its very end stay hidden, or a day that is half over would halve a forecast.
        """
        y = self.y
        if self.unmended:
            y = np.where(np.arange(len(y)) < self.unmended.end, self.unmended.y, np.nan)
        if self.closed_slots is not None:
            y = np.where(self.closed_slots, 0, y)
        return replace(self, y=y, unmended=None, closed_slots=None)

    @property
    def has_past_only(self) -> bool:
        """Whether X has a column whose future is unknown."""
        return self.X is not None and bool(self.X.schema.having("past only").any())

    @property
    def has_forecasts(self) -> bool:
        """Whether X has a column with forecasts of y."""
        return self.X is not None and bool(self.X.schema.having("forecast").any())

    def as_given(self) -> "History":
        """With its leading holes put back, and without X. Steps keep their meaning."""
        if not self.leading_holes:
            return self
        y = np.append(np.full(len(self.leading_holes), np.nan), self.y)
        return History(
            self.key, y, np.append(self.leading_holes, self.ticks), self.clock, self.labels
        )

    def continues(self, earlier: "History") -> bool:
        """Whether this series is `earlier`, unrevised, and perhaps more."""
        n = len(earlier)
        if len(self) < n or not np.array_equal(self.y[:n], earlier.y, equal_nan=True):
            return False
        if self.info != earlier.info:
            return False
        now, then = ((series.unmended or series).y[:n] for series in (self, earlier))
        if not np.array_equal(now, then, equal_nan=True):
            return False
        if self.X is None or earlier.X is None:
            return self.X is earlier.X
        return np.array_equal(self.X.values[:n], earlier.X.values[:n], equal_nan=True)

    def ticks_at(self, steps: Array) -> Array:
        """Ticks of steps counted from the last value."""
        future = self.clock.after(self.ticks[-1], max(int(steps.max(initial=0)), 0))
        return np.concatenate([self.ticks, future])[len(self) - 1 + steps]

    def positions(self, ticks: Array, argument: str) -> Array:
        """Positions of increasing `ticks`; -1 for those before the start."""
        axis = self.ticks
        if len(ticks) and ticks[-1] > axis[-1]:
            later = self.clock.between(axis[-1], ticks[-1], f"{argument}{self.where}")
            axis = np.concatenate([axis, later[1:]])
        positions = np.minimum(np.searchsorted(axis, ticks), len(axis) - 1)
        early = ticks < axis[0]
        off_grid = (axis[positions] != ticks) & ~early
        if off_grid.any():
            raise ValueError(
                f"{argument} has the time stamp {self.clock.index(ticks[off_grid])[0]}"
                f"{self.where}, which is not on the time axis seen in fit. Use that frequency."
            )
        return np.where(early, -1, positions)

    def ready_for(self, horizon: int) -> "History":
        """With X as a forecast takes it: a future row with a hole counts as absent."""
        return self if self.X is None else replace(self, X=self.X.for_forecasts(len(self), horizon))

    def with_stand_in_X(self, horizon: int) -> "History":
        """With the latest known values in the future rows of X that are not given."""
        X, n = self.X, len(self)
        if X is None or X.has_rows(n, n + horizon):
            return self
        absent = np.setdiff1d(np.arange(n, n + horizon), np.flatnonzero(X.is_given))
        latest = pd.DataFrame(X.values).reindex(range(n + horizon)).ffill().to_numpy()
        filled = np.where(X.schema.having("forecast"), np.nan, latest[absent])
        return replace(self, X=X.with_rows(X.schema, absent, filled).known_at(n))

    def require_X(self, start: int, end: int) -> None:
        """Raise unless X has every row from position start to end - 1."""
        if self.X is None or self.X.has_rows(start, end):
            return
        position = np.setdiff1d(np.arange(start, end), np.flatnonzero(self.X.is_given))[:1]
        time = self.clock.index(self.ticks_at(position - len(self) + 1))[0]
        method = "fit or update" if position[0] < len(self) else "predict"
        raise MissingExogenousError(
            f"X is missing at {time}{self.where}, but the forecaster was fitted with X and needs "
            f"it. Pass X to {method}, with a row for every time up to the last one wanted. Future "
            "rows may have no missing values. If the future of a column is unknown, name it in "
            "past_only."
        )


Panel = list[History]


def gathered(columns: list[Array], series: Array, positions: Array) -> Array:
    """From an array for each series, such as its y, the entry at each of these places."""
    firsts = np.cumsum([0, *map(len, columns)])
    return np.concatenate(columns)[firsts[series] + positions]


def key_order(panel: Panel) -> list[int]:
    """The positions of the series, sorted by key: an order that is the same however they came."""

    def comparable(i: int) -> list[tuple[bool, object]]:
        return [(False, p) if isinstance(p, Real) else (True, str(p)) for p in panel[i].key]

    return sorted(range(len(panel)), key=comparable)


def by_clock(panel: Panel) -> dict[Clock, list[int]]:
    """The positions of the series that are spaced alike."""
    groups: dict[Clock, list[int]] = {}
    for i, series in enumerate(panel):
        groups.setdefault(series.clock, []).append(i)
    return groups


def starts_in_time(panel: Panel) -> Array:
    """For each series, how many of the panel's time stamps come before its first."""
    stamps = np.unique(np.concatenate([series.ticks for series in panel]))
    return stamps.searchsorted([series.ticks[0] for series in panel])


def key_ranks(panel: Panel) -> Array:
    """The place of each series in `key_order`."""
    return np.argsort(key_order(panel))
