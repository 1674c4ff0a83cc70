"""Exhaustive search for thresholds and orders.

With rows sorted by the threshold variable, every regime is a range of rows, and its
cross-products are a difference of two cumulative sums.
"""

from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np

from sktime_comb._numeric import Array, first_minimum, information_criterion
from sktime_comb.models._orders import nested_sse, ridge_for

# Pairs of thresholds are searched on a grid this fine, then each in turn on every value.
_MOST_GRID_POINTS = 200
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Split:
    """The best model found for one threshold variable."""

    score: float
    orders: tuple[int, ...]
    #: The number of sorted rows at or below each threshold.
    cuts: Array


class ThresholdSearch:
    """Scores ways to cut sorted rows [intercept, exogenous, lags, target] into regimes."""

    def __init__(self, columns: Array, n_exogenous: int, orders: list[Array], criterion: str):
        self.n_rows, width = columns.shape
        self.n_exogenous, self.orders, self.criterion = n_exogenous, orders, criterion
        self.ridge = ridge_for(columns)
        self.sums = np.zeros((self.n_rows + 1, width, width))
        np.cumsum(columns[:, :, None] * columns[:, None, :], axis=0, out=self.sums[1:])

    def best(self, values: Array, trim: float) -> Split | None:
        """Search the cuts between distinct sorted `values` that leave `trim` in each regime."""
        least = max(ceil(trim * self.n_rows - 1e-9), 1)
        cuts = np.flatnonzero(np.diff(values) > 1e-11) + 1
        cuts = cuts[(cuts >= least) & (cuts <= self.n_rows - least)]
        if len(self.orders) == 2:
            return self.best_of(cuts[:, None])

        def best_pair(lower: Array, upper: Array) -> Split | None:
            pairs = np.stack(np.meshgrid(lower, upper, indexing="ij"), axis=-1).reshape(-1, 2)
            return self.best_of(pairs[pairs[:, 1] - pairs[:, 0] >= least])

        grid = cuts[:: max(ceil(len(cuts) / _MOST_GRID_POINTS), 1)]
        split = best_pair(grid, grid)
        for _ in range(2 * (len(grid) < len(cuts))):
            split = split and best_pair(cuts, split.cuts[1:])
            split = split and best_pair(split.cuts[:1], cuts)
        return split

    def best_of(self, candidates: Array) -> Split | None:
        """The best row of `candidates`, shape (m, regimes - 1); None if none is feasible."""
        batches = (candidates[i : i + _BATCH] for i in range(0, len(candidates), _BATCH))
        return lowest([self._best_in_batch(batch) for batch in batches])

    def _best_in_batch(self, cuts: Array) -> Split | None:
        m, n = len(cuts), self.n_rows
        bounds = np.column_stack([np.zeros(m, dtype=int), cuts, np.full(m, n)])
        costs = []
        for regime, orders in enumerate(self.orders):
            start, end = bounds[:, regime], bounds[:, regime + 1]
            sse = nested_sse(self.sums[end] - self.sums[start], self.ridge).T[
                self.n_exogenous + orders
            ]
            size, n_coefficients = (
                np.maximum(end - start, 1),
                orders[:, None] + self.n_exogenous + 1,
            )
            if self.criterion == "pooled_aic":
                sse = information_criterion("aic", sse, size, n_coefficients)
            costs.append(np.where(size > n_coefficients, sse, np.inf))
        # Shape (orders of regime 0, orders of regime 1, ..., candidates).
        total = costs[0]
        for cost in costs[1:]:
            total = total[..., None, :] + cost
        total = total.reshape(-1, m)
        combinations = np.array(list(product(*self.orders)))
        scores = total.min(axis=1)
        if self.criterion != "pooled_aic":
            scores = information_criterion(self.criterion, scores, n, combinations.sum(axis=1))
        best = first_minimum(scores)
        if not np.isfinite(scores[best]):
            return None
        where = first_minimum(total[best], 10 * self.ridge)
        return Split(float(scores[best]), tuple(combinations[best].tolist()), cuts[where])


def lowest(splits: list[Split | None]) -> Split | None:
    """The first split with the lowest score."""
    found = [split for split in splits if split is not None]
    return found[first_minimum(np.array([split.score for split in found]))] if found else None
