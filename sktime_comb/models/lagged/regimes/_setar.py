"""Self-exciting threshold autoregression."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sktime_comb._arguments import check_integer, check_number, check_option
from sktime_comb._base import with_arguments
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, least_squares, with_intercept
from sktime_comb._saving import saved
from sktime_comb.exceptions import FallbackWarning
from sktime_comb.models._base import fitted
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._ar import linear_part
from sktime_comb.models.lagged._base import inflated
from sktime_comb.models.lagged._least_squares import ParameterBlock, equation_block
from sktime_comb.models.lagged._orders import (
    FURTHEST_LAG,
    HIGHEST_REGIME_ORDER,
    affordable_order,
    as_orders,
    best_linear_order,
    check_orders,
)
from sktime_comb.models.lagged._rows import Data, LagRows
from sktime_comb.models.lagged.regimes._base import SwitchingFunction, SwitchingModel
from sktime_comb.models.lagged.regimes._switch import Switch, candidate_switches, deepest
from sktime_comb.models.lagged.regimes._threshold_profile import ThresholdProfile
from sktime_comb.models.lagged.regimes._threshold_search import Split, ThresholdSearch, lowest

# Standardised values this close to a threshold are ties that rounding has parted.
_TIE = 1e-12
#: A regime's variance counts the pooled one as so many rows, or a few rows could make it zero.
_POOLED_ROWS = 4
_REGIME_NAMES = {2: ("low", "high"), 3: ("low", "middle", "high")}


def _regime(limits: Array, values: Array) -> Array:
    return np.searchsorted(limits + _TIE, values)


@saved("setar function")
@dataclass(frozen=True, eq=False)
class ThresholdAutoregression(SwitchingFunction):
    n_lags: int
    switch: Switch
    orders: tuple[int, ...]
    #: In the units of the data, and standardised.
    thresholds: Array
    limits: Array
    coefs: list[Array]
    sizes: Array
    #: Each regime's standard error over the pooled one.
    error_scales: Array

    def regime(self, values: Array) -> Array:
        return _regime(self.limits, values)

    def __call__(self, lags: Array, exog: Array) -> Array:
        regressors = exog[:, self.switch.regressors(exog.shape[1])]
        regime = self.regime(self.switch.values(lags, exog))
        return np.choose(regime, [linear_part(coef, lags, regressors) for coef in self.coefs])

    def error_scale(self, lags: Array, exog: Array) -> Array:
        return self.error_scales[self.regime(self.switch.values(lags, exog))]

    def rows_in(self, data: Data) -> LagRows:
        rows = data.rows(self.n_lags)
        # Rows with holes were kept if skipping them left a regime short.
        return rows if len(rows.target) == self.sizes.sum() else data.all_rows(self.n_lags)

    def shocks(self, residuals: Array) -> Array:
        return inflated(residuals, sum(map(len, self.coefs)) + len(self.limits))

    def original(self, scaling: Scaling) -> list[Array]:
        columns = self.switch.regressors(len(scaling.encoding.names))
        return [scaling.original(coef, columns) for coef in self.coefs]

    @property
    def is_split(self) -> bool:
        """False if no threshold was found, and the first regime has all the rows."""
        return bool(np.isfinite(self.limits).all())

    def n_parameters(self, given: set[str]) -> int:
        if not self.is_split:
            return len(self.coefs[0])
        return sum(map(len, self.coefs)) + (0 if "thresholds" in given else len(self.limits))

    def coefficient_blocks(self, rows: LagRows, scaling: Scaling) -> list[ParameterBlock]:
        columns = self.switch.regressors(len(scaling.encoding.names))
        design = with_intercept(rows.exog[:, columns], rows.lags)
        regime = self.regime(self.switch.values(rows.lags, rows.exog))
        names, blocks = _REGIME_NAMES[len(self.orders)], []
        for i, coef in enumerate(self.original(scaling)):
            in_regime = design[:, : len(coef)] * (regime == i)[:, None]
            blocks.append(equation_block(f"{names[i]}: ", coef, in_regime, scaling, columns))
        return blocks

    def describe(self, scaling: Scaling) -> list[str]:
        columns = self.switch.regressors(len(scaling.encoding.names))
        edges = [-np.inf, *self.thresholds, np.inf]
        return [f"SETAR with orders {self.orders}"] + [
            f"{edges[i]:.6g} < {self.switch.name(scaling)} <= {edges[i + 1]:.6g} "
            f"({self.sizes[i]} rows): {scaling.equation(coef, columns)}"
            for i, coef in enumerate(self.original(scaling))
        ]


def _standard(thresholds: Array, switch: Switch, scaling: Scaling) -> Array:
    centre, spread = switch.moments(scaling)
    return (thresholds - centre) / spread


def _search_of(
    rows: LagRows, switches: list[Switch], orders: list[Array], criterion: str = "aic"
) -> ThresholdSearch:
    values = np.array([switch.values(rows.lags, rows.exog) for switch in switches])
    regressors = rows.exog[:, switches[0].regressors(rows.exog.shape[1])]
    highest = max(tried[-1] for tried in orders)
    columns = with_intercept(regressors, rows.lags[:, :highest], rows.target)
    return ThresholdSearch(columns, values, regressors.shape[1], orders, criterion)


def _profile(function: ThresholdAutoregression, rows: LagRows, trim: float) -> ThresholdProfile:
    search = _search_of(rows, [function.switch], [np.array([p]) for p in function.orders])
    return ThresholdProfile(search, function.limits + _TIE, trim)


def _threshold_intervals(
    function: ThresholdAutoregression, data: Data, trim: float, coverage: float
) -> list[tuple[float, float]]:
    if not function.is_split:
        return [(-np.inf, np.inf)] * len(function.thresholds)
    rows = function.rows_in(data)
    profile = _profile(function, rows, trim)
    values = np.sort(function.switch.original_values(data, rows))
    # A threshold splits the rows alike from one value up to the next, so the whole gap is accepted.
    ends = np.pad(values, 1, constant_values=(-np.inf, np.inf))
    accepted = [profile.accepted_cuts(i, coverage) for i in range(len(function.thresholds))]
    return [(float(ends[cuts.min()]), float(ends[cuts.max() + 1])) for cuts in accepted]


def _error_scales(squares: Array, degrees_of_freedom: Array) -> Array:
    """From each regime's sum of squared errors."""
    if not squares.any():
        return np.ones(len(squares))
    pooled = squares.sum() / degrees_of_freedom.sum()
    return np.sqrt((squares / pooled + _POOLED_ROWS) / (degrees_of_freedom + _POOLED_ROWS))


def _estimate(
    data: Data, switch: Switch, orders: tuple[int, ...], thresholds: Array
) -> ThresholdAutoregression:
    """Least squares in each regime, on all the rows that these orders allow."""
    n_lags = deepest(orders, [switch])
    rows = data.rows(n_lags)
    limits = _standard(thresholds, switch, data.scaling)
    regime = _regime(limits, switch.values(rows.lags, rows.exog))
    if (np.bincount(regime, minlength=len(orders)) < np.add(orders, rows.exog.shape[1] + 2)).any():
        # Skipping rows with holes has left a regime short.
        rows = data.all_rows(n_lags)
        regime = _regime(limits, switch.values(rows.lags, rows.exog))
    regressors = rows.exog[:, switch.regressors(rows.exog.shape[1])]
    design = with_intercept(regressors, rows.lags)
    widths = 1 + regressors.shape[1] + np.array(orders)
    fits = [
        least_squares(design[regime == i, :width], rows.target[regime == i])
        for i, width in enumerate(widths)
    ]
    coefs, sizes = [coef for coef, _ in fits], np.bincount(regime, minlength=len(orders))
    scales = _error_scales(np.array([sse for _, sse in fits]), (sizes - widths).clip(1))
    return ThresholdAutoregression(n_lags, switch, orders, thresholds, limits, coefs, sizes, scales)


@with_arguments
class SETARForecaster(SwitchingModel):
    """Threshold autoregression with two or three regimes (Tong and Lim 1980).

    The regime is set by y[t - delay]; a value equal to a threshold is in the lower regime.
    Whatever is None is searched, comparing all candidates on the same rows. The coefficients
    are then fitted on all rows that the chosen orders allow. In intervals and paths, each regime
    has its own error variance.

    It reports two regimes, or three, on every series, even a linear one. That is no evidence of a
    threshold: test for one with `sktime_comb.stats.threshold_test`.

    Parameters
    ----------
    orders : int or sequence of int, optional
        Lags in each regime, low to high.
    delay : int, optional
        Lag of the threshold variable.
    thresholds : float or sequence of float, optional
        Increasing, in the units of the threshold variable.
    n_regimes : {2, 3}, default=2
        Three orders or two thresholds also mean three regimes.
    max_order : int, default=6
        Highest order searched. A short series lowers it.
    max_delay : int, default=3
        Highest delay searched.
    trim : float, default=0.15
        Least share of the rows in each regime when thresholds are searched.
    criterion : {"aic", "bic", "pooled_aic", "pooled_aic_tsdyn"}, default="aic"
        "pooled_aic" adds the regimes' own AICs, which gives each its own variance.
        "pooled_aic_tsdyn" also lets each candidate use all the rows it can, as R's tsDyn does.
        It reproduces published orders, but its choice depends on the unit of y.
    transition_variable : str, optional
        A column of X whose value at t sets the regime instead. It is not a regressor.
    {simulation}
    random_state : int or RandomState, optional
        Seed of the paths. None is a fixed seed.
    {past_only}
    {path_limit}

    Attributes
    ----------
    coef_ : list of ndarray
        For each regime, low to high: the intercept, then the coefficients of the lags, then those
        of the columns of X.
    orders_ : tuple of int
        The number of lags in each regime.
    delay_ : int or None
        The delay, given or chosen. It is None if a column of X sets the regime.
    thresholds_ : ndarray of shape (n_regimes - 1,)
        The thresholds, in the units of the threshold variable.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    aic_ : float
        Akaike's criterion, in the units of the data. It compares AR, SETAR, STAR and ExpAR models
        that were fitted on the same rows. It counts the coefficients, the error variance, and
        the thresholds unless they were given.
    bic_ : float
        Schwarz's criterion, likewise.
    {fallbacks}

    See Also
    --------
    STARForecaster : An autoregression that moves smoothly between regimes.
    ExpARForecaster : An autoregression whose coefficients depend on the amplitude.
    sktime_comb.stats.threshold_test : Tests how many regimes there are.
    sktime_comb.stats.tar_f_test : Tests linearity against a threshold model.

    References
    ----------
    Tong, H. and Lim, K. S. (1980). Threshold autoregression, limit cycles and cyclical data.
    *Journal of the Royal Statistical Society, Series B*.

    Terui, N. and van Dijk, H. K. (2000). Combined forecasts from linear and nonlinear time series
    models. Tinbergen Institute Discussion Paper 00-003/4.

    Hansen, B. E. (2000). Sample splitting and threshold estimation. *Econometrica*.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import SETARForecaster
    >>> y = np.log10(load_lynx())
    >>> model = SETARForecaster(orders=(2, 2)).fit(y)
    >>> model.delay_, model.thresholds_.round(2).tolist()
    (2, [3.31])
    >>> [regime.round(2).tolist() for regime in model.coef_]
    [[0.59, 1.26, -0.43], [1.17, 1.6, -1.01]]
    >>> model.coef_table()["standard_error"].round(2).tolist()
    [0.14, 0.07, 0.08, 0.88, 0.11, 0.27]
    """

    _TRANSITION_ARGUMENTS = ("thresholds",)

    coef_ = fitted(
        lambda fit: fit.function.original(fit.scaling),
        "For each regime, low to high: intercept, lags, then X.",
    )
    orders_ = fitted(lambda fit: fit.function.orders, "Lags in each regime.")
    thresholds_ = fitted(lambda fit: fit.function.thresholds.copy(), "The thresholds.")

    orders: int | Sequence[int] | None = None
    delay: int | None = None
    thresholds: float | Sequence[float] | None = None
    n_regimes: int = 2
    max_order: int = 6
    max_delay: int = 3
    trim: float = 0.15
    criterion: str = "aic"
    _: KW_ONLY
    transition_variable: Hashable = None

    _TEST_ARGUMENTS = [
        {"max_order": 2, "max_delay": 2, "n_paths": 50},
        {"orders": (1, 1), "delay": 1, "multistep": "bootstrap", "n_paths": 50},
    ]

    def threshold_interval(self, coverage: float = 0.95) -> Any:
        """A confidence interval for the threshold, by inverting the likelihood ratio (Hansen 2000).

        It spans the estimate and the thresholds r, among those that `trim` allows, for which
        rows (S(r) - min S) / min S <= -2 ln(1 - sqrt(coverage)). S is the sum of squared errors
        with the fitted orders and delay. It assumes that there is a threshold, and that the errors
        have one variance. A frozen update does not change it.

        Parameters
        ----------
        coverage : float, default=0.95
            The confidence level.

        Returns
        -------
        pair of float, list of two pairs, or dict of those by series
            (low, high), in the units of the threshold variable. S is constant from one observed
            value up to the next, so `high` is the value after the last one accepted. With three
            regimes there is a pair for each threshold, with the other held at its estimate. If
            the fit found no threshold, the ends are infinite.
        """
        self._require_fitted()
        check_number("coverage", coverage, 0, 1)
        if self.thresholds is not None:
            raise ValueError(
                f"thresholds={self.thresholds!r} was given, so there is no estimate to put an "
                "interval around. Fit with thresholds=None."
            )

        def intervals(function: ThresholdAutoregression, data: Data) -> Any:
            pairs = _threshold_intervals(function, data, self.trim, coverage)
            return pairs[0] if len(pairs) == 1 else pairs

        return self._from_training_data(intervals)

    def _cautions(self, function: ThresholdAutoregression, data: Data) -> list[str]:
        if not function.is_split:
            return []
        no_evidence = (
            "SETAR reports regimes even on a linear series, so they are no evidence of a "
            "threshold. Test for one with sktime_comb.stats.threshold_test."
        )
        if self.thresholds is not None:
            return [no_evidence]
        # The boundary is that of the rows searched, which can be fewer than those fitted.
        n_lags = function.n_lags
        if self.criterion != "pooled_aic_tsdyn":
            _, n_lags, _ = next(self._searches(*self._candidates(data)))
        profile = _profile(function, data.rows(max(n_lags, function.n_lags)), self.trim)
        on_boundary = [
            f"Warning: the threshold {threshold:.6g} is on the trimming boundary, so a better one "
            "may lie beyond it, or there may be none. Compare a fit with a lower trim."
            for i, threshold in enumerate(function.thresholds)
            if profile.is_on_boundary(i)
        ]
        return [*on_boundary, no_evidence]

    def _regime_count(self) -> int:
        implied = np.asarray(self.orders).size == 3 or np.asarray(self.thresholds).size == 2
        return 3 if implied else self.n_regimes

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_option("n_regimes", self.n_regimes, (2, 3))
        count = self._regime_count()
        check_orders(self.orders, count)
        check_integer("delay", self.delay, limit=FURTHEST_LAG, optional=True)
        check_integer("max_order", self.max_order, limit=HIGHEST_REGIME_ORDER)
        check_integer("max_delay", self.max_delay, limit=HIGHEST_REGIME_ORDER)
        check_number("trim", self.trim, 0, 1 / count, "[)")
        check_option("criterion", self.criterion, ("aic", "bic", "pooled_aic", "pooled_aic_tsdyn"))
        if self.thresholds is not None:
            thresholds = np.ravel(self.thresholds).tolist()
            for threshold in thresholds:
                check_number("each of thresholds", threshold)
            if len(thresholds) != count - 1 or (np.diff(thresholds) <= 0).any():
                raise ValueError(
                    f"thresholds needs {count - 1} increasing numbers for {count} regimes; "
                    f"got {self.thresholds!r}."
                )

    def _points_needed(self, n_exogenous: int) -> int:
        orders = as_orders(1 if self.orders is None else self.orders, self._regime_count())
        return max(*orders, self.delay or 1) + sum(p + n_exogenous + 2 for p in orders)

    def _is_costly(self) -> bool:
        return self._regime_count() == 3

    def _candidates(self, data: Data) -> tuple[list[Switch], list[Array]]:
        """The switches to try, and the orders to try in each regime."""
        count = self._regime_count()
        switches = candidate_switches(data, self.delay, self.max_delay, self.transition_variable)
        if self.orders is None:
            orders = [np.arange(affordable_order(data, self.max_order, count)) + 1] * count
        else:
            orders = [np.array([order]) for order in as_orders(self.orders, count)]
        return switches, orders

    def _fit_function(self, data: Data) -> ThresholdAutoregression:
        switches, orders = self._candidates(data)
        searches = list(self._searches(switches, orders))
        splits = [self._best_split(data, *search) for search in searches]
        best = lowest(splits)
        if best is None:
            return self._without_split(data, switches[0])
        switches, n_lags, _ = searches[splits.index(best)]
        switch = switches[best.variable]
        found = np.sort(switch.original_values(data, data.rows(n_lags)))[best.cuts - 1]
        thresholds = found if self.thresholds is None else np.ravel(self.thresholds).astype(float)
        return _estimate(data, switch, best.orders, thresholds)

    def _searches(
        self, switches: list[Switch], orders: list[Array]
    ) -> Iterator[tuple[list[Switch], int, list[Array]]]:
        """Switches, the lags to hold back for them, and the orders to try in each regime."""
        if self.criterion != "pooled_aic_tsdyn":
            yield switches, deepest([int(tried[-1]) for tried in orders], switches), orders
            return
        for switch, choice in product(switches, np.array(list(product(*orders)))):
            yield [switch], deepest(choice.tolist(), [switch]), list(choice[:, None])

    def _best_split(
        self, data: Data, switches: list[Switch], n_lags: int, orders: list[Array]
    ) -> Split | None:
        criterion = self.criterion.removesuffix("_tsdyn")
        search = _search_of(data.rows(n_lags), switches, orders, criterion)
        if self.thresholds is None:
            split = search.best(self.trim)
        else:
            limits = _standard(np.ravel(self.thresholds), switches[0], data.scaling)
            split = search.best_at(limits + _TIE)
        if split is None or criterion == self.criterion:
            return split
        # With unequal numbers of rows, the likelihood's constant and the unit no longer cancel.
        constant = 1 + np.log(2 * np.pi * data.scaling.spread**2)
        return replace(split, score=split.score + search.n_rows * constant)

    def _without_split(self, data: Data, switch: Switch) -> ThresholdAutoregression:
        """One autoregression for all regimes, where too many values tie to split the rows."""
        varies = data.bridged.any()
        if self.thresholds is not None and varies:
            raise ValueError(
                f"thresholds={self.thresholds!r} leave a regime with fewer than its order + 2 "
                "rows. Move them into the range of the data, or pass None to search."
            )
        if varies:
            report(
                FallbackWarning,
                "SETARForecaster found no threshold that leaves enough rows in each regime, and "
                "fitted one autoregression. Lower trim or the orders, or use ARForecaster.",
            )
        count = self._regime_count()
        order = best_linear_order(data, affordable_order(data, self.max_order))
        single = _estimate(data, switch, (order,), np.empty(0))
        beyond, sizes = np.full(count - 1, np.inf), np.pad(single.sizes, (0, count - 1))
        orders, coefs = (order,) * count, single.coefs * count
        return ThresholdAutoregression(
            single.n_lags, switch, orders, beyond, beyond, coefs, sizes, np.ones(count)
        )
