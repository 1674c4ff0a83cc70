"""The member for a series that is too short to trust a model.

sktime's NaiveForecaster would put pandas objects into a save, which other versions may not open.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_comb._base import Run
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import last_observed
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._saving import saved
from sktime_comb.models._base import LocalModel, ModelFit

#: A mean is smoothed by this gain, since one day without sales does not mean that none will come.
#: So is the level of a series whose season was taken out, since what is left is mostly noise.
_GAIN = 0.3


@saved("last value fit")
@dataclass(frozen=True, eq=False)
class LastValueFit(ModelFit):
    #: The standard deviation of a step of the random walk.
    sigma: float
    smooths_medians: bool

    @classmethod
    def of(cls, series: History, smooths_medians: bool) -> "LastValueFit":
        """A single value counts as one step away from zero."""
        observed = series.y[~np.isnan(series.y)]
        changes = np.diff(observed) if len(observed) > 1 else observed
        return cls(float(np.sqrt(np.mean(changes**2))), smooths_medians)

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        y = panel[0].y
        latest = last_observed(y)[request.origin - 1]
        if request.wants_mean[0] or self.smooths_medians:
            y = pd.Series(y).ewm(alpha=_GAIN).mean().to_numpy()
        point = np.where(request.origin > 0, y[latest], np.nan)
        deviations = self.sigma * np.sqrt(np.abs(request.target - latest))
        return Forecast(point, point[:, None] + np.outer(deviations, ndtri(request.levels)))

    def describe(self) -> list[str]:
        return [f"a random walk, with steps of standard deviation {self.sigma:.5g}"]


class LastValueForecaster(LocalModel):
    """Repeats the last value, or a smoothed one, with a random walk's intervals."""

    _tags = {"capability:exogenous": False, "category": ["naive"]}

    def _learn_series(self, series: History, task: Task) -> LastValueFit:
        return LastValueFit.of(series, task.borrows)
