"""Turn past errors into a Student-t distribution for each step."""

import numpy as np
from scipy.special import stdtrit

from sktime_comb._numeric import Array

_FEWEST_ERRORS = 3
#: From this many pooled errors on, their tails are measured instead of assumed.
_MANY_ERRORS = 100
#: The heaviest tails allowed. Any heavier and the variance would be unbounded.
FEWEST_DEGREES = 2.5
_DEGREES = np.geomspace(200, FEWEST_DEGREES, 60)


def _from_rmse(errors: Array, overlap: int) -> tuple[float, float]:
    """RMSE, with degrees of freedom cut for errors whose horizons overlap."""
    total = errors @ errors
    lags = range(1, min(overlap + 1, len(errors))) if total > 0 else ()
    redundancy = 1 + 2 * sum((errors[lag:] @ errors[:-lag] / total) ** 2 for lag in lags)
    return np.sqrt(total / len(errors)), max(len(errors) / redundancy, 1.0)


def _from_tails(errors: Array) -> tuple[float, float]:
    """The Student-t whose 80% and 95% intervals hold those shares of the errors."""
    inner, outer = np.quantile(np.abs(errors), [0.8, 0.95])
    if inner <= 0.1 * outer:
        return _from_rmse(errors, 0)
    degrees = np.interp(outer / inner, stdtrit(_DEGREES, 0.975) / stdtrit(_DEGREES, 0.9), _DEGREES)
    return np.sqrt(inner / stdtrit(degrees, 0.9) * outer / stdtrit(degrees, 0.975)), degrees


def calibrate(errors: Array, steps: Array, origins: Array | None, horizon: int) -> Array | None:
    """Rows (scale, degrees of freedom) for steps 1 to `horizon`; None without errors.

    `origins` places the errors of one series in time, and is None for pooled errors. A step
    with too few errors takes the step before it, widened as for a random walk.
    """
    known = np.isfinite(errors)
    fitted: list[tuple[float, float]] = []
    for step in range(1, horizon + 1):
        rows = known & (steps == step)
        own = errors[rows]
        if fitted and len(own) < _FEWEST_ERRORS:
            fitted.append((fitted[-1][0] * np.sqrt(step / (step - 1)), fitted[-1][1]))
        elif not len(own):
            return None
        elif origins is None:
            fitted.append(_from_tails(own) if len(own) >= _MANY_ERRORS else _from_rmse(own, 0))
        else:
            stride = max(np.ptp(origins[rows]) / max(len(own) - 1, 1), 1)
            fitted.append(_from_rmse(own, int((step - 1) // stride)))
    return np.array(fitted)


def random_walk(y: Array, horizon: int) -> Array:
    """The same for a series with no backtest, from the errors of the naive forecast."""
    changes = np.diff(y[np.isfinite(y)])
    # One value says nothing about the spread but its order of magnitude.
    errors = changes if len(changes) else np.nan_to_num(y[-1:])
    scale, degrees = _from_rmse(errors, 0)
    return np.column_stack([scale * np.sqrt(np.arange(1, horizon + 1)), np.full(horizon, degrees)])
