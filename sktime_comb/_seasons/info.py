"""The facts about a series that stages and models share: its period, its year and its zeros."""

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.history import SeriesInfo
from sktime_comb._numeric import Array
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.cycles import CYCLE_DAYS, days_per_step
from sktime_comb._seasons.finding import COMMON_SEASONS, Periods, whole_seasons

#: From this share of zeros on, demand is intermittent.
_MANY_ZEROS = 0.2
#: A longer season replaces a shorter one only with so many cycles to compare.
_CYCLES_TO_PREFER = 4
#: A season that nothing suggests must make the changes of a series this much more predictable.
_UNEXPECTED_GAIN = 0.75


def info_of(series: History, sp: Periods = None) -> SeriesInfo:
    """What a pipeline has decided about the series or, outside one, what it would decide."""
    return series.info or decided_info(series, sp)


def decided_info(series: History, sp: Periods) -> SeriesInfo:
    """From `sp`, or else from the calendar, or else from the values."""
    calendar = calendar_seasons(series.clock)
    expected = calendar if sp is None else tuple(np.ravel(sp).tolist())
    year, day = max(calendar or expected, default=0), 1
    if calendar:
        days = days_per_step(series.clock, series.ticks[0])
        day = max(round(1 / days), 1)
        year = CYCLE_DAYS["year"] / days if day > 1 else year
    guessed = COMMON_SEASONS if sp is None and not expected else ()
    period = _best_period(series.y, whole_seasons(expected), guessed)
    return SeriesInfo(period, year * (year > 1), day)


def is_sparse(y: Array) -> bool:
    """Whether the known values are zero so often that any value may come at any time."""
    return bool(np.sum(y == 0) >= _MANY_ZEROS * np.sum(~np.isnan(y)))


def _typical_size(values: Array) -> float:
    """The mean of the smaller nine tenths, which a few events do not move."""
    sizes = np.sort(np.abs(values[~np.isnan(values)]))
    return float(sizes[: len(sizes) - len(sizes) // 10].mean()) if len(sizes) else np.inf


def _best_period(y: Array, expected: list[int], guessed: tuple[int, ...]) -> int:
    changes = np.diff(y)
    periods = sorted(period for period in expected or guessed if 1 < period <= len(y) // 2)
    periods = periods[:1] + [p for p in periods[1:] if len(y) >= _CYCLES_TO_PREFER * p]
    misses = {period: _typical_size(changes[period:] - changes[:-period]) for period in periods}
    if expected or not periods:
        return min(misses, key=misses.__getitem__, default=1)
    # Without a season, the difference of two changes is larger than one by the root of 2.
    limit = _UNEXPECTED_GAIN * np.sqrt(2) * _typical_size(changes)
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < limit else 1
