"""Weights that a rule learns, for each series or for a whole panel."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from sktime_comb._backtest.held_out import held_out_forecasts, origin_blocks
from sktime_comb._backtest.scales import (
    in_scaled_units,
    level_and_scale,
    row_scales,
    without_odd_series,
)
from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Request, Task
from sktime_comb._long_run import before_end
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.base import PanelWeights
from sktime_comb._weighting.weights import Weights, labelled, usable_rows
from sktime_comb.exceptions import ExplosiveForecastWarning
from sktime_comb.rules import Mean, Rule

#: The position of a series, or None for weights that series share; and the active members.
Group = tuple[int | None, tuple[str, ...]]

#: Learned weights may lead so many ranges beyond all that the data and the members have shown.
_LEEWAY = 2


@saved("weighting")
@dataclass(frozen=True, eq=False)
class Weighting:
    """A way to learn weights: an unfitted rule, and which rows of a backtest it is given."""

    rule: Rule
    by_horizon: bool = False

    @property
    def learns(self) -> bool:
        """Whether it needs a backtest."""
        return self.rule.learns

    @property
    def accepts_absent_members(self) -> bool:
        """Whether it can learn from rows that lack some members."""
        return self.rule.accepts_absent_members

    def learn(
        self,
        names: list[str],
        panel: Panel,
        tasks: list[Task],
        rows: Backtest | None,
        active: Array,
        shares_weights: bool,
        run: Run,
    ) -> "RuleWeights":
        """Fit the weights that the active members of each series need."""
        if rows is not None and shares_weights:
            rows = in_scaled_units(rows, *row_scales(rows, panel))
        blank = RuleWeights(self, names, shares_weights, rows)
        groups = blank.groups(active)
        found = run.named("weights").map(_fit, [blank.job(group, rows) for group in groups])
        return replace(blank, fitted=dict(zip(groups, found, strict=True)))

    def fit(self, names: list[str], kept: Array, rows: Backtest | None) -> Weights:
        """Learn from the rows of the members `kept` that the rule can use."""
        rule = self.rule.for_members(kept, names)
        rules = self._fitted_rules(rule, names, kept, rows) if rule.learns and rows else []
        if rules:
            return Weights(names, kept, rules)
        untrained = Mean() if rule.learns else rule
        untrained.fit(labelled(np.zeros((1, len(names))), names, kept))
        return Weights(names, kept, [untrained], is_default=rule.learns)

    def _fitted_rules(
        self, rule: Rule, names: list[str], kept: Array, rows: Backtest
    ) -> list[Rule]:
        rows = rows.take(np.isfinite(rows.actual) & usable_rows(rule, rows.forecasts[:, kept]))
        if not len(rows):
            return []
        steps = range(1, rows.step.max() + 1) if self.by_horizon else [int(rows.step.min())]
        rules: list[Rule] = []
        for step in steps:
            training = self._rows_for(rows, step)
            if len(training):
                table = labelled(training.forecasts, names, kept)
                rules.append(rule.for_step(step).fit(table, training.actual))
                times, horizon = _outcome_times(training), int(training.step.max())
                rules[-1]._allow_for_overlap(table.to_numpy(), training.actual, times, horizon)
            elif rules:
                rules.append(rules[-1])
        return rules

    def _rows_for(self, rows: Backtest, step: int) -> Backtest:
        if self.by_horizon or self.rule.is_ordered:
            rows = rows.take(rows.step == step)
        if self.rule.needs_consecutive_rows and len(rows):
            # Missing values break the run of times; the longest unbroken part is used.
            runs = np.cumsum(np.diff(rows.origin, prepend=rows.origin[0] - 1) != 1)
            rows = rows.take(runs == np.bincount(runs).argmax())
        return rows


def _outcome_times(rows: Backtest) -> Array:
    """Numbered one series after another; and for several, also side by side, for shared shocks."""
    in_turn = rows.series * (rows.target.max() + 1) + rows.target
    if not np.ptp(rows.series):
        return in_turn[None]
    return np.array([in_turn, before_end(rows.series, rows.target)])


def _fit(weighting: Weighting, names: list[str], kept: Array, rows: Backtest | None) -> Weights:
    return weighting.fit(names, kept, without_odd_series(rows) if rows else rows)


def _held_out(weighting: Weighting, names: list[str], kept: Array, rows: Backtest) -> Array:
    learn = partial(_fit, weighting, names, kept)
    if not weighting.rule.learns:
        return learn(None).predict(rows.forecasts, rows.step)
    return held_out_forecasts(rows, origin_blocks(rows), learn, only_past=weighting.rule.is_ordered)


def _reined_in(combined: Array, forecasts: Array, series: History) -> Array:
    """The members' mean where the combination is absurd, as it can be after constant members."""
    known = np.append(forecasts, series.y)
    low, high = np.nanmin(known), np.nanmax(known)
    margin = _LEEWAY * (high - low) + 1e-6 * max(abs(low), abs(high))
    is_absurd = (combined < low - margin) | (combined > high + margin)
    if not is_absurd.any():
        return combined
    report(
        ExplosiveForecastWarning,
        f"The learned weights gave forecasts far outside the data and all members{series.where}, "
        "so the members' mean was used there. Members that barely varied in the backtest cause "
        "this. Use convex weights, such as constraint='convex', or a longer backtest.",
    )
    combined = combined.copy()
    combined[is_absurd] = np.nanmean(forecasts[is_absurd], axis=1)
    return combined


@saved("panel weights")
@dataclass(frozen=True, eq=False)
class RuleWeights(PanelWeights):
    """Weights for each series and its active members.

    A member can still fail after `fit`. The rule is then fitted again without it, on demand.
    """

    weighting: Weighting
    names: list[str]
    #: Whether all series share their weights. The rows are then in scaled units.
    shares_weights: bool
    rows: Backtest | None
    fitted: dict[Group, Weights] = field(default_factory=dict)

    def groups(self, active: Array) -> dict[Group, list[int]]:
        """The series that are served by the same weights."""
        is_shared = self.shares_weights or not self.weighting.learns
        groups: dict[Group, list[int]] = {}
        for i, mask in enumerate(active.tolist()):
            if any(mask):
                group = (None if is_shared else i, tuple(compress(self.names, mask)))
                groups.setdefault(group, []).append(i)
        return groups

    def job(self, group: Group, rows: Backtest | None) -> tuple[Any, ...]:
        """The arguments that fit or score the weighting for a group."""
        series, members = group
        if rows is not None and series is not None:
            rows = rows.take(rows.rows_of(series))
        return self.weighting, self.names, np.array([name in members for name in self.names]), rows

    def _serving(self, active: Array) -> list[tuple[Weights, list[int]]]:
        """Each set of weights that these active members need, with the series that it serves."""
        return [(self._weights_of(group), series) for group, series in self.groups(active).items()]

    def with_equal_weights(self, active: Array) -> list[int]:
        return sorted(
            i for weights, series in self._serving(active) if weights.is_default for i in series
        )

    def _weights_of(self, group: Group) -> Weights:
        if group in self.fitted:
            return self.fitted[group]
        return cached(self, group, partial(_fit, *self.job(group, self.rows)))

    def combine(self, panel: Panel, request: Request, points: Array, active: Array) -> Array:
        combined, asked = np.full(len(request), np.nan), dict(request.by_series())
        numbers = np.arange(len(request))
        for weights, served in self._serving(active):
            if not (series := [i for i in served if i in asked]):
                continue
            rows = np.concatenate([numbers[asked[i]] for i in series])
            table, steps = points[rows], request.step[rows]
            if self.shares_weights and self.weighting.learns:
                pairs = np.array([level_and_scale(panel[i].y) for i in series])
                level, scale = pairs[np.searchsorted(series, request.series[rows])].T
                changes = (table - level[:, None]) / np.where(scale > 0, scale, 1)[:, None]
                values = level + scale * weights.predict(changes, steps)
                combined[rows] = np.where(scale > 0, values, table[:, weights.kept].mean(axis=1))
            else:
                combined[rows] = weights.predict(table, steps)
        for i, where in asked.items() if self.weighting.learns else ():
            combined[where] = _reined_in(combined[where], points[where], panel[i])
        return combined

    def held_out(
        self, rows: Backtest, panel: Panel, tasks: list[Task], active: Array, run: Run
    ) -> Array:
        is_scaled = self.shares_weights and self.weighting.rule.learns
        level, scale = row_scales(rows, panel) if is_scaled else (np.zeros(1), np.ones(1))
        rows = in_scaled_units(rows, level, scale)
        groups = self.groups(active)
        jobs = [self.job(group, rows) for group in groups]
        combined = np.full(len(rows), np.nan)
        for ((one, _), series), values in zip(
            groups.items(), run.silent.map(_held_out, jobs), strict=True
        ):
            if one is None:
                combined = np.where(np.isin(rows.series, series), values, combined)
            else:
                combined[rows.rows_of(one)] = values
        return level + scale * combined

    def tables(self, active: Array) -> dict[int, Array | None]:
        tables = [(weights.as_array(), series) for weights, series in self._serving(active)]
        return {i: table for table, series in tables for i in series}

    def shown(self, active: Array, is_panel: bool) -> dict[int | None, Weights]:
        groups = self._serving(active)
        if self.shares_weights or not is_panel:
            return {None: max(groups, key=lambda group: len(group[1]))[0]}
        return dict(sorted((i, weights) for weights, series in groups for i in series))

    def add_series(
        self, names: list[str], panel: Panel, tasks: list[Task], rows: Backtest | None
    ) -> "RuleWeights":
        if self.shares_weights and self.rows is not None:
            rows = self.rows.widened(len(names))
        # Weights name every member, so with one added they are fitted again, to the same values.
        return replace(
            self, names=names, rows=rows, fitted=self.fitted if names == self.names else {}
        )

    def take(self, kept: Array) -> "RuleWeights":
        places = {None: None} | {old: new for new, old in enumerate(kept.tolist())}
        fitted = {(places[i], names): w for (i, names), w in self.fitted.items() if i in places}
        return replace(self, rows=self.rows and self.rows.of_series(kept), fitted=fitted)

    def describe(self) -> str:
        return f"Rule: {getattr(self.weighting.rule, 'regressor', self.weighting.rule)!r}"
