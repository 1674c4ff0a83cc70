"""cv="insample": one-step fitted values in place of a backtest."""

from dataclasses import replace

import numpy as np

from sktime_comb._backtest.folds import Folds
from sktime_comb._backtest.runner import Findings
from sktime_comb._backtest.table import empty_rows
from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._forecast import NO_LEVELS, Failure, Task
from sktime_comb._members.member import MemberFit


def fitted_values(members: list[MemberFit], panel: Panel, tasks: list[Task], run: Run) -> Findings:
    """One-step fitted values as a backtest, from the row where every member has warmed up."""
    folds = [Folds.expanding(np.arange(1, len(s)), np.ones(len(s) - 1, int)) for s in panel]
    rows = empty_rows(panel, folds, len(members))
    request = replace(rows.as_request(tasks, NO_LEVELS), in_sample=True)
    is_warm, failures = np.ones(len(rows), dtype=bool), []
    for j, fit in enumerate(members):
        forecast = fit.forecast(panel, request, run)
        rows.forecasts[:, j], failed = forecast.point, forecast.failures
        # To wait for a plain member would cost the others a whole cycle of rows.
        awaited = [] if fit.member.traits.is_plain else fit.series.tolist()
        for i in [i for i in awaited if i not in failed]:
            is_finite = np.isfinite(forecast.point[rows.rows_of(i)])
            if is_finite.any() or not len(is_finite):
                is_warm[rows.rows_of(i)] &= np.logical_or.accumulate(is_finite)
            elif run.tolerant:
                failed[i] = Failure.of("It has no finite fitted values.")
            else:
                raise ValueError(f"Member {fit.member.name!r} has no fitted values. Use cv=None.")
        failures.append(failed)
    return Findings(rows.take(is_warm), failures, None)
