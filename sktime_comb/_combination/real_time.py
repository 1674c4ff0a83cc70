"""Replay a backtest as it could have been run live: each origin learns from earlier outcomes."""

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._forecast import Forecast
from sktime_comb._forecast.bounds import within
from sktime_comb._intervals.base import HeldOut
from sktime_comb._numeric import Array


def real_time_forecast(fit: CombinerFit, levels: Array, run: Run) -> tuple[Backtest, Forecast]:
    """The backtest, and the combination's forecast of each row.

    Weights start equal, and intervals as a random walk's. Series are aligned by time stamp, so that
    none learns from another's later outcomes either.
    """
    panel, tasks, settings = fit.training.panel, fit.training.tasks, fit.settings
    rows = fit.out_of_sample(fit.horizon, run)
    request, members = rows.as_request(tasks, levels), fit.past_members(rows, levels, run)
    ticks = np.concatenate([series.ticks for series in panel])
    firsts = np.cumsum([0, *map(len, panel)])[rows.series]
    made_at, known_at = ticks[firsts + rows.origin - 1], ticks[firsts + rows.target]
    forecast, is_shared = Forecast.blank(request), settings.shares_weights
    for now in run.named("real time").progress(np.unique(made_at).tolist()):
        test, train = made_at == now, known_at <= now
        seen = [s.cut(0, max(int(s.ticks.searchsorted(now, "right")), 1), 0) for s in panel]
        past, asked = rows.take(train), request.take(test)
        weights = settings.weighting.learn(
            settings.names, seen, tasks, past, fit.active, is_shared, run.inner
        )
        point = weights.combine(seen, asked, rows.forecasts[test], fit.active)
        point = forecast.point[test] = within(settings.bounds, seen, asked, point)
        distribution = fit.distribution(HeldOut(seen, tasks, past, forecast.point[train]), weights)
        quantiles = distribution.quantiles(seen, asked, point, members.take(test))
        forecast.quantiles[test] = within(settings.bounds, seen, asked, quantiles)
    return rows, forecast
