"""Carry out the jobs of a plan, reusing what an earlier backtest has done."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.archive import Archive, MemberArchive
from sktime_comb._backtest.folds import Folds
from sktime_comb._backtest.jobs import Batch, Outcome
from sktime_comb._backtest.plan import Job, MemberPlan, Plan, Window
from sktime_comb._backtest.table import LEVELS, Backtest, empty_rows
from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._forecast import NO_LEVELS, Failure, Task
from sktime_comb._forecast.failures import MemberFailures
from sktime_comb._members.member import MemberFit
from sktime_comb._numeric import Array

#: With fewer series than this, the jobs of one are split into several batches for the workers.
_FEWEST_BATCHES = 16


class Findings(NamedTuple):
    """What a backtest gives."""

    rows: Backtest
    failures: MemberFailures
    archive: Archive | None


class _MemberRun:
    """Fills in the forecasts of one member: first from an earlier backtest, then by new work."""

    def __init__(
        self, plan: MemberPlan, panel: Panel, tasks: list[Task], horizon: int, levels: Array
    ) -> None:
        self.member, self.folds, self.jobs = plan
        self.panel, self.tasks, self.horizon, self.levels = panel, tasks, horizon, levels
        self.values = {
            i: np.full((len(folds.origin), folds.n_steps.max(initial=0), 1 + len(levels)), np.nan)
            for i, folds in self.folds.items()
        }
        self.fits: dict[tuple[Window, ...], MemberFit | None] = {}
        self.failures: dict[int, Failure] = {}

    def run(self, earlier: MemberArchive | None, run: Run) -> MemberArchive:
        jobs, run = self._left_by(earlier), run.named(f"backtest {self.member.name}")
        if not self.member.traits.sees_panel:
            # A frozen model may fail to follow the data, as a multiplicative one cannot follow a
            # zero. It is then refitted at each origin.
            frozen = [job for job in jobs if job.is_frozen]
            jobs = [job for job in jobs if not job.is_frozen]
            for job in self._failing(frozen, replace(run, tolerant=True)):
                i = job.windows[0].series
                jobs += [Job.refit(self.folds, {i: k}) for k in job.served[0]]
            self.failures.clear()
        self._failing(jobs, run)
        fits = {seen: fit if self._may_serve_on(seen) else None for seen, fit in self.fits.items()}
        return MemberArchive(self.member, self.folds, self.values, fits)

    def _left_by(self, earlier: MemberArchive | None) -> list[Job]:
        """Take over what `earlier` has, and return the jobs that have folds left to forecast."""
        earlier = earlier or MemberArchive(self.member, {}, {}, {})
        is_done = {i: earlier.copy_into(self.values[i], i, f) for i, f in self.folds.items()}
        sees_panel, jobs = self.member.traits.sees_panel, []
        for job in self.jobs:
            if job.is_frozen or sees_panel:
                self.fits[job.windows] = earlier.fits.get(job.windows)
            # The forecasts of a member that sees the panel also depend on the other series.
            if job.windows in earlier.fits or not sees_panel:
                pairs = zip(job.windows, job.served, strict=True)
                served = [[k for k in numbers if not is_done[w.series][k]] for w, numbers in pairs]
                # A refit needs a fold in each of its windows.
                job = job._replace(served=served) if job.is_frozen or not any(served) else job
            if any(job.served):
                jobs.append(job)
        return jobs

    def _batches(self, jobs: list[Job]) -> list[Batch]:
        """Jobs on the same series travel together, since one takes as long to send as to do."""
        batches, per_series = [], -(-_FEWEST_BATCHES // len(self.panel))
        for series, group in groupby(jobs, lambda job: [w.series for w in job.windows]):
            work = [(job, self.fits.get(job.windows) if job.is_frozen else None) for job in group]
            data = [{i: of[i] for i in series} for of in (self.panel, self.tasks, self.folds)]
            size = -(-len(work) // per_series)
            for first in range(0, len(work), size):
                some = work[first : first + size]
                batches.append(Batch(self.member, self.horizon, self.levels, *data, some))  # type: ignore[arg-type,call-arg]
        return batches

    def _failing(self, jobs: list[Job], run: Run) -> list[Job]:
        """Do the jobs, and return those that failed on some series."""
        if not jobs:
            return []
        # A member that sees the panel spreads its own work, as its few fits cannot fill workers.
        sees_panel = self.member.traits.sees_panel
        outer, inner = (run.serial, run.silent) if sees_panel else (run, run.inner)
        done = outer.map(Batch.run, [(batch, inner) for batch in self._batches(jobs)])
        outcomes = [outcome for batch in done for outcome in batch]
        for job, outcome in zip(jobs, outcomes, strict=True):
            self._store(job, outcome)
        return [job for job, outcome in zip(jobs, outcomes, strict=True) if outcome.failures]

    def _store(self, job: Job, outcome: Outcome) -> None:
        for (i, _, _), numbers in zip(job.windows, job.served, strict=True):
            self.values[i][numbers] = np.nan
            if i in outcome.tables:
                n_steps = self.folds[i].n_steps[numbers]
                fold, step = np.nonzero(np.arange(n_steps.max()) < n_steps[:, None])
                self.values[i][np.array(numbers)[fold], step] = outcome.tables[i]
        for i, failure in outcome.failures.items():
            self.failures.setdefault(i, failure)
        if job.is_frozen:
            self.fits[job.windows] = outcome.fit

    def _may_serve_on(self, windows: tuple[Window, ...]) -> bool:
        """Whether a fit serves folds that the end of the data cuts short, or the latest one."""
        for i, _, end in windows:
            folds = self.folds[i]
            is_recent = folds.origin >= len(self.panel[i]) - self.horizon
            if (folds.fitted_at[is_recent] == end).any():
                return True
        return False


def _fill_column(rows: Backtest, j: int, done: MemberArchive, all_folds: list[Folds]) -> None:
    for i, where in rows.by_series():
        if (folds := done.folds.get(i)) is None:
            continue
        own = np.arange(where.start, where.stop)
        if len(folds.origin) == len(all_folds[i].origin):
            fold = np.cumsum(rows.step[own] == 1) - 1
        else:
            own = own[np.isin(rows.origin[own], folds.origin)]
            fold = np.searchsorted(folds.origin, rows.origin[own])
        values = done.values[i][fold, rows.step[own] - 1]
        rows.forecasts[own, j] = values[:, 0]
        if rows.offsets is not None and done.member.gives_quantiles:
            rows.offsets[own, :, j] = values[:, 1:] - values[:, :1]


def run_backtest(
    plan: Plan,
    panel: Panel,
    tasks: list[Task],
    run: Run,
    earlier: Archive | None,
    keeps_quantiles: bool,
) -> Findings:
    """Carry out `plan`. With `keeps_quantiles`, members that give any give those at LEVELS."""
    rows = empty_rows(panel, plan.folds, len(plan.members))
    if keeps_quantiles and any(own.member.gives_quantiles for own in plan.members):
        shape = len(rows), len(LEVELS), len(plan.members)
        rows = replace(rows, offsets=np.full(shape, np.nan, np.float32))
    unchanged = earlier.unchanged(panel, tasks) if earlier else set()
    # The windows that members share are cached on these copies, and go with them.
    copies, archives, failures = list(map(replace, panel)), [], []
    for j, own in enumerate(plan.members):
        levels = LEVELS if keeps_quantiles and own.member.gives_quantiles else NO_LEVELS
        work = _MemberRun(own, copies, tasks, plan.horizon, levels)
        reusable = earlier.of_member(own.member, unchanged) if earlier else None
        archives.append(work.run(reusable, run))
        failures.append(work.failures)
        _fill_column(rows, j, archives[-1], plan.folds)
    return Findings(rows, failures, Archive(panel, tasks, archives))
