"""A pipeline's backtest as users see it: with every outcome as it was given.

The members and weights learn from the series as the stages leave them, where events are holes.
"""

from dataclasses import replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._data.history import gathered
from sktime_comb._events.event import DIP, LASTING, OUTAGE, SURGE
from sktime_comb._forecast import NO_LEVELS
from sktime_comb._numeric import Array
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._stages.chain import Passage


def _passing_levels(passage: Passage, rows: Backtest) -> Array:
    """For each row, the size of any event that had lasted at its origin, and was not yet over.

    Live forecasts would have taken that for a new level. The members' folds saw holes there.
    """
    sizes = np.zeros(len(rows))
    for i, at in rows.by_series():
        origins = rows.origin[at]
        for event in passage.events(i):
            if event.kind in (DIP, SURGE, OUTAGE):
                is_going_on = (event.start + LASTING <= origins) & (origins <= event.stop)
                sizes[at] += event.size * is_going_on
    return sizes


def _as_given(
    fit: PipelineFit, whole: Panel, rows: Backtest, levels: Array, follows_events: Array | bool
) -> Backtest:
    """From rows of the combination to rows of `whole`, less those that a rewind has forgotten."""
    passage = Passage.of(fit.stages.learned, whole)
    ends = np.array(list(map(len, whole))) - passage.starts
    rows = replace(rows, offsets=None).take(rows.target < ends[rows.series])
    request = rows.as_request(fit.combination.training.tasks, levels)
    forecasts = passage.restored(rows.forecasts, request)
    rows = replace(rows, origin=rows.origin + passage.starts[rows.series])
    return replace(
        rows,
        actual=gathered([series.y for series in whole], rows.series, rows.target),
        forecasts=forecasts + _passing_levels(passage, rows)[:, None] * follows_events,
    )


def of_members(fit: PipelineFit, whole: Panel, rows: Backtest) -> Backtest:
    """`rows` has a column for each member."""
    # A plain member has seen the events themselves.
    is_plain = np.array([member.traits.is_plain for member in fit.combination.settings.members])
    return _as_given(fit, whole, rows, NO_LEVELS, follows_events=~is_plain)


def finished(fit: PipelineFit, whole: Panel, rows: Backtest, levels: Array = NO_LEVELS) -> Backtest:
    """`rows` has columns of combined points or, with `levels`, one point and its quantiles."""
    rows = _as_given(fit, whole, rows, levels, follows_events=True)
    request = rows.as_request(fit.combination.training.tasks, levels)
    return replace(rows, forecasts=fit.bounded(rows.forecasts, whole, request))
