"""Work through the rows of a request in batches, which bounds memory."""

from collections.abc import Callable

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._forecast import Forecast, Request
from sktime_comb._numeric import Array

#: No forecast is learned or made in sample from fewer values.
FIRST_ORIGIN = 3
#: A batch has about so many rows, or so many past values in its series.
_BATCH_ROWS = 30_000
_BATCH_VALUES = 300_000


def batches(panel: Panel, request: Request) -> list[Array]:
    """The numbers of the rows in each batch. Fitted values during warm-up are in none."""
    rows = np.flatnonzero((request.origin >= FIRST_ORIGIN) | (not request.in_sample))
    series = request.series[rows]
    new_values = np.where(np.diff(series, prepend=-1), np.array([*map(len, panel)])[series], 0)
    load = np.cumsum(1 / _BATCH_ROWS + new_values / _BATCH_VALUES).astype(int)
    return np.split(rows, np.flatnonzero(np.diff(load)) + 1) if len(rows) else []


def in_batches(
    table_of: Callable[[Panel, Request], Array], panel: Panel, request: Request
) -> Forecast:
    """`table_of` gives a column for the point and then one for each level."""
    forecast = Forecast.blank(request)
    for rows in batches(panel, request):
        forecast.put(rows, Forecast.of_columns(table_of(panel, request.take(rows))))
    return forecast
