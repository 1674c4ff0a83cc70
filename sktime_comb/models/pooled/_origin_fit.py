"""A fit whose every answer comes from forecasts made at origins."""

from collections.abc import Iterator

import numpy as np

from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._numeric import Array

#: No forecast is learned or made in sample from fewer values.
FIRST_ORIGIN = 3
#: Rows and past values that are worked on at once. It bounds memory.
_BATCH_ROWS = 30_000
_BATCH_VALUES = 300_000


def batches(n_rows: list[int], n_values: list[int]) -> Iterator[list[int]]:
    """Positions of the pieces that have rows, in groups of bounded size."""
    batch: list[int] = []
    load = 0.0
    for i, (rows, values) in enumerate(zip(n_rows, n_values, strict=True)):
        if rows:
            batch.append(i)
            load += max(rows / _BATCH_ROWS, values / _BATCH_VALUES)
        if load >= 1:
            yield batch
            batch, load = [], 0.0
    if batch:
        yield batch


class OriginFit(Fit):
    """Subclasses supply `forecast_at`."""

    def forecast_at(
        self, panel: Panel, origins: list[Array], steps: list[Array], alpha: Array
    ) -> list[Array]:
        """For each series, a row per origin and step: the forecast, then the quantiles.

        A series has as many origins as steps, perhaps none. Origins never decrease.
        """
        raise NotImplementedError

    def _at_steps(self, panel: Panel, steps: Steps, alpha: Array) -> list[Array]:
        origins, ahead, masks = [], [], []
        for series, wanted in zip(panel, steps, strict=True):
            seen = len(series) + np.minimum(wanted - 1, 0)
            masks.append((seen >= FIRST_ORIGIN) | (wanted > 0))
            origins.append(seen[masks[-1]])
            ahead.append(np.maximum(wanted, 1)[masks[-1]])
        tables = [np.full((len(mask), 1 + len(alpha)), np.nan) for mask in masks]
        found = self.forecast_at(panel, origins, ahead, alpha)
        for table, mask, values in zip(tables, masks, found, strict=True):
            table[mask] = values
        return tables

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return [table[:, 0] for table in self._at_steps(panel, steps, np.empty(0))]

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return [table[:, 1:] for table in self._at_steps(panel, steps, alpha)]

    def forecast_from(
        self, panel: Panel, origins: list[Array], n_steps: list[Array], alpha: Array, run: Run
    ) -> Results:
        counts = [np.asarray(n, int) for n in n_steps]
        repeated = [np.repeat(seen, n).astype(int) for seen, n in zip(origins, counts, strict=True)]
        steps = [np.arange(1, n.sum() + 1) - np.repeat(np.cumsum(n) - n, n) for n in counts]
        return list(self.forecast_at(panel, repeated, steps, alpha))
