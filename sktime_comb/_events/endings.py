"""Odd values at either end of a series, where no later value shows whether the level comes back."""

import numpy as np

from sktime_comb._events.event import LASTING
from sktime_comb._events.levels import PEAK, Levels, running_median, spread, unrest_around
from sktime_comb._numeric import Array, median

#: In standard deviations of the noise. The last value is judged most strictly: there is only one
#: of it, and it moves the forecast most.
_LAST_LEAP, _FIRST_LEAP = 4.0, 8.0
#: The level that a value is compared with is the median of so many before it.
_RECENT = 5
#: The share of that limit which holds in the noise of the latest values, and for the leap alone.
_NEARLY = 2 / 3


def _may_last(levels: Levels, order: Array, departures: Array) -> bool:
    """In a series that wanders, a leap has mostly lasted unless it doubled or halved the values."""
    past, last = levels.z[order[: -len(departures)]], order[-len(departures) :]
    y, usual = (levels.values(z, last) for z in (levels.z[last], levels.z[last] - departures))
    if levels.offset is None or ((y > 2 * usual) | (y < usual / 2)).all():
        return False
    return bool(np.abs(departures).min() < PEAK * spread(past[_RECENT:] - past[:-_RECENT]))


def _odd_ending(levels: Levels, order: Array, limit: float) -> Array:
    """The departures of the last value or two in this order, if they leapt to somewhere new."""
    z, n = levels.z[order], len(order)
    for count in range(LASTING - 1, 0, -1):
        past, last = z[:-count], z[-count:]
        departures = last - median(past[-_RECENT:])
        if np.abs(departures).min() < levels.least_change or departures[0] * departures[-1] < 0:
            continue
        # After a gap, such as an outage, the series may have been there for long.
        if np.ptp(levels.t[order[-count - 1 :]]) >= count + LASTING:
            continue
        # Two odd values may be the start of a spell, in a series that has leapt like that before.
        if count > 1 and (np.diff(past) / departures[0] > _NEARLY).any():
            continue
        noise = max(levels.jitter, _NEARLY * unrest_around(past, n, n, 1))
        # A leap back to an earlier level is a recovery, or the end of a surge.
        seen = running_median(past[-max(n // 3, _RECENT) :], LASTING - 1)
        beyond = np.maximum(last - seen.max(), seen.min() - last)
        sizes = np.abs(departures).min(), abs(last[0] - past[-1]) / _NEARLY, 2 * beyond.min()
        is_clear = min(sizes) > max(limit * levels.doubt(1) * noise, levels.least_change)
        if is_clear and not _may_last(levels, order, departures):
            return departures
    return z[:0]


def odd_ends(levels: Levels) -> Array:
    """Each value's departure from its level if it is an odd first or last one, and else 0."""
    found, forwards = np.zeros(len(levels.z)), np.arange(len(levels.z))
    for order, limit in ((forwards, _LAST_LEAP), (forwards[::-1], _FIRST_LEAP)):
        departures = _odd_ending(levels, order, limit)
        where = order[len(order) - len(departures) :]
        if len(where) and not levels.recurs(where.min(), where.max() + 1):
            found[where] = departures
    return found
