"""X as numbers that mean the same in every series of a panel."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._arguments import LONGEST_GRID
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.history import key_order
from sktime_comb._data.regressors import Regressors
from sktime_comb._numeric import Array, zero_filled
from sktime_comb._saving import saved

#: The encoding is learned from about so many rows at most.
_MOST_ROWS = 1_000_000
#: Series whose values of a column are so many times apart, with no series between, use other units.
_UNIT_GAP = 10


def _past(series: History) -> Regressors:
    assert series.X is not None
    return series.X.take(slice(len(series)))


def _sizes(series: History) -> Array:
    """The mean size of each column's values other than zero; NaN where a unit means nothing."""
    X = _past(series)
    sizes = zero_filled(np.abs(X.values))
    has_unit = [
        column.categories is None and column.role in ("known", "added")
        for column in X.schema.columns
    ]
    with np.errstate(invalid="ignore"):
        return np.where(has_unit, sizes.sum(axis=0) / (sizes > 0).sum(axis=0), np.nan)


def _usual(sizes: Array) -> Array:
    """The lowest, middle and highest of the largest group of sizes that no gap divides."""
    sizes = np.sort(sizes[~np.isnan(sizes)])
    groups = np.split(sizes, np.flatnonzero(sizes[1:] > _UNIT_GAP * sizes[:-1]) + 1)
    return np.quantile(max(groups, key=len), [0, 0.5, 1]) if len(sizes) else np.full(3, np.nan)


def _units(sizes: Array, usual_sizes: Array, first: int) -> dict[int, Array]:
    low, middle, high = usual_sizes
    is_odd = (sizes > _UNIT_GAP * high) | (_UNIT_GAP * sizes < low)
    units = np.where(is_odd, sizes / middle, 1)
    return {first + i: units[i] for i in np.flatnonzero(is_odd.any(axis=1)).tolist()}


def _in_unit(X: Regressors, unit: Array | None) -> Regressors:
    return X if unit is None else replace(X, values=X.values / unit)


@saved("pooled regressors")
@dataclass(frozen=True, eq=False)
class PanelEncoding:
    """One encoding of X for a whole panel."""

    encoding: Encoding
    #: Which regressors take more than two values, so that their effect may bend.
    is_curved: Array
    #: Shape (3, columns of X): the lowest, middle and highest size among series in the usual unit.
    usual_sizes: Array
    #: For a series in another unit, such as a currency, by position: what its columns are divided
    #: by. Left as they are, its values would make those of all other series look constant.
    units: dict[int, Array]

    @classmethod
    def of(cls, panel: Panel) -> "PanelEncoding | None":
        """Learn from the past rows of X. None if it has nothing to regress on."""
        if panel[0].X is None:
            return None
        is_used = panel[0].X.schema.having("known", "added")
        sizes = np.array(list(map(_sizes, panel)))
        usual_sizes = np.reshape([_usual(column) for column in sizes.T], (-1, 3)).T
        units = _units(sizes, usual_sizes, 0)
        sample = key_order(panel)[:: 1 + sum(map(len, panel)) // _MOST_ROWS]
        tables = [_in_unit(_past(panel[i]), units.get(i)) for i in sample]
        # Series differ in length, so caps do not widen with time. Nor do missing numbers fade.
        encoding = Encoding.of_rows(tables, LONGEST_GRID, is_used)
        encoding = replace(encoding, persistence=np.ones(len(encoding.centre)))
        raw = np.concatenate(list(map(encoding.raw_rows, tables)))
        is_curved = np.array([len(np.unique(x[~np.isnan(x)])) > 2 for x in raw.T])
        return cls(encoding, is_curved, usual_sizes, units) if raw.shape[1] else None

    def add_series(self, new: Panel, n_old: int) -> "PanelEncoding":
        """The same encoding for more series."""
        more = _units(np.array(list(map(_sizes, new))), self.usual_sizes, n_old)
        return replace(self, units=self.units | more)

    def __len__(self) -> int:
        return len(self.is_curved)

    def values(self, i: int, series: History, end: int) -> Array:
        """Series number i's standardised regressors before `end`, then a bend of the curved."""
        assert series.X is not None
        series = replace(series, X=_in_unit(series.X, self.units.get(i)))
        values = self.encoding.standard(series, 0, end)
        # Far from the usual values a square would explode, so the bend becomes a straight line.
        return np.hstack([values, np.hypot(1, values[:, self.is_curved])])
