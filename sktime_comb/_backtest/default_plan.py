"""The default backtest: expanding windows, whose number depends on the data and not on speed.

A costly member is fitted at a few origins and advanced to the others. Only a member that cannot be
advanced, or is slow even then, cuts the number of origins.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.folds import FEWEST_ORIGINS, LONG_SERIES, Fold, OriginRule, at_most
from sktime_comb._backtest.plan import BacktestPlan, MemberFolds
from sktime_comb._data import History, Panel
from sktime_comb._data.regressors import count_regressors
from sktime_comb._data.seasonality import Seasons
from sktime_comb._data.seasons import seasons_of, whole_seasons
from sktime_comb._members.effort import can_freeze, is_costly, is_slow_to_forecast
from sktime_comb._members.member import Member
from sktime_comb._members.stock import points_needed
from sktime_comb._numeric import Array

_SHORTEST_WINDOW = 6
#: Origins, over all series that share weights, for a member that is slow at each.
_FEW_ORIGINS = 6
#: Points in all the windows of a series together, for another member that must be refitted.
_MOST_REFITTED_POINTS = 20_000


class BacktestNeeds(NamedTuple):
    """What a combiner asks of its backtest."""

    horizon: int
    #: Whether the series share their weights.
    pooled: bool
    #: Whether the rule needs origins at every time.
    consecutive: bool
    #: Whether cheap members are frozen too, and a slow one may skip origins that others have.
    frugal: bool
    #: For a sequential rule, where each series' folds began before an update.
    first_origins: list[int]


@dataclass(frozen=True)
class _Kind:
    """What the plan needs to know of a member."""

    member: Member
    is_costly: bool
    is_slow: bool
    can_freeze: bool
    frugal: bool

    @classmethod
    def of(cls, member: Member, frugal: bool) -> "_Kind":
        model = member.forecaster
        return cls(member, is_costly(model), is_slow_to_forecast(model), can_freeze(model), frugal)

    def is_frozen(self, length: int) -> bool:
        if self.is_costly or self.member.is_pooled:
            return self.can_freeze
        # Advancing a cheap outside member takes as long as fitting it again.
        return self.can_freeze and self.member.is_native and (self.frugal or length > LONG_SERIES)

    def most_origins(self, length: int, n_pooled: int) -> int:
        if (self.is_slow and not self.frugal) or (self.is_costly and not self.can_freeze):
            return max(ceil(_FEW_ORIGINS / n_pooled), 2)
        if self.can_freeze and (self.member.is_native or self.is_costly):
            return length
        return max(ceil(max(_MOST_REFITTED_POINTS // length, _FEW_ORIGINS) / n_pooled), 2)


class _Planner:
    """Holds what the series of a panel share, and plans each in turn."""

    def __init__(
        self, members: list[Member], panel: Panel, active: Array, needs: BacktestNeeds
    ) -> None:
        self.needs, self.kinds = needs, [_Kind.of(member, needs.frugal) for member in members]
        self.n_pooled = max(int(active.any(axis=1).sum()), 1) if needs.pooled else 1
        longest = max(panel, key=len)
        self.longest = len(longest)
        self.fit_grid = _fit_grid(self.longest)
        self.pooled_ages = _pooled_fit_ages(self.longest, self._rule(longest, seasons_of(longest)))
        in_use = np.asarray(active.any(axis=0))
        self.pooled_kinds = [
            kind for j, kind in enumerate(self.kinds) if in_use[j] and kind.member.is_pooled
        ]
        self._points_by_width: dict[int, Array] = {}

    def _rule(self, series: History, seasons: Seasons) -> OriginRule:
        covered, needs = max(whole_seasons(seasons), default=1), self.needs
        return OriginRule.of(len(series), covered, needs.horizon, self.n_pooled, needs.consecutive)

    def _shortest_window(self, series: History, used: Array) -> int:
        width = count_regressors(series)
        if width not in self._points_by_width:
            models = [kind.member.forecaster for kind in self.kinds]
            self._points_by_width[width] = np.array(
                [points_needed(model, width, self.needs.horizon) for model in models]
            )
        return _position_of(
            series, self._points_by_width[width][used].max(initial=_SHORTEST_WINDOW)
        )

    def _shift(self, i: int, length: int, rule: OriginRule) -> int:
        """How far the grid of origins is moved for series number i."""
        if not all(kind.can_freeze for kind in self.pooled_kinds):
            # A pooled member that is refitted needs all series cut equally far from their ends.
            return self.longest - length
        # The series of a thinned panel cover the phases between them.
        return i if self.needs.pooled and rule.thinning > 1 else 0

    def _origins(
        self, i: int, series: History, seasons: Seasons, used: Array, shortest: int
    ) -> Array:
        n, needs, rule = len(series), self.needs, self._rule(series, seasons)
        earliest = max(shortest, ceil(n / 2), _two_cycles(series))
        if needs.pooled and self.pooled_kinds:
            # Older origins would cost each pooled member a third fit.
            earliest = max(earliest, n - self.pooled_ages[1])
        origins = rule.origins(n, earliest, self._shift(i, n, rule))
        limit = min((self.kinds[j].most_origins(n, self.n_pooled) for j in used), default=n)
        origins = at_most(origins, limit, n, needs.horizon, needs.consecutive)
        if i < len(needs.first_origins) and needs.first_origins[i] < origins.min(initial=n):
            origins = np.arange(needs.first_origins[i], n)
        is_enough = len(used) and len(origins) >= (1 if needs.pooled else FEWEST_ORIGINS)
        return origins if is_enough else origins[:0]

    def plan_series(
        self, i: int, series: History, used: Array
    ) -> tuple[list[Fold], dict[int, MemberFolds]]:
        """The folds of series number i, and the part in them of each member that it `used`."""
        n, horizon = len(series), self.needs.horizon
        seasons, shortest = seasons_of(series), self._shortest_window(series, used)
        origins = self._origins(i, series, seasons, used, shortest)
        refitted = MemberFolds(
            np.zeros_like(origins), origins, np.minimum(horizon, n - origins), origins
        )
        alone = _local_fit_positions(origins, self.fit_grid, shortest, seasons)
        together = n - self.pooled_ages[np.searchsorted(self.pooled_ages, n - origins)]
        parts = {}
        for j in used.tolist():
            kind, parts[j] = self.kinds[j], refitted
            if kind.is_frozen(n):
                parts[j] = refitted._replace(fitted_at=together if kind.member.is_pooled else alone)
            if kind.is_slow and kind.frugal:
                few = at_most(
                    origins, ceil(_FEW_ORIGINS / self.n_pooled), n, horizon, consecutive=False
                )
                parts[j] = parts[j].take(np.isin(origins, few))
        return [Fold(*fold) for fold in np.column_stack(refitted[:3]).tolist()], parts


def default_plan(
    members: list[Member], panel: Panel, active: Array, needs: BacktestNeeds
) -> BacktestPlan:
    """Plan the backtest of each member on the series where it is `active`."""
    planner = _Planner(members, panel, active, needs)
    folds = []
    by_member: list[dict[int, MemberFolds]] = [{} for _ in members]
    for i, series in enumerate(panel):
        series_folds, parts = planner.plan_series(i, series, np.flatnonzero(active[i]))
        folds.append(series_folds)
        for j, part in parts.items():
            by_member[j][i] = part
    frozen = [kind.is_frozen(planner.longest) for kind in planner.kinds]
    return BacktestPlan(needs.horizon, folds, by_member, frozen)


def _fit_grid(length: int) -> Array:
    """Positions at which frozen members are fitted: each a quarter beyond the one before."""
    grid = [1]
    while grid[-1] < length:
        grid.append(grid[-1] + min(max(grid[-1] // 4, 1), 512))
    return np.array(grid)


def _position_of(series: History, n_values: int) -> int:
    """The shortest start of a series that has so many values."""
    return int(np.searchsorted(np.cumsum(~np.isnan(series.y)), n_values)) + 1


def _two_cycles(series: History) -> int:
    """The window that keeps the shortest season decided for a series, if that leaves origins."""
    window = 2 * int(series.seasons[0]) if series.seasons else 0
    return window if window + FEWEST_ORIGINS <= len(series) else 0


def _local_fit_positions(origins: Array, grid: Array, shortest: int, seasons: Seasons) -> Array:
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
