"""The form of an ARIMA model, and the search for it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import lfilter, lfiltic

from sktime_comb._numeric import Array, least_squares, unit_of, with_intercept
from sktime_comb._saving import saved

_SEARCH_POINTS = 500


@saved("arima form")
@dataclass(frozen=True)
class Form:
    """Orders, and whether the differenced series has a mean."""

    order: tuple[Any, int, Any]
    seasonal_order: tuple[int, int, int, int]
    has_mean: bool

    @property
    def warm_up(self) -> int:
        """Points lost to differencing."""
        return self.order[1] + self.seasonal_order[1] * self.seasonal_order[3]

    def differenced(self, values: Array) -> Array:
        """`values` after both kinds of differencing."""
        _, D, _, sp = self.seasonal_order
        for _ in range(D):
            values = values[sp:] - values[:-sp]
        return np.diff(values, self.order[1], axis=0)

    def undifferenced(self, past: Array, changes: Array) -> Array:
        """The values that follow `past` and have these differences."""
        impulse = np.pad([1.0], self.warm_up)
        polynomial = self.differenced(impulse)
        if not self.warm_up:
            return changes
        return lfilter([1], polynomial, changes, zi=lfiltic([1], polynomial, past[::-1]))[0]

    def model(self, changes: Array, exog: Array) -> Any:
        """statsmodels' regression with ARMA errors, for differenced data."""
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        (p, _, q), (P, _, Q, sp) = self.order, self.seasonal_order
        regressors = with_intercept(exog) if self.has_mean else exog
        return SARIMAX(
            changes,
            regressors if regressors.size else None,
            order=(p if np.ndim(p) == 0 else list(p), 0, q if np.ndim(q) == 0 else list(q)),
            seasonal_order=(P, 0, Q, sp if P or Q else 0),
            # statsmodels' constraints take the lags to be consecutive.
            enforce_stationarity=np.ndim(p) == 0,
            enforce_invertibility=np.ndim(q) == 0,
        )


def is_constant(values: Array) -> bool:
    """Whether standardised values vary by no more than rounding."""
    return bool(np.ptp(values) <= 1e-9)


def _has_unit_root(values: Array) -> bool:
    """The KPSS test at 5%, with the short window of Hyndman and Khandakar's search."""
    from statsmodels.tsa.stattools import kpss

    return bool(kpss(values, nlags=int(3 * np.sqrt(len(values)) / 13))[0] > 0.463)


def search_form(z: Array, exog: Array, sp: int, seasonal_order: tuple[int, ...] | None) -> Form:
    """Choose differences by tests and the other orders by pmdarima's stepwise AICc search."""
    from pmdarima.arima import auto_arima
    from statsmodels.tsa.seasonal import STL

    z, exog = z[-_SEARCH_POINTS:], exog[-_SEARCH_POINTS:]
    errors = z - exog @ least_squares(with_intercept(exog), z)[0][1:]
    P, D, Q = seasonal_order[:3] if seasonal_order else (0, 0, 0)
    search_season = seasonal_order is None and sp > 1 and len(z) >= 2 * sp + 4
    if search_season and not is_constant(np.diff(errors)):
        # Seasonal strength (Wang, Smith and Hyndman 2006) finds more than pmdarima's tests.
        parts = STL(errors, period=sp, seasonal=11).fit()
        D = int(np.var(parts.resid) < 0.36 * np.var(parts.resid + parts.seasonal))
    adjusted = Form((0, 0, 0), (0, D, 0, sp), False).differenced(errors)
    d = 0
    while d + D < 2 and not is_constant(adjusted):
        if not (is_constant(np.diff(adjusted)) or _has_unit_root(adjusted)):
            break
        adjusted, d = np.diff(adjusted), d + 1
    form = Form((0, d, 0), (P, D, Q, sp), d + D < 2)
    if is_constant(adjusted):
        return replace(form, has_mean=True)
    # Searching on differenced data keeps the state small, which is several times faster.
    changes = form.differenced(z)
    highest = min(3, len(changes) // 8, sp - 1 if search_season or P or Q else 3)
    best = auto_arima(
        (changes / unit_of(changes)).round(8),
        X=form.differenced(exog).round(8) if exog.size else None,
        d=0,
        D=0,
        m=sp if search_season else 1,
        seasonal=search_season,
        start_p=min(1, highest),
        start_q=min(1, highest),
        max_p=highest,
        max_q=highest,
        start_P=0,
        start_Q=1,
        max_P=1,
        max_Q=1,
        with_intercept=form.has_mean,
        information_criterion="aicc",
        error_action="ignore",
        cov_type="none",
    )
    if search_season:
        P, Q = best.seasonal_order[0], best.seasonal_order[2]
    has_mean = d + D == 0 or (form.has_mean and bool(best.with_intercept))
    return Form((int(best.order[0]), d, int(best.order[2])), (int(P), D, int(Q), sp), has_mean)
