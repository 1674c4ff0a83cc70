"""Refuse a y that has its keys and times in columns, with the line that mends it."""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

_TIME_NAMES = ("date", "datetime", "day", "ds", "month", "period", "t", "time", "timestamp", "week")
_TARGET_NAMES = ("y", "target", "sales", "units", "demand", "quantity", "qty", "value")
_DATES, _NUMBERS = ("date", "datetime", "datetime64", "period"), "biuf"
#: Keys are looked for among so many columns, and are at most so many.
_MOST_CANDIDATES, _MOST_KEYS = 8, 4


def _named(columns: list[Hashable], names: tuple[str, ...]) -> list[Hashable]:
    return [column for column in columns if str(column).lower() in names]


def _time_columns(table: pd.DataFrame) -> list[Hashable]:
    """The likeliest first: those with dates, with dates as ISO text, or with a telling name."""
    kinds = {name: infer_dtype(column) for name, column in table.items()}
    as_text = [
        name
        for name, kind in kinds.items()
        if kind == "string" and table[name].head(20).str.match(r"\d{4}-\d\d").all()
    ]
    dated = [name for name, kind in kinds.items() if kind in _DATES]
    return dated + as_text + _named(list(kinds), _TIME_NAMES)


def _key_columns(table: pd.DataFrame, time: Hashable, target: Hashable) -> list[Hashable]:
    """The fewest columns that tell the rows of one time apart. Text is likelier than integers."""
    others = table.drop(columns=[time, target])
    text = [name for name, column in others.items() if column.dtype.kind not in _NUMBERS]
    integers = [name for name, column in others.items() if column.dtype.kind in "iu"]
    for size in range(_MOST_KEYS + 1):
        for keys in combinations((text + integers)[:_MOST_CANDIDATES], size):
            if not table.duplicated([*keys, time]).any():
                return list(keys)
    return text


def _mending(table: pd.DataFrame, source: str) -> str | None:
    """The line that makes y of `table`, which `source` gives; None if it is no long table."""
    if not (times := _time_columns(table)):
        return None
    time = times[0]
    numbers = [name for name, c in table.items() if c.dtype.kind in _NUMBERS and name != time]
    if not numbers:
        return None
    floats = [name for name in numbers if table[name].dtype.kind == "f"]
    target = (_named(numbers, _TARGET_NAMES) + floats + numbers[::-1])[0]
    if infer_dtype(table[time]) in ("string", "date", "datetime"):
        source += f".astype({{{time!r}: 'datetime64[ns]'}})"
    return f"y = {source}.set_index({[*_key_columns(table, time, target), time]})[[{target!r}]]"


def refuse_long_table(y: Any) -> None:
    """A table of numbers alone is left to sktime, which takes each column for a variable."""
    is_polars = type(y).__module__.startswith("polars.") and hasattr(y, "to_dict")
    if is_polars and not any(name.startswith("__index__") for name in y.columns):
        table, source = pd.DataFrame(y.to_dict(as_series=False)), "table.to_pandas()"
    elif isinstance(y, pd.DataFrame) and y.columns.is_unique and y.index.nlevels == 1:
        table, source = y, "table"
    else:
        return
    if all(dtype.kind in _NUMBERS for dtype in table.infer_objects().dtypes):
        return
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        if table.index.is_unique or table.index.name in table.columns:
            return
        table, source = table.reset_index(), "table.reset_index()"
    if line := _mending(table, source):
        raise TypeError(
            "y is a long table, but its keys and times must be in the index, and only the values "
            "to forecast in a column. Check the names in this line, and use it; take any "
            f"regressors into X in the same way.\n{line}"
        )
