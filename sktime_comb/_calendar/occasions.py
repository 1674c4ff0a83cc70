"""The sets of days that may have an effect: holidays with their windows, and days of the month."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sktime_comb._calendar.days import SHORTEST_MONTH, WEEKDAYS, days_of, weekday_of
from sktime_comb._calendar.official import Calendar
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: The kinds of occasion.
DAYS_OFF, HOLIDAY, OTHER_HOLIDAY, WINDOW = "days off", "holiday", "other holiday", "window"
BESIDE_HOLIDAYS, WORKED_WEEKEND = "beside holidays", "worked weekend"
FOUND_DATE, FOUND_DAY_OFF = "found date", "found day off"
DAY_OF_MONTH, WORKING_DAYS = "day of month", "working days"

#: In days. Ramadan is the longest feast. Days that are no public holidays have short run-ups.
_LONGEST_WINDOW, _LONGEST_MINOR_WINDOW = 31, 7


@saved("occasion")
@dataclass(frozen=True, eq=False)
class Occasion:
    """Such as Easter Monday, or the ten days before Christmas Day."""

    name: str
    kind: str
    #: Increasing.
    days: Array

    def counts(self, starts: Array, stops: Array) -> Array:
        """How often it falls from each start to the day before its stop."""
        return self.days.searchsorted(stops) - self.days.searchsorted(starts)


def _in_days(n: int) -> str:
    return "day" if n == 1 else f"{n} days"


def _windows(name: str, days: Array, longest: int) -> list[Occasion]:
    """The days before and after the first of each run of `days`. Their sums make any shape."""
    firsts = days[np.diff(days, prepend=-np.inf) > 1, None]
    return [
        Occasion(
            f"{_in_days(n)} {side} {name}", WINDOW, np.unique(firsts + way * np.arange(1, n + 1))
        )
        for n in range(1, longest + 1)
        for side, way in (("before", -1), ("after", 1))
    ]


@lru_cache(maxsize=64)
def named_holidays(calendar: Calendar) -> list[Occasion]:
    """All days off together, and each public holiday."""
    named = [Occasion(name, HOLIDAY, days) for name, days in calendar.public.items()]
    return [Occasion("public holidays", DAYS_OFF, calendar.days_off), *named] if named else []


@lru_cache(maxsize=16)
def around_holidays(calendar: Calendar) -> list[Occasion]:
    """None if the calendar has no holidays."""
    if not calendar.public:
        return []
    off, working = calendar.days_off, calendar.working_days
    beside = {
        "observed holidays": calendar.observed,
        "days before holidays": np.setdiff1d(off - 1, off),
        "days after holidays": np.setdiff1d(off + 1, off),
    }
    lone_working_days = np.setdiff1d(working, np.union1d(working - 1, working + 1))
    found = [
        *named_holidays(calendar),
        Occasion("bridge days", DAYS_OFF, lone_working_days),
        Occasion("worked weekends", WORKED_WEEKEND, calendar.worked_weekends),
        *(Occasion(name, BESIDE_HOLIDAYS, days) for name, days in beside.items()),
        *(Occasion(name, OTHER_HOLIDAY, days) for name, days in calendar.others.items()),
    ]
    for name, days in (calendar.public | calendar.others).items():
        longest = _LONGEST_WINDOW if name in calendar.public else _LONGEST_MINOR_WINDOW
        found += _windows(name, days, longest)
    return found


@lru_cache(maxsize=16)
def days_of_month(calendar: Calendar) -> list[Occasion]:
    """Dates from either end, the working days that paydays move to, and the turn of the month."""
    january = np.datetime64(calendar.years.start - 1970, "Y").astype("datetime64[M]")
    edges = (january + np.arange(12 * len(calendar.years) + 1)).astype("datetime64[D]").astype(int)
    firsts, lasts, working = edges[1:-2], edges[2:-1] - 1, calendar.working_days

    def working_day_from(days: Array) -> Array:
        return working[working.searchsorted(days)]

    def working_day_up_to(days: Array) -> Array:
        return working[working.searchsorted(days, "right") - 1]

    found = {
        "last day of the month": lasts,
        "first working day": working_day_from(firsts),
        "last working day": working_day_up_to(lasts),
    }
    for n in range(1, 31):
        dates = np.minimum(firsts + n - 1, lasts)
        found[f"day {n} of the month"] = dates
        found[f"working day up to day {n}"] = working_day_up_to(dates)
        found[f"working day from day {n}"] = working_day_from(dates)
    for n in range(2, SHORTEST_MONTH // 2 + 1):
        found[f"day {n} from the end of the month"] = lasts + 1 - n
        found[f"first {n} days of the month"] = firsts[:, None] + np.arange(n)
        found[f"last {n} days of the month"] = lasts[:, None] - np.arange(n)
    return [Occasion(name, DAY_OF_MONTH, np.unique(days)) for name, days in found.items()]


@lru_cache(maxsize=16)
def trading_days(calendar: Calendar) -> list[Occasion]:
    """For monthly data: the working days, and the weekdays of which a month has four or five."""
    days = days_of(calendar.years)
    found = {"working days": calendar.working_days, "days in the month": days}
    found |= {name: days[weekday_of(days) == k] for k, name in enumerate(WEEKDAYS)}
    return [Occasion(name, WORKING_DAYS, own) for name, own in found.items()]
