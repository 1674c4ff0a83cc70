"""The compiled recursions of exponential smoothing. Import this only inside functions.

`form` is a `Form.code`, and `parameters` is laid out as said below. A form without a trend
has a slope of 0, and one without a season has a single seasonal state of 0. NaN in y is a hole.
"""

import math

import numpy as np

from sktime_comb._compile import compiled
from sktime_comb._numeric import Array

# numba's cache sees changes to this file alone, so every constant that is compiled in stands here.
#: Kinds of component.
NONE, ADD, MUL = range(3)
#: Positions in the code of a form.
ERROR, TREND, DAMPED, SEASONAL = range(4)
#: Positions in a vector of parameters. The initial season runs from SEASON to the end.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASON = range(7)

Code = tuple[int, int, int, int]

#: Multiplicative forms forecast at least this share of the lowest value seen.
_FLOOR = 1e-3
#: A multiplicative trend is capped at this multiple of the highest value seen.
_CEILING = 1e3
#: Added to the mean squared error, so that exact fits tie and the simplest wins.
_EXACT = 1e-12
#: Keeps fading derivatives from becoming subnormal numbers, which are very slow.
_TINY = 1e-100
_MOST_ITERATIONS = 50
#: The search ends when a step lowers the deviance by less.
_TOLERANCE = 0.01


# One step


@compiled
def _project(form: Code, phi: float, level: float, slope: float) -> tuple[float, float]:
    """Level and slope one step on, before any error is seen."""
    if form[TREND] == MUL:
        slope = slope**phi
        return level * slope, slope
    return level + phi * slope, phi * slope


@compiled
def _with_season(form: Code, level: float, season: float) -> float:
    return level * season if form[SEASONAL] == MUL else level + season


@compiled
def _correct(
    form: Code,
    gains: tuple[float, float, float],
    last_level: float,
    level: float,
    slope: float,
    season: float,
    error: float,
) -> tuple[float, float, float]:
    """The projected level, slope and season after an error, which is never relative."""
    alpha, beta, gamma = gains
    adjusted = error / season if form[SEASONAL] == MUL else error
    level += alpha * adjusted
    slope += beta * (adjusted / last_level if form[TREND] == MUL else adjusted)
    # Dividing by the new level follows statsmodels. R divides by the projected one.
    season += gamma * (error / level if form[SEASONAL] == MUL else error)
    return level, slope, season


@compiled
def _needs_positive(form: Code) -> bool:
    return form[ERROR] == MUL or form[TREND] == MUL or form[SEASONAL] == MUL


# Filtering and forecasting


@compiled
def run_filter(
    y: Array, form: Code, parameters: Array, origins: Array, n_steps: Array
) -> tuple[Array, Array, float, float, bool]:
    """One pass over y that forecasts `n_steps` from each of the increasing `origins`.

    Returns the fitted values, the forecasts end to end, the last level and slope, and whether a
    forecast was capped.
    """
    gains = parameters[ALPHA], parameters[BETA], parameters[GAMMA]
    phi, level, slope = parameters[PHI], parameters[LEVEL], parameters[SLOPE]
    sp = len(parameters) - SEASON
    seasons = np.empty(sp)
    for slot in range(sp):
        seasons[slot] = parameters[SEASON + slot]
    n_forecasts = 0
    for count in n_steps:
        n_forecasts += count
    fitted, forecasts = np.empty(len(y)), np.empty(n_forecasts)

    is_positive = _needs_positive(form)
    # Only a sum can cross zero. A product may decay as far as it likes.
    share = _FLOOR if form[TREND] == ADD or form[SEASONAL] == ADD else _TINY
    lowest = highest = abs(level)
    has_begun = is_capped = False
    served = written = 0
    for t in range(len(y) + 1):
        floor = share * lowest if is_positive else -np.inf
        while served < len(origins) and origins[served] == t:
            ceiling = _CEILING * highest if form[TREND] == MUL else np.inf
            future_level, future_slope = level, slope
            for step in range(n_steps[served]):
                future_level, future_slope = _project(form, phi, future_level, future_slope)
                value = _with_season(form, future_level, seasons[(t + step) % sp])
                is_capped = is_capped or value > ceiling
                forecasts[written] = min(max(value, floor), ceiling)
                written += 1
            served += 1
        if t == len(y):
            break

        slot = t % sp
        next_level, next_slope = _project(form, phi, level, slope)
        if form[SEASONAL] == MUL and next_level <= 0:
            # The season is a ratio to the level, so a trend that would cross zero ends.
            next_level, next_slope = level, 0.0
        expected = _with_season(form, next_level, seasons[slot])
        fitted[t] = max(expected, floor)
        if math.isnan(y[t]):
            # The initial states belong to the first observation, and wait for it.
            if has_begun:
                level, slope = next_level, next_slope
            continue
        lowest = min(lowest, y[t]) if has_begun else y[t]
        highest = max(highest, y[t]) if has_begun else y[t]
        has_begun = True
        level, slope, seasons[slot] = _correct(
            form, gains, level, next_level, next_slope, seasons[slot], y[t] - expected
        )
        if form[TREND] == MUL and (level <= 0 or slope <= 0):
            level, slope = next_level, next_slope
    return fitted, forecasts, level, slope, is_capped


@compiled
def forecast_variances(
    form: Code, parameters: Array, sigma: float, level: float, slope: float, forecasts: Array
) -> Array:
    """Variances of the errors of `forecasts`, which were made from this level and slope.

    It carries the covariances of the states forward, which is exact unless the trend or the season
    is multiplicative. A multiplicative trend is followed in logs.
    """
    phi, sp = parameters[PHI], len(parameters) - SEASON
    cycle_reach, cycle_damping = 0.0, 1.0
    for _ in range(sp):
        cycle_damping *= phi
        cycle_reach += cycle_damping
    level_variance = slope_variance = level_with_slope = 0.0
    season_variance, season_with_level, season_with_slope = np.zeros(sp), np.zeros(sp), np.zeros(sp)
    variances = np.empty(len(forecasts))
    first_level = abs(level)
    for step in range(len(forecasts)):
        slot, forecast = step % sp, forecasts[step]
        level, slope = _project(form, phi, level, slope)
        level_variance += 2 * phi * level_with_slope + phi * phi * slope_variance
        level_with_slope = phi * (level_with_slope + phi * slope_variance)
        slope_variance *= phi * phi
        # A slot is touched once a cycle, so its covariances move a whole cycle at a time.
        season_with_level[slot] += cycle_reach * season_with_slope[slot]
        season_with_slope[slot] *= cycle_damping

        # How much the forecast moves with the level, and with the season.
        safe_level = min(max(level, _FLOOR * first_level), _CEILING * first_level)
        by_level, by_season = 1.0, 1.0
        if form[SEASONAL] == MUL:
            by_level, by_season = forecast / safe_level, safe_level
        if form[TREND] == MUL:
            by_level *= safe_level
        inherited = (
            by_level * by_level * level_variance
            + 2 * by_level * by_season * season_with_level[slot]
            + by_season * by_season * season_variance[slot]
        )
        fresh = sigma * sigma
        if form[ERROR] == MUL:
            # Relative errors compound. The limit keeps far horizons from overflowing.
            limit = max(forecast, first_level)
            fresh *= forecast * forecast + min(inherited, limit * limit)
        variances[step] = inherited + fresh

        level_gain, slope_gain = parameters[ALPHA] / by_level, parameters[BETA] / by_level
        season_gain = parameters[GAMMA] / by_season
        level_variance += level_gain * level_gain * fresh
        level_with_slope += level_gain * slope_gain * fresh
        slope_variance += slope_gain * slope_gain * fresh
        season_variance[slot] += season_gain * season_gain * fresh
        season_with_level[slot] += season_gain * level_gain * fresh
        season_with_slope[slot] += season_gain * slope_gain * fresh
    return variances


# Estimation. A `point` of the search is a vector of parameters with beta as a share of alpha, and
# gamma as a share of 1 - alpha, so that the usual region is a box.


@compiled
def _gains(point: Array) -> tuple[float, float, float]:
    return point[ALPHA], point[ALPHA] * point[BETA], (1 - point[ALPHA]) * point[GAMMA]


@compiled
def _deviance(y: Array, form: Code, point: Array, seasons: Array) -> float:
    """Minus twice the log-likelihood, up to a constant. `seasons` is room to work in."""
    gains, phi, level, slope = _gains(point), point[PHI], point[LEVEL], point[SLOPE]
    sp = len(seasons)
    for slot in range(sp):
        seasons[slot] = point[SEASON + slot]
    is_positive = _needs_positive(form)
    squares, log_product, product, n_observed, slot = 0.0, 0.0, 1.0, 0, 0
    for value in y:
        next_level, next_slope = _project(form, phi, level, slope)
        expected = _with_season(form, next_level, seasons[slot])
        if is_positive and not (expected > 0 and (next_level > 0 or form[SEASONAL] == NONE)):
            return np.inf
        error = 0.0
        if not math.isnan(value):
            error = value - expected
            n_observed += 1
            if form[ERROR] == MUL:
                squares += (error / expected) * (error / expected)
                # A logarithm at every point would take most of the time.
                product *= expected
                if not 1e-100 < product < 1e100:
                    log_product, product = log_product + math.log(product), 1.0
            else:
                squares += error * error
        level, slope, seasons[slot] = _correct(
            form, gains, level, next_level, next_slope, seasons[slot], error
        )
        slot = slot + 1 if slot + 1 < sp else 0
    squares *= math.exp(2 * (log_product + math.log(product)) / n_observed)
    deviance = n_observed * math.log(squares / n_observed + _EXACT)
    return deviance if math.isfinite(deviance) else np.inf


@compiled
def _linearise(y: Array, form: Code, point: Array, seasons: Array, rows: Array) -> None:
    """Fill `rows` with the derivatives of each error by the leading entries of `point`.

    The last column gets the errors. `d_x` holds the derivatives of x.
    """
    gains, phi, level, slope = _gains(point), point[PHI], point[LEVEL], point[SLOPE]
    alpha, beta, gamma = gains
    sp, n_free = len(seasons), rows.shape[1] - 1
    d_level, d_slope, d_seasons = np.zeros(n_free), np.zeros(n_free), np.zeros((sp, n_free))
    d_log_product = np.zeros(n_free)
    d_level[LEVEL] = d_slope[SLOPE] = 1.0
    for slot in range(sp):
        seasons[slot] = point[SEASON + slot]
        if SEASON + slot < n_free:
            d_seasons[slot, SEASON + slot] = 1.0

    n_observed, slot = 0, 0
    for t in range(len(y)):
        season = seasons[slot]
        next_level, next_slope = _project(form, phi, level, slope)
        expected = _with_season(form, next_level, season)
        is_observed = not math.isnan(y[t])
        error = y[t] - expected if is_observed else 0.0
        n_observed += is_observed
        new_level, new_slope, seasons[slot] = _correct(
            form, gains, level, next_level, next_slope, season, error
        )

        # The projection.
        if form[TREND] == MUL:
            for j in range(n_free):
                d_slope[j] *= phi * next_slope / slope
            d_slope[PHI] += next_slope * math.log(slope)
            for j in range(n_free):
                d_last = d_level[j]
                d_level[j] = next_slope * d_last + level * d_slope[j]
                # The correction below divides by the last level, which is gone by then.
                d_slope[j] -= (new_slope - next_slope) / level * d_last
        elif form[TREND] == ADD:
            for j in range(n_free):
                d_slope[j] *= phi
                d_level[j] += d_slope[j]
            d_slope[PHI] += slope
            d_level[PHI] += slope

        # The correction.
        by_level = by_season = per_season = per_level = 1.0
        level_drag = season_drag = 0.0
        if form[SEASONAL] == MUL:
            by_level, by_season = season, next_level
            per_season, per_level = 1 / season, 1 / new_level
            season_drag, level_drag = error * per_season * per_season, error * per_level * per_level
        per_last = 1 / level if form[TREND] == MUL else 1.0
        if is_observed:
            for j in range(n_free):
                d_season = d_seasons[slot, j]
                d_error = _TINY - by_level * d_level[j] - by_season * d_season
                d_adjusted = per_season * d_error - season_drag * d_season
                d_level[j] += alpha * d_adjusted
                d_slope[j] += beta * per_last * d_adjusted
                d_seasons[slot, j] += gamma * (per_level * d_error - level_drag * d_level[j])
                rows[t, j] = d_error
            adjusted = error * per_season
            d_level[ALPHA] += adjusted
            d_slope[ALPHA] += point[BETA] * per_last * adjusted
            d_slope[BETA] += alpha * per_last * adjusted
            d_seasons[slot, ALPHA] -= point[GAMMA] * per_level * error
            d_seasons[slot, ALPHA] -= gamma * level_drag * adjusted
            d_seasons[slot, GAMMA] += (1 - alpha) * per_level * error
            rows[t, n_free] = error
            if form[ERROR] == MUL:
                inverse = 1 / expected
                factor = y[t] * inverse * inverse
                for j in range(n_free):
                    d_log_product[j] -= rows[t, j] * inverse
                    rows[t, j] *= factor
                rows[t, n_free] *= inverse
        level, slope = new_level, new_slope
        slot = slot + 1 if slot + 1 < sp else 0

    if form[ERROR] == MUL:
        # The likelihood is that of least squares on the relative errors times the geometric mean
        # of the fitted values.
        for t in range(len(y)):
            weight = rows[t, n_free] / n_observed
            for j in range(n_free):
                rows[t, j] += weight * d_log_product[j]


@compiled
def _multiply_columns(rows: Array, products: Array) -> None:
    """Fill in rows' rows. np.dot would take most of a second to compile."""
    for i in range(len(products)):
        for j in range(i + 1):
            total = 0.0
            for t in range(len(rows)):
                total += rows[t, i] * rows[t, j]
            products[i, j] = products[j, i] = total


@compiled
def _damped_step(products: Array, moving: Array, damping: float, work: Array, step: Array) -> None:
    """Solve the damped normal equations of the entries `moving`, by Cholesky's method."""
    last, size = len(products) - 1, len(moving)
    for i in range(size):
        for j in range(i + 1):
            total = products[moving[i], moving[j]]
            if i == j:
                total += damping * (total + 1e-6 * products[last, last])
            for k in range(j):
                total -= work[i, k] * work[j, k]
            work[i, j] = math.sqrt(total) if i == j else total / work[j, j]
        total = -products[moving[i], last]
        for k in range(i):
            total -= work[i, k] * step[k]
        step[i] = total / work[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= work[k, i] * step[k]
        step[i] /= work[i, i]


@compiled
def minimise(
    y: Array, form: Code, point: Array, bounds: Array, n_free: int, hopeless: float
) -> float:
    """Move `point` to a minimum of the deviance by Levenberg-Marquardt, and return that.

    `bounds` has the lowest and the highest values of the first entries. The search ends early
    when it has no prospect of getting below `hopeless`.
    """
    seasons, trial = np.empty(len(point) - SEASON), np.empty(len(point))
    rows, work, step = np.zeros((len(y), n_free + 1)), np.empty((n_free, n_free)), np.empty(n_free)
    moving, products = np.empty(n_free, np.int64), np.empty((n_free + 1, n_free + 1))
    deviance, damping = _deviance(y, form, point, seasons), 1e-2
    if deviance == np.inf:
        return deviance
    for _ in range(_MOST_ITERATIONS):
        _linearise(y, form, point, seasons, rows)
        _multiply_columns(rows, products)
        if products[n_free, n_free] < 1e-6 * _EXACT:
            break
        n_moving = 0
        for j in range(n_free):
            is_absent = (
                (j in (BETA, SLOPE) and form[TREND] == NONE)
                or (j == GAMMA and form[SEASONAL] == NONE)
                or (j == PHI and not form[DAMPED])
            )
            is_blocked = j < LEVEL and (
                point[j] <= bounds[0, j] if products[j, n_free] > 0 else point[j] >= bounds[1, j]
            )
            if not (is_absent or is_blocked):
                moving[n_moving] = j
                n_moving += 1

        gain = 0.0
        while damping < 1e6:
            _damped_step(products, moving[:n_moving], damping, work, step)
            for j in range(len(point)):
                trial[j] = point[j]
            for i in range(n_moving):
                j = moving[i]
                trial[j] += step[i]
                if j < LEVEL:
                    trial[j] = min(max(trial[j], bounds[0, j]), bounds[1, j])
            gain = deviance - _deviance(y, form, trial, seasons)
            if gain > 1e-7:
                break
            damping *= 8
        if not gain > 1e-7:
            break
        for j in range(len(point)):
            point[j] = trial[j]
        deviance -= gain
        damping = max(damping / 4, 1e-4)
        if gain < _TOLERANCE or deviance - 10 * gain > hopeless:
            break
    return deviance


@compiled
def _start_line(y: Array, form: Code, point: Array, n_points: int) -> None:
    """Set the initial level and slope from the first `n_points`, seasonally adjusted."""
    sp = len(point) - SEASON
    count = sum_t = sum_tt = sum_y = sum_ty = 0.0
    for t in range(len(y)):
        if count >= n_points:
            break
        if not math.isnan(y[t]):
            season = point[SEASON + t % sp]
            value = y[t] / season if form[SEASONAL] == MUL else y[t] - season
            if form[TREND] == MUL:
                value = math.log(value if value > 0 else y[t])
            count += 1
            sum_t, sum_tt = sum_t + (t + 1), sum_tt + (t + 1) * (t + 1)
            sum_y, sum_ty = sum_y + value, sum_ty + (t + 1) * value
    slope = 0.0
    if form[TREND] != NONE and count > 1:
        slope = (count * sum_ty - sum_t * sum_y) / (count * sum_tt - sum_t * sum_t)
    level = (sum_y - slope * sum_t) / count
    if form[TREND] == MUL:
        level, slope = math.exp(level), math.exp(slope)
    point[LEVEL], point[SLOPE] = level, slope


@compiled
def best_start(y: Array, form: Code, pattern: Array, starts: Array) -> Array:
    """The point with the lowest deviance among `starts`, with `pattern` as its season.

    A start is alpha, the shares of beta and gamma, and how many points set the level and slope.
    """
    sp = len(pattern)
    best, point, seasons = np.empty(SEASON + sp), np.empty(SEASON + sp), np.empty(sp)
    for slot in range(sp):
        point[SEASON + slot] = pattern[slot]
    point[PHI] = 0.95 if form[DAMPED] else 1.0
    lowest = np.inf
    for i in range(len(starts)):
        point[ALPHA] = starts[i, ALPHA]
        point[BETA] = starts[i, BETA] if form[TREND] != NONE else 0.0
        point[GAMMA] = starts[i, GAMMA] if form[SEASONAL] != NONE else 0.0
        _start_line(y, form, point, int(starts[i, 3]))
        deviance = _deviance(y, form, point, seasons)
        if i == 0 or deviance < lowest - 1e-7:
            lowest = deviance
            for j in range(len(point)):
                best[j] = point[j]
    return best
