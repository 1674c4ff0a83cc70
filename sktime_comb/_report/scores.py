"""How a fitted combiner did in its backtest, beside its members and seasonal naive."""

import numpy as np
import pandas as pd

from sktime_comb._backtest.scales import row_scales, seasonal_naive
from sktime_comb._base import Run
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._report.comparison import bias_of, relative_error

#: The label of the combination itself, beside members or rules.
COMBINATION = "(combination)"


def backtest_scores(fit: CombinerFit, run: Run) -> pd.DataFrame:
    """A row for each member and the combination, on the rows that the weights were learned from."""
    panel, tasks, rows = fit.training.panel, fit.training.tasks, fit.backtest(run)
    if fit.settings.is_in_sample:
        combined = fit.weights.held_out(rows, panel, tasks, fit.active, run)
    else:
        combined = fit.held_out(fit.horizon, run).point
    forecasts = pd.DataFrame(
        np.column_stack([rows.forecasts, combined]), columns=[*fit.settings.names, COMBINATION]
    )
    errors, naive = forecasts.rsub(rows.actual, axis=0), seasonal_naive(rows, panel, tasks)
    if len(panel) > 1:
        table = {"scaled MAE": errors.abs().div(row_scales(rows, panel)[1], axis=0).mean()}
    else:
        table = {"MAE": errors.abs().mean(), "RMSE": np.sqrt((errors**2).mean())}
    columns = [column.to_numpy() for _, column in forecasts.items()]
    return pd.DataFrame(table).assign(
        **{
            "vs seasonal naive": [relative_error(column, naive, rows, tasks) for column in columns],
            "bias %": [100 * bias_of(column, rows) for column in columns],
        }
    )
