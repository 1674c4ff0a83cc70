"""Tests that need the forecasts themselves, and not only their losses."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._labelled import aligned
from sktime_comb._numeric import Array, unit_of
from sktime_comb.stats._moments import mean_test, means_test
from sktime_comb.stats._nested import HypothesisTest


def _matched(**given: Any) -> tuple[pd.Index, list[Array]]:
    """The rows' labels, and the outcomes and forecasts in one order and without their unit."""
    labelled = [one for one in given.values() if isinstance(one, pd.Series | pd.DataFrame)]
    # One that is sorted is in time order.
    first = max(labelled, key=lambda one: one.index.is_monotonic_increasing, default=None)
    columns: list[Array] = []
    for name, values in given.items():
        column = np.squeeze(np.asarray(aligned(values, first, " and ".join(given)), dtype=float))
        if column.ndim != 1 or (columns and len(column) != len(columns[0])):
            shapes = {name: np.shape(values) for name, values in given.items()}
            raise ValueError(f"Pass one outcome and one forecast per row; got the shapes {shapes}.")
        if not np.isfinite(column).all():
            raise ValueError(f"{name} has missing or infinite values. Drop those rows everywhere.")
        columns.append(column)
    index = pd.RangeIndex(len(columns[0])) if first is None else first.index
    unit = unit_of(np.array(columns) - columns[0])
    return index, [column / unit for column in columns]


def gain_from_adding(errors: pd.Series, other_errors: pd.Series, horizon: int) -> HypothesisTest:
    """Whether some weight on the other forecast would lower the squared error of the first."""
    return mean_test(errors * (errors - other_errors), horizon, "greater")


def clark_west_test(y: Any, small: Any, large: Any, horizon: int = 1) -> HypothesisTest:
    """Test whether a model forecasts better than one that is nested in it (Clark and West 2007).

    Estimating useless parameters adds noise to the larger model's forecasts, so
    :func:`diebold_mariano_test` would favour the smaller. This test allows for that noise. A
    rejection says that the added terms matter, not that the larger model has had smaller errors.

    Parameters
    ----------
    y : array-like of shape (n,)
        The outcomes, in time order. pandas inputs with the same labels are matched by label. With
        the index levels ``origin`` and ``step``, each origin counts once.
    small, large : array-like of shape (n,)
        The forecasts of the nested model, and of the larger one.
    horizon : int, default=1
        How many rows ahead they were made. An index level ``step`` raises it to the furthest step.

    Returns
    -------
    HypothesisTest
        A one-sided t test. A positive statistic favours `large`.

    Examples
    --------
    >>> from sktime_comb.stats import clark_west_test
    >>> y = [3, -4, 5, -3, 4]
    >>> clark_west_test(y, [0, 0, 0, 0, 0], [2, -2, 3, -3, 2]).pvalue < 0.05
    True
    """
    index, (actual, *forecasts) = _matched(y=y, small=small, large=large)
    errors, other_errors = (pd.Series(actual - one, index) for one in forecasts)
    # Their adjusted difference of squared errors is twice the product that this tests.
    return gain_from_adding(errors, other_errors, horizon)


def encompassing_test(y: Any, first: Any, second: Any, horizon: int = 1) -> HypothesisTest:
    """Test whether a second forecast adds anything to a first (Harvey, Leybourne and Newbold 1998).

    The null hypothesis is that `first` encompasses `second`, which then deserves no weight in a
    combination. If the test rejects in both orders, combine the two.

    Parameters
    ----------
    y : array-like of shape (n,)
        As for :func:`clark_west_test`.
    first, second : array-like of shape (n,)
        The forecasts.
    horizon : int, default=1
        As for :func:`clark_west_test`.

    Returns
    -------
    HypothesisTest
        A one-sided t test. A positive statistic means that `second` deserves weight.
    """
    index, (actual, *forecasts) = _matched(y=y, first=first, second=second)
    errors, other_errors = (pd.Series(actual - one, index) for one in forecasts)
    return gain_from_adding(errors, other_errors, horizon)


def mincer_zarnowitz_test(y: Any, forecast: Any, horizon: int = 1) -> HypothesisTest:
    """Test that y = a + b * forecast has a = 0 and b = 1 (Mincer and Zarnowitz 1969).

    That is so if the errors have no bias and are unrelated to the forecast. Their variance may
    change over time.

    Parameters
    ----------
    y : array-like of shape (n,)
        As for :func:`clark_west_test`.
    forecast : array-like of shape (n,)
        Forecasts of the mean.
    horizon : int, default=1
        As for :func:`clark_west_test`.

    Returns
    -------
    HypothesisTest
        An F test. For a constant forecast it tests only the bias.
    """
    index, (actual, predicted) = _matched(y=y, forecast=forecast)
    errors, departures = (
        actual - predicted,
        (predicted - predicted.mean()) * bool(np.ptp(predicted)),
    )
    return means_test(pd.DataFrame({"bias": errors, "slope": errors * departures}, index), horizon)
