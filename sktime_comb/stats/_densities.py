"""Score and test forecasts that are given as quantiles."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc
from scipy.stats import binomtest, zscore

from sktime_comb._arguments import check_flag, check_number
from sktime_comb._long_run import mean_and_covariance
from sktime_comb._numeric import Array
from sktime_comb.stats._moments import by_origin, t_result
from sktime_comb.stats._nested import HypothesisTest

#: Of the PIT: they show a bias and a wrong width. Each further one takes power from those.
_MOST_MOMENTS = 2


class Quantiles(NamedTuple):
    """The rows of one method that have an outcome and every quantile."""

    index: pd.Index
    #: Increasing.
    levels: Array
    #: Shape (rows, 1), and (rows, levels).
    actual: Array
    values: Array

    @classmethod
    def of(cls, table: Any) -> "Quantiles":
        """From a table as ``backtest(alpha=...)`` gives."""
        columns = list(table.columns) if isinstance(table, pd.DataFrame) else []
        levels = sorted(name for name in columns if isinstance(name, Real) and 0 < float(name) < 1)
        if "actual" not in columns or not levels:
            raise ValueError(
                "A table of quantiles must be a DataFrame with the column 'actual', and columns "
                "named by their levels as numbers, such as 0.1. backtest(alpha=...) gives one. "
                "After read_csv, rename the levels from text to numbers."
            )
        if {"origin", "step"} <= set(columns):
            table = table.set_index([*columns[: columns.index("origin")], "origin", "step"])
        table = table[["actual", *levels]].astype(float).dropna()
        if table.empty or np.isinf(table).any(axis=None):
            raise ValueError("The table of quantiles has infinite values, or no complete row.")
        values = table.to_numpy()
        return cls(table.index, np.array(levels), values[:, :1], values[:, 1:])

    def pinball(self) -> pd.DataFrame:
        """The loss of each row at each level."""
        misses = self.actual - self.values
        return pd.DataFrame(misses * (self.levels - (misses < 0)), self.index, self.levels)

    @property
    def edges(self) -> Array:
        """Of the bins of probability that the levels make."""
        return np.concatenate([[0], self.levels, [1]])

    def bins(self) -> Array:
        """Shape (rows, bins): where each outcome fell. One on a quantile is shared by width."""
        numbers = np.arange(len(self.levels) + 1)
        lowest, highest = (self.values < self.actual).sum(1), (self.values <= self.actual).sum(1)
        shares = ((numbers >= lowest[:, None]) & (numbers <= highest[:, None])) * np.diff(
            self.edges
        )
        return shares / shares.sum(axis=1, keepdims=True)


def _pinball_by_method(forecasts: Any) -> dict[Hashable, pd.DataFrame]:
    """In the rows that all methods have."""
    tables = forecasts if isinstance(forecasts, Mapping) else {"forecast": forecasts}
    losses = {name: Quantiles.of(table).pinball() for name, table in tables.items()}
    if len({tuple(one.columns.round(9)) for one in losses.values()}) != 1:
        raise ValueError("forecasts must have at least one table, and all with the same levels.")
    shared = pd.concat(losses.values(), axis=1, join="inner").index
    if shared.empty:
        raise ValueError("The tables of forecasts share no row. Backtest at the same origins.")
    return {name: one.loc[shared] for name, one in losses.items()}


def pinball_table(forecasts: Any) -> pd.DataFrame:
    """Each method's mean pinball loss at each level, in the rows that all have.

    Parameters
    ----------
    forecasts : DataFrame, or dict of DataFrame by method
        Each has the column ``actual``, and one per quantile that is named by its level, as
        ``backtest(alpha=...)`` gives. Rows with a missing value are left out.

    Returns
    -------
    DataFrame
        A row per method, and a column per level.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_comb.stats import pinball_table
    >>> pinball_table(pd.DataFrame({"actual": [5], 0.25: [1], 0.75: [7]}))
              0.25  0.75
    forecast   1.0   0.5
    """
    losses = _pinball_by_method(forecasts)
    levels = next(iter(losses.values())).columns
    return pd.DataFrame([one.mean().to_numpy() for one in losses.values()], list(losses), levels)


def crps_table(forecasts: Any) -> pd.DataFrame:
    """The continuous ranked probability score of each forecast, for tests and tables of losses.

    It is twice the pinball loss, averaged over all levels. Each level that is given stands for
    those nearest to it, so give many: 0.05, 0.1, ..., 0.95 are within 2% for normal forecasts.

    Parameters
    ----------
    forecasts : DataFrame, or dict of DataFrame by method
        As for :func:`pinball_table`.

    Returns
    -------
    DataFrame
        A column per method, in the unit of y, with the rows that all have. Those of a backtest are
        indexed by its keys, ``origin`` and ``step``.
    """
    losses = _pinball_by_method(forecasts)
    levels = next(iter(losses.values())).columns.to_numpy()
    # The trapezoid rule, with no loss at the levels 0 and 1.
    widths = np.diff(levels, prepend=0) + np.diff(levels, append=1)
    return pd.DataFrame({name: one @ widths for name, one in losses.items()})


def _error_of_mean(scores: pd.Series, spread: float, horizon: int) -> tuple[float, int]:
    """Its standard error and degrees of freedom, for scores that should have a variance of 1.

    `spread` is their variance in the sample. It rises and falls with their mean, which would make
    a test reject too often, so the sample only says how much the overlap adds to it.
    """
    means, horizon = by_origin(scores, horizon)
    _, covariance, df = mean_and_covariance(means.to_numpy()[:, None], horizon)
    # Scores that never vary, as of intervals that never missed, get the most that overlap can add.
    variance = covariance.item() / spread if covariance.item() > 1e-20 else horizon / len(scores)
    return float(np.sqrt(variance)), df


def pit_test(forecasts: Any, horizon: int = 1) -> HypothesisTest:
    """Test that outcomes fall between the quantiles as often as their levels say.

    The probability integral transform, PIT, is the level at which an outcome fell. This tests that
    its first two moments are those of a uniform distribution, after Knüppel (2015), but each on its
    own. Outcomes that often equal a quantile, as counts do, need many levels.

    Parameters
    ----------
    forecasts : DataFrame
        As for :func:`pinball_table`, in time order. In a backtest, each origin counts once.
    horizon : int, default=1
        How many rows ahead they were made. A column ``step`` raises it to the furthest step.

    Returns
    -------
    HypothesisTest
        The F test of the moment that is further off, with Bonferroni's correction of its p-value.
        `plotting.plot_pit` shows what is wrong.
    """
    quantiles = Quantiles.of(forecasts)
    edges, n_moments = quantiles.edges, min(len(quantiles.levels), _MOST_MOMENTS)
    powers = (edges[1:] + edges[:-1] - 1)[:, None] ** np.arange(n_moments + 1)
    # Polynomials that are orthonormal if the quantiles are right, as in Neyman's smooth test.
    roots = np.sqrt(np.diff(edges))[:, None]
    polynomials = (np.linalg.qr(roots * powers)[0] / roots).T[1:]
    bins, statistic = quantiles.bins(), 0.0
    for polynomial in polynomials:
        scores = pd.Series(bins @ polynomial, quantiles.index)
        # An outcome that is shared among bins counts with its variance among them.
        spread = np.mean(bins @ (polynomial - scores.mean()) ** 2)
        error, df = _error_of_mean(scores, spread, horizon)
        statistic = max(statistic, float(by_origin(scores)[0].mean() / error) ** 2)
    return HypothesisTest(statistic, min(n_moments * float(fdtrc(1, df, statistic)), 1.0), (1, df))


def coverage_test(
    forecasts: Any, coverage: float = 0.8, horizon: int = 1, *, conditional: bool = False
) -> HypothesisTest:
    """Test that a central interval covers as often as it should (Kupiec 1995; Christoffersen 1998).

    An outcome on a limit is covered, so the intervals of counts cover more than they say.

    Parameters
    ----------
    forecasts : DataFrame
        As for :func:`pit_test`. It needs the levels of the interval's two limits.
    coverage : float, default=0.8
        Of the interval.
    horizon : int, default=1
        As for :func:`pit_test`.
    conditional : bool, default=False
        Also test that the latest miss that was known at an origin does not foretell the next.

    Returns
    -------
    HypothesisTest
        A two-sided t test, whose statistic is negative if the intervals were too narrow; its
        p-value is exact for single one-step forecasts. With `conditional`, an F test.
    """
    check_number("coverage", coverage, 0, 1)
    check_flag("conditional", conditional)
    quantiles, wanted = Quantiles.of(forecasts), [(1 - coverage) / 2, (1 + coverage) / 2]
    is_limit = np.isclose(quantiles.levels[:, None], wanted).any(axis=1)
    if is_limit.sum() != 2:
        raise ValueError(
            f"coverage={coverage} needs the levels {wanted[0]:g} and {wanted[1]:g}, but forecasts "
            f"has {quantiles.levels.tolist()}."
        )
    (low, high), actual = quantiles.values[:, is_limit].T, quantiles.actual[:, 0]
    is_covered = (low <= actual) & (actual <= high)
    scores = pd.Series(is_covered - coverage, quantiles.index) / np.sqrt(coverage * (1 - coverage))
    excess, horizon = by_origin(scores, horizon)
    error, df = _error_of_mean(scores, scores.var(ddof=0), horizon)
    test = t_result(excess.mean() / error, df, "two-sided")
    if conditional:
        known, later = excess.to_numpy()[:-horizon], excess.to_numpy()[horizon:]
        foretold = np.mean(later * zscore(known)) if np.ptp(known) else 0
        statistic = float(test.statistic**2 + (foretold / error) ** 2) / 2
        return HypothesisTest(statistic, float(fdtrc(2, df, statistic)), (2, df))
    if horizon > 1 or len(excess) < len(actual):
        return test
    exact = binomtest(int(is_covered.sum()), len(actual), coverage).pvalue
    return HypothesisTest(test.statistic, float(exact), df)
