"""The default backtest: expanding windows, whose number depends on the data and not on speed.

A costly member is fitted at a few origins and advanced to the others. Only a member that cannot be
advanced, or is slow even then, cuts the number of origins.
"""

from math import ceil
from statistics import median_high, multimode
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.fit_dates import fit_dates
from sktime_comb._backtest.folds import FEWEST_ORIGINS, LONG_SERIES, Folds, OriginRule, at_most
from sktime_comb._backtest.plan import MemberPlan, Plan
from sktime_comb._base import Run, Traits
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import count_regressors
from sktime_comb._data.history import key_order, starts_in_time
from sktime_comb._forecast import Task
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import seasons_of, whole_seasons
from sktime_comb._seasons.seasonality import Seasons

_SHORTEST_WINDOW = 6
#: Where members are frozen between fits, a lone series is backtested on so many of its values. On
#: white noise an interval's width is then right to about 6%, where 50 values leave over 10%.
_ENOUGH_OUTCOMES = 200
#: Origins, over all series that share weights, for a member that is slow at each.
_FEW_ORIGINS = 6
#: A slow member that need not keep up with the others is asked for about so many forecasts, of so
#: many series and at so many origins at most. More gained nothing on validation windows.
_SLOW_FORECASTS, _SLOW_SERIES, _SLOW_ORIGINS = 48, 24, 8
#: Its origins are up to so many horizons apart, since neighbouring ones share their conditions.
_SLOW_SPACING = 4
#: Points in all the windows of a series together, for another member that must be refitted.
_MOST_REFITTED_POINTS = 20_000


@saved("effort")
class Effort(NamedTuple):
    """How much work the backtest may save, at some cost in how well it imitates a real forecast."""

    #: False freezes cheap members between a few fits too, as costly ones always are.
    refits_cheap_members: bool = True
    #: True cuts everyone's origins to what a slow member can afford. False lets it skip some.
    keeps_members_together: bool = True
    #: The share of their training that pooled models get here.
    training: float = 1.0
    #: True fits a frozen member to each series at its first origin, and again only for a season.
    fits_once: bool = False
    #: The share of the usual limit on its rows, beyond which origins are thinned.
    rows: float = 1.0
    #: If more series than this share their weights, a sample of so many stands for them all.
    most_series: int | None = None


class Needs(NamedTuple):
    """What a combiner asks of its backtest."""

    horizon: int
    shares_weights: bool
    #: Whether the rule needs origins at every time.
    consecutive: bool
    effort: Effort
    #: For a sequential rule, where each series' folds began before an update.
    first_origins: list[int]


class _Planner:
    """Holds what the series of a panel share, and plans each in turn."""

    def __init__(
        self,
        traits: list[Traits],
        panel: Panel,
        seasons: list[Seasons],
        active: Array,
        needs: Needs,
    ) -> None:
        self.traits, self.panel, self.seasons, self.needs = traits, panel, seasons, needs
        self.n_sharing = max(int(active.any(axis=1).sum()), 1) if needs.shares_weights else 1
        self.starts = starts_in_time(panel)
        self.periods = [max(whole_seasons(own), default=1) for own in seasons]
        # Series that share weights have their origins at the same times, so that their errors show
        # how they move together. The typical series sets the spacing.
        self.typical = median_high(map(len, panel)), max(multimode(self.periods))
        longest = max(key_order(panel), key=lambda i: len(panel[i]))
        self.longest = len(panel[longest])
        self.fit_grid = _fit_grid(self.longest)
        self.panel_fit_ages = _panel_fit_ages(self.longest, self._rule(longest))
        in_use = [traits[j] for j in np.flatnonzero(active.any(axis=0))]
        self.seeing_panel = [member for member in in_use if member.sees_panel]
        self.slow_sample = _sampled(panel, active, _SLOW_SERIES if needs.shares_weights else None)
        self._points_by_width: dict[int, Array] = {}

    def is_frozen(self, member: Traits, length: int) -> bool:
        """Whether a member is fitted at a few origins of a series, and advanced to the others."""
        if member.is_costly or member.sees_panel:
            return member.freezes
        is_worthwhile = length > LONG_SERIES or not self.needs.effort.refits_cheap_members
        return member.freezes and member.advances_quickly and is_worthwhile

    def _most_origins(self, member: Traits, length: int) -> int:
        if member.is_slow or (member.is_costly and not member.freezes):
            return max(ceil(_FEW_ORIGINS / self.n_sharing), 2)
        if member.freezes and (member.advances_quickly or member.is_costly):
            return length
        return max(ceil(max(_MOST_REFITTED_POINTS // length, _FEW_ORIGINS) / self.n_sharing), 2)

    def _rule(self, i: int) -> OriginRule:
        needs = self.needs
        length, period = (
            self.typical if needs.shares_weights else (len(self.panel[i]), self.periods[i])
        )
        is_lone = self.n_sharing == 1 and not needs.effort.refits_cheap_members
        return OriginRule.of(
            length,
            period,
            needs.horizon,
            self.n_sharing,
            needs.consecutive,
            share=needs.effort.rows,
            n_outcomes=_ENOUGH_OUTCOMES * is_lone,
        )

    def _shortest_window(self, series: History, used: Array) -> int:
        width = count_regressors(series)
        if width not in self._points_by_width:
            needed = [member.points_needed(width, self.needs.horizon) for member in self.traits]
            self._points_by_width[width] = np.array(needed)
        n_values = self._points_by_width[width][used].max(initial=_SHORTEST_WINDOW)
        return _position_of(series, n_values)

    def _shift(self, i: int) -> int:
        """How far the grid of origins is moved for series number i."""
        # A member that is refitted to the panel needs the origins of all series at the same dates.
        is_refitted = not all(member.freezes for member in self.seeing_panel)
        return int(self.starts[i]) if self.needs.shares_weights or is_refitted else 0

    def _origins(self, i: int, used: Array, earliest: int) -> Array:
        n, needs, rule = len(self.panel[i]), self.needs, self._rule(i)
        if needs.shares_weights and self.seeing_panel:
            # Older origins would cost each member that sees the panel a third fit.
            earliest = max(earliest, n - self.panel_fit_ages[1])
        origins = rule.origins(n, earliest, self._shift(i))
        if needs.effort.keeps_members_together:
            limit = min((self._most_origins(self.traits[j], n) for j in used), default=n)
            origins = at_most(origins, limit, n, needs.horizon, needs.consecutive)
        if i < len(needs.first_origins) and needs.first_origins[i] < origins.min(initial=n):
            origins = np.arange(needs.first_origins[i], n)
        is_enough = len(used) and len(origins) >= (1 if needs.shares_weights else FEWEST_ORIGINS)
        return origins if is_enough else origins[:0]

    def panel_ages(self, all_origins: list[Array]) -> Array:
        """How long before its end a series would best be cut to fit a member to the panel."""
        if not (self.needs.effort.fits_once and any(map(len, all_origins))):
            return self.panel_fit_ages
        pairs = zip(self.panel, all_origins, strict=True)
        oldest = [len(series) - int(origins[0]) for series, origins in pairs if len(origins)]
        # A fit that serves the longest series may leave the typical one nothing to learn from.
        return np.unique([median_high(oldest), max(oldest)])

    def _may_skip(self, member: Traits) -> bool:
        return member.is_slow and not self.needs.effort.keeps_members_together

    def _for_slow_member(self, i: int, origins: Array) -> Array | slice:
        """The first origin in each of a few stretches of time, so that an update moves none."""
        count = min(max(_SLOW_FORECASTS // int(self.slow_sample.sum()), 1), _SLOW_ORIGINS)
        horizon = self.needs.horizon
        spacing = np.clip(self._rule(i).span // (horizon * count), 1, _SLOW_SPACING)
        stretches = (origins + self._shift(i)) // (horizon * spacing)
        # Those that reach the furthest step tell the most.
        is_complete = origins <= len(self.panel[i]) - horizon
        firsts = np.flatnonzero(is_complete & (np.diff(stretches, prepend=-np.inf) > 0))
        return firsts[-count:] if len(firsts) else slice(1)

    def _kept_by(self, member: Traits, i: int, origins: Array) -> Array | slice:
        """The origins of series number i at which a member is asked."""
        if self.needs.effort.keeps_members_together:
            return slice(None)
        if member.is_slow:
            return self._for_slow_member(i, origins)
        n = len(self.panel[i])
        limit = self._most_origins(member, n)
        if limit >= len(origins):
            return slice(None)
        return np.isin(origins, at_most(origins, limit, n, self.needs.horizon, consecutive=False))

    def folds(self, active: Array) -> tuple[list[Folds], list[dict[int, Folds]]]:
        """The folds of each series; and for each member, its part in those where it is `active`."""
        used = list(map(np.flatnonzero, active))
        shortest = list(map(self._shortest_window, self.panel, used))
        all_origins = [
            self._origins(i, used[i], max(shortest[i], ceil(n / 2), _two_cycles(n, seasons)))
            for i, (n, seasons) in enumerate(zip(map(len, self.panel), self.seasons, strict=True))
        ]
        all_folds = []
        by_member: list[dict[int, Folds]] = [{} for _ in self.traits]
        for i, origins in enumerate(all_origins):
            n = len(self.panel[i])
            folds = Folds.expanding(origins, np.minimum(self.needs.horizon, n - origins))
            grid = origins[:1] if self.needs.effort.fits_once else self.fit_grid
            alone = _local_fit_positions(origins, grid, shortest[i], self.seasons[i])
            for j in used[i].tolist():
                member, own = self.traits[j], folds
                if self.is_frozen(member, n):
                    own = folds._replace(fitted_at=alone)
                if self.slow_sample[i] or not self._may_skip(member):
                    by_member[j][i] = own.take(self._kept_by(member, i, origins))
            all_folds.append(folds)
        return all_folds, by_member


def default_plan(
    members: list[Member], panel: Panel, tasks: list[Task], active: Array, needs: Needs, run: Run
) -> Plan:
    """Plan the backtest of each member on the series where it is `active`."""
    jobs = [(series, None, task.seasons) for series, task in zip(panel, tasks, strict=True)]
    must_find = any(task.seasons is None for task in tasks)
    seasons = (run.named("seasons") if must_find else run.inner).map(seasons_of, jobs)
    planner = _Planner([member.traits for member in members], panel, seasons, active, needs)
    is_sampled = _sampled(panel, active, needs.effort.most_series if needs.shares_weights else None)
    folds, by_member = planner.folds(active & is_sampled[:, None])
    dates = np.empty(0, dtype=int)
    if planner.seeing_panel:
        origins = [one.origin for one in folds]
        dates = fit_dates(panel, origins, planner.panel_ages(origins))

    def plan_of(member: Member, own: dict[int, Folds]) -> MemberPlan:
        if member.traits.is_plain:
            return MemberPlan.at_once(member, own)
        if not planner.is_frozen(member.traits, planner.longest):
            return MemberPlan.refitted(member, panel, own, needs.horizon)
        if member.traits.sees_panel:
            return MemberPlan.frozen_at(dates, member, panel, own)
        return MemberPlan.frozen(member, own)

    return Plan(needs.horizon, folds, list(map(plan_of, members, by_member)))


def _sampled(panel: Panel, active: Array, most: int | None) -> Array:
    """A mask of so many series to backtest, or of all. It does not depend on their order."""
    is_sampled = np.ones(len(panel), dtype=bool)
    if most is not None:
        candidates = [i for i in key_order(panel) if active[i].any()]
        # Every so many keys could be the same few items of each store.
        is_sampled[np.random.default_rng(0).permutation(candidates).astype(int)[most:]] = False
    return is_sampled


def _fit_grid(length: int) -> Array:
    """Positions at which frozen members are fitted: each a quarter beyond the one before."""
    grid = [1]
    while grid[-1] < length:
        grid.append(grid[-1] + min(max(grid[-1] // 4, 1), 512))
    return np.array(grid)


def _position_of(series: History, n_values: int) -> int:
    """The shortest start of a series that has so many values."""
    return int(np.searchsorted(np.cumsum(~np.isnan(series.y)), n_values)) + 1


def _two_cycles(length: int, seasons: Seasons) -> int:
    """The window that keeps the shortest season of a series, if that leaves origins."""
    window = 2 * int(seasons[0]) if seasons else 0
    return window if window + FEWEST_ORIGINS <= length else 0


def _local_fit_positions(origins: Array, grid: Array, shortest: int, seasons: Seasons) -> Array:
    """For each origin, the latest position on the grid that is long enough for the members."""
    # A season that a refit at the origin could use must not be lost by fitting earlier.
    positions = np.union1d(
        grid[grid > shortest], [shortest, *(2 * int(p) for p in seasons if 2 * int(p) > shortest)]
    )
    return positions[np.searchsorted(positions, origins, "right") - 1]


def _panel_fit_ages(length: int, rule: OriginRule) -> Array:
    """Steps before the end at which a member may be fitted to the panel, increasing."""
    is_long = length >= 8 * rule.span
    spacing = rule.span if is_long else max(rule.horizon, ceil(rule.span / 2))
    return np.arange((length - 1) % spacing + 1, length + 2 * spacing, spacing)
