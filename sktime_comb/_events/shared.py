"""What most series of a panel go through together, which shows clearly in their median."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._events.event import runs
from sktime_comb._events.excursions import departures_of, one_way
from sktime_comb._events.levels import LEAST_CHANGE, Levels, running_median, spread
from sktime_comb._numeric import Array

_FEWEST_SERIES = 4
#: A series takes part in what its panel shares if it departs by so many standard errors.
_TAKES_PART = 1.5
#: One of its values must also depart by so many standard deviations, and by so much in logs.
_LARGE, _LEAST_PART = 3, 0.05
#: A dip that is no longer than this share of a year may be a holiday.
_HOLIDAYS = 1 / 25
#: A longer one may be a slow season, such as a summer, unless it is deeper than this in logs.
_SLOW_SEASON = 0.5


class Shared(NamedTuple):
    """For each value of one series."""

    #: From its level, in the excursions of the panel that it takes part in; 0 elsewhere.
    departures: Array
    #: Whether the panel moves there as it might every year, and is too short to show it.
    may_be_calendar: Array


def shared_by(panel: list[Levels], ticks: list[Array]) -> list[Shared]:
    """`ticks` has the time of each value of each series."""
    found = [Shared(np.zeros(len(s.z)), np.zeros(len(s.z), dtype=bool)) for s in panel]
    in_logs = [i for i, levels in enumerate(panel) if levels.offset]
    if len(in_logs) < _FEWEST_SERIES:
        return found
    own = {i: panel[i].z - running_median(panel[i].z, len(panel[i].z) // 3) for i in in_logs}
    values = pd.Series(np.concatenate(list(own.values())))
    by_time = values.groupby(np.concatenate([ticks[i] for i in in_logs]))
    common = by_time.median()[by_time.size() >= max(_FEWEST_SERIES, len(in_logs) / 2)]
    n, info = len(common), max(panel[i].info for i in in_logs)
    # A season that is too faint for any one series shows in their median, and is taken out again.
    if (levels := Levels.of(np.exp(common.to_numpy()), info)) is None:
        return found
    # The median includes the series that take no part, and so moves less than those that do.
    shared = departures_of(replace(levels, least_change=LEAST_CHANGE / 2))
    for sign in (1, -1):
        for start, stop in zip(*runs(sign * shared > 0), strict=True):
            is_holiday_like = sign > 0 or stop - start <= _HOLIDAYS * info.year
            if shared[start:stop].min() > -_SLOW_SEASON:
                is_holiday_like |= not info.lags_to_other_years(start, stop, n)
            for i in in_logs:
                where = slice(*ticks[i].searchsorted([common.index[start], common.index[stop]]))
                if is_holiday_like and n < 2 * info.year:
                    found[i].may_be_calendar[where] = True
                elif own_sign := _part_taken(own[i], where):
                    found[i].departures[where] = one_way(own[i][where], own_sign)
    return found


def _part_taken(departures: Array, where: slice) -> float:
    """1 if a series rises there, -1 if it falls, and else 0. Some gain by what others lose."""
    inside = departures[where]
    # Without later values, nothing shows that this series has come back as the others have.
    if not len(inside) or where.stop == len(departures):
        return 0
    sign, noise = float(np.sign(inside.mean())), spread(departures)
    is_large = (sign * inside).max() > np.clip(_LARGE * noise, _LEAST_PART, LEAST_CHANGE)
    return sign * (is_large and abs(inside.mean()) * np.sqrt(len(inside)) > _TAKES_PART * noise)
