"""The dependence of a single model's errors, which has no backtest to learn it from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.holes import last_observed
from sktime_comb._forecast import NO_LEVELS, Request
from sktime_comb._forecast.request import steps_through
from sktime_comb._joint.errors import PastErrors
from sktime_comb._joint.over_series import Links
from sktime_comb._joint.paths import Dependence
from sktime_comb._numeric import Array, centre_and_spread

#: So many fitted values in all, and from 10 to 100 of each series. They may be slow to get.
_FITTED_VALUES = 5000

#: From a panel and a request to the point forecasts, with parameters frozen.
Points = Callable[[Panel, Request], Array]


def _nudged(series: History) -> tuple[History, float]:
    """The series with its last value raised by about a usual change, and that amount."""
    y, known = series.y.copy(), series.y[~np.isnan(series.y)]
    nudge = centre_and_spread(np.diff(known) if len(known) > 1 else known)[1] / 2
    y[last_observed(y)[-1]] += nudge
    return replace(series, y=y), nudge


def _responses(points: Points, panel: Panel, request: Request) -> Array:
    """What a surprise in the last value does to the forecasts. For a linear model it is exact."""
    n_later = np.zeros(len(panel), dtype=int)
    n_later[request.series] = request.step - 1
    responses = np.zeros((len(panel), request.horizon))
    responses[:, 0] = 1
    if n_later.any():
        series, steps = np.repeat(np.arange(len(panel)), n_later), steps_through(n_later)
        origins = np.array(list(map(len, panel)))[series]
        later = Request(series, origins, steps, request.wants_mean, NO_LEVELS)
        nudged, nudges = zip(*map(_nudged, panel), strict=True)
        changes = points(list(nudged), later) - points(panel, later)
        responses[series, steps] = np.nan_to_num(changes) / np.array(nudges)[series]
    return responses


def _residuals(points: Points, panel: Panel, wants_mean: Array) -> PastErrors:
    lengths = np.array(list(map(len, panel)))
    counts = np.minimum(lengths - 1, np.clip(_FITTED_VALUES // len(panel), 10, 100))
    series = np.repeat(np.arange(len(panel)), counts)
    origins = (lengths - counts - 1)[series] + steps_through(counts)
    steps = np.ones_like(series)
    past = Request(series, origins, steps, wants_mean, NO_LEVELS, True, allows_refits=True)
    actual = np.concatenate([s.y[len(s) - n :] for s, n in zip(panel, counts, strict=True)])
    errors = actual - points(panel, past) if len(past) else actual
    is_known = np.isfinite(errors)
    return PastErrors(series[is_known], origins[is_known], steps[is_known], errors[is_known])


def implied_dependence(points: Points, panel: Panel, request: Request) -> Dependence:
    """Over steps as the model's own dynamics imply, and over series as its residuals show."""
    links = Links.none(1)
    if len(panel) > 1:
        links = Links.learn(panel, _residuals(points, panel, request.wants_mean))
    return Dependence(links, _responses(points, panel, request))
