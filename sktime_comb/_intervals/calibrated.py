"""intervals="calibrated": the distribution of the combination's own held-out errors."""

import numpy as np

from sktime_comb._backtest.folds import warn_of_short_series
from sktime_comb._backtest.held_out import held_out_splits, origin_blocks
from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Results
from sktime_comb._base.run import Run
from sktime_comb._cache import cached
from sktime_comb._data import History, Panel, Steps, horizon_of
from sktime_comb._intervals.base import Combined, HeldOut, IntervalMethod, MemberAnswers
from sktime_comb._intervals.counts import Sparsity
from sktime_comb._intervals.error_model import ErrorModel
from sktime_comb._intervals.shape import GRID, at_levels
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


def part_of(held_out: HeldOut, rows: Array) -> HeldOut:
    """Some of the rows."""
    return HeldOut(held_out.panel, held_out.rows.take(rows), held_out.forecasts[rows])


def quantiles_from(series: History, points: Array, offsets: Array, alpha: Array) -> Array:
    """Quantiles at `alpha`, from offsets at GRID."""
    return Sparsity.of(series.y).applied(points[:, None] + at_levels(offsets, GRID, alpha))


@saved("calibrated intervals")
class Calibrated(IntervalMethod):
    """Errors as the backtest has shown them, in size and shape. The members need no quantiles."""

    def _learn(self, held_out: HeldOut, pooled: bool, run: Run) -> ErrorModel:
        return ErrorModel.of(held_out, pooled, run)

    def _member_offsets(
        self, fit: Combined, panel: Panel, steps: Steps, forecasts: MemberAnswers, run: Run
    ) -> list[Array | None]:
        """What the error model needs from the members, for each series."""
        return [None] * len(panel)

    def quantiles(
        self, fit: Combined, panel: Panel, steps: Steps, alpha: Array, run: Run
    ) -> Results:
        forecasts, horizon = fit.ask_members(panel, steps, run), max(horizon_of(steps), fit.horizon)
        held_out = fit.held_out(horizon, run)
        # The weights hold all else that this depends on, and outlive a frozen update.
        key = ("error model", horizon, fit.active.tobytes())
        model = cached(fit.weights, key, lambda: self._learn(held_out, fit.weights.pooled, run))
        from_members = self._member_offsets(fit, panel, steps, forecasts, run)
        results = fit.combine(panel, steps, forecasts)
        for i, series in enumerate(run.named("quantiles").progress(panel)):
            points = results[i]
            if not isinstance(points, Failure):
                origins = np.full(len(points), len(series))
                offsets = model.offsets(i, series, origins, steps[i], points, from_members[i])
                results[i] = quantiles_from(series, points, offsets, alpha)
        has_rows = np.isin(np.arange(len(panel)), held_out.rows.series) | (
            fit.weights.pooled and len(held_out.rows) > 0
        )
        short = [panel[i] for i in np.flatnonzero(~has_rows & fit.active.any(axis=1)).tolist()]
        warn_of_short_series(short, "its intervals are those of a random walk")
        return results

    def held_out_quantiles(self, fit: Combined, held_out: HeldOut, alpha: Array) -> Array:
        panel, rows, points = held_out
        offsets = np.full((len(rows), len(GRID)), np.nan)
        for train, test in held_out_splits(rows, origin_blocks(rows), only_past=False):
            model = self._learn(part_of(held_out, train), fit.weights.pooled, Run())
            offsets[test] = model.backtest_offsets(part_of(held_out, test))
        quantiles = np.empty((len(rows), len(alpha)))
        for i, where in rows.by_series():
            quantiles[where] = quantiles_from(panel[i], points[where], offsets[where], alpha)
        return quantiles
