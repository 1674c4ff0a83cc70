"""Series with many zeros, whose distributions have mass at zero."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import nbinom

from sktime_comb._data.holes import carried_forward, naive_errors
from sktime_comb._numeric import Array, trailing_mean

_FEWEST_ZEROS = 0.05
#: Above so many units, counts are as good as continuous.
_LARGEST_TYPICAL_COUNT = 30
#: An amount is regular if it varies by less than this share of a Poisson count's variance.
_REGULAR = 0.25
#: A negative binomial is tabulated up to so many units.
_LARGEST_COUNT = 10_000
#: So many of the latest values, or a season of them, show how evenly a series sells now.
_RECENT = 12
#: The standard deviation of a future level, over its mean, is at most this. On validation windows
#: 1 lost 0.7% on weekly sales, and 0.25 gained no more.
_MOST_DOUBT = 0.5


def _common_unit(values: Array) -> float:
    """The largest amount of which all `values` are multiples, by Euclid's algorithm."""
    unit, tolerance = values[0], 1e-6 * values[0]
    for value in values[1:]:
        while value > tolerance:
            unit, value = value, min(unit % value, value - unit % value)
    return float(unit)


@dataclass(frozen=True)
class Sparsity:
    """What a series' zeros mean for its quantiles."""

    #: Whether it is often zero and never less.
    is_sparse: bool
    #: If it is also made of small whole numbers of some unit, that unit; else 0.
    unit: float
    #: Whether these come by chance, as sales do, unlike the hours of a working day.
    is_random_count: bool = False

    @classmethod
    def of(cls, y: Array, lag: int) -> "Sparsity":
        """Judge from the values, which may have a season of `lag` steps."""
        known = y[~np.isnan(y)]
        positive = known[known > 0]
        if known.min() < 0 or not len(positive) or np.mean(known == 0) < _FEWEST_ZEROS:
            return cls(False, 0.0)
        unit = _common_unit(np.unique(positive)[:200])
        if np.median(positive) > _LARGEST_TYPICAL_COUNT * unit:
            return cls(True, 0.0)
        changes = naive_errors(y, lag)
        # A change between two Poisson counts has twice their variance, which is their mean.
        by_chance = 2 * unit * known.mean() * np.isfinite(changes).sum()
        return cls(True, unit, np.nansum(changes**2) >= _REGULAR * by_chance)

    def applied(self, quantiles: Array) -> Array:
        """`quantiles` moved to values that the series can take."""
        if self.unit:
            quantiles = self.unit * np.round(quantiles / self.unit)
        return np.maximum(quantiles, 0) if self.is_sparse else quantiles


def most_variance(y: Array, lag: int, origins: Array, means: Array) -> Array:
    """The most that counts with these means can vary, given how unevenly y has sold of late.

    A count whose variance is far above its squared mean is nearly always zero. So without this
    limit, the errors at a take-off would make an item that now sells daily decay to zero.
    """
    y, window, last = carried_forward(y), max(lag, _RECENT), np.maximum(origins, 1) - 1
    level, square = trailing_mean(y, window)[last], trailing_mean(y**2, window)[last]
    unevenness = np.divide(square, level**2, out=np.full(len(last), np.inf), where=level > 0)
    return means + means**2 * ((1 + _MOST_DOUBT**2) * unevenness - 1)


def count_quantiles(means: Array, variances: Array, levels: Array) -> Array:
    """Shape (rows, levels): those of a negative binomial that is at least as wide as a Poisson."""
    means = np.maximum(means, 1e-6)[:, None]
    variances = np.maximum(variances[:, None], 1.001 * means)
    distribution = means**2 / (variances - means), means / variances
    largest = min(nbinom.ppf(min(levels.max(), 1 - 1e-9), *distribution).max(), _LARGEST_COUNT)
    # A table is much faster than scipy's search for each quantile.
    below = nbinom.pmf(np.arange(largest + 1), *distribution).cumsum(axis=1)
    return np.array([row.searchsorted(levels) for row in below], dtype=float)
