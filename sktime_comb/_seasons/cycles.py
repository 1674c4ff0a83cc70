"""Where time stamps lie in the day, the week, the month and the year, by the local clock."""

from functools import lru_cache

import numpy as np
import pandas as pd

from sktime_comb._data.clock import Clock
from sktime_comb._numeric import Array

#: The length of each cycle, in days.
CYCLE_DAYS = {"day": 1.0, "week": 7.0, "month": 30.44, "year": 365.25}


def local_times(clock: Clock, ticks: Array) -> Array:
    """What a clock on the wall shows at each stamp, or at the start of each period."""
    index = clock.index(ticks)
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("s", "start").asi8.view("datetime64[s]")
    return index.tz_localize(None).to_numpy()


@lru_cache(maxsize=4096)
def days_per_step(clock: Clock, tick: int) -> float:
    """The mean spacing of the stamps from `tick` on."""
    times = local_times(clock, clock.after(tick, 21))
    return float(abs(times[-1] - times[0]) / np.timedelta64(1, "D")) / 20


def share_elapsed(times: Array, cycle: str) -> Array:
    """How much of its cycle has passed at each time, from 0 to 1. Weeks begin on Monday."""
    dates = times.astype("datetime64[D]")
    if cycle == "day":
        return (times - dates) / np.timedelta64(1, "D")
    if cycle == "week":
        # Day 0 was a Thursday.
        return (dates.astype(np.int64) + 3) % 7 / 7
    months = dates.astype("datetime64[M]")
    first, following = months.astype(dates.dtype), (months + 1).astype(dates.dtype)
    of_month = (dates - first) / (following - first)
    # Counting by months keeps a date in one place in leap years too.
    return of_month if cycle == "month" else (months.astype(np.int64) % 12 + of_month) / 12
