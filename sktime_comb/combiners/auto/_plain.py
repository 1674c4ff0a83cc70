"""The plain members, which repeat the last cycle of the history as it was given, or its last value.

They need no test to find their season and no second cycle, and they see what mending has hidden.
So they stand in where a young series has misled the models.
"""

from dataclasses import dataclass
from statistics import median_low
from typing import Any, Literal

import numpy as np

from sktime_comb._base import Fit, PanelForecaster, Run, Traits, with_arguments
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._forecast import Forecast, Request, Task, horizon_of
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods
from sktime_comb.combiners.auto._shared_season import MOST_YEARS, longest_season

#: Today's level is taken over this share of a cycle. A whole cycle lags behind a change.
_LEVEL_SPAN = 1 / 4
#: In the mean of the last cycle. It is added to both levels, or the few sales of a low season
#: would rescale the high one.
_CUSHION = 0.1
#: At two cycles, where the models can learn the season too, a plain member has the odds of one.
#: Each further cycle divides them by this. If they fade more slowly, long series pay for it.
_FADING = 8.0
#: Its odds are multiplied by the share of the cycle that the horizon spans, since over a few steps
#: the latest values tell more. Where the models know a week as well, that share has this power.
_POWER_BESIDE_A_WEEK = 3
#: The weights are learned in logs, so they must not start at zero.
_LEAST_ODDS = 1e-10
#: Those of the last value, up to two cycles. More costs accuracy on young seasonal series.
_ODDS_OF_LAST_VALUE = 0.1


def _filled(y: Array, lag: int) -> Array:
    """Each hole takes the latest value at its phase, or else the value before it."""
    if not np.isnan(y).any():
        return y
    cycles = np.append(y, np.full(-len(y) % lag, np.nan)).reshape(-1, lag)
    numbers = np.where(np.isnan(cycles), 0, np.arange(len(cycles))[:, None])
    latest = np.take_along_axis(cycles, np.maximum.accumulate(numbers), axis=0)
    return carried_forward(latest.ravel()[: len(y)])


def _growth(y: Array, origins: Array, lag: int, week: int) -> Array:
    """At each origin, the change in level over the last cycle, as a share of the larger level.

    So a rise counts for less than a doubling. The growth after a launch does not come twice.
    """
    span = np.minimum(max(round(_LEVEL_SPAN * lag / week), 1) * week, origins - lag)
    sums, sizes = (np.append(0, np.cumsum(values)) for values in (y, np.abs(y)))
    then = origins - lag
    change = (sums[origins] - sums[origins - span]) - (sums[then] - sums[then - span])
    larger = np.maximum(sizes[origins] - sizes[origins - span], sizes[then] - sizes[then - span])
    size = larger + _CUSHION * span * (sizes[origins] - sizes[then]) / lag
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
            lag, week = self.cycles[i]
            # An odd last value would be repeated at every step, so that one stays mended.
            unmended = panel[i].unmended if lag > 1 else None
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
    """The naive or a seasonal naive forecast. It gives no quantiles."""

    _tags = {"capability:exogenous": False, "capability:pred_int": False}

    sp: Periods = None
    repeats: Literal["season", "subseason", "last value"] = "season"
    #: Whether it moves the cycle to today's level.
    rescales: bool = False

    def _traits(self) -> Traits:
        return Traits(is_plain=True)

    def cycle(self, series: History, task: Task) -> tuple[int, int]:
        """The points in the cycle that it repeats, or 0 if there is none; and in a week, or 1."""
        year, week = longest_season(series, task, self.sp)
        if self.repeats == "subseason":
            return (week if week > 1 else 0), week
        if self.repeats == "last value":
            # Hourly and daily series have their subseason in its place. With many years, a stray
            # weight on it costs more than it can gain.
            return int(week == 1 and len(series) < MOST_YEARS * year), week
        # A year of days is 52 weeks, so that each day keeps its weekday.
        return round(year / week) * week, week

    def suits(self, series: History, task: Task) -> bool:
        """Whether the series has that season, and one cycle of it."""
        return 0 < self.cycle(series, task)[0] <= len(series)

    def odds(self, panel: Panel, tasks: list[Task]) -> float:
        """Its weight before any evidence, over a model's, for the typical series that it suits."""
        return max(median_low(map(self._odds_for, panel, tasks)), _LEAST_ODDS)

    def _odds_for(self, series: History, task: Task) -> float:
        if self.repeats == "last value":
            year, _ = longest_season(series, task, self.sp)
            return _ODDS_OF_LAST_VALUE * _FADING ** min(2 - len(series) / year, 0)
        lag, week = self.cycle(series, task)
        share = min(max(horizon_of([task]), 1) / lag, 1)
        power = _POWER_BESIDE_A_WEEK if 1 < week < lag else 1
        return share**power * _FADING ** (2 - len(series) / lag)

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> Fit:
        return PlainFit(list(map(self.cycle, panel, tasks)), self.rescales)

    def _add_series(
        self, fit: PlainFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> Fit:
        new = map(self.cycle, panel[n_old:], tasks[n_old:])
        return PlainFit([*fit.cycles, *new], self.rescales)

    def _summary_lines(self) -> list[str]:
        return [f"{type(self).__name__}, {len(self._panel)} series"]
