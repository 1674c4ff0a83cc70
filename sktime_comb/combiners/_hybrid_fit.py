"""What a residual hybrid learns: a base, its residuals, and a forecaster of those."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._backtest.folds import Fold
from sktime_comb._backtest.plan import BacktestPlan
from sktime_comb._backtest.runner import run_backtest
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.failures import Failure, failures_in
from sktime_comb._base.fits import Fit, Results, in_sample_steps
from sktime_comb._base.run import Run
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._data import History, Panel, Steps
from sktime_comb._members.member import MemberFit
from sktime_comb._members.stock import (
    has_sound_fitted_values,
    points_needed,
)
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

_MOST_BACKTESTED_RESIDUALS = 200


@saved("residuals")
@dataclass(frozen=True, eq=False)
class Residuals:
    """The base forecaster's one-step errors, as series that start after its warm-up."""

    values: list[Array | Failure]
    #: For a base without fitted values: the first origins, and the backtest that stands in.
    first_origins: list[int] | None = None
    backtest: tuple[Panel, Backtest] | None = None

    @classmethod
    def of(
        cls, base: CombinerFit, panel: Panel, run: Run, earlier: "Residuals | None"
    ) -> "Residuals":
        """Compute them for `panel`, reusing what is unchanged in `earlier`."""
        member = base.members[0].member
        if has_sound_fitted_values(member.forecaster):
            fitted = base.members[0].predict(panel, in_sample_steps(panel), run).values()
            pairs = zip(panel, fitted, strict=True)
            return cls([f if isinstance(f, Failure) else _after_warm_up(s.y - f) for s, f in pairs])
        needed = points_needed(member.forecaster, 0, 1)
        firsts = list(earlier.first_origins or []) if earlier else []
        for series in panel[len(firsts) :]:
            firsts.append(max(needed, len(series) // 3, len(series) - _MOST_BACKTESTED_RESIDUALS))
        folds = [
            [Fold(0, t, 1) for t in range(a, len(s))] for a, s in zip(firsts, panel, strict=True)
        ]
        plan = BacktestPlan.refitting(folds, base.active, 1)
        rows, (failures,), _ = run_backtest([member], panel, plan, run)
        errors = rows.actual - rows.forecasts[:, 0]
        values = [failures.get(i, errors[rows.rows_of(i)]) for i in range(len(panel))]
        return cls(values, firsts, (panel, rows))

    def series(self, panel: Panel, with_X: bool) -> Panel:
        """Residual series on the time axes of `panel`. Zeros stand in where the base failed."""

        def one(series: History, values: Array | Failure) -> History:
            if isinstance(values, Failure):
                values = np.zeros(len(series))
            if not len(values):
                raise ValueError(
                    f"y is too short{series.where}: base needs more than its {len(series)} points "
                    "to leave any residuals. Pass a longer series or a smaller base."
                )
            cut = series.cut(len(series) - len(values), len(series), horizon=10**9)
            return replace(cut, y=values, X=cut.X if with_X else None)

        return [one(*pair) for pair in zip(panel, self.values, strict=True)]


def _after_warm_up(residuals: Array) -> Array:
    return residuals[np.logical_or.accumulate(np.isfinite(residuals))]


@saved("hybrid fit")
@dataclass(frozen=True, eq=False)
class HybridFit(Fit):
    """Adds the forecasts of the two parts."""

    #: A combiner of one member, which can calibrate intervals for a base that has none.
    base: CombinerFit
    residuals: Residuals
    residual: MemberFit
    #: Whether the residual forecaster gets X.
    with_X: bool

    def residual_panel(self, panel: Panel) -> Panel:
        """The series that the second forecaster sees."""
        return self.residuals.series(panel, self.with_X)

    def failures(self) -> dict[int, Failure]:
        return self.residual.failures() | failures_in(self.residuals.values) | self.base.failures()

    def advance(self, panel: Panel, run: Run) -> "HybridFit":
        base = self.base.advance(panel, run)
        residuals = Residuals.of(base, panel, run, self.residuals)
        residual = self.residual.advance(residuals.series(panel, self.with_X), run)
        return HybridFit(base, residuals, residual, self.with_X)

    def _corrected(self, bases: Results, panel: Panel, steps: Steps, run: Run) -> Results:
        """The base's forecasts or quantiles, moved by the forecasts of its residuals."""
        residual_panel = self.residual_panel(panel)
        earliest = [1 - len(series) for series in residual_panel]
        # Steps in the warm-up are asked as the earliest there is, and then blanked.
        asked = list(map(np.maximum, steps, earliest))
        corrections = self.residual.predict(residual_panel, asked, run) | self.failures()
        results: Results = []
        for i, base in enumerate(bases):
            correction = corrections[i]
            if isinstance(base, Failure):
                results.append(base)
            elif isinstance(correction, Failure):
                results.append(correction)
            else:
                results.append((base.T + np.where(steps[i] < earliest[i], np.nan, correction)).T)
        return results

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return self._corrected(self.base.predict(panel, steps, run), panel, steps, run)

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return self._corrected(self.base.quantiles(panel, steps, alpha, run), panel, steps, run)
