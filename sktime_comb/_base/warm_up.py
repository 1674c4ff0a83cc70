"""Fitted values for the first steps of a series, where a model has none.

sktime's reconcilers and boosters cannot take NaN there. Fits leave it, so that our own weights and
residuals skip those steps, and it is filled only on the way out to the user.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._forecast import Forecast, Request

_stays_blank = ContextVar("warm_up_stays_blank", default=False)


@contextmanager
def blank_warm_up() -> Iterator[None]:
    """Keep the NaN, for a combiner that reaches one of our models through an sktime wrapper."""
    token = _stays_blank.set(True)
    try:
        yield
    finally:
        _stays_blank.reset(token)


def fill_warm_up(forecast: Forecast, panel: Panel, request: Request) -> None:
    """Give blank rows the value before, with the spread of the series' changes around it."""
    if not request.in_sample or _stays_blank.get():
        return
    for i, rows in request.by_series():
        y = carried_forward(panel[i].y)
        point, quantiles = forecast.point[rows], forecast.quantiles[rows]
        # The very first value has nothing before it, and stands for itself.
        np.copyto(point, y[np.maximum(request.origin[rows] - 1, 0)], where=np.isnan(point))
        changes = np.diff(y, prepend=y[0])
        around = point[:, None] + np.quantile(np.append(changes, -changes), request.levels)
        lowest, highest = np.minimum(y.min(), point), np.maximum(y.max(), point)
        around = around.clip(lowest[:, None], highest[:, None])
        np.copyto(quantiles, around, where=np.isnan(quantiles))
