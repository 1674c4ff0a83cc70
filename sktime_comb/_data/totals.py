"""Build the history of a total from those of its parts."""

from dataclasses import replace

import numpy as np

from sktime_comb._data.hierarchy import Key, parts_of_totals
from sktime_comb._data.history import History, Panel, key_order
from sktime_comb._data.holes import interpolated
from sktime_comb._data.regressors import Regressors
from sktime_comb._data.schema import Schema
from sktime_comb._numeric import Array, zero_filled


def _joined_X(tables: list[Regressors], starts: list[int]) -> Regressors:
    """The mean of each number, since a price does not add up, and the first of each category.

    Forecasts do add up, where every part has one.
    """
    pairs = list(zip(tables, starts, strict=True))
    columns = tables[0].schema.columns
    is_number = np.array([column.categories is None for column in columns])
    sums, counts = np.zeros((2, max(start + len(X) for X, start in pairs), len(columns)))
    is_forecast, n_parts = tables[0].schema.having("forecast"), np.zeros((len(sums), 1))
    for X, start in pairs:
        rows = slice(start, start + len(X))
        is_used = ~np.isnan(X.values) & X.is_given[:, None] & (is_number | (counts[rows] == 0))
        sums[rows] += np.where(is_used, X.values, 0)
        counts[rows] += is_used
        n_parts[rows, 0] += X.is_given
    counts[:, is_forecast] = (counts[:, is_forecast] == n_parts) & (n_parts > 0)
    floats = [replace(c, dtype="float64") if c.categories is None else c for c in columns]
    # Between the end of one part and the start of the next, the total has holes in X.
    is_given = (n_parts[:, 0] > 0) | (np.arange(len(sums)) < max(starts))
    return Regressors(Schema(tuple(floats)), sums / np.where(counts, counts, np.nan), is_given)


def _total(key: Key, parts: Panel) -> History:
    """A part counts as zero outside its span. Its holes are bridged, unless all parts have one."""
    clock, labels = parts[0].clock, parts[0].labels
    first, last = min(s.ticks[0] for s in parts), max(s.ticks[-1] for s in parts)
    ticks = clock.between(first, last, "y")
    starts = ticks.searchsorted([series.ticks[0] for series in parts]).tolist()
    y, is_seen = np.zeros(len(ticks)), np.zeros(len(ticks), dtype=bool)
    for series, start in zip(parts, starts, strict=True):
        span = slice(start, start + len(series))
        if not np.array_equal(ticks[span], series.ticks):
            raise ValueError(
                f"reconcile=True adds series up, but the time stamps{series.where} are not those"
                f"{parts[0].where}. Resample all series to one frequency."
            )
        y[span] += interpolated(series.y)
        is_seen[span] |= ~np.isnan(series.y)
    tables = [series.X for series in parts if series.X is not None]
    X = _joined_X(tables, starts) if tables else None
    return History(key, np.where(is_seen, y, np.nan), ticks, clock, labels, X)


def summed(panel: Panel, values: list[Array]) -> History:
    """The sum at each time of `values`, which have an array for each series. Holes add nothing."""
    ticks, places = np.unique(np.concatenate([s.ticks for s in panel]), return_inverse=True)
    joined = np.concatenate(values)
    counts, sums = np.bincount(places, ~np.isnan(joined)), np.bincount(places, zero_filled(joined))
    return replace(max(panel, key=len), y=np.where(counts, sums, np.nan), ticks=ticks, X=None)


def with_totals(panel: Panel, keys: list[Key]) -> Panel:
    """The series with these keys. Those that `panel` lacks are totals, and are built."""
    given, parts = {series.key: series for series in panel}, parts_of_totals(keys)

    def built(i: int) -> History:
        own = [given[keys[part]] for part in parts[i]]
        return _total(keys[i], [own[k] for k in key_order(own)])

    return [given[key] if key in given else built(i) for i, key in enumerate(keys)]
