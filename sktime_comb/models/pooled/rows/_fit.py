"""A fitted model of feature rows: what the trees and the row networks have in common."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.seasonality import Seasons
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models.pooled._origin_fit import OriginFit, batches
from sktime_comb.models.pooled.rows._distribution import MEDIAN, quantiles_at
from sktime_comb.models.pooled.rows._features import Features, Rows

_LARGEST_PIECE = 30_000
#: Beyond the horizon of training, widths grow with this power of the step: halfway between
#: those of a stationary series and those of a random walk.
_WIDENING = 0.25


class Learner(Protocol):
    """Turns rows into forecasts, less the centre and over the scale."""

    def outputs(self, rows: Rows, median_only: bool) -> tuple[Array, Array]:
        """Increasing knots, and the mean. With `median_only`, all may equal the median."""


@saved("pooled row fit")
@dataclass(frozen=True, eq=False)
class RowFit(OriginFit):
    features: Features
    #: None if every series was flat.
    learner: Learner | None
    gives_mean: bool
    n_rows: int

    def with_new_series(self, new: Panel, found: list[Seasons]) -> "RowFit":
        """The same model for more series, in which these seasons were `found`."""
        return replace(self, features=self.features.with_new_series(new, found))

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

    def forecast_at(
        self, panel: Panel, origins: list[Array], steps: list[Array], alpha: Array
    ) -> list[Array]:
        tables = [np.empty((len(seen), 1 + len(alpha))) for seen in origins]
        pieces = [
            (i, slice(start, start + _LARGEST_PIECE))
            for i, seen in enumerate(origins)
            for start in range(0, len(seen), _LARGEST_PIECE)
        ]
        sizes = [len(origins[i][part]) for i, part in pieces]
        for batch in batches(sizes, [len(panel[i]) for i, _ in pieces]):
            chosen, counts = [pieces[k] for k in batch], [sizes[k] for k in batch]
            which, ahead = [i for i, _ in chosen], [steps[i][part] for i, part in chosen]
            rows = self.features.rows(panel, which, [origins[i][p] for i, p in chosen], ahead)
            wants_mean = np.repeat([self.gives_mean or panel[i].wants_mean for i in which], counts)
            values = self._table(rows, np.concatenate(ahead), wants_mean, alpha)
            for (i, part), block in zip(chosen, np.split(values, np.cumsum(counts)), strict=False):
                tables[i][part] = block
        return tables

    def _table(self, rows: Rows, steps: Array, wants_mean: Array, alpha: Array) -> Array:
        scaled = np.zeros((len(rows), 1 + len(alpha)))
        if self.learner is not None:
            knots, mean = self.learner.outputs(rows, not len(alpha) and not wants_mean.any())
            median = knots[:, [MEDIAN]]
            widening = np.maximum(steps / self.features.horizon, 1)[:, None] ** _WIDENING
            scaled[:, 0] = np.where(wants_mean, mean, median[:, 0])
            scaled[:, 1:] = median + widening * quantiles_at(knots - median, alpha)
        values = rows.centre[:, None] + rows.scale[:, None] * scaled
        return np.maximum(values, np.where(rows.lowest >= 0, 0, -np.inf)[:, None])
