"""Make the finished forecasts of all levels of a hierarchy add up."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import live_parts_of_totals
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._forecast.distribution import TABLE_LEVELS
from sktime_comb._joint.paths import Dependence, Joint, parts_with_same_steps
from sktime_comb._numeric import Array
from sktime_comb._pipeline.reconciling import Sums


def at_common_steps(panel: Panel, request: Request) -> Request:
    """Each series at every step that is asked of one that ends when it does."""
    asked: dict[int, set[int]] = defaultdict(set)
    for i, rows in request.by_series():
        asked[panel[i].ticks[-1]].update(request.step[rows].tolist())
    steps = [np.array(sorted(asked[series.ticks[-1]]), dtype=int) for series in panel]
    return Request.ahead(panel, steps, [Task(wanted) for wanted in steps])


def coherent_points(
    whole: Panel, rows: Request, point: Array, variances: Array, bounded: Callable[[Array], Array]
) -> Array:
    """The nearest points that add up, with those at the bottom within their bounds."""
    sums = Sums(rows, live_parts_of_totals(whole))
    # A forecast of zero, as for an item that has ended or a closed day, stays at zero.
    nearest = sums.nearest_coherent(point, variances * (point != 0))
    return sums.added_up(bounded(nearest[:, None])[:, 0])


def put_quantiles_of_totals(
    forecast: Forecast, request: Request, joint: Joint, parts: dict[int, list[int]]
) -> None:
    """Those of the sums of their parts' paths."""
    sums = joint.sums(list(parts.values()), joint.request.step)
    for total, (steps, paths) in zip(parts, sums, strict=True):
        rows = request.rows_of(total)
        wanted = paths[steps.searchsorted(request.step[rows])]
        forecast.quantiles[rows] = np.quantile(wanted, request.levels, axis=1).T


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconciled:
    """Coherent points of the user's series, and the distribution around them."""

    panel: Panel
    #: Each series of `panel`, at the steps that any of them is asked for.
    rows: Request
    point: Array
    #: For series at the bottom: from a request of `panel` and its points to its quantiles.
    quantiles_around: Callable[[Request, Array], Array]
    #: It takes long, and so is found only if it is needed.
    dependence: Callable[[], Dependence]

    def _points(self, request: Request) -> Array:
        stride = self.rows.horizon + 1
        known = self.rows.series * stride + self.rows.step
        return self.point[known.searchsorted(request.series * stride + request.step)]

    def _of_parts(self, request: Request) -> Array:
        return self.quantiles_around(request, self._points(request))

    def joint(self, request: Request) -> Joint:
        """The paths of a total are the sums of its parts' paths."""

        def quantiles(rows: Array) -> Array:
            return self._of_parts(replace(request.take(rows), levels=TABLE_LEVELS))

        sums_of = parts_with_same_steps(self.panel, request)
        return Joint(self.panel, request, self.dependence(), quantiles, sums_of=sums_of)

    def forecast(self, request: Request) -> Forecast:
        """The quantiles of a total are those of its paths."""
        forecast = Forecast.blank(request)
        forecast.point[:] = self._points(request)
        if not len(request.levels):
            return forecast
        parts = live_parts_of_totals(self.panel)
        totals = [i for i in parts if i in request.series]
        is_part = ~np.isin(request.series, totals)
        if is_part.any():
            forecast.quantiles[is_part] = self._of_parts(request.take(is_part))
        if totals:
            asked = {total: parts[total] for total in totals}
            put_quantiles_of_totals(forecast, request, self.joint(self.rows), asked)
        return forecast
