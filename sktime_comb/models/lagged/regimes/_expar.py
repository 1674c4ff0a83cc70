"""Exponential autoregression."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from sktime_comb._arguments import check_integer, check_number
from sktime_comb._base import with_arguments
from sktime_comb._numeric import Array, first_minimum, information_criterion, least_squares
from sktime_comb._saving import saved
from sktime_comb.models._base import fitted, listing
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._base import inflated
from sktime_comb.models.lagged._least_squares import ParameterBlock, single_block, term_labels
from sktime_comb.models.lagged._orders import (
    FURTHEST_LAG,
    HIGHEST_REGIME_ORDER,
    affordable_order,
    nested_sse,
    ridge_for,
)
from sktime_comb.models.lagged._rows import Data, LagRows
from sktime_comb.models.lagged.regimes._base import (
    SwitchingFunction,
    SwitchingModel,
    gamma_cautions,
)
from sktime_comb.models.lagged.regimes._switch import Switch, candidate_switches, deepest

# For a standardised series. Outside this range the two sets of lags are all but collinear, or
# the second acts on a handful of rows.
_GAMMAS = np.geomspace(0.05, 30, 15)


def _design(lags: Array, exog: Array, order: int, switch: Switch, gamma: float) -> Array:
    """[exogenous, lag 1, damped lag 1, lag 2, ...], so that lower orders are nested."""
    q = exog.shape[1]
    design = np.empty((len(lags), q + 2 * order))
    design[:, :q], design[:, q::2] = exog, lags[:, :order]
    closeness = np.exp(-gamma * switch.values(lags, exog) ** 2)
    design[:, q + 1 :: 2] = lags[:, :order] * closeness[:, None]
    return design


def _sse_by_order(rows: LagRows, order: int, switch: Switch, gamma: float) -> Array:
    columns = np.column_stack([_design(rows.lags, rows.exog, order, switch, gamma), rows.target])
    return nested_sse(columns.T @ columns, ridge_for(columns))[rows.exog.shape[1] + 1 :: 2]


@saved("expar function")
@dataclass(frozen=True, eq=False)
class ExponentialAutoregression(SwitchingFunction):
    n_lags: int
    switch: Switch
    order: int
    gamma: float
    coef: Array

    def regime(self, values: Array) -> Array:
        return np.exp(-self.gamma * values**2)

    def __call__(self, lags: Array, exog: Array) -> Array:
        return _design(lags, exog, self.order, self.switch, self.gamma) @ self.coef

    def shocks(self, residuals: Array) -> Array:
        return inflated(residuals, len(self.coef) + 2)

    def original(self, scaling: Scaling) -> list[Array]:
        q = len(scaling.encoding.names)
        exog = self.coef[:q] * scaling.spread / scaling.encoding.spread
        return [np.append(self.coef[q::2], exog), self.coef[q + 1 :: 2].copy()]

    def n_parameters(self, given: set[str]) -> int:
        # The mean that was taken out counts as the other models' intercept does.
        return len(self.coef) + 1 + len({"gamma"} - given)

    def coefficient_blocks(self, rows: LagRows, scaling: Scaling) -> list[ParameterBlock]:
        q = len(scaling.encoding.names)
        design = _design(rows.lags, rows.exog, self.order, self.switch, self.gamma)
        phi, pi = self.original(scaling)
        phi_labels = term_labels("phi: ", self.order, scaling, np.arange(q))
        phi_design = np.hstack([design[:, q::2], design[:, :q]])
        phi_units = np.append(np.ones(self.order), scaling.spread / scaling.encoding.spread)
        pi_labels = term_labels("pi: ", self.order, scaling, np.arange(0))
        return [
            ParameterBlock(phi_labels, phi, phi_design, np.diag(phi_units)),
            ParameterBlock(pi_labels, pi, design[:, q + 1 :: 2], np.eye(self.order)),
        ]

    def transition_blocks(self, rows: LagRows, scaling: Scaling) -> dict[str, ParameterBlock]:
        values = self.switch.values(rows.lags, rows.exog)
        _, pi = self.original(scaling)
        damped = self.regime(values) * (rows.lags[:, : self.order] @ pi)
        by_log_gamma, gamma = -self.gamma * values**2 * damped, self.gamma / scaling.spread**2
        return {"gamma": single_block("gamma", gamma, by_log_gamma, gamma)}

    def describe(self, scaling: Scaling) -> list[str]:
        lags = [f"lag{j + 1}" for j in range(self.order)]
        phi, pi = self.original(scaling)
        return [
            f"ExpAR({self.order}) in {self.switch.name(scaling)} around the mean "
            f"{scaling.centre:.6g}: gamma {self.gamma / scaling.spread**2:.5g}",
            f"phi: {listing(lags + list(map(str, scaling.encoding.names)), phi)}",
            f"pi: {listing(lags, pi)}",
        ]


@with_arguments
class ExpARForecaster(SwitchingModel):
    """Exponential autoregression (Haggan and Ozaki 1981), as in Terui and van Dijk (2000).

    For the demeaned series, the coefficient of lag j is
    phi[j] + pi[j] exp(-gamma y[t - delay] ** 2). Whatever is None is chosen by AIC.

    Parameters
    ----------
    order : int, optional
        Number of lags.
    delay : int, optional
        Lag of the value whose size sets the coefficients.
    gamma : float, optional
        Per squared unit of y.
    max_order : int, default=6
        Highest order tried. A short series lowers it.
    max_delay : int, default=3
        Highest delay tried.
    {simulation}
    random_state : int or RandomState, optional
        Seed of the paths. None is a fixed seed.
    {past_only}
    {path_limit}

    Attributes
    ----------
    coef_ : pair of ndarray
        The coefficients phi and pi. Those of the columns of X come at the end of phi.
    order_ : int
        The number of lags, given or chosen.
    delay_ : int
        The delay, given or chosen.
    gamma_ : float
        The value of gamma, per squared unit of y.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    aic_ : float
        Akaike's criterion, in the units of the data. It compares AR, SETAR, STAR and ExpAR models
        that were fitted on the same rows. It counts the coefficients, the mean, the error
        variance, and gamma unless it was given.
    bic_ : float
        Schwarz's criterion, likewise.
    {fallbacks}

    See Also
    --------
    STARForecaster : An autoregression that moves smoothly between regimes.
    SETARForecaster : An autoregression that jumps between regimes.

    References
    ----------
    Haggan, V. and Ozaki, T. (1981). Modelling nonlinear random vibrations using an
    amplitude-dependent autoregressive time series model. *Biometrika*.

    Terui, N. and van Dijk, H. K. (2000). Combined forecasts from linear and nonlinear time series
    models. Tinbergen Institute Discussion Paper 00-003/4.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ExpARForecaster
    >>> y = np.log10(load_lynx())
    >>> model = ExpARForecaster(order=2).fit(y)
    >>> phi, pi = model.coef_
    >>> phi.round(1).tolist(), pi.round(1).tolist()
    ([1.0, -0.1], [0.5, -0.8])
    >>> model.predict(fh=[1, 2, 3]).round(1).tolist()
    [3.4, 3.1, 2.7]
    """

    _TRANSITION_ARGUMENTS = ("gamma",)

    coef_ = fitted(lambda fit: fit.function.original(fit.scaling), "[phi, pi]. Those of X end phi.")
    order_ = fitted(lambda fit: fit.function.order, "Number of lags.")
    gamma_ = fitted(
        lambda fit: fit.function.gamma / fit.scaling.spread**2, "Per squared unit of y."
    )

    order: int | None = None
    delay: int | None = None
    gamma: float | None = None
    _: KW_ONLY
    max_order: int = 6
    max_delay: int = 3

    _TEST_ARGUMENTS = [
        {"max_order": 2, "max_delay": 1, "n_paths": 50},
        {"order": 1, "delay": 1, "gamma": 0.5, "n_paths": 50},
    ]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_integer("order", self.order, limit=HIGHEST_REGIME_ORDER, optional=True)
        check_integer("delay", self.delay, limit=FURTHEST_LAG, optional=True)
        check_number("gamma", self.gamma, 0, optional=True)
        check_integer("max_order", self.max_order, limit=HIGHEST_REGIME_ORDER)
        check_integer("max_delay", self.max_delay, limit=HIGHEST_REGIME_ORDER)

    def _points_needed(self, n_exogenous: int) -> int:
        order = self.order or 1
        return max(order, self.delay or 1) + 2 * order + n_exogenous + 3

    def _cautions(self, function: ExponentialAutoregression, data: Data) -> list[str]:
        return gamma_cautions(function.gamma, _GAMMAS[0], _GAMMAS[-1]) if self.gamma is None else []

    def _fit_function(self, data: Data) -> ExponentialAutoregression:
        switches = candidate_switches(data, self.delay, self.max_delay)
        highest = self.order or affordable_order(data, self.max_order, 2)
        orders = np.arange(self.order or 1, highest + 1)
        gammas = _GAMMAS if self.gamma is None else np.array([self.gamma * data.scaling.spread**2])
        shared = data.rows(deepest([highest], switches))
        sse = np.array([[_sse_by_order(shared, highest, s, g) for g in gammas] for s in switches])
        aic = information_criterion("aic", sse[..., orders - 1], len(shared.target), 2 * orders)
        i, j, k = np.unravel_index(first_minimum(aic), aic.shape)
        switch, gamma, order = switches[i], float(gammas[j]), int(orders[k])

        n_lags = deepest([order], [switch])
        rows = data.rows(n_lags)
        if self.gamma is None and sse[i, j, order - 1] > 1e-9 * data.series.n_observed:
            neighbours = np.log(gammas[np.clip([j - 1, j + 1], 0, len(gammas) - 1)])
            best = minimize_scalar(
                lambda log_gamma: _sse_by_order(rows, order, switch, np.exp(log_gamma))[-1],
                bounds=neighbours,
                method="bounded",
                options={"xatol": 1e-4},
            )
            gamma = float(np.exp(best.x))
        coef, _ = least_squares(_design(rows.lags, rows.exog, order, switch, gamma), rows.target)
        return ExponentialAutoregression(n_lags, switch, order, gamma, coef)
