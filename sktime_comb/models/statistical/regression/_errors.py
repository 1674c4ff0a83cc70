"""The model of what the regression leaves over: a mix of the filters that forecast it best."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: The level's gain is at least this over the number of points, so that it never stands still.
_LEAST_MOVEMENT = 8
_N_LEVEL_GAINS = 7
_SEASON_GAINS = (0.0, 0.08, 0.2)
#: The deviation's share of what the other gains leave of an error, and its persistence.
_DEVIATIONS = ((0, 0), (1, 0.4), (1, 0.7), (1, 0.9), (0.4, 0.9), (1, 0.97), (0.4, 0.97))
_N_FILTERS = 8
#: Filters are scored on the latest points only, which bounds the cost.
_SCORED_POINTS = 1000
#: Errors beyond so many standard deviations are outliers.
_OUTLYING = 3.0
_SHORTEST_REACH, _LONGEST_REACH = 6, 100
#: Filters are weighted by half their log likelihood, because errors at several steps overlap.
_TEMPER = 0.25
#: The standard deviation over the mean absolute error, which a few large errors sway less.
_SPREAD_PER_MISS = 1.3


def kernel() -> Any:
    """The compiled recursions, which are slow to import."""
    from sktime_comb.models.statistical.regression import _kernel

    return _kernel


@lru_cache(maxsize=256)
def _candidates(n_points: int, is_seasonal: bool) -> Array:
    level_gains = np.geomspace(min(_LEAST_MOVEMENT / n_points, 0.2), 1, _N_LEVEL_GAINS)
    season_gains = _SEASON_GAINS if is_seasonal else (0.0,)
    filters = [
        (level, season * (1 - level), share * (1 - level) * (1 - season), persistence)
        for level, season, (share, persistence) in product(level_gains, season_gains, _DEVIATIONS)
        if level < 1 or not (season or share)
    ]
    return np.array(filters)


def outlier_limit(errors: Array, trim: bool) -> float:
    """The size beyond which an error is an outlier. `trim` keeps outliers from raising it."""
    sizes = np.sort(np.abs(errors))
    if trim and len(sizes) > 5:
        sizes = np.minimum(sizes, sizes[-3 - len(sizes) // 100])
    return max(_OUTLYING * float(np.sqrt(np.mean(sizes**2))), 1e-6)


@saved("regression errors")
@dataclass(frozen=True, eq=False)
class RemainderFilters:
    #: A row for each, best first. See the kernel for these and for the limit and patience.
    filters: Array
    weights: Array
    limit: float
    patience: int
    #: The number of phases that have a correction.
    period: int
    #: The furthest step at which filters were scored.
    reach: int

    @classmethod
    def of(
        cls, values: Array, phases: Array, period: int, limit: float, row_weights: Array
    ) -> "RemainderFilters":
        """Score filters up to a season ahead: one step alone says little about the level."""
        observed = np.flatnonzero(~np.isnan(values))
        filters, patience = _candidates(len(observed), period > 1), max(3, len(observed) // 100)
        start = observed[-max(_SCORED_POINTS, 6 * period) :][0]
        values, phases, row_weights = values[start:], phases[start:], row_weights[start:]
        reach = max(min(max(period, _SHORTEST_REACH), _LONGEST_REACH, len(values) // 6), 1)
        steps = np.array([1, (reach + 2) // 3, reach])
        slots = _slots(phases, period, len(values) + reach)
        losses = kernel().losses(values, slots, filters, limit, patience, steps, row_weights)
        # Rounding makes near ties exact, so that the unit of y cannot break them.
        scores = np.log(losses + 1e-10).mean(axis=1).round(7)
        best = np.argsort(scores, kind="stable")[:_N_FILTERS]
        weights = np.exp(-_TEMPER * row_weights.sum() * (scores[best] - scores[best[0]]))
        return cls(filters[best], weights / weights.sum(), limit, patience, period, reach)

    def forecasts(self, values: Array, phases: Array, origins: Array, horizon: int) -> Array:
        """An array of shape (origins, horizon)."""
        slots = _slots(phases, self.period, int(origins[-1]) + horizon)
        settings = self.filters, self.weights, self.limit, self.patience
        steps = np.arange(1, horizon + 1)
        return kernel().forecasts(values, slots, *settings, origins.astype(np.int64), steps)

    def sizes(self, values: Array, phases: Array, row_weights: Array) -> list[float]:
        """Standard deviations of the errors at one step and at `reach` steps; 0 if unknown."""
        observed, sizes = np.flatnonzero(~np.isnan(values)), []
        ahead = self.forecasts(values, phases, np.arange(len(values)), self.reach)
        for step in (1, self.reach):
            rows = observed[observed - step >= observed[0]]
            misses = np.abs(values[rows] - ahead[rows - step + 1, step - 1])
            mean = misses @ row_weights[rows] / (row_weights[rows].sum() or 1)
            sizes.append(_SPREAD_PER_MISS * float(mean))
        return sizes

    def variance_ratios(self, horizon: int) -> Array:
        """The error variance at each step, over that at the first."""
        lags = np.arange(1, horizon)[:, None]
        level, season, deviation, persistence = self.filters.T
        responses = level + season * (lags % self.period == 0) + deviation * persistence**lags
        return np.cumsum(np.append(1, (responses @ self.weights) ** 2))


def _slots(phases: Array, period: int, n: int) -> Array:
    """The whole phase in the main season, padded to n positions."""
    slots = np.zeros(max(n, len(phases)), np.int64)
    if period > 1:
        slots[: len(phases)] = phases[:, 0].astype(np.int64) % period
    return slots
