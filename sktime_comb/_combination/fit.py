"""What a combiner learns, and how it forecasts from that."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_comb._backtest.folds import warn_of_short_series
from sktime_comb._backtest.in_sample import fitted_values
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.failures import (
    Failure,
    MemberFailures,
    failures_in,
    leave_out,
    nobody_left,
    warn_of,
)
from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.run import Run
from sktime_comb._cache import cached
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._combination.training import Training, after_backtest, learning_rows
from sktime_comb._data import Panel, Steps, horizon_of
from sktime_comb._intervals.base import HeldOut, MemberAnswers
from sktime_comb._intervals.bounds import within
from sktime_comb._members.member import MemberFit
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.base import PanelWeights


@saved("combiner fit")
@dataclass(frozen=True, eq=False)
class CombinerFit(Fit):
    """Fitted members and weights."""

    training: Training
    members: list[MemberFit]
    #: Shape (series, members): who was chosen and has not failed in `fit` or `update`.
    active: Array
    #: Why others are not active, and why some have gaps in the backtest.
    failure_log: tuple[Failure, ...]
    weights: PanelWeights
    #: Only in a save from format 1: how the rules compared when one of them was chosen.
    evidence: pd.DataFrame | None = None

    @property
    def settings(self) -> CombinerSettings:
        """The combiner's arguments."""
        return self.training.settings

    @property
    def horizon(self) -> int:
        """The furthest step that the weights were learned for."""
        return self.training.horizon

    @classmethod
    def learn(
        cls,
        settings: CombinerSettings,
        panel: Panel,
        steps: Steps,
        chosen: Array,
        run: Run,
        earlier: Training | None = None,
    ) -> "CombinerFit":
        """Fit each member to the series that `chosen` marks for it, and then the weights.

        Folds of `earlier` are reused where the member and the data are the same.
        """
        names, horizon = settings.names, max(horizon_of(steps), 1)
        settings.check_cv(panel)

        work = settings.member_run(run)
        members = [
            member.learn(panel, steps, work, chosen[:, j])
            for j, member in enumerate(settings.members)
        ]
        active, log = leave_out([fit.failures() for fit in members], "fit", chosen, names, panel)
        rows = record = None
        gaps: tuple[Failure, ...] = ()
        if settings.weighting.learns:
            rows, failed, record = learning_rows(
                settings, members, panel, active, horizon, work, earlier
            )
            active, in_backtest, gaps = after_backtest(settings, panel, rows, failed, active)
            log += in_backtest

        weights = settings.learn_weights(panel, rows, active, run)
        training = Training(settings, panel, horizon, active, rows, record)
        if earlier is not None:
            earlier.hand_on(training)
        fit = cls(training, members, active, log + gaps, weights)
        fit.report_learning(log, gaps, active, panel, run)
        return fit

    def report_learning(
        self,
        left_out: tuple[Failure, ...],
        gaps: tuple[Failure, ...],
        learned: Array,
        panel: Panel,
        run: Run,
    ) -> None:
        """Report what fell short for the series and members that `learned` marks."""
        self.report(left_out, self.active, panel, run)
        warn_of(gaps, "has gaps there")
        short = self.weights.with_equal_weights(learned)
        warn_of_short_series([panel[i] for i in short], "the members get equal weights")

    def _without_members(
        self, active: Array, panel: Panel, new: tuple[Failure, ...] = ()
    ) -> dict[int, Failure]:
        log = dict.fromkeys(self.failure_log + new)
        empty = np.flatnonzero(~active.any(axis=1)).tolist()
        return {i: nobody_left(log, panel[i].name) for i in empty}

    def report(
        self, new: tuple[Failure, ...], active: Array, panel: Panel, run: Run
    ) -> dict[int, Failure]:
        """Warn of `new` failures, and return or raise for the series with no member left."""
        without_members = self._without_members(active, panel, new)
        if without_members and not run.tolerant:
            raise ValueError(next(iter(without_members.values())).error)
        warn_of(new)
        return without_members

    def as_trained(self, panel: Panel) -> Panel:
        """The series with what the combiner decided for them when it learned."""
        return [
            series.seen_like(then) for series, then in zip(panel, self.training.panel, strict=True)
        ]

    def failures(self) -> dict[int, Failure]:
        return self._without_members(self.active, self.training.panel)

    def advance(self, panel: Panel, run: Run) -> "CombinerFit":
        panel = self.as_trained(panel)
        members = [fit.advance(panel, self.settings.member_run(run)) for fit in self.members]
        failed = [fit.failures() for fit in members]
        active, new = leave_out(failed, "update", self.active, self.settings.names, panel)
        self.report(new, active, panel, run)
        return replace(self, members=members, active=active, failure_log=self.failure_log + new)

    def ask_members(
        self, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> MemberAnswers:
        """The members' forecasts; or, if `alpha` is given, the quantiles of those that have any."""
        work, panel = self.settings.member_run(run), self.as_trained(panel)
        is_asked = [
            alpha is None or name in self.settings.with_quantiles for name in self.settings.names
        ]
        answers = [
            fit.predict(panel, steps, work, alpha)
            if is_asked[j] and self.active[:, j].any()
            else {}
            for j, fit in enumerate(self.members)
        ]
        failed = [failures_in(answer) for answer in answers]
        active, new = leave_out(failed, "predict", self.active, self.settings.names, panel)
        without_members = self.report(new, active, panel, run)
        run.note_late(new)
        row_shape = (len(answers),) if alpha is None else (len(alpha), len(answers))
        values = [np.full((len(wanted), *row_shape), np.nan) for wanted in steps]
        for i, j in np.argwhere(active & is_asked).tolist():
            values[i][..., j] = answers[j][i]
        return MemberAnswers(values, active, without_members)

    def member_forecasts(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """Arrays of shape (steps, members), NaN for a member that is left out."""
        return list(self.ask_members(panel, steps, run).values)

    def combine(self, panel: Panel, steps: Steps, forecasts: MemberAnswers) -> Results:
        """The combined forecasts."""
        results = self.weights.combine(panel, forecasts.values, steps, forecasts.active)
        return self._bounded(
            panel, [forecasts.failures.get(i) or results[i] for i in range(len(panel))]
        )

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return self.combine(panel, steps, self.ask_members(panel, steps, run))

    def _bounded(self, panel: Panel, results: Results) -> Results:
        return [
            values if isinstance(values, Failure) else within(self.settings.bounds, series, values)
            for series, values in zip(panel, results, strict=True)
        ]

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        panel = self.as_trained(panel)
        return self._bounded(
            panel, self.settings.intervals.quantiles(self, panel, steps, alpha, run)
        )

    def backtest(self, run: Run) -> Backtest:
        """The rows that the weights were learned from, or would have been."""
        training = self.training
        if training.rows is not None:
            return training.rows
        if not self.settings.is_in_sample:
            return self._out_of_sample(self.horizon, run)
        work = self.settings.member_run(run)
        rewound = [fit.advance(training.panel, work) for fit in self.members]
        return self._with_gaps(*fitted_values(rewound, training.panel, work), run)

    def _out_of_sample(self, horizon: int, run: Run) -> Backtest:
        training = self.training
        if training.rows is not None and not self.settings.is_in_sample and horizon == self.horizon:
            return training.rows
        rows, failed, _ = training.on_demand(horizon, run)
        return self._with_gaps(rows, failed, run)

    def held_out(self, horizon: int, run: Run) -> HeldOut:
        """A backtest on the training data that reaches so many steps ahead."""
        panel, rows = self.training.panel, self._out_of_sample(horizon, run)

        def compute() -> Array:
            return self._bounded_rows(rows, self.weights.held_out(rows, panel, self.active, run))

        # The weights hold all else that this depends on, and outlive a frozen update.
        return HeldOut(
            panel, rows, cached(self.weights, ("held out", horizon, self.active.tobytes()), compute)
        )

    def _bounded_rows(self, rows: Backtest, values: Array) -> Array:
        for i, where in rows.by_series():
            values[where] = within(self.settings.bounds, self.training.panel[i], values[where])
        return values

    def held_out_quantiles(self, alpha: Array, run: Run) -> tuple[HeldOut, Array]:
        """The backtest, and the combination's quantiles in each row, of shape (rows, alpha)."""
        held_out, method = self.held_out(self.horizon, run), self.settings.intervals
        if method.needs_member_quantiles:
            settings = replace(self.settings, keeps_all_quantiles=True)
            rows = settings.backtest(
                held_out.panel,
                self.training.active,
                self.horizon,
                run,
                first_origins=self.training.first_origins(),
            ).rows
            held_out = held_out._replace(rows=rows)
        quantiles = method.held_out_quantiles(self, held_out, alpha)
        return held_out, self._bounded_rows(held_out.rows, quantiles)

    def _with_gaps(self, rows: Backtest, failed: MemberFailures, run: Run) -> Backtest:
        """Report the failures of a backtest made on demand. They switch no member off."""
        training = self.training
        _, new = leave_out(failed, "backtest", training.active, self.settings.names, training.panel)
        warn_of(new, "has gaps there")
        run.note_late(new)
        return rows
