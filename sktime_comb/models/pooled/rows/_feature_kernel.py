"""The compiled loops that describe one series as seen from its origins.

An origin is the number of values seen. Every running array has an entry for each origin from 0 to
the length of the series, made from the values before that origin alone.
"""

import numpy as np

from sktime_comb._compile import compiled
from sktime_comb._numeric import Array

# Saved models count on these places. A new column goes last in its kind, before the count.
#: The guesses that every row has. Three latest values, six means and four drifts follow each name.
LATEST, MEDIAN_OF_FIVE, MEANS, DRIFTS, N_GUESSES = 0, 3, 4, 10, 14
#: The guesses that each season adds, from the target's phase in earlier cycles. "Moved" is by how
#: much the named level has changed since.
(
    LAST_CYCLE,
    CYCLE_BEFORE,
    CYCLE_MEAN,
    CYCLE_MEDIAN,
    AROUND_PHASE,
    MOVED_BY_SEASON_MEAN,
    MOVED_BY_LAST_VALUE,
    MOVED_BY_BRIEF_MEAN,
    MOVED_BY_LEVEL,
    LAST_CYCLE_MOVED,
    RESHAPED,
    N_SEASON_GUESSES,
) = range(12)
#: The context that every row has, and that each season adds.
(
    LOG_STEP,
    HEIGHT,
    SHARE_OF_ZEROS,
    LATEST_CHANGE,
    RECENT_CHANGE,
    USUAL_CHANGE,
    SINCE_NONZERO,
    AGE,
    N_CONTEXT,
) = range(9)
HAS_CYCLE, SCATTER, N_SEASON_CONTEXT = range(3)
#: For each regressor, before the one column that each season adds.
AT_TARGET, OVER_LEVEL, BRIEF_OVER_LEVEL, LEVEL_CHANGE, N_PER_REGRESSOR = range(5)
LAYOUT = N_GUESSES, N_SEASON_GUESSES, N_CONTEXT, N_SEASON_CONTEXT, N_PER_REGRESSOR

_CYCLES_READ = 8
#: A cycle counts this much of the one after it.
_CYCLE_DISCOUNT = 0.75
#: The effects of X are shrunk as if so many points had shown none.
_PRIOR_POINTS = 10


@compiled
def running_mean(values: Array, span: int) -> Array:
    """The mean of the last `span` values, less holes. With only holes it stays as it was."""
    means = np.zeros(len(values) + 1)
    total, count = 0.0, 0
    for t in range(len(values)):
        if not np.isnan(values[t]):
            total, count = total + values[t], count + 1
        if t >= span and not np.isnan(values[t - span]):
            total, count = total - values[t - span], count - 1
        means[t + 1] = total / count if count else means[t]
    return means


@compiled
def _changes(y: Array, lag: int) -> Array:
    """Absolute changes over `lag` steps, or since the latest value before that."""
    changes, earlier = np.full(len(y), np.nan), np.nan
    for t in range(lag, len(y)):
        if not np.isnan(y[t - lag]):
            earlier = y[t - lag]
        changes[t] = abs(y[t] - earlier)
    return changes


@compiled
def _median(values: Array, count: int) -> float:
    """Of the first few values, which it sorts."""
    for i in range(1, count):
        while i and values[i - 1] > values[i]:
            values[i - 1], values[i] = values[i], values[i - 1]
            i -= 1
    return (values[(count - 1) // 2] + values[count // 2]) / 2


@compiled
def _moved(value: float, then: float, now: float, cushion: float) -> float:
    """`value` after a change of level: in proportion, or by addition if `cushion` is 0."""
    if cushion > 0:
        return (value + cushion) * (now + cushion) / (then + cushion) - cushion
    return value + now - then


@compiled
def _lag(cycles: int, period: float, shortest: float) -> int:
    """A year of days is rounded to whole weeks."""
    if period > shortest and shortest == int(shortest) and period != int(period):
        return int(int(cycles * period / shortest + 0.5) * shortest)
    return int(cycles * period + 0.5)


@compiled
def _reshaped(
    y: Array,
    origin: int,
    target: int,
    alike: int,
    period: float,
    shortest: float,
    cushion: float,
    otherwise: float,
) -> float:
    """The value at `alike`, moved as it was towards the target in earlier cycles of `period`.

    With hours this is yesterday's value, changed as it usually is between these two weekdays. It
    follows a new shape of the day at once.
    """
    if not 0 <= alike < origin or np.isnan(y[alike]):
        return otherwise
    total = at_target = at_alike = 0.0
    for cycles in range(1, _CYCLES_READ + 1):
        lag = _lag(cycles, period, shortest)
        if (
            lag <= alike
            and target - lag < origin
            and not np.isnan(y[target - lag] + y[alike - lag])
        ):
            weight = _CYCLE_DISCOUNT**cycles
            total += weight
            at_target += weight * y[target - lag]
            at_alike += weight * y[alike - lag]
    return _moved(at_target / total, at_alike / total, y[alike], cushion) if total else otherwise


@compiled
def describe_past(
    y: Array,
    periods: Array,
    horizon: int,
    origins: Array,
    steps: Array,
    guesses: Array,
    context: Array,
    frame: Array,
) -> None:
    """Fill a row of each output for each origin and step.

    `guesses` are simple forecasts, less the centre and over the scale. `context` has no unit.
    `frame` gets the centre, the scale, the scale of the whole past, and the lowest value.
    A period of 0 is a season that this series lacks.
    """
    n, shortest = len(y), max(periods[0], 1.0) if len(periods) else 1.0
    cycle = max(int(shortest + 0.5), 4)
    spans = (max(cycle // 8, 2), cycle // 2 + 1, cycle, 2 * cycle, 4 * cycle, 7 * cycle, 28 * cycle)
    means = [running_mean(y, span) for span in spans]
    season_means = [running_mean(y, max(int(period + 0.5), 1)) for period in periods]
    brief, level = means[0], means[2]

    recent = max(2 * horizon, 2 * cycle)
    changes, seasonal_changes = _changes(y, 1), _changes(y, int(shortest + 0.5))
    for t in range(n):
        if np.isnan(seasonal_changes[t]):
            seasonal_changes[t] = changes[t]
    latest_change = running_mean(changes, max(cycle // 2, 4))
    recent_change, usual_change = running_mean(changes, recent), running_mean(changes, n)
    recent_seasonal = running_mean(seasonal_changes, recent)
    usual_seasonal = running_mean(seasonal_changes, n)

    latest, lowest = np.full(n + 1, -1), np.full(n + 1, np.inf)
    is_zero, last_nonzero = np.full(n, np.nan), np.zeros(n + 1)
    for t in range(n):
        is_seen = not np.isnan(y[t])
        latest[t + 1] = t if is_seen else latest[t]
        lowest[t + 1] = min(lowest[t], y[t]) if is_seen else lowest[t]
        last_nonzero[t + 1] = t + 1 if is_seen and y[t] != 0 else last_nonzero[t]
        if is_seen:
            is_zero[t] = y[t] == 0
    zeros = running_mean(is_zero, recent)

    found = np.empty(_CYCLES_READ)
    for row in range(len(origins)):
        origin, step = origins[row], steps[row]
        target, last, centre = origin + step - 1, latest[origin], level[origin]
        guess, known = guesses[row], context[row]
        usual = (usual_change[origin] + usual_seasonal[origin]) / 2
        scale = 0.4 * (recent_change[origin] + recent_seasonal[origin]) + 0.2 * usual
        if last < 0 or usual <= 1e-12 * abs(centre):
            # A flat past teaches nothing, and its forecast is its value.
            frame[row, 0], frame[row, 3] = y[last] if last >= 0 else np.nan, lowest[origin]
            continue
        # Among many zeros the mean change is tiny beside a sale; this is nearer to their RMS.
        sparsity = max(1 - zeros[origin], 0.04) ** -0.5
        scale, usual = scale * sparsity, usual * sparsity
        frame[row, 0], frame[row, 1] = centre, scale
        frame[row, 2], frame[row, 3] = usual, lowest[origin]
        cushion = scale / 2 if lowest[origin] >= 0 else 0.0
        reach = min(step, horizon)

        at = last
        for i in range(5):
            found[i] = y[at]
            at = latest[at] if latest[at] >= 0 else at
        for i in range(3):
            guess[LATEST + i] = found[i]
        guess[MEDIAN_OF_FIVE] = _median(found, 5)
        for i, which in enumerate((0, 1, 3, 4, 5, 6)):
            guess[MEANS + i] = means[which][origin]
        for i, back in enumerate((cycle, 2 * cycle, 4 * cycle, n)):
            # The drift of the level, carried on to the target.
            start = max(origin - back, min(cycle, origin // 2 + 1))
            slope = (centre - level[start]) / max(origin - start, 1) if latest[start] >= 0 else 0.0
            guess[DRIFTS + i] = centre + slope * (reach + cycle / 2)

        known[LOG_STEP] = np.log(min(target - last, horizon))
        known[HEIGHT] = np.arcsinh(centre / scale / 4)
        known[SHARE_OF_ZEROS] = zeros[origin]
        known[LATEST_CHANGE] = np.log(0.1 + latest_change[origin] / scale)
        known[RECENT_CHANGE] = np.log(0.1 + recent_change[origin] / scale)
        known[USUAL_CHANGE] = np.log(0.1 + usual / scale)
        known[SINCE_NONZERO] = np.log(1 + last + 1 - last_nonzero[origin])
        known[AGE] = min(origin / cycle, 1.0)

        for slot in range(len(periods)):
            period, of_season = periods[slot], season_means[slot]
            of_cycles = guess[N_GUESSES + slot * N_SEASON_GUESSES :]
            of_cycles[:N_SEASON_GUESSES] = centre
            if period == 0:
                continue
            count = 0
            total = values = around = centred = 0.0
            # Sums over the cycles that also hold the phase of the origin.
            paired = paired_values = then_last = then_brief = then_level = 0.0
            first = max(int(step / period), 1)
            for cycles in range(first, first + _CYCLES_READ + 1):
                lag = _lag(cycles, period, shortest)
                at = target - lag
                if at < 0 or count == _CYCLES_READ:
                    break
                if at >= origin or np.isnan(y[at]):
                    continue
                weight = _CYCLE_DISCOUNT**count
                found[count] = y[at]
                count += 1
                total += weight
                values += weight * y[at]
                reach_around = max(int(shortest // 2), 1) if period > 8 * shortest else 1
                nearby = level if reach_around > 1 else brief
                around += weight * nearby[min(at + reach_around + 1, origin)]
                cycle_end = min(max(at + int(period / 2) + 1, int(period)), origin)
                centred += weight * of_season[cycle_end]
                if last >= lag and latest[last - lag + 1] >= 0:
                    if paired == 0:
                        of_cycles[LAST_CYCLE_MOVED] = _moved(
                            y[at], level[origin - lag], centre, cushion
                        )
                    paired += weight
                    paired_values += weight * y[at]
                    then_last += weight * y[latest[last - lag + 1]]
                    then_brief += weight * brief[origin - lag]
                    then_level += weight * level[origin - lag]
            if count == 0:
                continue
            of_cycles[LAST_CYCLE], of_cycles[CYCLE_BEFORE] = found[0], found[min(1, count - 1)]
            of_cycles[CYCLE_MEAN] = values / total
            of_cycles[CYCLE_MEDIAN] = middle = _median(found, min(count, 7))
            of_cycles[AROUND_PHASE] = around / total
            of_cycles[MOVED_BY_SEASON_MEAN] = _moved(
                values / total, centred / total, of_season[origin], cushion
            )
            if paired > 0:
                value = paired_values / paired
                of_cycles[MOVED_BY_LAST_VALUE] = _moved(value, then_last / paired, y[last], cushion)
                of_cycles[MOVED_BY_BRIEF_MEAN] = _moved(
                    value, then_brief / paired, brief[origin], cushion
                )
                of_cycles[MOVED_BY_LEVEL] = _moved(value, then_level / paired, centre, cushion)
            if slot:
                alike = target - _lag(int(np.ceil(step / shortest)), shortest, shortest)
                of_cycles[RESHAPED] = _reshaped(
                    y, origin, target, alike, period, shortest, cushion, values / total
                )
            scatter = 0.0
            for i in range(count):
                scatter += abs(found[i] - middle) / count
            known[N_CONTEXT + slot * N_SEASON_CONTEXT + HAS_CYCLE] = 1
            known[N_CONTEXT + slot * N_SEASON_CONTEXT + SCATTER] = np.log(0.1 + scatter / scale)

        for i in range(len(guess)):
            guess[i] = (guess[i] - centre) / scale


@compiled
def _learn_effects(
    dx: Array, dy: float, products: Array, moments: Array, effects: Array, n_points: float
) -> None:
    """Add a point to a ridge regression, and move its solution by one Gauss-Seidel sweep."""
    for i in range(len(dx)):
        if dx[i] != 0:
            moments[i] += dx[i] * dy
            for j in range(len(dx)):
                products[i, j] += dx[i] * dx[j]
    for i in range(len(dx)):
        rest = moments[i]
        for j in range(len(dx)):
            rest -= products[i, j] * effects[j] if j != i else 0.0
        effects[i] = rest / (products[i, i] * (1 + _PRIOR_POINTS / n_points) + 1e-6)


@compiled
def describe_regressors(
    y: Array,
    X: Array,
    n_plain: int,
    periods: Array,
    origins: Array,
    steps: Array,
    regressors: Array,
    shifts: Array,
) -> None:
    """Fill a row of each output for each origin, in increasing order, and step.

    `regressors` gets the first `n_plain` columns of X at the target, and how they differ from
    earlier values. `shifts` gets what those differences are worth in the unit of y, by a
    regression of this series' changes before the origin on all the columns.
    """
    n_columns, shortest = X.shape[1], max(periods[0], 1.0) if len(periods) else 1.0
    lag = int(shortest + 0.5)
    cycle = max(lag, 4)
    levels = [running_mean(X[:, j].copy(), cycle) for j in range(n_columns)]
    briefs = [running_mean(X[:, j].copy(), max(cycle // 6, 2)) for j in range(n_plain)]
    products = np.zeros((n_columns, n_columns))
    moments, effects, dx = np.zeros(n_columns), np.zeros(n_columns), np.zeros(n_columns)
    n_points, seen, width = 0.0, lag, N_PER_REGRESSOR + len(periods)
    for row in range(len(origins)):
        origin, target = origins[row], origins[row] + steps[row] - 1
        while seen < origin:
            dy = y[seen] - y[seen - lag]
            if not np.isnan(dy):
                n_points += 1
                for j in range(n_columns):
                    dx[j] = X[seen, j] - X[seen - lag, j]
                _learn_effects(dx, dy, products, moments, effects, n_points)
            seen += 1

        for j in range(n_columns):
            value = X[target, j]
            shifts[row, 0] += effects[j] * (value - X[origin - 1, j])
            shifts[row, 1] += effects[j] * (value - levels[j][origin])
            if j < n_plain:
                own = regressors[row, j * width :]
                own[AT_TARGET] = value
                own[OVER_LEVEL] = value - levels[j][origin]
                own[BRIEF_OVER_LEVEL] = briefs[j][target] - levels[j][origin]
                own[LEVEL_CHANGE] = levels[j][target + 1] - levels[j][origin]

        for slot in range(len(periods)):
            if periods[slot] == 0:
                continue
            dx[:] = 0
            first, count, total = max(int(steps[row] / periods[slot]), 1), 0, 0.0
            for cycles in range(first, first + _CYCLES_READ + 1):
                at = target - _lag(cycles, periods[slot], shortest)
                if at < 0 or count == _CYCLES_READ:
                    break
                if at < origin and not np.isnan(y[at]):
                    weight = _CYCLE_DISCOUNT**count
                    count, total = count + 1, total + weight
                    for j in range(n_columns):
                        dx[j] += weight * (X[target, j] - X[at, j])
            for j in range(n_columns if count else 0):
                shifts[row, 2 + slot] += effects[j] * dx[j] / total
                if j < n_plain:
                    regressors[row, j * width + N_PER_REGRESSOR + slot] = dx[j] / total
