"""Test that some series have a mean of zero, although their neighbouring values are related."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from sktime_comb._arguments import check_integer, check_option
from sktime_comb._long_run import mean_and_covariance
from sktime_comb.stats._nested import HypothesisTest

ALTERNATIVES = ("two-sided", "greater", "less")


def by_origin(table: Any, horizon: int = 1) -> tuple[Any, int]:
    """One row per origin, in order; and the horizon, or the furthest step if that is more.

    The steps and the series of one origin share their shocks, so they count as one mean.
    """
    check_integer("horizon", horizon)
    if "step" in table.index.names:
        horizon = max(horizon, int(table.index.get_level_values("step").max()))
    if "origin" in table.index.names:
        table = table.groupby(level="origin").mean()
    if horizon >= len(table):
        raise ValueError(
            f"horizon must be below the {len(table)} origins or rows of results; got {horizon}. "
            "Score more origins, or fewer steps."
        )
    return table, horizon


def t_result(statistic: float, df: int, alternative: str) -> HypothesisTest:
    """With the p-value of Student's t."""
    check_option("alternative", alternative, ALTERNATIVES)
    below, above = float(stdtr(df, statistic)), float(stdtr(df, -statistic))
    pvalue = {"two-sided": 2 * min(below, above), "greater": above, "less": below}[alternative]
    return HypothesisTest(float(statistic), pvalue, df)


def mean_test(values: pd.Series, horizon: int, alternative: str) -> HypothesisTest:
    """A t test."""
    values, horizon = by_origin(values, horizon)
    mean, covariance, df = mean_and_covariance(values.to_numpy()[:, None], horizon)
    return t_result(mean.item() / np.sqrt(max(covariance.item(), 1e-300)), df, alternative)


def means_test(table: pd.DataFrame, horizon: int) -> HypothesisTest:
    """Hotelling's F test of all columns at once. Those that repeat others do not count."""
    table, horizon = by_origin(table, horizon)
    values = table.to_numpy() / np.abs(table.to_numpy()).max(axis=0).clip(1e-300)
    directions, sizes, _ = np.linalg.svd(values, full_matrices=False)
    values = directions[:, sizes > 1e-9]
    width = values.shape[1]
    if not width:
        return HypothesisTest(0.0, 1.0, (table.shape[1], len(table) - table.shape[1]))
    if len(values) <= width + 1:
        raise ValueError(f"This test needs over {width + 1} origins or rows. Score more of them.")
    mean, covariance, n_terms = mean_and_covariance(values, horizon, width)
    df = width, n_terms - width + 1
    # The ridge gives a column that never varies a huge statistic, and not an error.
    wald = mean @ np.linalg.solve(covariance + 1e-14 / len(values) ** 2 * np.eye(width), mean)
    statistic = float(wald * df[1] / (width * n_terms))
    return HypothesisTest(statistic, float(fdtrc(*df, statistic)), df)
