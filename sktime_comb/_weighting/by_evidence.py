"""Weights that start from a prior, and are moved by the evidence of the panel and series."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from sktime_comb._backtest.held_out import held_out_splits, origin_blocks
from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._weighting.base import PanelWeights
from sktime_comb._weighting.evidence import (
    Evidence,
    Losses,
    Trial,
    moves_against_the_rest,
    normalised,
)
from sktime_comb._weighting.stacking import weighted_mean
from sktime_comb._weighting.weights import Weights
from sktime_comb.rules import Mean, Rule

#: From so many series on, one series' outcomes cannot overfit the panel's weights.
_MANY_SERIES = 20


@saved("evidence weighting")
@dataclass(frozen=True, eq=False)
class EvidenceWeighting:
    """A way to learn weights that needs no choice of rule."""

    by_horizon: bool
    keep_best: int | None
    #: By name, each pretrained member's share before any evidence. The others split the rest.
    priors: dict[str, float]
    #: By name, a member's part in that rest, over an ordinary member's.
    odds: dict[str, float] = field(default_factory=dict)

    learns: ClassVar[bool] = True
    accepts_absent_members: ClassVar[bool] = True

    @property
    def rule(self) -> Rule:
        """What the weights are applied as."""
        return Mean()

    def are_pretrained(self, names: list[str]) -> Array:
        """A mask of the members that have a prior of their own."""
        return np.isin(names, list(self.priors))

    def prior(self, names: list[str]) -> Array:
        """The weights before any evidence."""
        given = np.array([self.priors.get(name, np.nan) for name in names])
        odds = np.array([self.odds.get(name, 1.0) for name in names]) * np.isnan(given)
        rest = (1 - np.nansum(given)) * odds / (odds.sum() or 1)
        shares = np.where(np.isnan(given), rest, given)
        return shares / shares.sum()

    def learn(
        self,
        names: list[str],
        panel: Panel,
        tasks: list[Task],
        rows: Backtest,
        active: Array,
        shares_weights: bool,
        run: Run,
    ) -> "EvidenceWeights":
        """Learn from the rows of the active members of each series."""
        losses = Losses.of_points(panel, tasks)
        return EvidenceWeights.learn(self, names, losses, rows.of_active(active), shares_weights)


@saved("evidence weights")
@dataclass(frozen=True, eq=False)
class EvidenceWeights(PanelWeights):
    """Convex weights, shared among the members that are active for a series."""

    weighting: EvidenceWeighting
    names: list[str]
    shares_weights: bool
    #: The panel's weights, or the prior if series share none. Shape (steps or 1, members).
    shared: Array
    #: Shape (series, steps, members).
    by_series: Array
    #: For each series, whether it or its panel had rows to learn from.
    is_informed: Array

    @classmethod
    def learn(
        cls,
        weighting: EvidenceWeighting,
        names: list[str],
        losses: Losses,
        rows: Backtest,
        shares_weights: bool,
        shared: Array | None = None,
    ) -> "EvidenceWeights":
        """Learn from `rows`. The panel's weights are learned too, unless `shared` gives them."""
        trial = Trial(rows, (rows.actual[:, None] - rows.forecasts)[:, None], losses)
        prior, is_pretrained = weighting.prior(names), weighting.are_pretrained(names)
        evidence, is_shared_given = Evidence(trial.without(is_pretrained)), shared is not None
        n_series, n_steps, stepwise = len(losses.floor), 1, None
        if weighting.by_horizon:
            n_steps = int(rows.step.max(initial=1))
            stepwise = Evidence(trial.without(is_pretrained), by_step=True)
        if shared is None:
            shared = np.tile(evidence.of_panel(prior) if shares_weights else prior, (n_steps, 1))
            if stepwise and shares_weights:
                shared = stepwise.weights(stepwise.step - 1, shared)
        overall = shared.mean(axis=0)
        moved = evidence.of_series(np.tile(overall, (n_series, 1)), shares_weights)
        by_series = normalised(shared * (moved / overall)[:, None, :])
        if stepwise and not shares_weights:
            group = stepwise.series * n_steps + stepwise.step - 1
            flat = stepwise.weights(group, by_series.reshape(-1, len(names)))
            by_series = flat.reshape(by_series.shape)
        if is_pretrained.any() and not is_shared_given:
            of_panel, own = moves_against_the_rest(trial, moved, is_pretrained, shares_weights)
            shared, by_series = normalised(shared * of_panel), normalised(by_series * own[:, None])
        has_rows = np.isin(np.arange(n_series), evidence.series)
        is_informed = has_rows | (shares_weights and has_rows.any())
        return cls(weighting, names, shares_weights, shared, by_series, is_informed)

    def _among(self, weights: Array, active: Array) -> Array:
        """`weights` shared among the `active` members, or among the heaviest of those."""
        weights = weights * active
        if self.weighting.keep_best is not None:
            # Ties go by name, so that the order of the members does not decide.
            by_name = np.broadcast_to(np.argsort(np.argsort(self.names)), weights.shape)
            ranks = np.argsort(np.lexsort([by_name, -weights.round(9)]), axis=-1)
            weights = np.where(ranks < self.weighting.keep_best, weights, 0)
        return normalised(weights)

    def _combined(self, rows: ForecastRows, points: Array, active: Array) -> Array:
        weights = self._among(self.by_series, active[:, None, :])
        chosen = weights[rows.series, rows.step.clip(max=weights.shape[1]) - 1]
        return weighted_mean(np.where(active[rows.series], points, np.nan), chosen)

    def combine(self, panel: Panel, request: Request, points: Array, active: Array) -> Array:
        return self._combined(request, points, active)

    def held_out(
        self, rows: Backtest, panel: Panel, tasks: list[Task], active: Array, run: Run
    ) -> Array:
        is_large = self.shares_weights and len(np.unique(rows.series)) >= _MANY_SERIES
        bare, losses = rows.of_active(active), Losses.of_points(panel, tasks)
        combined = np.full(len(rows), np.nan)
        splits = list(held_out_splits(rows, origin_blocks(rows), only_past=False))
        for train, test in run.named("held-out weights").progress(splits):
            shared = self.shared if is_large else None
            weights = self.learn(
                self.weighting, self.names, losses, bare.take(train), self.shares_weights, shared
            )
            combined[test] = weights._combined(bare.take(test), bare.forecasts[test], active)
        return combined

    def tables(self, active: Array) -> dict[int, Array | None]:
        return dict(enumerate(self._among(self.by_series, active[:, None, :])))

    def shares(self, active: Array) -> Array:
        return normalised(self.by_series.mean(axis=1) * active)

    def shown(self, active: Array, is_panel: bool) -> dict[int | None, Weights]:
        def as_rules(table: Array) -> Weights:
            columns = pd.DataFrame(np.zeros((1, len(self.names))), columns=self.names)
            rules: list[Rule] = [Mean(row.tolist()).fit(columns) for row in table]
            return Weights(self.names, np.ones(len(self.names), dtype=bool), rules)

        by_series = self._among(self.by_series, active[:, None, :])
        served = np.flatnonzero(active.any(axis=1)).tolist()
        if self.shares_weights or not is_panel:
            return {None: as_rules(by_series[served].mean(axis=0))}
        return {i: as_rules(by_series[i]) for i in served}

    def with_equal_weights(self, active: Array) -> list[int]:
        return np.flatnonzero(~self.is_informed & active.any(axis=1)).tolist()

    def add_series(
        self, names: list[str], panel: Panel, tasks: list[Task], rows: Backtest | None
    ) -> "EvidenceWeights":
        # A member that is added has no record, and starts from an equal share.
        more, n_old = (0, len(names) - len(self.names)), len(self.by_series)
        shared = np.pad(self.shared, [(0, 0), more], constant_values=1 / len(names))
        old = np.pad(self.by_series, [(0, 0), (0, 0), more], constant_values=1 / len(names))
        new = np.tile(shared, (len(panel) - n_old, 1, 1))
        is_informed = np.full(len(new), self.shares_weights and self.is_informed.any())
        if rows is not None and not self.shares_weights:
            losses = Losses.of_points(panel, tasks)
            learned = self.learn(self.weighting, names, losses, rows, shares_weights=False)
            steps = np.minimum(np.arange(len(shared)), learned.by_series.shape[1] - 1)
            new, is_informed = learned.by_series[n_old:, steps], learned.is_informed[n_old:]
        return replace(
            self,
            names=names,
            shared=shared,
            by_series=np.concatenate([old, new]),
            is_informed=np.append(self.is_informed, is_informed),
        )

    def take(self, kept: Array) -> "EvidenceWeights":
        return replace(self, by_series=self.by_series[kept], is_informed=self.is_informed[kept])

    def describe(self) -> str:
        return "Weights: moved from their priors as far as the backtest's evidence goes"
