"""Feed a backtest to a rule, and apply what it learned."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from sktime_comb._backtest.table import Backtest
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.rules import Mean, Rule


def _labelled(forecasts: Array, names: list[str], kept: Array) -> pd.DataFrame:
    return pd.DataFrame(forecasts[:, kept], columns=list(compress(names, kept)))


def _usable_rows(rule: Rule, forecasts: Array) -> Array:
    n_present = np.isfinite(forecasts).sum(axis=1)
    if rule.accepts_absent_members:
        return (n_present > 0) & ~np.isinf(forecasts).any(axis=1)
    return n_present == forecasts.shape[1]


@saved("weights")
@dataclass(frozen=True, eq=False)
class Weights:
    """Fitted rules for some of the members: one for all steps, or one for each."""

    names: list[str]
    #: Which of the members in `names` the rules combine.
    kept: Array
    rules: list[Rule]
    #: True where equal weights stand in for a rule that had no rows to learn from.
    is_default: bool = False

    def predict(self, forecasts: Array, steps: Array) -> Array:
        """Combine rows that have a column for every member. NaN where the rule cannot."""
        rule_of_row = np.clip(steps, 1, len(self.rules)) - 1
        combined = np.full(len(steps), np.nan)
        for i in np.unique(rule_of_row):
            rows = rule_of_row == i
            if self.rules[i].learns:
                rows &= _usable_rows(self.rules[i], forecasts[:, self.kept])
            if rows.any():
                table = _labelled(forecasts[rows], self.names, self.kept)
                combined[rows] = self.rules[i].predict(table)
        return combined

    def as_array(self) -> Array | None:
        """Shape (rules, members), with zeros for members left out; None if they vary by row."""
        if any(rule.weights_ is None for rule in self.rules):
            return None
        weights = np.zeros((len(self.rules), len(self.names)))
        weights[:, self.kept] = [rule.weights_ for rule in self.rules]
        return weights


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

    def fit(self, names: list[str], kept: Array, rows: Backtest | None) -> Weights:
        """Learn from the rows of the members `kept` that the rule can use."""
        rule = self.rule.for_members(kept, names)
        rules = self._fitted_rules(rule, names, kept, rows) if rule.learns and rows else []
        if rules:
            return Weights(names, kept, rules)
        untrained = Mean() if rule.learns else rule
        untrained.fit(_labelled(np.zeros((1, len(names))), names, kept))
        return Weights(names, kept, [untrained], is_default=rule.learns)

    def _fitted_rules(
        self, rule: Rule, names: list[str], kept: Array, rows: Backtest
    ) -> list[Rule]:
        rows = rows.take(np.isfinite(rows.actual) & _usable_rows(rule, rows.forecasts[:, kept]))
        if not len(rows):
            return []
        steps = range(1, rows.step.max() + 1) if self.by_horizon else [int(rows.step.min())]
        rules: list[Rule] = []
        for step in steps:
            training = self._rows_for(rows, step)
            if len(training):
                table = _labelled(training.forecasts, names, kept)
                rules.append(rule.for_step(step).fit(table, training.actual))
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
