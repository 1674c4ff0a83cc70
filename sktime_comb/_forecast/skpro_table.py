"""What `predict_proba` returns. This module needs skpro, so it is imported on demand."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from sktime_comb._forecast.distribution import TABLE_LEVELS, mean_and_variance
from sktime_comb._numeric import Array


class QuantileTable(BaseDistribution):
    """Distributions given by many quantiles, which may repeat where there is mass at one value.

    skpro's own tables of quantiles take neither such mass nor the index of a panel.

    Parameters
    ----------
    table : ndarray of shape (rows, columns, levels), or (levels,) for one distribution
        The quantiles at TABLE_LEVELS.
    index, columns : pandas.Index, optional
        The labels.
    """

    _tags = {
        "capabilities:approx": ["energy", "pdfnorm"],
        "capabilities:exact": ["mean", "var", "cdf", "ppf", "pdf"],
        "distr:measuretype": "mixed",
        "broadcast_init": "off",
    }

    def __init__(
        self, table: Array, index: pd.Index | None = None, columns: pd.Index | None = None
    ) -> None:
        self.table = table
        super().__init__(index=index, columns=columns)

    def _mean(self) -> Array:
        return mean_and_variance(self.table)[0]

    def _var(self) -> Array:
        return mean_and_variance(self.table)[1]

    def _segment(self, upper: Array) -> tuple[Array, Array, Array, Array]:
        """The levels and the quantiles on either side of the segment that ends at `upper`."""
        upper = np.clip(upper, 1, len(TABLE_LEVELS) - 1)
        low, high = (
            np.take_along_axis(self.table, k[..., None], -1)[..., 0] for k in (upper - 1, upper)
        )
        return TABLE_LEVELS[upper - 1], TABLE_LEVELS[upper], low, high

    def _each(self, values: Any) -> Array:
        return np.broadcast_to(np.asarray(values, dtype=float), self.table.shape[:-1])

    def _ppf(self, p: Any) -> Array:
        p = self._each(p)
        first, last, low, high = self._segment(np.searchsorted(TABLE_LEVELS, p))
        return low + (high - low) * np.clip((p - first) / (last - first), 0, 1)

    def _cdf(self, x: Any) -> Array:
        x = self._each(x)
        below = (self.table <= x[..., None]).sum(axis=-1)
        first, last, low, high = self._segment(below)
        inside = first + (last - first) * (x - low) / np.where(high > low, high - low, np.inf)
        return np.select([below == 0, below == len(TABLE_LEVELS)], [0.0, 1.0], inside)

    def _pdf(self, x: Any) -> Array:
        below = (self.table <= self._each(x)[..., None]).sum(axis=-1)
        first, last, low, high = self._segment(below)
        density = (last - first) / np.where(high > low, high - low, np.inf)
        return np.where((below == 0) | (below == len(TABLE_LEVELS)), 0.0, density)

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "QuantileTable":
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows, columns = (slice(None) if k is None else np.atleast_1d(k) for k in (rowidx, colidx))
        return QuantileTable(self.table[rows][:, columns], self.index[rows], self.columns[columns])

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> "QuantileTable":
        return QuantileTable(self.table[rowidx, colidx])
