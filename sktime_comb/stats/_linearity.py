"""Tests of a linear autoregression against nonlinear alternatives."""

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sktime_comb._arguments import check_flag, check_integer
from sktime_comb._numeric import Array, centre_and_spread, lag_matrix, least_squares, with_intercept
from sktime_comb.stats._nested import HypothesisTest, f_test, robust_test, taylor_terms


class _Untestable(ValueError):
    """The series is too short or too regular for these orders."""


def _standardised(y: ArrayLike) -> Array:
    try:
        values = np.squeeze(np.asarray(y, dtype=float))
    except (TypeError, ValueError):
        raise TypeError("y must be numeric. Convert it with pandas.to_numeric.") from None
    if values.ndim != 1 or not len(values):
        raise ValueError(f"y must be one series of several values; got shape {np.shape(y)}.")
    if not np.isfinite(values).all():
        raise ValueError("y has NaN or infinite values. Trim them, or fill with sktime's Imputer.")
    if np.ptp(values) == 0:
        raise ValueError("y is constant, so there is nothing to test. Pass a series that varies.")
    centre, spread = centre_and_spread(values)
    return (values - centre) / spread


def _autoregression(
    y: ArrayLike, order: int, delay: int, n_added: Callable[[int], int]
) -> tuple[Array, Array, Array]:
    """[1, lags], y[t - delay] and y[t], with room for `n_added(order)` more rows or terms."""
    check_integer("order", order)
    check_integer("delay", delay)
    z, depth = _standardised(y), max(order, delay)
    needed = depth + order + 2 + n_added(order)
    if len(z) < needed:
        raise _Untestable(
            f"This test needs at least {needed} points at order {order}, but y has {len(z)}. "
            "Lower the order."
        )
    lags = lag_matrix(z, depth)
    return with_intercept(lags[:, :order]), lags[:, delay - 1], z[depth:]


def _decided(test: HypothesisTest) -> HypothesisTest:
    if np.isnan(test.pvalue):
        raise _Untestable(
            "y leaves nothing to test: a linear model fits it exactly, or it has too few points "
            "or distinct values for this order. Lower the order."
        )
    return test


def _products(linear: Array) -> Array:
    first, second = np.triu_indices(linear.shape[1] - 1)
    return linear[:, first + 1] * linear[:, second + 1]


def tsay_test(y: ArrayLike, order: int) -> HypothesisTest:
    """Tsay's (1986) test, Ori-F: add all products of two lags.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.

    Returns
    -------
    HypothesisTest
        An F test.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb.stats import tsay_test
    >>> tsay_test(load_lynx(), order=2).pvalue < 0.01
    True
    """
    linear, _, target = _autoregression(y, order, 1, lambda p: p * (p + 1) // 2)
    return _decided(f_test(linear, _products(linear), target))


def keenan_test(y: ArrayLike, order: int) -> HypothesisTest:
    """Keenan's (1985) test: add the squared fitted value.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.

    Returns
    -------
    HypothesisTest
        An F test.
    """
    linear, _, target = _autoregression(y, order, 1, lambda p: 1)
    fitted = linear @ least_squares(linear, target)[0]
    return _decided(f_test(linear, fitted[:, None] ** 2, target))


def augmented_f_test(y: ArrayLike, order: int) -> HypothesisTest:
    """Aug-F (Luukkonen, Saikkonen and Teräsvirta 1988): Ori-F's terms and each lag cubed.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.

    Returns
    -------
    HypothesisTest
        An F test.
    """
    linear, _, target = _autoregression(y, order, 1, lambda p: p * (p + 3) // 2)
    return _decided(f_test(linear, np.hstack([_products(linear), linear[:, 1:] ** 3]), target))


def star_test(y: ArrayLike, order: int, delay: int, robust: bool = False) -> HypothesisTest:
    """The third-order test against smooth transition (Luukkonen, Saikkonen and Teräsvirta 1988).

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.
    delay : int
        Lag of the transition variable. Beyond `order`, its own powers are added too.
    robust : bool, default=False
        Allow the errors' variance to change, as it does in financial data. That costs power.

    Returns
    -------
    HypothesisTest
        An F test. With `robust`, Wooldridge's (1990) LM test, whose p-value comes from flipping the
        signs of the residuals with a fixed seed; its df is None.
    """
    linear, switch, target = _autoregression(y, order, delay, lambda p: 3 * (p + (delay > p)))
    terms = linear[:, 1:] if delay <= order else linear
    check_flag("robust", robust)
    added = np.hstack(taylor_terms(terms, switch))
    test = _decided(f_test(linear, added, target))
    return robust_test(linear, added, target) if robust else test


def _n_initial(y: ArrayLike, order: int) -> int:
    return max(np.size(y) // 10, 2) + order


def _arranged_residuals(
    linear: Array, switch: Array, target: Array, n_initial: int
) -> tuple[Array, Array]:
    """Standardised recursive residuals of the rows sorted by `switch`, and their row numbers."""
    rows = np.argsort(switch, kind="stable")
    X, y = linear[rows], target[rows]
    # The ridge lets the recursion start among tied rows.
    gram = np.cumsum(X[:, :, None] * X[:, None, :], axis=0) + 1e-11 * np.eye(X.shape[1])
    moments = np.cumsum(X * y[:, None], axis=0)
    seen, X, y = slice(n_initial - 1, -1), X[n_initial:], y[n_initial:]
    gain = np.linalg.solve(gram[seen], X[:, :, None])[:, :, 0]
    errors = y - np.sum(gain * moments[seen], axis=1)
    if least_squares(linear, target)[1] <= 1e-18 * len(target):
        errors = np.zeros_like(errors)
    return errors / np.sqrt(1 + np.sum(gain * X, axis=1)), rows[n_initial:]


def tar_f_test(
    y: ArrayLike, order: int, delay: int, n_initial: int | None = None
) -> HypothesisTest:
    """Tsay's (1989) test against a threshold, on the arranged autoregression.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.
    delay : int
        Lag of the threshold variable.
    n_initial : int, optional
        Rows that start the recursion. None is n / 10 + order.

    Returns
    -------
    HypothesisTest
        An F test.
    """
    check_integer("order", order)
    check_integer("n_initial", n_initial, order + 1, optional=True)
    start = n_initial or _n_initial(y, order)
    linear, switch, target = _autoregression(y, order, delay, lambda p: start)
    residuals, rows = _arranged_residuals(linear, switch, target, start)
    return _decided(f_test(linear[rows, :0], linear[rows], residuals))


def cusum_test(y: ArrayLike, order: int, delay: int) -> HypothesisTest:
    """Petruccelli and Davies's (1986) test against a threshold.

    The statistic is the largest scaled cumulative sum of the arranged autoregression's recursive
    residuals. Its null distribution is that of the supremum of absolute Brownian motion.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.
    delay : int
        Lag of the threshold variable.

    Returns
    -------
    HypothesisTest
        Its df is None.
    """
    linear, switch, target = _autoregression(y, order, delay, lambda p: _n_initial(y, p))
    residuals, _ = _arranged_residuals(linear, switch, target, _n_initial(y, order))
    size = np.linalg.norm(residuals) or np.nan
    statistic = float(np.abs(np.cumsum(residuals)).max() / size)
    k = np.arange(200)
    pvalue = np.clip(4 * np.sum((-1) ** k * ndtr(-(2 * k + 1) * statistic)), 0, 1)
    return _decided(HypothesisTest(statistic, float(pvalue), None))


def new_f_test(y: ArrayLike, order: int, delay: int) -> HypothesisTest:
    """Tsay's general test, New-F, against threshold, bilinear and exponential models.

    The arranged autoregression's recursive residuals are regressed on the lags, on
    y[t-i] e[t-i] and e[t-i] e[t-i-1] for the linear model's residuals e, and on
    y[t-1] exp(-y[t-1] ** 2 / max abs(y)), Phi(y[t-delay]) and y[t-1] Phi(y[t-delay]), all for the
    standardised series.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags of the linear model.
    delay : int
        Lag of the threshold variable.

    Returns
    -------
    HypothesisTest
        An F test.
    """
    linear, switch, target = _autoregression(
        y, order, delay, lambda p: _n_initial(y, p) + 2 * p + 3
    )
    residuals, rows = _arranged_residuals(linear, switch, target, _n_initial(y, order))
    errors = target - linear @ least_squares(linear, target)[0]
    past = lag_matrix(np.pad(errors, (order + 1, 0)), order + 1)
    last, smooth = linear[:, 1], ndtr(switch)
    terms = np.column_stack(
        [
            linear,
            linear[:, 1:] * past[:, :-1],
            past[:, :-1] * past[:, 1:],
            last * np.exp(-(last**2) / np.abs(last).max()),
            smooth,
            last * smooth,
        ]
    )
    return _decided(f_test(terms[rows, :0], terms[rows], residuals))


_WITHOUT_DELAY = {"tsay": tsay_test, "keenan": keenan_test, "augmented_f": augmented_f_test}
_WITH_DELAY: dict[str, Callable[..., HypothesisTest]] = {
    "star": star_test,
    "tar_f": tar_f_test,
    "cusum": cusum_test,
    "new_f": new_f_test,
}


def linearity_table(y: ArrayLike, max_order: int = 4, max_delay: int = 3) -> pd.DataFrame:
    """All seven tests, each at the order and delay where it is most significant.

    The smallest of many p-values overstates the evidence; read ``adjusted_pvalue``.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    max_order : int, default=4
        Highest order tried. Those that y is too short for are skipped.
    max_delay : int, default=3
        Highest delay tried.

    Returns
    -------
    DataFrame
        A row per test: ``pvalue`` (the smallest, as Terui and van Dijk report it),
        ``adjusted_pvalue`` (Bonferroni), ``statistic``, ``order``, ``delay`` and ``n_tried``.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb.stats import linearity_table
    >>> linearity_table(load_lynx()).index.tolist()
    ['tsay', 'keenan', 'augmented_f', 'star', 'tar_f', 'cusum', 'new_f']
    """
    check_integer("max_order", max_order)
    check_integer("max_delay", max_delay)
    orders, delays = range(1, max_order + 1), range(1, max_delay + 1)
    rows, refusals = {}, []
    for name, test in (_WITHOUT_DELAY | _WITH_DELAY).items():
        results = []
        for arguments in product(orders, delays) if name in _WITH_DELAY else product(orders):
            try:
                results.append((test(y, *arguments), arguments))
            except _Untestable as refusal:
                refusals.append(refusal)
        if not results:
            raise ValueError(f"The {name} test cannot be run. {refusals[0]}")
        best, (order, *delay) = min(results, key=lambda result: result[0].pvalue)
        rows[name] = {
            "pvalue": best.pvalue,
            "adjusted_pvalue": min(best.pvalue * len(results), 1.0),
            "statistic": best.statistic,
            "order": order,
            "delay": delay[0] if delay else None,
            "n_tried": len(results),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.astype({"delay": "Int64"}).rename_axis("test")
