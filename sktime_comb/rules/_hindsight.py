"""What could have been achieved with the outcomes known: yardsticks, not forecasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktime_comb._labelled import aligned
from sktime_comb._numeric import Array
from sktime_comb.rules._averages import Mean
from sktime_comb.rules._base import RULES_FOR_ABSENT_MEMBERS, Rule
from sktime_comb.rules._best_of import BestOf
from sktime_comb.rules._regression import Regression


@dataclass(frozen=True)
class Hindsight:
    """Fixed weights chosen and scored on the same rows.

    Attributes
    ----------
    weights : Series
        The weights, labelled by the columns of F.
    predictions : ndarray of shape (n_times,)
        The combined forecast of each row.
    mse : float
        The mean squared error of the predictions.

    See Also
    --------
    best_member : Returns this result for the best single member.
    best_convex_mix : Returns this result for the best convex weights.

    Examples
    --------
    >>> from sktime_comb.rules import best_member
    >>> result = best_member([[1, 4], [3, 5]], [1, 2])
    >>> result.weights.tolist()
    [1.0, 0.0]
    >>> result.mse
    0.5
    """

    weights: pd.Series
    predictions: Array
    mse: float


def _in_hindsight(rule: Rule, F: ArrayLike, y: ArrayLike) -> Hindsight:
    if pd.isna(np.asarray(F)).any():
        raise ValueError(
            "F has NaN, but fixed weights need every member in every row. Drop or fill those "
            f"rows, or fit a rule that uses the members present: {RULES_FOR_ABSENT_MEMBERS}."
        )
    y = aligned(y, F, "F and y")
    predictions = rule.fit(F, y).predict(F)
    weights = pd.Series(rule.weights_, index=getattr(F, "columns", None), name="weight")
    return Hindsight(weights, predictions, float(np.mean((np.ravel(y) - predictions) ** 2)))


def best_member(F: ArrayLike, y: ArrayLike) -> Hindsight:
    """The single member with the lowest mean squared error.

    Parameters
    ----------
    F : array-like of shape (n_times, n_members)
        Forecasts.
    y : array-like of shape (n_times,)
        Outcomes.

    Returns
    -------
    Hindsight
        Weights, predictions and MSE.

    Examples
    --------
    >>> from sktime_comb.rules import best_member
    >>> best_member([[1, -3], [1, -3]], [0, 0]).mse
    1.0
    """
    return _in_hindsight(BestOf(Mean(), 1), F, y)


def best_convex_mix(F: ArrayLike, y: ArrayLike) -> Hindsight:
    """The fixed non-negative weights, summing to one, with the lowest mean squared error.

    Parameters
    ----------
    F : array-like of shape (n_times, n_members)
        Forecasts.
    y : array-like of shape (n_times,)
        Outcomes.

    Returns
    -------
    Hindsight
        Weights, predictions and MSE.

    Examples
    --------
    >>> from sktime_comb.rules import best_convex_mix
    >>> best_convex_mix([[1, -3], [1, -3]], [0, 0]).weights.round(2).tolist()
    [0.75, 0.25]
    """
    return _in_hindsight(Regression("convex", fit_intercept=False), F, y)
