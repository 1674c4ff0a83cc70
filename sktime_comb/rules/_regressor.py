"""Use any scikit-learn regressor as a rule."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.rules._base import Rule


@saved("regressor rule")
class RegressorRule(Rule):
    """Give a regressor the traits of a rule, and report its coefficients if it is linear."""

    def __init__(self, regressor: Any) -> None:
        self.regressor = regressor

    def _labelled(self, F: Array) -> Array | pd.DataFrame:
        return F if self._names() is None else pd.DataFrame(F, columns=self._names())

    def _fit(self, F: Array, y: Array) -> None:
        self.regressor_ = clone(self.regressor).fit(self._labelled(F), y)
        weights = getattr(self.regressor_, "weights_", getattr(self.regressor_, "coef_", None))
        if weights is None or np.size(weights) != F.shape[1]:
            return
        weights = np.ravel(weights).astype(float)
        intercept = float(np.sum(getattr(self.regressor_, "intercept_", 0.0)))
        # A generalised linear model has coefficients too, but they are not weights.
        if np.allclose(F @ weights + intercept, self._predict(F), atol=1e-9 * np.abs(F).max()):
            self.weights_, self.intercept_ = weights, intercept

    def _predict(self, F: Array) -> Array:
        return np.ravel(self.regressor_.predict(self._labelled(F))).astype(float)


def as_rule(rule: Any) -> Rule:
    """Return a rule as it is, and wrap any other regressor."""
    if isinstance(rule, Rule):
        return rule
    is_estimator = all(hasattr(rule, method) for method in ("fit", "predict", "get_params"))
    if isinstance(rule, type) or not is_estimator or hasattr(rule, "update_predict"):
        raise TypeError(
            "rule must be an instance of a rule from sktime_comb.rules, such as Median(), or of "
            f"a scikit-learn regressor; got {rule!r}."
        )
    return RegressorRule(rule)
