"""What all rules share: input checks and the traits that combiners ask about."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import Tags, metadata_routing
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from sktime_comb._labelled import aligned, check_numeric_columns
from sktime_comb._numeric import Array, unit_of
from sktime_comb._saving import reduced, restore, save_under_public_name

LOSSES = ("squared", "absolute")
LOSSES_WITH_PINBALL = (*LOSSES, "pinball")
RULES_FOR_ABSENT_MEMBERS = (
    "an average such as Mean or Median, BatesGranger, InverseRank, Greedy, Online, or BestOf with "
    "one of these"
)


class Rule(RegressorMixin, BaseEstimator):
    """Base class of rules: regressors on a matrix of forecasts.

    A linear rule implements ``_fit(F, y)`` and sets ``weights_``, and ``intercept_`` if it has
    one. Any other rule also implements ``_predict(F)``. Both receive checked float arrays, which
    have NaN for absent members only if ``accepts_absent_members`` is true.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,) or None
        The weight of each member. It is None where the weights vary by row.
    intercept_ : float
        The constant added to the weighted sum.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.Combiner : The forecaster that applies any rule.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_comb.rules import Rule
    >>> class InverseMAE(Rule):
    ...     def _fit(self, F, y):
    ...         scores = 1 / np.abs(y[:, None] - F).mean(axis=0)
    ...         self.weights_ = scores / scores.sum()
    >>> rule = InverseMAE().fit([[1, 3], [-1, -3]], [0, 0])
    >>> rule.weights_.round(2)
    array([0.75, 0.25])
    >>> rule.predict([[10, 14]]).round(2)
    array([11.])
    """

    # Without these, scikit-learn takes the argument name F for metadata.
    __metadata_request__fit = {"F": metadata_routing.UNUSED}
    __metadata_request__predict = {"F": metadata_routing.UNUSED}

    weights_: Any
    intercept_: float

    __reduce__ = reduced

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        save_under_public_name(cls)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore(self, state)

    @property
    def learns(self) -> bool:
        """Whether the rule needs past outcomes."""
        return True

    @property
    def accepts_absent_members(self) -> bool:
        """Whether F may have NaN where a member gave no forecast."""
        return not self.learns

    @property
    def is_ordered(self) -> bool:
        """Whether the order of the rows matters."""
        return False

    @property
    def needs_consecutive_rows(self) -> bool:
        """Whether neighbouring rows must be neighbouring times."""
        return False

    def check_arguments(self, n_members: int) -> None:
        """Raise ValueError if an argument is invalid for so many members."""

    def for_members(self, kept: Array, names: list[str] | None = None) -> Self:
        """Return an unfitted copy for the members that the mask `kept` selects."""
        return clone(self)

    def for_step(self, step: int) -> Self:
        """Return an unfitted copy for forecasts made `step` steps ahead."""
        return clone(self)

    def _allow_for_overlap(self, F: Array, y: Array, times: Array, horizon: int) -> None:
        """Correct any standard errors of a fit to forecasts of up to `horizon` steps.

        Each row of `times` is one way to number the outcomes. By it, errors are related if they
        are under a horizon apart.
        """

    def fit(self, F: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn to combine the columns of F.

        Parameters
        ----------
        F : array-like of shape (n_times, n_members)
            Forecasts, oldest row first. NaN marks an absent member, if the rule accepts those.
        y : array-like of shape (n_times,)
            Outcomes. Optional for a rule that learns nothing. Matched to F by label if both
            are pandas with the same labels, and otherwise by position.

        Returns
        -------
        self
            The fitted rule.
        """
        forecasts, outcomes = self._checked(F, y, reset=True)
        self.check_arguments(forecasts.shape[1])
        self.weights_, self.intercept_ = None, 0.0
        self._fit(forecasts, outcomes)
        return self

    def predict(self, F: ArrayLike) -> Array:
        """Combine each row of F.

        Parameters
        ----------
        F : array-like of shape (n_times, n_members)
            Forecasts, with the columns seen in `fit`.

        Returns
        -------
        ndarray of shape (n_times,)
            The combined forecasts; NaN for a row in which nobody is present.
        """
        check_is_fitted(self, "intercept_")
        return self._predict(self._forecasts(F, reset=False))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the coefficient of determination of the combined forecasts.

        Parameters
        ----------
        X : array-like of shape (n_times, n_members)
            Forecasts, with the columns seen in `fit`.
        y : array-like of shape (n_times,)
            Outcomes, matched to the forecasts as in `fit`.
        sample_weight : array-like of shape (n_times,), optional
            Weights of the rows, matched likewise.

        Returns
        -------
        float
            R squared.
        """
        # Weights follow y if the forecasts' labels say nothing about them.
        outcomes = aligned(y, X, "X and y")
        weights = aligned(sample_weight, outcomes, "y and sample_weight")
        return super().score(X, outcomes, aligned(weights, X, "X and sample_weight"))

    def _fit(self, F: Array, y: Array) -> None:
        raise NotImplementedError(f"{type(self).__name__} must implement _fit(F, y).")

    def _predict(self, F: Array) -> Array:
        combined = F @ self.weights_
        incomplete = np.isnan(F).any(axis=1)
        if incomplete.any():
            combined[incomplete] = mean_of_present(F[incomplete], self.weights_)
        return combined + self.intercept_

    def _forecasts(self, F: Any, *, reset: bool) -> Array:
        names = F.columns.tolist() if isinstance(F, pd.DataFrame) else []
        # Combiners pass thousands of small clean frames, on which scikit-learn's checks would
        # cost several times the rule itself.
        is_clean = names and len(F) and F.to_numpy().dtype == np.float64
        if is_clean and not reset and names == self._names():
            forecasts = F.to_numpy()
        elif is_clean and reset and F.columns.is_unique and all(type(n) is str for n in names):
            self.n_features_in_, self.feature_names_in_ = len(names), np.array(names, dtype=object)
            forecasts = F.to_numpy()
        else:
            check_numeric_columns(F, "F", "to the index with set_index")
            forecasts = validate_data(self, F, reset=reset, dtype=float, ensure_all_finite=False)
        self._check_finite(forecasts)
        return forecasts

    def _checked(self, F: ArrayLike, y: Any, *, reset: bool) -> tuple[Array, Array]:
        if y is None and self.learns:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        forecasts = self._forecasts(F, reset=reset)
        if y is None:
            return forecasts, np.full(len(forecasts), np.nan)
        y = aligned(y, F, "F and y")
        outcomes = np.asarray(y, dtype=float) if isinstance(y, pd.Series) else y
        if not (
            isinstance(outcomes, np.ndarray) and outcomes.dtype == float and outcomes.ndim == 1
        ):
            outcomes = column_or_1d(y, dtype=float, warn=True)
        if len(outcomes) != len(forecasts):
            raise ValueError(f"F has {len(forecasts)} rows, but y has {len(outcomes)}. Align them.")
        if not np.isfinite(outcomes).all():
            raise ValueError("Input y contains NaN or infinity. Drop those rows from F and y.")
        return forecasts, outcomes

    def _check_finite(self, F: Array) -> None:
        bad = np.isinf(F) if self.accepts_absent_members else ~np.isfinite(F)
        if not bad.any():
            return
        row, column = np.argwhere(bad)[0]
        place = f"column {(self._names() or range(F.shape[1]))[column]!r}, row {row}"
        if np.isinf(F[row, column]):
            raise ValueError(f"F has infinity in {place}. Correct it, or drop that row.")
        raise ValueError(
            f"F has NaN in {place}, which {type(self).__name__} cannot use. Drop or fill those "
            f"rows, or take a rule that uses the members present: {RULES_FOR_ABSENT_MEMBERS}."
        )

    def _names(self) -> list[str] | None:
        return list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None

    def _name_order(self) -> Array:
        """Columns sorted by name, so that no tie depends on the order of the members."""
        return np.argsort(self._names() or np.arange(self.n_features_in_), kind="stable")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.accepts_absent_members
        tags.target_tags.required = self.learns
        # Weights that sum to one cannot fit the arbitrary features of the generic checks.
        tags.regressor_tags.poor_score = True
        return tags


def unit_free_errors(F: Array, y: Array) -> Array:
    """Actual minus forecast, scaled so that squares neither overflow nor vanish."""
    errors = y[:, None] - F
    return errors / unit_of(np.nan_to_num(errors))


def mean_loss(errors: Array, loss: str = "squared") -> Array:
    """Mean squared or absolute error of each column, rounded so that equals stay tied."""
    mantissa, exponent = np.frexp(np.mean(errors**2 if loss == "squared" else abs(errors), axis=0))
    return np.ldexp(np.round(mantissa, 11), exponent)


def normalised(scores: Array) -> Array:
    """Weights proportional to `scores`."""
    return scores / scores.sum()


def weights_of_present(F: Array, weights: Array) -> Array:
    """Each row's weights, renormalised over its members that are not NaN.

    If those have no weight between them, they count equally. A row with nobody gets zeros.
    """
    present = ~np.isnan(F)
    shares = present * weights
    shares = np.where(shares.sum(axis=-1, keepdims=True) > 0, shares, present)
    total = shares.sum(axis=-1, keepdims=True)
    return shares / np.where(total > 0, total, 1)


def mean_of_present(F: Array, weights: Array) -> Array:
    """Each row's weighted mean of the members present, or NaN if there are none."""
    combined = np.nansum(F * weights_of_present(F, weights), axis=-1)
    return np.where(np.isnan(F).all(axis=-1), np.nan, combined)
