"""Days that come back each year. A day is a number, counted from 1 January 1970."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sktime_comb._data import History
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.cycles import CYCLE_DAYS, days_per_step, local_times

#: A fit saves the dates of so many further years, and so needs no calendar when it is loaded.
YEARS_AHEAD = 30
SUNDAY = 6
#: The days around a holiday that get an effect, most important first: in data that shows days,
#: and in weekly or monthly data.
_NEAR, _WIDER = (-1, 1, -2, 2), (-1, -7, 7)
#: Business days are 1.4 days apart, and shorter months are no shorter than 28.
_LONGEST_DAILY_STEP, _SHORTEST_MONTH = 1.5, 28
_LAST_WEEK = 24


@saved("occasion")
@dataclass(frozen=True, eq=False)
class Occasion:
    """Such as Easter Monday, or the day before Christmas Day."""

    name: str
    #: Occasions of one kind, such as all eves, have a common effect.
    kind: str
    #: Increasing.
    days: Array

    def counts(self, starts: Array, stops: Array) -> Array:
        """How often it falls from each start to the day before its stop."""
        return self.days.searchsorted(stops) - self.days.searchsorted(starts)


def weekday_of(days: Array) -> Array:
    """0 for Mondays."""
    return (days + 3) % 7


def year_of(day: int) -> int:
    """As people count it."""
    return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(int)) + 1970


def shows_days(series: History) -> bool:
    """Whether a series has a value for each day, or several."""
    return days_per_step(series.clock, series.ticks[0]) < _LONGEST_DAILY_STEP


def spans_of(series: History, positions: Array) -> tuple[Array, Array, Array]:
    """For each position: its first day, the day after its last, and its hour by the local clock."""
    times = local_times(series.clock, series.ticks_at(positions + 1 - len(series)))
    days, spacing = times.astype("datetime64[D]"), days_per_step(series.clock, series.ticks[0])
    starts, stops = days, days + (1 if spacing < _LONGEST_DAILY_STEP else round(spacing))
    if spacing >= _SHORTEST_MONTH:
        # A stamp near the end of a month closes its period, and any other opens it.
        months, n_months = days.astype("datetime64[M]"), round(spacing / CYCLE_DAYS["month"])
        months = months - (n_months - 1) * ((days - months).astype(int) > _LAST_WEEK)
        starts, stops = months.astype(days.dtype), (months + n_months).astype(days.dtype)
    return starts.astype(int), stops.astype(int), (times - days) // np.timedelta64(1, "h")


def disjoint(occasions: Iterable[Occasion]) -> list[Occasion]:
    """Each without the days that an earlier one has."""
    kept, taken = [], np.empty(0, dtype=int)
    for occasion in occasions:
        days = np.setdiff1d(occasion.days, taken)
        if len(days):
            kept.append(
                occasion if len(days) == len(occasion.days) else replace(occasion, days=days)
            )
            taken = np.append(taken, days)
    return kept


def _official(code: str, years: range) -> tuple[dict[str, Array], set[int]]:
    """The days of each holiday by its name, and the weekdays of the weekend."""
    # It takes a while to import.
    import holidays

    country, _, region = code.strip().upper().partition("-")
    try:
        calendar = holidays.country_holidays(country, region or None, years, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays has {code!r}, which is no known country or region. Use a code such as 'AT' "
            "or 'US-CA', from holidays.list_supported_countries(), or the name of a column of X "
            "or of an index level that holds such codes."
        ) from None
    by_name = defaultdict(list)
    for date in sorted(calendar):
        # Future dates of a lunar calendar are marked as estimates, but are the same holiday.
        by_name[re.sub(r" \(estimated\)|, estimated", "", calendar.get_list(date)[0])].append(date)
    days = {name: np.array(dates, "datetime64[D]").astype(int) for name, dates in by_name.items()}
    return days, set(calendar.weekend)


@lru_cache(maxsize=256)
def holidays_of(code: str, years: range, by_day: bool) -> list[Occasion]:
    """The holidays of a country or region, and the days around them.

    `by_day` is for data that shows days. There each day belongs to one occasion at most.
    """
    official, weekend = _official(code, years)
    found = [Occasion(name, "holiday", days) for name, days in official.items()]
    for name, days in official.items() if by_day else ():
        # A working day between a holiday and the weekend.
        bridges = [
            day + way
            for day in days
            for way in (-1, 1)
            if weekday_of(day + 2 * way) in weekend and weekday_of(day + way) not in weekend
        ]
        found.append(Occasion(f"{name}, bridge", "bridge", np.unique(bridges).astype(int)))
    for offset in _NEAR if by_day else _WIDER:
        kind = f"{offset:+} days"
        found += [
            Occasion(f"{name} {kind}", kind, days + offset) for name, days in official.items()
        ]
    return disjoint(found) if by_day else found
