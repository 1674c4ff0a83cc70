"""Exhaustive search for the threshold variable, thresholds and orders.

With rows sorted by a threshold variable, every regime is a range of rows, and its
cross-products are a difference of two cumulative sums.
"""

from dataclasses import dataclass
from functools import reduce
from math import ceil, prod

import numpy as np

from sktime_comb._arguments import check_size
from sktime_comb._numeric import Array, first_minimum, information_criterion
from sktime_comb.models.lagged._orders import nested_sse, ridge_for
from sktime_comb.models.lagged._rows import MOST_CELLS

# Pairs of thresholds are searched on a grid this fine, then each in turn on every value.
_MOST_GRID_POINTS = 200
_BATCH = 4096
_MOST_BATCH_CELLS = 8_000_000
#: No threshold parts standardised values that are closer than this.
LEAST_GAP = 1e-11


def least_rows(trim: float, n_rows: int) -> int:
    """The size of the smallest regime that `trim` allows."""
    return max(ceil(trim * n_rows - 1e-9), 1)


@dataclass(frozen=True, eq=False)
class Split:
    """The best model found."""

    score: float
    orders: tuple[int, ...]
    #: Which threshold variable.
    variable: int
    #: The number of sorted rows at or below each threshold.
    cuts: Array


class ThresholdSearch:
    """Scores ways to cut rows [intercept, exogenous, lags, target] into regimes.

    A candidate is a row [variable, cut, ...]. `values` has a row per threshold variable.
    """

    def __init__(
        self, columns: Array, values: Array, n_exogenous: int, orders: list[Array], criterion: str
    ) -> None:
        self.n_rows, width = columns.shape
        check_size(
            "The size of the threshold search (delays x rows x coefficients squared)",
            values.size * width**2,
            MOST_CELLS,
            "Lower max_order, orders or max_delay, or use fewer rows or columns of X.",
        )
        cells = max(width**2, prod(map(len, orders)))
        self.batch = min(_BATCH, max(_MOST_BATCH_CELLS // cells, 1))
        self.n_exogenous, self.orders, self.criterion = n_exogenous, orders, criterion
        self.ridge = ridge_for(columns)
        self.values = np.sort(values, axis=1)
        rows = columns[values.argsort(axis=1, kind="stable")]
        rows = np.concatenate([np.zeros((len(values), 1, width)), rows], axis=1)
        # In place, because allocating these arrays costs as much as filling them.
        self.sums = np.einsum("vni,vnj->vnij", rows, rows)
        self.sums.cumsum(axis=1, out=self.sums)

    def best_at(self, limits: Array) -> Split | None:
        """Search with given thresholds."""
        cuts = [values.searchsorted(limits, "right") for values in self.values]
        return self._best_of(np.column_stack([np.arange(len(cuts)), cuts]))

    def best(self, trim: float) -> Split | None:
        """Search the cuts between distinct values that leave `trim` of the rows in each regime."""
        least = least_rows(trim, self.n_rows)
        inner = self.values[:, least - 1 : self.n_rows - least + 1]
        single = np.argwhere(inner[:, 1:] - inner[:, :-1] > LEAST_GAP) + np.array([0, least])
        if len(self.orders) == 2:
            return self._best_of(single)

        def best_pair(variable: int, lower: Array, upper: Array) -> Split | None:
            triples = np.stack(np.meshgrid(variable, lower, upper), axis=-1).reshape(-1, 3)
            return self._best_of(triples[triples[:, 2] - triples[:, 1] >= least])

        splits = []
        for variable in range(len(self.values)):
            cuts = single[single[:, 0] == variable, 1]
            grid = cuts[:: max(ceil(len(cuts) / _MOST_GRID_POINTS), 1)]
            split = best_pair(variable, grid, grid)
            refinements = 2 if len(grid) < len(cuts) else 0
            for _ in range(refinements):
                split = split and best_pair(variable, cuts, split.cuts[1:])
                split = split and best_pair(variable, split.cuts[:1], cuts)
            splits.append(split)
        return lowest(splits)

    def sse_at(self, cuts: Array) -> Array:
        """The SSE for each row of `cuts`, with the first variable and the highest orders."""
        bounds = np.pad(cuts.T, ((1, 1), (0, 0)), constant_values=(0, self.n_rows))
        total = np.zeros(len(cuts))
        for orders, start, end in zip(self.orders, bounds, bounds[1:], strict=False):
            sse = nested_sse(self.sums[0, end] - self.sums[0, start], self.ridge)
            total += sse[:, self.n_exogenous + orders[-1]]
        return total

    def _best_of(self, candidates: Array) -> Split | None:
        batches = (candidates[i : i + self.batch] for i in range(0, len(candidates), self.batch))
        return lowest([self._best_in_batch(batch) for batch in batches])

    def _best_in_batch(self, candidates: Array) -> Split | None:
        m, n = len(candidates), self.n_rows
        bounds = np.column_stack([np.zeros(m, dtype=int), candidates[:, 1:], np.full(m, n)]).T
        costs, below = [], 0
        for orders, start, end in zip(self.orders, bounds, bounds[1:], strict=False):
            up_to_end = self.sums[candidates[:, 0], end]
            sse, size, below = nested_sse(up_to_end - below, self.ridge), end - start, up_to_end
            cost, n_coefficients = sse.T[self.n_exogenous + orders], self.n_exogenous + 1 + orders
            if self.criterion == "pooled_aic":
                cost = information_criterion("aic", cost, np.maximum(size, 1), orders[:, None])
            costs.append(np.where(size > n_coefficients[:, None], cost, np.inf))
        # Shape (orders of regime 0, orders of regime 1, ..., candidates).
        total = reduce(lambda so_far, cost: so_far[..., None, :] + cost, costs)
        scores = total.min(axis=-1)
        if self.criterion != "pooled_aic":
            scores = information_criterion(
                self.criterion, scores, n, reduce(np.add.outer, self.orders)
            )
        best = np.unravel_index(first_minimum(scores), scores.shape)
        if not np.isfinite(scores[best]):
            return None
        chosen = candidates[first_minimum(total[best], 10 * self.ridge)]
        found = tuple(int(tried[i]) for tried, i in zip(self.orders, best, strict=True))
        return Split(float(scores[best]), found, int(chosen[0]), chosen[1:])


def lowest(splits: list[Split | None]) -> Split | None:
    """The first split with the lowest score."""
    found = [split for split in splits if split is not None]
    return found[first_minimum(np.array([split.score for split in found]))] if found else None
