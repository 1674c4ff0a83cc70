"""Regression weights that follow a random walk."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktime_comb._arguments import check_flag, check_integer, check_number
from sktime_comb._numeric import Array, least_squares, unit_of, with_intercept
from sktime_comb.rules._sequential import SequentialRule

# Information of the prior, relative to one row: small enough to leave least squares intact.
_PRIOR = 1e-9


def _drift(information: Array, covariance: Array) -> Array:
    """One random-walk step applied to [precision | precision @ mean]."""
    return np.linalg.solve(np.eye(len(covariance)) + information[:, :-1] @ covariance, information)


def _row_information(row: Array) -> Array:
    """What a row [regressors, target] adds to [precision | precision @ mean]."""
    return np.outer(row[:-1], row)


def _likeliest_variances(design: Array, residuals: Array, loadings: Array, given: Array) -> Array:
    """Fill the NaN in `given`, [observation, state...] variances, by maximum likelihood.

    The design is white, the residuals have unit size, and state noise enters by `loadings`.
    """
    # Imported here because statsmodels takes a second to load.
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    n, p = design.shape
    model = KalmanSmoother(k_endog=1, k_states=p, k_posdef=p)
    model.bind(np.ascontiguousarray(residuals[:, None]))
    model["design"] = np.asfortranarray(design.T[None])
    model["transition"] = model["selection"] = np.eye(p)
    model.initialize_known(np.zeros(p), 1e4 * np.eye(p))
    free = np.isnan(given)
    typical = np.append(1, 1 / (n * np.sum(loadings**2, axis=0)))

    def objective(relative: Array) -> tuple[float, Array]:
        variances = given.copy()
        variances[free] = relative * typical[free]
        model["obs_cov"] = variances[:1, None]
        model["state_cov"] = (loadings * variances[1:]) @ loadings.T
        result = model.smooth()
        # The score follows from the smoothed disturbances (Koopman and Shephard 1992).
        r, N = result.scaled_smoothed_estimator, result.scaled_smoothed_estimator_cov
        state_score = np.sum(loadings * ((r @ r.T - N.sum(axis=2)) @ loadings), axis=0)
        second_moment = np.sum(result.smoothed_measurement_disturbance**2) + np.sum(
            result.smoothed_measurement_disturbance_cov
        )
        score = np.append((second_moment / variances[0] - n) / variances[0], state_score) / 2
        return -result.llf_obs.sum() / n, -(score * typical)[free] / n

    best = minimize(
        objective,
        np.append(0.7, np.ones(p))[free],
        jac=True,
        method="L-BFGS-B",
        bounds=[(low, None) for low in np.append(1e-4, np.zeros(p))[free]],
        options={"ftol": 1e-12, "gtol": 1e-7, "maxiter": 100},
    )
    variances = given.copy()
    variances[free] = best.x * typical[free]
    return variances


class TimeVarying(SequentialRule):
    """Regression whose coefficients follow a random walk (Terui and van Dijk 2000).

    A Kalman filter tracks the coefficients, and forecasts use its last state. Variances that
    are not given are estimated by maximum likelihood in `fit`, from all its rows, and then kept
    by `partial_fit`. With too few rows to estimate them, the coefficients do not drift.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to add a drifting constant.
    state_variance : float or sequence of float, optional
        Variance of each coefficient's step, intercept first. A single number applies to each
        weight and, times the mean square of F, to the intercept. Zero gives least squares.
    observation_variance : float, optional
        Variance of the combination's error.
    step : int, default=1
        How far ahead the forecasts were made. Row t uses outcomes up to row t - step.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The filtered weights after the last row, which `predict` uses.
    intercept_ : float
        The filtered intercept after the last row; zero if `fit_intercept` is False.
    weights_path_ : ndarray of shape (n_times, n_members)
        The weights applied at each row, set before its outcome was seen.
    intercept_path_ : ndarray of shape (n_times,)
        The intercept applied at each row.
    predictions_ : ndarray of shape (n_times,)
        The combined forecast of each row, made before its outcome was seen.
    smoothed_weights_ : ndarray of shape (n_times, n_members)
        The weights at each row, estimated from all rows, including later ones.
    smoothed_weights_se_ : ndarray of shape (n_times, n_members)
        The standard errors of the smoothed weights.
    smoothed_intercept_ : ndarray of shape (n_times,)
        The intercept at each row, estimated from all rows.
    smoothed_intercept_se_ : ndarray of shape (n_times,)
        The standard errors of the smoothed intercept.
    state_variance_ : ndarray of shape (n_coefficients,)
        The variance of each coefficient's step, intercept first, given or estimated.
    observation_variance_ : float
        The variance of the combination's error, given or estimated.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.TimeVaryingCombiner : The forecaster that applies this rule.
    Regression : Constant weights from one regression.
    Online : Convex weights that are revised after each outcome.

    References
    ----------
    Terui, N. and van Dijk, H. K. (2000). Combined forecasts from linear and nonlinear time series
    models. Tinbergen Institute Discussion Paper 00-003/4.

    Examples
    --------
    >>> from sktime_comb.rules import TimeVarying
    >>> F = [[1, 0], [0, 1], [2, 2], [3, 1]]
    >>> TimeVarying(state_variance=0).fit(F, [3, 2, 7, 8]).weights_.round(4)
    array([2., 1.])
    """

    def __init__(
        self,
        fit_intercept: bool = True,
        state_variance: float | Sequence[float] | None = None,
        observation_variance: float | None = None,
        step: int = 1,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.state_variance = state_variance
        self.observation_variance = observation_variance
        self.step = step

    def check_arguments(self, n_members: int) -> None:
        """Require non-negative variances, one or one per coefficient."""
        check_flag("fit_intercept", self.fit_intercept)
        check_number("observation_variance", self.observation_variance, 0, optional=True)
        check_integer("step", self.step)
        if self.state_variance is None:
            return
        for variance in np.ravel(self.state_variance).tolist():
            check_number("state_variance", variance, 0, ends="[)")
        n_coefficients = n_members + self.fit_intercept
        if np.shape(self.state_variance) not in ((), (n_coefficients,)):
            raise ValueError(
                f"state_variance needs one number, or {n_coefficients}: one per coefficient, "
                f"intercept first; got {self.state_variance!r}."
            )

    def for_members(self, kept: Array, names: list[str] | None = None) -> "TimeVarying":
        """Return an unfitted copy with the state variances of the members kept."""
        rule = super().for_members(kept, names)
        if np.asarray(self.state_variance).ndim:
            mask = np.append(True, kept) if self.fit_intercept else kept
            rule.set_params(state_variance=np.asarray(self.state_variance)[mask].tolist())
        return rule

    @property
    def smoothed_weights_(self) -> Array:
        """Weights at each row given all rows, shape (n_times, n_members)."""
        return self._smoothed()[0][:, 1:]

    @property
    def smoothed_weights_se_(self) -> Array:
        """Standard errors of `smoothed_weights_`."""
        return self._smoothed()[1][:, 1:]

    @property
    def smoothed_intercept_(self) -> Array:
        """Intercept at each row given all rows."""
        return self._smoothed()[0][:, 0]

    @property
    def smoothed_intercept_se_(self) -> Array:
        """Standard errors of `smoothed_intercept_`."""
        return self._smoothed()[1][:, 0]

    def _start(self, F: Array, y: Array) -> Array:
        # The filter works on whitened regressors, which keeps collinear members accurate.
        n, k = F.shape
        unit = unit_of(F)
        scales = np.append(unit, np.ones(k))[1 - self.fit_intercept :]
        design = with_intercept(F / unit) if self.fit_intercept else F / unit
        p = len(scales)
        whitening = np.eye(p)
        if n > p and design.any():
            _, singular, right = np.linalg.svd(design / np.sqrt(n), full_matrices=False)
            whitening = right.T / np.where(singular > 1e-9 * singular[0], singular, singular[0])
        design = design @ whitening
        loadings = np.linalg.inv(whitening)
        target = (y - F.mean(axis=1)) / unit
        variances = self._variances(design, target, loadings, np.append(unit, scales))

        self.observation_variance_ = float(variances[0] * unit**2)
        self.state_variance_ = variances[1:] * scales**2
        self._step_covariance = (loadings * variances[1:] / variances[0]) @ loadings.T
        # Maps the state to [intercept, weights] as departures from the simple average.
        self._readout = np.vstack([np.zeros((k + 1 - p, p)), scales[:, None] * whitening])
        self._average = np.append(0.0, np.full(k, 1 / k))
        self._unit = unit
        self._information = np.zeros((p, p + 1))
        self._rows: list[Array] = []
        return self._average

    def _variances(self, design: Array, target: Array, loadings: Array, units: Array) -> Array:
        """[observation, state...] variances for the unit-free regression."""
        n, p = design.shape
        given = np.full(p + 1, np.nan)
        if self.observation_variance is not None:
            given[0] = self.observation_variance / units[0] ** 2
        if self.state_variance is not None:
            given[1:] = self.state_variance
            if np.ndim(self.state_variance):
                given[1:] /= units[1:] ** 2
        coefficients, sse = least_squares(design, target)
        size = max(sse / (n - p), 1e-24) if n > p else unit_of(target) ** 2
        # An exact fit, a handful of rows or fixed coefficients leave nothing to search for.
        if size <= 1e-24 or n < p + 3 or not given[1:].any() or not np.isnan(given).any():
            return np.where(np.isnan(given), np.append(size, np.zeros(p)), given)
        residuals = (target - design @ coefficients) / np.sqrt(size)
        return size * _likeliest_variances(design, residuals, loadings, given / size)

    def _learn_row(self, forecasts: Array, outcome: float, prediction: float) -> Array:
        regressors = np.append(1.0, forecasts) @ self._readout
        self._rows.append(np.append(regressors, outcome - forecasts.mean()) / self._unit)
        self._information = _drift(self._information, self._step_covariance)
        self._information += _row_information(self._rows[-1])
        return self._posterior(self._information)[0]

    def _posterior(self, information: Array) -> tuple[Array, Array]:
        """Mean and standard error of [intercept, weights]."""
        precision = information[:, :-1]
        ridge = _PRIOR + 1e-14 * np.trace(precision)
        gain = np.linalg.solve(precision + ridge * np.eye(len(precision)), self._readout.T).T
        variance = np.sum(gain * self._readout, axis=1) * self.observation_variance_
        return self._average + gain @ information[:, -1], np.sqrt(abs(variance)) / self._unit

    def _smoothed(self) -> tuple[Array, Array]:
        """Add the information of the rows up to each time to that of the rows after it."""
        check_is_fitted(self, "_rows")

        def before_each(rows: list[Array]) -> Array:
            sweep = [np.zeros_like(self._information)]
            for row in rows[:-1]:
                sweep.append(_drift(sweep[-1] + _row_information(row), self._step_covariance))
            return np.array(sweep)

        at_each = np.array([_row_information(row) for row in self._rows])
        total = before_each(self._rows) + at_each + before_each(self._rows[::-1])[::-1]
        means, errors = zip(*map(self._posterior, total), strict=True)
        return np.array(means), np.array(errors)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = False
        return tags
