"""Which members a combination has, and which series each of them gets."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._base import Run
from sktime_comb._combination.fit import Combination
from sktime_comb._combination.new_series import add_series
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._members.member import Member


class Selection(Protocol):
    """It gets the series as the stages leave them."""

    @property
    def settings(self) -> CombinerSettings:
        """As yet without members."""

    def gives_medians(self, members_do: bool) -> bool:
        """Whether the points are medians, given whether those of the user's members are."""

    def learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: Combination | None
    ) -> Combination:
        """Choose the members, and fit them and their weights."""

    def add_series(
        self, combination: Combination, panel: Panel, tasks: list[Task], run: Run
    ) -> Combination:
        """Extend to the series that `panel` has at its end."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenMembers:
    """Each series gets all of the user's members."""

    settings: CombinerSettings
    forecasters: list[tuple[str, BaseForecaster]]
    with_quantiles: bool

    def gives_medians(self, members_do: bool) -> bool:
        return members_do

    def learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: Combination | None
    ) -> Combination:
        members = [Member.of(name, one, self.with_quantiles) for name, one in self.forecasters]
        everyone = np.ones((len(panel), len(members)), dtype=bool)
        settings = replace(self.settings, members=members)
        return Combination.learn(settings, panel, tasks, everyone, run, earlier)

    def add_series(
        self, combination: Combination, panel: Panel, tasks: list[Task], run: Run
    ) -> Combination:
        return add_series(combination, panel, tasks[combination.n_series :], run)
