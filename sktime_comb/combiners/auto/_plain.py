"""The plain members, which repeat the last cycle of the history as it was given.

They need no test to find their season and no second cycle, and they see what mending has hidden.
So they stand in where a young series has misled the models.
"""

from dataclasses import dataclass
from statistics import median_low
from typing import Any

import numpy as np

from sktime_comb._base import Fit, PanelForecaster, Run, Traits, with_arguments
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._forecast import Forecast, Request, Task, horizon_of
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods
from sktime_comb.combiners.auto._shared_season import longest_season

#: Today's level is taken over this share of a cycle. A whole cycle lags behind a change.
_LEVEL_SPAN = 1 / 3
#: In the mean of the last cycle. It is added to both levels, or a low season gives wild ratios.
_CUSHION = 0.5
#: With so many cycles, a plain member starts with the weight of a model, which needs two.
_CYCLES_FOR_EQUAL_ODDS = 2
#: Its odds fall as this power of the cycles. With a lower one, it costs accuracy on long series.
_FADING = 3


def _filled(y: Array, lag: int) -> Array:
    """Each hole takes the latest value at its phase, or else the value before it."""
    if not np.isnan(y).any():
        return y
    cycles = np.append(y, np.full(-len(y) % lag, np.nan)).reshape(-1, lag)
    numbers = np.where(np.isnan(cycles), 0, np.arange(len(cycles))[:, None])
    latest = np.take_along_axis(cycles, np.maximum.accumulate(numbers), axis=0)
    return carried_forward(latest.ravel()[: len(y)])


def _growth(y: Array, origins: Array, lag: int, week: int) -> Array:
    """At each origin, how far the latest values lie above those a cycle before, as a share."""
    span = np.minimum(max(round(_LEVEL_SPAN * lag / week), 1) * week, origins - lag)
    sums, sizes = (np.append(0, np.cumsum(values)) for values in (y, np.abs(y)))
    then = origins - lag
    change = (sums[origins] - sums[origins - span]) - (sums[then] - sums[then - span])
    cushion = _CUSHION * span * (sizes[origins] - sizes[then]) / lag
    size = sizes[then] - sizes[then - span] + cushion
    return change / np.where(size > 0, size, np.inf)


@saved("plain fit")
@dataclass(frozen=True, eq=False)
class PlainFit(Fit):
    #: For each series: the points in the cycle that it repeats, and in its week, or 1.
    cycles: list[tuple[int, int]]
    rescales: bool

    def take(self, kept: Array) -> "PlainFit":
        return PlainFit(pick(self.cycles, kept), self.rescales)

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        point = np.full(len(request), np.nan)
        for i, where in request.by_series():
            (lag, week), unmended = self.cycles[i], panel[i].unmended
            rows = where.start + np.flatnonzero(request.origin[where] >= lag)
            origins, steps = request.origin[rows], request.step[rows]
            y = _filled(unmended.y if unmended else panel[i].y, lag)
            values = y[origins - lag + (steps - 1) % lag]
            if self.rescales:
                values = values + np.abs(values) * _growth(y, origins, lag, week)
            point[rows] = unmended.as_mended(values, origins - 1) if unmended else values
        return Forecast.of_points(point)


@with_arguments
class PlainForecaster(PanelForecaster):
    """Seasonal naive, for the longest season or the shortest. It gives no quantiles."""

    _tags = {"capability:exogenous": False, "capability:pred_int": False}

    sp: Periods = None
    #: Whether it repeats the shortest of several seasons, such as the week of daily data.
    shortest: bool = False
    #: Whether it moves the cycle to today's level.
    rescales: bool = False

    def _traits(self) -> Traits:
        return Traits(is_plain=True)

    def cycle(self, series: History, task: Task) -> tuple[int, int]:
        """The points in the cycle that it repeats, or 0 if there is none; and in a week, or 1."""
        year, week = longest_season(series, task, self.sp)
        if self.shortest:
            return (week if week > 1 else 0), week
        # A year of days is 52 weeks, so that each day keeps its weekday.
        return round(year / week) * week, week

    def suits(self, series: History, task: Task) -> bool:
        """Whether the series has that season, and one cycle of it."""
        return 0 < self.cycle(series, task)[0] <= len(series)

    def odds(self, panel: Panel, tasks: list[Task]) -> float:
        """Its weight before any evidence, over a model's, for the typical series that it suits."""
        found = []
        for series, task in zip(panel, tasks, strict=True):
            lag, week = self.cycle(series, task)
            # The models have much to go on once they know the week, however few the years.
            n_cycles = len(series) / np.sqrt(lag * week if week > 1 else lag * lag)
            # Over a small part of a cycle, the latest values tell more than the cycle before.
            reach = min(max(horizon_of([task]), 1) / lag, 1)
            found.append(reach * (_CYCLES_FOR_EQUAL_ODDS / n_cycles) ** _FADING)
        return float(median_low(found))

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> Fit:
        return PlainFit(list(map(self.cycle, panel, tasks)), self.rescales)

    def _add_series(
        self, fit: PlainFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> Fit:
        new = map(self.cycle, panel[n_old:], tasks[n_old:])
        return PlainFit([*fit.cycles, *new], self.rescales)

    def _summary_lines(self) -> list[str]:
        return [f"{type(self).__name__}, {len(self._panel)} series"]
