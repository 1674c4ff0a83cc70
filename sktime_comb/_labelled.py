"""Checks that rules and statistics share for the tables that users pass."""

from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

_TIMES = (date, time, timedelta, pd.Period, np.datetime64, np.timedelta64)


def aligned(values: Any, reference: Any, arguments: str) -> Any:
    """`values` in the row order of `reference`, if both are pandas with the same labels.

    Anything else is returned as it is, to be matched by position.
    """
    if not all(isinstance(given, pd.Series | pd.DataFrame) for given in (values, reference)):
        return values
    labels, wanted = values.index, reference.index
    if len(labels) != len(wanted) or labels.equals(wanted) or set(labels) != set(wanted):
        return values
    if not labels.is_unique:
        raise ValueError(
            f"{arguments} have the same row labels in different orders, and some labels repeat, "
            "so their rows cannot be matched. Give both a unique index, or call "
            "reset_index(drop=True) on both to match them by position."
        )
    return values.iloc[labels.get_indexer(wanted)]


def _is_text_or_time(value: Any) -> bool:
    if not isinstance(value, str | bytes):
        return isinstance(value, _TIMES)
    try:
        float(value)
    except ValueError:
        return True
    return False


def check_numeric_columns(forecasts: Any, argument: str, place_for_labels: str) -> None:
    """Refuse a column of text or dates by name. Numbers stored as objects or text may pass."""
    if isinstance(forecasts, list | tuple):
        forecasts = np.array(forecasts, dtype=object)
    if isinstance(forecasts, np.ndarray) and forecasts.ndim == 2 and forecasts.dtype.kind != "f":
        forecasts = pd.DataFrame(forecasts)
    if not isinstance(forecasts, pd.DataFrame):
        return
    for name, column in forecasts.items():
        if column.dtype.kind not in "biufc" and any(map(_is_text_or_time, column)):
            raise ValueError(
                f"{argument} has text or dates in column {name!r}, where forecasts must be "
                f"numbers. Drop that column or move it {place_for_labels}; if it holds "
                "forecasts, convert it with pandas.to_numeric(..., errors='coerce')."
            )
