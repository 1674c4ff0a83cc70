"""intervals="members": average the members' own quantiles."""

import numpy as np

from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Results, holding_point
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._intervals.base import Combined, IntervalMethod
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


@saved("members intervals")
class AveragedQuantiles(IntervalMethod):
    """The members' quantiles, as distances from their forecasts, averaged around ours."""

    needs_member_quantiles = True

    def quantiles(
        self, fit: Combined, panel: Panel, steps: Steps, alpha: Array, run: Run
    ) -> Results:
        forecasts = fit.ask_members(panel, steps, run)
        quantiles = fit.ask_members(panel, steps, run, alpha)
        points = fit.weights.combine(panel, forecasts.values, steps, forecasts.active)
        results: dict[int, Array | Failure] = {}
        for weights, series in fit.weights.serving(forecasts.active):
            by_step = weights.as_array()
            if by_step is None:
                by_step = np.ones((1, len(weights.names)))
            # Negative weights would make quantiles cross; the tiny share covers all-zero ones.
            by_step = by_step.clip(0) + 1e-15
            for i in series:
                distances = quantiles.values[i] - forecasts.values[i][:, None, :]
                shares = by_step[np.clip(steps[i], 1, len(by_step)) - 1, None, :]
                shares = np.where(np.isfinite(distances), shares, 0)
                with np.errstate(invalid="ignore"):
                    mean = np.nansum(shares * distances, axis=2) / shares.sum(axis=2)
                results[i] = holding_point(points[i], points[i][:, None] + mean, alpha)
        results |= quantiles.failures | forecasts.failures
        return [results[i] for i in range(len(panel))]
