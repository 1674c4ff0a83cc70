"""Put y and X into a form that sktime's checks accept, without changing what they say."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sktime.datatypes import mtype

from sktime_comb._data.grid import find_clock, is_regular
from sktime_comb._numeric import Array

Pandas: TypeAlias = pd.Series | pd.DataFrame

#: In sktime's form of a polars table, the names of the index's columns start with this.
_INDEX_PREFIX = "__index__"


def _index_columns(data: Any) -> list[str]:
    """Those of a polars table. Anything else has none."""
    if not (type(data).__module__.startswith("polars.") and hasattr(data, "to_pandas")):
        return []
    return [name for name in getattr(data, "columns", []) if name.startswith(_INDEX_PREFIX)]


def polars_type(data: Any) -> str | None:
    """sktime's name for the type of a table that `from_polars` converts."""
    if not _index_columns(data):
        return None
    return str(mtype(data.head(1), as_scitype=["Series", "Panel", "Hierarchical"]))


def from_polars(data: Any) -> Any:
    """A polars table with an index, in pandas. sktime's own conversion needs three dates."""
    if not (columns := _index_columns(data)):
        return data
    names = [name.removeprefix(_INDEX_PREFIX) for name in columns]
    table = data.to_pandas().set_index(columns)
    # A level without a name is called by its position.
    return table.rename_axis([None if name == str(k) else name for k, name in enumerate(names)])


def series_numbers(index: pd.MultiIndex) -> Array:
    """For each row, the number of its series, in order of first appearance."""
    numbers = np.zeros(len(index), dtype=np.int64)
    for codes, level in zip(index.codes[:-1], index.levels[:-1], strict=True):
        numbers = pd.factorize(numbers * (len(level) + 1) + codes)[0]
    return numbers


def _without_blank_rows(data: Pandas) -> Pandas:
    """Drop rows with neither a time nor a value, as the end of a spreadsheet has."""
    has_no_time = np.asarray(data.index.get_level_values(-1).isna())
    if not has_no_time.any():
        return data
    has_no_value = data.isna().to_numpy().reshape(len(data), -1).all(axis=1)
    data = data[~(has_no_time & has_no_value)]
    times = data.index.get_level_values(-1)
    # The blanks made integer stamps floats.
    if times.dtype.kind == "f" and (times % 1 == 0).all():
        levels = [data.index.get_level_values(i) for i in range(data.index.nlevels - 1)]
        times = times.astype(np.int64)
        return data.set_axis(pd.MultiIndex.from_arrays([*levels, times]) if levels else times)
    return data


def _in_time_order(data: Pandas) -> Pandas:
    times = data.index.get_level_values(-1)
    if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
        ticks = times.asi8
    elif times.dtype.kind in "iu" and not times.hasnans:
        ticks = times.to_numpy(np.int64)
    else:
        return data
    numbers = series_numbers(data.index) if data.index.nlevels > 1 else np.zeros(len(data), int)
    order, grouped = np.lexsort([ticks, numbers]), np.argsort(numbers, kind="stable")
    if np.array_equal(order, grouped):
        return data if (np.diff(order) == 1).all() else data.iloc[order]
    # The rows were shuffled or reversed, so the order in which the series appear means nothing.
    return data.sort_index(kind="stable")


def tidy(data: Any) -> Any:
    """Rows in time order within each series, and a panel as a DataFrame."""
    if not isinstance(data, Pandas) or not data.size:
        return data
    data = _in_time_order(_without_blank_rows(data))
    return data.to_frame() if isinstance(data, pd.Series) and data.index.nlevels > 1 else data


def _dtypes(y: Pandas) -> list[Any]:
    return [y.dtype] if isinstance(y, pd.Series) else list(y.dtypes)


def tidy_y(y: Any) -> Any:
    """As `tidy`, and numbers become float64 and regular dates get their frequency."""
    if not isinstance(y, Pandas):
        return y
    y = tidy(y)
    if any(dtype != np.float64 for dtype in _dtypes(y)):
        if any(dtype == np.dtype(object) for dtype in _dtypes(y)):
            y = y.where(y.notna(), np.nan).infer_objects()
        if all(dtype.kind in "biuf" for dtype in _dtypes(y)):
            y = y.astype(float)
    index = y.index
    if isinstance(index, pd.DatetimeIndex) and index.freq is None:
        clock = find_clock(index.asi8, index) if index.is_unique and not index.hasnans else None
        if clock is not None and is_regular(index.asi8, clock):
            y = y.set_axis(clock.regular_index(index.asi8[0], len(index), index.name))
    return y
