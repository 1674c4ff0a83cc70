"""A member that counts by the clock on the wall, so that a daily pattern keeps to local time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_comb._base import Fit, Run
from sktime_comb._data import Clock, History, Panel
from sktime_comb._forecast import Failure, Forecast, Request, Task
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.cycles import local_times

_HOUR = pd.Timedelta(hours=1)


def has_clock_changes(series: History) -> bool:
    """Whether its stamps are equal spans of time apart that summer time may move by whole steps."""
    clock = series.clock
    if clock.zone is None or clock.wall_time is not None or clock.zone.utcoffset(None) is not None:
        return False
    return isinstance(clock.step, pd.offsets.Tick) and _HOUR.value % clock.step.nanos == 0


def keeps_local_time(series: History, task: Task) -> bool:
    """Whether the clocks change, and it has a season of whole days that would move with them."""
    if not has_clock_changes(series):
        return False
    day = 24 * _HOUR.value // series.clock.step.nanos
    return any(period % day == 0 for period in task.seasons or ())


def _wall_positions(series: History, end: int) -> Array:
    """For each position before `end`, how many steps of local time it lies after the first."""
    times = local_times(series.clock, series.ticks_at(np.arange(end) + 1 - len(series)))
    # A series may begin in the hour that comes twice.
    return ((times - times[0]) // np.timedelta64(series.clock.step.nanos, "ns")).clip(0)


def _on_wall(series: History) -> History:
    """With a hole for the hour that is skipped, and only the first of the hour that comes twice."""
    if not has_clock_changes(series):
        return series
    X, n = series.X, len(series)
    places = _wall_positions(series, max(n, len(X or ())))
    # For each new position, the first old one that reaches it.
    source = np.maximum.accumulate(places).searchsorted(np.arange(places.max() + 1))
    seen = source[: places[:n].max() + 1]
    y = np.where(places[seen] == np.arange(len(seen)), series.y[seen], np.nan)
    clock = Clock(series.clock.dtype.base, series.clock.step)
    first = local_times(series.clock, series.ticks[:1]).view(np.int64)[0]
    ticks = np.append(first, clock.after(first, len(y) - 1))
    X = X and X.take(source[source < len(X)])
    unmended = series.unmended and series.unmended.take(seen)
    return History(series.key, y, ticks, clock, series.labels, X, (), unmended, series.info)


def on_wall(panel: Panel) -> Panel:
    """The series by local time, without a time zone."""
    return list(map(_on_wall, panel))


def with_own_clock(series: History) -> History:
    """The values that a member saw, under stamps that end where those of the series do."""
    local = _on_wall(series)
    return replace(
        local, clock=series.clock, ticks=local.ticks - local.ticks[-1] + series.ticks[-1]
    )


@saved("fit on wall clock")
@dataclass(frozen=True, eq=False)
class FitOnWallClock(Fit):
    """The fit has seen `on_wall` of the panel."""

    fit: Fit

    def failures(self) -> dict[int, Failure]:
        return self.fit.failures()

    def take(self, kept: Array) -> "FitOnWallClock":
        return FitOnWallClock(self.fit.take(kept))

    def advance(self, panel: Panel, run: Run) -> "FitOnWallClock":
        return replace(self, fit=self.fit.advance(on_wall(panel), run))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        origin, target = request.origin.copy(), request.target
        for i, rows in request.by_series():
            if has_clock_changes(panel[i]):
                places = _wall_positions(panel[i], target[rows].max() + 1)
                origin[rows] = np.append(0, np.maximum.accumulate(places) + 1)[origin[rows]]
                target[rows] = places[target[rows]]
        # An hour that comes twice is forecast once. Right after its first time, the next stands in.
        step = np.ones_like(origin) if request.in_sample else np.maximum(target - origin + 1, 1)
        wanted = np.column_stack([request.series, origin, step])
        distinct, row = np.unique(wanted, axis=0, return_inverse=True)
        series, origin, step = np.ascontiguousarray(distinct.T)
        local = replace(request, series=series, origin=origin, step=step)
        found = self.fit.forecast(on_wall(panel), local, run)
        return found.with_columns(found.columns[row.ravel()])
