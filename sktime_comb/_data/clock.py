"""Regular time axes. A tick is a time stamp as an integer."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sktime_comb._numeric import Array
from sktime_comb._saving import saved

# Periods per natural cycle, by the start of pandas' code for the frequency.
_CYCLES = {
    **dict.fromkeys(["M", "ME", "MS", "BME", "BMS"], 12),
    **dict.fromkeys(["Q", "QE", "QS", "BQE", "BQS"], 4),
    **{"W": 52, "D": 7, "B": 5, "h": 24, "min": 1440},
}


@saved("clock")
@dataclass(frozen=True)
class Clock:
    """The type of an index and the distance between its neighbouring stamps."""

    dtype: Any
    step: Any

    @property
    def is_dated(self) -> bool:
        """Whether stamps are points in time, which need not be evenly spaced ticks."""
        return isinstance(self.step, pd.offsets.BaseOffset)

    @property
    def skips(self) -> bool:
        """Whether stamps are further apart than sktime takes one step to be."""
        return not self.is_dated and self.step != _unit_step(self.dtype)

    @property
    def season(self) -> int | None:
        """Points per calendar cycle; None for an integer index."""
        frequency = self.step if self.is_dated else getattr(self.dtype, "freq", None)
        if frequency is None:
            return None
        cycle = _CYCLES.get(frequency.rule_code.split("-")[0], 1)
        multiple = frequency.n if self.is_dated else self.step
        return cycle // multiple if cycle % multiple == 0 else 1

    def index(self, ticks: Array, name: Any = None) -> pd.Index:
        """Labels of `ticks`."""
        if isinstance(self.dtype, pd.PeriodDtype):
            return pd.PeriodIndex.from_ordinals(ticks, freq=self.dtype.freq, name=name)
        if not self.is_dated:
            return pd.Index(ticks, name=name)
        zone = getattr(self.dtype, "tz", None)
        if zone is None:
            return pd.DatetimeIndex(ticks.view(self.dtype), name=name)
        return pd.DatetimeIndex(ticks.view(self.dtype.base), tz="UTC", name=name).tz_convert(zone)

    def regular_index(self, first: int, n: int, name: Any = None) -> pd.Index:
        """Labels of n neighbouring stamps, with their frequency set."""
        if not self.is_dated:
            return self.index(first + self.step * np.arange(n), name)
        start = self.index(np.array([first]))[0]
        return pd.date_range(start, periods=n, freq=self.step, name=name, unit=start.unit)

    def after(self, tick: int, n: int) -> Array:
        """The n ticks that follow `tick`."""
        if self.is_dated:
            return _dates_after(self, int(tick), int(n))
        return tick + self.step * np.arange(1, n + 1)

    def ticks(self, index: pd.Index, argument: str) -> Array:
        """Ticks of labels that must be of this clock's type."""
        if self.is_dated and isinstance(index, pd.DatetimeIndex):
            if (index.tz is None) == (getattr(self.dtype, "tz", None) is None):
                return index.as_unit(np.datetime_data(self.dtype.base)[0]).asi8
        elif index.dtype == self.dtype or index.dtype.kind + self.dtype.kind in ("ii", "ui"):
            return ticks_of(index)
        raise TypeError(
            f"{argument} is indexed by {index.dtype}, but the series in fit by {self.dtype}. "
            "Use the same type of index."
        )


@lru_cache(maxsize=4096)
def _dates_after(clock: Clock, tick: int, n: int) -> Array:
    return clock.regular_index(tick, n + 1).asi8[1:]


def _unit_step(dtype: Any) -> int:
    return dtype.freq.n if isinstance(dtype, pd.PeriodDtype) else 1


def ticks_of(index: pd.Index) -> Array:
    """Integer form of a time index."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index.asi8
    if index.dtype.kind not in "iu":
        raise TypeError(
            f"The time index has type {index.dtype}. Use integers, periods or dates, for "
            "instance through pandas.to_datetime or reset_index(drop=True)."
        )
    return index.to_numpy(dtype=np.int64)


def find_clock(ticks: Array, index: pd.Index) -> Clock | None:
    """The clock on which increasing `ticks` of the type of `index` are neighbours, if any."""
    if not isinstance(index, pd.DatetimeIndex):
        dtype = index.dtype if isinstance(index, pd.PeriodIndex) else np.dtype(np.int64)
        steps = np.diff(ticks)
        if len(steps) == 0:
            return Clock(dtype, _unit_step(dtype))
        return Clock(dtype, int(steps[0])) if (steps == steps[0]).all() else None
    if index.freq is not None:
        clock = Clock(index.dtype, index.freq)
        if len(ticks) == len(index) or is_regular(ticks, clock):
            return clock
    dates = Clock(index.dtype, pd.offsets.Day()).index(ticks)
    # pandas 3.1 announces that this will return an offset. Either will do.
    with warnings.catch_warnings(action="ignore"):
        code = pd.infer_freq(dates) if len(ticks) >= 3 else None
    if code is None:
        return None
    offset = to_offset(code)
    # pandas names January quarters after October; sktime takes the two for different.
    return Clock(index.dtype, to_offset("QS") if offset == to_offset("QS-OCT") else offset)


def is_regular(ticks: Array, clock: Clock) -> bool:
    """Whether `ticks` are neighbours on `clock`."""
    return bool(np.array_equal(ticks[1:], clock.after(ticks[0], len(ticks) - 1)))
