"""A forecast distribution as a table of quantiles, so that all views of it agree.

Between its levels the quantile function is a straight line, and beyond them it is flat.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_comb._numeric import Array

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


def as_skpro(table: Array, index: pd.Index, columns: pd.Index, paths: Array | None) -> Any:
    """The skpro distribution of a table, and perhaps paths, with a row for each label."""
    from sktime_comb._forecast.skpro_table import QuantileTable

    return QuantileTable(table[:, None], index, columns, None if paths is None else paths[:, None])
