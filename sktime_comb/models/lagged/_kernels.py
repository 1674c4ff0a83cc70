"""Kernel expansions, shared by LSSVM and SVR."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models._base import listing
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._base import LagFunction
from sktime_comb.models.lagged._orders import inputs_of
from sktime_comb.models.lagged._rows import Data, LagRows

#: Settings are tuned on at most this many of the latest rows.
TUNING_ROWS = 400


def kernel_matrix(kernel: str, sigma2: float, left: Array, right: Array) -> Array:
    """scikit-learn's kernels with its gamma at 1 / (2 sigma2), without its costly checks."""
    if kernel == "rbf":
        return np.exp(cdist(left, right, "sqeuclidean") / (-2 * sigma2))
    products = left @ right.T
    return products if kernel == "linear" else (products / (2 * sigma2)) ** 3


@saved("kernel function")
@dataclass(frozen=True, eq=False)
class KernelExpansion(LagFunction):
    """bias + sum of weight * kernel(input, centre)."""

    n_lags: int
    lags: tuple[int, ...]
    kernel: str
    sigma2: float
    centres: Array
    weights: Array
    bias: float
    #: The model's own arguments, given or chosen.
    settings: dict[str, float]
    #: Errors on rows that the fit had not seen.
    held_out: Array

    def __call__(self, lags: Array, exog: Array) -> Array:
        # A wide kernel acts as a polynomial, which runs away where X has never been.
        reach = 2 * np.abs(self.centres[:, len(self.lags) :]).max(axis=0, initial=2)
        inputs = inputs_of(self.lags, lags, exog.clip(-reach, reach))
        size = max(2_000_000 // max(len(self.centres), 1), 1)
        blocks = [
            kernel_matrix(self.kernel, self.sigma2, inputs[i : i + size], self.centres)
            @ self.weights
            for i in range(0, len(inputs), size)
        ]
        return self.bias + np.concatenate(blocks)

    def rows_in(self, data: Data) -> LagRows:
        return data.rows_for(self.lags)

    def shocks(self, residuals: Array) -> Array:
        # A short validation tail gives the size of the errors, and the residuals add shapes.
        size, in_sample = np.mean(self.held_out**2), np.mean(residuals**2)
        if len(self.held_out) >= len(residuals) or in_sample <= 1e-12 * size:
            return self.held_out
        return np.append(self.held_out, residuals * np.sqrt(max(size / in_sample, 1)))

    def describe(self, scaling: Scaling) -> list[str]:
        settings = listing(list(self.settings), list(self.settings.values()))
        return [
            f"{self.kernel} kernel on lags {list(self.lags)}, {len(self.centres)} support vectors",
            f"on the standardised series: {settings}",
        ]
