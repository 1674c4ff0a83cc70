"""The form of an ARIMA model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter

from sktime_comb._data.holes import interpolated
from sktime_comb._numeric import Array, unit_of
from sktime_comb._saving import saved
from sktime_comb.models.statistical._arima_filter import Process


def _polynomial(lags: list[int], coefficients: Array) -> Array:
    polynomial = np.zeros(max(lags, default=0) + 1)
    polynomial[0], polynomial[lags] = 1, coefficients
    return polynomial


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

    @property
    def sp(self) -> int:
        """Points per season."""
        return self.seasonal_order[3]

    @property
    def lags(self) -> list[list[int]]:
        """Those of the AR, MA, seasonal AR and seasonal MA terms."""
        (p, _, q), (P, _, Q, sp) = self.order, self.seasonal_order
        plain = [list(part) if np.ndim(part) else list(range(1, part + 1)) for part in (p, q)]
        return plain + [list(range(sp, part * sp + 1, sp)) for part in (P, Q)]

    @property
    def arma_size(self) -> int:
        """The size of the state of the differenced series."""
        p, q, P, Q = (max(lags, default=0) for lags in self.lags)
        return max(p + P, q + Q + 1)

    @property
    def unsettled(self) -> int:
        """Points after the warm-up that a subset autoregression needs to find its state."""
        return self.arma_size if np.ndim(self.order[0]) else 0

    def work(self, n: int) -> int:
        """Roughly the operations that the exact filter takes for `n` points."""
        p, _, P, _ = (max(lags, default=0) for lags in self.lags)
        return n * max(p + P + self.warm_up, self.arma_size) ** 2

    def with_orders(self, p: int, q: int, P: int, Q: int, has_mean: bool) -> "Form":
        """Another form with the same differences."""
        return Form((p, self.order[1], q), (P, self.seasonal_order[1], Q, self.sp), has_mean)

    def names(self, n_exogenous: int) -> tuple[str, ...]:
        """The parameters, in statsmodels' order and spelling."""
        kinds = zip(("ar", "ma", "ar.S", "ma.S"), self.lags, strict=True)
        terms = [f"{kind}.L{lag}" for kind, lags in kinds for lag in lags]
        regressors = [f"x{j + 1}" for j in range(n_exogenous)]
        return (*(["const"] if self.has_mean else []), *regressors, *terms, "sigma2")

    def split(self, coefficients: Array) -> list[Array]:
        """The coefficients of each of `lags`."""
        return np.split(coefficients, np.cumsum([len(lags) for lags in self.lags[:3]]))

    def process(self, coefficients: Array) -> Process:
        """The process of the regression's errors, given its AR and MA coefficients."""
        parts = zip(self.lags, self.split(coefficients), (-1, 1, -1, 1), strict=True)
        ar, ma, seasonal_ar, seasonal_ma = (_polynomial(k, sign * c) for k, c, sign in parts)
        return Process(
            np.convolve(ar, seasonal_ar),
            np.convolve(ma, seasonal_ma),
            self._differences(),
            is_stationary=not self.unsettled,
        )

    def _differences(self) -> Array:
        impulse = np.zeros(2 * self.warm_up + 1)
        impulse[self.warm_up] = 1
        return self.differenced(impulse)

    def regressors(self, exog: Array) -> Array:
        """`exog` in levels, after the trend whose differences are 1 if there is a mean."""
        if not self.has_mean:
            return exog
        return np.column_stack([lfilter([1.0], self._differences(), np.ones(len(exog))), exog])

    def unit_for(self, z: Array) -> float:
        """The size of the differences of `z`."""
        return unit_of(self.differenced(interpolated(z)))

    def differenced(self, values: Array) -> Array:
        """`values` after both kinds of differencing."""
        _, D, _, sp = self.seasonal_order
        for _ in range(D):
            values = values[sp:] - values[:-sp]
        return np.diff(values, self.order[1], axis=0)


def is_constant(values: Array) -> bool:
    """Whether standardised values vary by no more than rounding."""
    return bool(np.ptp(values) <= 1e-9)
