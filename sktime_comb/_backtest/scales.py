"""Put the errors of different series on one scale."""

from dataclasses import replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward, naive_errors
from sktime_comb._forecast import Task
from sktime_comb._numeric import Array
from sktime_comb._seasons.finding import naive_lag

_RECENT = 36
#: Lags of the naive and seasonal naive forecasts that are tried.
_LAGS = (1, 4, 5, 7, 12, 24, 52)
#: A series whose scaled values are so many times the usual size counts less, or not at all.
_LARGE, _ODD = 3, 10


def _mean_changes(y: Array, lag: int, origins: Array, window: int) -> Array:
    """At each origin, the mean of the latest `window` known changes over `lag` steps."""
    changes = naive_errors(y, lag)
    known = np.flatnonzero(~np.isnan(changes))
    sums = np.append(0, np.cumsum(changes[known]))
    end = np.searchsorted(known, origins)
    start = np.maximum(end - window, 0)
    return np.where(end > 0, (sums[end] - sums[start]) / np.maximum(end - start, 1), np.inf)


def levels_and_scales(y: Array, origins: Array) -> tuple[Array, Array]:
    """At each origin: the last value, and the recent error of the best naive or seasonal naive."""
    recent = np.full(len(origins), np.inf)
    for lag in _LAGS:
        is_usable = origins >= (2 * lag + 2 if lag > 1 else 2)
        if is_usable.any():
            errors = _mean_changes(y, lag, origins, _RECENT)
            recent = np.where(is_usable, np.minimum(recent, errors), recent)
    # The floor keeps one quiet spell from making the errors after it look enormous.
    overall = _mean_changes(y, 1, origins, len(y))
    scale = np.maximum(np.nan_to_num(recent, posinf=0), 0.1 * np.nan_to_num(overall, posinf=0))
    return carried_forward(y)[origins - 1], scale


def level_and_scale(y: Array) -> tuple[float, float]:
    """The same at the end of y."""
    level, scale = levels_and_scales(y, np.array([len(y)]))
    return float(level[0]), float(scale[0])


def row_scales(rows: Backtest, panel: Panel) -> tuple[Array, Array]:
    """Level and scale of each row, from what was known at its origin. A flat history has NaN."""
    level, scale = np.empty((2, len(rows)))
    for i, where in rows.by_series():
        level[where], scale[where] = levels_and_scales(panel[i].y, rows.origin[where])
    return level, np.where(scale > 0, scale, np.nan)


def _growing_range(y: Array, origins: Array, steps: Array) -> tuple[Array, Array]:
    """For each row, the range of zero and the values so far, widened by any steady growth."""
    lows, highs = np.fmin.accumulate(np.append(0, y)), np.fmax.accumulate(np.append(0, y))
    first, second, whole = ((highs - lows)[origins * k // 3] for k in (1, 2, 3))
    # A launch or a spike widens the range in one third of the history. Growth does so in each.
    with np.errstate(divide="ignore", invalid="ignore"):
        per_third = np.where(first > 0, np.minimum(second / first, whole / second), 1)
    growth = per_third ** (3 * np.minimum(steps / np.maximum(origins, 1), 1))
    return lows[origins] * growth, highs[origins] * growth


def range_to_expect(series: History, origins: Array, steps: Array) -> tuple[Array, Array]:
    """For each row, the least and the greatest value that the history up to its origin suggests."""
    low, high = _growing_range(series.y, origins, steps)
    if (unmended := series.unmended) is None:
        return low, high
    # Mending a level shift that was none may have scaled old values beyond all that were seen.
    seen = _growing_range(unmended.y, origins, steps)
    lowest, highest = (unmended.as_mended(limit, origins - 1) for limit in seen)
    return np.maximum(low, lowest), np.minimum(high, highest)


def in_scaled_units(rows: Backtest, level: Array, scale: Array) -> Backtest:
    """The rows as scaled changes from the last value."""
    forecasts = (rows.forecasts - level[:, None]) / scale[:, None]
    return replace(rows, actual=(rows.actual - level) / scale, forecasts=forecasts, offsets=None)


def without_odd_series(rows: Backtest) -> Backtest:
    """Scaled rows in which no series is so large that it would decide weights for all."""
    squares = np.nan_to_num(np.column_stack([rows.actual, rows.forecasts]) ** 2).max(axis=1)
    counts = np.bincount(rows.series)
    sizes = np.sqrt(np.bincount(rows.series, squares) / np.maximum(counts, 1))
    if np.count_nonzero(sizes) < 2:
        return rows
    ratio = (sizes / np.quantile(sizes[sizes > 0], 0.5, method="lower"))[rows.series]
    factor = np.where(ratio > _ODD, np.nan, _LARGE / np.maximum(ratio, _LARGE))
    return replace(rows, actual=rows.actual * factor, forecasts=rows.forecasts * factor[:, None])


def seasonal_naive(rows: Backtest, panel: Panel, tasks: list[Task]) -> Array:
    """For each row, the latest value at the same phase of its series' best season."""
    forecasts = np.empty(len(rows))
    for i, where in rows.by_series():
        y, period = panel[i].y, naive_lag(panel[i].y, tasks[i].seasons_in(panel[i]))
        step, origin = rows.step[where], rows.origin[where]
        source = origin - period + (step - 1) % period
        forecasts[where] = carried_forward(y)[origin - 1]
        is_known = (source >= 0) & ~np.isnan(y[source])
        forecasts[where] = np.where(is_known, y[source], forecasts[where])
    return forecasts
