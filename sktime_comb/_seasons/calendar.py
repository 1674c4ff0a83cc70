"""The seasons that the calendar gives a time grid. They follow from its spacing, not its name."""

from functools import lru_cache

import numpy as np
import pandas as pd

from sktime_comb._data.clock import Clock

_YEAR = 365.25


def _days(clock: Clock, n: int) -> np.ndarray:
    """The times, in days, of some stamps from a Monday on."""
    monday = pd.Timestamp("2001-01-01")
    if clock.is_dated:
        times = pd.date_range(monday, periods=n, freq=clock.step)
    else:
        first = monday.to_period(clock.dtype.freq).ordinal
        times = clock.regular_index(first, n).asfreq("ns", "start").to_timestamp()
    return ((times - monday) / pd.Timedelta(days=1)).to_numpy()


@lru_cache(maxsize=256)
def calendar_seasons(clock: Clock) -> tuple[float, ...]:
    """Points per day and week, per week and year, or per year. None for integer stamps."""
    if not clock.has_calendar:
        return ()
    gaps = np.diff(_days(clock, 3))
    if gaps.min() > _YEAR / 2 + 5:
        return ()
    days = _days(clock, 241 if gaps.min() < 7 else 25)
    gaps = np.diff(days)
    spacing = gaps.mean()
    if np.ptp(gaps) < 1e-6 * spacing:
        per_day, per_week = 1 / spacing, 7 / spacing
    elif spacing < 7:
        # Business days or hours: count the stamps of a working day and of a week.
        per_day = np.median(np.unique(np.floor(days), return_counts=True)[1])
        per_week = per_day * len(np.unique(np.floor(days) % 7))
    else:
        # Months and half-months differ in length, but fill a year exactly.
        return _rounded(round(_YEAR / spacing * 10) / 10)
    return _rounded(per_day, per_week) if per_day > 1 else _rounded(per_week, per_week * _YEAR / 7)


def _rounded(*periods: float) -> tuple[float, ...]:
    rounded = [round(float(period), 2) for period in periods]
    return tuple(int(p) if p.is_integer() else p for p in rounded if p >= 2)
