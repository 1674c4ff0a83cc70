"""ARIMA that follows new data."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from sktime_comb._arguments import check_integer, check_size
from sktime_comb._base import Run, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._forecast.request import runs_of
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import seasons_of, single_season
from sktime_comb.exceptions import ApproximationWarning, FallbackWarning
from sktime_comb.models._base import LocalModel, ModelFit, fitted, listing
from sktime_comb.models._limits import (
    LINEAR_LEEWAY,
    USUAL_LEEWAY,
    is_accelerating,
    path_limits,
    report_capped,
)
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.statistical._arima_filter import DIFFUSE, Filtered, Process
from sktime_comb.models.statistical._arima_form import Form, is_constant
from sktime_comb.models.statistical._arima_likelihood import estimate
from sktime_comb.models.statistical._arima_search import search_form

_LONGEST_SEASON = 1500
_MOST_TERMS = 100
_MOST_DIFFERENCES = 5
#: How far back orders, differences and seasons may reach together. The state is as large.
_FURTHEST_LAG = 4000
#: With a larger state and more `Form.work` than these, the likelihood is conditional.
_LARGEST_SMALL_STATE = 60
_MOST_EXACT_WORK = 200_000_000


def _furthest(part: int | Sequence[int]) -> int:
    return int(np.max(part, initial=0))


@saved("arima fit")
@dataclass(frozen=True, eq=False)
class ARIMAFit(ModelFit):
    """Frozen parameters, run over the history whenever a forecast is needed."""

    form: Form
    scaling: Scaling
    #: Size of the standardised differences, which the estimator sees at unit scale.
    unit: float
    names: tuple[str, ...]
    parameters: Array

    @property
    def _slopes(self) -> Array:
        return self.parameters[: self.form.has_mean + len(self.scaling.encoding.names)]

    @property
    def _process(self) -> Process:
        return self.form.process(self.parameters[len(self._slopes) : -1])

    def _regression(self, exog: Array) -> Array:
        """The standardised effect of the mean or drift, and of X."""
        return self.unit * (self.form.regressors(exog) @ self._slopes)

    def _noise(self, series: History, n: int) -> Array:
        """How much each of the first n values is doubted, as a variance over that of a shock."""
        # An unknown regressor blurs the value by as much as that regressor usually moves it.
        effects = self._slopes[int(self.form.has_mean) :] ** 2 / self.parameters[-1]
        noise = self.scaling.encoding.unknown(series, 0, n) @ np.minimum(effects, DIFFUSE)
        return np.where(np.isnan(series.y[:n]), np.inf, noise)

    def _require_start(self, series: History, origin: int) -> None:
        observed = np.flatnonzero(~np.isnan(series.y[:origin]))
        n = origin - observed[0] if len(observed) else 0
        if n <= self.form.warm_up:
            raise ValueError(
                f"ARIMAForecaster needs {self.form.warm_up + 1} points to forecast, but only {n} "
                "remain after the update. Update with a longer series."
            )

    def _filtered(self, series: History, regression: Array, origins: Array) -> Filtered:
        """One pass over the errors of the regression, up to the last origin."""
        self._require_start(series, int(origins[0]))
        n = int(origins[-1])
        errors = self.scaling.standard(series.y[:n]) - regression[:n]
        return self._process.filter(errors[:, None], self._noise(series, n), origins)

    def _fitted(self, series: History) -> Array:
        regression = self._regression(self.scaling.encoding.standard(series, 0, len(series)))
        errors = self._filtered(series, regression, np.array([len(series)])).forecasts[:, 0]
        return self.scaling.centre + self.scaling.spread * (regression + errors)

    def _capped(self, path: Array, z: Array, exog: Array) -> Array:
        # Only a subset autoregression can be explosive.
        may_explode = self.form.unsettled and not is_accelerating(z[~np.isnan(z)])
        leeway = USUAL_LEEWAY if may_explode else LINEAR_LEEWAY
        memory = self.form.order[1] + _furthest(self.form.order[0]) + _furthest(self.form.order[2])
        low, high = path_limits(z, self.scaling.standard(0), exog, leeway, memory)
        bounded = np.fmin(np.fmax(path, low), high)
        if (bounded != path).any():
            report_capped("ARIMAForecaster")
        return bounded

    def _paths(self, series: History, origins: Array, n_steps: Array) -> Array:
        """The forecasts from increasing origins, end to end."""
        scaling, process, ends = self.scaling, self._process, origins + n_steps
        z, exog = scaling.standard(series.y), scaling.encoding.standard(series, 0, int(ends.max()))
        regression, paths = self._regression(exog), []
        states = self._filtered(series, regression, origins).states
        for state, origin, end in zip(states, origins, ends, strict=True):
            path = regression[origin:end] + process.path(state, end - origin)
            paths.append(self._capped(path, z[:origin], exog[origin:end]))
        return scaling.centre + scaling.spread * np.concatenate(paths)

    def _deviations(self, series: History, origin: int, horizon: int) -> Array:
        """Of the fitted values before `origin`, and then of the forecasts from there."""
        noise = np.append(self._noise(series, origin), np.full(horizon, np.inf))
        shock = self.unit**2 * self.parameters[-1]
        # A slot of the season that was never observed is as uncertain as the series is wide.
        start_variance = float(np.clip(1 / shock, 1, DIFFUSE))
        filtered = self._process.filter(np.zeros((len(noise), 1)), noise, None, start_variance)
        # The variance of an explosive process overflows.
        variances = np.fmin(filtered.variances, 1e100)
        settled = int(np.isinf(noise).argmin()) + self.form.warm_up + self.form.unsettled
        variances[: min(settled, origin)] = np.nan
        return self.scaling.spread * np.sqrt(shock * variances)

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        (series,), targets = panel, request.target
        if request.in_sample:
            point, ends = self._fitted(series)[targets], np.full(len(request), len(series))
        else:
            origins, n_steps, _ = request.folds
            point = self._paths(series, origins, n_steps)[request.in_joined_folds]
            ends = request.origin
        deviations = np.zeros(len(request))
        for end, rows in runs_of(ends) if len(request.levels) else ():
            deviations[rows] = self._deviations(series, end, request.horizon)[targets[rows]]
        return Forecast(point, point[:, None] + np.outer(deviations, ndtri(request.levels)))

    def original(self) -> dict[str, float]:
        """The parameters in the units of the data."""
        scaling, values = self.scaling, self.parameters.copy()
        unit, first = scaling.spread * self.unit, int(self.form.has_mean)
        last = first + len(scaling.encoding.names)
        values[:last] *= unit
        values[first:last] /= scaling.encoding.spread
        values[-1] *= unit**2
        if first and not self.form.warm_up:
            values[0] += scaling.centre - values[first:last] @ scaling.encoding.centre
        names = ["const"][:first] + list(map(str, scaling.encoding.names)) + list(self.names[last:])
        return dict(zip(names, values.tolist(), strict=True))

    def describe(self) -> list[str]:
        seasonal = self.form.seasonal_order if any(self.form.seasonal_order[:3]) else ""
        parameters = self.original()
        return [
            f"ARIMA{self.form.order}{seasonal}",
            listing(list(parameters), list(parameters.values())),
        ]


def _parameters(form: Form, z: Array, exog: Array, unit: float) -> Array:
    """Estimates for `z` over `unit`."""
    changes = form.differenced(z)
    observed = changes[~np.isnan(changes)]
    is_telling = len(observed) > len(changes) / 2
    if is_telling and is_constant(observed) and (form.has_mean or not observed.any()):
        parameters = np.zeros(len(form.names(exog.shape[1])))
        parameters[0], parameters[-1] = observed.mean() / unit, 1e-30
        return parameters
    is_exact = form.arma_size <= _LARGEST_SMALL_STATE or form.work(len(z)) <= _MOST_EXACT_WORK
    if not is_exact:
        report(
            ApproximationWarning,
            "ARIMAForecaster maximised the conditional likelihood, because the exact one is too "
            "slow for so long a season. Pass fewer points or a shorter sp for the exact one.",
        )
    # Inputs are rounded, because where an optimiser stops depends on their last bits.
    return estimate(form, (z / unit).round(8), exog.round(8), is_exact, is_final=True).parameters


@with_arguments
class ARIMAForecaster(LocalModel):
    """Seasonal ARIMA by maximum likelihood, whose state advances on `update`.

    Columns of X enter as a regression with ARIMA errors. A given order has a mean only if nothing
    is differenced; a searched one may also have a drift. The likelihood comes from a Kalman filter
    in levels, which skips each hole and loses no other value to it. Orders are searched stepwise
    by AICc, after Hyndman and Khandakar (2008).

    Parameters
    ----------
    order : (p, d, q), optional
        p and q may be lists of lags, for a subset model. None searches p and q up to 3, on the
        latest 500 values or five seasons, whichever is more.
    seasonal_order : (P, D, Q) or (P, D, Q, sp), optional
        None searches P, D and Q up to 1 if `order` is None, and otherwise means no season.
    sp : int, optional
        Points per season. At most 1,500. None takes the longest season found, up to 400.
    {past_only}

    Attributes
    ----------
    order_ : tuple
        The order (p, d, q), given or chosen.
    seasonal_order_ : tuple
        The seasonal order (P, D, Q, sp), given or chosen.
    params_ : dict
        The estimates by name, in the units of the data.
    {fallbacks}

    See Also
    --------
    ARForecaster : A linear autoregression.
    ETSForecaster : Exponential smoothing with trend and season.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.
    Holden-Day.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import ARIMAForecaster
    >>> model = ARIMAForecaster((0, 1, 1), (0, 1, 1), sp=12).fit(load_airline())
    >>> model.predict(fh=[1]).round().tolist()
    [447.0]
    """

    order_ = fitted(lambda fit: fit.form.order, "(p, d, q).")
    seasonal_order_ = fitted(lambda fit: fit.form.seasonal_order, "(P, D, Q, sp).")
    params_ = fitted(lambda fit: fit.original(), "Estimates by name, in the units of the data.")

    order: Sequence[Any] | None = None
    seasonal_order: Sequence[int] | None = None
    sp: int | None = None
    _: KW_ONLY
    past_only: PastOnly = None

    _TEST_ARGUMENTS = [{"order": (0, 1, 0)}, {"order": ([2], 0, 0)}]

    def _check_arguments(self) -> None:
        check_integer("sp", self.sp, limit=_LONGEST_SEASON, optional=True)
        forms = [
            ("order", self.order, (3,), "(p, d, q)"),
            ("seasonal_order", self.seasonal_order, (3, 4), "(P, D, Q) or (P, D, Q, sp)"),
        ]
        for name, value, lengths, form in forms:
            if value is None:
                continue
            if not isinstance(value, tuple | list) or len(value) not in lengths:
                raise ValueError(f"{name} must be {form} or None; got {value!r}.")
            for i, part in enumerate(value):
                is_lags = name == "order" and i != 1 and np.ndim(part) == 1
                limit = (_MOST_TERMS, _MOST_DIFFERENCES, _MOST_TERMS, _LONGEST_SEASON)[i]
                if is_lags:
                    check_size("The length of a list of lags in order", len(part), _MOST_TERMS)
                    limit = _FURTHEST_LAG
                for number in part if is_lags else [part]:
                    check_integer(f"each entry of {name}", number, int(is_lags), limit=limit)
        (p, d, q), (P, D, Q) = self.order or (0, 0, 0), (self.seasonal_order or (0, 0, 0))[:3]
        sp = self._given_season() or 1
        reach = max(_furthest(p) + d + (P + D) * sp, _furthest(q) + Q * sp)
        check_size("The furthest lag of order and seasonal_order", reach, _FURTHEST_LAG)
        if self.sp is not None and self._given_season() != self.sp:
            raise ValueError(f"sp={self.sp} differs from the period in seasonal_order. Give one.")

    def _given_season(self) -> int | None:
        order = self.seasonal_order
        return order[3] if order is not None and len(order) == 4 and order[3] else self.sp

    def _points_needed(self, n_exogenous: int) -> int:
        if self.order is None and self.seasonal_order is None:
            return 8 + n_exogenous
        (p, d, q), (P, D, Q) = self.order or (1, 2, 1), (self.seasonal_order or (0, 0, 0))[:3]
        lost = d + (D + max(P, Q)) * (self._given_season() or 1)
        return lost + _furthest(p) + _furthest(q) + n_exogenous + 3

    def _is_costly(self) -> bool:
        return True

    def _form(self, series: History, task: Task, z: Array, exog: Array) -> Form:
        seasonal = None if self.seasonal_order is None else tuple(self.seasonal_order[:3])
        sp = self._given_season()
        if self.order is not None and seasonal is None:
            if sp is not None and sp > 1:
                report(
                    FallbackWarning,
                    f"sp={sp} was not used, because order was given without seasonal_order. Add "
                    "one, such as seasonal_order=(0, 1, 1), or leave out order or sp.",
                )
            sp = 1
        elif sp is None or seasonal is None:
            sp = single_season(series, sp, task.seasons)
        if seasonal and any(seasonal) and sp < 2:
            raise ValueError(
                f"seasonal_order={self.seasonal_order!r} needs a season. Pass sp, such as sp=12."
            )
        if self.order is None:
            return search_form(z, exog, sp, seasonal, lambda: bool(seasons_of(series, sp)))
        p, d, q = (tuple(sorted(part)) if np.ndim(part) else int(part) for part in self.order)
        P, D, Q = seasonal or (0, 0, 0)
        return Form((p, d, q), (P, D, Q, sp if seasonal else 1), d + D == 0)  # type: ignore[arg-type,operator]

    def _learn_series(self, series: History, task: Task) -> ARIMAFit:
        scaling = Scaling.of(series)
        z, exog = scaling.standard(series.y), scaling.encoding.standard(series, 0, len(series))
        is_exog_known = ~scaling.encoding.unknown(series, 0, len(series)).any(axis=1)
        complete = np.where(is_exog_known, z, np.nan)
        n_complete = np.count_nonzero(~np.isnan(complete))
        if n_complete >= max(self._points_needed(exog.shape[1]), series.n_observed / 2):
            z = complete
        # Holes at the ends say nothing about the parameters.
        first, last = np.flatnonzero(~np.isnan(z))[[0, -1]]
        z, exog = z[first : last + 1], exog[first : last + 1]
        with quietly():
            form = self._form(series, task, z, exog)
            unit = form.unit_for(z)
            parameters = _parameters(form, z, exog, unit)
        return ARIMAFit(form, scaling, unit, form.names(exog.shape[1]), parameters)
