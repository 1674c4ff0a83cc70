"""Which weights serve each series of a panel."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np

from sktime_comb._backtest.scales import level_and_scale
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.cache import cached
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.weights import Weighting, Weights

#: The position of a series, or None for weights that series share; and the active members.
Group = tuple[int | None, tuple[str, ...]]


@saved("panel weights")
@dataclass(frozen=True, eq=False)
class PanelWeights:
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

    def fit(self, active: Array, run: Run) -> "PanelWeights":
        """A copy with the weights that these active members need."""
        groups = self._sharing_weights(active)
        jobs = [self._job(group, self.rows) for group in groups]
        weights = run.named("weights").map(self.weighting.fit, jobs)
        return replace(self, fitted=dict(zip(groups, weights, strict=True)))

    def serving(self, active: Array) -> list[tuple[Weights, list[int]]]:
        """Each set of weights that these active members need, with the series that it serves."""
        return [
            (self._weights_of(group), series)
            for group, series in self._sharing_weights(active).items()
        ]

    def with_equal_weights(self, active: Array) -> list[int]:
        """The series whose rule had no rows to learn from."""
        return sorted(
            i for weights, series in self.serving(active) if weights.is_default for i in series
        )

    def _weights_of(self, group: Group) -> Weights:
        if group in self.fitted:
            return self.fitted[group]
        return cached(self, group, partial(self.weighting.fit, *self._job(group, self.rows)))

    def combine(
        self, panel: Panel, forecasts: list[Array], steps: Steps, active: Array
    ) -> dict[int, Array]:
        """Combine each series' forecasts, of shape (steps, members)."""
        combined: dict[int, Array] = {}
        for weights, series in self.serving(active):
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
        return combined

    def held_out_errors(self, rows: Backtest, active: Array, run: Run) -> Array:
        """The combination's error in each row, from weights that never saw that outcome."""
        groups = self._groups(active, shared=self.pooled)
        jobs = [self._job(group, rows) for group in groups]
        combined = np.full(len(rows), np.nan)
        results = run.silent.map(self.weighting.held_out, jobs)
        for series, values in zip(groups.values(), results, strict=True):
            if self.pooled:
                combined = np.where(np.isin(rows.series, series), values, combined)
            else:
                combined[rows.rows_of(series[0])] = values
        return rows.actual - combined
