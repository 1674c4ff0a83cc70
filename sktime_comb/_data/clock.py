"""Regular time axes. A tick is a time stamp as an integer."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import LONGEST_GRID, check_size
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._saving.plain import time_index, with_frequency

_DAY = pd.Timedelta(days=1)


@saved("clock")
@dataclass(frozen=True)
class Clock:
    """The type of an index and the distance between its neighbouring stamps."""

    dtype: Any
    step: Any
    #: For stamps in a time zone that keep to the clock on the wall, and not to equal spans of time:
    #: how many ticks past a whole day, or a whole step if that is shorter, that clock shows them.
    wall_time: int | None = None

    @property
    def zone(self) -> Any:
        """The time zone of the stamps, if they have one."""
        return getattr(self.dtype, "tz", None)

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
        if not self.has_calendar:
            return pd.Index(ticks, name=name)
        return time_index(ticks, self.dtype, name)

    def regular_index(self, first: int, n: int, name: Any = None) -> pd.Index:
        """Labels of n neighbouring stamps, with their frequency set if pandas has one for them."""
        if not self.is_dated:
            return self.index(first + self.step * np.arange(n), name)
        dates = self._dates(first, n=n).rename(name)
        return dates if dates.freq else with_frequency(dates, self.step)

    def _wall_cycle(self) -> int:
        is_short = isinstance(self.step, pd.offsets.Tick) and self.step.nanos < _DAY.value
        cycle = pd.Timedelta(self.step.nanos) if is_short else _DAY
        return int(cycle // pd.Timedelta(1, self.dtype.unit))

    def on_wall(self, tick: int) -> "Clock":
        """The same spacing by the clock on the wall, through a stamp in a time zone."""
        local = self.index(np.array([tick])).tz_localize(None).asi8[0]
        return replace(self, wall_time=int(local % self._wall_cycle()))

    def _dates(self, first: int, last: int | None = None, n: int | None = None) -> pd.DatetimeIndex:
        """The stamps from `first` on: up to `last`, or n of them."""
        ends = self.index(np.array([first, first if last is None else last]))
        if self.wall_time is not None:
            local = ends.tz_localize(None).asi8
            # A stamp that a change of clocks skips comes late. This puts it back on the grid.
            local = local - (local - self.wall_time) % self._wall_cycle()
            ends = pd.DatetimeIndex(local.view(self.dtype.base))
        end = None if last is None else ends[1]
        dates = pd.date_range(ends[0], end, n, self.step, unit=ends.unit)
        if self.wall_time is None:
            return dates
        return dates.tz_localize(self.zone, np.ones(len(dates), bool), "shift_forward")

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
        return _dates_between(self, int(first), int(last))

    def ticks(self, index: pd.Index, argument: str) -> Array:
        """Ticks of labels that must be of this clock's type."""
        if self.is_dated and isinstance(index, pd.DatetimeIndex):
            if (index.tz is None) == (self.zone is None):
                return index.as_unit(np.datetime_data(self.dtype.base)[0]).asi8
        elif index.dtype == self.dtype or index.dtype.kind + self.dtype.kind in ("ii", "ui"):
            return ticks_of(index)
        raise TypeError(
            f"{argument} is indexed by {index.dtype}, but the series in fit by {self.dtype}. "
            "Use the same type of index."
        )


@lru_cache(maxsize=4096)
def _dates_after(clock: Clock, tick: int, n: int) -> Array:
    return clock._dates(tick, n=n + 1).asi8[1:]


# The series of a panel mostly ask for the same dates. Few are kept, because they may be long.
@lru_cache(maxsize=16)
def _dates_between(clock: Clock, first: int, last: int) -> Array:
    return clock._dates(first, last).asi8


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
