"""The arithmetic that makes forecasts of totals and of their parts add up."""

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array
from scipy.sparse.linalg import spsolve

from sktime_comb._forecast.request import ForecastRows
from sktime_comb._numeric import Array


class Sums:
    """Which rows are the sums of which. A total has the same steps as its parts."""

    def __init__(self, rows: ForecastRows, parts: dict[int, list[int]]) -> None:
        numbers = np.arange(len(rows))
        pairs = [
            [numbers[rows.rows_of(total)], numbers[rows.rows_of(part)]]
            for total, own in parts.items()
            for part in own
        ]
        of_totals, of_parts = np.hstack([np.empty((2, 0), dtype=int), *pairs])
        #: The rows of totals.
        self.totals, number = np.unique(of_totals, return_inverse=True)
        shape = len(self.totals), len(rows)
        self._summing = coo_array((np.ones(len(number)), (number, of_parts)), shape).tocsr()

    def added_up(self, point: Array) -> Array:
        """With each total replaced by the sum of its parts."""
        point = point.copy()
        point[self.totals] = self._summing @ point
        return point

    def nearest_coherent(self, point: Array, variances: Array) -> Array:
        """By weighted least squares: each point moves in proportion to its error's variance."""
        if not len(self.totals):
            return point
        gaps = eye_array(len(point), format="csr")[self.totals] - self._summing
        # Forecasts that all seem certain, and still disagree, move alike.
        weights = variances / (variances.max() or 1) + 1e-14
        pulls = spsolve((gaps @ diags_array(weights) @ gaps.T).tocsc(), gaps @ point)
        return point - weights * (gaps.T @ pulls)
