"""A combiner's arguments, in the form that the engine works from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._backtest.default_plan import BacktestNeeds, default_plan
from sktime_comb._backtest.folds import splitter_folds
from sktime_comb._backtest.plan import BacktestPlan
from sktime_comb._backtest.runner import BacktestRecord, BacktestResult, run_backtest
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._data.seasons import find_seasons
from sktime_comb._intervals import IntervalMethod
from sktime_comb._intervals.bounds import Bounds
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.base import PanelWeights
from sktime_comb._weighting.by_evidence import EvidenceWeighting, EvidenceWeights
from sktime_comb._weighting.by_rule import RuleWeights
from sktime_comb._weighting.weights import Weighting


@saved("combiner settings")
@dataclass(frozen=True, eq=False)
class CombinerSettings:
    """A combiner's arguments, checked and resolved for one panel."""

    members: list[Member]
    weighting: Weighting | EvidenceWeighting
    intervals: IntervalMethod
    cv: Any = None
    #: Whether the series share their weights.
    pooled: bool = False
    #: Whether a member that fails is left out, instead of raising.
    tolerant: bool = False
    #: Why these members, if they were chosen automatically.
    reasons: tuple[str, ...] = ()
    #: Whether the default backtest saves all the work it can. See BacktestNeeds.
    frugal: bool = False
    #: The members whose quantiles the intervals use, and the backtest keeps.
    with_quantiles: tuple[str, ...] = ()
    bounds: Bounds = None
    #: Set for the backtest that gives held-out averaged quantiles.
    keeps_all_quantiles: bool = False

    @property
    def names(self) -> list[str]:
        """The members' names, in order."""
        return [member.name for member in self.members]

    @property
    def is_in_sample(self) -> bool:
        """Whether weights come from fitted values."""
        return isinstance(self.cv, str)

    def member_run(self, run: Run) -> Run:
        """The settings for the members: this combiner's on_error holds, not its parent's."""
        return replace(run, tolerant=self.tolerant, late_failures=None)

    def check_cv(self, panel: Panel) -> None:
        """Raise if the splitter is impossible, or skips origins that the rule needs."""
        if self.cv is None or self.is_in_sample:
            return
        rule = self.weighting.rule
        if not rule.needs_consecutive_rows:
            # One fold shows what is wrong with a splitter, and splitting is slow.
            splitter_folds(panel[0], self.cv, 1, limit=1)
            return
        for series in panel:
            origins = [fold.origin for fold in splitter_folds(series, self.cv, 1)]
            if (np.diff(origins) != 1).any():
                raise ValueError(
                    f"{rule!r} compares neighbouring times, but the origins of cv are not "
                    "consecutive. Use a splitter with step_length=1, or cv=None."
                )

    def learn_weights(
        self, panel: Panel, rows: Backtest | None, active: Array, run: Run
    ) -> PanelWeights:
        """Weights for the active members of each series."""
        if isinstance(self.weighting, Weighting):
            return RuleWeights.learn(
                self.weighting, self.names, panel, rows, active, self.pooled, run
            )
        assert rows is not None
        return EvidenceWeights.learn(
            self.weighting, self.names, panel, rows.of_active(active), self.pooled
        )

    def backtest(
        self,
        panel: Panel,
        active: Array,
        horizon: int,
        run: Run,
        earlier: BacktestRecord | None = None,
        first_origins: list[int] | None = None,
    ) -> BacktestResult:
        """Backtest the active members out of sample.

        A sequential rule goes on from `first_origins`; any other moves its window along.
        """
        rule = self.weighting.rule
        if self.cv is not None and not self.is_in_sample:
            plan = BacktestPlan.of_splitter(self.cv, panel, active, horizon)
        else:
            is_sequential = hasattr(getattr(rule, "rule", rule), "partial_fit")
            find_seasons(panel, run.named("seasons").map)
            firsts = (first_origins or []) if is_sequential else []
            needs = BacktestNeeds(horizon, self.pooled, rule.is_ordered, self.frugal, firsts)
            plan = default_plan(self.members, panel, active, needs)
        # Averaged quantiles need no backtest, so it is not slowed down for them.
        kept = (
            ()
            if self.intervals.needs_member_quantiles and not self.keeps_all_quantiles
            else self.with_quantiles
        )
        return run_backtest(self.members, panel, plan, self.member_run(run), earlier, kept)
