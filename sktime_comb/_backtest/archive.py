"""What a backtest has done, kept so that an update need not do it again."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._backtest.folds import Folds
from sktime_comb._backtest.plan import Window
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._members.member import Member, MemberFit
from sktime_comb._numeric import Array


@dataclass(frozen=True, eq=False)
class MemberArchive:
    """One member's forecasts and fits."""

    member: Member
    #: By the position of the series.
    folds: dict[int, Folds]
    #: Likewise. Shape (folds, steps, 1 + levels); NaN where there is nothing.
    values: dict[int, Array]
    #: Each fit by what it saw. Only those that may serve further folds are kept; else None.
    fits: dict[tuple[Window, ...], MemberFit | None]

    def copy_into(self, values: Array, i: int, now: Folds) -> Array:
        """Fill in the folds of series i that were forecast in the same way; return their mask."""
        then = self.folds.get(i)
        if then is None or not len(then.origin) or self.values[i].shape[2] != values.shape[2]:
            return np.zeros(len(now.origin), dtype=bool)
        k = np.minimum(np.searchsorted(then.origin, now.origin), len(then.origin) - 1)
        match = then.take(k)
        is_same = (match.origin == now.origin) & (match.start == now.start)
        is_same &= (match.fitted_at == now.fitted_at) & (match.n_steps >= now.n_steps)
        is_same &= np.isfinite(self.values[i][k, 0, 0])
        width = min(values.shape[1], self.values[i].shape[1])
        values[is_same, :width] = self.values[i][k[is_same], :width]
        return is_same


@dataclass(frozen=True, eq=False)
class Archive:
    """Those of all members, with the data that they saw."""

    panel: Panel
    tasks: list[Task]
    members: list[MemberArchive]

    def unchanged(self, panel: Panel, tasks: list[Task]) -> set[int]:
        """The positions of the series that have at most grown since."""
        return {
            i
            for i, (then, task) in enumerate(zip(self.panel, self.tasks, strict=True))
            if panel[i].continues(then) and tasks[i].decides_as(task)
        }

    def of_member(self, member: Member, unchanged: set[int]) -> MemberArchive | None:
        """What the same member did on the `unchanged` series."""
        for done in self.members:
            if member.is_same_as(done.member):
                folds = {i: one for i, one in done.folds.items() if i in unchanged}
                fits = {
                    windows: fit
                    for windows, fit in done.fits.items()
                    if all(window.series in unchanged for window in windows)
                }
                return MemberArchive(member, folds, done.values, fits)
        return None
