"""From a series with holes to the rows of a regression on its lags."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sktime_comb._arguments import check_size
from sktime_comb._data import History
from sktime_comb._data.holes import carried_forward
from sktime_comb._numeric import Array
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.models._scaling import Scaling

#: The size of the largest table of numbers that a fit may build.
MOST_CELLS = 200_000_000


def lags_at(values: Array, positions: Array, n_lags: int) -> Array:
    """Rows [values[t-1], ..., values[t-n_lags]] for each position t, which may be the next."""
    if not len(positions):
        return np.empty((0, n_lags))
    return np.ascontiguousarray(sliding_window_view(values, n_lags)[positions - n_lags, ::-1])


def first_observed(values: Array) -> int:
    """The position of the first value that is not a hole."""
    return int(np.isnan(values).argmin())


class LagRows(NamedTuple):
    """A regression problem: column j of `lags` is the target j + 1 steps earlier."""

    lags: Array
    exog: Array
    target: Array
    #: Where each target is in the series.
    positions: Array

    def take(self, rows: slice) -> "LagRows":
        """Some of the rows."""
        return LagRows(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False)
class Data:
    """A standardised series."""

    series: History
    scaling: Scaling
    #: With NaN at holes.
    z: Array
    #: The same, with a stand-in from earlier values at each hole.
    bridged: Array
    exog: Array
    #: For each position, whether no regressor had to be filled in.
    is_exog_known: Array
    #: Those that a combiner has decided, if it has.
    seasons: Seasons | None = None

    @classmethod
    def of(cls, series: History, scaling: Scaling) -> "Data":
        """Standardise `series`, and bridge each hole by the value before it."""
        z, exog = scaling.standard(series.y), scaling.encoding.standard(series, 0, len(series))
        is_known = scaling.encoding.unknown(series, 0, len(series)).sum(axis=1) == 0
        return cls(series, scaling, z, carried_forward(z), exog, is_known)

    def all_rows(self, n_lags: int) -> LagRows:
        """The rows that have a target and so many lags, be they observed or bridged."""
        return self._rows_at(self._targets(n_lags), n_lags)

    def rows(self, n_lags: int) -> LagRows:
        """The rows to fit on: those with nothing filled in, where enough of them remain."""
        return self.rows_for(range(1, n_lags + 1))

    def rows_for(self, lags: Iterable[int]) -> LagRows:
        """The same, for a model that uses only some of its lags."""
        used = set(lags)
        n_lags = max(used, default=0)
        positions, width = self._targets(n_lags), len(used) + self.exog.shape[1] + 2

        def are_enough(is_kept: Array, least_share: float) -> bool:
            count, share = is_kept.sum(), is_kept.mean()
            return bool(count >= (3 if share >= 0.8 else 5) * width and share >= least_share)

        if are_enough(self.is_exog_known[positions], 0.2):
            positions = positions[self.is_exog_known[positions]]
        if self.series.n_observed < len(self.z):
            is_complete = np.ones(len(positions), dtype=bool)
            for lag in used:
                is_complete &= ~np.isnan(self.z[positions - lag])
            # Where holes are regular, a small share of the rows would stand for a few weekdays.
            if are_enough(is_complete, 0.4):
                positions = positions[is_complete]
        return self._rows_at(positions, n_lags)

    def _targets(self, n_lags: int) -> Array:
        positions = np.flatnonzero(~np.isnan(self.z))
        return positions[positions >= first_observed(self.z) + n_lags]

    def _rows_at(self, positions: Array, n_lags: int) -> LagRows:
        fix = "Use fewer lags or a shorter series."
        check_size("The number of rows times lags", len(positions) * n_lags, MOST_CELLS, fix)
        lags = lags_at(self.bridged, positions, n_lags)
        return LagRows(lags, self.exog[positions], self.z[positions], positions)
