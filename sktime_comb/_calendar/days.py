"""The days that the values of a series cover. A day is a number, counted from 1 January 1970."""

import numpy as np

from sktime_comb._data import History
from sktime_comb._numeric import Array
from sktime_comb._seasons.cycles import CYCLE_DAYS, days_per_step, local_times

MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6
WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
#: Business days are 1.4 days apart, and shorter months are no shorter than 28.
_LONGEST_DAILY_STEP, SHORTEST_MONTH = 1.5, 28
_LAST_WEEK = 24


def weekday_of(days: Array) -> Array:
    """0 for Mondays."""
    return (days + 3) % 7


def year_of(day: int) -> int:
    """As people count it."""
    return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(int)) + 1970


def first_day_of(year: int) -> int:
    """Its first of January."""
    return int(np.datetime64(year - 1970, "Y").astype("datetime64[D]").astype(int))


def days_of(years: range) -> Array:
    """All of them."""
    return np.arange(first_day_of(years.start), first_day_of(years.stop))


def spacing_of(series: History) -> float:
    """In days."""
    return days_per_step(series.clock, series.ticks[0])


def shows_days(series: History) -> bool:
    """Whether a series has a value for each day, or several."""
    return series.clock.has_calendar and spacing_of(series) < _LONGEST_DAILY_STEP


def times_at(series: History, positions: Array) -> Array:
    """By the clock on the wall."""
    return local_times(series.clock, series.ticks_at(positions + 1 - len(series)))


def spans_of(
    series: History, positions: Array, label_is_last: bool = False
) -> tuple[Array, Array, Array]:
    """For each position: its first day, the day after its last, and its hour by the local clock.

    `label_is_last` says that a week, or another span of days, has the date of its last day.
    """
    times, spacing = times_at(series, positions), spacing_of(series)
    days, length = times.astype("datetime64[D]"), 1 if shows_days(series) else round(spacing)
    starts = days - label_is_last * (length - 1)
    stops = starts + length
    if spacing >= SHORTEST_MONTH:
        # A stamp near the end of a month closes its period, and any other opens it.
        months, n_months = days.astype("datetime64[M]"), round(spacing / CYCLE_DAYS["month"])
        months = months - (n_months - 1) * ((days - months).astype(int) > _LAST_WEEK)
        starts, stops = months.astype(days.dtype), (months + n_months).astype(days.dtype)
    return starts.astype(int), stops.astype(int), (times - days) // np.timedelta64(1, "h")


def first_and_last_day(series: History) -> Array:
    """Those of its first and last time stamps."""
    return local_times(series.clock, series.ticks[[0, -1]]).astype("datetime64[D]").astype(int)
