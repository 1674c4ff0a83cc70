"""Tell sales that have a few net returns from a series that can be negative by its nature."""

from dataclasses import replace

import numpy as np

from sktime_comb._data import History
from sktime_comb._seasons.calendar import calendar_seasons

#: In a real web shop, the item with the most returns has them in 8% of its weeks.
_MOST_RETURNS = 0.1
#: A series may be sinking below zero if it was within so many of its usual steps of that.
_STEPS_FROM_ZERO = 2


def has_returns(series: History) -> bool:
    """Whether it has negative values, and those are few and come out of the blue.

    Frost or losses come in runs, or in the same season, and a series approaches them.
    """
    is_negative = series.y < 0
    n_negative = np.count_nonzero(is_negative)
    if not 0 < n_negative <= _MOST_RETURNS * series.n_observed:
        return False
    # Only what stops at zero is exactly zero so often.
    if np.count_nonzero(series.y == 0) > n_negative:
        return True
    known = series.y[~np.isnan(series.y)]
    if known[-1] < 0 and known[-2] < _STEPS_FROM_ZERO * np.median(np.abs(np.diff(known))):
        return False
    follows_another = np.zeros(len(series), dtype=bool)
    for lag in (1, *map(round, calendar_seasons(series.clock))):
        follows_another[lag:] |= is_negative[:-lag]
    return bool(2 * np.count_nonzero(is_negative & follows_another) < n_negative)


def is_signed(series: History) -> bool:
    """Whether it has negative values that are no returns. Effects then add, and do not multiply."""
    return bool((series.y < 0).any()) and not has_returns(series)


def least_sale(series: History) -> float:
    """What stands in for a return. A zero would cost a series that has no other its logs."""
    return float(series.y[series.y >= 0].min())


def without_returns(series: History) -> History:
    """With the least sale in their place."""
    return replace(series, y=series.y.clip(least_sale(series))) if has_returns(series) else series
