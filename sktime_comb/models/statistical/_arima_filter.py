"""The Kalman filter of an ARIMA process in levels, so that a hole costs one observation.

The state is Harvey's for the ARMA process whose autoregressive polynomial includes the
differences. Its transition is a shift, so a step takes time in the square of the state's size,
not the cube. Variances are in units of the variance of a shock.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import hankel
from scipy.signal import lfilter

from sktime_comb._data.holes import last_observed
from sktime_comb._numeric import Array

#: The variance of a starting value about which nothing is known.
DIFFUSE = 1e6


def _padded(values: Array, size: int) -> Array:
    result = np.zeros(size)
    result[: len(values)] = values[:size]
    return result


def _stationary_covariance(ar: Array, ma: Array, size: int) -> Array:
    from sktime_comb.models.statistical._arima_kernel import stationary_from

    p, phi, theta = len(ar) - 1, _padded(-ar[1:], size), _padded(ma, size)
    responses = lfilter([1.0], ar, theta)
    with_shocks = np.correlate(theta, responses, "full")[size - 1 :]
    first = _padded(with_shocks, size + 1)
    if p:
        equations, lags = np.zeros((p + 1, p + 1)), np.arange(p + 1)
        for k in np.flatnonzero(ar):
            equations[lags, np.abs(lags - k)] += ar[k]
        autocovariances = np.linalg.solve(equations, first[: p + 1])
        first[:p] += np.correlate(phi[:p], autocovariances[1:], "full")[p - 1 :]
    return stationary_from(first, phi, theta)


class Filtered(NamedTuple):
    """What one pass gives."""

    #: One-step forecasts of each column and their variance; NaN during warm-up.
    forecasts: Array
    variances: Array
    #: The state of the first column at each origin.
    states: Array


@dataclass(frozen=True, eq=False)
class Process:
    """ar(B) differences(B) y = ma(B) e. Each polynomial starts with 1."""

    ar: Array
    ma: Array
    differences: Array
    #: Whether `ar` is sure to be stationary. If not, the first state is unknown.
    is_stationary: bool

    @property
    def arma_size(self) -> int:
        """The size of the state of the differenced series."""
        return max(len(self.ar) - 1, len(self.ma))

    def filter(
        self,
        columns: Array,
        noise: Array,
        origins: Array | None = None,
        start_variance: float = DIFFUSE,
        is_exact: bool = True,
    ) -> Filtered:
        """Filter each column. `noise` is each row's variance of measurement: infinite at a hole.

        The values that differencing uses up are taken as given, and a hole among them has
        `start_variance`. `origins` are increasing numbers of rows seen, beyond those. Unless
        `is_exact`, earlier shocks and those at holes are taken to be zero, which is much faster.
        """
        from sktime_comb.models.statistical._arima_kernel import run_filter

        is_hole, warm_up = np.isinf(noise), len(self.differences) - 1
        first = int(is_hole.argmin())
        start, full = first + warm_up, np.convolve(self.ar, self.differences)
        size = max(len(full) - 1, len(self.ma))
        theta = _padded(self.ma, size)
        state = np.zeros((columns.shape[1], size + 1))
        covariance = self._first_covariance(size, start_variance) if is_exact else None
        if warm_up:
            # Row k is what the value k + 1 steps before the start adds to the state.
            effects = np.zeros((warm_up, size + 1))
            for k in np.flatnonzero(self.ar):
                effects[:, k : k + warm_up] -= self.ar[k] * hankel(self.differences[1:])
            given = last_observed(np.where(is_hole, np.nan, 0)[:start])[first:][::-1]
            state += columns[given].T @ effects
            if covariance is not None:
                doubts = np.minimum(noise[first:start][::-1], start_variance)
                unsure = effects[doubts > 0]
                covariance += (unsure.T * doubts[doubts > 0]) @ unsure
        forecasts, variances, states = run_filter(
            np.ascontiguousarray(np.where(is_hole[:, None], 0.0, columns)[start:].T),
            noise[start:],
            _padded(-full[1:], size),
            theta,
            state,
            np.append(theta, 0)[None] if covariance is None else covariance,
            np.empty(0, dtype=np.int64) if origins is None else origins.astype(np.int64) - start,
            is_exact,
        )
        padding = np.full((start, columns.shape[1]), np.nan)
        return Filtered(
            np.vstack([padding, forecasts.T]), np.append(padding[:, 0], variances), states
        )

    def _first_covariance(self, size: int, start_variance: float) -> Array:
        if self.is_stationary:
            return _stationary_covariance(self.ar, self.ma, size)
        return np.diag(_padded(np.full(self.arma_size, start_variance), size + 1))

    def path(self, state: Array, n_steps: int) -> Array:
        """The forecasts that follow from a state."""
        return lfilter([1.0], np.convolve(self.ar, self.differences), _padded(state, n_steps))
