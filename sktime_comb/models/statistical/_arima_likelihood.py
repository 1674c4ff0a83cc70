"""Maximum likelihood through the filter in levels, which skips holes."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from sktime_comb._numeric import Array, first_minimum, information_criterion, least_squares
from sktime_comb.models.statistical._arima_filter import DIFFUSE
from sktime_comb.models.statistical._arima_form import Form

#: Stands for the unknown first state of a subset autoregression, whose first errors do not count.
_VAGUE = 10.0
#: Optima whose sums of squares differ by less than this share are taken to be the same.
_TIE = 1e-4


class Estimate(NamedTuple):
    """Parameters in the order of `Form.names`, and the AICc."""

    parameters: Array
    aicc: float


def _stable(free: Array) -> Array:
    """Coefficients of a stationary autoregression, by way of its partial autocorrelations."""
    coefficients = np.empty(0)
    for partial in 0.9999 * free / np.sqrt(1 + free**2):
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients


def _coefficients(form: Form, free: Array) -> Array:
    ar, ma, seasonal_ar, seasonal_ma = form.split(free)
    p, _, q = form.order
    ar, ma = ar if np.ndim(p) else _stable(ar), ma if np.ndim(q) else -_stable(ma)
    return np.concatenate([ar, ma, _stable(seasonal_ar), -_stable(seasonal_ma)])


def _starts(form: Form) -> list[Array]:
    """AR and MA terms that cancel give the likelihood a ridge, which may peak at either end."""
    n_ar, n_ma, *_ = sizes = list(map(len, form.lags))
    zeros, along_ridge = np.zeros((2, sum(sizes)))
    if not (n_ar and n_ma) or np.ndim(form.order[0]) or np.ndim(form.order[2]):
        return [zeros]
    along_ridge[[0, n_ar]] = 1
    return [zeros, along_ridge, -along_ridge]


def _informative(form: Form, noise: Array) -> Array:
    """Whether each row is observed, and is not spent on finding a starting value."""
    plain = Form((0, form.order[1], 0), (0, form.seasonal_order[1], 0, form.sp), False)
    process, nothing = plain.process(np.empty(0)), np.zeros((len(noise), 1))
    is_observed = np.isfinite(noise)
    first = int(is_observed.argmax())
    is_used = is_observed & (np.arange(len(noise)) >= first + form.warm_up + form.unsettled)
    if not is_observed[first : first + form.warm_up].all():
        once, twice = (process.filter(nothing, noise, None, k * DIFFUSE).variances for k in (1, 2))
        is_used &= twice < 1.5 * once
    return is_used


def estimate(
    form: Form, values: Array, exog: Array, is_exact: bool, is_final: bool = False
) -> Estimate:
    """Fit to `values` in levels, with NaN at holes, whose differences are of unit scale."""
    columns = np.column_stack([values, form.regressors(exog)])
    noise = np.where(np.isnan(values), np.inf, 0.0)
    is_used = _informative(form, noise)
    n_used, n_free = int(is_used.sum()), sum(map(len, form.lags))
    if n_used < 2:
        raise ValueError(
            f"ARIMAForecaster has too few values left after differencing with sp={form.sp}, "
            "because of the holes in y. Pass a longer series, or orders with fewer differences."
        )
    start_variance = _VAGUE if form.unsettled else DIFFUSE

    def regress(free: Array) -> tuple[Array, Array, float]:
        """Regression coefficients, standardised errors, and their geometric mean scale."""
        process = form.process(_coefficients(form, free))
        forecasts, variances, _ = process.filter(columns, noise, None, start_variance, is_exact)
        deviations = np.sqrt(variances[is_used])
        errors = (columns - forecasts)[is_used] / deviations[:, None]
        if not np.isfinite(errors).all():
            return np.zeros(columns.shape[1] - 1), np.full(n_used, 1e10), 1.0
        # A regressor that differencing removes leaves nothing but rounding errors.
        design = errors[:, 1:] * (np.abs(errors[:, 1:]).max(axis=0) > 1e-4)
        slopes = least_squares(design, errors[:, 0])[0]
        return slopes, errors[:, 0] - design @ slopes, float(np.exp(np.log(deviations).mean()))

    def misfits(free: Array) -> Array:
        """The likelihood falls with the sum of their squares."""
        _, errors, scale = regress(free)
        return errors * scale

    def jacobian(free: Array) -> Array:
        # A wide step, since unknown starting values cost the filter six digits.
        here = misfits(free)
        changes = [misfits(free + step) - here for step in 1e-5 * np.eye(n_free)]
        return np.column_stack(changes) * 1e5

    free = np.zeros(n_free)
    if n_free:
        starts = _starts(form) if is_final else [free]
        ends = [
            optimize.least_squares(misfits, x, jacobian, ftol=1e-6, max_nfev=40) for x in starts
        ]
        free = ends[first_minimum(np.log([end.cost + 1e-300 for end in ends]), _TIE)].x
    slopes, errors, scale = regress(free)
    sse = float(errors @ errors)
    parameters = np.concatenate([slopes, _coefficients(form, free), [max(sse / n_used, 1e-30)]])
    aicc = information_criterion("aicc", sse * scale**2, n_used, len(parameters))
    return Estimate(parameters, float(aicc))
