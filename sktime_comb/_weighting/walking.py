"""Walk a rule along the rows of one series, learning only from the outcomes known so far."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._arguments import check_flag, check_integer
from sktime_comb._backtest.table import Backtest
from sktime_comb._numeric import Array
from sktime_comb._weighting.by_rule import Weighting
from sktime_comb._weighting.weights import Weights, labelled, usable_rows
from sktime_comb.rules import BestOf, Rule
from sktime_comb.rules._sequential import SequentialRule


def _learning_on(weights: Weights, rows: Backtest, block: Array, step: int) -> Array:
    """Combine a block, in which a sequential rule learns each outcome of this step in time."""
    rule, kept = weights.rules[0], weights.kept.copy()
    if isinstance(rule, BestOf):
        kept[kept], rule = rule.selected_, rule.rule_
    asked = rows.take(block)
    if not isinstance(rule, SequentialRule):
        return weights.predict(asked.forecasts, asked.step)
    lessons = rows.take((rows.step == step) & usable_rows(rule, rows.forecasts[:, kept]))
    origins, combined = np.unique(asked.origin), np.empty(len(asked))
    n_known = lessons.target.searchsorted(origins)
    for origin, start, end in zip(origins, np.append(n_known[0], n_known), n_known, strict=False):
        if start < end:
            new = lessons.take(slice(start, end))
            rule.partial_fit(labelled(new.forecasts, weights.names, kept), new.actual)
        at = asked.origin == origin
        combined[at] = weights.predict(asked.forecasts[at], asked.step[at])
    return combined


@dataclass(frozen=True)
class Scheme:
    """The arguments of the leaderboard that say when a rule learns, and from what."""

    n_train: int | None
    n_refits: int | None
    window: int | None
    by_horizon: bool | None

    def __post_init__(self) -> None:
        for name in ("n_train", "n_refits", "window"):
            check_integer(name, getattr(self, name), optional=True)
        check_flag("by_horizon", False if self.by_horizon is None else self.by_horizon)

    def blocks(self, rows: Backtest, must_learn: bool) -> Array:
        """For each row, the number of the refit that serves it; -1 if it is not scored."""
        origins, blocks = np.unique(rows.origin), np.full(len(rows), -1)
        scored = origins[self.n_train or max(len(origins) // 2, 1) :]
        for number, block in enumerate(np.array_split(scored, self.n_refits or len(scored) or 1)):
            if len(block) and (not must_learn or rows.target.min() < block[0]):
                blocks[np.isin(rows.origin, block)] = number
        return blocks

    def forecasts(
        self, rule: Rule, names: list[str], kept: Array, rows: Backtest, blocks: Array
    ) -> Array:
        """Of each row. It is NaN where the rule had nothing to learn from, or is not scored."""
        groups = rows.step if self.by_horizon else np.zeros(len(rows))
        combined = np.full(len(rows), np.nan)
        for group in np.unique(groups):
            at = groups == group
            combined[at] = self._walk(Weighting(rule), names, kept, rows.take(at), blocks[at])
        return combined

    def _walk(
        self, weighting: Weighting, names: list[str], kept: Array, rows: Backtest, blocks: Array
    ) -> Array:
        combined, target = np.full(len(rows), np.nan), rows.target
        for number in np.unique(blocks[blocks >= 0]):
            block = blocks == number
            known = np.unique(target[target < rows.origin[block][0]])
            past = rows.take(np.isin(target, known[-(self.window or len(known)) :]))
            weights = weighting.fit(names, kept, past)
            if not weights.is_default:
                combined[block] = _learning_on(weights, rows, block, int(rows.step.min()))
        return combined
