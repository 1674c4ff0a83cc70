"""A fit whose every answer comes from forecasts made at origins."""

import numpy as np

from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._numeric import Array
from sktime_comb.models.pooled._examples import FIRST_ORIGIN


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
