"""X as numbers that mean the same in every series of a panel."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._data.regressors import Encoding
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: The encoding is learned from about so many rows at most.
_MOST_ROWS = 1_000_000


def _end_to_end(panel: Panel, ends: list[int]) -> History:
    """The rows of X before each series' end, as if they belonged to one series without holes."""
    frames = []
    for series, end in zip(panel, ends, strict=True):
        assert series.X is not None
        if len(series.X) < end or series.X.index[end - 1] != end - 1:
            series.require_X(0, end)
        frames.append(series.X if len(series.X) == end else series.X.iloc[:end])
    X = pd.concat(frames, ignore_index=True)
    return replace(panel[0], key=(), y=np.zeros(len(X)), X=X)


@saved("pooled regressors")
@dataclass(frozen=True, eq=False)
class Regressors:
    """One encoding of X for a whole panel."""

    encoding: Encoding
    #: Which regressors take more than two values, so that their effect may bend.
    is_curved: Array

    @classmethod
    def of(cls, panel: Panel) -> "Regressors | None":
        """Learn from the past rows of X. None if it has nothing to regress on."""
        if panel[0].X is None:
            return None
        sample = panel[:: 1 + sum(map(len, panel)) // _MOST_ROWS]
        joined = _end_to_end(sample, list(map(len, sample)))
        encoding = Encoding.of(joined)
        raw = encoding.raw(joined, 0, len(joined))
        is_curved = np.array([len(np.unique(x[~np.isnan(x)])) > 2 for x in raw.T])
        return cls(encoding, is_curved) if raw.shape[1] else None

    def __len__(self) -> int:
        return len(self.is_curved)

    def values(self, panel: Panel, ends: list[int]) -> list[Array]:
        """For each series, the standardised regressors before its end, then the curved squared."""
        joined = _end_to_end(panel, ends)
        # Rows follow each other here only by accident, so the allowance must not grow with them.
        encoding = replace(self.encoding, n_rows=len(joined))
        is_hole = np.isnan(encoding.raw(joined, 0, len(joined)))
        values = np.where(is_hole, np.nan, encoding.standard(joined, 0, len(joined)))
        is_number = np.array([name in encoding.categories for name in encoding.names])
        parts = np.split(values, np.cumsum(ends)[:-1])
        return [self._completed(part, is_number) for part in parts]

    def _completed(self, values: Array, is_number: Array) -> Array:
        """A missing number is the one before it, and an unknown category is neutral."""
        for j in np.flatnonzero(np.isnan(values).any(axis=0) & is_number):
            values[:, j] = carried_forward(values[:, j])
        values = np.nan_to_num(values)
        # Far from the usual values a square would explode, so the bend becomes a straight line.
        return np.hstack([values, np.hypot(1, values[:, self.is_curved])])
