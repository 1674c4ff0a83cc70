"""Score a way of combining on outcomes that it did not learn from."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._long_run import before_end
from sktime_comb._numeric import Array

_N_BLOCKS = 5


class Predictor(Protocol):
    """What was learned from some rows."""

    def predict(self, forecasts: Array, steps: Array) -> Array:
        """Combine each row of the members' forecasts."""


def _blocks_of(age: Array) -> Array:
    return age * _N_BLOCKS // max(age.max(initial=0) + 1, _N_BLOCKS)


def origin_blocks(rows: Backtest) -> Array:
    """Number each row's block of neighbouring origins, counting back from its series' end."""
    fold = np.cumsum(rows.step == 1)
    last_row_of_series = np.searchsorted(rows.series, rows.series, side="right") - 1
    age = fold[last_row_of_series] - fold
    return _blocks_of(age)


def outcome_blocks(rows: Backtest) -> Array:
    """Number each row's block of neighbouring outcomes, counting back from its series' end."""
    age = -before_end(rows.series, rows.target) if len(rows) else rows.target
    return _blocks_of(age)


def held_out_splits(
    rows: Backtest, blocks: Array, *, only_past: bool
) -> Iterator[tuple[Array, Array]]:
    """For each block of rows, masks of the rows that may be learned from and of the block.

    Those are the outcomes known at the block's first origin and, unless `only_past`, those after
    the block's last outcome. Rows whose block is negative are only learned from.
    """
    n_series, target = rows.series.max(initial=0) + 1, rows.target
    for block in np.unique(blocks[blocks >= 0]):
        test = blocks == block
        first, last = np.full(n_series, np.iinfo(int).max), np.full(n_series, -1)
        np.minimum.at(first, rows.series[test], rows.origin[test])
        np.maximum.at(last, rows.series[test], target[test])
        train = target < first[rows.series]
        if not only_past:
            train |= target > last[rows.series]
        yield train, test


def held_out_forecasts(
    rows: Backtest, blocks: Array, learn: Callable[[Backtest], Predictor], *, only_past: bool
) -> Array:
    """Combine each block of rows with what `learn` makes of the others; NaN for negative blocks."""
    combined = np.full(len(rows), np.nan)
    for train, test in held_out_splits(rows, blocks, only_past=only_past):
        combined[test] = learn(rows.take(train)).predict(rows.forecasts[test], rows.step[test])
    return combined
