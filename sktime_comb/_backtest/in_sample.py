"""cv="insample": one-step fitted values in place of a backtest."""

import numpy as np

from sktime_comb._backtest.folds import Fold
from sktime_comb._backtest.table import Backtest, empty_rows
from sktime_comb._base.failures import Failure, MemberFailures
from sktime_comb._base.fits import in_sample_steps
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._members.member import MemberFit


def fitted_values(
    members: list[MemberFit], panel: Panel, run: Run
) -> tuple[Backtest, MemberFailures]:
    """One-step fitted values as a backtest, from the row where every member has warmed up."""
    folds = [[Fold(0, origin, 1) for origin in range(1, len(series))] for series in panel]
    rows = empty_rows(panel, folds, len(members))
    is_warm = np.ones(len(rows), dtype=bool)
    failures: MemberFailures = [{} for _ in members]
    for j, fit in enumerate(members):
        for i, values in fit.predict(panel, in_sample_steps(panel), run).items():
            if isinstance(values, Failure):
                failures[j][i] = values
            elif np.isfinite(values).any():
                rows.forecasts[rows.rows_of(i), j] = values[1:]
                is_warm[rows.rows_of(i)] &= np.logical_or.accumulate(np.isfinite(values[1:]))
            elif run.tolerant:
                failures[j][i] = Failure.of("It has no finite fitted values.")
            else:
                raise ValueError(f"Member {fit.member.name!r} has no fitted values. Use cv=None.")
    return rows.take(is_warm), failures
