"""The recursions of the ARIMA filter, compiled."""

import numpy as np

from sktime_comb._compile import compiled
from sktime_comb._numeric import Array


@compiled
def run_filter(
    values: Array,
    noise: Array,
    phi: Array,
    theta: Array,
    state: Array,
    covariance: Array,
    origins: Array,
    is_exact: bool,
) -> tuple[Array, Array, Array]:
    """`state` and `covariance` are overwritten, and end in a zero that the shift brings in."""
    (n_columns, n), size = values.shape, len(phi)
    forecasts, variances = np.empty((n_columns, n)), np.empty(n)
    states, n_kept = np.empty((len(origins), size)), 0
    for t in range(n):
        first = covariance[0].copy()
        forecasts[:, t], variances[t] = state[:, 0], first[0]
        precision = 0.0 if np.isinf(noise[t]) else 1 / (first[0] + noise[t])
        moved = phi * first[0] + first[1:]
        for c in range(n_columns):
            level = state[c, 0]
            surprise = precision * (values[c, t] - level)
            for i in range(size):
                state[c, i] = state[c, i + 1] + phi[i] * level + moved[i] * surprise
        if is_exact:
            # Only the upper triangle is kept.
            for i in range(size):
                row, below = covariance[i, i:], covariance[i + 1, i + 1 :]
                a, b, d, e = phi[i], first[i + 1], precision * moved[i], theta[i]
                moved_on, phi_on, theta_on = moved[i:], phi[i:], theta[i:]
                for j in range(size - i):
                    row[j] = below[j] + (a - d) * moved_on[j] + b * phi_on[j] + e * theta_on[j]
        while n_kept < len(origins) and origins[n_kept] == t + 1:
            states[n_kept] = state[0, :size]
            n_kept += 1
    return forecasts, variances, states


@compiled
def stationary_from(first: Array, phi: Array, theta: Array) -> Array:
    """The upper triangle of the stationary covariance, from its first row."""
    size = len(phi)
    covariance = np.zeros((size + 1, size + 1))
    for i in range(size - 1, -1, -1):
        for j in range(i, size):
            through_first = phi[i] * (phi[j] * first[0] + first[j + 1]) + phi[j] * first[i + 1]
            covariance[i, j] = covariance[i + 1, j + 1] + through_first + theta[i] * theta[j]
    return covariance
