"""From the steps that a user asks for to requests, and from their forecasts to a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from sktime_comb._base.fits import Fit
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._numeric import Array

_stays_blank = ContextVar("warm_up_stays_blank", default=False)


@contextmanager
def blank_warm_up() -> Iterator[None]:
    """Keep the NaN of a warm-up, for a combiner that reaches our model through a wrapper."""
    token = _stays_blank.set(True)
    try:
        yield
    finally:
        _stays_blank.reset(token)


def _fill_warm_up(forecast: Forecast, panel: Panel, request: Request) -> None:
    """Give blank fitted values the value before, with the spread of the changes around it.

    sktime's reconcilers and boosters cannot take NaN. Fits leave it, so that our own weights and
    residuals skip those steps, and it is filled only here, on the way out to the user.
    """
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


def answered(fit: Fit, panel: Panel, request: Request, run: Run) -> Array:
    """For each row its quantiles or, if there are no levels, its point. A failure is an error."""
    forecast = fit.forecast(panel, request, run)
    forecast.raise_failure(panel, request)
    if request.in_sample and not _stays_blank.get():
        _fill_warm_up(forecast, panel, request)
    return forecast.quantiles if len(request.levels) else forecast.point[:, None]


def at_steps(
    answer: Callable[[Panel, Request, Run], Array],
    panel: Panel,
    tasks: list[Task],
    steps: list[Array],
    levels: Array,
    run: Run,
) -> Array:
    """The rows that `answer` gives for each series' steps, of which those up to 0 are past."""
    every_step = np.concatenate(steps)
    if not len(every_step):
        raise ValueError("fh is empty. Ask for at least one step, such as fh=[1].")
    positions = [len(series) - 1 + wanted for series, wanted in zip(panel, steps, strict=True)]
    # Steps among the leading holes are asked as the first position, and then blanked.
    past = [at[wanted <= 0].clip(0) for at, wanted in zip(positions, steps, strict=True)]
    future = [wanted[wanted > 0] for wanted in steps]
    requests = Request.fitted(past, tasks, levels), Request.ahead(panel, future, tasks, levels)
    parts = np.concatenate([answer(panel, request, run) for request in requests if len(request)])
    table = np.empty_like(parts)
    table[np.argsort(every_step > 0, kind="stable")] = parts
    table[np.concatenate(positions) < 0] = np.nan
    return table
