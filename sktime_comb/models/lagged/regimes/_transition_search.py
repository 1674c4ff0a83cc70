"""Search for the speed and position of a smooth transition.

The model is target = base @ a + G * (changing @ b). For a given G it is linear, so only the two
parameters of G are searched: first on a grid, all at once, and then by gradient.
"""

from itertools import product

import numpy as np
from scipy.linalg import orth
from scipy.optimize import minimize
from scipy.special import expit

from sktime_comb._numeric import Array, first_minimum

# For a standardised transition variable. Below the range the model is all but linear, and
# above it all but a step.
SPEED_RANGE = {"logistic": (0.5, 100.0), "exponential": (0.05, 50.0)}
#: The quantiles of the transition variable between which the threshold is searched.
THRESHOLD_RANGE = (0.1, 0.9)


def transition(kind: str, gamma: float | Array, distance: Array) -> Array:
    """The transition function at a `distance` from the threshold."""
    return expit(gamma * distance) if kind == "logistic" else -np.expm1(-gamma * distance**2)


def transition_slopes(kind: str, gamma: float, distance: Array) -> tuple[Array, Array]:
    """The derivatives of the transition function by log gamma and by the threshold."""
    G = transition(kind, gamma, distance)
    if kind == "logistic":
        return gamma * G * (1 - G) * distance, -gamma * G * (1 - G)
    return gamma * (1 - G) * distance**2, -2 * gamma * (1 - G) * distance


class TransitionSearch:
    """Concentrated least squares for one set of rows."""

    def __init__(self, base: Array, changing: Array, target: Array, kind: str) -> None:
        self.basis, self.changing, self.kind = orth(base, rcond=1e-10), changing, kind
        self.residuals = target - self.basis @ (self.basis.T @ target)
        self.linear_sse = float(self.residuals @ self.residuals)
        self.ridge = 1e-12 * len(target) * np.eye(changing.shape[1])

    def grid(
        self, values: Array, gamma: float | None, threshold: float | None
    ) -> tuple[Array, Array]:
        """Points (log gamma, threshold) and their SSE, which has a row per gamma."""
        speeds = np.geomspace(*SPEED_RANGE[self.kind], 8) if gamma is None else [gamma]
        shares = np.linspace(*THRESHOLD_RANGE, 25)
        places = np.quantile(values, shares) if threshold is None else [threshold]
        points = np.array(list(product(np.log(speeds), places)))
        G = transition(self.kind, np.exp(points[:, :1]), values - points[:, 1:])
        X = self.changing

        def weighted(weights: Array, other: Array) -> Array:
            products = (X[:, :, None] * other[:, None, :]).reshape(len(X), -1)
            return (weights @ products).reshape(len(G), X.shape[1], -1)

        explained = weighted(G, self.basis)
        gram = weighted(G**2, X) - explained @ explained.mT + self.ridge
        moments = weighted(G, self.residuals[:, None])
        sse = self.linear_sse - (moments * np.linalg.solve(gram, moments)).sum(axis=(1, 2))
        return points, sse.reshape(len(speeds), -1)

    def _sse_and_gradient(self, point: Array, values: Array) -> tuple[float, Array]:
        gamma, distance = np.exp(point[0]), values - point[1]
        G = transition(self.kind, gamma, distance)
        design = G[:, None] * self.changing
        design -= self.basis @ (self.basis.T @ design)
        coef = np.linalg.solve(design.T @ design + self.ridge, design.T @ self.residuals)
        errors = self.residuals - design @ coef
        # At the optimum of the linear coefficients, only the change in G matters.
        slope = -2 * gamma * (1 - G) * errors * (self.changing @ coef)
        if self.kind == "logistic":
            gradient = [slope @ (G * distance), -slope @ G]
        else:
            gradient = [slope @ distance**2, -2 * slope @ distance]
        return errors @ errors / self.linear_sse, np.array(gradient) / self.linear_sse

    def refined(self, values: Array, points: Array, sse: Array) -> tuple[float, float]:
        """The best (gamma, threshold) within the limits of the grid."""
        bounds = np.column_stack([points.min(axis=0), points.max(axis=0)])
        if self.linear_sse <= 1e-18 * len(values) or not np.ptp(points, axis=0).any():
            return float(np.exp(points[0, 0])), float(points[0, 1])
        # Gentle and steep transitions often have separate optima, so start from one of each.
        steep = len(sse) * 5 // 8 * sse.shape[1]
        starts = {first_minimum(sse), steep + first_minimum(sse.ravel()[steep:])}
        if steep:
            starts.add(first_minimum(sse.ravel()[:steep]))
        results = [
            minimize(
                self._sse_and_gradient,
                points[start],
                args=(values,),
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options={"ftol": 1e-14, "gtol": 1e-8, "maxfun": 60},
            )
            for start in sorted(starts)
        ]
        best = results[first_minimum(np.array([result.fun for result in results]), 1e-11)].x
        return float(np.exp(best[0])), float(best[1])
