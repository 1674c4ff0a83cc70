"""Split a forecast into parts, by asking the combination what it would be without each."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_comb._base import Run
from sktime_comb._data import History, Panel
from sktime_comb._forecast import Request, Task
from sktime_comb._numeric import Array
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._report.likely_effects import likely_effects, usual_values
from sktime_comb._report.seasonal_part import SeasonalPart

#: Each costs a forecast: the columns that are taken out alone, and the groups of all the others.
_MOST_ALONE, _GROUPS = 8, 2


class Seen(NamedTuple):
    """One series as the members know it. It ends where the series does."""

    #: Without events, holidays and borrowed seasons, and with any shifted copies in X.
    history: History
    #: For each column of its X, the user's column that it comes from.
    sources: Array
    season: SeasonalPart


class Parts(NamedTuple):
    """Each has a row for each row of the request."""

    level: Array
    season: Array
    #: A column for each part of the calendar that is asked for, and for closures.
    calendar: Array
    #: A column for each of X.
    regressors: Array


def _at_usual(series: History, usual: Array, columns: Array) -> History:
    """With the usual values in the future of these columns, or in the past of past-only ones."""
    if series.X is None or not columns.any():
        return series
    values, is_past_only = series.X.values.copy(), series.X.schema.having("past only")
    values[len(series) :, columns & ~is_past_only] = usual[columns & ~is_past_only]
    values[: len(series), columns & is_past_only] = usual[columns & is_past_only]
    return replace(series, X=replace(series.X, values=values))


def _unusual(series: History, usual: Array) -> Array:
    """A mask of the columns that can have a part. Attributes belong to the level."""
    if series.X is None:
        return np.zeros(0, dtype=bool)
    differs = np.abs(series.X.values[len(series) :] - usual) > 0
    is_known, is_past_only = series.X.schema.having("known"), series.X.schema.having("past only")
    return (differs.any(axis=0) & is_known) | is_past_only


def _trials(is_unusual: Array, likely: Array | None) -> Array:
    """For each column, the number of the forecast that goes without it; -1 for none."""
    if likely is None:
        return np.where(is_unusual, np.arange(len(is_unusual)), -1)
    ranks = np.argsort(np.argsort(-np.abs(likely).sum(axis=0) * is_unusual, kind="stable"))
    groups = _MOST_ALONE + (ranks - _MOST_ALONE) * _GROUPS // (len(ranks) - _MOST_ALONE)
    return np.where(is_unusual, np.where(ranks < _MOST_ALONE, ranks, groups), -1)


def _adding_up(parts: Array, totals: Array, may_take: Array) -> Array:
    """What each row lacks of its total is shared by size, or equally if all parts are zero."""
    sizes = np.abs(parts)
    sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, may_take)
    shares = sizes / sizes.sum(axis=1, keepdims=True).clip(1e-300)
    return parts + shares * (totals - parts.sum(axis=1))[:, None]


def _within_group(effect: Array, likely: Array) -> Array:
    """The effect of some columns together, split as their likely effects suggest."""
    together = likely.sum(axis=1)
    factor = max(effect @ together / (together @ together + 1e-300), 0)
    return _adding_up(factor * likely, effect, np.abs(likely) + 1e-300)


def components(
    fit: PipelineFit,
    panel: Panel,
    tasks: list[Task],
    request: Request,
    point: Array,
    seen: list[Seen],
    calendar: list[str],
    run: Run,
) -> Parts:
    """The parts of `point`, which answers `request` from the ends of the series."""
    usual, plain_fit = list(map(usual_values, panel)), fit.without(calendar) if calendar else fit
    is_unusual = np.array(list(map(_unusual, panel, usual)))
    is_past_only = panel[0].X.schema.having("past only") if panel[0].X else is_unusual[0]

    def without(columns: Array, fit: PipelineFit) -> tuple[PipelineFit, Panel]:
        """`columns` has a mask for each series."""
        changed = list(map(_at_usual, panel, usual, columns))
        return fit.advance(changed, run) if (columns & is_past_only).any() else fit, changed

    def points(fit: PipelineFit, changed: Panel) -> Array:
        return fit.forecast(changed, request, run).point

    base_fit, base_panel = without(is_unusual, plain_fit)
    baseline = point if base_fit is fit and not is_unusual.any() else points(base_fit, base_panel)
    of_dates = [point - points(fit.without([name]), panel) for name in calendar]
    alone = _by_column(
        lambda columns: point - points(*without(columns, fit)), panel, request, is_unusual, seen
    )
    may_take = np.column_stack([*(part != 0 for part in of_dates), is_unusual[request.series]])
    shared = _adding_up(np.column_stack([*of_dates, alone]), point - baseline, may_take)
    season = _seasons(base_fit, base_panel, usual, tasks, request, seen, run)
    return Parts(point - season - shared.sum(axis=1), season, *np.hsplit(shared, [len(calendar)]))


def _by_column(
    effect_of: Callable[[Array], Array],
    panel: Panel,
    request: Request,
    is_unusual: Array,
    seen: list[Seen],
) -> Array:
    """Shape (rows, columns): what the forecast loses when one column is at its usual value."""
    trials, likely = np.full(is_unusual.shape, -1), {}
    for i, rows in request.by_series():
        if is_unusual.shape[1] > _MOST_ALONE + _GROUPS:
            likely[i] = likely_effects(panel[i], *seen[i][:2], request.step[rows])
        trials[i] = _trials(is_unusual[i], likely.get(i))
    effects = np.zeros((len(request), is_unusual.shape[1]))
    for trial in np.unique(trials[trials >= 0]):
        effect = effect_of(trials == trial)
        for i, rows in request.by_series():
            columns = np.flatnonzero(trials[i] == trial)
            if len(columns) > 1:
                effects[rows, columns] = _within_group(effect[rows], likely[i][:, columns])
            else:
                effects[rows, columns] = effect[rows, None]
    return effects


def _seasons(
    fit: PipelineFit,
    panel: Panel,
    usual: list[Array],
    tasks: list[Task],
    request: Request,
    seen: list[Seen],
    run: Run,
) -> Array:
    """The seasonal part of the forecasts of `panel`, whose X is at its usual values."""
    n_steps = np.zeros(len(panel), dtype=int)
    for i, rows in request.by_series():
        n_steps[i] = seen[i].season.steps_needed(request.step[rows].max())
    season, longest = np.zeros(len(request)), n_steps.max()
    if not longest:
        return season
    panel = [
        _at_usual(s.with_stand_in_X(longest), own, s.X.schema.having("known")) if s.X else s
        for s, own in zip(panel, usual, strict=True)
    ]
    further = Request.ahead(panel, [np.arange(1, n + 1) for n in n_steps], tasks)
    paths = fit.forecast(panel, further, run).point
    for i, path in further.by_series():
        rows = request.rows_of(i)
        season[rows] = seen[i].season.of_path(paths[path])[request.step[rows] - 1]
    return season
