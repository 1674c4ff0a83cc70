"""The shape of a distribution of errors, from a sample that may be small and overlapping."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._numeric import Array

_LOWER = np.array([0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4])
#: The levels at which a shape is kept. Between them it is linear in the normal quantile.
GRID = np.concatenate([_LOWER, [0.5], 1 - _LOWER[::-1]])
MIDDLE = len(_LOWER)
#: The share of the distribution that each level stands for.
MASSES = np.diff([0, *(GRID[1:] + GRID[:-1]) / 2, 1])
#: A Student-t whose mean absolute value is 1. Real errors have tails like it.
_DEGREES, _SCALE = 8, 1.13
ASSUMED_SHAPE = _SCALE * stdtrit(_DEGREES, GRID)
#: With so many independent errors beyond a quantile, it counts as much as the assumed one.
_ENOUGH_BEYOND = 0.8
#: The Anderson-Darling distance from the assumed shape that chance alone gives.
_MISFIT_BY_CHANCE = 0.4
#: A bias is expected to last in so far as its squared t statistic exceeds this.
_BIAS_DOUBT = 3


def along_normal(quantiles: Array, known: Array, wanted: Array) -> Array:
    """Quantiles at the levels `wanted`, from those at `known`, with Gaussian tails."""
    return at_levels(quantiles, known, wanted, ndtri)


def _variance_of_mean(errors: Array, times: Array, n_errors: float) -> float:
    """Errors at one time share its shock, and the shocks of neighbouring times are alike."""
    number = np.unique(times, return_inverse=True)[1]
    shocks = np.bincount(number, errors) / np.bincount(number)
    shocks, n = shocks - shocks.mean(), len(shocks)
    # Taking out the mean lowers the correlation of a short sample by about 2 / n.
    correlation = np.clip(shocks[1:] @ shocks[:-1] / (shocks @ shocks + 1e-12) + 2 / n, 0, 0.9)
    over_time = shocks.var() / max(n - 1, 1) * (1 + correlation) / (1 - correlation)
    # A few errors can be alike by chance, so two of the expected size are counted with them.
    return float(max(over_time, (n_errors * errors.var() + 2) / (n_errors + 2) / n_errors))


def _lasting(bias: float, variance: float) -> float:
    return bias * max(1 - _BIAS_DOUBT * variance / bias**2, 0) if bias else 0.0


def _real_share_of_misfit(quantiles: Array, n_errors: float) -> float:
    """How much of their distance from the assumed shape is beyond chance, as James-Stein has it."""
    levels = stdtr(_DEGREES, quantiles / _SCALE)
    misfit = n_errors * MASSES @ ((levels - GRID) ** 2 / (GRID * (1 - GRID)))
    return 1 - _MISFIT_BY_CHANCE / max(misfit, _MISFIT_BY_CHANCE)


@dataclass(frozen=True, eq=False)
class Shape:
    """Quantiles at GRID of an error over its expected size."""

    quantiles: Array
    #: The same for a forecast that is meant to be the median, which is then the 0.5 quantile.
    around_median: Array

    @classmethod
    def of(cls, errors: Array, times: Array, n_errors: float) -> "Shape":
        """From errors at these times that are worth `n_errors` independent ones."""
        tamed = errors.clip(ASSUMED_SHAPE[0], ASSUMED_SHAPE[-1])
        variance = _variance_of_mean(tamed, times, n_errors)
        # A forecast anywhere from the median to the mean of its outcomes is not biased.
        bias = float(np.median([0, np.median(tamed), tamed.mean()]))
        lasting = _lasting(bias, variance)
        # A bias that may be chance could be on either side next time.
        found = np.quantile(np.append(errors, errors - 2 * (bias - lasting)), GRID)
        spread = (np.abs(tamed - lasting).sum() + 1) / (np.abs(tamed).sum() + 1)
        n_beyond = n_errors * np.minimum(GRID, 1 - GRID)
        trust = n_beyond**2 / (n_beyond**2 + _ENOUGH_BEYOND**2)
        trust *= _real_share_of_misfit((found - lasting) / spread, n_errors)
        quantiles = np.sort(trust * found + (1 - trust) * (lasting + spread * ASSUMED_SHAPE))
        # As with a Student-t, a size that few errors have shown leaves the next one less certain.
        quantiles += (quantiles - lasting) / (n_errors + 2)
        # The tails keep a lasting shift of the middle, and so their coverage.
        middle, is_inside = quantiles[MIDDLE], np.maximum(1 - np.abs(ndtri(GRID) / ndtri(0.9)), 0)
        pinned = quantiles - middle + _lasting(middle, variance) * (1 - is_inside)
        return cls(quantiles, np.sort(np.where(GRID < 0.5, pinned.clip(max=0), pinned.clip(0))))
