"""Run a backtest as it could have been run live: nothing at all is learned from later data."""

from dataclasses import replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._data.history import gathered
from sktime_comb._data.totals import with_totals
from sktime_comb._fallbacks import gathering, report_all
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._intervals.base import HeldOut
from sktime_comb._numeric import Array
from sktime_comb._pipeline.backtest import finished, of_members
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._pipeline.pipeline import Pipeline
from sktime_comb.exceptions import MemberFailureWarning

#: A replay learns anew at so many origins, each of which costs a whole fit.
_N_FITS = 5


def real_time_backtest(
    pipeline: Pipeline, fit: PipelineFit, panel: Panel, tasks: list[Task], levels: Array, run: Run
) -> Backtest:
    """With a column for each member or, if there are `levels`, the point and those quantiles."""
    combination, whole = fit.combination, fit.whole(panel)
    settings, rows = combination.settings, combination.out_of_sample(combination.horizon, run)
    # With no stage, and no choice of members or seasons, the members' folds have seen nothing.
    if not (pipeline.stages or settings.is_automatic):
        if not len(levels):
            return of_members(fit, whole, rows)
        # The user's windows are kept. Live weights would have had no earlier folds either.
        if settings.has_splitter:
            return finished(fit, whole, _reweighted(fit, rows, levels, run), levels)
    tasks = fit.hierarchy.tasks(tasks) if fit.hierarchy else tasks
    rows = of_members(fit, whole, rows)
    with gathering() as fallbacks:
        request = rows.as_request(tasks, levels)
        forecasts = _replayed(pipeline, panel, whole, tasks, request, settings.names, run)
    # An earlier fit's other fallbacks say nothing of the data as it is now.
    report_all(one for one in fallbacks if one.category is MemberFailureWarning)
    return replace(rows, forecasts=forecasts)


def _times(panel: Panel, series: Array, positions: Array) -> Array:
    return gathered([one.ticks for one in panel], series, positions)


def _reweighted(fit: PipelineFit, rows: Backtest, levels: Array, run: Run) -> Backtest:
    """Learn the weights and the calibration at each origin, from the outcomes known by then."""
    combination = fit.combination
    training, settings = combination.training, combination.settings
    panel, tasks = training.panel, training.tasks
    request, members = rows.as_request(tasks, levels), combination.past_members(rows, levels, run)
    made_at = _times(panel, rows.series, rows.origin - 1)
    known_at = _times(panel, rows.series, rows.target)
    forecast, active = Forecast.blank(request), combination.active
    for now in run.named("real time").progress(np.unique(made_at).tolist()):
        test, train = made_at == now, known_at <= now
        seen = [series.cut(0, max(series.length_at(now), 1), 0) for series in panel]
        past, asked = rows.take(train), request.take(test)
        weights = settings.weighting.learn(
            settings.names, seen, tasks, past, active, settings.shares_weights, run.inner
        )
        point = forecast.point[test] = weights.combine(seen, asked, rows.forecasts[test], active)
        held_out = HeldOut(seen, tasks, past, forecast.point[train])
        distribution = combination.distribution(held_out, weights)
        forecast.quantiles[test] = distribution.quantiles(seen, asked, point, members.take(test))
    return replace(rows, forecasts=forecast.columns)


def _known_at(now: int, panel: Panel, keys: list[tuple[object, ...]], horizon: int) -> Panel:
    """The series with these keys, as they were then. Totals are built from what was known."""
    begun = [s.cut(0, s.length_at(now), horizon) for s in panel if s.ticks[0] <= now]
    return with_totals(begun, keys)


def _replayed(
    pipeline: Pipeline,
    panel: Panel,
    whole: Panel,
    tasks: list[Task],
    request: Request,
    names: list[str],
    run: Run,
) -> Array:
    """Do as a daily job would: learn at a few origins, and update with frozen parameters between.

    `tasks` and `request` are of `whole`, and `names` are the members that get a column.
    """
    levels, horizon = request.levels, request.horizon
    made_at = _times(whole, request.series, request.origin - 1)
    times = np.unique(made_at)
    fit_times = [part[0] for part in np.array_split(times, _N_FITS) if len(part)]
    # Series join a fit at its end, so they are taken in the order in which they began.
    order = sorted(range(len(whole)), key=lambda i: whole[i].ticks[0])
    table = np.full((len(request), 1 + len(levels) if len(levels) else len(names)), np.nan)
    work, then = run.aside, None
    for now in run.named("real time").progress(times.tolist()):
        begun = [i for i in order if whole[i].ticks[0] <= now]
        known = _known_at(now, panel, [whole[i].key for i in begun], horizon)
        own_tasks = [tasks[i] for i in begun]
        if then is None or now in fit_times:
            then = pipeline.learn(known, own_tasks, work, then)
        else:
            n_old = len(then.places)
            then = then.advance(known[:n_old], work)
            if len(known) > n_old:
                then = pipeline.add_series(then, known, own_tasks, work)
        due = np.flatnonzero(made_at == now)
        rows = [due[request.series[due] == i] for i in begun]
        asked = Request.ahead(known, [request.step[own] for own in rows], own_tasks, levels)
        ready = [series.ready_for(horizon).with_stand_in_X(horizon) for series in known]
        table[np.concatenate(rows)] = _columns(then, ready, asked, names, work)
    return table


def _columns(fit: PipelineFit, panel: Panel, request: Request, names: list[str], run: Run) -> Array:
    """The point and quantiles or, without levels, the points of the members with these names."""
    if len(request.levels):
        return fit.forecast(panel, request, run).columns
    points = fit.member_points(panel, request, run)
    by_name = dict(zip(fit.combination.settings.names, points.T, strict=True))
    return np.column_stack([by_name.get(name, np.full(len(request), np.nan)) for name in names])
