"""The loops that the threshold test repeats for each simulated series, compiled.

With rows sorted by the threshold variable, a regime is a range of rows, and its cross-products are
a difference of two cumulative sums. A cut is the number of sorted rows at or below a threshold.
"""

import numpy as np

from sktime_comb._compile import compiled
from sktime_comb._numeric import Array


@compiled
def simulate(start: Array, coefs: Array, delay: int, threshold: float, shocks: Array) -> Array:
    """Continue `start`. `coefs` has [intercept, lags] up to the threshold, and then above it."""
    z = np.empty(len(start) + len(shocks))
    for t in range(len(start)):
        z[t] = start[t]
    for t in range(len(start), len(z)):
        regime = 1 if z[t - delay] > threshold else 0
        value = coefs[regime, 0] + shocks[t - len(start)]
        for lag in range(1, coefs.shape[1]):
            value += coefs[regime, lag] * z[t - lag]
        z[t] = value
    return z


@compiled
def cumulative_products(z: Array, target: Array, times: Array, order: int) -> Array:
    """Lower triangles of the cross-products of [1, lags, target] over 0, 1, 2, ... of `times`."""
    width = order + 2
    sums = np.zeros((len(times) + 1, width, width))
    row = np.ones(width)
    for n, t in enumerate(times):
        for lag in range(1, order + 1):
            row[lag] = z[t - lag]
        row[order + 1] = target[t]
        for i in range(width):
            for j in range(i + 1):
                sums[n + 1, i, j] = sums[n, i, j] + row[i] * row[j]
    return sums


@compiled
def range_sse(sums: Array, start: int, end: int, factor: Array) -> float:
    """SSE of rows `start` to `end` - 1, by Cholesky's method. `factor` is room to work in."""
    width, pivot = len(factor), 0.0
    for j in range(width):
        pivot = sums[end, j, j] - sums[start, j, j]
        for k in range(j):
            pivot -= factor[j, k] ** 2
        # A column that the earlier ones explain, but for rounding, is left out.
        scale = 1 / np.sqrt(pivot) if pivot > 1e-13 * len(sums) else 0.0
        for i in range(j + 1, width):
            product = sums[end, i, j] - sums[start, i, j]
            for k in range(j):
                product -= factor[i, k] * factor[j, k]
            factor[i, j] = product * scale
    return max(pivot, 0.0)


@compiled
def outer_sse(sums: Array, cuts: Array, factor: Array) -> tuple[Array, Array]:
    """SSE of the rows below each cut, and of those above it."""
    below, above = np.empty(len(cuts)), np.empty(len(cuts))
    for i, cut in enumerate(cuts):
        below[i] = range_sse(sums, 0, cut, factor)
        above[i] = range_sse(sums, cut, len(sums) - 1, factor)
    return below, above


@compiled
def three_regime_sse(
    sums: Array, cuts: Array, below: Array, above: Array, least: int, best: float, factor: Array
) -> float:
    """The lowest SSE over all pairs of cuts at least `least` rows apart, if it is under `best`.

    Adding rows never lowers an SSE. The middle regime only grows along both loops, so the SSEs
    already known are floors that rule out most pairs without a regression.
    """
    floors = np.zeros(len(cuts))
    for low in range(len(cuts) - 1, -1, -1):
        middle = 0.0
        for high in range(low + 1, len(cuts)):
            if cuts[high] - cuts[low] < least:
                continue
            middle = max(middle, floors[high])
            if below[low] + middle + above[high] < best:
                middle = range_sse(sums, cuts[low], cuts[high], factor)
                best = min(best, below[low] + middle + above[high])
            floors[high] = middle
    return best
