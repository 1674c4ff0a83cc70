"""What a residual hybrid learns: a base, its residuals, and a forecaster of those."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._data import History, Panel
from sktime_comb._forecast import NO_LEVELS, Failure, Forecast, Request
from sktime_comb._forecast.failures import failures_in
from sktime_comb._members.member import MemberFit
from sktime_comb._members.stock import has_sound_fitted_values
from sktime_comb._numeric import Array, pick
from sktime_comb._pipeline.fit import PipelineFit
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
        cls, base: PipelineFit, panel: Panel, run: Run, earlier: "Residuals | None"
    ) -> "Residuals":
        """Compute them for `panel`, reusing what is unchanged in `earlier`."""
        fit, earlier = base.combination.members[0], earlier or cls([])
        # Each of these costs a refit, and depends on earlier data alone.
        are_refits = not (fit.member.is_native or has_sound_fitted_values(fit.member.forecaster))
        kept = [earlier._still_true(i, s) if are_refits else s.y[:0] for i, s in enumerate(panel)]
        positions = [np.arange(len(k), len(s)) for k, s in zip(kept, panel, strict=True)]
        # The user asked for no fitted values, so refits replace nothing that they expect.
        request = replace(
            Request.fitted(positions, base.combination.training.tasks), allows_refits=True
        )
        fitted = fit.forecast(panel, request, run)
        values: list[Array | Failure] = []
        firsts = []
        for i, (series, known) in enumerate(zip(panel, kept, strict=True)):
            if i in fitted.failures:
                values.append(fitted.failures[i])
                firsts.append(0)
            else:
                errors = np.append(known, series.y[len(known) :] - fitted.point[request.rows_of(i)])
                firsts.append(earlier._start_of(i, errors))
                values.append(errors[firsts[-1] :])
        return cls(values, firsts, panel)

    def take(self, kept: Array) -> "Residuals":
        """Those of some of the series."""
        firsts, panel = self.first_origins, self.panel
        return Residuals(
            pick(self.values, kept), firsts and pick(firsts, kept), panel and pick(panel, kept)
        )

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
            cut = series.cut(len(series) - len(values), len(series))
            return replace(cut, y=values, X=cut.X if with_X else None, unmended=None)

        return [one(*pair) for pair in zip(panel, self.values, strict=True)]


@saved("hybrid fit")
@dataclass(frozen=True, eq=False)
class HybridFit(Fit):
    """Adds the forecasts of the two parts."""

    #: A combiner of one member, which can calibrate intervals for a base that has none.
    base: PipelineFit
    residuals: Residuals
    residual: MemberFit
    #: Whether the residual forecaster gets X.
    with_X: bool

    def residual_panel(self, panel: Panel) -> Panel:
        """The series that the second forecaster sees."""
        return self.residuals.series(panel, self.with_X)

    def failures(self) -> dict[int, Failure]:
        return self.residual.failures() | failures_in(self.residuals.values) | self.base.failures()

    def take(self, kept: Array) -> "HybridFit":
        parts = self.base.take(kept), self.residuals.take(kept), self.residual.take(kept)
        return HybridFit(*parts, self.with_X)

    def advance(self, panel: Panel, run: Run) -> "HybridFit":
        base = self.base.advance(panel, run)
        residuals = Residuals.of(base, panel, run, self.residuals)
        residual = self.residual.advance(residuals.series(panel, self.with_X), run)
        return HybridFit(base, residuals, residual, self.with_X)

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        """The base's points and quantiles, moved by the forecasts of its residuals."""
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        base, residual_panel = self.base.forecast(panel, request, run), self.residual_panel(panel)
        warm_up = np.array([len(s) - len(r) for s, r in zip(panel, residual_panel, strict=True)])
        later = replace(request, origin=request.origin - warm_up[request.series], levels=NO_LEVELS)
        is_warm, shift = later.origin >= 0, np.full(len(request), np.nan)
        residual = self.residual.forecast(residual_panel, later.take(is_warm), run)
        shift[is_warm] = residual.point
        failures = residual.failures | self.failures() | base.failures
        return Forecast(base.point + shift, base.quantiles + shift[:, None], failures)
