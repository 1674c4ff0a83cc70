"""What a combiner learns, and how it forecasts from that."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_comb._arguments import LONGEST_GRID
from sktime_comb._backtest.folds import warn_of_short_series
from sktime_comb._backtest.in_sample import fitted_values
from sktime_comb._backtest.runner import BacktestRecord, BacktestResult
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.cache import cache_of, cached
from sktime_comb._base.failures import Failure, MemberFailures, failures_in, nobody_left, warn_of
from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.run import Run
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Panel, Steps, horizon_of
from sktime_comb._intervals.base import MemberAnswers
from sktime_comb._intervals.bounds import within
from sktime_comb._members.member import MemberFit
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.evidence import choose_weights
from sktime_comb._weighting.panel_weights import PanelWeights


def leave_out(
    failed: MemberFailures, stage: str, active: Array, names: list[str], panel: Panel
) -> tuple[Array, tuple[Failure, ...]]:
    """`active` less the members that failed, and the full records of those that were active."""
    remaining, records = active.copy(), []
    for j, failures in enumerate(failed):
        for i, failure in failures.items():
            if active[i, j]:
                remaining[i, j] = False
                records.append(Failure(names[j], panel[i].name, stage, failure.error))
    return remaining, tuple(records)


@saved("training")
@dataclass(frozen=True, eq=False)
class Training:
    """What the weights were learned from. A frozen update leaves it as it is."""

    settings: CombinerSettings
    panel: Panel
    horizon: int
    #: Shape (series, members): who was chosen and had not failed.
    active: Array
    #: None if the rule learns nothing.
    rows: Backtest | None
    #: How the rows came about, for an update to reuse.
    record: BacktestRecord | None = None

    def first_origins(self) -> list[int]:
        """Each series' first origin in the backtest; a huge number if it had none."""
        if self.rows is None or self.settings.is_in_sample:
            return []
        origins = self.rows.origin
        return [
            int(origins[self.rows.rows_of(i)].min(initial=LONGEST_GRID))
            for i in range(len(self.panel))
        ]

    def reusable(self, horizon: int) -> BacktestRecord | None:
        """The latest backtest to that horizon, be it one that was made on demand or handed on."""
        if self.record is not None and self.record.horizon == horizon:
            return self.record
        return cache_of(self).get("records", {}).get(horizon)

    def hand_on(self, later: "Training") -> None:
        """Let the backtests that `later` makes on demand start from those made for this one."""
        cache_of(later)["records"] = dict(cache_of(self).get("records", {}))

    def on_demand(self, horizon: int, run: Run) -> BacktestResult:
        """A backtest that `fit` had no need of. It is made once."""

        def compute() -> BacktestResult:
            result = self.settings.backtest(
                self.panel, self.active, horizon, run, self.reusable(horizon)
            )
            cache_of(self).setdefault("records", {})[horizon] = result.record
            return result

        return cached(self, ("backtest", horizon), compute)


def learning_rows(
    settings: CombinerSettings,
    members: list[MemberFit],
    panel: Panel,
    active: Array,
    horizon: int,
    run: Run,
    earlier: Training | None = None,
) -> BacktestResult:
    """The rows that weights are learned from: fitted values, or a backtest."""
    if settings.is_in_sample:
        return BacktestResult(*fitted_values(members, panel, run), None)
    if earlier is None:
        return settings.backtest(panel, active, horizon, run)
    return settings.backtest(
        panel, active, horizon, run, earlier.reusable(horizon), earlier.first_origins()
    )


@saved("combiner fit")
@dataclass(frozen=True, eq=False)
class CombinerFit(Fit):
    """Fitted members and weights."""

    training: Training
    members: list[MemberFit]
    #: Shape (series, members): who was chosen and has not failed in `fit` or `update`.
    active: Array
    #: Why the others are not active.
    failure_log: tuple[Failure, ...]
    weights: PanelWeights
    #: How the weightings compared, if there were several.
    evidence: pd.DataFrame | None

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
        if settings.learns:
            rows, failed, record = learning_rows(
                settings, members, panel, active, horizon, work, earlier
            )
            active, in_backtest = leave_out(failed, "backtest", active, names, panel)
            log += in_backtest

        weights, evidence = choose_weights(
            settings.weightings, names, panel, rows, active, run, pooled=settings.pooled
        )
        training = Training(settings, panel, horizon, active, rows, record)
        if earlier is not None:
            earlier.hand_on(training)
        fit = cls(training, members, active, log, weights, evidence)
        fit.report(log, active, panel, run)
        had_no_choice = evidence is not None and not rows
        short = range(len(panel)) if had_no_choice else weights.with_equal_weights(active)
        warn_of_short_series([panel[i] for i in short], "the members get equal weights")
        return fit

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

    def failures(self) -> dict[int, Failure]:
        return self._without_members(self.active, self.training.panel)

    def advance(self, panel: Panel, run: Run) -> "CombinerFit":
        members = [fit.advance(panel, self.settings.member_run(run)) for fit in self.members]
        failed = [fit.failures() for fit in members]
        active, new = leave_out(failed, "update", self.active, self.settings.names, panel)
        self.report(new, active, panel, run)
        return replace(self, members=members, active=active, failure_log=self.failure_log + new)

    def ask_members(
        self, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> MemberAnswers:
        """The members' forecasts, or their quantiles if `alpha` is given."""
        work = self.settings.member_run(run)
        answers = [
            fit.predict(panel, steps, work, alpha) if self.active[:, j].any() else {}
            for j, fit in enumerate(self.members)
        ]
        failed = [failures_in(answer) for answer in answers]
        active, new = leave_out(failed, "predict", self.active, self.settings.names, panel)
        without_members = self.report(new, active, panel, run)
        run.note_late(new)
        row_shape = (len(answers),) if alpha is None else (len(alpha), len(answers))
        values = [np.full((len(wanted), *row_shape), np.nan) for wanted in steps]
        for i, j in np.argwhere(active).tolist():
            values[i][..., j] = answers[j][i]
        return MemberAnswers(values, active, without_members)

    def member_forecasts(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """Arrays of shape (steps, members), NaN for a member that is left out."""
        return list(self.ask_members(panel, steps, run).values)

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        answers = self.ask_members(panel, steps, run)
        results = self.weights.combine(panel, answers.values, steps, answers.active)
        return self._bounded(
            panel, [answers.failures.get(i) or results[i] for i in range(len(panel))]
        )

    def _bounded(self, panel: Panel, results: Results) -> Results:
        return [
            values if isinstance(values, Failure) else within(self.settings.bounds, series, values)
            for series, values in zip(panel, results, strict=True)
        ]

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return self._bounded(
            panel, self.settings.intervals.quantiles(self, panel, steps, alpha, run)
        )

    def variances(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return self.settings.intervals.variances(self, panel, steps, run)

    def backtest(self, run: Run) -> Backtest:
        """The rows that the weights were learned from, or would have been."""
        training = self.training
        if training.rows is not None:
            return training.rows
        if not self.settings.is_in_sample:
            return self.out_of_sample(self.horizon, run)[1]
        work = self.settings.member_run(run)
        rewound = [fit.advance(training.panel, work) for fit in self.members]
        return self._with_gaps(*fitted_values(rewound, training.panel, work), run)

    def out_of_sample(self, horizon: int, run: Run) -> tuple[Panel, Backtest]:
        """The training data, and a backtest on it that reaches so many steps ahead."""
        training = self.training
        if training.rows is not None and not self.settings.is_in_sample and horizon == self.horizon:
            return training.panel, training.rows
        rows, failed, _ = training.on_demand(horizon, run)
        return training.panel, self._with_gaps(rows, failed, run)

    def _with_gaps(self, rows: Backtest, failed: MemberFailures, run: Run) -> Backtest:
        """Report the failures of a backtest made on demand. They switch no member off."""
        training = self.training
        _, new = leave_out(failed, "backtest", training.active, self.settings.names, training.panel)
        warn_of(new, "has gaps there")
        run.note_late(new)
        return rows
