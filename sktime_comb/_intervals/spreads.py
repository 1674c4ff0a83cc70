"""Turn past errors into a Student-t distribution for each step."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from sktime_comb._backtest.table import Backtest
from sktime_comb._numeric import Array

#: Scale and degrees of freedom.
Spread = tuple[float, float]

_FEWEST_ERRORS = 3
#: From this many pooled errors on, their tails are measured instead of assumed.
_MANY_ERRORS = 100
#: The heaviest tails allowed. Any heavier and the variance would be unbounded.
FEWEST_DEGREES = 2.5
_DEGREES = np.geomspace(200, FEWEST_DEGREES, 60)


def _from_rmse(errors: Array, overlap: int) -> Spread:
    """RMSE, with degrees of freedom cut for errors whose horizons overlap."""
    total = errors @ errors
    lags = range(1, min(overlap + 1, len(errors))) if total > 0 else ()
    redundancy = 1 + 2 * sum((errors[lag:] @ errors[:-lag] / total) ** 2 for lag in lags)
    return np.sqrt(total / len(errors)), max(len(errors) / redundancy, 1.0)


def _from_tails(errors: Array) -> Spread:
    """The Student-t whose 80% and 95% intervals hold those shares of the errors."""
    inner, outer = np.quantile(np.abs(errors), [0.8, 0.95])
    if len(errors) < _MANY_ERRORS or inner <= 0.1 * outer:
        return _from_rmse(errors, 0)
    degrees = np.interp(outer / inner, stdtrit(_DEGREES, 0.975) / stdtrit(_DEGREES, 0.9), _DEGREES)
    return np.sqrt(inner / stdtrit(degrees, 0.9) * outer / stdtrit(degrees, 0.975)), degrees


def _by_step(
    errors: Array, rows: Backtest, horizon: int, fit: Callable[[Array, Array, int], Spread]
) -> Array | None:
    """Rows (scale, degrees of freedom) for steps 1 to `horizon`; None without errors.

    A step with too few errors takes the step before it, widened as for a random walk.
    """
    fitted: list[Spread] = []
    for step in range(1, horizon + 1):
        known = np.isfinite(errors) & (rows.step == step)
        if fitted and known.sum() < _FEWEST_ERRORS:
            fitted.append((fitted[-1][0] * np.sqrt(step / (step - 1)), fitted[-1][1]))
        elif known.any():
            fitted.append(fit(errors[known], rows.origin[known], step))
        else:
            return None
    return np.array(fitted)


def calibrate_each(
    errors: Array, rows: Backtest, n_series: int, horizon: int
) -> list[Array | None]:
    """Calibrate each series on its own errors."""

    def fit(at_step: Array, origins: Array, step: int) -> Spread:
        stride = max(np.ptp(origins) / max(len(at_step) - 1, 1), 1)
        return _from_rmse(at_step, int((step - 1) // stride))

    parts = map(rows.rows_of, range(n_series))
    return [_by_step(errors[part], rows.take(part), horizon, fit) for part in parts]


def calibrate_pooled(
    errors: Array, rows: Backtest, n_series: int, horizon: int
) -> list[Array | None]:
    """Calibrate on the scaled errors of all series, allowing for how hard each one is.

    A series' difficulty is its mean relative error, shrunk towards 1 as if by one typical fold.
    """
    known = np.isfinite(errors)
    sizes = np.where(known, np.abs(errors), 0)
    typical = np.bincount(rows.step, sizes) / np.maximum(np.bincount(rows.step, known), 1)
    relative = sizes / np.maximum(typical[rows.step], 1e-300)
    totals, counts = (np.bincount(rows.series, w, n_series) + horizon for w in (relative, known))
    # An error is judged against the difficulty that its series' other folds show.
    fold = np.cumsum(rows.step == 1)
    own_total, own_count = (np.bincount(fold, w)[fold] for w in (relative, known))
    difficulty = (totals[rows.series] - own_total) / (counts[rows.series] - own_count)
    shared = _by_step(errors / difficulty, rows, horizon, lambda at_step, *_: _from_tails(at_step))
    return [None if shared is None else shared * [factor, 1] for factor in totals / counts]


def random_walk(y: Array, horizon: int) -> Array:
    """The same for a series with no backtest, from the errors of the naive forecast."""
    changes = np.diff(y[np.isfinite(y)])
    # One value says nothing about the spread but its order of magnitude.
    errors = changes if len(changes) else np.nan_to_num(y[-1:])
    scale, degrees = _from_rmse(errors, 0)
    return np.column_stack([scale * np.sqrt(np.arange(1, horizon + 1)), np.full(horizon, degrees)])
