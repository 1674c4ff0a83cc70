"""The plan of a backtest: its folds, and the jobs in which each member serves them."""

from collections import defaultdict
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
        if not member.traits.sees_panel:
            alone = [{i: k} for i, one in folds.items() for k in range(len(one.origin))]
            return cls(member, folds, [Job.refit(folds, numbers) for numbers in alone])
        # Only folds of one date go together, or a series would show another one's future.
        together: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for i, one in folds.items():
            # A splitter may give a series several windows that end at one date.
            repeats = np.arange(len(one.origin)) - one.origin.searchsorted(one.origin)
            for k, date in enumerate(panel[i].ticks[one.origin - 1].tolist()):
                together[date, repeats[k]][i] = k
        return cls(member, folds, [Job.refit(folds, together[key]) for key in sorted(together)])

    @classmethod
    def frozen(cls, member: Member, folds: dict[int, Folds]) -> "MemberPlan":
        """A fit to each series alone, at each place that its folds' `fitted_at` names."""
        jobs = []
        for i, one in folds.items():
            for end in np.unique(one.fitted_at).tolist():
                served = np.flatnonzero(one.fitted_at == end).tolist()
                jobs.append(Job((Window(i, 0, end),), [served], is_frozen=True))
        return cls(member, folds, jobs)

    @classmethod
    def frozen_at(
        cls, dates: Array, member: Member, panel: Panel, folds: dict[int, Folds]
    ) -> "MemberPlan":
        """A fit to all series at each of these increasing ticks. Earlier folds are left out."""
        ends, fit_numbers, folds = {}, {}, dict(folds)
        for i, one in folds.items():
            numbers = dates.searchsorted(panel[i].ticks[one.origin - 1], "right") - 1
            ends[i] = panel[i].ticks.searchsorted(dates, "right")
            fit_numbers[i] = numbers[numbers >= 0]
            folds[i] = one.take(numbers >= 0)._replace(fitted_at=ends[i][fit_numbers[i]])
        jobs = []
        for k in range(len(dates)):
            windows = tuple(Window(i, 0, int(ends[i][k])) for i in folds)
            served = [np.flatnonzero(fit_numbers[i] == k).tolist() for i in folds]
            jobs.append(Job(windows, served, is_frozen=True))
        return cls(member, folds, [job for job in jobs if any(job.served)])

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
