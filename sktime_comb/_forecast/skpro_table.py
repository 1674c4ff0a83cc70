"""What `predict_proba` returns. This module needs skpro, so it is imported on demand."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from sktime_comb._forecast.distribution import (
    TABLE_LEVELS,
    as_counts,
    in_units,
    mean_and_variance,
    units_of,
)
from sktime_comb._numeric import Array

_MASSES = np.diff(TABLE_LEVELS) / np.ptp(TABLE_LEVELS)
#: In units. A value so near to a multiple is that multiple, as 0.3 is three times 0.1.
_ROUNDING = 1e-6


class QuantileTable(BaseDistribution):
    """Distributions given by many quantiles, which may repeat where there is mass at one value.

    skpro's own tables of quantiles take neither such mass nor the index of a panel.

    Parameters
    ----------
    table : ndarray of shape (rows, columns, levels), or (levels,) for one distribution
        The quantiles at TABLE_LEVELS.
    index, columns : pandas.Index, optional
        The labels.
    paths : ndarray of shape (rows, columns, paths), optional
        What `sample` draws from. Without them, it draws each row independently.
    is_count : bool or ndarray of shape (rows, columns), default=False
        Where `sample` and `pmf` are of whole numbers, as paths are, even if the quantiles are not.
    """

    _tags = {
        "capabilities:approx": ["pdfnorm"],
        "capabilities:exact": [
            "mean",
            "var",
            "cdf",
            "ppf",
            "pdf",
            "log_pdf",
            "pmf",
            "log_pmf",
            "energy",
        ],
        "distr:measuretype": "mixed",
        "broadcast_init": "off",
    }

    def __init__(
        self,
        table: Array,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
        paths: Array | None = None,
        is_count: Array | bool = False,
    ) -> None:
        self.table, self.paths, self.is_count = table, paths, is_count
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
        on_line = low + (high - low) * np.clip((p - first) / (last - first), 0, 1)
        return in_units(on_line, units_of(self.table))

    def _cdf_of_lines(self, x: Array) -> Array:
        below = (self.table <= x[..., None]).sum(axis=-1)
        first, last, low, high = self._segment(below)
        inside = first + (last - first) * (x - low) / np.where(high > low, high - low, np.inf)
        cases = [np.isnan(x), below == 0, below == len(TABLE_LEVELS)]
        return np.select(cases, [np.nan, 0.0, 1.0], inside)

    def _cdf(self, x: Any) -> Array:
        x, units = self._each(x), units_of(self.table)
        last_possible = in_units(x - (0.5 - _ROUNDING) * units, units)
        return self._cdf_of_lines(last_possible + units / 2)

    def _mass_of_ties(self, x: Array) -> Array:
        """The mass at a value that several quantiles have, and else 0."""
        is_at_x = self.table == x[..., None]
        # Half of each segment that leads up to the value, or away from it, belongs to it too.
        mass = (is_at_x[..., 1:] / 2 + is_at_x[..., :-1] / 2) @ _MASSES
        return np.where(is_at_x.sum(axis=-1) > 1, mass, 0)

    def _pmf(self, x: Any) -> Array:
        x, units = self._each(x), units_of(self.table)
        units = np.where(self.is_count & ((units == 0) | (units % 1 > 0)), 1, units)
        around = self._cdf_of_lines(x + units / 2) - self._cdf_of_lines(x - units / 2)
        is_possible = np.isclose(x, in_units(x, units), rtol=0, atol=_ROUNDING * units)
        cases = [np.isnan(x), units == 0, is_possible]
        return np.select(cases, [np.nan, self._mass_of_ties(x), around], 0)

    def _log_pmf(self, x: Any) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(x))

    def _log_pdf(self, x: Any) -> Array:
        """At a value with mass, such as a count, it is the log of that mass."""
        x = self._each(x)
        first, last, low, high = self._segment((self.table <= x[..., None]).sum(axis=-1))
        mass = self._mass_of_ties(x)
        # The sliver of mass beyond the table fades exponentially, so that no outcome is impossible.
        beyond = np.maximum(self.table[..., 0] - x, x - self.table[..., -1])
        scale = np.sqrt(self._var())
        with np.errstate(divide="ignore", invalid="ignore"):
            in_tail = np.where(scale > 0, np.log(TABLE_LEVELS[0] / scale) - beyond / scale, -np.inf)
            inside = np.where(mass > 0, mass, (last - first) / (high - low))
            return np.select([np.isnan(x), beyond > 0], [np.nan, in_tail], np.log(inside))

    def _pdf(self, x: Any) -> Array:
        return np.exp(self._log_pdf(x))

    def _summed(self, energies: Array) -> Array:
        return energies.sum(axis=1) if self.ndim else energies

    def _energy_x(self, x: Any) -> Array:
        gaps = self.table - self._each(x)[..., None]
        low, high = gaps[..., :-1], gaps[..., 1:]
        is_across = low * high < 0
        across = (low**2 + high**2) / np.where(is_across, high - low, 1)
        return self._summed(np.where(is_across, across, np.abs(low + high)) / 2 @ _MASSES)

    def _energy_self(self) -> Array:
        # Twice the integral of the quantile at p times 2p - 1. Both are lines in each segment.
        centred, sides = self.table - self._mean()[..., None], 2 * TABLE_LEVELS - 1
        low, high, left, right = centred[..., :-1], centred[..., 1:], sides[:-1], sides[1:]
        return self._summed((low * (2 * left + right) + high * (left + 2 * right)) / 3 @ _MASSES)

    def _sample(self, n_samples: int | None = None) -> Any:
        if self.paths is None:
            drawn = super()._sample(n_samples)
            values = np.reshape(np.asarray(drawn), (-1, *self.shape))
            whole = as_counts(values, self.table[..., 0], self.table[..., -1])
            values = np.where(self.is_count, whole, values).reshape(np.shape(drawn))
            return pd.DataFrame(values, drawn.index, drawn.columns) if values.ndim else values[()]
        # skpro's own distributions draw from numpy's global state, which is how users seed them.
        chosen = np.random.choice(self.paths.shape[-1], n_samples or 1)  # noqa: NPY002
        frames = [pd.DataFrame(self.paths[..., k], self.index, self.columns) for k in chosen]
        return frames[0] if n_samples is None else pd.concat(frames, keys=range(n_samples))

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        # On a panel, skpro takes the .loc[:, columns] of sktime's metrics for the key of a row.
        if isinstance(rowidx, tuple) and len(rowidx) == 2 and isinstance(rowidx[1], list):
            is_all = isinstance(rowidx[0], slice) and rowidx[0] == slice(None)
            if is_all and set(rowidx[1]) <= set(self.columns):
                rowidx, colidx = None, rowidx[1]
        return super()._loc(rowidx, colidx)

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "QuantileTable":
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows, columns = (slice(None) if k is None else np.atleast_1d(k) for k in (rowidx, colidx))
        labels = self.index[rows], self.columns[columns]
        paths = None if self.paths is None else self.paths[rows][:, columns]
        is_count = np.broadcast_to(self.is_count, self.shape)[rows][:, columns]
        return QuantileTable(self.table[rows][:, columns], *labels, paths, is_count)

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> "QuantileTable":
        is_count = np.broadcast_to(self.is_count, self.shape)[rowidx, colidx]
        return QuantileTable(self.table[rowidx, colidx], is_count=is_count)
