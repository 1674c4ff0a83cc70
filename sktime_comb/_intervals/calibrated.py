"""intervals="calibrated": a Student-t, scaled by the combination's own held-out errors."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sktime_comb._backtest.folds import warn_of_short_series
from sktime_comb._backtest.scales import in_scaled_units, level_and_scale
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.cache import cached
from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Results, stacked
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps, horizon_of, index_at
from sktime_comb._intervals.base import Combined, IntervalMethod
from sktime_comb._intervals.spreads import (
    FEWEST_DEGREES,
    calibrate_each,
    calibrate_pooled,
    random_walk,
)
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


def _spreads(
    fit: Combined, training: Panel, rows: Backtest, horizon: int, run: Run
) -> list[Array | None]:
    """For each series, rows (scale, degrees of freedom); in scaled units if pooled."""
    if fit.weights.pooled:
        rows = in_scaled_units(rows, training)
    errors = fit.weights.held_out_errors(rows, fit.active, run)
    calibrate = calibrate_pooled if fit.weights.pooled else calibrate_each
    return calibrate(errors, rows, len(fit.active), horizon)


def _student_t(fit: Combined, panel: Panel, steps: Steps, run: Run) -> Results:
    """Arrays with a row (location, scale, degrees of freedom) for each step."""
    points, horizon = fit.predict(panel, steps, run), max(horizon_of(steps), fit.horizon)
    training, rows = fit.out_of_sample(horizon, run)
    # The weights hold all else that this depends on, and outlive a frozen update.
    key = ("spreads", horizon, fit.active.tobytes())
    spreads = cached(fit.weights, key, lambda: _spreads(fit, training, rows, horizon, run))
    results: Results = []
    short = []
    for series, wanted, point, spread in zip(panel, steps, points, spreads, strict=True):
        if isinstance(point, Failure):
            results.append(point)
            continue
        if spread is None:
            short.append(series)
            spread = random_walk(series.y, horizon)
        elif fit.weights.pooled:
            spread = spread * [level_and_scale(series.y)[1], 1]
        results.append(np.column_stack([point, spread[np.maximum(wanted, 1) - 1]]))
    warn_of_short_series(short, "its intervals are those of a random walk")
    return results


def _variance(parameters: Array) -> Array:
    degrees = np.maximum(parameters[:, 2], FEWEST_DEGREES)
    return parameters[:, 1] ** 2 * degrees / (degrees - 2)


@saved("calibrated intervals")
class Calibrated(IntervalMethod):
    """A Student-t around each forecast. The members need no quantiles."""

    def quantiles(
        self, fit: Combined, panel: Panel, steps: Steps, alpha: Array, run: Run
    ) -> Results:
        return [
            t if isinstance(t, Failure) else t[:, :1] + t[:, 1:2] * stdtrit(t[:, 2:], alpha)
            for t in _student_t(fit, panel, steps, run)
        ]

    def variances(self, fit: Combined, panel: Panel, steps: Steps, run: Run) -> Results:
        return [
            t if isinstance(t, Failure) else _variance(t)
            for t in _student_t(fit, panel, steps, run)
        ]

    def distribution(
        self, fit: Combined, panel: Panel, steps: Steps, run: Run, columns: pd.Index
    ) -> Any:
        try:
            from skpro.distributions import TDistribution
        except ImportError:
            return None
        location, scale, degrees = np.hsplit(stacked(panel, _student_t(fit, panel, steps, run)), 3)
        index = index_at(panel, steps)
        return TDistribution(location, scale, degrees, index=index, columns=columns)
