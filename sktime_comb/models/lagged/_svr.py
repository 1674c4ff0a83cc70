"""Support vector regression."""

from itertools import chain, product

import numpy as np
from sklearn.svm import SVR, NuSVR

from sktime_comb._arguments import check_number, check_option
from sktime_comb._base import with_arguments
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, first_minimum
from sktime_comb._quiet import quietly
from sktime_comb.exceptions import ApproximationWarning
from sktime_comb.models._base import fitted
from sktime_comb.models.lagged._base import LagModel, Lags
from sktime_comb.models.lagged._kernels import TUNING_ROWS, KernelExpansion, kernel_matrix
from sktime_comb.models.lagged._orders import (
    candidate_lags,
    check_lags,
    inputs_of,
    longest_lag,
    tail_start,
)
from sktime_comb.models.lagged._rows import Data


@with_arguments
class SVRForecaster(LagModel):
    """Support vector regression on lagged values, by scikit-learn's SVR or NuSVR.

    C, epsilon and sigma refer to the standardised series. Whatever is None is chosen by
    one-step error on the last quarter of the latest 400 rows.

    Parameters
    ----------
    lags : int or sequence of int, optional
        Number of lags, or the lags themselves.
    kind : {"epsilon", "nu"}, default="epsilon"
        Whether `epsilon` or `nu` sets the width of the tube.
    kernel : {"rbf", "linear", "poly"}, default="rbf"
        "poly" is cubic.
    C : float, optional
        Weight of the errors against smoothness.
    epsilon : float, optional
        Errors below this cost nothing.
    nu : float in (0, 1], optional
        Least share of support vectors.
    sigma : float, optional
        Width of the kernel: scikit-learn's gamma is 1 / (2 sigma ** 2).
    {simulation}
    random_state : int or RandomState, optional
        Seed of the paths. None is a fixed seed.
    {past_only}
    {path_limit}

    Attributes
    ----------
    lags_ : tuple of int
        The lags in use, given or chosen.
    settings_ : dict of str to float
        The values of C, epsilon or nu, and sigma, given or chosen.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    {fallbacks}

    See Also
    --------
    LSSVMForecaster : A kernel regression with squared loss.
    svr_pool : A grid of these models, to use as members of a combiner.

    References
    ----------
    Vapnik, V. (1995). *The Nature of Statistical Learning Theory*. Springer.

    Schölkopf, B. et al. (2000). New support vector algorithms. *Neural Computation*.

    Cheng, X., Wu, J. and Xu, J. Evaluation study of linear combination technique for SVM related
    time series forecasting.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import SVRForecaster
    >>> y = np.log10(load_lynx())
    >>> model = SVRForecaster(lags=2).fit(y)
    >>> model.predict(fh=[1, 2, 3]).round(1).tolist()
    [3.4, 3.0, 2.6]
    """

    _tags = {"category": ["machine_learning"]}

    lags_ = fitted(lambda fit: fit.function.lags, "The lags in use.")
    settings_ = fitted(
        lambda fit: dict(fit.function.settings), "C, epsilon or nu, and sigma: given or chosen."
    )

    lags: Lags = None
    kind: str = "epsilon"
    kernel: str = "rbf"
    C: float | None = None
    epsilon: float | None = None
    nu: float | None = None
    sigma: float | None = None

    _TEST_ARGUMENTS = [
        {"lags": 2, "C": 1.0, "sigma": 1.0, "n_paths": 50},
        {"lags": 1, "kind": "nu", "kernel": "linear", "C": 1.0, "nu": 0.5, "n_paths": 50},
    ]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_lags(self.lags)
        check_option("kind", self.kind, ("epsilon", "nu"))
        check_option("kernel", self.kernel, ("rbf", "linear", "poly"))
        check_number("C", self.C, 0, optional=True)
        check_number("epsilon", self.epsilon, 0, ends="[)", optional=True)
        check_number("nu", self.nu, 0, 1, "(]", optional=True)
        check_number("sigma", self.sigma, 0, optional=True)

    def _points_needed(self, n_exogenous: int) -> int:
        return longest_lag(self.lags) + 4

    def _is_costly(self) -> bool:
        return self.lags is None or len(self._grid(1)) > 1

    def _grid(self, n_inputs: int) -> list[dict[str, float]]:
        """Settings to try, smoothest first."""
        options = {
            "C": [0.1, 1.0, 10.0, 100.0],
            self.kind: [0.2, 0.02] if self.kind == "epsilon" else [0.3, 0.7],
        }
        if self.kernel != "linear":
            options["sigma"] = [width * n_inputs**0.5 for width in (4.0, 1.5, 0.6)]
        for name in options:
            if getattr(self, name) is not None:
                options[name] = [float(getattr(self, name))]
        return [dict(zip(options, values, strict=True)) for values in product(*options.values())]

    def _solve(
        self, inputs: Array, target: Array, settings: dict[str, float]
    ) -> tuple[tuple[float, Array, Array, float], bool]:
        """Return (sigma2, support vectors, weights, bias) and whether the solver converged."""
        sigma2 = settings.get("sigma", 1.0) ** 2
        solver = (SVR if self.kind == "epsilon" else NuSVR)(
            kernel=self.kernel,
            gamma=1 / (2 * sigma2),
            C=settings["C"],
            max_iter=max(20_000, 20 * len(target)),
            **{self.kind: settings[self.kind]},
        )
        # The solver stops early, at a point that depends on the last bits of its input.
        with quietly():
            solver.fit(inputs.round(7), target.round(7))
        solution = (sigma2, solver.support_vectors_, solver.dual_coef_[0], solver.intercept_[0])
        return solution, solver.fit_status_ == 0

    def _fit_function(self, data: Data) -> KernelExpansion:
        candidates = candidate_lags(data, self.lags)
        shared = data.rows_for(chain(*candidates)).take(slice(-TUNING_ROWS, None))
        cut = tail_start(len(shared.target), shared.lags.shape[1])
        trials = []
        for lags in candidates:
            inputs = inputs_of(lags, shared.lags, shared.exog)
            for settings in self._grid(inputs.shape[1]):
                solution, _ = self._solve(inputs[:cut], shared.target[:cut], settings)
                sigma2, centres, weights, bias = solution
                values = bias + kernel_matrix(self.kernel, sigma2, inputs[cut:], centres) @ weights
                trials.append((lags, settings, shared.target[cut:] - values))
        scores = np.array([np.mean(errors**2) for *_, errors in trials])
        lags, settings, errors = trials[first_minimum(scores, 1e-12)]

        rows = data.rows_for(lags)
        solution, converged = self._solve(
            inputs_of(lags, rows.lags, rows.exog), rows.target, settings
        )
        if not converged:
            report(
                ApproximationWarning,
                "The solver of SVRForecaster reached its cap on iterations, so the fit is "
                "approximate. A lower C or a larger sigma converges sooner.",
            )
        return KernelExpansion(lags[-1], lags, self.kernel, *solution, settings, errors)


def svr_pool(lags: Lags = None) -> list[tuple[str, SVRForecaster]]:
    """Cheng, Wu and Xu's grid of support vector regressions, as named members.

    The grid crosses both kinds, three kernels, five C, four epsilon or nu, and three sigma. The
    linear kernel has no sigma, which leaves 280 distinct members. The paper combines them with
    ``keep_best=8, cv="insample"``.

    Parameters
    ----------
    lags : int or sequence of int, optional
        For every member. None lets each choose, which takes about three times as long.

    Returns
    -------
    list of (str, SVRForecaster)
        Ready to pass to a combiner.

    Examples
    --------
    >>> from sktime_comb import svr_pool
    >>> len(svr_pool(lags=3))
    280
    """
    kernels = [("linear", None), *product(("poly", "rbf"), (0.1, 1, 10))]
    grid = product(("epsilon", "nu"), kernels, (1, 5, 10, 20, 100), (0.01, 0.1, 0.4, 0.9))
    pool = []
    for kind, (kernel, sigma), C, tube in grid:
        name = f"{kernel}_C{C}_{kind}{tube}" + (f"_sigma{sigma}" if sigma else "")
        pool.append(
            (name, SVRForecaster(lags, kind, kernel, C, sigma=sigma).set_params(**{kind: tube}))
        )
    return pool
