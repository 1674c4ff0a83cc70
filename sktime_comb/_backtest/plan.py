"""The plan of a backtest: its folds, and the jobs in which each member serves them."""

from typing import Any, NamedTuple

import numpy as np

from sktime_comb._backtest.folds import Folds, splitter_folds
from sktime_comb._data import Panel
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array


class Window(NamedTuple):
    """The positions from start to end - 1 of the series at this place in the panel."""

    series: int
    start: int
    end: int


class Job(NamedTuple):
    """One fit of a member, and the folds that it serves."""

    windows: tuple[Window, ...]
    #: For each window, the numbers of its series' folds that are served; perhaps none.
    served: list[list[int]]
    #: Whether the fit is advanced to later origins. If not, each window ends at its one fold's.
    is_frozen: bool

    @classmethod
    def refit(cls, folds: dict[int, Folds], numbers: dict[int, int]) -> "Job":
        """A fit at the origin of one fold of each series in `numbers`."""
        windows = [
            Window(i, int(folds[i].start[k]), int(folds[i].origin[k])) for i, k in numbers.items()
        ]
        return cls(tuple(windows), [[k] for k in numbers.values()], is_frozen=False)


class MemberPlan(NamedTuple):
    """What one member does."""

    member: Member
    #: By the position of each series that it is run on.
    folds: dict[int, Folds]
    jobs: list[Job]

    @classmethod
    def refitted(
        cls, member: Member, panel: Panel, folds: dict[int, Folds], horizon: int
    ) -> "MemberPlan":
        """A fit at every origin."""
        if panel[0].X is None or not member.forecaster.get_tag("capability:exogenous"):
            # Forecasts past the end of the data spare these folds a refit after an update.
            folds = {i: f._replace(n_steps=f.n_steps.clip(horizon)) for i, f in folds.items()}
        counts = {i: len(one.origin) for i, one in folds.items()}
        if member.traits.sees_panel:
            # Each series is cut so many folds before its own end.
            backs = range(max(counts.values(), default=0), 0, -1)
            fits = [{i: n - back for i, n in counts.items() if n >= back} for back in backs]
        else:
            fits = [{i: k} for i, n in counts.items() for k in range(n)]
        return cls(member, folds, [Job.refit(folds, numbers) for numbers in fits])

    @classmethod
    def frozen(cls, member: Member, panel: Panel, folds: dict[int, Folds]) -> "MemberPlan":
        """A fit at each place that the folds' `fitted_at` names."""
        ages = {i: len(panel[i]) - one.fitted_at for i, one in folds.items()}
        groups = [list(folds)] if member.traits.sees_panel and folds else [[i] for i in folds]
        jobs = []
        for group in groups:
            # The series of a group are cut equally far from their ends.
            for age in sorted({age for i in group for age in ages[i].tolist()}):
                windows = tuple(Window(i, 0, max(len(panel[i]) - age, 0)) for i in group)
                served = [np.flatnonzero(ages[i] == age).tolist() for i in group]
                jobs.append(Job(windows, served, is_frozen=True))
        return cls(member, folds, jobs)

    @classmethod
    def at_once(cls, member: Member, folds: dict[int, Folds]) -> "MemberPlan":
        """One job for the whole panel, for a member whose work is less than a job's overhead."""
        folds = {
            i: one._replace(fitted_at=np.full_like(one.origin, one.fitted_at[0]))
            for i, one in folds.items()
            if len(one.origin)
        }
        windows = tuple(Window(i, 0, int(one.fitted_at[0])) for i, one in folds.items())
        served = [list(range(len(one.origin))) for one in folds.values()]
        return cls(member, folds, [Job(windows, served, is_frozen=True)] if folds else [])


class Plan(NamedTuple):
    """What `run_backtest` carries out."""

    horizon: int
    #: For each series.
    folds: list[Folds]
    members: list[MemberPlan]

    @classmethod
    def of_splitter(
        cls, cv: Any, members: list[Member], panel: Panel, active: Array, horizon: int
    ) -> "Plan":
        """A user's splitter means a refit of every active member in each of its folds."""
        folds = [splitter_folds(series, cv, horizon) for series in panel]
        own = [{i: folds[i] for i in np.flatnonzero(mask).tolist()} for mask in active.T]
        pairs = zip(members, own, strict=True)
        return cls(horizon, folds, [MemberPlan.refitted(m, panel, f, horizon) for m, f in pairs])
