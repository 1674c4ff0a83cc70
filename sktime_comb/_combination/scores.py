"""How a fitted combiner did in its backtest: against seasonal naive, and against simpler rules."""

import numpy as np
import pandas as pd

from sktime_comb._backtest.scales import row_scales, seasonal_naive
from sktime_comb._base.run import Run
from sktime_comb._cache import cached
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._fallbacks import report
from sktime_comb._weighting.by_rule import RuleWeights
from sktime_comb._weighting.comparison import bias_of, compare_with_first, pvalue_of, relative_error
from sktime_comb._weighting.weights import Weighting
from sktime_comb.exceptions import WeakForecastWarning
from sktime_comb.rules import BatesGranger, BestOf, Greedy, Mean, Median

#: The label of the combination itself, beside members or rules.
COMBINATION = "(combination)"
#: On a random walk, any forecast loses to the naive one half the time. So a warning needs a loss
#: of one of these sizes, at the p-value beside it.
_CLEAR_LOSSES = {1.05: 0.001, 2.0: 0.05}


def backtest_scores(fit: CombinerFit, run: Run) -> pd.DataFrame:
    """A row for each member and the combination, on the rows that the weights were learned from."""
    panel, rows = fit.training.panel, fit.backtest(run)
    if fit.settings.is_in_sample:
        combined = fit.weights.held_out(rows, panel, fit.active, run)
    else:
        combined = fit.held_out(fit.horizon, run).forecasts
    forecasts = pd.DataFrame(
        np.column_stack([rows.forecasts, combined]), columns=[*fit.settings.names, COMBINATION]
    )
    errors, naive = forecasts.rsub(rows.actual, axis=0), seasonal_naive(rows, panel)
    if len(panel) > 1:
        table = {"scaled MAE": errors.abs().div(row_scales(rows, panel)[1], axis=0).mean()}
    else:
        table = {"MAE": errors.abs().mean(), "RMSE": np.sqrt((errors**2).mean())}
    columns = [column.to_numpy() for _, column in forecasts.items()]
    return pd.DataFrame(table).assign(
        **{
            "vs seasonal naive": [relative_error(column, naive, rows, panel) for column in columns],
            "bias %": [100 * bias_of(column, rows) for column in columns],
        }
    )


def warn_if_beaten(fit: CombinerFit, run: Run) -> None:
    """Warn if the combination clearly lost to seasonal naive in its backtest."""
    if not fit.training.rows or fit.settings.is_in_sample:
        return
    panel, rows, combined = fit.held_out(fit.horizon, run)
    naive = seasonal_naive(rows, panel)
    ratio = relative_error(combined, naive, rows, panel)
    if not ratio > min(_CLEAR_LOSSES):
        return
    losses = (np.abs(rows.actual - combined) - np.abs(rows.actual - naive)) / row_scales(
        rows, panel
    )[1]
    is_known = np.isfinite(losses)
    pvalue = pvalue_of(losses[is_known], rows.take(is_known)) if is_known.any() else 1
    if any(ratio > size and pvalue < level for size, level in _CLEAR_LOSSES.items()):
        report(
            WeakForecastWarning,
            f"In the backtest, the combination's error was {ratio:.3g} times that of the seasonal "
            "naive forecast. See summary(). Check sp, or add NaiveForecaster to the members.",
        )


def evidence_table(fit: CombinerFit, run: Run) -> pd.DataFrame:
    """The held-out error of simpler rules and of the weights in use, beside that of the mean."""
    rivals = {
        "mean": Mean(),
        "median": Median(),
        "inverse MSE": BatesGranger(),
        "greedy": Greedy(20, "absolute"),
        "best member": BestOf(Mean(), 1),
    }

    def compute() -> pd.DataFrame:
        panel, rows = fit.training.panel, fit.backtest(run)
        settings, scale = fit.settings, row_scales(rows, panel)[1]
        candidates = {
            label: RuleWeights(Weighting(rule), settings.names, settings.pooled, None)
            for label, rule in rivals.items()
        }
        errors = {
            label: (rows.actual - weights.held_out(rows, panel, fit.active, run)) / scale
            for label, weights in (candidates | {"evidence": fit.weights}).items()
        }
        table = compare_with_first(errors, rows)
        return table.assign(chosen=table.index == "evidence")

    return cached(fit, "evidence", compute).copy()
