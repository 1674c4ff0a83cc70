"""What a residual hybrid learns: a base, its residuals, and a forecaster of those."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._base.failures import Failure, failures_in
from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.run import Run
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._data import History, Panel, Steps
from sktime_comb._fallbacks import gathering, report_all
from sktime_comb._members.member import MemberFit
from sktime_comb._members.outside import is_about_fitted_values
from sktime_comb._members.stock import has_sound_fitted_values
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


@saved("residuals")
@dataclass(frozen=True, eq=False)
class Residuals:
    """The base forecaster's one-step errors, as series that start after its warm-up."""

    values: list[Array | Failure]
    #: The position at which each starts. An update keeps it, since the second fit counts from it.
    first_origins: list[int] | None = None
    #: The series that they belong to.
    panel: Panel | None = None

    @classmethod
    def of(
        cls, base: CombinerFit, panel: Panel, run: Run, earlier: "Residuals | None"
    ) -> "Residuals":
        """Compute them for `panel`, reusing what is unchanged in `earlier`."""
        fit, earlier = base.members[0], earlier or cls([])
        # Each of these costs a refit, and depends on earlier data alone.
        are_refits = not (fit.member.is_native or has_sound_fitted_values(fit.member.forecaster))
        kept = [earlier._still_true(i, s) if are_refits else s.y[:0] for i, s in enumerate(panel)]
        steps = [np.arange(len(k) + 1 - len(s), 1) for k, s in zip(kept, panel, strict=True)]
        with gathering() as fallbacks:
            fitted = fit.predict(panel, steps, run)
        # The user asked for no fitted values, so nothing was replaced.
        report_all(fallback for fallback in fallbacks if not is_about_fitted_values(fallback))
        values: list[Array | Failure] = []
        firsts = []
        for i, (series, known) in enumerate(zip(panel, kept, strict=True)):
            forecasts = fitted[i]
            if isinstance(forecasts, Failure):
                values.append(forecasts)
                firsts.append(0)
            else:
                errors = np.append(known, series.y[len(known) :] - forecasts)
                firsts.append(earlier._start_of(i, errors))
                values.append(errors[firsts[-1] :])
        return cls(values, firsts, panel)

    def _still_true(self, i: int, series: History) -> Array:
        """The errors of series i from position 0, if `series` continues it."""
        if self.panel is None or i >= len(self.panel) or not series.continues(self.panel[i]):
            return np.empty(0)
        values = self.values[i]
        if isinstance(values, Failure):
            return np.empty(0)
        errors = np.append(np.full(len(self.panel[i]) - len(values), np.nan), values)
        # A member must be asked for one step at least.
        return errors[: len(series) - 1]

    def _start_of(self, i: int, errors: Array) -> int:
        """Where series i started before, if it still can; else where the warm-up ends."""
        firsts = self.first_origins or []
        was_fitted = i < len(firsts) and not isinstance(self.values[i], Failure)
        if was_fitted and np.isfinite(errors[firsts[i] :]).any():
            return firsts[i]
        return int(min(np.flatnonzero(np.isfinite(errors)), default=len(errors)))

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
