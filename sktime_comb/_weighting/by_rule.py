"""Weights that a rule learns, for each series or for a whole panel."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np

from sktime_comb._backtest.held_out import held_out_forecasts, origin_blocks
from sktime_comb._backtest.scales import (
    in_scaled_units,
    level_and_scale,
    row_scales,
    without_odd_series,
)
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.run import Run
from sktime_comb._cache import cached
from sktime_comb._data import History, Panel, Steps
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.base import PanelWeights
from sktime_comb._weighting.weights import Weighting, Weights
from sktime_comb.exceptions import ExplosiveForecastWarning

#: The position of a series, or None for weights that series share; and the active members.
Group = tuple[int | None, tuple[str, ...]]


#: Learned weights may lead so many ranges beyond all that the data and the members have shown.
_LEEWAY = 2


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
    pooled: bool
    rows: Backtest | None
    fitted: dict[Group, Weights] = field(default_factory=dict)

    def _groups(self, active: Array, shared: bool) -> dict[Group, list[int]]:
        groups: dict[Group, list[int]] = {}
        for i, mask in enumerate(active.tolist()):
            if any(mask):
                group = (None if shared else i, tuple(compress(self.names, mask)))
                groups.setdefault(group, []).append(i)
        return groups

    def _sharing_weights(self, active: Array) -> dict[Group, list[int]]:
        return self._groups(active, shared=self.pooled or not self.weighting.rule.learns)

    def _job(self, group: Group, rows: Backtest | None) -> tuple[list[str], Array, Backtest | None]:
        """The arguments that fit or score the weighting for a group."""
        series, members = group
        if rows is not None and series is not None:
            rows = rows.take(rows.rows_of(series))
        return self.names, np.array([name in members for name in self.names]), rows

    @classmethod
    def learn(
        cls,
        weighting: Weighting,
        names: list[str],
        panel: Panel,
        rows: Backtest | None,
        active: Array,
        pooled: bool,
        run: Run,
    ) -> "RuleWeights":
        """Fit the weights that these active members need."""
        if rows is not None and pooled:
            rows = in_scaled_units(rows, *row_scales(rows, panel))
        blank = cls(weighting, names, pooled, rows)
        groups = blank._sharing_weights(active)
        jobs = [(weighting, *blank._job(group, rows)) for group in groups]
        return replace(
            blank, fitted=dict(zip(groups, run.named("weights").map(_fit, jobs), strict=True))
        )

    def _serving(self, active: Array) -> list[tuple[Weights, list[int]]]:
        """Each set of weights that these active members need, with the series that it serves."""
        return [
            (self._weights_of(group), series)
            for group, series in self._sharing_weights(active).items()
        ]

    def with_equal_weights(self, active: Array) -> list[int]:
        return sorted(
            i for weights, series in self._serving(active) if weights.is_default for i in series
        )

    def _weights_of(self, group: Group) -> Weights:
        if group in self.fitted:
            return self.fitted[group]
        return cached(self, group, partial(_fit, self.weighting, *self._job(group, self.rows)))

    def combine(
        self, panel: Panel, forecasts: list[Array], steps: Steps, active: Array
    ) -> dict[int, Array]:
        combined: dict[int, Array] = {}
        for weights, series in self._serving(active):
            lengths = [len(steps[i]) for i in series]
            table = np.concatenate([forecasts[i] for i in series])
            row_steps = np.concatenate([steps[i] for i in series])
            if self.pooled and self.weighting.rule.learns:
                pairs = [level_and_scale(panel[i].y) for i in series]
                level, scale = np.repeat(pairs, lengths, axis=0).T
                changes = (table - level[:, None]) / np.where(scale > 0, scale, 1)[:, None]
                values = level + scale * weights.predict(changes, row_steps)
                values = np.where(scale > 0, values, table[:, weights.kept].mean(axis=1))
            else:
                values = weights.predict(table, row_steps)
            combined.update(zip(series, np.split(values, np.cumsum(lengths)[:-1]), strict=True))
        if self.weighting.rule.learns:
            return {i: _reined_in(values, forecasts[i], panel[i]) for i, values in combined.items()}
        return combined

    def held_out(self, rows: Backtest, panel: Panel, active: Array, run: Run) -> Array:
        is_scaled = self.pooled and self.weighting.rule.learns
        level, scale = row_scales(rows, panel) if is_scaled else (np.zeros(1), np.ones(1))
        rows = in_scaled_units(rows, level, scale)
        groups = self._sharing_weights(active)
        jobs = [(self.weighting, *self._job(group, rows)) for group in groups]
        combined = np.full(len(rows), np.nan)
        for ((one, _), series), values in zip(
            groups.items(), run.silent.map(_held_out, jobs), strict=True
        ):
            if one is None:
                combined = np.where(np.isin(rows.series, series), values, combined)
            else:
                combined[rows.rows_of(one)] = values
        return level + scale * combined

    def shares(self, active: Array) -> dict[int, Array | None]:
        tables = [(weights.as_array(), series) for weights, series in self._serving(active)]
        return {i: table for table, series in tables for i in series}

    def shown(self, active: Array, is_panel: bool) -> dict[int | None, Weights]:
        groups = self._serving(active)
        if self.pooled or not is_panel:
            return {None: max(groups, key=lambda group: len(group[1]))[0]}
        return dict(sorted((i, weights) for weights, series in groups for i in series))

    def extended(self, names: list[str], panel: Panel, rows: Backtest | None) -> "RuleWeights":
        if self.pooled and self.rows is not None:
            rows = self.rows.widened(len(names))
        # Weights name every member, so with one added they are fitted again, to the same values.
        return replace(
            self, names=names, rows=rows, fitted=self.fitted if names == self.names else {}
        )

    def describe(self) -> str:
        return f"Rule: {getattr(self.weighting.rule, 'regressor', self.weighting.rule)!r}"
