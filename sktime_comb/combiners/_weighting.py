"""Which blend serves each series."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from sktime_comb._engine.run import Run
from sktime_comb._history import Panel
from sktime_comb._numeric import Array
from sktime_comb.combiners._backtest import Backtest
from sktime_comb.combiners._blend import Blend, Policy
from sktime_comb.combiners._scale import level_and_scale


@dataclass(frozen=True, eq=False)
class Weighting:
    """Blends by series and set of members, fitted when first needed.

    A member can still fail at `predict`; the rule is then refitted without it.
    """

    policy: Policy
    names: list[str]
    #: Whether all series share their weights. The rows are then in scaled units.
    pooled: bool
    rows: Backtest | None
    _blends: dict[Hashable, Blend] = field(default_factory=dict)

    def _groups(self, active: Array, shared: bool) -> dict[Hashable, list[int]]:
        groups: dict[Hashable, list[int]] = {}
        for i in np.flatnonzero(active.any(axis=1)).tolist():
            groups.setdefault((None if shared else i, active[i].tobytes()), []).append(i)
        return groups

    def _training_rows(self, rows: Backtest | None, series: int) -> Backtest | None:
        return rows if rows is None or self.pooled else rows.take(rows.rows_of(series))

    def blends(self, active: Array, run: Run) -> list[tuple[Blend, list[int]]]:
        """Each blend needed for these active members, with the series that it serves."""
        groups = self._groups(active, self.pooled or not self.policy.rule.learns)
        new = {key: own[0] for key, own in groups.items() if key not in self._blends}
        jobs = [
            (self.names, active[i].copy(), self._training_rows(self.rows, i)) for i in new.values()
        ]
        if jobs:
            self._blends.update(
                zip(new, run.named("weights").map(self.policy.fit, jobs), strict=True)
            )
        return [(self._blends[key], own) for key, own in groups.items()]

    def combine(
        self, panel: Panel, forecasts: list[Array], steps: list[Array], active: Array, run: Run
    ) -> dict[int, Array]:
        """Combine each series' forecasts, of shape (steps, members)."""
        combined: dict[int, Array] = {}
        for blend, series in self.blends(active, run.inner):
            lengths = [len(steps[i]) for i in series]
            stacked = np.concatenate([forecasts[i] for i in series])
            own_steps = np.concatenate([steps[i] for i in series])
            if self.pooled and self.policy.rule.learns:
                pairs = [level_and_scale(panel[i].y) for i in series]
                level, scale = np.repeat(pairs, lengths, axis=0).T
                changes = (stacked - level[:, None]) / np.where(scale > 0, scale, 1)[:, None]
                values = level + scale * blend.predict(changes, own_steps)
                values = np.where(scale > 0, values, stacked[:, blend.kept].mean(axis=1))
            else:
                values = blend.predict(stacked, own_steps)
            combined.update(zip(series, np.split(values, np.cumsum(lengths)[:-1]), strict=True))
        return combined

    def held_out_errors(self, rows: Backtest, active: Array, run: Run) -> Array:
        """The combination's error in each row, from weights that never saw that outcome."""
        groups = list(self._groups(active, self.pooled).values())
        jobs = [(self.names, active[own[0]], self._training_rows(rows, own[0])) for own in groups]
        combined = np.full(len(rows), np.nan)
        for own, values in zip(groups, run.silent.map(self.policy.held_out, jobs), strict=True):
            if self.pooled:
                combined = np.where(np.isin(rows.series, own), values, combined)
            else:
                combined[rows.rows_of(own[0])] = values
        return rows.actual - combined
