"""The recursions of the dynamic optimised Theta model, compiled. NaN marks a hole.

The state after some values is a row of:

    SMOOTHED   their exponential smoothing from a start of zero
    MEMORY     the weight that is left on the initial level
    AGE        the mean age of the smoother's weights, which says how far the slope carries
    COUNT, MEAN_T, MEAN_Y, SUM_TT, SUM_TY   the moments of the least-squares line through them
"""

import numpy as np

from sktime_comb._compile import compiled
from sktime_comb._numeric import Array

SMOOTHED, MEMORY, AGE, COUNT, MEAN_T, MEAN_Y, SUM_TT, SUM_TY = range(8)
#: The first line needs two points, so earlier errors say nothing about the parameters.
WARM_UP = 2


@compiled
def _start() -> Array:
    state = np.zeros(8)
    state[MEMORY], state[AGE] = 1.0, 1.0
    return state


@compiled
def _take_in(state: Array, t: int, value: float, alpha: float) -> None:
    """Move the state past time t, counted from 1. A hole only makes the level older."""
    if np.isnan(value):
        state[AGE] += 1
        return
    state[SMOOTHED] += alpha * (value - state[SMOOTHED])
    state[MEMORY] *= 1 - alpha
    state[AGE] = (1 - alpha) * state[AGE] + 1
    state[COUNT] += 1
    distance = t - state[MEAN_T]
    state[MEAN_T] += distance / state[COUNT]
    state[MEAN_Y] += (value - state[MEAN_Y]) / state[COUNT]
    state[SUM_TT] += distance * (t - state[MEAN_T])
    state[SUM_TY] += distance * (value - state[MEAN_Y])


@compiled
def _trend(state: Array) -> float:
    """What the line adds to the next forecast, before it is weighted by 1 - 1 / theta."""
    slope = state[SUM_TY] / state[SUM_TT] if state[SUM_TT] > 0 else 0.0
    return state[MEMORY] * (state[MEAN_Y] - slope * state[MEAN_T]) + state[AGE] * slope


@compiled
def _next(state: Array, level: float, weight: float) -> float:
    return state[SMOOTHED] + level * state[MEMORY] + weight * _trend(state)


@compiled
def best_given(z: Array, alpha: float) -> tuple[float, float, float]:
    """SSE, initial level and 1 - 1 / theta. Given alpha, the model is linear in the last two."""
    state, rows, n = _start(), np.empty((len(z), 3)), 0
    memory_memory = memory_trend = memory_rest = 0.0
    for i in range(len(z)):
        if state[COUNT] >= WARM_UP and not np.isnan(z[i]):
            memory, trend, rest = state[MEMORY], _trend(state), z[i] - state[SMOOTHED]
            rows[n, 0], rows[n, 1], rows[n, 2] = memory, trend, rest
            memory_memory += memory * memory
            memory_trend += memory * trend
            memory_rest += memory * rest
            n += 1
        _take_in(state, i + 1, z[i], alpha)
    covariance, variance = 0.0, 1e-18
    for i in range(n):
        apart = rows[i, 1] - rows[i, 0] * memory_trend / memory_memory
        covariance += apart * rows[i, 2]
        variance += apart * apart
    weight = min(max(covariance / variance, 0.0), 1.0)
    level = (memory_rest - weight * memory_trend) / memory_memory
    sse = 0.0
    for i in range(n):
        sse += (rows[i, 2] - weight * rows[i, 1] - level * rows[i, 0]) ** 2
    return sse, level, weight


@compiled
def forecasts(
    z: Array, origins: Array, horizon: int, alpha: float, level: float, weight: float
) -> Array:
    """Shape (origins, horizon), from increasing origins. Each forecast is fed back in."""
    result = np.empty((len(origins), horizon))
    state, seen = _start(), 0
    for row in range(len(origins)):
        while seen < origins[row]:
            _take_in(state, seen + 1, z[seen], alpha)
            seen += 1
        ahead = state.copy()
        for h in range(horizon):
            result[row, h] = _next(ahead, level, weight)
            _take_in(ahead, seen + h + 1, result[row, h], alpha)
    return result


@compiled
def forecast_variances(z: Array, horizon: int, alpha: float, weight: float) -> Array:
    """The variance at each step, for errors of unit variance. Holes at the end count as steps."""
    end = len(z)
    while end > 0 and np.isnan(z[end - 1]):
        end -= 1
    state = _start()
    for i in range(end):
        _take_in(state, i + 1, 0 * z[i], alpha)
    # The recursion is linear in the values, and three entries of the state depend on them. Their
    # covariance is carried as three states, one for each column of a square root of it.
    roots = np.empty((4, 8))
    variances = np.empty(len(z) - end + horizon)
    for k in range(4):
        for entry in range(8):
            roots[k, entry] = state[entry]
    for h in range(len(variances)):
        variances[h] = 1.0
        for k in range(4):
            value = 1.0 if k == 3 else _next(roots[k], 0.0, weight)
            variances[h] += value**2 if k < 3 else 0.0
            _take_in(roots[k], end + h + 1, value, alpha)
        _fold_in_last(roots)
    return variances[len(z) - end :]


@compiled
def _fold_in_last(roots: Array) -> None:
    """Rotate the fourth state into the others, which keeps the sum of their outer products."""
    entries = (SMOOTHED, MEAN_Y, SUM_TY)
    for k in range(3):
        length = np.hypot(roots[k, entries[k]], roots[3, entries[k]])
        if length > 0:
            cos, sin = roots[k, entries[k]] / length, roots[3, entries[k]] / length
            for entry in entries:
                first, last = roots[k, entry], roots[3, entry]
                roots[k, entry] = cos * first + sin * last
                roots[3, entry] = cos * last - sin * first
