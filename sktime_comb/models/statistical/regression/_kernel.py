"""The recursions that follow what the regression leaves over, compiled. NaN marks a hole.

That remainder is a level, plus a correction for each phase of a season, plus a deviation that fades
as in an AR(1). Each takes a share of every one-step error. A *filter* is a row of those three gains
and of the deviation's persistence.

Loops stand in for `max` and array arithmetic, because numba is slower to compile those.
"""

import numpy as np

from sktime_comb._compile import compiled
from sktime_comb._numeric import Array

LEVEL_GAIN, SEASON_GAIN, DEVIATION_GAIN, PERSISTENCE = range(4)


@compiled
def forecasts(
    values: Array,
    slots: Array,
    filters: Array,
    weights: Array,
    limit: float,
    patience: int,
    origins: Array,
    steps: Array,
) -> Array:
    """The weighted mean of the filters' forecasts, of shape (origins, steps).

    `slots` has the phase of each position up to the last one forecast. An error beyond `limit` is
    cut to it, unless the one before was as far out on the same side. After `patience` such errors
    in a row, the level jumps.
    """
    result = np.zeros((len(origins), len(steps)))
    n_slots = 1
    for t in range(len(slots)):
        n_slots = max(n_slots, slots[t] + 1)
    for k in range(len(filters)):
        level_gain, season_gain = filters[k, LEVEL_GAIN], filters[k, SEASON_GAIN]
        deviation_gain, persistence = filters[k, DEVIATION_GAIN], filters[k, PERSISTENCE]
        season, fading = np.zeros(n_slots), np.zeros(len(steps))
        for j in range(len(steps)):
            fading[j] = persistence ** steps[j]
        level, deviation, count, streak, row = 0.0, 0.0, 0, 0, 0
        for t in range(origins[-1] + 1):
            while row < len(origins) and origins[row] == t:
                for j in range(len(steps)):
                    ahead = level + season[slots[t + steps[j] - 1]] + fading[j] * deviation
                    result[row, j] += weights[k] * ahead
                row += 1
            deviation *= persistence
            if t == origins[-1] or np.isnan(values[t]):
                continue
            count += 1
            error = values[t] - level - season[slots[t]] - deviation
            side = int(error > limit) - int(error < -limit)
            streak = streak + side if streak * side > 0 else side
            if count == 1 or abs(streak) >= patience:
                level, deviation, streak = level + deviation + error, 0.0, 0
                continue
            if abs(streak) == 1:
                error = side * limit
            # Early on the level is a running mean, which forgets its start sooner.
            gain = max(level_gain, 1 / count)
            level += gain * error
            # With the deviation, or else it would hide a change of shape that lasts some steps.
            season[slots[t]] += season_gain * (error + deviation)
            deviation += min(deviation_gain, 1 - gain) * error
    return result


@compiled
def losses(
    values: Array,
    slots: Array,
    filters: Array,
    limit: float,
    patience: int,
    steps: Array,
    row_weights: Array,
) -> Array:
    """Each filter's weighted sum of Huber losses at each of `steps`."""
    result = np.zeros((len(filters), len(steps)))
    origins, whole = np.arange(1, len(values)), np.ones(1)
    for k in range(len(filters)):
        ahead = forecasts(values, slots, filters[k : k + 1], whole, limit, patience, origins, steps)
        for j in range(len(steps)):
            for t in range(steps[j], len(values)):
                size = abs(values[t] - ahead[t - steps[j], j])
                if not np.isnan(size):
                    inner = min(size, limit)
                    result[k, j] += row_weights[t] * inner * (2 * size - inner)
    return result


@compiled
def innovations(columns: Array, is_seen: Array, gains: Array) -> Array:
    """One-step errors of a filter, less its season, on each column; zero where there is none."""
    result = np.zeros(columns.shape)
    level, deviation = np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
    count = 0
    for t in range(len(columns)):
        for j in range(columns.shape[1]):
            deviation[j] *= gains[PERSISTENCE]
        if not is_seen[t]:
            continue
        count += 1
        gain = max(gains[LEVEL_GAIN], 1 / count)
        deviation_gain = min(gains[DEVIATION_GAIN], 1 - gain)
        # A level that rests on few values makes the error larger, and so worth less.
        worth = np.sqrt(1 - 1 / count)
        for j in range(columns.shape[1]):
            error = columns[t, j] - level[j] - deviation[j]
            level[j] += gain * error
            deviation[j] += deviation_gain * error
            result[t, j] = worth * error
    return result
