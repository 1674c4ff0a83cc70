"""A pipeline's backtest as users see it: with every outcome as it was given.

The members and weights learn from the series as the stages leave them, where events are holes.
"""

from dataclasses import replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._forecast import NO_LEVELS
from sktime_comb._numeric import Array
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._stages.chain import Passage


def outcomes(panel: Panel, rows: Backtest) -> Array:
    """The value of each row's target."""
    firsts = np.cumsum([0, *map(len, panel)])
    return np.concatenate([series.y for series in panel])[firsts[rows.series] + rows.target]


def as_given(fit: PipelineFit, whole: Panel, rows: Backtest, levels: Array = NO_LEVELS) -> Backtest:
    """From rows of the combination to rows of `whole`, less those that a rewind has forgotten.

    The forecasts are points or, with `levels`, one point and its quantiles.
    """
    passage = Passage.of(fit.stages.learned, whole)
    ends = np.array(list(map(len, whole))) - passage.starts
    rows = replace(rows, offsets=None).take(rows.target < ends[rows.series])
    request = rows.as_request(fit.combination.training.tasks, levels)
    forecasts = passage.invert(rows.forecasts, request)
    rows = replace(rows, origin=rows.origin + passage.starts[rows.series], forecasts=forecasts)
    return replace(rows, actual=outcomes(whole, rows))


def finished(fit: PipelineFit, whole: Panel, rows: Backtest, levels: Array = NO_LEVELS) -> Backtest:
    """`as_given` for combined forecasts, which also keep to the bounds."""
    rows = as_given(fit, whole, rows, levels)
    request = rows.as_request(fit.combination.training.tasks, levels)
    return replace(rows, forecasts=fit.bounded(rows.forecasts, whole, request))
