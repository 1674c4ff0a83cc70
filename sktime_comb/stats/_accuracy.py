"""Compare methods by their losses over time."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sktime_comb._arguments import Seed, check_integer, check_number, check_option, seed_from
from sktime_comb._labelled import aligned
from sktime_comb._numeric import unit_of
from sktime_comb.stats._nested import HypothesisTest
from sktime_comb.stats._tables import loss_table, numeric_table


def diebold_mariano_test(
    results: Any,
    first: Hashable = None,
    second: Hashable = None,
    *,
    horizon: int = 1,
    power: float | None = None,
    variance: str = "bartlett",
    metric: str | None = None,
) -> HypothesisTest:
    """Test equal accuracy, with the small-sample correction of Harvey, Leybourne and Newbold.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`, with rows in time order.
    first, second : column names, optional
        The methods to compare. Not needed if there are only two.
    horizon : int, default=1
        Steps ahead of the forecasts. Autocovariances to lag horizon - 1 are used.
    power : float, optional
        If given, `results` holds errors, and the loss is abs(error) ** power.
    variance : {"bartlett", "acf"}, default="bartlett"
        Whether autocovariances are tapered. "acf", R's default, can give a negative variance.
    metric : str, optional
        As for :func:`loss_table`.

    Returns
    -------
    HypothesisTest
        A two-sided t test. A positive statistic means that `first` is worse.

    Examples
    --------
    >>> from sktime_comb.stats import diebold_mariano_test
    >>> errors = {"a": [3, -4, 5, -3, 4], "b": [1, 0, -2, 1, 1]}
    >>> diebold_mariano_test(errors, power=2).pvalue < 0.05
    True
    """
    from statsmodels.tsa import stattools

    check_integer("horizon", horizon)
    check_number("power", power, 0, optional=True)
    check_option("variance", variance, ("bartlett", "acf"))
    table = loss_table(results, metric) if power is None else numeric_table(results, metric)
    if first is None and second is None and table.shape[1] == 2:
        first, second = table.columns
    check_option("first", first, list(table.columns))
    check_option("second", second, list(table.columns))
    n, pair = len(table), table[[first, second]].to_numpy()
    if horizon >= n:
        raise ValueError(f"horizon must be below the {n} rows of results; got {horizon}.")
    losses = np.abs(pair / unit_of(pair)) ** (power or 1)
    gaps = losses[:, 0] - losses[:, 1]
    if not gaps.any():
        return HypothesisTest(0.0, 1.0, n - 1)
    statistic = stattools.diebold_mariano_test(
        np.zeros(n), *losses.T, criterion="mad", lags=horizon - 1, harvey_adj=True, horizon=horizon
    ).statistic
    if variance == "acf":
        # statsmodels offers only the taper, so exchange one variance for the other.
        terms = stattools.acovf(gaps, nlag=horizon - 1, fft=False) * np.minimum(
            np.arange(horizon) + 1, 2
        )
        if terms.sum() <= 0:
            raise ValueError("variance='acf' is not positive for these losses. Use 'bartlett'.")
        statistic *= np.sqrt(terms @ (1 - np.arange(horizon) / horizon) / terms.sum())
    return HypothesisTest(float(statistic), float(2 * stdtr(n - 1, -abs(statistic))), n - 1)


def model_confidence_set(
    results: Any,
    metric: str | None = None,
    *,
    alpha: float = 0.1,
    n_bootstrap: int = 2000,
    block_size: int | None = None,
    random_state: Seed = None,
) -> pd.DataFrame:
    """The methods that cannot be told from the best (Hansen, Lunde and Nason 2011).

    It needs the arch package, from the ``mcs`` extra.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`loss_table`, with rows in time order.
    metric : str, optional
        As for :func:`loss_table`.
    alpha : float, default=0.1
        The set holds the best method with probability 1 - alpha.
    n_bootstrap : int, default=2000
        Replications of the stationary bootstrap.
    block_size : int, optional
        Mean block length. None is the square root of the number of rows.
    random_state : int or RandomState, optional
        Seed of the bootstrap. None is a fixed seed.

    Returns
    -------
    DataFrame
        Columns ``mean_loss``, ``pvalue`` and ``included``, best first.
    """
    try:
        from arch.bootstrap import MCS
    except ImportError as error:
        raise ImportError(
            "model_confidence_set needs the arch package. Run: pip install arch"
        ) from error
    check_number("alpha", alpha, 0, 1)
    check_integer("n_bootstrap", n_bootstrap)
    check_integer("block_size", block_size, optional=True)
    losses = loss_table(results, metric)
    # arch divides by the variance of each difference, so identical methods enter once.
    distinct, copies = np.unique(losses.to_numpy(), axis=1, return_inverse=True)
    pvalues = np.ones(1)
    if distinct.shape[1] > 1:
        mcs = MCS(
            distinct / unit_of(distinct),
            alpha,
            n_bootstrap,
            block_size,
            seed=seed_from(random_state),
        )
        mcs.compute()
        pvalues = mcs.pvalues.sort_index().to_numpy()[:, 0]
    table = pd.DataFrame({"mean_loss": losses.mean(), "pvalue": pvalues[copies.ravel()]})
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
