"""A combiner's arguments, in the form that the engine works from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._engine.run import Run
from sktime_comb._history import Panel
from sktime_comb._numeric import Array
from sktime_comb.combiners._blend import Policy
from sktime_comb.combiners._folds import Fold, default_folds, splitter_folds
from sktime_comb.combiners._member import Member


@dataclass(frozen=True, eq=False)
class Recipe:
    """A combiner's arguments, checked and resolved for one panel."""

    members: list[Member]
    #: The first is used unless another is convincingly better.
    policies: dict[str, Policy]
    cv: Any = None
    pooled: bool = False
    tolerant: bool = False
    intervals: str = "calibrated"
    #: Why these members, if they were chosen automatically.
    reasons: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """Of the members."""
        return [member.name for member in self.members]

    @property
    def first(self) -> Policy:
        """The default policy."""
        return next(iter(self.policies.values()))

    @property
    def learns(self) -> bool:
        """Whether `fit` needs a backtest."""
        return len(self.policies) > 1 or self.first.rule.learns

    @property
    def is_in_sample(self) -> bool:
        """Whether weights come from fitted values."""
        return isinstance(self.cv, str)

    def member_run(self, run: Run) -> Run:
        """The settings for the members: this combiner's on_error holds, not its parent's."""
        return replace(run, tolerant=self.tolerant)

    def check_origins(self, panel: Panel) -> None:
        """Raise if the rule needs consecutive origins and the splitter skips some."""
        rule = self.first.rule
        if not rule.needs_consecutive_rows or self.cv is None or self.is_in_sample:
            return
        for series in panel:
            if (np.diff([fold.origin for fold in splitter_folds(series, self.cv, 1)]) != 1).any():
                raise ValueError(
                    f"{rule!r} compares neighbouring times, but the origins of cv are not "
                    "consecutive. Use a splitter with step_length=1, or cv=None."
                )

    def folds(
        self, panel: Panel, active: Array, horizon: int, first_origins: list[int] | None = None
    ) -> list[list[Fold]]:
        """Out-of-sample folds for each series."""
        if self.cv is not None and not self.is_in_sample:
            return [splitter_folds(series, self.cv, horizon) for series in panel]
        rule = self.first.rule
        # A sequential rule goes on from its first row; any other moves its window along.
        is_sequential = hasattr(getattr(rule, "rule", rule), "partial_fit")
        return default_folds(
            panel,
            self.members,
            active,
            horizon,
            pooled=self.pooled,
            consecutive=rule.is_ordered,
            first_origins=first_origins if is_sequential else None,
        )
