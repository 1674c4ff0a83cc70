"""Read the argument `holidays`: a code for all series, or a level or column with one for each."""

from collections.abc import Hashable

import pandas as pd

from sktime_comb._data import History, Panel
from sktime_comb._data.hierarchy import TOTAL


def _code_of(series: History, holidays: Hashable) -> str | None:
    """None for a total, or for a series whose column of codes is empty."""
    if holidays in series.labels.levels:
        code = series.key[series.labels.levels.index(holidays)]
    elif series.X is not None and holidays in series.X.schema.names:
        code = series.X.first_value(holidays)
    else:
        code = holidays
    return None if pd.isna(code) or code in (TOTAL, "") else str(code)


def holiday_codes(panel: Panel, holidays: Hashable) -> list[str | None]:
    """The country or region of each series."""
    if holidays is None:
        return [None] * len(panel)
    if not panel[0].clock.has_calendar:
        raise ValueError(
            "holidays needs dates, but y is indexed by numbers. Use a DatetimeIndex or a "
            "PeriodIndex, or holidays=None."
        )
    return [_code_of(series, holidays) for series in panel]
