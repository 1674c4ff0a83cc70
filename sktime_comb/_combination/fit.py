"""The fitted members and weights of a combiner, and what their backtest teaches of errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sktime_comb._backtest.folds import warn_of_short_series
from sktime_comb._backtest.held_out import outcome_blocks
from sktime_comb._backtest.in_sample import fitted_values
from sktime_comb._backtest.runner import Findings
from sktime_comb._backtest.table import LEVELS, Backtest
from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._combination.training import Failures, Training
from sktime_comb._data import Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import NO_LEVELS, Failure, Forecast, Request, Task, horizon_of
from sktime_comb._forecast.failures import failures_of, leave_out, nobody_left, warn_of
from sktime_comb._intervals.averaged import AveragedQuantiles
from sktime_comb._intervals.base import Distribution, FromMembers, HeldOut
from sktime_comb._intervals.error_model import ErrorModel
from sktime_comb._intervals.shape import GRID, along_normal
from sktime_comb._intervals.stacked import Roles
from sktime_comb._joint.drift import Drift
from sktime_comb._joint.over_series import Links
from sktime_comb._joint.over_steps import learn_responses
from sktime_comb._joint.paths import Dependence
from sktime_comb._members.member import MemberFit
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.base import PanelWeights
from sktime_comb.exceptions import AdaptedMemberWarning


class Answers(NamedTuple):
    """What the members gave for one request. It is NaN where a member gave nothing."""

    #: Shape (rows, members).
    points: Array
    #: Shape (rows, levels, members): each quantile less the point.
    offsets: Array
    #: Shape (series, members): who answered.
    active: Array
    #: The series, by position, for which nobody did.
    failures: dict[int, Failure]

    def take(self, rows: Array) -> "Answers":
        """Some of the rows."""
        return self._replace(points=self.points[rows], offsets=self.offsets[rows])


def _are_like_live(rows: Backtest, shares: Array) -> Array:
    """A mask of the rows that have most of the weight, unless their series has no such row.

    Before its first cycle is over, a young series is forecast without its plain members. If those
    have since earned most of the weight, the errors there say nothing of the errors to come.
    """
    is_like = (shares[rows.series] * np.isnan(rows.forecasts)).sum(axis=1) < 0.5
    return is_like | ~np.isin(rows.series, rows.series[is_like])


@saved("combination")
@dataclass(frozen=True, eq=False)
class Combination:
    """It knows the series only as the stages leave them. Like a Fit, it never changes."""

    training: Training
    members: list[MemberFit]
    #: Shape (series, members): who was chosen, and did not fail while learning.
    eligible: Array
    #: Why others are not eligible, and why some have gaps in the backtest.
    failure_log: Failures
    weights: PanelWeights

    @property
    def settings(self) -> CombinerSettings:
        """The combiner's arguments."""
        return self.training.settings

    @property
    def n_series(self) -> int:
        """Those that it serves."""
        return len(self.eligible)

    @property
    def horizon(self) -> int:
        """The furthest step that the weights were learned for."""
        return self.training.horizon

    @cached_property
    def _after_update(self) -> tuple[Array, Failures]:
        failed = [fit.failures() for fit in self.members]
        return leave_out(failed, "update", self.eligible, self.settings.names, self.training.panel)

    @property
    def active(self) -> Array:
        """Shape (series, members): who is eligible, and could follow the latest update."""
        return self._after_update[0]

    @property
    def all_failures(self) -> Failures:
        """Those in learning, and those in the latest update."""
        return self.failure_log + self._after_update[1]

    # Learning and updating

    @classmethod
    def learn(
        cls,
        settings: CombinerSettings,
        panel: Panel,
        tasks: list[Task],
        chosen: Array,
        run: Run,
        earlier: "Combination | None" = None,
    ) -> "Combination":
        """Fit each member to the series that `chosen` marks for it, and then the weights.

        Folds of `earlier` are reused where the member and the data are the same.
        """
        settings = replace(settings, shares_weights=settings.shares_weights and len(panel) > 1)
        names, before = settings.names, earlier.training if earlier else None
        settings.check_cv(panel)
        work, pairs = settings.member_run(run), zip(settings.members, chosen.T, strict=True)
        members = [member.learn(panel, tasks, work, mask) for member, mask in pairs]
        active, log = leave_out([fit.failures() for fit in members], "fit", chosen, names, panel)
        training = Training(settings, panel, tasks, max(horizon_of(tasks), 1), active)
        gaps: Failures = ()
        if settings.weighting.learns:
            training, left_out, gaps = training.with_rows(members, run, before)
            log += left_out
        training.take_over_archives(before)
        rows: Any = training.rows
        active, is_shared = training.active, settings.shares_weights
        weights = settings.weighting.learn(names, panel, tasks, rows, active, is_shared, run)
        fit = cls(training, members, active, log + gaps, weights)
        fit.report_learning(log, gaps, active, run)
        return fit

    def report_learning(self, left_out: Failures, gaps: Failures, learned: Array, run: Run) -> None:
        """Report what fell short for the series and members that `learned` marks."""
        panel, tasks = self.training.panel, self.training.tasks
        self._report(left_out, self.active, run)
        warn_of(gaps, "has gaps there")
        short = self.weights.with_equal_weights(learned)
        warn_of_short_series([panel[i] for i in short], "the members get equal weights")
        wanting_means = learned[[task.wants_mean for task in tasks]].sum(axis=0)
        for member, is_wanted in zip(self.settings.members, wanting_means, strict=True):
            if is_wanted and not member.is_native and member.traits.gives_medians:
                report(
                    AdaptedMemberWarning,
                    f"Member {member.name!r} gives medians where the combiner wants means, because "
                    "that wish cannot pass through an sktime wrapper or a subclass. Use the model "
                    "bare, or set its own point='mean'.",
                )

    def _without_members(self, active: Array, new: Failures = ()) -> dict[int, Failure]:
        log, panel = dict.fromkeys(self.all_failures + new), self.training.panel
        empty = np.flatnonzero(~active.any(axis=1)).tolist()
        return {i: nobody_left(log, panel[i].name) for i in empty}

    def _report(self, new: Failures, active: Array, run: Run) -> dict[int, Failure]:
        """Warn of `new` failures, and return or raise for the series with no member left."""
        without_members = self._without_members(active, new)
        if without_members and not run.tolerant:
            raise ValueError(next(iter(without_members.values())).error)
        warn_of(new)
        return without_members

    def failures(self) -> dict[int, Failure]:
        """The series, by position, that have no member left."""
        return self._without_members(self.active)

    def advance(self, panel: Panel, run: Run) -> "Combination":
        """For the updated panel, with parameters and weights frozen."""
        work = self.settings.member_run(run)
        advanced = replace(self, members=[fit.advance(panel, work) for fit in self.members])
        known = set(self.all_failures)
        new = tuple(failure for failure in advanced.all_failures if failure not in known)
        advanced._report(new, advanced.active, run)
        return advanced

    def take(self, kept: Array) -> "Combination":
        """For the panel of the series at these increasing positions."""
        training = self.training.take(kept)
        return replace(
            self,
            training=training,
            members=[fit.take(kept) for fit in self.members],
            eligible=self.eligible[kept],
            failure_log=failures_of(training.panel, self.failure_log),
            weights=self.weights.take(kept),
        )

    # Forecasting

    def ask_members(self, panel: Panel, request: Request, run: Run) -> Answers:
        """Ask each active member once: for its points and, if it gives any, its quantiles."""
        work, names = self.settings.member_run(run), self.settings.names
        points = np.full((len(request), len(names)), np.nan)
        offsets = np.full((len(request), len(request.levels), len(names)), np.nan)
        without_points, without_quantiles = [], []
        for j, fit in enumerate(self.members):
            rows = self.active[request.series, j]
            levels = request.levels if fit.member.gives_quantiles else NO_LEVELS
            forecast = fit.forecast(panel, replace(request.take(rows), levels=levels), work)
            points[rows, j], offsets[rows, : len(levels), j] = forecast.point, forecast.offsets
            without_points.append(forecast.failures)
            without_quantiles.append(forecast.quantile_failures)
        active, new = leave_out(without_points, "predict", self.active, names, panel)
        with_quantiles, more = leave_out(without_quantiles, "predict", active, names, panel)
        failures = self._report(new + more, with_quantiles, run)
        run.note_late(new + more)
        return Answers(points, offsets, active, failures)

    def calibrated_for(self, request: Request, run: Run) -> Distribution | None:
        """None if the request wants no quantiles, or if the members' are averaged."""
        if not (len(request.levels) and self.settings.calibrates):
            return None
        return self._calibrated(max(request.horizon, self.horizon), run)

    def _learn_errors(self, held_out: HeldOut, weights: PanelWeights, run: Run) -> ErrorModel:
        settings, shares = self.settings, weights.shares(self.active)
        # A member that has dropped out adds nothing to the disagreement of later forecasts.
        held_out = held_out._replace(rows=held_out.rows.of_active(self.active, keeps_offsets=True))
        if (is_plain := np.array([member.traits.is_plain for member in settings.members])).any():
            held_out = held_out.take(_are_like_live(held_out.rows, shares * is_plain))
        roles = Roles(
            shares=shares,
            give_quantiles=np.array([member.gives_quantiles for member in settings.members]),
            are_pretrained=settings.are_pretrained,
            shares_weights=weights.shares_weights,
            aims_at_medians=settings.aims_at_medians,
        )
        return ErrorModel.learn(held_out, roles, run)

    def _calibrated(self, horizon: int, run: Run) -> ErrorModel:
        held_out, is_shared = self.held_out(horizon, run), self.weights.shares_weights
        has_rows = np.isin(np.arange(len(held_out.panel)), held_out.rows.series)
        if not (is_shared and has_rows.any()):
            short = np.flatnonzero(~has_rows & self.active.any(axis=1)).tolist()
            consequence = "its intervals are those of a random walk"
            warn_of_short_series([held_out.panel[i] for i in short], consequence)
        # The weights hold all else that this depends on, and outlive a frozen update.
        key = ("errors", horizon, self.active.tobytes())
        return cached(self.weights, key, lambda: self._learn_errors(held_out, self.weights, run))

    def quantile_weights(self, run: Run) -> Array | None:
        """Shape (series, 1 + members), with the calibrated quantiles first; None if not stacked."""
        if not (self.settings.calibrates and any(m.gives_quantiles for m in self.settings.members)):
            return None
        stack = self._calibrated(self.horizon, run).stack
        return stack.weights if stack else None

    def dependence(self, horizon: int, run: Run) -> Dependence:
        """How the errors up to this step go together."""
        horizon = max(horizon, self.horizon)
        errors, seen = self._calibrated(horizon, run).errors, self.training.panel

        def learn() -> Dependence:
            responses = learn_responses(errors, len(seen), horizon, self.weights.shares_weights)
            drift = Drift.learn(seen, self.training.tasks, errors, responses)
            return Dependence(Links.learn(seen, errors), responses, drift)

        return cached(self.weights, ("dependence", horizon, self.active.tobytes()), learn)

    # The past

    def backtest(self, run: Run) -> Backtest:
        """The rows that the weights were learned from, or would have been."""
        training = self.training
        if training.rows is not None:
            return training.rows
        if not self.settings.is_in_sample:
            return self.out_of_sample(self.horizon, run)
        work = self.settings.member_run(run)
        rewound = [fit.advance(training.panel, work) for fit in self.members]
        return self._with_gaps(fitted_values(rewound, training.panel, training.tasks, work), run)

    def out_of_sample(self, horizon: int, run: Run) -> Backtest:
        """A backtest so many steps ahead, even if the weights come from fitted values."""
        training = self.training
        if training.rows is not None and not self.settings.is_in_sample and horizon == self.horizon:
            return training.rows
        return self._with_gaps(training.on_demand(horizon, run), run)

    def _with_gaps(self, findings: Findings, run: Run) -> Backtest:
        """Report the failures of a backtest made on demand. They switch no member off."""
        active, panel = self.training.active, self.training.panel
        _, new = leave_out(findings.failures, "backtest", active, self.settings.names, panel)
        warn_of(new, "has gaps there")
        run.note_late(new)
        return findings.rows

    def held_out(self, horizon: int, run: Run) -> HeldOut:
        """A backtest on the training data that reaches so many steps ahead."""
        panel, tasks = self.training.panel, self.training.tasks
        rows = self.out_of_sample(horizon, run)

        def compute() -> Array:
            return self.weights.held_out(rows, panel, tasks, self.active, run)

        key = ("held out", horizon, self.active.tobytes())
        return HeldOut(panel, tasks, rows, cached(self.weights, key, compute))

    def held_out_forecast(self, levels: Array, run: Run) -> Backtest:
        """The backtest, with a point and quantiles for each row, made without its outcome."""
        held_out = self.held_out(self.horizon, run)
        panel, tasks, rows, point = held_out
        request = rows.as_request(tasks, levels)
        members, quantiles = self.past_members(rows, levels, run), Forecast.blank(request).quantiles
        # With a long horizon, a block of origins has nearly all outcomes, and would leave none.
        blocks = outcome_blocks(rows)
        for block in np.unique(blocks):
            test = blocks == block
            distribution = self.distribution(held_out.take(~test), self.weights)
            asked = request.take(test), point[test], members.take(test)
            quantiles[test] = distribution.quantiles(panel, *asked)
        return replace(rows, forecasts=np.column_stack([point, quantiles]), offsets=None)

    def past_members(self, rows: Backtest, levels: Array, run: Run) -> FromMembers:
        """What `distribution` needs of the members, to give the backtest these quantiles."""
        offsets, wanted = rows.offsets, GRID
        if not self.settings.calibrates:
            again = self.training.backtest(self.horizon, run, self.training, keeps_quantiles=True)
            offsets, wanted = again.rows.offsets, levels
        if offsets is not None:
            offsets = along_normal(offsets.swapaxes(1, 2), LEVELS, wanted).swapaxes(1, 2)
        return FromMembers(rows.forecasts, offsets)

    def distribution(self, held_out: HeldOut, weights: PanelWeights) -> Distribution:
        """Calibrated on these rows, or else the members' quantiles under these weights."""
        if self.settings.calibrates:
            return self._learn_errors(held_out, weights, Run())
        return AveragedQuantiles(weights.tables(self.active))
