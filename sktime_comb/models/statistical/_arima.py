"""ARIMA that follows new data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from sktime_comb._arguments import check_integer
from sktime_comb._data import History
from sktime_comb._data.seasons import single_season
from sktime_comb._numeric import Array, unit_of
from sktime_comb._quiet import quietly
from sktime_comb._saving import saved
from sktime_comb.models._base import LocalModel, ModelFit, fitted, listing
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.statistical._arima_form import Form, is_constant, search_form

#: The state grows with the season, so a longer one is used only when given.
_LONGEST_DETECTED_SEASON = 24


def _furthest(part: int | Sequence[int]) -> int:
    return int(np.max(part, initial=0))


@saved("arima fit")
@dataclass(frozen=True, eq=False)
class ARIMAFit(ModelFit):
    """Frozen parameters, run over the history whenever a forecast is needed."""

    form: Form
    scaling: Scaling
    #: Size of the standardised differences, which statsmodels sees at unit scale.
    unit: float
    names: tuple[str, ...]
    parameters: Array

    def _moments(self, series: History, steps: Array) -> tuple[Array, Array]:
        """Mean and standard deviation at each step."""
        form, n, horizon = self.form, len(series), max(int(steps[-1]), 0)
        if n <= form.warm_up:
            raise ValueError(
                f"ARIMAForecaster needs {form.warm_up + 1} points to forecast, but only {n} "
                "remain after the update. Update with a longer series."
            )
        z = self.scaling.standard(series.y)
        changes = form.differenced(z)
        exog = form.differenced(self.scaling.standard_exog(series, 0, n + horizon))
        with quietly():
            # Missing values make the filter forecast.
            model = form.model(np.append(changes / self.unit, np.full(horizon, np.nan)), exog)
            result = model.filter(self.parameters, return_ssm=True)
            response = np.ravel(model.impulse_responses(self.parameters, max(horizon, 1)))[:horizon]
        past, future = np.split(self.unit * result.forecasts[0], [len(changes)])
        variance = result.forecasts_error_cov[0, 0, : len(changes)]
        mean = z[form.warm_up :] - changes + past
        if horizon:
            mean = np.append(mean, form.undifferenced(z, future))
            response = form.undifferenced(np.zeros(form.warm_up), response)
            variance = np.append(variance, self.parameters[-1] * np.cumsum(response**2))
        padding = np.full(form.warm_up, np.nan)
        mean, variance = (np.append(padding, part)[n - 1 + steps] for part in (mean, variance))
        spread = self.scaling.spread
        return self.scaling.centre + spread * mean, spread * self.unit * np.sqrt(variance)

    def predict(self, series: History, steps: Array) -> Array:
        return self._moments(series, steps)[0]

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        mean, deviation = self._moments(series, steps)
        return mean[:, None] + deviation[:, None] * ndtri(alpha)

    def original(self) -> dict[str, float]:
        """The parameters in the units of the data."""
        scaling, values = self.scaling, self.parameters.copy()
        unit, first = scaling.spread * self.unit, int(self.form.has_mean)
        last = first + len(scaling.exog_names)
        values[:last] *= unit
        values[first:last] /= scaling.exog_spread
        values[-1] *= unit**2
        if first and not self.form.warm_up:
            values[0] += scaling.centre - values[first:last] @ scaling.exog_centre
        names = ["const"][:first] + list(map(str, scaling.exog_names)) + list(self.names[last:])
        return dict(zip(names, values.tolist(), strict=True))

    def describe(self) -> list[str]:
        seasonal = self.form.seasonal_order if any(self.form.seasonal_order[:3]) else ""
        parameters = self.original()
        return [
            f"ARIMA{self.form.order}{seasonal}",
            listing(list(parameters), list(parameters.values())),
        ]


class ARIMAForecaster(LocalModel):
    """Seasonal ARIMA by maximum likelihood, whose state advances on `update`.

    statsmodels fits it and pmdarima searches the orders. Columns of X enter as a regression
    with ARIMA errors. A given order has a mean only if nothing is differenced; a searched one
    may also have a drift.

    Parameters
    ----------
    order : (p, d, q), optional
        p and q may be lists of lags, for a subset model. None searches p and q up to 3, on the
        latest 500 points.
    seasonal_order : (P, D, Q) or (P, D, Q, sp), optional
        None searches P, D and Q up to 1 if `order` is None, and otherwise means no season.
    sp : int, optional
        Points per season. None looks for 4, 5, 7, 12 or 24 in the values.

    Attributes
    ----------
    order_ : tuple
        The order (p, d, q), given or chosen.
    seasonal_order_ : tuple
        The seasonal order (P, D, Q, sp), given or chosen.
    params_ : dict
        The estimates by name, in the units of the data.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`. On a panel this stays one list, while each attribute above
        is a dictionary by series.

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

    def __init__(
        self,
        order: Sequence[Any] | None = None,
        seasonal_order: Sequence[int] | None = None,
        sp: int | None = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.sp = sp
        super().__init__()

    def _check_arguments(self) -> None:
        check_integer("sp", self.sp, optional=True)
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
                for number in part if is_lags else [part]:
                    check_integer(f"each entry of {name}", number, int(is_lags))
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

    def _cost(self) -> float:
        return 1000.0 if self.order is None else 15.0 + 45 * (self.seasonal_order is not None)

    def _form(self, series: History, z: Array, exog: Array) -> Form:
        seasonal = None if self.seasonal_order is None else tuple(self.seasonal_order[:3])
        sp = self._given_season()
        if sp is None:
            sp = single_season(series, longest=_LONGEST_DETECTED_SEASON)
        if seasonal and any(seasonal) and sp < 2:
            raise ValueError(
                f"seasonal_order={self.seasonal_order!r} needs a season. Pass sp, such as sp=12."
            )
        if self.order is None:
            return search_form(z, exog, sp, seasonal)
        p, d, q = (tuple(sorted(part)) if np.ndim(part) else int(part) for part in self.order)
        P, D, Q = seasonal or (0, 0, 0)
        return Form((p, d, q), (P, D, Q, sp if seasonal else 1), d + D == 0)  # type: ignore[arg-type,operator]

    def _learn_series(self, series: History) -> ARIMAFit:
        scaling = Scaling.of(series)
        z, exog = scaling.standard(series.y), scaling.standard_exog(series, 0, len(series))
        with quietly():
            form = self._form(series, z, exog)
            changes = form.differenced(z)
            unit = unit_of(changes)
            # Rounded, because where the optimiser stops depends on the last bits of its input.
            model = form.model((changes / unit).round(8), form.differenced(exog).round(8))
            if is_constant(changes) and (form.has_mean or not changes.any()):
                parameters = np.zeros(len(model.param_names))
                parameters[0], parameters[-1] = changes.mean() / unit, 1e-30
            else:
                parameters = model.fit(disp=False, return_params=True, maxiter=200)
        return ARIMAFit(form, scaling, unit, tuple(model.param_names), np.asarray(parameters))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        return [{"order": (0, 1, 0)}, {"order": ([2], 0, 0)}]
