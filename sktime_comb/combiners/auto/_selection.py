"""How AutoCombiner chooses the members for a panel, and what it tells them of each series."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._arguments import Seed, seed_from
from sktime_comb._base import Run
from sktime_comb._base.pretraining import PretrainableForecaster
from sktime_comb._combination.fit import Combination
from sktime_comb._combination.new_series import add_series
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._members.member import Member
from sktime_comb._members.naming import Forecasters, named
from sktime_comb._members.stock import traits_of
from sktime_comb._members.wall_clock import on_wall
from sktime_comb._numeric import Array
from sktime_comb._seasons.finding import Periods
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb.combiners.auto._decisions import described, with_points, with_seasons
from sktime_comb.combiners.auto._effort import Level
from sktime_comb.combiners.auto._joining import PretrainedModels, joined, pretrained_members
from sktime_comb.combiners.auto._plain import PlainForecaster
from sktime_comb.combiners.auto._pool import Candidate, default_pool, suited


def _of(mask: Array, panel: Panel, tasks: list[Task]) -> tuple[Panel, list[Task]]:
    return list(compress(panel, mask)), list(compress(tasks, mask))


@dataclass(frozen=True, eq=False, kw_only=True)
class SuitedMembers:
    """Each series gets the members that suit it. Most fields are arguments of AutoCombiner."""

    settings: CombinerSettings
    forecasters: Forecasters | None
    extra_forecasters: Forecasters | None
    pretrained: PretrainedModels
    #: By name, the members that `pretrain` has trained.
    trained: dict[str, BaseForecaster]
    sp: Periods
    point: str
    intervals: str
    effort: Level
    random_state: Seed

    @property
    def _has_default_members(self) -> bool:
        return self.forecasters is None

    def gives_medians(self, members_do: bool) -> bool:
        return (members_do or self._has_default_members) and self.point != "mean"

    @cached_property
    def _candidates(self) -> dict[str, Candidate]:
        seed = seed_from(self.random_state)
        pool = default_pool(seed, self.sp) if self._has_default_members else {}
        pool |= {name: Candidate(member) for name, member in named(self.forecasters)}
        return joined(pool, self.extra_forecasters, self.pretrained, seed)

    def _pool(self) -> dict[str, Candidate]:
        """The members that may be chosen, by name."""
        pool = dict(self._candidates)
        for name, member in self.trained.items():
            # It has had its training, however small this panel is.
            pool[name] = pool[name]._replace(
                forecaster=member, panel_points=1, simple_panel_points=1
            )
        given = named(self.forecasters) + named(self.extra_forecasters)
        left_out = set(self.effort.left_out) - {*self.trained, *dict(given)}
        return {name: candidate for name, candidate in pool.items() if name not in left_out}

    def _member(self, name: str, candidate: Candidate) -> Member:
        is_known = self._has_default_members and candidate.is_known
        if self.intervals == "members":
            with_quantiles = True
        elif is_known:
            # The local models' quantiles add little to the calibrated ones, and take long.
            adds_much = candidate.learns_nothing or traits_of(candidate.forecaster).sees_panel
            with_quantiles = adds_much and self.intervals != "calibrated"
        else:
            # The quantiles of unknown members may take far longer than their forecasts.
            with_quantiles = self.intervals == "stacked"
        member = Member.of(name, candidate.forecaster, with_quantiles)
        is_default = is_known and member.is_native
        return replace(
            member,
            handed_effects=candidate.handed_effects if is_default else "none",
            on_wall_clock=is_default,
            learns_nothing=member.learns_nothing or candidate.learns_nothing,
            sees_unmended=candidate.learns_nothing,
        )

    def _decided(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: Combination | None = None
    ) -> list[Task]:
        if self._has_default_members:
            tasks = with_seasons(panel, tasks, self.sp, earlier.training if earlier else None, run)
        share, is_pooled = self.effort.training, self.settings.shares_weights
        tasks = [replace(t, training=share * t.training, is_pooled=is_pooled) for t in tasks]
        return with_points(panel, tasks, self.sp, self.point)

    def learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: Combination | None
    ) -> Combination:
        tasks, pool = self._decided(panel, tasks, run, earlier), self._pool()
        masks = suited(pool, panel, tasks)
        reasons = [f"Member {name}: {pool[name].reason}" for name in masks if pool[name].reason]
        has_own_members = self._has_default_members or bool(pretrained_members(self.pretrained))
        odds = {
            name: plain.odds(*_of(mask, panel, tasks))
            for name, mask in masks.items()
            if isinstance(plain := pool[name].forecaster, PlainForecaster)
        }
        assert isinstance(self.settings.weighting, EvidenceWeighting)
        settings = replace(
            self.settings,
            members=[self._member(name, pool[name]) for name in masks],
            weighting=replace(self.settings.weighting, odds=odds),
            reasons=(*described(tasks, self._has_default_members), *reasons),
            effort=self.effort.of_backtest(len(panel), has_own_members),
        )
        chosen = np.column_stack(list(masks.values()))
        return Combination.learn(settings, panel, tasks, chosen, run, earlier)

    def add_series(
        self, combination: Combination, panel: Panel, tasks: list[Task], run: Run
    ) -> Combination:
        n_old, pool = combination.n_series, self._pool()
        new_tasks = self._decided(panel[n_old:], tasks[n_old:], run)
        present, wanted = {member.name: member for member in combination.settings.members}, []
        for name, mask in suited(pool, panel, combination.training.tasks + new_tasks).items():
            member = present.get(name) or self._member(name, pool[name])
            # What series share is frozen, so no new member gets a pooled model or odds of its own.
            if name in present or not (member.traits.sees_panel or member.traits.is_plain):
                wanted.append((member, mask[n_old:]))
        return add_series(combination, panel, new_tasks, run, wanted)

    def train_ahead(self, panel: Panel, tasks: list[Task], run: Run) -> dict[str, BaseForecaster]:
        """By name, a pretrained copy of each member that can have one."""
        tasks, members = self._decided(panel, tasks, run), {}
        panel = on_wall(panel) if self._has_default_members else panel
        for name, mask in suited(self._candidates, panel, tasks).items():
            if isinstance(model := self._candidates[name].forecaster, PretrainableForecaster):
                work = run.named(f"pretrain {name}")
                members[name] = model._pretrained_copy(*_of(mask, panel, tasks), work)
        return members
