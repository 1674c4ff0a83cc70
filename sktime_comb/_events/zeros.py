"""Runs of zeros that chance does not explain."""

from typing import Any

import numpy as np
from scipy.special import betaln

from sktime_comb._events.event import LASTING, OUTAGE, Event, is_rare, runs
from sktime_comb._numeric import Array

#: Zeros are no chance if a series without events would have as many less often than this.
UNLIKELY = 0.003
#: Where a value is followed by a zero less often than this, the values say how likely a zero is.
_SELDOM = 0.08
#: So many values on either side of a run show what is usual there.
_NEIGHBOURS = 24
#: A count that adds up to less says too little of how often it is zero.
_FEWEST_UNITS = 20


def log_chance_of_zeros(n: Any, n_other_zeros: Any, n_other_sales: Any) -> Any:
    """That n values are all zero, if they are like the others. The prior is Jeffreys'."""
    zeros, sales = n_other_zeros + 0.5, n_other_sales + 0.5
    return betaln(zeros + n, sales) - betaln(zeros, sales)


def zero_runs(y: Array, may_recur: bool = False) -> list[Event]:
    """As outages. Only a series that is never negative has any.

    With `may_recur`, they may be many, and need only be so unlikely that two would be no chance.
    """
    if not (y == 0).any() or (y < 0).any() or not (y > 0).any():
        return []
    if np.nansum(y) < _FEWEST_UNITS and not np.nansum(y % 1):
        return []
    t = np.flatnonzero(~np.isnan(y))
    values, events = y[t], []
    starts, stops = runs(values == 0)
    lengths, n_sales, n_others = stops - starts, np.count_nonzero(values), len(starts) - 1
    # A run within the series could have begun at any of its values.
    n_places = np.where((starts == 0) | (stops == len(t)), 1, n_sales)
    limits = np.log(UNLIKELY / n_places) / (2 if may_recur else 1)
    # Each other run is one more time that a sale was followed by a zero.
    by_runs = log_chance_of_zeros(lengths, n_others, max(n_sales - n_others - 1, 0))
    is_seldom = n_others <= _SELDOM * n_sales
    for k in np.flatnonzero(is_seldom | (by_runs <= limits)):
        start, stop, length = starts[k], stops[k], lengths[k]
        if not (may_recur or is_rare(np.sum(2 * lengths >= length) - 1, length, len(t))):
            continue
        log_chance, around = by_runs[k], _around(values, start, stop, _NEIGHBOURS)
        if is_seldom and len(around) >= LASTING:
            # For Poisson counts this is exact. For amounts far from zero it is tiny, as it must be.
            unevenness = np.var(around / around.mean(), ddof=1)
            log_chance = min(log_chance, -length / (unevenness + 1e-12))
        if max(log_chance, -length * _units_beside(values, start, stop)) <= limits[k]:
            events.append(Event(OUTAGE, int(t[start]), int(t[stop - 1]) + 1, -around.mean()))
    return events


def _around(values: Array, start: int, stop: int, reach: int) -> Array:
    near = values[max(start - reach, 0) : stop + reach]
    return near[near > 0]


def _units_beside(values: Array, start: int, stop: int) -> float:
    """Counts that have dwindled to a few units are zero now and then, whatever came before."""
    distinct = np.unique(values)
    if len(distinct) <= LASTING:
        return np.inf
    # The values beside the run are known not to be zero, which adds up to a unit to their mean.
    return float(_around(values, start, stop, LASTING).mean() / np.diff(distinct).min() - 1)
