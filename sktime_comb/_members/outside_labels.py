"""The time labels that an outside member sees: the true ones, periods, or positions."""

from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._data import Clock, History, Panel
from sktime_comb._members.stock import arguments_of, package_of, parts_of, parts_of_kind

Labelling = Literal["true labels", "periods", "positions"]

#: These count their season in periods made from the dates, and may lose their place.
_SEASONAL = {"Deseasonalizer", "NaiveForecaster", "STLForecaster", "ThetaForecaster"}
_SAFE_FREQUENCIES = {"D", "h", "30min", "15min", "10min", "5min", "min", "s"}
_CALENDAR_READERS = {
    "CountryHolidaysTransformer",
    "DateTimeFeatures",
    "FinancialHolidaysTransformer",
    "FourierFeatures",
    "HolidayFeatures",
    "SeasonalDummiesOneHot",
    "TimeSince",
}
_LABELLED = (pd.Series, pd.DataFrame, pd.DatetimeIndex, pd.PeriodIndex, pd.Period, date)
#: Enough to tell months from spans of four weeks.
_STAMPS_CHECKED = 40


def labellings(forecaster: BaseForecaster, panel: Panel) -> list[Labelling]:
    """Those to try, best first."""
    clock = panel[0].clock
    if clock.skips:
        return ["positions"]
    if _holds_labels(forecaster):
        # It would look up other labels in vain, and might not fail.
        return ["true labels"]
    others: list[Labelling] = ["positions"]
    if _have_periods(panel):
        others.insert(0, "periods")
    if _misreads(forecaster, panel[0]) and not _may_read_calendar(forecaster):
        return [*others, "true labels"]
    # Many stock forecasters fail on some frequencies of dates, or on a panel with unequal ends.
    have_one_end = len({int(series.ticks[-1]) for series in panel}) == 1
    return ["true labels", *others] if clock.is_dated or not have_one_end else ["true labels"]


def relabelled(panel: Panel, learned: Panel, labelling: Labelling) -> Panel:
    """`panel` under other labels. Positions end together where the series of `learned` do."""
    if labelling == "true labels":
        return panel
    if labelling == "periods":
        periods = [_first_period(series.clock, int(series.ticks[0])) for series in learned]
        clock = Clock(pd.PeriodDtype(periods[0].freq), 1)
        firsts = [period.ordinal for period in periods]
    else:
        clock, longest = Clock(np.dtype(np.int64), 1), max(map(len, learned))
        firsts = [longest - len(series) for series in learned]
    return [
        replace(series, clock=clock, ticks=first + np.arange(len(series)))
        for series, first in zip(panel, firsts, strict=True)
    ]


@lru_cache(maxsize=4096)
def _first_period(clock: Clock, tick: int) -> pd.Period:
    """The period that holds this date, of a length that holds one date each; else NaT."""
    dates = clock.regular_index(tick, _STAMPS_CHECKED)
    local = dates.tz_localize(None)
    # Hours are counted as if the clocks never changed.
    elapsed = local[0] + (dates - dates[0])
    for frequency in ("Y", "Q", "M", "W", "D", "h", "min", "s"):
        for times in (local, elapsed):
            periods = times.to_period(frequency)
            if (np.diff(periods.asi8) == 1).all():
                return periods[0]
    return pd.NaT


def _have_periods(panel: Panel) -> bool:
    clock = panel[0].clock
    return clock.is_dated and all(
        series.clock == clock and _first_period(clock, int(series.ticks[0])) is not pd.NaT
        for series in panel
    )


def _holds_labels(forecaster: BaseForecaster) -> bool:
    """Whether an argument is indexed by time, or is a time."""
    arguments = (value for part in parts_of(forecaster) for value in arguments_of(part))
    return any(isinstance(value, _LABELLED) for value in arguments)


def _may_read_calendar(forecaster: BaseForecaster) -> bool:
    packages = set(map(package_of, parts_of(forecaster)))
    is_unknown = not packages <= {"sktime", "sktime_comb"}
    return is_unknown or bool(parts_of_kind(forecaster, _CALENDAR_READERS))


def _misreads(forecaster: BaseForecaster, series: History) -> bool:
    """Whether it, or a part of it, fails or gives wrong numbers on the labels of `series`."""
    clock = series.clock
    if not clock.has_calendar:
        # pmdarima numbers its fitted values from 0, and sktime takes the numbers for labels.
        return bool(series.ticks[0] and parts_of_kind(forecaster, {"ARIMA", "AutoARIMA"}))
    if not clock.is_dated:
        return False
    seasonal = [part for part in parts_of_kind(forecaster, _SEASONAL) if part.sp != 1]
    if clock.zone is not None:
        return bool(seasonal)
    if clock.step.freqstr == "B":
        return any(type(part).__name__ != "NaiveForecaster" for part in seasonal)
    return bool(seasonal) and clock.step.freqstr not in _SAFE_FREQUENCIES
