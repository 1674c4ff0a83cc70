"""The plan of a backtest: its folds, and where each member is fitted to serve them."""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from sktime_comb._backtest.folds import (
    FEWEST_ORIGINS,
    LONG_SERIES,
    Fold,
    OriginRule,
    at_most,
    splitter_folds,
)
from sktime_comb._data import History, Panel
from sktime_comb._data.regressors import count_regressors
from sktime_comb._data.seasons import seasons_of
from sktime_comb._members.effort import can_freeze, is_costly, is_slow_to_forecast
from sktime_comb._members.member import Member
from sktime_comb._members.stock import points_needed
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

_SHORTEST_WINDOW = 6
#: Origins cover every phase of a season up to a week of quarter hours, but not a year of days.
_LONGEST_COVERED_SEASON = 672
#: Origins, over all series that share weights, for a member that is slow at each.
_FEW_ORIGINS = 6
#: Points in all the windows of a series together, for another member that must be refitted.
_MOST_REFITTED_POINTS = 20_000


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


def _fit_grid(length: int) -> Array:
    """Positions at which frozen members are fitted: each a quarter beyond the one before."""
    grid = [1]
    while grid[-1] < length:
        grid.append(grid[-1] + min(max(grid[-1] // 4, 1), 512))
    return np.array(grid)


def _position_of(series: History, n_values: int) -> int:
    """The shortest start of a series that has so many values."""
    return int(np.searchsorted(np.cumsum(~np.isnan(series.y)), n_values)) + 1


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


@dataclass(frozen=True, eq=False)
class DefaultPlanner:
    """Plans expanding windows. How many there are depends on the data, not on any model's speed.

    A costly member is fitted at a few origins and advanced to the others. Only a member that
    cannot be advanced, or is slow even then, cuts the number of origins.
    """

    members: list[Member]
    horizon: int
    #: Whether the series share their weights.
    pooled: bool
    #: Whether the rule needs origins at every time.
    consecutive: bool
    #: Whether cheap members are frozen too, and a slow one may skip origins that others have.
    frugal: bool

    def plan(self, panel: Panel, active: Array, first_origins: list[int]) -> BacktestPlan:
        """`first_origins` extends the folds of the first series back to an earlier backtest's."""
        n_pooled = int(active.any(axis=1).sum()) if self.pooled else 1
        kinds = [_Kind.of(member, self.frugal) for member in self.members]
        seasons = [seasons_of(series) for series in panel]
        rules = [
            OriginRule.of(len(series), _covered(found), self.horizon, n_pooled, self.consecutive)
            for series, found in zip(panel, seasons, strict=True)
        ]
        longest = int(np.argmax([len(series) for series in panel]))
        pooled_ages = _pooled_fit_ages(len(panel[longest]), rules[longest])
        has_pooled = [
            m.is_pooled and mask.any() for m, mask in zip(self.members, active.T, strict=True)
        ]
        ends_together = any(p and not k.can_freeze for p, k in zip(has_pooled, kinds, strict=True))
        needs_by_width: dict[int, list[int]] = {}
        grid = _fit_grid(len(panel[longest]))

        folds: list[list[Fold]] = []
        by_member: list[dict[int, MemberFolds]] = [{} for _ in self.members]
        for i, series in enumerate(panel):
            n, used = len(series), np.flatnonzero(active[i]).tolist()
            width = count_regressors(series)
            if width not in needs_by_width:
                needs_by_width[width] = [
                    points_needed(m.forecaster, width, self.horizon) for m in self.members
                ]
            shortest = _position_of(
                series, max([_SHORTEST_WINDOW, *(needs_by_width[width][j] for j in used)])
            )
            earliest = max(shortest, ceil(n / 2), _two_cycles(series))
            if self.pooled and any(has_pooled):
                # Older origins would cost each pooled member a third fit.
                earliest = max(earliest, n - pooled_ages[1])
            # On a shifted grid, the series of a thinned panel cover the phases between them.
            shift = (
                len(panel[longest]) - n
                if ends_together
                else i
                if rules[i].thinning > 1 and self.pooled
                else 0
            )
            origins = rules[i].origins(n, earliest, shift)
            limit = min((kinds[j].most_origins(n, n_pooled) for j in used), default=n)
            origins = at_most(origins, limit, n, self.horizon, self.consecutive)
            if i < len(first_origins) and first_origins[i] < origins.min(initial=n):
                origins = np.arange(first_origins[i], n)
            if not used or len(origins) < (1 if self.pooled else FEWEST_ORIGINS):
                origins = origins[:0]
            n_steps = np.minimum(self.horizon, n - origins)
            folds.append(
                [Fold(0, *pair) for pair in zip(origins.tolist(), n_steps.tolist(), strict=True)]
            )

            refitted = MemberFolds(np.zeros_like(origins), origins, n_steps, origins)
            on_grid = _local_fit_positions(origins, grid, shortest, seasons[i])
            together = n - pooled_ages[np.searchsorted(pooled_ages, n - origins)]
            for j in used:
                part = refitted
                if kinds[j].is_frozen(n):
                    part = part._replace(fitted_at=together if has_pooled[j] else on_grid)
                if kinds[j].is_slow and self.frugal:
                    few = at_most(origins, ceil(_FEW_ORIGINS / n_pooled), n, self.horizon, False)
                    part = part.take(np.isin(origins, few))
                by_member[j][i] = part
        frozen = [kind.is_frozen(len(panel[longest])) for kind in kinds]
        return BacktestPlan(self.horizon, folds, by_member, frozen)


class _Kind(NamedTuple):
    """What the planner needs to know of a member."""

    is_native: bool
    is_pooled: bool
    is_costly: bool
    is_slow: bool
    can_freeze: bool
    frugal: bool

    @classmethod
    def of(cls, member: Member, frugal: bool) -> "_Kind":
        model = member.forecaster
        return cls(
            member.is_native,
            member.is_pooled,
            is_costly(model),
            is_slow_to_forecast(model),
            can_freeze(model),
            frugal,
        )

    def is_frozen(self, length: int) -> bool:
        is_worth_it = (
            self.is_costly
            or self.is_pooled
            or (self.is_native and (self.frugal or length > LONG_SERIES))
        )
        return self.can_freeze and is_worth_it

    def most_origins(self, length: int, n_pooled: int) -> int:
        if (self.is_slow and not self.frugal) or (self.is_costly and not self.can_freeze):
            return max(ceil(_FEW_ORIGINS / n_pooled), 2)
        if self.is_native and self.can_freeze:
            return length
        return max(ceil(max(_MOST_REFITTED_POINTS // length, _FEW_ORIGINS) / n_pooled), 2)


def _covered(seasons: tuple[float, ...]) -> int:
    """The season whose phases the origins cover."""
    is_covered = [p <= 53 or (p == round(p) and p <= _LONGEST_COVERED_SEASON) for p in seasons]
    return max((round(p) for p, keep in zip(seasons, is_covered, strict=True) if keep), default=1)


def _two_cycles(series: History) -> int:
    """The window that keeps the shortest season decided for a series, if that leaves origins."""
    window = 2 * int(series.seasons[0]) if series.seasons else 0
    return window if window + FEWEST_ORIGINS <= len(series) else 0


def _local_fit_positions(
    origins: Array, grid: Array, shortest: int, seasons: tuple[float, ...]
) -> Array:
    """For each origin, the latest position on the grid that is long enough for the members."""
    # A season that a refit at the origin could use must not be lost by fitting earlier.
    positions = np.union1d(
        grid[grid > shortest], [shortest, *(2 * int(p) for p in seasons if 2 * int(p) > shortest)]
    )
    return positions[np.searchsorted(positions, origins, "right") - 1]


def _pooled_fit_ages(length: int, rule: OriginRule) -> Array:
    """How long before their ends all series are cut to fit a pooled member, increasing."""
    is_long = length >= 8 * rule.span
    spacing = rule.span if is_long else max(rule.horizon, ceil(rule.span / 2))
    return np.arange((length - 1) % spacing + 1, length + 2 * spacing, spacing)
