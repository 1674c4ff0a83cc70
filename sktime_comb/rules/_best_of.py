"""Apply a rule to the most accurate members only."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktime_comb._arguments import check_integer
from sktime_comb._numeric import Array
from sktime_comb.rules._base import Rule, mean_of_present, unit_free_errors
from sktime_comb.rules._records import comparable_mse
from sktime_comb.rules._regressor import as_rule


class BestOf(Rule):
    """Keep the n members with the lowest MSE and combine them by another rule.

    F may have NaN if that rule accepts it. Members are then judged as in :class:`BatesGranger`, and
    those never seen come last. A row in which no member kept is present gets the mean of the rest.

    Parameters
    ----------
    rule : rule or scikit-learn regressor
        Combines the members kept.
    n : int
        Most members to keep. Ties break by column name.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,) or None
        The inner rule's weights, with zero for the members left out. It is None if the inner rule
        has no fixed weights.
    intercept_ : float
        The inner rule's intercept.
    selected_ : ndarray of bool of shape (n_members,)
        Which members were kept.
    rule_ : rule
        The inner rule, fitted on the members kept.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    Greedy : Convex weights by forward selection.
    best_member : The single best member in hindsight.

    References
    ----------
    Cheng, X., Wu, J. and Xu, J. Evaluation study of linear combination technique for SVM related
    time series forecasting.

    Examples
    --------
    >>> from sktime_comb.rules import BestOf, Mean
    >>> BestOf(Mean(), 2).fit([[1, 9, 2], [1, 9, 0]], [1, 1]).weights_
    array([0.5, 0. , 0.5])
    """

    def __init__(self, rule: Any, n: int) -> None:
        self.rule = rule
        self.n = n

    @property
    def accepts_absent_members(self) -> bool:
        """As for the inner rule."""
        return isinstance(self.rule, Rule) and self.rule.accepts_absent_members

    @property
    def is_ordered(self) -> bool:
        """As for the inner rule."""
        return isinstance(self.rule, Rule) and self.rule.is_ordered

    @property
    def needs_consecutive_rows(self) -> bool:
        """As for the inner rule."""
        return isinstance(self.rule, Rule) and self.rule.needs_consecutive_rows

    def check_arguments(self, n_members: int) -> None:
        """Require a positive n and a valid inner rule."""
        check_integer("n", self.n)
        as_rule(self.rule).check_arguments(n_members)

    def for_members(self, kept: Array, names: list[str] | None = None) -> Self:
        """Return an unfitted copy whose inner rule suits the members kept."""
        return clone(self).set_params(rule=as_rule(self.rule).for_members(kept, names))

    def for_step(self, step: int) -> Self:
        """Return an unfitted copy whose inner rule suits that step."""
        return clone(self).set_params(rule=as_rule(self.rule).for_step(step))

    def _kept_columns(self, F: Array) -> Array | pd.DataFrame:
        kept = F[:, self.selected_]
        if self._names() is None:
            return kept
        return pd.DataFrame(kept, columns=self.feature_names_in_[self.selected_])

    def _fit(self, F: Array, y: Array) -> None:
        order = self._name_order()
        mse = np.where(np.isnan(F).all(axis=0), np.inf, comparable_mse(unit_free_errors(F, y)))
        ranking = order[np.argsort(mse[order], kind="stable")]
        self.selected_ = np.isin(np.arange(len(order)), ranking[: self.n])
        self.rule_ = as_rule(self.rule).for_members(self.selected_, self._names())
        self.rule_.fit(self._kept_columns(F), y)
        self.intercept_ = self.rule_.intercept_
        if self.rule_.weights_ is not None:
            self.weights_ = np.zeros(len(order))
            self.weights_[self.selected_] = self.rule_.weights_

    def _allow_for_overlap(self, F: Array, y: Array, times: Array, horizon: int) -> None:
        self.rule_._allow_for_overlap(F[:, self.selected_], y, times, horizon)

    def _predict(self, F: Array) -> Array:
        combined = self.rule_.predict(self._kept_columns(F))
        nobody_kept = np.isnan(F[:, self.selected_]).all(axis=1)
        return np.where(nobody_kept, mean_of_present(F, np.ones(F.shape[1])), combined)
