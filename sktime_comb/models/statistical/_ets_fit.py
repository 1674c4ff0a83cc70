"""Fitted exponential smoothing: one form, or an average of several."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_comb._base import Run
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request
from sktime_comb._forecast.quantiles import holding_point
from sktime_comb._forecast.request import runs_of
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.exceptions import ExplosiveForecastWarning, ExtrapolationWarning
from sktime_comb.models._base import ModelFit, listing
from sktime_comb.models.statistical._ets_forms import Form, kernel

#: The smoothing parameters in the kernel's order, with their values in a form that lacks them.
_SMOOTHING = {
    "smoothing_level": 0.0,
    "smoothing_trend": 0.0,
    "smoothing_seasonal": 0.0,
    "damping_trend": 1.0,
}


class _Pass(NamedTuple):
    """What a pass of the filter gives, in the fit's scale."""

    forecasts: Array
    level: float
    slope: float


@saved("ets fit")
@dataclass(frozen=True, eq=False)
class ETSFit(ModelFit):
    """Frozen parameters and initial states, run over the history whenever needed."""

    form: Form
    #: y = centre + unit * z. A multiplicative form has a centre of 0.
    centre: float
    unit: float
    #: These two have the names that statsmodels uses. The initial season begins at position 0.
    smoothing: dict[str, float]
    initial: dict[str, Any]
    #: Standard deviation of the errors: relative if they are multiplicative.
    sigma: float
    aicc: float

    @classmethod
    def of(cls, form: Form, unit: float, parameters: Array, sigma: float, aicc: float) -> "ETSFit":
        """From parameters in the kernel's layout."""
        *values, level, slope = parameters[: kernel().SEASON].tolist()
        present = (True, form.trend, form.seasonal, form.damped_trend)
        smoothing = {n: v for n, v, has in zip(_SMOOTHING, values, present, strict=True) if has}
        initial = {"initial_level": level}
        if form.trend:
            initial["initial_trend"] = slope
        if form.seasonal:
            initial["initial_seasonal"] = parameters[kernel().SEASON :]
        return cls(form, 0.0, unit, smoothing, initial, sigma, aicc)

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each form, by name."""
        return {str(self.form): 1.0}

    def _parameters(self) -> Array:
        leading = [self.smoothing.get(name, absent) for name, absent in _SMOOTHING.items()]
        leading += [self.initial["initial_level"], self.initial.get("initial_trend", 0.0)]
        return np.concatenate([leading, self.initial.get("initial_seasonal", [0.0])], dtype=float)

    def _run(self, series: History, origins: Any, n_steps: Any) -> _Pass:
        """Filter up to the last of the increasing `origins`."""
        origins, n_steps = np.array(origins, np.int64), np.array(n_steps, np.int64)
        z = (np.asarray(series.y[: origins[-1]], float) - self.centre) / self.unit
        _, forecasts, level, slope, is_capped = kernel().run_filter(
            z, self.form.code, self._parameters(), origins, n_steps
        )
        if is_capped:
            report(
                ExplosiveForecastWarning,
                f"The multiplicative trend ran far above the data{series.where}, and was capped. "
                "Use damped_trend=True or trend='add'.",
            )
        return _Pass(forecasts, level, slope)

    def _require_positive(self, y: Array) -> None:
        if self.form.needs_positive and (y <= 0).any():
            raise ValueError(
                f"y has a value of zero or less, which the fitted {self.form} cannot follow. "
                "Use update_params=True to choose a form again, or an additive form."
            )

    def advance(self, panel: Panel, run: Run) -> "ETSFit":
        self._require_positive(panel[0].y)
        return self

    def points(self, series: History, request: Request) -> Array:
        """A value for each row."""
        origins, n_steps, _ = request.folds
        self._require_positive(series.y[: origins[-1]])
        paths = self._run(series, origins, n_steps).forecasts
        return self.centre + self.unit * paths[request.in_joined_folds]

    def deviations(self, series: History, request: Request, point: Array) -> Array:
        """The standard deviation of each row's error."""
        if request.horizon == 1:
            sizes = point if self.form.error == "mul" else np.full(len(point), self.unit)
            return self.sigma * sizes
        variances = np.empty(len(request))
        for origin, rows in runs_of(request.origin):
            path, level, slope = self._run(series, [origin], [request.horizon])
            state = float(self.sigma), level, slope
            by_step = kernel().forecast_variances(self.form.code, self._parameters(), *state, path)
            variances[rows] = by_step[request.step[rows] - 1]
        return self.unit * np.sqrt(variances)

    def quantiles_around(self, point: Array, deviations: Array, alpha: Array) -> Array:
        """Gaussian quantiles, or for a multiplicative form positive ones of the same width."""
        offsets = deviations[:, None] * ndtri(np.clip(alpha, 1e-12, 1 - 1e-12))
        if not self.form.needs_positive:
            return point[:, None] + offsets
        # This is log-normal for small errors, but its upper tail grows only linearly.
        return point[:, None] * np.exp(np.arcsinh(offsets / point[:, None]))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        return AveragedETSFit((self,), (1.0,)).forecast(panel, request, run)

    def describe(self) -> list[str]:
        season = f", season of {self.form.sp}" if self.form.seasonal else ""
        return [
            f"{self.form}{season}",
            listing(list(self.smoothing), list(self.smoothing.values())),
        ]


@saved("averaged ets fit")
@dataclass(frozen=True, eq=False)
class AveragedETSFit(ModelFit):
    """A weighted mean of forms, the heaviest first."""

    parts: tuple[ETSFit, ...]
    shares: tuple[float, ...]
    #: The additive forms, which take over from multiplicative ones if y stops being positive.
    reserve: "AveragedETSFit | None" = None
    #: Whether they have. The others are kept all the same, since that value may be corrected.
    is_on_reserve: bool = False

    @property
    def _in_use(self) -> list[tuple[ETSFit, float]]:
        fit = self.reserve if self.reserve and self.is_on_reserve else self
        return list(zip(fit.parts, fit.shares, strict=True))

    @property
    def form(self) -> Form:
        """The heaviest form."""
        return self._in_use[0][0].form

    @property
    def smoothing(self) -> dict[str, float]:
        """The heaviest form's smoothing parameters."""
        return self._in_use[0][0].smoothing

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each form, by name."""
        return {str(part.form): share for part, share in self._in_use}

    def advance(self, panel: Panel, run: Run) -> "AveragedETSFit":
        if not (self.reserve and (panel[0].y <= 0).any()):
            for part in self.parts:
                part.advance(panel, run)
            return replace(self, is_on_reserve=False)
        report(
            ExtrapolationWarning,
            f"y has a value of zero or less{panel[0].where}, which multiplicative forms cannot "
            "follow, so ETSForecaster averages its additive forms only. Use update_params=True "
            "to fit them again.",
        )
        return replace(self, is_on_reserve=True)

    def _averaged(self, series: History, request: Request) -> Forecast:
        points, levels = [part.points(series, request) for part in self.parts], request.levels
        mean = np.dot(self.shares, points)
        if not len(levels):
            return Forecast.of_points(mean)
        quantiles = np.zeros((len(request), len(levels)))
        for part, share, point in zip(self.parts, self.shares, points, strict=True):
            # A form's distance from the mean adds the doubt about which form is right.
            deviations = np.hypot(part.deviations(series, request, point), point - mean)
            quantiles += share * part.quantiles_around(point, deviations, levels)
        return Forecast(mean, holding_point(mean, quantiles, levels))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        (series,) = panel
        if not self.reserve or not (series.y <= 0).any():
            return self._averaged(series, request)
        forecast, is_late = Forecast.blank(request), request.origin > (series.y <= 0).argmax()
        for fit, rows in ((self, ~is_late), (self.reserve, is_late)):
            if rows.any():
                forecast.put(rows, fit._averaged(series, request.take(rows)))
        return forecast

    def describe(self) -> list[str]:
        lines = [f"{share:6.1%} {': '.join(part.describe())}" for part, share in self._in_use]
        return ["Forms averaged by Akaike weights", *lines]
