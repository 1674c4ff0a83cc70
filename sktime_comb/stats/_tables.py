"""Read the results of sktime's evaluation tools into one table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import check_number
from sktime_comb._fallbacks import report
from sktime_comb._labelled import aligned
from sktime_comb.exceptions import FallbackWarning

_TIMINGS = ("fit_time", "pred_time", "runtime")
_NEAR_HALF = 0.2


def _pick(metric: str | None, available: list[str]) -> str:
    if metric is None and len(available) == 1:
        return available[0]
    name = (metric or "").removeprefix("test_")
    if name not in available:
        raise ValueError(f"metric must be one of {available}; got {metric!r}.")
    return name


def _from_evaluate(result: pd.DataFrame, metric: str | None) -> pd.Series:
    metrics = [name.removeprefix("test_") for name in result if str(name).startswith("test_")]
    scores = result[f"test_{_pick(metric, metrics)}"]
    # Matching on the cutoff exposes methods that were evaluated on different folds.
    return scores.set_axis(result["cutoff"]) if result["cutoff"].is_unique else scores


def _from_benchmark(results: pd.DataFrame, metric: str | None) -> pd.DataFrame:
    means = [name.removesuffix("_mean") for name in results if name.endswith("_mean")]
    name = _pick(metric, [name for name in means if name not in _TIMINGS])
    if results["validation_id"].nunique() > 1:
        return results.pivot(index="validation_id", columns="model_id", values=f"{name}_mean")
    pattern = re.compile(re.escape(name) + r"_fold_(\d+)_test")
    folds = {found[0]: int(found[1]) for found in map(pattern.fullmatch, results) if found}
    return results.set_index("model_id")[list(folds)].rename(columns=folds).T.sort_index()


def _in_one_order(columns: dict[Any, Any]) -> dict[Any, Any]:
    """Align all series with one of them: a sorted one if there is any, as that is time order."""
    series = [scores for scores in columns.values() if isinstance(scores, pd.Series)]
    reference = max(series, key=lambda scores: scores.index.is_monotonic_increasing, default=None)
    return {
        name: aligned(scores, reference, "The entries of results")
        for name, scores in columns.items()
    }


def numeric_table(results: Any, metric: str | None) -> pd.DataFrame:
    """As `loss_table`, for errors too."""
    if isinstance(results, Mapping):
        results = {
            name: _from_evaluate(scores, metric) if isinstance(scores, pd.DataFrame) else scores
            for name, scores in results.items()
        }
        results = _in_one_order(results)
    table = pd.DataFrame(results)
    if {"validation_id", "model_id"} <= set(table.columns):
        table = _from_benchmark(table, metric)
    elif {"cutoff", "fit_time"} <= set(table.columns):
        raise ValueError(
            "results holds the evaluation of one forecaster. To compare several, pass a "
            "dictionary such as {'naive': evaluate(...), 'theta': evaluate(...)}."
        )
    if min(table.shape) < 2 or not table.columns.is_unique:
        raise ValueError(
            "results needs at least two rows (series or folds) and two distinctly named columns "
            f"(methods); got shape {table.shape}."
        )
    table = table.apply(pd.to_numeric, errors="coerce").astype(float)
    bad = table.columns[~np.isfinite(table).all()]
    if len(bad):
        raise ValueError(
            f"results has missing, infinite or text values in column {bad[0]!r}. Score every "
            "method on the same series or folds, or drop the incomplete rows."
        )
    return table


def loss_table(results: Any, metric: str | None = None) -> pd.DataFrame:
    """A row per series or fold and a column per method. Lower is better, and may be negative.

    Parameters
    ----------
    results : DataFrame, array or dict
        One of: such a table already; a dictionary of method name to the result of sktime's
        ``evaluate``; the result of ``ForecastingBenchmark.run``, which gives a row per task, or
        per fold if there is one task.
    metric : str, optional
        Name of the metric, such as "MeanAbsoluteError", if the results hold several.

    Returns
    -------
    DataFrame
        The losses.
    """
    table = numeric_table(results, metric)
    warn_if_signed(table)
    return table


def warn_if_signed(losses: pd.DataFrame) -> None:
    """Log scores can be negative too, but seldom in about half of the rows of every method."""
    shares = (losses < 0).sum() / losses.count()
    if (abs(shares - 0.5) <= _NEAR_HALF).all():
        report(
            FallbackWarning,
            "About half of results is negative, so these look like signed errors, but they were "
            "taken as losses. If they are errors, pass power=2, or their squares.",
        )


def losses_of(results: Any, metric: str | None, power: float | None) -> pd.DataFrame:
    """From losses or, if there is a power, from errors."""
    check_number("power", power, 0, optional=True)
    if power is None:
        return loss_table(results, metric)
    return numeric_table(results, metric).abs() ** power
