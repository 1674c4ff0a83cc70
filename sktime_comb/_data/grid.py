"""Find the regular time grid that some stamps lie on, even if many are left out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sktime_comb._data.clock import Clock, unit_step
from sktime_comb._data.history import History, Panel
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly

#: With fewer stamps, a series' spacing may be chance, and the panel's is trusted instead.
FEW_STAMPS = 10


def is_regular(ticks: Array, clock: Clock) -> bool:
    """Whether `ticks` are neighbours on `clock`."""
    return bool(np.array_equal(clock.after(ticks[0], len(ticks) - 1), ticks[1:]))


def holds(clock: Clock, ticks: Array) -> bool:
    """Whether all of `ticks` are stamps of `clock`."""
    return bool(np.isin(ticks, clock.between(ticks[0], ticks[-1], "y")).all())


def _common_divisor(values: Array) -> int:
    return int(np.gcd.reduce(np.diff(values)))


def _monthly_offsets(dates: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    months = (12 * dates.year + dates.month).to_numpy()
    if (np.diff(months) == 0).any():
        if len(dates) >= FEW_STAMPS:
            yield from (pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthEnd())
        return
    n, first = _common_divisor(months), dates[0]
    if n % 12 == 0:
        yield pd.offsets.YearBegin(n // 12, month=first.month)
        yield pd.offsets.YearEnd(n // 12, month=first.month)
    if n % 3 == 0:
        yield pd.offsets.QuarterBegin(n // 3, startingMonth=(first.month - 1) % 3 + 1)
        yield pd.offsets.QuarterEnd(n // 3, startingMonth=(first.month - 1) % 3 + 10)
    yield from (pd.offsets.MonthBegin(n), pd.offsets.MonthEnd(n))
    # With a day given, the 30th comes back after February.
    day = int(dates.day.max())
    yield pd.DateOffset(months=n) if day <= 28 else pd.DateOffset(months=n, day=day)
    yield from (pd.offsets.BusinessMonthBegin(n), pd.offsets.BusinessMonthEnd(n))
    yield pd.offsets.WeekOfMonth(n, week=min((first.day - 1) // 7, 3), weekday=first.weekday())
    yield pd.offsets.LastWeekOfMonth(n, weekday=first.weekday())


def _offsets(dates: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Frequencies that `dates` may have, coarsest first. The last one always holds them."""
    # pandas 3.1 announces that this will return an offset. Either will do.
    with quietly():
        code = pd.infer_freq(dates)
    if code is not None:
        # pandas names January quarters after October; sktime takes the two for different.
        offset = to_offset(code)
        yield to_offset("QS") if offset == to_offset("QS-OCT") else offset
    local = dates.tz_localize(None)
    midnights = local.normalize()
    if (local - midnights).nunique() == 1 and midnights.is_unique:
        yield from _monthly_offsets(local)
        days = _common_divisor((midnights - midnights[0]).days.to_numpy())
        if days % 7 == 0:
            yield pd.offsets.Week(days // 7, weekday=local[0].weekday())
        if days == 1 and len(dates) > 5:
            yield pd.offsets.BusinessDay()
        yield pd.offsets.Day(days)
    spacing = pd.Timedelta(_common_divisor(dates.asi8), dates.unit)
    if spacing == pd.Timedelta(hours=1) and midnights.nunique() > 5:
        yield pd.offsets.BusinessHour()
    yield (
        to_offset(spacing)
        if spacing < pd.Timedelta(days=1)
        else pd.offsets.Second(spacing // pd.Timedelta(seconds=1))
    )


def find_clock(ticks: Array, index: pd.Index) -> Clock | None:
    """The coarsest clock that holds increasing `ticks`, which are of the type of `index`.

    None for one or two dates without a frequency.
    """
    if not isinstance(index, pd.DatetimeIndex):
        dtype = index.dtype if isinstance(index, pd.PeriodIndex) else np.dtype(np.int64)
        return Clock(dtype, _common_divisor(ticks) or unit_step(dtype))
    if index.freq is not None and index.freq.n > 0:
        clock = Clock(index.dtype, index.freq)
        if clock.zone is not None and _counts_days(clock.step):
            clock = clock.on_wall(ticks[0])
        if len(ticks) == len(index) or is_regular(ticks, clock):
            return clock
    if len(ticks) < 3:
        return None
    dates = Clock(index.dtype, pd.offsets.Day()).index(ticks)
    if dates.tz is not None and (on_wall := _wall_clock(dates)):
        return on_wall
    for offset in _offsets(dates):
        clock = Clock(index.dtype, offset)
        if is_mostly_empty(ticks, clock, 1000) or holds(clock, ticks):
            break
    return clock


def _counts_days(step: pd.DateOffset) -> bool:
    """Whether a step is in days, weeks, months or years of the calendar."""
    is_span = isinstance(step, pd.offsets.Tick | pd.offsets.BusinessHour)
    return isinstance(step, pd.offsets.Day) or not is_span


def _wall_clock(dates: pd.DatetimeIndex) -> Clock | None:
    """A clock for dates in a time zone that are whole days apart, or regular only by local time."""
    local, second = dates.tz_localize(None), pd.Timedelta(seconds=1)
    # A stamp that comes just after clocks are put forward may stand for a time that was skipped.
    is_sure = local - (dates - second).tz_localize(None) <= second
    local = local[is_sure]
    if (np.diff(local.asi8) <= 0).any() or not (naive := find_clock(local.asi8, local)):
        return None
    if _counts_days(naive.step) or _common_divisor(local.asi8) > _common_divisor(dates.asi8):
        clock = Clock(dates.dtype, naive.step).on_wall(dates[is_sure].asi8[0])
        if is_mostly_empty(dates.asi8, clock, 1000) or holds(clock, dates.asi8):
            return clock
    return None


def on_grid_of(series: History, later: Array) -> History:
    """Steps of some hours show only at a change of clocks that they keep to the one on the wall."""
    clock = series.clock
    if clock.zone is None or clock.wall_time is not None:
        return series
    ticks = np.append(series.ticks, later[later > series.ticks[-1]])
    if holds(clock, ticks[len(series) - 1 :]):
        return series
    on_wall = clock.on_wall(series.ticks[0])
    is_on_wall = is_regular(series.ticks, on_wall) and holds(on_wall, ticks)
    return replace(series, clock=on_wall) if is_on_wall else series


def is_mostly_empty(ticks: Array, clock: Clock, factor: float = 2) -> bool:
    """Whether the grid of `clock` is over `factor` times as long as `ticks`, roughly."""
    return clock.count_between(ticks[0], ticks[-1]) > factor * len(ticks)


def panel_clocks(
    all_ticks: list[Array], index: pd.Index, known: Panel | None = None
) -> list[Clock | None]:
    """A clock for each series. One whose stamps fit several takes the panel's commonest.

    `known` holds the series that the panel has already.
    """
    # Series of a panel often share their dates, and inferring a frequency is slow.
    distinct = {ticks.tobytes(): ticks for ticks in all_ticks}
    found = {key: find_clock(ticks, index) for key, ticks in distinct.items()}
    support: Counter[Clock] = Counter()
    for series in known or []:
        support[series.clock] += len(series)
    for ticks in all_ticks:
        if (clock := found[ticks.tobytes()]) is not None:
            support[clock] += len(ticks)
    # Ties go by name, so that the order of the series does not decide.
    by_support = sorted(support, key=lambda clock: (-support[clock], str(clock.step)))
    for key, ticks in distinct.items():
        for clock in by_support:
            if clock == found[key] or _suits(clock, ticks):
                found[key] = clock
                break
    return [found[ticks.tobytes()] for ticks in all_ticks]


def _suits(clock: Clock, ticks: Array) -> bool:
    if len(ticks) >= FEW_STAMPS:
        return is_regular(ticks, clock)
    return (len(ticks) < 3 or not is_mostly_empty(ticks, clock)) and holds(clock, ticks)
