"""The plan of a backtest: its folds, and where each member is fitted to serve them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sktime_comb._backtest.folds import (
    Fold,
    splitter_folds,
)
from sktime_comb._data import Panel
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


@saved("member folds")
class MemberFolds(NamedTuple):
    """One member's part in the folds of one series. Each field has an entry per fold."""

    start: Array
    origin: Array
    n_steps: Array
    #: The end of the data that it is fitted to. From there to the origin it stays frozen.
    fitted_at: Array

    def take(self, folds: Any) -> "MemberFolds":
        """Some of the folds."""
        return MemberFolds(*(column[folds] for column in self))


def _member_folds(folds: list[Fold]) -> MemberFolds:
    start, origin, n_steps = np.array(folds, dtype=int).reshape(-1, 3).T
    return MemberFolds(start, origin, n_steps, origin)


@dataclass(frozen=True, eq=False)
class BacktestPlan:
    """What `run_backtest` carries out."""

    horizon: int
    folds: list[list[Fold]]
    #: For each member, by the position of each series that it is run on.
    by_member: list[dict[int, MemberFolds]]
    #: For each member, whether it may be frozen, so that its fits are worth keeping.
    frozen: list[bool]

    @classmethod
    def refitting(cls, folds: list[list[Fold]], active: Array, horizon: int) -> "BacktestPlan":
        """Every active member is fitted at every origin."""
        columns = list(map(_member_folds, folds))
        by_member = [{i: columns[i] for i in np.flatnonzero(mask).tolist()} for mask in active.T]
        return cls(horizon, folds, by_member, [False] * active.shape[1])

    @classmethod
    def of_splitter(cls, cv: Any, panel: Panel, active: Array, horizon: int) -> "BacktestPlan":
        """A user's splitter means a refit in each of its folds."""
        return cls.refitting([splitter_folds(s, cv, horizon) for s in panel], active, horizon)
