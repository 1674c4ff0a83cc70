"""Regular time axes. A tick is a time stamp as an integer."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import LONGEST_GRID, check_size
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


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
        return not self.is_dated and self.step != unit_step(self.dtype)

    @property
    def has_calendar(self) -> bool:
        """Whether stamps are dates or periods, and not plain integers."""
        return self.is_dated or isinstance(self.dtype, pd.PeriodDtype)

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

    def count_between(self, first: int, last: int) -> float:
        """Roughly how many stamps lie from `first` to `last`, found without building them."""
        spacing = _mean_spacing(self, int(first)) if self.is_dated else self.step
        return (int(last) - int(first)) / spacing + 1

    def between(self, first: int, last: int, name: str) -> Array:
        """The ticks from `first` up to `last`. `name` is for the error if they are too many."""
        fix = "Look for a wrong time stamp, or sum the data to a coarser frequency."
        check_size(
            f"The number of time steps in {name}",
            self.count_between(first, last),
            LONGEST_GRID,
            fix,
        )
        if not self.is_dated:
            return np.arange(first, last + 1, self.step)
        start, end = self.index(np.array([first, last]))
        return pd.date_range(start, end, freq=self.step, unit=start.unit).asi8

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


def _mean_spacing(clock: Clock, tick: int) -> float:
    # Five steps span a weekend of business days.
    return max((int(clock.after(tick, 5)[-1]) - tick) / 5, 1)


def unit_step(dtype: Any) -> int:
    """The ticks between neighbouring periods or integers."""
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
