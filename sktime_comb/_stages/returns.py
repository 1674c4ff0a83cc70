"""The stage that takes net returns out of sales, so that all later ones see sales as sales."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._forecast import Request
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.returns import has_returns, least_sale
from sktime_comb._stages.base import Stage, StageSettings


def _returns_of(series: History) -> Array | None:
    """Increasing. None is larger than a typical sale, since a large one cancels a single order."""
    if not has_returns(series):
        return None
    y = series.y
    typical = np.quantile(y[y > 0], 0.5, method="lower") if (y > 0).any() else 0
    return np.sort(y[y < 0]).clip(-typical)


@saved("returns stage")
@dataclass(frozen=True, eq=False)
class Returns(Stage[Array]):
    """Members see the least sale. The returns come back in a mean, and in as many low quantiles."""

    def _new_parts(self, panel: Panel, settings: StageSettings) -> list[Array | None]:
        return list(map(_returns_of, panel[len(self.parts) :]))

    def advance(self, panel: Panel) -> Self:
        return replace(self, parts=list(map(_returns_of, panel)))

    def _applied(self, part: Array, series: History) -> History:
        return replace(series, y=series.y.clip(least_sale(series)))

    def _inverted(self, part: Array, series: History, request: Request, table: Array) -> Array:
        n_points, n_values = table.shape[1] - len(request.levels), series.n_observed
        if request.wants_mean[0]:
            table[:, :n_points] += np.sum(part - least_sale(series)) / n_values
        ranks = (request.levels * n_values).astype(int)
        highest = np.append(part, np.inf)[ranks.clip(max=len(part))]
        table[:, n_points:] = np.minimum(table[:, n_points:], highest)
        return table

    def describe(self, panel: Panel) -> list[str]:
        n_series = sum(part is not None for part in self.parts)
        return [f"Negative values taken for returns: in {n_series} series"] if n_series else []
