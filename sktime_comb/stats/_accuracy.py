"""Compare methods by their losses over time."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import Seed, check_integer, check_number, check_option, seed_from
from sktime_comb._labelled import aligned
from sktime_comb._long_run import mean_and_covariance
from sktime_comb._numeric import Array, unit_of, with_intercept
from sktime_comb.stats._moments import by_origin, mean_test, means_test, t_result
from sktime_comb.stats._nested import HypothesisTest
from sktime_comb.stats._tables import loss_table, numeric_table


def diebold_mariano_test(
    results: Any,
    first: Hashable = None,
    second: Hashable = None,
    *,
    horizon: int = 1,
    power: float | None = None,
    variance: str | None = None,
    metric: str | None = None,
    alternative: str = "two-sided",
) -> HypothesisTest:
    """Test whether two methods are equally accurate (Diebold and Mariano 1995).

    If one is a special case of the other, use :func:`clark_west_test`.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`, with rows in time order. With the index level ``origin``, as from
        :func:`held_out_errors`, the steps and series of each origin count as one mean loss.
    first, second : column names, optional
        The methods to compare. Not needed if there are only two.
    horizon : int, default=1
        How many rows ahead they forecast. An index level ``step`` raises it to the furthest step.
    power : float, optional
        If given, `results` holds errors, and the loss is abs(error) ** power.
    variance : {"cosine", "bartlett", "acf"}, optional
        How overlapping forecasts are allowed for; at one step all agree. None is "cosine", the
        equal-weighted cosine estimator, which keeps its size. The others are those of R's
        ``dm.test``: "bartlett" rejects too often, and "acf" can be negative.
    metric : str, optional
        As for :func:`loss_table`.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        What a small p-value says of the loss of `first` beside that of `second`.

    Returns
    -------
    HypothesisTest
        A t test. A positive statistic means that `first` is worse.

    Examples
    --------
    >>> from sktime_comb.stats import diebold_mariano_test
    >>> errors = {"a": [3, -4, 5, -3, 4], "b": [1, 0, -2, 1, 1]}
    >>> diebold_mariano_test(errors, power=2).pvalue < 0.05
    True
    """
    check_option("variance", variance, (None, "cosine", "bartlett", "acf"))
    gaps, horizon = by_origin(_gaps(results, first, second, power, metric), horizon)
    if variance is None or variance == "cosine":
        return mean_test(gaps, horizon, alternative)
    statistic = _tapered_statistic(gaps.to_numpy(), horizon, variance) if gaps.any() else 0.0
    return t_result(statistic, len(gaps) - 1, alternative)


def _gaps(
    results: Any, first: Hashable, second: Hashable, power: float | None, metric: str | None
) -> pd.Series:
    """The first method's loss less the second's, without their unit."""
    check_number("power", power, 0, optional=True)
    table = loss_table(results, metric) if power is None else numeric_table(results, metric)
    if first is None and second is None and table.shape[1] == 2:
        first, second = table.columns
    check_option("first", first, list(table.columns))
    check_option("second", second, list(table.columns))
    pair = table[[first, second]] / unit_of(table[[first, second]].to_numpy())
    losses = pair if power is None else pair.abs() ** power
    return losses.iloc[:, 0] - losses.iloc[:, 1]


def _tapered_statistic(gaps: Array, horizon: int, variance: str) -> float:
    """With the small-sample correction of Harvey, Leybourne and Newbold."""
    from statsmodels.tsa.stattools import acovf

    n, lags = len(gaps), np.arange(horizon)
    weights = np.minimum(lags + 1, 2) * (1 - lags / horizon if variance == "bartlett" else 1)
    long_run = acovf(gaps, nlag=horizon - 1, fft=False) @ weights
    if long_run <= 0 and variance == "acf":
        raise ValueError("variance='acf' is not positive for these losses. Use 'cosine'.")
    correction = n + 1 - 2 * horizon + horizon * (horizon - 1) / n
    return float(gaps.mean() * np.sqrt(correction / max(long_run, 1e-300)))


def giacomini_white_test(
    results: Any,
    first: Hashable = None,
    second: Hashable = None,
    *,
    horizon: int = 1,
    power: float | None = None,
    instruments: Any = None,
    metric: str | None = None,
) -> HypothesisTest:
    """Test whether it can be foretold which of two methods will win (Giacomini and White 2006).

    The null hypothesis is that both are equally accurate, whatever the instruments show at the
    origin. It holds for nested models too, if they are fitted on rolling windows.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`diebold_mariano_test`.
    first, second : column names, optional
        As for :func:`diebold_mariano_test`.
    horizon : int, default=1
        As for :func:`diebold_mariano_test`.
    power : float, optional
        As for :func:`diebold_mariano_test`.
    instruments : array-like of shape (n_origins,) or (n_origins, k), optional
        What was known at each origin, such as a flag for recessions. pandas is matched by label.
        None is the latest known gap between the two losses. A constant is always added.
    metric : str, optional
        As for :func:`loss_table`.

    Returns
    -------
    HypothesisTest
        An F test.
    """
    gaps, horizon = by_origin(_gaps(results, first, second, power, metric), horizon)
    if instruments is None:
        instruments, gaps = gaps.to_numpy()[:-horizon], gaps.iloc[horizon:]
    elif isinstance(instruments, pd.Series | pd.DataFrame):
        instruments = instruments.reindex(gaps.index)
    known = np.asarray(instruments, dtype=float)
    if known.shape[:1] != gaps.shape or not np.isfinite(known).all():
        raise ValueError(
            f"instruments must have finite values for each of the {len(gaps)} origins, under "
            "their labels or as an array."
        )
    return means_test(pd.DataFrame(with_intercept(known) * gaps.to_numpy()[:, None]), horizon)


def _pairwise_t(losses: Array, horizon: int) -> Array:
    """Diebold and Mariano's statistic of each method, by row, against each other."""
    mean, covariance, _ = mean_and_covariance(losses, horizon)
    sums = np.add.outer(np.diag(covariance), np.diag(covariance))
    # The floor is for methods that are the same but for rounding.
    return np.subtract.outer(mean, mean) / np.sqrt(
        np.maximum(sums - 2 * covariance, 1e-12 * sums + 1e-300)
    )


def model_confidence_set(
    results: Any,
    metric: str | None = None,
    *,
    alpha: float = 0.1,
    n_bootstrap: int = 2000,
    block_size: int | None = None,
    random_state: Seed = None,
    horizon: int = 1,
) -> pd.DataFrame:
    """The methods that cannot be told from the best (Hansen, Lunde and Nason 2011).

    It uses their range statistic, but estimates the variances anew in each replication. Without
    that, a short sample would exclude good methods far too often.

    It needs the arch package, from the ``mcs`` extra.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`diebold_mariano_test`.
    metric : str, optional
        As for :func:`loss_table`.
    alpha : float, default=0.1
        The set holds the best method with probability 1 - alpha.
    n_bootstrap : int, default=2000
        Replications of the stationary bootstrap.
    block_size : int, optional
        Mean block length. None is the square root of the number of rows, or `horizon` if more.
    random_state : int or RandomState, optional
        Seed of the bootstrap. None is a fixed seed.
    horizon : int, default=1
        As for :func:`diebold_mariano_test`.

    Returns
    -------
    DataFrame
        Columns ``mean_loss``, ``pvalue`` and ``included``, best first.
    """
    try:
        from arch.bootstrap import StationaryBootstrap
    except ImportError as error:
        raise ImportError(
            "model_confidence_set needs the arch package. Run: pip install arch"
        ) from error
    check_number("alpha", alpha, 0, 1)
    check_integer("n_bootstrap", n_bootstrap)
    check_integer("block_size", block_size, optional=True)
    losses, horizon = by_origin(loss_table(results, metric), horizon)
    block_size = block_size or max(int(np.sqrt(len(losses))), horizon)
    excess = losses.sub(losses.min(axis=1), axis=0).to_numpy()
    excess = excess / unit_of(excess)
    draws = StationaryBootstrap(
        block_size, excess - excess.mean(axis=0), seed=seed_from(random_state)
    ).bootstrap(n_bootstrap)
    drawn = np.array([_pairwise_t(data[0], horizon) for data, _ in draws])
    observed, left = _pairwise_t(excess, horizon), list(range(losses.shape[1]))
    pvalues, highest = np.ones(len(left)), 0.0
    while len(left) > 1:
        worst_by_method = observed[left][:, left].max(axis=1)
        as_large = drawn[:, left][:, :, left].max(axis=(1, 2)) >= worst_by_method.max()
        highest = max(highest, as_large.mean())
        pvalues[left.pop(worst_by_method.argmax())] = highest
    table = pd.DataFrame({"mean_loss": losses.mean(), "pvalue": pvalues})
    return table.assign(included=table["pvalue"] > alpha).sort_values("mean_loss")


def cumulative_rmse(y_true: Any, y_pred: Any) -> pd.Series | pd.DataFrame:
    """Terui and van Dijk's RMSE(h): the root mean squared error of steps 1 to h from one origin.

    Parameters
    ----------
    y_true : array-like of shape (n_steps,)
        Outcomes.
    y_pred : array-like of shape (n_steps,) or (n_steps, n_methods)
        Forecasts of the same steps. pandas inputs with the same labels are matched by label,
        in the order of `y_true` if its labels are sorted, and otherwise in that of `y_pred`.

    Returns
    -------
    Series or DataFrame
        Indexed by h, with a column per method if `y_pred` has columns.

    Examples
    --------
    >>> from sktime_comb.stats import cumulative_rmse
    >>> cumulative_rmse([0, 0], [1, 7]).tolist()
    [1.0, 5.0]
    """
    # The sums run from the first step, so an input that is in time order sets the order.
    if isinstance(y_true, pd.Series | pd.DataFrame) and y_true.index.is_monotonic_increasing:
        y_pred = aligned(y_pred, y_true, "y_true and y_pred")
    else:
        y_true = aligned(y_true, y_pred, "y_true and y_pred")
    actual, forecasts = np.ravel(y_true).astype(float), pd.DataFrame(y_pred).astype(float)
    if len(actual) != len(forecasts):
        raise ValueError(
            f"y_true has {len(actual)} steps and y_pred {len(forecasts)}. Pass the same steps."
        )
    h = pd.RangeIndex(1, len(actual) + 1, name="h")
    totals = (forecasts.set_axis(h).sub(actual, axis=0) ** 2).cumsum(skipna=False)
    rmse = np.sqrt(totals.div(h, axis=0))
    return rmse if np.ndim(y_pred) == 2 else rmse.iloc[:, 0].rename("rmse")
