"""Feed a backtest to a rule, and apply what it learned."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_comb._numeric import Array
from sktime_comb.combiners._backtest import Backtest
from sktime_comb.rules import Mean, Rule

_N_BLOCKS = 5


@dataclass(frozen=True, eq=False)
class Blend:
    """Fitted rules for some of the members: one for all steps, or one for each."""

    names: list[str]
    kept: Array
    rules: list[Rule]
    #: True where equal weights stand in for a rule that had no rows to learn from.
    is_default: bool = False

    def predict(self, forecasts: Array, steps: Array) -> Array:
        """Combine rows that have a column for every member. Incomplete rows may give NaN."""
        forecasts = forecasts[:, self.kept]
        which = np.clip(steps, 1, len(self.rules)) - 1
        combined = np.full(len(steps), np.nan)
        for i in np.unique(which):
            rows = which == i
            if self.rules[i].learns:
                rows &= np.isfinite(forecasts).all(axis=1)
            if rows.any():
                combined[rows] = self.rules[i].predict(_labelled(forecasts[rows], self))
        return combined

    def weights(self) -> Array | None:
        """Shape (rules, members), with zeros for members left out; None if they vary by row."""
        if any(rule.weights_ is None for rule in self.rules):
            return None
        weights = np.zeros((len(self.rules), len(self.names)))
        weights[:, self.kept] = [rule.weights_ for rule in self.rules]
        return weights


def _labelled(forecasts: Array, blend: Blend) -> pd.DataFrame:
    names = [name for name, kept in zip(blend.names, blend.kept, strict=True) if kept]
    return pd.DataFrame(forecasts, columns=names)


@dataclass(frozen=True, eq=False)
class Policy:
    """A rule, and which rows it is given."""

    rule: Rule
    by_horizon: bool = False

    def fit(self, names: list[str], kept: Array, rows: Backtest | None) -> Blend:
        """Learn from the rows that are complete for the members `kept`."""
        blend, rule = Blend(names, kept, []), self.rule.for_members(kept, names)
        if rule.learns and rows is not None:
            rows = rows.take(np.isfinite(rows.actual + rows.forecasts[:, kept].sum(axis=1)))
            for step in range(1, rows.step.max(initial=0) + 1 if self.by_horizon else 2):
                own = self._rows_for(rows, step)
                if len(own):
                    forecasts = _labelled(own.forecasts[:, kept], blend)
                    blend.rules.append(rule.for_step(step).fit(forecasts, own.actual))
                else:
                    blend.rules.extend(blend.rules[-1:])
            if blend.rules:
                return blend
        untrained = Mean() if rule.learns else rule
        untrained.fit(_labelled(np.zeros((1, kept.sum())), blend))
        return Blend(names, kept, [untrained], is_default=rule.learns)

    def _rows_for(self, rows: Backtest, step: int) -> Backtest:
        if self.by_horizon or self.rule.is_ordered:
            rows = rows.take(rows.step == step)
        if self.rule.needs_consecutive_rows and len(rows):
            # Missing values break the run of times; the longest unbroken part is used.
            runs = np.cumsum(np.diff(rows.origin, prepend=rows.origin[0] - 1) != 1)
            rows = rows.take(runs == np.bincount(runs).argmax())
        return rows

    def held_out(self, names: list[str], kept: Array, rows: Backtest) -> Array:
        """Combine each row with weights that never saw its outcome.

        Origins fall into blocks. A block is combined by a rule fitted on the others, less the
        rows that forecast the same times; an ordered rule gets only outcomes known by then.
        """
        if not self.rule.learns:
            return self.fit(names, kept, None).predict(rows.forecasts, rows.step)
        combined, blocks = np.full(len(rows), np.nan), origin_blocks(rows)
        size = rows.series.max(initial=0) + 1
        for block in np.unique(blocks):
            test = blocks == block
            first, last = np.full(size, np.iinfo(int).max), np.full(size, -1)
            np.minimum.at(first, rows.series[test], rows.origin[test])
            np.maximum.at(last, rows.series[test], rows.target[test])
            train = rows.target < first[rows.series]
            if not self.rule.is_ordered:
                train |= rows.target > last[rows.series]
            blend = self.fit(names, kept, rows.take(train))
            combined[test] = blend.predict(rows.forecasts[test], rows.step[test])
        return combined


def origin_blocks(rows: Backtest) -> Array:
    """Number each row's block of neighbouring origins, counting back from its series' end."""
    fold = np.cumsum(rows.step == 1)
    age = fold[np.searchsorted(rows.series, rows.series, side="right") - 1] - fold
    return age * _N_BLOCKS // max(age.max(initial=0) + 1, _N_BLOCKS)
