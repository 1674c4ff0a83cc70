"""A fitted model of feature rows: what the trees and the row networks have in common."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sktime_comb._base import Fit, Run
from sktime_comb._data import Panel
from sktime_comb._forecast import Forecast, Request
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.models.pooled._batches import in_batches
from sktime_comb.models.pooled.rows._distribution import KNOTS, MEDIAN
from sktime_comb.models.pooled.rows._features import FeatureRows, Features

#: Beyond the horizon of training, widths grow with this power of the step: halfway between
#: those of a stationary series and those of a random walk.
_WIDENING = 0.25


class Learner(Protocol):
    """Turns rows into forecasts, less the centre and over the scale."""

    def outputs(self, rows: FeatureRows, median_only: bool) -> tuple[Array, Array]:
        """Increasing knots, and the mean. With `median_only`, all may equal the median."""


@saved("pooled row fit")
@dataclass(frozen=True, eq=False)
class RowFit(Fit):
    features: Features
    #: None if every series was flat.
    learner: Learner | None
    gives_mean: bool
    n_rows: int

    def add_series(self, new: Panel, found: list[Seasons]) -> "RowFit":
        """The same model for more series, in which these seasons were `found`."""
        return replace(self, features=self.features.add_series(new, found))

    def take(self, kept: Array) -> "RowFit":
        return replace(self, features=self.features.take(kept))

    def describe(self, learners: str) -> list[str]:
        """Lines for `summary`."""
        features = self.features
        seasons = sorted({p for shared in features.shared_seasons.values() for p in shared})
        regressors = features.regressors.encoding.categories if features.regressors else ()
        read = {"seasons": seasons, "calendar": features.cycles, "X": regressors}
        return [
            f"{learners} for up to {features.horizon} steps, from {self.n_rows} rows",
            *(f"{name}: {', '.join(map(str, items))}" for name, items in read.items() if items),
        ]

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        read = self.features.reader(panel)
        return in_batches(lambda _, some: self._table(read(some), some), panel, request)

    def _table(self, rows: FeatureRows, request: Request) -> Array:
        levels = request.levels
        wants_mean = self.gives_mean | request.wants_mean[request.series]
        scaled = np.zeros((len(rows), 1 + len(levels)))
        if self.learner is not None:
            knots, mean = self.learner.outputs(rows, not len(levels) and not wants_mean.any())
            median = knots[:, [MEDIAN]]
            widening = np.maximum(request.step / self.features.horizon, 1)[:, None] ** _WIDENING
            scaled[:, 0] = np.where(wants_mean, mean, median[:, 0])
            scaled[:, 1:] = median + widening * at_levels(knots - median, KNOTS, levels)
        values = rows.centre[:, None] + rows.scale[:, None] * scaled
        return np.maximum(values, np.where(rows.lowest >= 0, 0, -np.inf)[:, None])
