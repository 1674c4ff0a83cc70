"""Where a backtest cuts each series.

Default origins lie on a grid of positions counted from the start of the series. An update then
adds origins without moving the others, and their forecasts can be reused.
"""

from itertools import islice
from math import ceil, gcd
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb.exceptions import ShortSeriesWarning

#: Enough errors at the furthest step to calibrate an interval.
_ENOUGH_ORIGINS = 50
#: The same for all the series of a panel that share their weights.
_ENOUGH_SHARED_ORIGINS = 200
FEWEST_ORIGINS = 3
#: From this length on, origins are spread out, over about an eighth of the series.
LONG_SERIES = 400
#: Beyond these, origins are thinned, which keeps time and memory linear in the horizon.
_MOST_ROWS, _MOST_SHARED_ROWS = 20_000, 100_000


class Folds(NamedTuple):
    """The folds of one series, by increasing origin. Each field has an entry per fold."""

    #: A fold sees the positions from start to origin - 1, and forecasts steps 1 to n_steps.
    start: Array
    origin: Array
    n_steps: Array
    #: The end of the data that a member is fitted to. From there to the origin it stays frozen.
    fitted_at: Array

    @classmethod
    def expanding(cls, origins: Array, n_steps: Array) -> "Folds":
        """Each sees the series from its start, and is fitted at its origin."""
        return cls(np.zeros_like(origins), origins, n_steps, origins)

    def take(self, folds: Any) -> "Folds":
        """Some of the folds."""
        return Folds(*(column[folds] for column in self))


def _coprime(number: int, season: int, step: int) -> int:
    """The nearest number, going by `step`, whose multiples visit every phase of the season."""
    while gcd(number, season) > 1:
        number += step
    return number


class OriginRule(NamedTuple):
    """The default origins of one series: the latest `horizon`, then some at a stride."""

    horizon: int
    n_older: int
    stride: int
    #: Only one in so many of all these is kept.
    thinning: int

    @classmethod
    def of(
        cls,
        length: int,
        season: int,
        horizon: int,
        n_sharing: int,
        consecutive: bool,
        share: float = 1.0,
        n_outcomes: int = 0,
    ) -> "OriginRule":
        """For a series that shares its weights with `n_sharing` series in all.

        `share` scales the limit on the rows of the backtest. The origins span `n_outcomes` or more.
        """
        count, most_rows = max(_ENOUGH_ORIGINS, season), _MOST_ROWS
        if n_sharing > 1:
            own_share = ceil(_ENOUGH_SHARED_ORIGINS / n_sharing)
            count = max(own_share, season - horizon + 1, FEWEST_ORIGINS)
            most_rows = min(_MOST_SHARED_ROWS // n_sharing, _MOST_ROWS)
        if consecutive:
            return cls(horizon, count - 1, 1, 1)
        room = max(length // 8 - horizon if length > LONG_SERIES else 0, horizon)
        stride = _coprime(max(min(room // count, horizon), 1), season, -1)
        count = max(count, (n_outcomes - horizon) // stride)
        n_origins = min(horizon + count - 1, length // 2)
        n_rows = n_origins * horizon - min(n_origins, horizon) ** 2 // 2
        thinning = min(ceil(n_rows / max(share * most_rows, 1)), n_origins // FEWEST_ORIGINS)
        return cls(horizon, count - 1, stride, _coprime(max(thinning, 1), season, 1))

    @property
    def span(self) -> int:
        """The most steps between an origin and the end of the series."""
        return self.horizon + self.n_older * self.stride

    def origins(self, length: int, earliest: int, shift: int = 0) -> Array:
        """Increasing, from `earliest` on. `shift` moves the grid."""
        origins = np.arange(max(length - self.span, earliest), length)
        ticks = origins + shift
        is_latest = origins >= length - self.horizon
        numbers = np.where(is_latest, ticks, ticks // self.stride)
        kept = (is_latest | (ticks % self.stride == 0)) & (numbers % self.thinning == 0)
        if self.thinning > 1 and len(origins):
            # At least one origin must reach the last point at the furthest step.
            kept[max(len(origins) - self.horizon, 0)] = True
        return origins[kept]


def at_most(origins: Array, limit: int, length: int, horizon: int, consecutive: bool) -> Array:
    """So many of the origins: the latest if they must be consecutive, else evenly spread."""
    if len(origins) <= limit or consecutive:
        return origins[-limit:]
    # Those that reach the furthest step tell the most.
    complete = origins[origins <= length - horizon]
    pool = complete[-max(2 * horizon, limit) :] if len(complete) >= limit else origins
    return pool[np.linspace(len(pool) - 1, 0, limit).round().astype(int)[::-1]]


def _splits(cv: Any, index: pd.Index, limit: int | None) -> list[tuple[Array, Array]]:
    """The splits; none if the series is too short for them. Other errors are raised."""
    try:
        with quietly():
            return list(islice(cv.split(index), limit))
    except ValueError as error:
        try:
            next(iter(cv.split(pd.RangeIndex(10**6))), None)
        except (TypeError, ValueError) as on_long_series:
            if str(on_long_series) == str(error):
                raise error from None
        return []


def splitter_folds(series: History, cv: Any, horizon: int, limit: int | None = None) -> Folds:
    """Up to `limit` windows of `cv`, each forecast as far as `horizon` or its test window."""
    splits = _splits(cv, series.clock.regular_index(series.ticks[0], len(series)), limit)
    folds = set()
    for train, test in splits:
        train, test = train[train < len(series)], test[test < len(series)]
        if not len(train) or not len(test):
            continue
        origin = int(train[-1]) + 1
        if (np.diff(train) != 1).any() or test.max() < origin:
            raise ValueError(
                f"cv must train on an unbroken window and test after it, which {cv!r} does not. "
                "Use a temporal splitter such as ExpandingWindowSplitter."
            )
        n_steps = min(max(horizon, int(test.max()) + 1 - origin), len(series) - origin)
        folds.add((origin, int(train[0]), n_steps))
    origins, starts, all_steps = np.array(sorted(folds), dtype=int).reshape(-1, 3).T
    return Folds(starts, origins, all_steps, origins)


def warn_of_short_series(short: Panel, consequence: str) -> None:
    """Give one warning for all the series that have no folds, if there are any."""
    if short:
        more = f" and {len(short) - 1} more" if len(short) > 1 else ""
        report(
            ShortSeriesWarning,
            f"y is too short to backtest{short[0].where}{more} ({len(short[0])} points), so "
            f"{consequence}. Pass a longer series, smaller members or a cv with shorter windows.",
        )
