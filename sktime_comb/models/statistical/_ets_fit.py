"""Fitted exponential smoothing: one form, or an average of several."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_comb._base.fits import holding_point, over_steps
from sktime_comb._data import History
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.exceptions import ExplosiveForecastWarning, ExtrapolationWarning
from sktime_comb.models._base import ModelFit, listing
from sktime_comb.models.statistical._ets_forms import SEASON, Form

#: The smoothing parameters in the kernel's order, with their values in a form that lacks them.
_SMOOTHING = {
    "smoothing_level": 0.0,
    "smoothing_trend": 0.0,
    "smoothing_seasonal": 0.0,
    "damping_trend": 1.0,
}


class _Pass(NamedTuple):
    """What a pass of the filter gives, in the fit's scale."""

    fitted: Array
    forecasts: Array
    level: float
    slope: float


def _split(values: Array, lengths: Array) -> list[Array]:
    ends = np.cumsum(lengths).tolist()
    return [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _positive_length(y: Array) -> int:
    """How many values come before the first of zero or less."""
    is_not_positive = y <= 0
    return int(is_not_positive.argmax()) if is_not_positive.any() else len(y)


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
        *values, level, slope = parameters[:SEASON].tolist()
        present = (True, form.trend, form.seasonal, form.damped_trend)
        smoothing = {n: v for n, v, has in zip(_SMOOTHING, values, present, strict=True) if has}
        initial = {"initial_level": level}
        if form.trend:
            initial["initial_trend"] = slope
        if form.seasonal:
            initial["initial_seasonal"] = parameters[SEASON:]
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
        from sktime_comb.models.statistical._ets_kernel import run_filter

        origins, n_steps = np.array(origins, np.int64), np.array(n_steps, np.int64)
        z = (np.asarray(series.y[: origins[-1]], float) - self.centre) / self.unit
        fitted, forecasts, level, slope, is_capped = run_filter(
            z, self.form.code, self._parameters(), origins, n_steps
        )
        if is_capped:
            report(
                ExplosiveForecastWarning,
                f"The multiplicative trend ran far above the data{series.where}, and was capped. "
                "Use damped_trend=True or trend='add'.",
            )
        return _Pass(fitted, forecasts, level, slope)

    def _require_positive(self, y: Array) -> None:
        if self.form.needs_positive and (y <= 0).any():
            raise ValueError(
                f"y has a value of zero or less, which the fitted {self.form} cannot follow. "
                "Use update_params=True to choose a form again, or an additive form."
            )

    def advance(self, series: History) -> "ETSFit":
        self._require_positive(series.y)
        return self

    def predict(self, series: History, steps: Array) -> Array:
        run = self._run(series, [len(series)], [max(steps[-1], 0)])
        values = np.concatenate([run.fitted, run.forecasts])
        return self.centre + self.unit * values[len(series) - 1 + steps]

    def joined_forecasts(self, series: History, origins: Array, n_steps: Array) -> Array:
        """The forecasts from increasing `origins`, end to end."""
        self._require_positive(series.y[: origins[-1]])
        return self.centre + self.unit * self._run(series, origins, n_steps).forecasts

    def forecast_from(self, series: History, origins: Array, n_steps: Array) -> list[Array]:
        return _in_any_order(self, series, origins, n_steps)

    def deviations(self, series: History, steps: Array) -> Array:
        """Standard deviations of the errors at `steps`."""
        from sktime_comb.models.statistical._ets_kernel import forecast_variances

        run = self._run(series, [len(series)], [max(steps[-1], 0)])

        def past() -> Array:
            return self.sigma * (run.fitted if self.form.error == "mul" else np.ones(len(series)))

        def future(horizon: int) -> Array:
            state = float(self.sigma), run.level, run.slope
            return np.sqrt(
                forecast_variances(self.form.code, self._parameters(), *state, run.forecasts)
            )

        return self.unit * over_steps(steps, past, future)

    def quantiles_around(self, point: Array, deviations: Array, alpha: Array) -> Array:
        """Gaussian quantiles, or for a multiplicative form positive ones of the same width."""
        offsets = deviations[:, None] * ndtri(np.clip(alpha, 1e-12, 1 - 1e-12))
        if not self.form.needs_positive:
            return point[:, None] + offsets
        # This is log-normal for small errors, but its upper tail grows only linearly.
        return point[:, None] * np.exp(np.arcsinh(offsets / point[:, None]))

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        point, deviations = self.predict(series, steps), self.deviations(series, steps)
        return holding_point(point, self.quantiles_around(point, deviations, alpha), alpha)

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

    @property
    def form(self) -> Form:
        """The heaviest form."""
        return self.parts[0].form

    @property
    def smoothing(self) -> dict[str, float]:
        """The heaviest form's smoothing parameters."""
        return self.parts[0].smoothing

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each form, by name."""
        return {str(part.form): share for part, share in zip(self.parts, self.shares, strict=True)}

    def _mean(self, values: list[Array]) -> Array:
        total = self.shares[0] * values[0]
        for share, value in zip(self.shares[1:], values[1:], strict=True):
            total += share * value
        return total

    def _report_reserve(self, series: History) -> None:
        report(
            ExtrapolationWarning,
            f"y has a value of zero or less{series.where}, which multiplicative forms cannot "
            "follow, so ETSForecaster averages its additive forms only. Use update_params=True "
            "to fit them again.",
        )

    def advance(self, series: History) -> "AveragedETSFit":
        if self.reserve and (series.y <= 0).any():
            self._report_reserve(series)
            return self.reserve
        for part in self.parts:
            part.advance(series)
        return self

    def predict(self, series: History, steps: Array) -> Array:
        return self._mean([part.predict(series, steps) for part in self.parts])

    def joined_forecasts(self, series: History, origins: Array, n_steps: Array) -> Array:
        """The forecasts from increasing `origins`, end to end."""
        if self.reserve and origins[-1] > (length := _positive_length(series.y)):
            self._report_reserve(series)
            is_late = origins > length
            late = self.reserve.joined_forecasts(series, origins[is_late], n_steps[is_late])
            if is_late.all():
                return late
            early = self.joined_forecasts(series, origins[~is_late], n_steps[~is_late])
            return np.concatenate([early, late])
        return self._mean([part.joined_forecasts(series, origins, n_steps) for part in self.parts])

    def forecast_from(self, series: History, origins: Array, n_steps: Array) -> list[Array]:
        return _in_any_order(self, series, origins, n_steps)

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        points = [part.predict(series, steps) for part in self.parts]
        mean = self._mean(points)
        quantiles = np.zeros((len(steps), len(alpha)))
        for part, share, point in zip(self.parts, self.shares, points, strict=True):
            # A form's distance from the mean adds the doubt about which form is right.
            deviations = np.hypot(part.deviations(series, steps), point - mean)
            quantiles += share * part.quantiles_around(point, deviations, alpha)
        return holding_point(mean, quantiles, alpha)

    def describe(self) -> list[str]:
        lines = ["Forms averaged by Akaike weights"]
        for part, share in zip(self.parts, self.shares, strict=True):
            lines.append(f"{share:6.1%} {': '.join(part.describe())}")
        return lines


def _in_any_order(
    fit: ETSFit | AveragedETSFit, series: History, origins: Array, n_steps: Array
) -> list[Array]:
    """The forecasts from each origin. The filter itself meets the origins in time order."""
    if not len(origins):
        return []
    if origins.min() < 0 or origins.max() > len(series):
        raise ValueError(f"Origins must lie from 0 to {len(series)}, the length of the series.")
    order = np.argsort(origins, kind="stable")
    forecasts = _split(fit.joined_forecasts(series, origins[order], n_steps[order]), n_steps[order])
    return [forecasts[rank] for rank in np.argsort(order).tolist()]
