"""A first look at a series, which may have holes: its outliers and its seasonal pattern."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from sktime_comb._data.holes import interpolated
from sktime_comb._numeric import Array
from sktime_comb._seasons.seasonality import centred_mean, phase_means

#: An outlier stands out by this many typical changes: about 8 standard deviations of noise.
_OUTLIER_SIZE = 8.0


def _middle(values: Array) -> float:
    """The upper median, at a fraction of the cost of numpy's median."""
    return float(np.sort(values)[len(values) // 2])


def _spikes(values: Array) -> Array:
    """How far each value lies beyond both of its neighbours; NaN at holes."""
    is_observed = ~np.isnan(values)
    seen, spikes = values[is_observed], np.full(len(values), np.nan)
    if len(seen) >= 3:
        before, after = np.concatenate([seen[2:3], seen[:-1]]), np.append(seen[1:], seen[-3])
        low, high = np.minimum(before, after), np.maximum(before, after)
        spikes[is_observed] = seen - np.minimum(np.maximum(seen, low), high)
    return spikes


def outliers(y: Array, sp: int) -> Array:
    """Positions of the rare, gross spikes that the season does not repeat. y has a spread of 1."""
    is_seasonal = sp > 1 and len(y) >= 2 * sp
    compared = y[sp:] - y[:-sp] if is_seasonal else y
    seen = compared[~np.isnan(compared)]
    if len(seen) < (4 if is_seasonal else 6):
        return np.empty(0, int)
    typical = min(
        _middle(np.abs(seen[1:] - seen[:-1])), 1.4 * _middle(np.abs(seen - _middle(seen)))
    )
    threshold = _OUTLIER_SIZE * max(typical, 1e-6)
    spikes = _spikes(compared)
    is_outlier = np.abs(spikes) > threshold
    if is_seasonal and is_outlier.any():
        # A spike in the seasonal differences has two suspects. The culprit shows a like spike in
        # y, and differs from the cycles on both sides, where it has them.
        edge, plain = np.full(sp, np.nan), _spikes(y)
        sides = np.array([np.append(edge, spikes), np.append(-spikes, edge)])
        is_alike = (sides * plain > 0) & (np.abs(sides - plain) < np.abs(sides + plain) / np.e)
        accuses = is_alike & (np.abs(sides) > threshold)
        is_outlier = accuses.any(axis=0) & (accuses | np.isnan(sides)).all(axis=0)
    positions = np.flatnonzero(is_outlier)
    # Frequent spikes are the nature of the series.
    return positions if len(positions) <= max(2, len(seen) // 50) else positions[:0]


class Decomposition(NamedTuple):
    """A classical decomposition. The patterns begin at position 0."""

    differences: Array
    #: All ones unless y is positive.
    ratios: Array
    #: Whether the pattern is beyond doubt, and explains most of what the trend does not.
    is_clear: bool


def _moving_average(values: Array, sp: int) -> Array:
    """The centred mean over one cycle, continued in straight lines to both ends."""
    means = centred_mean(values, sp)[sp // 2 : -(sp // 2)]
    span, ramp = min(sp, len(means) - 1), np.arange(1, sp // 2 + 1)
    head = means[0] - (means[span] - means[0]) / span * ramp[::-1]
    tail = means[-1] + (means[-1] - means[-1 - span]) / span * ramp
    return np.concatenate([head, means, tail])


def _is_clear(detrended: Array, residuals: Array, sp: int) -> bool:
    """An F test of the pattern, with fewer degrees of freedom if the residuals are correlated."""
    unexplained, total = residuals @ residuals, detrended @ detrended
    spare = len(residuals) - sp - 1
    if spare < 1 or total < 1e-10 or unexplained / spare > 0.3 * total / len(residuals):
        return False
    if unexplained < 1e-10 * total:
        return True
    correlation = max(residuals[1:] @ residuals[:-1] / unexplained, 0.0)
    share = (1 - correlation) / (1 + correlation)
    statistic = (total - unexplained) / (sp - 1) / (unexplained / spare)
    return bool(fdtrc(share * (sp - 1), share * spare, statistic) < 0.005)


def decompose(y: Array, sp: int) -> Decomposition:
    """Split y, which spans two cycles or nearly so, into a trend and a pattern."""
    is_observed, slots, differences = ~np.isnan(y), np.arange(len(y)) % sp, np.zeros(sp)
    # Holes are filled along the pattern, which takes a few rounds to settle.
    for _ in range(1 if is_observed.all() else 4):
        trend = _moving_average(interpolated(y - differences[slots]) + differences[slots], sp)
        differences = phase_means(y - trend, sp, 0)
    # The straight ends of the trend may cross zero.
    lowest = np.nanmin(y)
    ratios = phase_means(y / np.maximum(trend, lowest), sp, 1) if lowest > 0 else np.ones(sp)
    detrended = (y - trend)[is_observed]
    residuals = detrended - differences[slots[is_observed]]
    is_clear = _is_clear(detrended - detrended.mean(), residuals, sp)
    return Decomposition(differences - differences.mean(), ratios / ratios.mean(), is_clear)
