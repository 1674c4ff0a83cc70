"""Compare methods by their ranks across series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import studentized_range

from sktime_comb._arguments import check_number
from sktime_comb.stats._nested import HypothesisTest
from sktime_comb.stats._tables import loss_table


@dataclass(frozen=True)
class FriedmanResult(HypothesisTest):
    """A chi-squared test, with the agreement between rows.

    Attributes
    ----------
    statistic : float
        Friedman's statistic, corrected for ties.
    pvalue : float
        The p-value. Small values say that the methods do not all rank alike.
    df : int
        The degrees of freedom, one fewer than the number of methods.
    kendalls_w : float
        The agreement between rows, from 0 for unrelated rankings to 1 for identical ones.

    See Also
    --------
    friedman_test : The test that returns this result.
    nemenyi_test : Finds which pairs of methods differ.

    Examples
    --------
    >>> from sktime_comb.stats import friedman_test
    >>> losses = {"a": [1, 2, 1, 1], "b": [2, 1, 3, 2], "c": [3, 4, 5, 6]}
    >>> result = friedman_test(losses)
    >>> round(result.statistic, 2), round(result.pvalue, 3), round(result.kendalls_w, 2)
    (6.5, 0.039, 0.81)
    """

    kendalls_w: float


@dataclass(frozen=True)
class NemenyiResult:
    """Which mean ranks differ.

    Attributes
    ----------
    mean_ranks : Series
        The mean rank of each method, best first.
    critical_difference : float
        Mean ranks that are further apart than this differ significantly.
    pvalues : DataFrame
        The p-value for each pair of methods, adjusted for comparing all pairs.

    See Also
    --------
    nemenyi_test : The test that returns this result.
    friedman_test : Tests whether the methods differ at all.

    Examples
    --------
    >>> from sktime_comb.stats import nemenyi_test
    >>> losses = {"a": [1, 2, 1, 1], "b": [2, 1, 3, 2], "c": [3, 4, 5, 6]}
    >>> result = nemenyi_test(losses)
    >>> result.mean_ranks.to_dict()
    {'a': 1.25, 'b': 1.75, 'c': 3.0}
    >>> round(result.critical_difference, 2)
    1.66
    """

    mean_ranks: pd.Series
    critical_difference: float
    pvalues: pd.DataFrame


def rank_table(results: Any, metric: str | None = None) -> pd.DataFrame:
    """The rank of each method in each row. 1 is best, and ties get average ranks.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`.
    metric : str, optional
        As for :func:`loss_table`.

    Returns
    -------
    DataFrame
        A column per method.
    """
    return loss_table(results, metric).rank(axis=1)


def rank_summary(results: Any, metric: str | None = None) -> pd.DataFrame:
    """Mean and median rank of each method.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`.
    metric : str, optional
        As for :func:`loss_table`.

    Returns
    -------
    DataFrame
        Columns ``mean_rank`` and ``median_rank``, best first.

    Examples
    --------
    >>> from sktime_comb.stats import rank_summary
    >>> rank_summary({"a": [3, 1, 5], "b": [2, 4, 1]}).index.tolist()
    ['b', 'a']
    """
    ranks = rank_table(results, metric)
    summary = pd.DataFrame({"mean_rank": ranks.mean(), "median_rank": ranks.median()})
    return summary.sort_values(["mean_rank", "median_rank"])


def friedman_test(results: Any, metric: str | None = None) -> FriedmanResult:
    """Friedman's test that all methods rank alike, corrected for ties, with Kendall's W.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`, with at least three methods.
    metric : str, optional
        As for :func:`loss_table`.

    Returns
    -------
    FriedmanResult
        Statistic, p-value, degrees of freedom and Kendall's W.
    """
    from sktime.benchmarking.analysis import FriedmanTest

    losses = loss_table(results, metric).to_numpy()
    n, k = losses.shape
    if k < 3:
        raise ValueError("results needs three methods or more. For two, use diebold_mariano_test.")
    if not np.ptp(losses, axis=1).any():
        return FriedmanResult(0.0, 1.0, k - 1, 0.0)
    task, model = np.indices((n, k)).reshape(2, -1)
    long = pd.DataFrame({"validation_id": task, "model_id": model, "loss_mean": losses.ravel()})
    statistic, pvalue = map(float, FriedmanTest().evaluate(long).iloc[0])
    return FriedmanResult(statistic, pvalue, k - 1, statistic / (n * (k - 1)))


def nemenyi_test(results: Any, metric: str | None = None, alpha: float = 0.05) -> NemenyiResult:
    """Nemenyi's comparison of all pairs of mean ranks (Demšar 2006).

    sktime's ``NemenyiTest`` ranks all losses together, so a series' scale drowns the differences
    between methods. This test ranks within each row, as Friedman's does.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`.
    metric : str, optional
        As for :func:`loss_table`.
    alpha : float, default=0.05
        Level of the critical difference.

    Returns
    -------
    NemenyiResult
        Mean ranks, the critical difference and pairwise p-values.
    """
    check_number("alpha", alpha, 0, 1)
    ranks = rank_table(results, metric)
    n, k = ranks.shape
    means = ranks.mean().sort_values(kind="stable")
    error = np.sqrt(k * (k + 1) / (12 * n))
    gaps = np.abs(np.subtract.outer(means.to_numpy(), means.to_numpy()))
    pvalues = pd.DataFrame(studentized_range.sf(gaps / error, k, np.inf), means.index, means.index)
    return NemenyiResult(means, float(studentized_range.isf(alpha, k, np.inf) * error), pvalues)
