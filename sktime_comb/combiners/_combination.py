"""The engine: series -> members -> backtest -> rule -> forecast."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sktime_comb._engine.fallbacks import report
from sktime_comb._engine.fits import Fit, Results, around, failed_in
from sktime_comb._engine.run import Failed, Run
from sktime_comb._history import Panel, Steps, horizon_of
from sktime_comb._numeric import Array
from sktime_comb.combiners._backtest import Backtest, Faults, fitted_values, run_backtest
from sktime_comb.combiners._calibration import calibrate_each, calibrate_pooled, random_walk
from sktime_comb.combiners._choice import weigh_evidence
from sktime_comb.combiners._failures import Failure, leave_out, nobody_left, warn_of
from sktime_comb.combiners._recipe import Recipe
from sktime_comb.combiners._scale import in_scaled_units, level_and_scale, row_scales
from sktime_comb.combiners._weighting import Weighting
from sktime_comb.exceptions import ShortSeriesWarning


def _faults(by_member: list[dict[int, Failed]]) -> Faults:
    return {(i, j): fault for j, own in enumerate(by_member) for i, fault in own.items()}


def _warn_short(panel: Panel, short: list[int], consequence: str) -> None:
    if short:
        first, more = panel[short[0]], f" and {len(short) - 1} more" if len(short) > 1 else ""
        report(
            ShortSeriesWarning,
            f"y is too short to backtest{first.where}{more} ({len(first)} points), so "
            f"{consequence}. Pass a longer series, smaller members or a cv with shorter windows.",
        )


@dataclass(frozen=True, eq=False)
class Combination(Fit):
    """Fitted members and weights."""

    recipe: Recipe
    #: The data and the horizon that they were learned from.
    panel: Panel
    horizon: int
    fits: list[Fit]
    #: Shape (series, members).
    active: Array
    #: Grows if a member fails later.
    failures: list[Failure]
    weighting: Weighting
    #: What the weights were learned from, if anything.
    rows: Backtest | None = None
    evidence: pd.DataFrame | None = None
    #: Backtests and calibrations made on demand, by horizon.
    _backtests: dict[int, Backtest] = field(default_factory=dict)
    _calibrations: dict[int, list[Array | None]] = field(default_factory=dict)

    @classmethod
    def learn(
        cls,
        recipe: Recipe,
        panel: Panel,
        steps: Steps,
        run: Run,
        earlier: "Combination | None" = None,
    ) -> "Combination":
        """Fit the members and the weights. Unchanged folds of `earlier` are reused."""
        names, horizon = recipe.names, max(horizon_of(steps), 1)
        recipe.check_origins(panel)

        work = recipe.member_run(run)
        fits = [member.learn(panel, steps, work) for member in recipe.members]
        active = np.ones((len(panel), len(names)), dtype=bool)
        failures = leave_out(_faults([fit.failed() for fit in fits]), "fit", active, names, panel)
        rows = None
        if recipe.learns:
            if recipe.is_in_sample:
                rows, faults = fitted_values(recipe.members, fits, panel, work)
            else:
                before, first_origins = earlier._reusable(names) if earlier else (None, None)
                folds = recipe.folds(panel, active, horizon, first_origins)
                rows, faults = run_backtest(recipe.members, panel, folds, active, work, before)
            failures += leave_out(faults, "backtest", active, names, panel)

        weighting, evidence = _choose_weighting(recipe, panel, rows, active, run)
        self = cls(recipe, panel, horizon, fits, active, failures, weighting, rows, evidence)
        self._settle(failures, run)
        if rows is not None and not recipe.is_in_sample:
            self._backtests[horizon] = rows
        short = [i for blend, own in weighting.blends(active, run) if blend.is_default for i in own]
        _warn_short(panel, short, "the members get equal weights")
        return self

    def _reusable(self, names: list[str]) -> tuple[tuple[Panel, Backtest] | None, list[int] | None]:
        rows = self.rows
        if rows is None or self.recipe.is_in_sample or names != self.recipe.names:
            return None, None
        never = np.iinfo(np.int32).max
        firsts = [rows.origin[rows.rows_of(i)].min(initial=never) for i in range(len(self.panel))]
        return (self.panel, rows), firsts

    def _settle(
        self, new: list[Failure], run: Run, active: Array | None = None
    ) -> dict[int, Failed]:
        """Warn of `new` failures, and return or raise for the series with no member left."""
        hopeless = self._hopeless(self.active if active is None else active, new)
        if hopeless and not run.tolerant:
            raise ValueError(next(iter(hopeless.values())).message)
        warn_of(new)
        return hopeless

    def _hopeless(self, active: Array, new: list[Failure]) -> dict[int, Failed]:
        failures = list(dict.fromkeys(self.failures + new))
        empty = np.flatnonzero(~active.any(axis=1)).tolist()
        return {i: nobody_left(failures, self.panel[i].name) for i in empty}

    def _record(self, new: list[Failure]) -> None:
        self.failures[:] = dict.fromkeys(self.failures + new)

    def failed(self) -> dict[int, Failed]:
        return self._hopeless(self.active, [])

    def advance(self, panel: Panel, run: Run) -> "Combination":
        work, active = self.recipe.member_run(run), self.active.copy()
        fits = [
            m.advance(f, panel, work) for m, f in zip(self.recipe.members, self.fits, strict=True)
        ]
        faults = _faults([fit.failed() for fit in fits])
        new = leave_out(faults, "update", active, self.recipe.names, panel)
        self._settle(new, run, active)
        return replace(self, fits=fits, active=active, failures=self.failures + new)

    def _ask_members(
        self, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> tuple[list[Array], Array, dict[int, Failed]]:
        """Each series' values with members on the last axis, who answered, and where none did."""
        work, active = self.recipe.member_run(run), self.active.copy()
        answers = [
            member.predict(fit, panel, steps, work, alpha) if active[:, j].any() else []
            for j, (member, fit) in enumerate(zip(self.recipe.members, self.fits, strict=True))
        ]
        faults = _faults([failed_in(own) for own in answers])
        new = leave_out(faults, "predict", active, self.recipe.names, panel)
        hopeless = self._settle(new, run, active)
        self._record(new)
        tables = []
        for i, own in enumerate(steps):
            table = np.full(
                (len(own), *(() if alpha is None else alpha.shape), len(answers)), np.nan
            )
            for j in np.flatnonzero(active[i]):
                table[..., j] = answers[j][i]
            tables.append(table)
        return tables, active, hopeless

    def member_forecasts(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """Arrays of shape (steps, members), NaN for a member that is left out."""
        return list(self._ask_members(panel, steps, run)[0])

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        forecasts, active, hopeless = self._ask_members(panel, steps, run)
        combined = self.weighting.combine(panel, forecasts, steps, active, run)
        return [hopeless[i] if i in hopeless else combined[i] for i in range(len(panel))]

    def backtest(self, run: Run) -> Backtest:
        """The rows that the weights were learned from, or would have been."""
        if self.rows is not None:
            return self.rows
        if not self.recipe.is_in_sample:
            return self._out_of_sample(self.horizon, run)
        work = self.recipe.member_run(run)
        fits = [
            m.advance(f, self.panel, work)
            for m, f in zip(self.recipe.members, self.fits, strict=True)
        ]
        return self._noting(*fitted_values(self.recipe.members, fits, self.panel, work))

    def _noting(self, rows: Backtest, faults: Faults) -> Backtest:
        new = leave_out(faults, "backtest", self.active.copy(), self.recipe.names, self.panel)
        warn_of(new, "has gaps there")
        self._record(new)
        return rows

    def _out_of_sample(self, horizon: int, run: Run) -> Backtest:
        if horizon not in self._backtests:
            work = self.recipe.member_run(run)
            folds = self.recipe.folds(self.panel, self.active, horizon)
            result = run_backtest(self.recipe.members, self.panel, folds, self.active, work)
            self._backtests[horizon] = self._noting(*result)
        return self._backtests[horizon]

    def _calibration(self, horizon: int, run: Run) -> list[Array | None]:
        """For each series, rows (scale, degrees of freedom); scaled units if pooled."""
        if horizon not in self._calibrations:
            rows, n_series = self._out_of_sample(horizon, run), len(self.panel)
            if self.recipe.pooled:
                rows = in_scaled_units(rows, self.panel)
            errors = self.weighting.held_out_errors(rows, self.active, run)
            calibrate = calibrate_pooled if self.recipe.pooled else calibrate_each
            found = calibrate(errors, rows, n_series, horizon)
            short = [i for i, own in enumerate(found) if own is None and self.active[i].any()]
            _warn_short(self.panel, short, "its intervals are those of a random walk")
            self._calibrations[horizon] = found
        return self._calibrations[horizon]

    def student_t(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """Arrays with a row (location, scale, degrees of freedom) for each step."""
        points, horizon = self.predict(panel, steps, run), max(horizon_of(steps), self.horizon)
        results: Results = []
        for series, own, point, spread in zip(
            panel, steps, points, self._calibration(horizon, run), strict=True
        ):
            if spread is None:
                spread = random_walk(series.y, horizon)
            elif self.recipe.pooled:
                spread = spread * [level_and_scale(series.y)[1], 1]
            if not isinstance(point, Failed):
                point = np.column_stack([point, spread[np.maximum(own, 1) - 1]])
            results.append(point)
        return results

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        if self.recipe.intervals == "members":
            return self._averaged_quantiles(panel, steps, alpha, run)
        return [
            t if isinstance(t, Failed) else t[:, :1] + t[:, 1:2] * stdtrit(t[:, 2:], alpha)
            for t in self.student_t(panel, steps, run)
        ]

    def _averaged_quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        """The members' quantiles, as distances from their forecasts, averaged around ours."""
        forecasts, active, hopeless = self._ask_members(panel, steps, run)
        quantiles, _, no_quantiles = self._ask_members(panel, steps, run, alpha)
        points = self.weighting.combine(panel, forecasts, steps, active, run)
        results: dict[int, Array | Failed] = {}
        for blend, series in self.weighting.blends(active, run.inner):
            weights = blend.weights()
            # Negative weights would make quantiles cross; the tiny share covers all-zero ones.
            shares = 1e-15 + (np.ones((1, active.shape[1])) if weights is None else weights.clip(0))
            for i in series:
                distances = quantiles[i] - forecasts[i][:, None, :]
                own = shares[np.clip(steps[i], 1, len(shares)) - 1, None, :] * np.isfinite(
                    distances
                )
                with np.errstate(invalid="ignore"):
                    mean = np.nansum(own * distances, axis=2) / own.sum(axis=2)
                results[i] = around(points[i], points[i][:, None] + mean, alpha)
        results |= no_quantiles | hopeless
        return [results[i] for i in range(len(panel))]


def _choose_weighting(
    recipe: Recipe, panel: Panel, rows: Backtest | None, active: Array, run: Run
) -> tuple[Weighting, pd.DataFrame | None]:
    """The weighting of the recipe's only policy, or of its best, with the evidence."""
    if rows is not None and recipe.pooled:
        rows = in_scaled_units(rows, panel)
    weightings = {
        label: Weighting(policy, recipe.names, recipe.pooled, rows)
        for label, policy in recipe.policies.items()
    }
    if rows is None or len(weightings) == 1:
        return next(iter(weightings.values())), None
    scale = np.ones(len(rows)) if recipe.pooled else row_scales(rows, panel)[1]
    errors = {
        label: weighting.held_out_errors(rows, active, run) / np.where(scale > 0, scale, np.nan)
        for label, weighting in weightings.items()
    }
    if not len(rows):
        _warn_short(panel, list(range(len(panel))), "the members get equal weights")
    evidence = weigh_evidence(errors, rows)
    return weightings[evidence["chosen"].idxmax()], evidence
