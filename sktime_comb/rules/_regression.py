"""Regression of the outcome on the forecasts."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls
from sklearn.utils import Tags

from sktime_comb._arguments import check_flag, check_number, check_option
from sktime_comb._long_run import adjusted_errors
from sktime_comb._numeric import Array, unit_of, with_intercept
from sktime_comb.rules._base import LOSSES_WITH_PINBALL, Rule, normalised


def _inverse(design: Array, level: float) -> tuple[Array, int]:
    """Pseudo-inverse and rank, ignoring directions that are rounding noise at `level`."""
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    kept = singular > 1e-11 * level * np.sqrt(design.size)
    return (right[kept].T / singular[kept]) @ left[:, kept].T, int(kept.sum())


def least_squares_weights(
    F: Array, y: Array, *, fit_intercept: bool, sum_to_one: bool = False
) -> tuple[Array, Array, int]:
    """Least-squares weights, how they respond to each outcome, and the rank.

    Of equally good weights it takes those nearest to equal, so identical members share.
    """
    k, level = F.shape[1], unit_of(F)
    if fit_intercept:
        F, y = F - F.mean(axis=0), y - y.mean()
    basis = null_space(np.ones((1, k))) if sum_to_one else np.eye(k)
    inverse, rank = _inverse(F @ basis, level)
    inverse = basis @ inverse
    return 1 / k + inverse @ (y - F.mean(axis=1)), inverse, rank


def _convex_weights(errors: Array) -> Array:
    """Minimise the norm of errors @ w on the simplex.

    Non-negative least squares of [errors; 1] on [0; 1] has the same solution up to scale.
    """
    k = errors.shape[1]
    triangle = np.linalg.qr(errors / np.sqrt(len(errors)), mode="r")
    # The tiny ridge makes identical members share their weight.
    system = np.vstack([triangle, 1e-6 * np.eye(k), np.ones(k)])
    return normalised(nnls(system, np.eye(len(system))[-1], maxiter=100 * k)[0])


def _quantile_weights(
    F: Array, y: Array, quantile: float, constraint: str | None, fit_intercept: bool
) -> tuple[Array, float]:
    """Solve the dual programme, which has a constraint per member instead of one per row."""
    n, k = F.shape
    if constraint is not None:
        # With weights that sum to one the level cancels, which keeps the problem well scaled.
        F, y = F - y[:, None], np.zeros(n)
    centre_F, centre_y = (F.mean(axis=0), y.mean()) if fit_intercept else (np.zeros(k), 0.0)
    unit = unit_of(np.column_stack([F - centre_F, y - centre_y]))
    members = np.column_stack([(F - centre_F).T / unit, np.ones(k)])
    constant = np.append(np.ones(n), 0)[None][: int(fit_intercept)]
    upper, equal = (
        (members, constant)
        if constraint == "convex"
        else (members[:0], np.vstack([members, constant]))
    )
    # The slopes of twice the pinball loss, which at the median is the absolute loss.
    slopes = (2 * quantile - 2, 2 * quantile)
    result = linprog(
        -np.append((y - centre_y) / unit, 1),
        A_ub=upper,
        b_ub=np.zeros(len(upper)),
        A_eq=equal,
        b_eq=np.zeros(len(equal)),
        bounds=[slopes] * n + [(0, 0) if constraint is None else (None, None)],
    )
    if not result.success:
        raise ValueError(f"The solver found no weights ({result.message}); use loss='squared'.")
    solution = -np.concatenate([result.ineqlin.marginals, result.eqlin.marginals])
    weights = solution[:k] + 0.0
    return weights, centre_y - centre_F @ weights + unit * solution[k:].sum()


class Regression(Rule):
    """Regress the outcome on the forecasts (Granger and Ramanathan; Terui and van Dijk).

    Parameters
    ----------
    constraint : {None, "sum_to_one", "convex"}, default=None
        "convex" weights sum to one and are not negative.
    fit_intercept : bool, default=True
        Whether to add a constant.
    loss : {"squared", "absolute", "pinball"}, default="squared"
        Least squares, least absolute deviation, or quantile regression averaging.
    quantile : float in (0, 1), default=0.5
        The quantile of the outcome that "pinball" forecasts. The other losses ignore it.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member.
    intercept_ : float
        The constant added to the weighted sum; zero if `fit_intercept` is False.
    standard_errors_ : ndarray of shape (n_members,)
        The classical standard errors of the weights, as from R's ``lm``. In a combiner they allow
        for errors that overlap, change in variance or are shared by series, and are widened so that
        a t value beyond 1.96 is significant at 5%. They are NaN for convex weights, absolute and
        pinball loss, and without degrees of freedom.
    t_values_ : ndarray of shape (n_members,)
        Each weight divided by its standard error.
    intercept_standard_error_ : float
        The standard error of the intercept. It is NaN in the same cases, and without an intercept.
    intercept_t_value_ : float
        The intercept divided by its standard error.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.RegressionCombiner : The forecaster that applies this rule.
    SubsetRegression : An average of regressions on subsets of the members.
    TimeVarying : Regression weights that drift over time.

    References
    ----------
    Granger, C. W. J. and Ramanathan, R. (1984). Improved methods of combining forecasts. *Journal
    of Forecasting*.

    Terui, N. and van Dijk, H. K. (2000). Combined forecasts from linear and nonlinear time series
    models. Tinbergen Institute Discussion Paper 00-003/4.

    Examples
    --------
    >>> from sktime_comb.rules import Regression
    >>> F = [[1, 0], [0, 1], [2, 2], [3, 1]]
    >>> Regression().fit(F, [3, 2, 7, 8]).weights_.round(6)
    array([2., 1.])
    """

    def __init__(
        self,
        constraint: str | None = None,
        fit_intercept: bool = True,
        loss: str = "squared",
        quantile: float = 0.5,
    ) -> None:
        self.constraint = constraint
        self.fit_intercept = fit_intercept
        self.loss = loss
        self.quantile = quantile

    def check_arguments(self, n_members: int) -> None:
        """Require known options and a quantile in (0, 1)."""
        check_option("constraint", self.constraint, (None, "sum_to_one", "convex"))
        check_flag("fit_intercept", self.fit_intercept)
        check_option("loss", self.loss, LOSSES_WITH_PINBALL)
        check_number("quantile", self.quantile, 0, 1)

    def _fit(self, F: Array, y: Array) -> None:
        n, k = F.shape
        unit = unit_of(F)
        F, y = F / unit, y / unit
        covariance, rank = np.full((k, k), np.nan), k
        if self.loss != "squared":
            # The optimum need not be unique, so solve in an order that the caller cannot change.
            order = self._name_order()
            quantile = self.quantile if self.loss == "pinball" else 0.5
            weights, intercept = _quantile_weights(
                F[:, order], y, quantile, self.constraint, self.fit_intercept
            )
            weights = weights[np.argsort(order)]
        else:
            if self.constraint == "convex":
                errors = y[:, None] - F
                size = unit_of(errors)
                weights = _convex_weights((errors - self.fit_intercept * errors.mean(0)) / size)
            else:
                weights, inverse, rank = least_squares_weights(
                    F, y, fit_intercept=self.fit_intercept, sum_to_one=bool(self.constraint)
                )
                covariance = inverse @ inverse.T
            intercept = float(np.mean(y - F @ weights)) if self.fit_intercept else 0.0
        self.weights_, self.intercept_ = weights, float(intercept * unit)

        freedom = n - rank - self.fit_intercept
        variance = np.sum((y - F @ weights - intercept) ** 2) / freedom if freedom > 0 else np.nan
        means = F.mean(axis=0)
        leverage = 1 / n + means @ covariance @ means if self.fit_intercept else np.nan
        of_weights = np.sqrt(variance * np.diag(covariance))
        self._set_standard_errors(of_weights, unit * np.sqrt(variance * leverage))

    def _set_standard_errors(self, of_weights: Array, of_intercept: np.float64) -> None:
        self.standard_errors_, self.intercept_standard_error_ = of_weights, of_intercept
        with np.errstate(divide="ignore", invalid="ignore"):
            self.t_values_ = self.weights_ / of_weights
            self.intercept_t_value_ = self.intercept_ / of_intercept

    def _allow_for_overlap(self, F: Array, y: Array, times: Array, horizon: int) -> None:
        if np.isnan(self.standard_errors_).all():
            return
        unit = unit_of(F)
        F, y = F / unit, y / unit
        _, inverse, _ = least_squares_weights(
            F, y, fit_intercept=self.fit_intercept, sum_to_one=bool(self.constraint)
        )
        residuals = y - F @ self.weights_ - self.intercept_ / unit
        means = self.fit_intercept * F.mean(axis=0)
        of_mean = np.full(len(y), self.fit_intercept / len(y))
        fit = with_intercept(F - means), np.vstack([of_mean, inverse])
        pulls = np.vstack([of_mean - means @ inverse, inverse])
        # Each row of `times` is one way in which errors may be related. The worst counts.
        errors = np.max(
            [adjusted_errors(*fit, pulls, residuals, t, horizon) for t in times], axis=0
        )
        self._set_standard_errors(errors[1:], unit * errors[0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = self.constraint is not None or self.loss == "pinball"
        return tags
