"""Estimate a seasonal regression.

The level is never a column. A filter takes it out of y and of every column alike, which leaves a
regression with nearly independent errors. A first pass with a stock filter picks the scale and
finds outliers; a second uses the filter that suits the series.
"""

import numpy as np

from sktime_comb._data import History
from sktime_comb._numeric import Array, first_minimum
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.info import is_sparse
from sktime_comb._seasons.seasonality import Seasons, is_whole, without_outliers
from sktime_comb.models.statistical.regression._design import Design, Inputs
from sktime_comb.models.statistical.regression._errors import (
    RemainderFilters,
    kernel,
    outlier_limit,
)
from sktime_comb.models.statistical.regression._fit import RegressionFit, Spreads, is_closed
from sktime_comb.models.statistical.regression._ridge import ridge
from sktime_comb.models.statistical.regression._transform import PlainOrLog

#: A row's weight halves in so many cycles of the longest season, or rows if that is more.
_HALF_LIFE_CYCLES = 12
_HALF_LIFE_ROWS = 200
#: Rows older than so many half-lives are left out.
_MEMORY = 3
_MOST_ROWS = 50_000
#: Logs magnify effects that fit by chance, so they need this many rows, and two per regressor.
_ROWS_FOR_LOGS = 12
#: A slow level and a brief deviation, for the first pass.
_STOCK_FILTER = np.array([0.1, 0.0, 0.2, 0.5])
#: A slope is carried ahead by half when its t statistic is this large.
_DRIFT_DOUBT = 4.0


def learn(series: History, seasons: Seasons) -> RegressionFit:
    """Fit to the recent part of a series."""
    # The main season is the calendar's shortest, such as the day, whatever else was found.
    seasons = tuple(sorted(seasons, key=lambda p: (p not in calendar_seasons(series.clock), p)))
    design = Design.of(series, seasons)
    half_life = max(_HALF_LIFE_CYCLES * max(seasons, default=1), _HALF_LIFE_ROWS)
    observed = np.flatnonzero(~np.isnan(series.y))[-min(int(_MEMORY * half_life), _MOST_ROWS) :]
    start, end = observed[0], observed[-1] + 1
    inputs, y = design.inputs(series, end).rows(start, end), series.y[start:end]
    period = round(seasons[0]) if seasons else 1

    closed = _closed_phases(y, inputs.phases, seasons)
    y = np.where(is_closed(closed, inputs.phases), np.nan, y)
    # In intermittent sales, spikes are no outliers, and logs mislead.
    is_intermittent = is_sparse(y)
    if not is_intermittent:
        y = _without_unexplained_outliers(y, inputs, max(seasons, default=1))
    is_seen = ~np.isnan(y)
    weights = is_seen * 0.5 ** ((is_seen.sum() - np.cumsum(is_seen)) / half_life)
    columns, groups = design.matrix(inputs)

    has_rows_for_logs = is_seen.sum() >= _ROWS_FOR_LOGS + 2 * inputs.x.shape[1]
    transforms = PlainOrLog.candidates(y[is_seen], has_rows_for_logs and not is_intermittent)
    transform, coef, misses = _first_pass(y, transforms, columns, groups, weights)
    z = transform.forward(y)
    limit = outlier_limit(misses[is_seen], trim=not is_intermittent)
    errors = RemainderFilters.of(z - columns @ coef, inputs.phases, period, limit, weights)

    robust = weights if is_intermittent else weights * limit / np.maximum(np.abs(misses), limit)
    gains = errors.weights @ errors.filters
    filtered = _filtered(columns, gains, robust)
    target = _filtered(z[:, None], gains, robust)[:, 0]
    found = ridge(filtered, filtered.T @ filtered, target, groups, robust.sum() - 1)
    # The two filters trust different frequencies, and neither is right at every horizon.
    coef = (coef + found.coef) / 2
    remainder = z - columns @ coef
    errors = RemainderFilters.of(remainder, inputs.phases, period, limit, weights)

    slope, variance = found.coef[0] / len(series), found.variances[0] / len(series) ** 2
    drift = slope**3 / (slope**2 + _DRIFT_DOUBT**2 * variance) if slope else 0.0
    # New errors exceed those that the coefficients were fitted to.
    n_rows, freedom = weights.sum(), found.freedom + 1
    inflation = np.sqrt((n_rows + freedom) / max(n_rows - freedom, 1.0))
    sizes = errors.sizes(remainder, inputs.phases, weights)
    drift_variance = variance + (slope - drift) ** 2
    spreads = Spreads(inflation * sizes[0], inflation * sizes[1], drift_variance)
    return RegressionFit(design, transform, closed, coef, errors, drift, spreads)


def _closed_phases(y: Array, phases: Array, seasons: Seasons) -> Array:
    """Flags for the phases that are always zero, in a series that seldom is otherwise."""
    if not seasons or not is_whole(seasons[0]) or not (y == 0).any():
        return np.zeros(1, bool)
    period, is_seen = int(seasons[0]), ~np.isnan(y)
    slots, is_zero = phases[is_seen, 0].astype(int), y[is_seen] == 0
    counts = np.bincount(slots, minlength=period)
    closed = (counts >= 2) & (np.bincount(slots, is_zero, minlength=period) == counts)
    when_open = y[is_seen][~closed[slots]]
    return closed if len(when_open) > 1 and not is_sparse(when_open) else np.zeros(1, bool)


def _without_unexplained_outliers(y: Array, inputs: Inputs, period: float) -> Array:
    """An extreme value stays if X is unusual there too, as in a rare promotion."""
    return np.where((np.abs(inputs.x) > 2).any(axis=1), y, without_outliers(y, period))


def _filtered(columns: Array, gains: Array, weights: Array) -> Array:
    """Rows ready for least squares: free of the level, and weighted."""
    rows = kernel().innovations(np.ascontiguousarray(columns), weights > 0, gains)
    rows *= np.sqrt(weights)[:, None]
    return rows


def _first_pass(
    y: Array, transforms: list[PlainOrLog], columns: Array, groups: Array, weights: Array
) -> tuple[PlainOrLog, Array, Array]:
    """The most likely scale, with its coefficients and one-step errors."""
    filtered = _filtered(columns, _STOCK_FILTER, weights)
    gram, roots = filtered.T @ filtered, np.sqrt(weights)
    trials, scores = [], []
    for transform in transforms:
        z = transform.forward(y)
        target = _filtered(z[:, None], _STOCK_FILTER, weights)[:, 0]
        coef = ridge(filtered, gram, target, groups, weights.sum() - 1).coef
        misses = target - filtered @ coef
        trials.append((transform, coef, misses / np.where(roots > 0, roots, 1)))
        size = np.abs(misses) @ roots / weights.sum()
        scores.append(np.log(size + 1e-12) + transform.log_stretch(z, weights))
    return trials[first_minimum(np.array(scores))]
