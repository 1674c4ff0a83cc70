"""The history that members see in place of a series, and the way back from their forecasts."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.history import Unmended
from sktime_comb._data.regressors import Regressors
from sktime_comb._events.event import LASTING, LEVEL_SHIFT, OUTLIER, SURGE, Event, with_holes
from sktime_comb._events.finding import Findings
from sktime_comb._events.shifts import Shift
from sktime_comb._numeric import Array, unit_of
from sktime_comb._saving import saved


@saved("mended series")
@dataclass(frozen=True, eq=False)
class Mended:
    """A series with holes at its events, and with all its stretches brought to one level."""

    history: History
    #: The position in the series at which `history` begins. Every other position is the series'.
    start: int
    events: tuple[Event, ...]
    #: The position at which each stretch but the first begins.
    breaks: Array
    #: For each stretch: a value of the series is its shift plus its scale times the mended one.
    scales: Array
    shifts: Array

    @classmethod
    def of(cls, series: History, found: Findings, learned: "Mended | None" = None) -> "Mended":
        """At the latest level or, for frozen members, at the level and start they `learned`."""
        steps = [Event(LEVEL_SHIFT, at, at + 1, new - old) for at, old, new, _ in found.shifts]
        events = tuple(sorted(found.hidden + steps, key=lambda event: event.start))
        breaks = np.array([shift.position for shift in found.shifts], dtype=int)
        scales, shifts = _stretches(found.shifts)
        y = with_holes(series.y, found.hidden)
        start = int(np.isfinite(y).argmax()) if learned is None else learned.start
        if learned is not None:
            # Whatever is found later, the first stretch stays where the members know it.
            scales = scales * learned.scales[0] / scales[0]
            shifts = shifts + scales / scales[0] * (learned.shifts[0] - shifts[0])
        stretch = breaks.searchsorted(np.arange(len(y)), "right")
        y = (y - shifts[stretch]) / scales[stretch]
        if learned is not None and start >= len(y):
            # It was rewound to before its launch, and the members need some history to hold.
            return cls(learned.history.cut(0, 1), start, events, breaks, scales, shifts)
        if learned is not None and np.isnan(y[start]):
            # A history begins with a value.
            y[start] = learned.history.y[0]
        if series.has_forecasts:
            series = replace(series, X=_at_one_level(series, breaks, scales, shifts))
        if start or not np.array_equal(y, series.y, equal_nan=True):
            end = len(y) - int(np.isfinite(y)[::-1].argmax())
            unmended = Unmended(series.y, _confirmed_at(breaks, len(y)), scales, shifts, end)
            series = replace(series, y=y, unmended=unmended).cut(start, len(y))
        return cls(series, start, events, breaks, scales, shifts)

    def with_X_of(self, series: History) -> History:
        """The history with the rows of X that `series` has beyond its end."""
        past, X = self.history.X, series.X
        if past is None or X is None or len(series) <= self.start:
            return self.history
        if series.has_forecasts:
            X = _at_one_level(series, self.breaks, self.scales, self.shifts)
        X, n = X.take(slice(self.start, None)), len(self.history)
        values = np.vstack([past.values[:n], X.values[n:]])
        is_alike = X.schema == past.schema and np.array_equal(X.is_given, past.is_given)
        if is_alike and np.array_equal(values, past.values, equal_nan=True):
            # A fit then holds one copy, and what was found in it is not looked for again.
            return self.history
        return replace(self.history, X=replace(X, values=values))

    def restored(self, values: Array, origins: Array) -> Array:
        """A table with a row for each origin, at the level that was confirmed by then."""
        confirmed = _confirmed_at(self.breaks, self.start + len(self.history))
        stretch = confirmed.searchsorted(origins)[:, None]
        return self.shifts[stretch] + self.scales[stretch] * values

    def from_spikes(self, levels: Array, wants_mean: bool) -> Array:
        """What the hidden rises add to the point and to each quantile, in the mended unit."""
        rises = [e for e in self.events if e.kind in (OUTLIER, SURGE) and e.size > 0]
        scales = self.scales[self.breaks.searchsorted([e.start for e in rises], "right")]
        sizes = np.array([e.size for e in rises]) / scales
        # The largest two may be typos, and one more for each digit that they have beyond y's.
        digits = np.log10(max(sizes.max(initial=0) / unit_of(np.nan_to_num(self.history.y)), 1))
        n_doubted = 2 + int(digits)
        if len(rises) <= n_doubted:
            return np.zeros(1 + len(levels))
        plausible = sizes.clip(max=np.sort(sizes)[-1 - n_doubted])
        spikes = plausible.repeat([e.length for e in rises])
        excess = np.append(np.zeros(self.history.n_observed), spikes)
        in_tail = np.quantile(excess, levels, method="inverted_cdf")
        return np.append(wants_mean * excess.mean(), in_tail)


def _confirmed_at(breaks: Array, length: int) -> Array:
    """The position at which each new level has lasted. No earlier forecast could know of it."""
    return np.minimum(breaks + LASTING, length) - 1


def _at_one_level(series: History, breaks: Array, scales: Array, shifts: Array) -> Regressors:
    """X, with its forecasts of y mended as y is."""
    assert series.X is not None
    stretch = breaks.searchsorted(np.arange(len(series.X)), "right")
    return series.X.rescaled(shifts[stretch], scales[stretch])


def _stretches(found: list[Shift]) -> tuple[Array, Array]:
    """The scale and shift of each stretch, of which the last stays as it is."""
    scales, shifts = [1.0], [0.0]
    for _, before, after, is_additive in reversed(found):
        ratio = 1.0 if is_additive else before / after
        scales.append(ratio * scales[-1])
        shifts.append(ratio * shifts[-1] + (before - after) * is_additive)
    return np.array(scales[::-1]), np.array(shifts[::-1])
