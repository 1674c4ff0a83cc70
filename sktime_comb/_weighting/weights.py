"""What a rule has learned for one series, or for all that share their weights."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.rules import Rule


def labelled(forecasts: Array, names: list[str], kept: Array) -> pd.DataFrame:
    """The columns of the members `kept`, under their names."""
    return pd.DataFrame(forecasts[:, kept], columns=list(compress(names, kept)))


def usable_rows(rule: Rule, forecasts: Array) -> Array:
    """A mask of the rows that have the members that `rule` needs."""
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
                rows &= usable_rows(self.rules[i], forecasts[:, self.kept])
            if rows.any():
                table = labelled(forecasts[rows], self.names, self.kept)
                combined[rows] = self.rules[i].predict(table)
        return combined

    def as_array(self) -> Array | None:
        """Shape (rules, members), with zeros for members left out; None if they vary by row."""
        if any(rule.weights_ is None for rule in self.rules):
            return None
        weights = np.zeros((len(self.rules), len(self.names)))
        weights[:, self.kept] = [rule.weights_ for rule in self.rules]
        return weights
