"""How a fitted combiner did in its backtest, on the outcomes as they were given."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_comb._backtest.scales import row_scales, seasonal_naive
from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._data import Panel
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb._pipeline.backtest import finished, of_members
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._report.comparison import bias_of, compare_with_first, pvalue_of, relative_error
from sktime_comb._weighting.by_rule import RuleWeights, Weighting
from sktime_comb.exceptions import WeakForecastWarning
from sktime_comb.rules import BatesGranger, BestOf, Greedy, Mean, Median

#: The label of the combination itself, beside members or rules.
COMBINATION = "(combination)"
#: On a random walk, any forecast loses to the naive one half the time. So a warning needs a loss
#: of one of these sizes, at the p-value beside it.
_CLEAR_LOSSES = {1.05: 0.001, 2.0: 0.15}


def _held_out(fit: PipelineFit, run: Run) -> Array:
    """The combination's forecast of each row that its weights were learned from."""
    combination = fit.combination
    if not combination.settings.is_in_sample:
        return combination.held_out(combination.horizon, run).point
    training, rows = combination.training, combination.backtest(run)
    return combination.weights.held_out(
        rows, training.panel, training.tasks, combination.active, run
    )


def _scored(fit: PipelineFit, whole: Panel, points: Array, run: Run) -> Backtest:
    """The backtest with these columns of combined forecasts."""
    return finished(fit, whole, replace(fit.combination.backtest(run), forecasts=points))


def backtest_scores(fit: PipelineFit, panel: Panel, run: Run) -> pd.DataFrame:
    """A row for each member and the combination, on the rows that the weights were learned from."""
    whole, tasks = fit.whole(panel), fit.combination.training.tasks
    rows = of_members(fit, whole, fit.combination.backtest(run))
    combined = _scored(fit, whole, _held_out(fit, run)[:, None], run).forecasts
    names = [*fit.combination.settings.names, COMBINATION]
    forecasts = pd.DataFrame(np.hstack([rows.forecasts, combined]), columns=names)
    errors, naive = forecasts.rsub(rows.actual, axis=0), seasonal_naive(rows, whole, tasks)
    if len(whole) > 1:
        table = {"scaled MAE": errors.abs().div(row_scales(rows, whole)[1], axis=0).mean()}
    else:
        table = {"MAE": errors.abs().mean(), "RMSE": np.sqrt((errors**2).mean())}
    columns = [column.to_numpy() for _, column in forecasts.items()]
    return pd.DataFrame(table).assign(
        **{
            "vs seasonal naive": [relative_error(column, naive, rows, tasks) for column in columns],
            "bias %": [100 * bias_of(column, rows) for column in columns],
        }
    )


def warn_if_beaten(fit: PipelineFit, panel: Panel, run: Run) -> None:
    """Warn if weights from evidence clearly lost to seasonal naive in their backtest."""
    training, settings = fit.combination.training, fit.combination.settings
    if not (settings.is_automatic and training.rows) or settings.is_in_sample:
        return
    whole = fit.whole(panel)
    rows = _scored(fit, whole, _held_out(fit, run)[:, None], run)
    combined, naive = rows.forecasts[:, 0], seasonal_naive(rows, whole, training.tasks)
    ratio = relative_error(combined, naive, rows, training.tasks)
    if not ratio > min(_CLEAR_LOSSES):
        return
    _, scale = row_scales(rows, whole)
    losses = (np.abs(rows.actual - combined) - np.abs(rows.actual - naive)) / scale
    is_known = np.isfinite(losses)
    pvalue = pvalue_of(losses[is_known], rows.take(is_known)) if is_known.any() else 1
    if any(ratio > size and pvalue < level for size, level in _CLEAR_LOSSES.items()):
        report(
            WeakForecastWarning,
            f"In the backtest, the combination's error was {ratio:.3g} times that of the seasonal "
            "naive forecast. See summary(). Check sp, and any members that you chose.",
        )


def evidence_table(fit: PipelineFit, panel: Panel, run: Run) -> pd.DataFrame:
    """The held-out error of simpler rules and of the weights in use, beside that of the mean."""
    rivals = {
        "mean": Mean(),
        "median": Median(),
        "inverse MSE": BatesGranger(),
        "greedy": Greedy(20, "absolute"),
        "best member": BestOf(Mean(), 1),
    }
    combination, whole = fit.combination, fit.whole(panel)
    training, settings = combination.training, combination.settings

    def held_out() -> Array:
        rows, columns = combination.backtest(run), []
        for rule in rivals.values():
            weights = RuleWeights(Weighting(rule), settings.names, settings.shares_weights, None)
            columns.append(
                weights.held_out(rows, training.panel, training.tasks, combination.active, run)
            )
        return np.column_stack([*columns, _held_out(fit, run)])

    rows = _scored(fit, whole, cached(combination, "rivals", held_out), run)
    errors = (rows.actual - rows.forecasts.T) / row_scales(rows, whole)[1]
    table = compare_with_first(dict(zip([*rivals, "evidence"], errors, strict=True)), rows)
    return table.assign(chosen=table.index == "evidence")
