"""What a combiner's weights were learned from, and the backtests made on that data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sktime_comb._arguments import LONGEST_GRID
from sktime_comb._backtest.archive import Archive
from sktime_comb._backtest.in_sample import fitted_values
from sktime_comb._backtest.runner import Findings, run_backtest
from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._combination.guard import guarded_backtest
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Panel
from sktime_comb._forecast import Failure, Task
from sktime_comb._forecast.failures import MemberFailures, leave_out
from sktime_comb._members.member import MemberFit
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved

Failures = tuple[Failure, ...]


@saved("training")
@dataclass(frozen=True, eq=False)
class Training:
    """What the weights were learned from. A frozen update leaves it as it is."""

    settings: CombinerSettings
    panel: Panel
    #: What the members were asked to learn, with the combiner's decisions.
    tasks: list[Task]
    horizon: int
    #: Shape (series, members): who was chosen and had not failed.
    active: Array
    #: None if the rule learns nothing.
    rows: Backtest | None = None

    @cached_property
    def _archives(self) -> dict[int, Archive | None]:
        """By horizon, how the latest backtest came about, for an update to reuse. Not saved."""
        return {}

    def take_over_archives(self, earlier: "Training | None") -> None:
        """Keep those of the training before an update, unless there are newer ones."""
        for horizon, archive in earlier._archives.items() if earlier else ():
            self._archives.setdefault(horizon, archive)

    def take(self, kept: Array) -> "Training":
        """For some of the series. The archives go, since they hold the others' data."""
        panel, tasks = pick(self.panel, kept), pick(self.tasks, kept)
        rows = self.rows and self.rows.of_series(kept)
        return Training(self.settings, panel, tasks, self.horizon, self.active[kept], rows)

    def first_origins(self) -> list[int]:
        """Each series' first origin in the backtest; a huge number if it had none."""
        if self.rows is None or self.settings.is_in_sample:
            return []
        origins = self.rows.origin
        return [
            int(origins[self.rows.rows_of(i)].min(initial=LONGEST_GRID))
            for i in range(len(self.panel))
        ]

    def backtest(
        self, horizon: int, run: Run, earlier: "Training | None", keeps_quantiles: bool
    ) -> Findings:
        """Out of sample, going on from the origins of `earlier` and reusing its work."""
        panel, tasks, settings = self.panel, self.tasks, self.settings
        firsts = earlier.first_origins() if earlier else []
        plan = settings.plan(panel, tasks, self.active, horizon, firsts, run)
        # A user's splitter asks for the members as they are.
        share = 1 if settings.has_splitter else settings.effort.training
        tasks = [replace(task, training=share * task.training) for task in tasks]
        archive = (earlier or self)._archives.get(horizon)
        found = run_backtest(plan, panel, tasks, settings.member_run(run), archive, keeps_quantiles)
        return self._guarded(found, in_sample=False)

    def _guarded(self, found: Findings, in_sample: bool) -> Findings:
        if not self.settings.is_automatic:
            return found
        members = self.settings.members
        return found._replace(rows=guarded_backtest(members, self.panel, found.rows, in_sample))

    def on_demand(self, horizon: int, run: Run) -> Findings:
        """A backtest that `fit` had no need of. It is made once."""

        def compute() -> Findings:
            findings = self.backtest(horizon, run, None, self.settings.calibrates)
            self._archives[horizon] = findings.archive
            return findings

        return cached(self, ("backtest", horizon), compute)

    def with_rows(
        self, members: list[MemberFit], run: Run, earlier: "Training | None" = None
    ) -> tuple["Training", Failures, Failures]:
        """With the rows that weights are learned from: fitted values, or a backtest.

        Also the failures that put a member out, and those that only leave gaps in its rows.
        """
        settings, panel = self.settings, self.panel
        if settings.is_in_sample:
            found = fitted_values(members, panel, self.tasks, settings.member_run(run))
            found = self._guarded(found, in_sample=True)
        else:
            # Averaged quantiles need no backtest, so it is not slowed down for them.
            found = self.backtest(self.horizon, run, earlier, keeps_quantiles=settings.calibrates)
        fatal, gaps = _split_failures(settings, found.rows, found.failures)
        active, left_out = leave_out(fatal, "backtest", self.active, settings.names, panel)
        _, with_gaps = leave_out(gaps, "backtest", self.active, settings.names, panel)
        training = replace(self, active=active, rows=found.rows)
        training._archives[self.horizon] = found.archive
        return training, left_out, with_gaps


def _split_failures(
    settings: CombinerSettings, rows: Backtest, failed: MemberFailures
) -> tuple[MemberFailures, MemberFailures]:
    """Those that leave a member too few rows of a series to be judged by, and the others."""
    fatal: MemberFailures = [{} for _ in failed]
    gaps: MemberFailures = [{} for _ in failed]
    for j, failures in enumerate(failed):
        for i, failure in failures.items():
            is_present = np.isfinite(rows.forecasts[rows.rows_of(i), j])
            # A rule that needs complete rows would lose every row that this member lacks.
            needed = 1 if settings.weighting.accepts_absent_members else max(len(is_present) / 2, 1)
            (gaps if is_present.sum() >= needed else fatal)[j][i] = failure
    return fatal, gaps
