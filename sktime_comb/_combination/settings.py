"""A combiner's arguments, in the form that the engine works from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sktime_comb._backtest.default_plan import Effort, Needs, default_plan
from sktime_comb._backtest.folds import splitter_folds
from sktime_comb._backtest.plan import Plan
from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb._weighting.by_rule import Weighting


@saved("combiner settings")
@dataclass(frozen=True, eq=False)
class CombinerSettings:
    """A combiner's arguments, checked and resolved for one panel."""

    members: list[Member]
    weighting: Weighting | EvidenceWeighting
    #: Whether intervals are learned from the backtest. If not, the members' are averaged.
    calibrates: bool
    cv: Any = None
    #: Whether the series learn their weights and intervals together.
    shares_weights: bool = False
    #: Whether a member that fails is left out, instead of raising.
    tolerant: bool = False
    #: Why these members, if they were chosen automatically.
    reasons: tuple[str, ...] = ()
    effort: Effort = field(default_factory=Effort)

    @property
    def names(self) -> list[str]:
        """The members' names, in order."""
        return [member.name for member in self.members]

    @property
    def is_in_sample(self) -> bool:
        """Whether weights come from fitted values."""
        return isinstance(self.cv, str)

    @property
    def has_splitter(self) -> bool:
        """Whether the user chose the folds."""
        return self.cv is not None and not self.is_in_sample

    @property
    def is_automatic(self) -> bool:
        """Whether the weights come from evidence. A rule that was asked for is applied as it is."""
        return isinstance(self.weighting, EvidenceWeighting)

    @property
    def aims_at_medians(self) -> bool:
        """Whether the point stands for the median of a series whose task does not want the mean."""
        return self.is_automatic or all(member.traits.gives_medians for member in self.members)

    @property
    def are_pretrained(self) -> Array:
        """A mask of the members that the user gave as `pretrained`."""
        if isinstance(self.weighting, EvidenceWeighting):
            return self.weighting.are_pretrained(self.names)
        return np.zeros(len(self.members), dtype=bool)

    def member_run(self, run: Run) -> Run:
        """The settings for the members: this combiner's on_error holds, not its parent's."""
        return replace(run, tolerant=self.tolerant, late_failures=None)

    def check_cv(self, panel: Panel) -> None:
        """Raise if the splitter is impossible, or skips origins that the rule needs."""
        if not self.has_splitter:
            return
        rule = self.weighting.rule
        if not rule.needs_consecutive_rows:
            # One fold shows what is wrong with a splitter, and splitting is slow.
            splitter_folds(panel[0], self.cv, 1, limit=1)
            return
        for series in panel:
            if (np.diff(splitter_folds(series, self.cv, 1).origin) != 1).any():
                raise ValueError(
                    f"{rule!r} compares neighbouring times, but the origins of cv are not "
                    "consecutive. Use a splitter with step_length=1, or cv=None."
                )

    def plan(
        self,
        panel: Panel,
        tasks: list[Task],
        active: Array,
        horizon: int,
        first_origins: list[int],
        run: Run,
    ) -> Plan:
        """A backtest of the active members, out of sample.

        A sequential rule goes on from `first_origins`; any other moves its window along.
        """
        if self.has_splitter:
            return Plan.of_splitter(self.cv, self.members, panel, active, horizon)
        rule = self.weighting.rule
        firsts = first_origins if hasattr(getattr(rule, "rule", rule), "partial_fit") else []
        needs = Needs(horizon, self.shares_weights, rule.is_ordered, self.effort, firsts)
        return default_plan(self.members, panel, tasks, active, needs, run)
