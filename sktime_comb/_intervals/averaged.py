"""intervals="members": average the members' own quantiles."""

import numpy as np

from sktime_comb._backtest.table import LEVELS
from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Results, holding_point
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._intervals.base import Combined, HeldOut, IntervalMethod
from sktime_comb._intervals.shape import at_levels
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.stacking import weighted_mean


@saved("members intervals")
class AveragedQuantiles(IntervalMethod):
    """The members' quantiles, as distances from their forecasts, averaged around ours."""

    needs_member_quantiles = True
    uses_member_quantiles = True

    def quantiles(
        self, fit: Combined, panel: Panel, steps: Steps, alpha: Array, run: Run
    ) -> Results:
        forecasts = fit.ask_members(panel, steps, run)
        quantiles = fit.ask_members(panel, steps, run, alpha)
        shares = fit.weights.shares(forecasts.active)
        results: Results = []
        for i, point in enumerate(fit.combine(panel, steps, forecasts)):
            if isinstance(point, Failure) or i in quantiles.failures:
                results.append(quantiles.failures.get(i) or point)
            else:
                distances = quantiles.values[i] - forecasts.values[i][:, None, :]
                results.append(_around(point, _averaged(distances, shares[i], steps[i]), alpha))
        return results

    def held_out_quantiles(self, fit: Combined, held_out: HeldOut, alpha: Array) -> Array:
        _, rows, points = held_out
        shares, offsets = fit.weights.shares(fit.active), np.full((len(rows), len(LEVELS)), np.nan)
        for i, where in rows.by_series():
            if i in shares and rows.offsets is not None:
                offsets[where] = _averaged(rows.offsets[where], shares[i], rows.step[where])
        return _around(points, at_levels(offsets, LEVELS, alpha), alpha)


def _averaged(distances: Array, shares: Array | None, steps: Array) -> Array:
    """Over the last axis of `distances`, which is of shape (steps, levels, members)."""
    if shares is None:
        shares = np.ones((1, distances.shape[2]))
    # Negative weights would make quantiles cross.
    return weighted_mean(distances, shares.clip(0)[np.clip(steps, 1, len(shares)) - 1, None, :])


def _around(points: Array, offsets: Array, alpha: Array) -> Array:
    return holding_point(points, points[:, None] + offsets, alpha)
