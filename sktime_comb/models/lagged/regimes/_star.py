"""Smooth transition autoregression."""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from sktime_comb._arguments import check_integer, check_number, check_option
from sktime_comb._base import with_arguments
from sktime_comb._numeric import Array, first_minimum, least_squares, with_intercept
from sktime_comb._saving import saved
from sktime_comb.models._base import fitted
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._ar import linear_part
from sktime_comb.models.lagged._base import inflated
from sktime_comb.models.lagged._least_squares import ParameterBlock, equation_block, single_block
from sktime_comb.models.lagged._orders import (
    FURTHEST_LAG,
    HIGHEST_REGIME_ORDER,
    affordable_order,
    as_orders,
    best_linear_order,
    check_orders,
)
from sktime_comb.models.lagged._rows import Data, LagRows
from sktime_comb.models.lagged.regimes._base import (
    SwitchingFunction,
    SwitchingModel,
    gamma_cautions,
)
from sktime_comb.models.lagged.regimes._switch import Switch, candidate_switches, deepest
from sktime_comb.models.lagged.regimes._transition_search import (
    SPEED_RANGE,
    THRESHOLD_RANGE,
    TransitionSearch,
    transition,
    transition_slopes,
)
from sktime_comb.stats._nested import favours_exponential


def _gamma_unit(kind: str, spread: float) -> float:
    """Standardised gamma per unit of gamma in the units of the data."""
    return spread if kind == "logistic" else spread**2


@saved("star function")
@dataclass(frozen=True, eq=False)
class SmoothTransition(SwitchingFunction):
    n_lags: int
    switch: Switch
    orders: tuple[int, ...]
    kind: str
    gamma: float
    threshold: float
    base: Array
    change: Array

    def regime(self, values: Array) -> Array:
        return transition(self.kind, self.gamma, values - self.threshold)

    def __call__(self, lags: Array, exog: Array) -> Array:
        base = linear_part(self.base, lags, exog[:, self.switch.regressors(exog.shape[1])])
        change = linear_part(self.change, lags, exog[:, :0])
        return base + self.regime(self.switch.values(lags, exog)) * change

    def shocks(self, residuals: Array) -> Array:
        return inflated(residuals, len(self.base) + len(self.change) + 2)

    def original(self, scaling: Scaling) -> list[Array]:
        columns = self.switch.regressors(len(scaling.encoding.names))
        change = scaling.original(self.change, columns[:0], is_level=False)
        return [scaling.original(self.base, columns), change]

    def original_transition(self, scaling: Scaling) -> tuple[float, float]:
        centre, spread = self.switch.moments(scaling)
        return self.gamma / _gamma_unit(self.kind, spread), centre + spread * self.threshold

    def n_parameters(self, given: set[str]) -> int:
        return len(self.base) + len(self.change) + len({"gamma", "threshold"} - given)

    def coefficient_blocks(self, rows: LagRows, scaling: Scaling) -> list[ParameterBlock]:
        columns = self.switch.regressors(len(scaling.encoding.names))
        base, changing = _designs(rows, self.switch, self.orders)
        G = self.regime(self.switch.values(rows.lags, rows.exog))
        a, b = self.original(scaling)
        return [
            equation_block("base: ", a, base, scaling, columns),
            equation_block("times G: ", b, G[:, None] * changing, scaling, columns[:0]),
        ]

    def transition_blocks(self, rows: LagRows, scaling: Scaling) -> dict[str, ParameterBlock]:
        distance = self.switch.values(rows.lags, rows.exog) - self.threshold
        by_log_gamma, by_threshold = transition_slopes(self.kind, self.gamma, distance)
        change = linear_part(self.change, rows.lags, rows.exog[:, :0])
        gamma, threshold = self.original_transition(scaling)
        _, spread = self.switch.moments(scaling)
        return {
            "gamma": single_block("gamma", gamma, by_log_gamma * change, gamma),
            "threshold": single_block("threshold", threshold, by_threshold * change, spread),
        }

    def describe(self, scaling: Scaling) -> list[str]:
        columns = self.switch.regressors(len(scaling.encoding.names))
        base, change = self.original(scaling)
        gamma, threshold = self.original_transition(scaling)
        return [
            f"STAR with orders {self.orders} and {self.kind} transition G in "
            f"{self.switch.name(scaling)}: gamma {gamma:.5g}, threshold {threshold:.6g}",
            f"base: {scaling.equation(base, columns)}",
            f"times G: {scaling.equation(change, columns[:0])}",
        ]


def _designs(rows: LagRows, switch: Switch, orders: tuple[int, ...]) -> tuple[Array, Array]:
    regressors = rows.exog[:, switch.regressors(rows.exog.shape[1])]
    base = with_intercept(regressors, rows.lags[:, : orders[0]])
    return base, with_intercept(rows.lags[:, : orders[1]])


@with_arguments
class STARForecaster(SwitchingModel):
    """Smooth transition autoregression (Teräsvirta 1994).

    y[t] = a.x + G(z) b.x, where x is an intercept and lags, and z is y[t - delay]. The logistic
    G is 1 / (1 + exp(-gamma (z - threshold))); the exponential G is
    1 - exp(-gamma (z - threshold) ** 2). Columns of X enter a.x.

    Parameters
    ----------
    orders : int or pair of int, optional
        Lags in a and in b. None takes the order of the best linear model for both.
    delay : int, optional
        Lag of the transition variable. None takes the one that fits best.
    transition : {"logistic", "exponential", "auto"}, default="logistic"
        "auto" chooses by Teräsvirta's nested F tests.
    gamma : float, optional
        Speed of the transition, in the units of z.
    threshold : float, optional
        Its centre, in the units of z. The search stays between the 10% and 90% quantiles.
    max_order : int, default=6
        Highest order tried. A short series lowers it.
    max_delay : int, default=3
        Highest delay tried.
    transition_variable : str, optional
        A column of X whose value at t is z instead. It is not a regressor.
    {simulation}
    random_state : int or RandomState, optional
        Seed of the paths. None is a fixed seed.
    {past_only}
    {path_limit}

    Attributes
    ----------
    coef_ : pair of ndarray
        The coefficients a and b, each with its intercept first. b is the change that G brings.
    orders_ : pair of int
        The number of lags in a and in b.
    delay_ : int or None
        The delay, given or chosen. It is None if a column of X sets the regime.
    transition_ : {"logistic", "exponential"}
        The form of G, given or chosen.
    gamma_ : float
        The speed of the transition, in the units of z.
    threshold_ : float
        The centre of the transition, in the units of z.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    aic_ : float
        Akaike's criterion, in the units of the data. It compares AR, SETAR, STAR and ExpAR models
        that were fitted on the same rows. It counts the coefficients, the error variance, and
        gamma and the threshold unless they were given.
    bic_ : float
        Schwarz's criterion, likewise.
    {fallbacks}

    See Also
    --------
    SETARForecaster : An autoregression that jumps between regimes.
    ExpARForecaster : An autoregression whose coefficients depend on the amplitude.
    sktime_comb.stats.star_test : Tests linearity against a smooth transition.

    References
    ----------
    Teräsvirta, T. (1994). Specification, estimation, and evaluation of smooth transition
    autoregressive models. *Journal of the American Statistical Association*.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import STARForecaster
    >>> y = np.log10(load_lynx())
    >>> model = STARForecaster(orders=(2, 2), delay=2).fit(y)
    >>> round(model.threshold_, 2)
    3.34
    >>> model.predict(fh=[1, 2, 3]).round(1).tolist()
    [3.3, 2.9, 2.6]
    """

    _TRANSITION_ARGUMENTS = ("gamma", "threshold")

    coef_ = fitted(
        lambda fit: fit.function.original(fit.scaling),
        "[a, b], each with its intercept first. b is the change that G brings.",
    )
    orders_ = fitted(lambda fit: fit.function.orders, "Lags in a and in b.")
    transition_ = fitted(lambda fit: fit.function.kind, "'logistic' or 'exponential'.")
    gamma_ = fitted(lambda fit: fit.function.original_transition(fit.scaling)[0], "The speed.")
    threshold_ = fitted(lambda fit: fit.function.original_transition(fit.scaling)[1], "The centre.")

    orders: int | Sequence[int] | None = None
    delay: int | None = None
    transition: str = "logistic"
    gamma: float | None = None
    threshold: float | None = None
    _: KW_ONLY
    max_order: int = 6
    max_delay: int = 3
    transition_variable: Hashable = None

    _TEST_ARGUMENTS = [
        {"orders": 1, "delay": 1, "gamma": 2.0, "n_paths": 50},
        {"max_order": 2, "max_delay": 2, "transition": "auto", "n_paths": 50},
    ]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_orders(self.orders, 2)
        check_integer("delay", self.delay, limit=FURTHEST_LAG, optional=True)
        check_option("transition", self.transition, ("logistic", "exponential", "auto"))
        check_number("gamma", self.gamma, 0, optional=True)
        check_number("threshold", self.threshold, optional=True)
        check_integer("max_order", self.max_order, limit=HIGHEST_REGIME_ORDER)
        check_integer("max_delay", self.max_delay, limit=HIGHEST_REGIME_ORDER)

    def _points_needed(self, n_exogenous: int) -> int:
        orders = as_orders(1 if self.orders is None else self.orders, 2)
        return max(*orders, self.delay or 1) + sum(orders) + n_exogenous + 5

    def _cautions(self, function: SmoothTransition, data: Data) -> list[str]:
        cautions = []
        if self.gamma is None:
            cautions += gamma_cautions(function.gamma, *SPEED_RANGE[function.kind])
        rows = function.rows_in(data)
        low, high = np.quantile(function.switch.values(rows.lags, rows.exog), THRESHOLD_RANGE)
        if self.threshold is None and not low + 1e-6 < function.threshold < high - 1e-6:
            cautions.append(
                "Warning: the threshold is on the trimming boundary, so a better one may lie "
                "beyond it, or there may be none. Test with sktime_comb.stats.star_test, or pass "
                "threshold to fix it."
            )
        return cautions

    def _grid(
        self, data: Data, rows: LagRows, switch: Switch, orders: tuple[int, ...]
    ) -> tuple[TransitionSearch, Array, Array, Array]:
        base, changing = _designs(rows, switch, orders)
        values, kind = switch.values(rows.lags, rows.exog), self.transition
        if kind == "auto":
            # An intercept times powers of a lag would repeat that lag's own terms.
            terms = changing[:, 1:] if (switch.delay or np.inf) <= orders[1] else changing
            exponential = favours_exponential(base, terms, values, rows.target)
            kind = "exponential" if exponential else "logistic"
        centre, spread = switch.moments(data.scaling)
        gamma = None if self.gamma is None else self.gamma * _gamma_unit(kind, spread)
        threshold = None if self.threshold is None else (self.threshold - centre) / spread
        search = TransitionSearch(base, changing, rows.target, kind)
        return search, values, *search.grid(values, gamma, threshold)

    def _fit_function(self, data: Data) -> SmoothTransition:
        switches = candidate_switches(data, self.delay, self.max_delay, self.transition_variable)
        if self.orders is None:
            orders = as_orders(
                best_linear_order(data, affordable_order(data, self.max_order, 2)), 2
            )
        else:
            orders = as_orders(self.orders, 2)
        switch = switches[0]
        if len(switches) > 1:
            shared = data.rows(deepest(orders, switches))
            sse = [self._grid(data, shared, one, orders)[-1].min() for one in switches]
            switch = switches[first_minimum(np.array(sse))]
        n_lags = deepest(orders, [switch])
        rows = data.rows(n_lags)
        search, values, points, grid_sse = self._grid(data, rows, switch, orders)
        gamma, threshold = search.refined(values, points, grid_sse)

        base, changing = _designs(rows, switch, orders)
        # Where a line fits exactly, the transition has nothing left to explain.
        G = transition(search.kind, gamma, values - threshold)
        if search.linear_sse <= 1e-18 * len(values):
            G = np.zeros_like(G)
        coef, _ = least_squares(np.hstack([base, G[:, None] * changing]), rows.target)
        a, b = np.split(coef, [base.shape[1]])
        return SmoothTransition(n_lags, switch, orders, search.kind, gamma, threshold, a, b)
