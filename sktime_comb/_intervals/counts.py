"""Series with many zeros, whose distributions have mass at zero."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import nbinom

from sktime_comb._intervals.shape import GRID
from sktime_comb._numeric import Array

_FEWEST_ZEROS = 0.05
#: Above so many units, counts are as good as continuous.
_LARGEST_TYPICAL_COUNT = 30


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

    @classmethod
    def of(cls, y: Array) -> "Sparsity":
        """Judge from the values."""
        y = y[~np.isnan(y)]
        positive = y[y > 0]
        if y.min() < 0 or not len(positive) or np.mean(y == 0) < _FEWEST_ZEROS:
            return cls(False, 0.0)
        unit = _common_unit(np.unique(positive)[:200])
        return cls(True, unit if np.median(positive) <= _LARGEST_TYPICAL_COUNT * unit else 0.0)

    def applied(self, quantiles: Array) -> Array:
        """`quantiles` moved to values that the series can take."""
        if self.unit:
            quantiles = self.unit * np.round(quantiles / self.unit)
        return np.maximum(quantiles, 0) if self.is_sparse else quantiles


def count_offsets(points: Array, means: Array, variances: Array, unit: float) -> Array:
    """Shape (rows, GRID): quantiles of a negative binomial, less the forecasts.

    Its steps are smoothed into ramps, so that the result can be interpolated and averaged. Rounded
    to whole units, it gives the negative binomial's own quantiles.
    """
    mean = np.maximum(means / unit, 1e-6)[:, None]
    variance = np.maximum(variances[:, None] / unit**2, 1.001 * mean)
    distribution = mean**2 / (variance - mean), mean / variance
    counts = nbinom.ppf(GRID, *distribution)
    below, mass = nbinom.cdf(counts - 1, *distribution), nbinom.pmf(counts, *distribution)
    ramp = np.clip((GRID - below) / np.maximum(mass, 1e-12) - 0.5, -0.499, 0.499)
    return unit * (counts + ramp) - points[:, None]
