"""A forecast distribution as a table of quantiles, so that all views of it agree.

Between its levels the quantile function is a straight line, and beyond them it is flat. Where all
quantiles are multiples of one unit, as those of sparse counts are, that line is rounded to it.
"""

import numpy as np
from scipy.special import ndtri

from sktime_comb._data import History
from sktime_comb._numeric import Array
from sktime_comb._seasons.returns import is_signed

_TAIL = np.array([1e-6, 1e-5, 3e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 3e-3, 5e-3, 7e-3])
#: Every half per cent in the tails and every per cent between, so that usual levels are exact.
TABLE_LEVELS = np.unique(
    np.concatenate(
        [
            _TAIL,
            np.arange(2, 40) / 200,
            np.arange(20, 81) / 100,
            np.arange(161, 199) / 200,
            1 - _TAIL,
        ]
    )
)


def _moments_of_lines(table: Array) -> tuple[Array, Array]:
    masses = np.diff(TABLE_LEVELS) / np.ptp(TABLE_LEVELS)
    mean = (table[..., 1:] + table[..., :-1]) / 2 @ masses
    centred = table - mean[..., None]
    low, high = centred[..., :-1], centred[..., 1:]
    return mean, (low**2 + low * high + high**2) / 3 @ masses


#: Straight lines overstate curved tails by about 0.1%. Dividing by this makes a Gaussian exact.
_VARIANCE_OF_UNIT_GAUSSIAN = _moments_of_lines(ndtri(TABLE_LEVELS))[1]


def mean_and_variance(table: Array) -> tuple[Array, Array]:
    """Of distributions whose quantiles at TABLE_LEVELS lie along the last axis."""
    mean, variance = _moments_of_lines(table)
    return mean, variance / _VARIANCE_OF_UNIT_GAUSSIAN


def units_of(table: Array) -> Array:
    """For each distribution its least gap, if all its quantiles are multiples of that; else 0."""
    gaps = np.diff(table)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=-1)
    multiples = table / least[..., None]
    # Any huge float is a whole number.
    is_whole = (np.abs(multiples - multiples.round()) < 1e-6) & (np.abs(multiples) < 1e6)
    return np.where(is_whole.all(axis=-1) & np.isfinite(least), least, 0)


def in_units(values: Array, units: Array) -> Array:
    """The nearest multiples. A unit of 0 changes nothing."""
    return np.where(units > 0, units * np.round(values / np.where(units > 0, units, 1)), values)


def is_counts(series: History) -> bool:
    """Whether all known values are whole, and any negative ones are returns."""
    return not ((series.y % 1 > 0).any() or is_signed(series))


def as_counts(values: Array, low: Array, high: Array) -> Array:
    """Whole numbers, from `low` to `high` if there are any between them."""
    low, high = np.ceil(low), np.floor(high)
    return np.where(low <= high, np.round(values).clip(low, high), np.round(values))
