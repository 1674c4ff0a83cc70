"""The series that a hybrid's second forecaster sees."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._engine.fits import in_sample_steps
from sktime_comb._engine.run import Failed, Run
from sktime_comb._history import Panel, Series
from sktime_comb._numeric import Array
from sktime_comb.combiners._backtest import Backtest, run_backtest
from sktime_comb.combiners._combination import Combination
from sktime_comb.combiners._folds import Fold
from sktime_comb.combiners._stock import (
    has_sound_fitted_values,
    points_needed,
)

_MOST_BACKTESTED_RESIDUALS = 200


@dataclass(frozen=True, eq=False)
class Residuals:
    """The base forecaster's one-step errors, as series that start after its warm-up."""

    values: list[Array | Failed]
    #: For a base without fitted values: the first origins, and the backtest that stands in.
    first_origins: list[int] | None = None
    backtest: tuple[Panel, Backtest] | None = None

    @classmethod
    def of(
        cls, base: Combination, panel: Panel, run: Run, earlier: "Residuals | None"
    ) -> "Residuals":
        """Compute them for `panel`, reusing what is unchanged in `earlier`."""
        member = base.recipe.members[0]
        if has_sound_fitted_values(member.forecaster):
            fitted = member.predict(base.fits[0], panel, in_sample_steps(panel), run)
            pairs = zip(panel, fitted, strict=True)
            return cls([f if isinstance(f, Failed) else _after_warm_up(s.y - f) for s, f in pairs])
        needed = points_needed(member.forecaster, 0, 1)
        firsts = (earlier and earlier.first_origins) or [
            max(needed, len(s) // 3, len(s) - _MOST_BACKTESTED_RESIDUALS) for s in panel
        ]
        folds = [
            [Fold(0, t, 1) for t in range(a, len(s))] for a, s in zip(firsts, panel, strict=True)
        ]
        before = earlier.backtest if earlier else None
        rows, faults = run_backtest([member], panel, folds, base.active, run, before)
        errors = rows.actual - rows.forecasts[:, 0]
        values = [faults.get((i, 0), errors[rows.rows_of(i)]) for i in range(len(panel))]
        return cls(values, firsts, (panel, rows))

    def series(self, panel: Panel, with_X: bool) -> Panel:
        """Residual series on the time axes of `panel`. Zeros stand in where the base failed."""

        def one(series: Series, values: Array | Failed) -> Series:
            if isinstance(values, Failed):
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
