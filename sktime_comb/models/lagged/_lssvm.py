"""Least-squares support vector machine."""

from itertools import chain, product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sktime_comb._arguments import check_number
from sktime_comb._base import with_arguments
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, first_minimum
from sktime_comb.exceptions import ApproximationWarning
from sktime_comb.models._base import fitted
from sktime_comb.models.lagged._base import LagModel, Lags
from sktime_comb.models.lagged._kernels import TUNING_ROWS, KernelExpansion, kernel_matrix
from sktime_comb.models.lagged._orders import candidate_lags, check_lags, inputs_of, longest_lag
from sktime_comb.models.lagged._rows import Data

_MOST_EXACT_ROWS = 3000
_N_LANDMARKS = 500
_GAMMAS = np.geomspace(0.1, 1e5, 13)
# sigma2 per input, since squared distances grow with the number of inputs.
_WIDTHS = (64.0, 16.0, 4.0, 1.0, 0.25)


def leave_one_out_errors(kernel: Array, target: Array, gammas: Array) -> Array:
    """Shape (rows, gammas), from one eigendecomposition (Cawley and Talbot 2004).

    The error of row i is its dual weight over entry (i, i) of the bordered system's inverse.
    """
    values, vectors = np.linalg.eigh(kernel)
    inverse = 1 / (np.maximum(values, 0)[:, None] + 1 / gammas)
    on_ones = vectors @ (vectors.sum(axis=0)[:, None] * inverse)
    on_target = vectors @ ((target @ vectors)[:, None] * inverse)
    total = on_ones.sum(axis=0)
    duals = on_target - on_ones * on_target.sum(axis=0) / total
    return duals / (vectors**2 @ inverse - on_ones**2 / total)


def _exact(inputs: Array, target: Array, gamma: float, sigma2: float) -> tuple[Array, Array, float]:
    system = kernel_matrix("rbf", sigma2, inputs, inputs)
    system[np.diag_indices_from(system)] += 1 / gamma + 1e-14 * len(target)
    sides = np.column_stack([np.ones(len(target)), target])
    on_ones, on_target = cho_solve(cho_factor(system, overwrite_a=True), sides).T
    bias = on_target.sum() / on_ones.sum()
    return inputs, on_target - bias * on_ones, bias


def _nystroem(
    inputs: Array, target: Array, gamma: float, sigma2: float
) -> tuple[Array, Array, float]:
    landmarks = inputs[np.linspace(0, len(inputs) - 1, _N_LANDMARKS).astype(int)]
    values, vectors = np.linalg.eigh(kernel_matrix("rbf", sigma2, landmarks, landmarks))
    kept = values > 1e-11 * values[-1]
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    features = kernel_matrix("rbf", sigma2, inputs, landmarks) @ whitening
    means = features.mean(axis=0)
    features -= means
    coef = np.linalg.solve(features.T @ features + np.eye(len(means)) / gamma, target @ features)
    return landmarks, whitening @ coef, target.mean() - means @ coef


@with_arguments
class LSSVMForecaster(LagModel):
    """Least-squares support vector machine on lagged values (Suykens et al. 2002).

    The kernel is exp(-d ** 2 / (2 sigma2)) on the standardised series. Whatever is None is
    chosen by leave-one-out error on the latest 400 rows. Above 3000 rows the fit uses a Nyström
    approximation with 500 landmarks, and warns.

    Parameters
    ----------
    lags : int or sequence of int, optional
        Number of lags, or the lags themselves.
    gamma : float, optional
        Weight of the errors against smoothness.
    sigma2 : float, optional
        Squared width of the kernel.
    {simulation}
    random_state : int or RandomState, optional
        Seed of the paths. None is a fixed seed.
    {past_only}
    {path_limit}

    Attributes
    ----------
    lags_ : tuple of int
        The lags in use, given or chosen.
    gamma_ : float
        The weight of the errors against smoothness, given or chosen.
    sigma2_ : float
        The squared width of the kernel, given or chosen.
    loo_errors_ : ndarray
        The leave-one-out errors of the rows used for tuning, in the units of y.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    {fallbacks}

    See Also
    --------
    SVRForecaster : A kernel regression that ignores small errors.
    NeuralARForecaster : Small neural networks fitted to each series separately.

    References
    ----------
    Suykens, J. A. K., De Brabanter, J., Lukas, L. and Vandewalle, J. (2002). Weighted least squares
    support vector machines: Robustness and sparse approximation. *Neurocomputing*.

    Aras, S. and Gülay, E. (2017). A new consensus between the mean and median combination methods
    to improve forecasting accuracy. *Serbian Journal of Management*.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import LSSVMForecaster
    >>> y = np.log10(load_lynx())
    >>> model = LSSVMForecaster(lags=2).fit(y)
    >>> model.predict(fh=[1, 2, 3]).round(1).tolist()
    [3.4, 3.0, 2.5]
    """

    _tags = {"category": ["machine_learning"]}

    lags_ = fitted(lambda fit: fit.function.lags, "The lags in use.")
    gamma_ = fitted(lambda fit: fit.function.settings["gamma"], "Given or chosen.")
    sigma2_ = fitted(lambda fit: fit.function.sigma2, "Given or chosen.")
    loo_errors_ = fitted(
        lambda fit: fit.function.held_out * fit.scaling.spread,
        "Leave-one-out errors of the rows used for tuning, in the units of y.",
    )

    lags: Lags = None
    gamma: float | None = None
    sigma2: float | None = None

    _TEST_ARGUMENTS = [{"lags": 2, "n_paths": 50}, {"gamma": 10.0, "sigma2": 2.0, "n_paths": 50}]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_lags(self.lags)
        check_number("gamma", self.gamma, 0, optional=True)
        check_number("sigma2", self.sigma2, 0, optional=True)

    def _points_needed(self, n_exogenous: int) -> int:
        return longest_lag(self.lags) + 4

    def _is_costly(self) -> bool:
        return self.sigma2 is None

    def _fit_function(self, data: Data) -> KernelExpansion:
        candidates = candidate_lags(data, self.lags)
        shared = data.rows_for(chain(*candidates)).take(slice(-TUNING_ROWS, None))
        gammas = _GAMMAS if self.gamma is None else np.array([float(self.gamma)])
        trials = []
        for lags, width in product(candidates, _WIDTHS if self.sigma2 is None else [0]):
            inputs = inputs_of(lags, shared.lags, shared.exog)
            sigma2 = float(self.sigma2 or width * inputs.shape[1])
            kernel = kernel_matrix("rbf", sigma2, inputs, inputs)
            trials.append((lags, sigma2, leave_one_out_errors(kernel, shared.target, gammas)))
        scores = np.array([np.mean(errors**2, axis=0) for *_, errors in trials])
        trial, column = divmod(first_minimum(scores, 1e-12), len(gammas))
        (lags, sigma2, errors), gamma = trials[trial], float(gammas[column])

        rows = data.rows_for(lags)
        solve = _exact
        if len(rows.target) > _MOST_EXACT_ROWS:
            solve = _nystroem
            report(
                ApproximationWarning,
                f"LSSVMForecaster has over {_MOST_EXACT_ROWS} rows, and used a Nyström "
                f"approximation with {_N_LANDMARKS} landmarks. Pass fewer for the exact solution.",
            )
        solution = solve(inputs_of(lags, rows.lags, rows.exog), rows.target, gamma, sigma2)
        settings = {"gamma": gamma, "sigma2": sigma2}
        return KernelExpansion(
            lags[-1], lags, "rbf", sigma2, *solution, settings, errors[:, column].copy()
        )
