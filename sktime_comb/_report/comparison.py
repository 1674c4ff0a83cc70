"""Compare forecasts on the rows of a backtest: with the simple average, and with seasonal naive."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sktime_comb._backtest.held_out import origin_blocks
from sktime_comb._backtest.table import Backtest
from sktime_comb._forecast import Task
from sktime_comb._long_run import before_end, mean_and_covariance
from sktime_comb._numeric import Array

_FEWEST_SERIES = 8


def pvalue_of(gains: Array, rows: Backtest) -> float:
    """One-sided t test of the mean gain: across series if there are enough, or else over time."""
    clusters, horizon = rows.series, 1
    if len(np.unique(clusters)) < _FEWEST_SERIES:
        clusters, horizon = before_end(rows.series, rows.target), int(rows.step.max())
    sums = np.bincount(np.unique(clusters, return_inverse=True)[1], gains)
    if len(sums) < 3 or sums.mean() <= 0:
        return 1.0
    mean, covariance, df = mean_and_covariance(sums[:, None], horizon)
    with np.errstate(divide="ignore"):
        return stdtr(df, -mean / np.sqrt(covariance)).item()


def compare_with_first(errors: dict[str, Array], rows: Backtest) -> pd.DataFrame:
    """A row for each set of scaled held-out errors: error, gain, pvalue and blocks_won.

    The p-value is adjusted for the number of rivals.
    """
    losses = np.abs(np.column_stack(list(errors.values())))
    complete = np.isfinite(losses).all(axis=1)
    table = pd.DataFrame(np.nan, list(errors), ["error", "gain", "pvalue", "blocks_won"])
    if complete.any():
        blocks = np.unique(origin_blocks(rows)[complete], return_inverse=True)[1]
        losses, rows = losses[complete], rows.take(complete)
        # Rounded, so that no rule wins on floating-point noise.
        gains = (losses[:, :1] - losses).round(9).T
        table["error"] = losses.mean(axis=0)
        table["gain"] = gains.mean(axis=1) / max(losses[:, 0].mean(), 1e-9)
        table["pvalue"] = [min(pvalue_of(gain, rows) * (len(errors) - 1), 1) for gain in gains]
        table["blocks_won"] = [np.mean(np.bincount(blocks, gain) > 0) for gain in gains]
    return table


def relative_error(forecasts: Array, baseline: Array, rows: Backtest, tasks: list[Task]) -> float:
    """The error of `forecasts` over that of `baseline`, as a geometric mean over the series.

    It is the mean absolute error, or the root mean square for a series that wants means.
    """
    is_known = np.isfinite(rows.actual + forecasts + baseline)
    series, powers = rows.series[is_known], np.array([1 + one.wants_mean for one in tasks])
    ours, theirs = (
        np.bincount(series, np.abs(rows.actual - one)[is_known] ** powers[series], len(tasks))
        ** (1 / powers)
        for one in (forecasts, baseline)
    )
    if not (theirs > 0).any():
        return np.nan
    # A series that one of them gets exactly right must not decide for the panel.
    limit = 100 if np.count_nonzero(theirs) > 1 else 1e12
    ratios = (ours[theirs > 0] / theirs[theirs > 0]).clip(1 / limit, limit)
    return float(np.exp(np.log(ratios).mean()))


def bias_of(forecasts: Array, rows: Backtest) -> float:
    """The total forecast less the total outcome, as a share of the outcomes' total size."""
    is_known = np.isfinite(rows.actual + forecasts)
    total = np.abs(rows.actual[is_known]).sum()
    return float((forecasts - rows.actual)[is_known].sum() / total) if total else np.nan
