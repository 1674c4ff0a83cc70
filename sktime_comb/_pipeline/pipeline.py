"""What a combiner is to learn. A combiner itself only builds this from its arguments."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sktime_comb._base import Run, Traits
from sktime_comb._base.pretraining import Pretraining
from sktime_comb._combination.fit import Combination
from sktime_comb._combination.selection import Selection
from sktime_comb._data import Panel
from sktime_comb._events.event import END
from sktime_comb._fallbacks import gathering, report, report_all
from sktime_comb._forecast import Task, horizon_of
from sktime_comb._forecast.bounds import Bounds
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._pipeline.hierarchy import Hierarchy
from sktime_comb._seasons.info import info_of
from sktime_comb._stages.base import Stage, StageSettings
from sktime_comb._stages.chain import Passage, Stages
from sktime_comb.exceptions import ShortSeriesWarning

#: In days, or points if those are longer: a closure that leaves the backtest outcomes enough.
_PAUSE = 7


def _long_closure(passage: Passage, horizon: int) -> int:
    """The holes that all series end with, if those are many and no series has ended; else 0."""
    seen = passage.seen
    n_holes = min(int(np.isnan(series.y[::-1]).argmin()) for series in seen)
    has_ended = any(event.kind == END for i in range(len(seen)) for event in passage.events(i))
    return n_holes * (n_holes > max(horizon, _PAUSE * info_of(seen[0]).day) and not has_ended)


def _with_variances(fit: PipelineFit, run: Run) -> PipelineFit:
    if fit.hierarchy is None:
        return fit
    held_out = fit.combination.held_out(fit.combination.horizon, run)
    return replace(fit, hierarchy=fit.hierarchy.with_variances(held_out))


@dataclass(frozen=True, eq=False, kw_only=True)
class Pipeline:
    """Stages, then members with their weights and calibration, and last a hierarchy."""

    stages: Sequence[type[Stage[Any]]] = ()
    stage_settings: StageSettings = field(default_factory=StageSettings)
    selection: Selection
    bounds: Bounds = None
    reconciles: bool = False
    #: Whether a series that only future X has is forecast from those with its attributes.
    forecasts_new_items: bool = False
    pretraining: Pretraining | None = None

    def traits(self, of_members: Traits) -> Traits:
        """What the combiner is like as a member of another."""
        settings = self.selection.settings
        sees_panel = bool(self.stages) or settings.shares_weights or self.reconciles
        return of_members._replace(
            sees_panel=of_members.sees_panel or sees_panel,
            is_costly=of_members.is_costly or settings.weighting.learns,
            gives_medians=self.selection.gives_medians(of_members.gives_medians),
        )

    def through_stages(self, panel: Panel) -> Passage:
        """Learn the stages alone."""
        return Passage.learning([stage() for stage in self.stages], panel, self.stage_settings)

    def learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: PipelineFit | None = None
    ) -> PipelineFit:
        """The work of `earlier`, which is the fit before an update, is reused where it can be."""
        if self.pretraining:
            self.pretraining.check_suits(panel)
        earlier, hierarchy = earlier and earlier.making_room_for(panel), None
        if self.reconciles and panel[0].key:
            hierarchy = Hierarchy.of(panel, earlier.hierarchy if earlier else None)
            panel, tasks = hierarchy.whole(panel), hierarchy.tasks(tasks)
        before = earlier.combination if earlier else None
        passage, combination = self._combined(self.through_stages(panel), tasks, run, before)
        stages = Stages(passage.stages, passage.stages)
        return _with_variances(PipelineFit(stages, combination, self.bounds, hierarchy), run)

    def _learn_members(
        self, passage: Passage, tasks: list[Task], run: Run, earlier: Combination | None
    ) -> Combination:
        """In a long closure the latest origins have no outcomes, so it learns from before that."""
        seen, n_closed = passage.seen, 0
        if self.stage_settings.has_default_members:
            n_closed = _long_closure(passage, horizon_of(tasks))
        if not n_closed:
            return self.selection.learn(seen, tasks, run, earlier)
        before = [series.cut(0, len(series) - n_closed) for series in seen]
        return self.selection.learn(before, tasks, run, earlier).advance(seen, run)

    def _combined(
        self, passage: Passage, tasks: list[Task], run: Run, earlier: Combination | None
    ) -> tuple[Passage, Combination]:
        """A series on which all members fail is tried again with the values that were hidden."""
        tasks = passage.tasks(tasks)
        with gathering() as fallbacks:
            is_changed = any(map(passage.changes, range(len(tasks))))
            trial = replace(run, tolerant=run.tolerant or is_changed)
            combination = self._learn_members(passage, tasks, trial, earlier)
        failures = combination.failures()
        starved = list(filter(passage.changes, failures))
        if not starved:
            if failures and not run.tolerant:
                raise ValueError(next(iter(failures.values())).error)
            report_all(fallbacks)
            return passage, combination
        spared, first = [stage.sparing(starved) for stage in passage.stages], starved[0]
        passage = Passage.of(spared, passage.panels[0])
        combination = self.selection.learn(passage.seen, tasks, run, earlier)
        report(
            ShortSeriesWarning,
            f"Events were left in the history{passage.seen[first].where}, as in any series where "
            "no member worked without them. Use members and a cv that need fewer values, or "
            f"repair=False. The error was: {failures[first].error}",
        )
        return passage, combination

    def add_series(
        self, fit: PipelineFit, panel: Panel, tasks: list[Task], run: Run
    ) -> PipelineFit:
        """Extend to the series that `panel` has at its end. What all share stays frozen."""
        fit = fit.making_room_for(panel)
        hierarchy = fit.hierarchy and Hierarchy.of(panel, fit.hierarchy)
        if hierarchy:
            # New series change old totals, and may need new ones.
            panel, tasks = hierarchy.whole(panel), hierarchy.tasks(tasks)
            fit = fit.advanced_to_whole(panel[: fit.combination.n_series], run)
            if len(panel) == fit.combination.n_series:
                return fit
        passage = Passage.learning(fit.stages.current, panel, self.stage_settings)
        tasks = passage.tasks(tasks)
        combination = self.selection.add_series(fit.combination, passage.seen, tasks, run)
        stages = fit.stages.with_series_of(passage.stages)
        return _with_variances(PipelineFit(stages, combination, fit.bounds, hierarchy), run)
