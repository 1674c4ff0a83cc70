"""Forecasts from a fitted seasonal regression."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.exceptions import ExplosiveForecastWarning
from sktime_comb.models._base import ModelFit, listing
from sktime_comb.models.statistical.regression._design import Design
from sktime_comb.models.statistical.regression._errors import RemainderFilters
from sktime_comb.models.statistical.regression._transform import PlainOrLog

#: Degrees of freedom of the errors' Student-t distribution.
_TAILS = 8
#: In logs, effects may multiply to so many times the largest value seen.
_MOST_GROWTH = 10
#: In logs, the spread stops growing here, where quantiles are orders of magnitude apart.
_WIDEST_LOG_SPREAD = 1.0


def is_closed(closed: Array, phases: Array) -> Array:
    """Which positions fall on the `closed` phases, a flag for each of the main season's."""
    if not closed.any():
        return np.zeros(len(phases), bool)
    return closed[phases[:, 0].astype(int) % len(closed)]


@saved("regression spreads")
class Spreads(NamedTuple):
    """How uncertain forecasts are, on the transformed scale."""

    #: Standard deviations of the errors at one step, and at the error model's reach.
    near: float
    far: float
    drift_variance: float


@saved("seasonal regression fit")
@dataclass(frozen=True, eq=False)
class RegressionFit(ModelFit):
    design: Design
    transform: PlainOrLog
    #: Phases at which y is always zero. They tell nothing of the level.
    closed: Array
    coef: Array
    errors: RemainderFilters
    #: The slope per step that is carried ahead, on the transformed scale.
    drift: float
    spreads: Spreads

    @property
    def slopes(self) -> dict[object, float]:
        """The linear term of each regressor, per unit of it; in logs or in the unit of y."""
        encoding = self.design.encoding
        unit = 1 if self.transform.is_log else self.transform.spread
        values = unit * self.coef[1 : 1 + len(encoding.spread)] / encoding.spread
        return dict(zip(encoding.names, values.tolist(), strict=True))

    def _spreads(self, horizon: int) -> Array:
        """The filters' own, widened where errors were seen to grow faster than they imply."""
        (near, far, drift_variance), reach = self.spreads, self.errors.reach
        steps = np.arange(1, horizon + 1)
        implied = near**2 * self.errors.variance_ratios(max(horizon, reach))
        excess = max(far**2 - implied[reach - 1], 0) * np.minimum((steps - 1) / reach, 1)
        spreads = np.sqrt(implied[:horizon] + excess + drift_variance * steps**2)
        return np.minimum(spreads, _WIDEST_LOG_SPREAD) if self.transform.is_log else spreads

    def _offsets(self, request: Request) -> Array:
        """Shape (rows, 1 + levels): how far the point and each quantile lie from the median."""
        is_above_median = request.wants_mean[0] and self.transform.is_log
        if not (is_above_median or len(request.levels)):
            return np.zeros((len(request), 1))
        spreads = self._spreads(request.horizon)[request.step - 1]
        standard = stdtrit(_TAILS, request.levels.clip(1e-9, 1 - 1e-9)) * np.sqrt(1 - 2 / _TAILS)
        return np.column_stack([is_above_median * spreads**2 / 2, np.outer(spreads, standard)])

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        (series,), steps, targets = panel, request.step, request.target
        origins, _, fold = request.folds
        y = series.y[: origins[-1]]
        inputs = self.design.inputs(series, int(targets.max()) + 1)
        effect = self.design.effect(inputs, self.coef)
        closed = is_closed(self.closed, inputs.phases)
        z = self.transform.forward(y)
        remainder = np.where(closed[: len(y)], np.nan, z - effect[: len(y)])
        paths = self.errors.forecasts(remainder, inputs.phases, origins, request.horizon)
        ahead = paths[fold, steps - 1] + effect[targets]
        # Beyond the origin, the drift takes the place of the fitted slope.
        ahead -= self.coef[0] / self.design.encoding.n_rows * steps
        growth = self.drift * steps
        if self.transform.is_log:
            ahead = _capped(ahead, _up_to(np.fmax, z, request.origin) + np.log(_MOST_GROWTH))
            # Growth goes on by equal amounts, and not by equal ratios, which would explode.
            growth = np.log1p(growth) if self.drift > 0 else growth
        table = self.transform.backward((ahead + growth)[:, None] + self._offsets(request))
        lowest = _up_to(np.fmin, y, request.origin)
        table = np.maximum(table, np.where(lowest >= 0, 0, -np.inf)[:, None])
        table[closed[targets]] = 0
        table[np.isnan(lowest)] = np.nan
        return Forecast.of_columns(table)

    def describe(self) -> list[str]:
        periods = " and ".join(map(str, sorted(self.design.seasons)))
        season = f"season of {periods}" if periods else "no season"
        gains = self.errors.weights @ self.errors.filters
        lines = [
            f"{season}, {'in logs' if self.transform.is_log else 'no logs'}",
            listing(["level gain", "season gain", "AR gain", "AR persistence"], gains),
        ]
        if self.slopes:
            lines.append(listing(list(map(str, self.slopes)), list(self.slopes.values())))
        return lines


def _up_to(extreme: np.ufunc, values: Array, origins: Array) -> Array:
    """The extreme of the values before each origin; NaN where there is none."""
    return extreme.accumulate(np.append(np.nan, values))[origins]


def _capped(ahead: Array, ceiling: Array) -> Array:
    if (ahead > ceiling).any():
        report(
            ExplosiveForecastWarning,
            f"The effects of the seasons and X multiplied to over {_MOST_GROWTH} times the largest "
            "value seen, so the forecast was capped. Check the future values of X.",
        )
    return np.fmin(ahead, ceiling)
