"""Exponential smoothing that follows new data."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from sktime_comb._arguments import check_integer, check_option
from sktime_comb._base.fits import holding_point, over_steps
from sktime_comb._data import History
from sktime_comb._data.seasons import single_season
from sktime_comb._numeric import Array, centre_and_spread, first_minimum
from sktime_comb._quiet import quietly
from sktime_comb._saving import saved
from sktime_comb.models._base import LocalModel, ModelFit, fitted, listing

_SEARCH_POINTS = 1000
_N_PATHS = 4000
#: Initial states of a longer season are set by a heuristic: there are too many to estimate.
_LONGEST_ESTIMATED_SEASON = 12


@saved("ets form")
@dataclass(frozen=True)
class Form:
    """Each component is "add", "mul" or None."""

    error: str
    trend: str | None
    damped_trend: bool
    seasonal: str | None
    sp: int

    @property
    def needs_positive(self) -> bool:
        """Whether any component is multiplicative."""
        return "mul" in (self.error, self.trend, self.seasonal)

    @property
    def n_parameters(self) -> int:
        """Smoothing parameters, initial states and the variance."""
        return 3 + 2 * bool(self.trend) + self.damped_trend + self.sp * bool(self.seasonal)

    @property
    def points_needed(self) -> int:
        """Two seasons, and enough for AICc."""
        return max(2 * self.sp * bool(self.seasonal), self.n_parameters + 2)

    def __str__(self) -> str:
        error, trend, seasonal = (
            (p or "n")[0].upper() for p in (self.error, self.trend, self.seasonal)
        )
        return f"ETS({error},{trend}{'d' * self.damped_trend},{seasonal})"

    def model(self, z: Array, **initialisation: Any) -> Any:
        """The statsmodels model of this form."""
        from statsmodels.tsa.exponential_smoothing.ets import ETSModel

        period = self.sp if self.seasonal else None
        return ETSModel(
            z, self.error, self.trend, self.damped_trend, self.seasonal, period, **initialisation
        )


@saved("ets fit")
@dataclass(frozen=True, eq=False)
class ETSFit(ModelFit):
    """Frozen parameters and initial states, run over the history whenever needed."""

    form: Form
    #: y = centre + unit * z. Only additive forms are centred.
    centre: float
    unit: float
    smoothing: dict[str, float]
    initial: dict[str, Any]
    #: Standard deviation of the errors: relative if they are multiplicative.
    sigma: float
    aicc: float

    def advance(self, series: History) -> "ETSFit":
        if self.form.needs_positive and series.y.min() <= 0:
            raise ValueError(
                f"y has a value of zero or less, which the fitted {self.form} cannot follow. "
                "Use update_params=True to choose a form again, or an additive form."
            )
        return self

    def _model(self, series: History) -> Any:
        z = (series.y - self.centre) / self.unit
        return self.form.model(z, initialization_method="known", **self.initial)

    def _smooth(self, series: History) -> tuple[Array, Array]:
        """One-step fitted values, and states [level, trend, season] after each point."""
        with quietly():
            return self._model(series).smooth(list(self.smoothing.values()), return_raw=True)

    def _forecast(self, series: History, horizon: int) -> Array:
        form, states = self.form, self._smooth(series)[1]
        reach = np.cumsum(np.full(horizon, self.smoothing.get("damping_trend", 1.0)).cumprod())
        values = np.full(horizon, states[-1, 0])
        if form.trend:
            slope = states[-1, 1]
            values = values + reach * slope if form.trend == "add" else values * slope**reach
        if form.seasonal:
            season = np.append(self.initial["initial_seasonal"], states[:, -1])[-form.sp :]
            season = np.resize(season, horizon)
            values = values + season if form.seasonal == "add" else values * season
        return values

    def predict(self, series: History, steps: Array) -> Array:
        z = over_steps(steps, lambda: self._smooth(series)[0], lambda h: self._forecast(series, h))
        return self.centre + self.unit * z

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        def errors(horizon: int) -> Array:
            half = np.random.default_rng(0).standard_normal((horizon, _N_PATHS // 2))
            return self.sigma * np.hstack([half, -half])

        def past() -> Array:
            values, spread = self._smooth(series)[0][:, None], np.quantile(errors(1), alpha)
            return values + spread * (1 if self.form.error == "add" else values)

        def future(horizon: int) -> Array:
            with quietly():
                paths = (
                    self._model(series)
                    .smooth(list(self.smoothing.values()))
                    .simulate(
                        horizon, anchor="end", repetitions=_N_PATHS, random_errors=errors(horizon)
                    )
                )
            return np.nanquantile(np.reshape(paths, (horizon, -1)), alpha, axis=1).T

        values = self.centre + self.unit * over_steps(steps, past, future)
        return holding_point(self.predict(series, steps), values, alpha)

    def describe(self) -> list[str]:
        season = f", season of {self.form.sp}" if self.form.seasonal else ""
        return [
            f"{self.form}{season}",
            listing(list(self.smoothing), list(self.smoothing.values())),
        ]


def _seasonal_start(model: Any, form: Form) -> Array:
    """Starting values with the season latest first, as statsmodels' parameters have it.

    Its own starting values run the other way, which slows the search and can mislead it.
    """
    level, trend, season = (
        model.initial_level,
        model.initial_trend,
        np.array(model.initial_seasonal),
    )
    # The earliest seasonal state is held at its neutral value.
    if form.seasonal == "mul":
        level, trend = level * season[0], trend * (season[0] if form.trend == "add" else 1)
        season = season / season[0]
    else:
        level, season = level + season[0], season - season[0]
    states = [level, *([trend] if form.trend else []), *season[::-1]]
    return np.append(model.start_params[: -len(states)], states)


def _estimate(y: Array, form: Form) -> ETSFit:
    centre, unit = (0.0, float(y.mean())) if form.needs_positive else centre_and_spread(y)
    # Rounded, because where the optimiser stops depends on the last bits of its input.
    z = (y - centre) / unit
    z = z.astype(np.float32).astype(float) if form.needs_positive else z.round(8)
    is_long = form.seasonal and form.sp > _LONGEST_ESTIMATED_SEASON
    model = form.model(z, initialization_method="heuristic" if is_long else "estimated")
    start = _seasonal_start(model, form) if form.seasonal and not is_long else None
    parameters = model.fit(start, maxiter=200, disp=False, return_params=True)
    named = dict(zip(model.param_names, np.asarray(parameters).tolist(), strict=True))
    smoothing = {name: value for name, value in named.items() if not name.startswith("initial")}
    initial = {"initial_level": named.get("initial_level", model.initial_level)}
    if form.trend:
        initial["initial_trend"] = named.get("initial_trend", model.initial_trend)
    if form.seasonal and is_long:
        initial["initial_seasonal"] = np.asarray(model.initial_seasonal)
    elif form.seasonal:
        initial["initial_seasonal"] = np.array(
            [named[f"initial_seasonal.{i}"] for i in reversed(range(form.sp))]
        )
    n, k = len(y), form.n_parameters
    values = model.smooth(parameters, return_raw=True)[0]
    errors = (z - values) / (values if form.error == "mul" else 1)
    sigma = float(np.sqrt(errors @ errors / max(n - k + 1, 1)))
    # The change of unit is part of the likelihood, since the forms are scaled differently.
    deviance = 2 * n * np.log(unit / centre_and_spread(y)[1]) - 2 * model.loglike(
        np.asarray(parameters)
    )
    aicc = deviance + 2 * k * n / (n - k - 1)
    return ETSFit(
        form, centre, unit, smoothing, initial, sigma, aicc if np.isfinite(aicc) else np.inf
    )


class ETSForecaster(LocalModel):
    """Exponential smoothing in state space form, whose state advances on `update`.

    statsmodels fits it. Components left None are chosen by AICc, on the latest 1000 points.
    Multiplicative components are tried only on positive data, and a multiplicative trend only
    on request.

    Parameters
    ----------
    error : {"add", "mul"}, optional
        Type of the errors.
    trend : {"add", "mul", "none"}, optional
        Type of the trend.
    damped_trend : bool, optional
        Whether the trend dies out.
    seasonal : {"add", "mul", "none"}, optional
        Type of the season.
    sp : int, optional
        Points per season. None looks for 4, 5, 7, 12, 24 or 52 in the values.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import ETSForecaster
    >>> ETSForecaster("mul", "add", False, sp=12).fit(load_airline()).form_
    'ETS(M,A,M)'
    """

    _tags = {"capability:exogenous": False}

    form_ = fitted(lambda fit: str(fit.form), "The form, such as 'ETS(M,Ad,M)'.")
    sp_ = fitted(lambda fit: fit.form.sp, "Points per season, given or found.")
    params_ = fitted(lambda fit: dict(fit.smoothing), "Smoothing parameters by name.")

    def __init__(
        self,
        error: str | None = None,
        trend: str | None = None,
        damped_trend: bool | None = None,
        seasonal: str | None = None,
        sp: int | None = None,
    ) -> None:
        self.error = error
        self.trend = trend
        self.damped_trend = damped_trend
        self.seasonal = seasonal
        self.sp = sp
        super().__init__()

    def _check_arguments(self) -> None:
        check_option("error", self.error, (None, "add", "mul"))
        check_option("trend", self.trend, (None, "add", "mul", "none"))
        check_option("damped_trend", self.damped_trend, (None, True, False))
        check_option("seasonal", self.seasonal, (None, "add", "mul", "none"))
        check_integer("sp", self.sp, optional=True)
        if self.damped_trend and self.trend == "none":
            raise ValueError("damped_trend=True needs a trend, but trend='none'. Change one.")

    def _forms(self, sp: int) -> list[Form]:
        """All forms that the arguments allow, simplest first."""

        def options(given: Any, otherwise: list[Any]) -> list[Any]:
            return otherwise if given is None else [None if given == "none" else given]

        combinations = product(
            options(self.error, ["add", "mul"]),
            options(self.trend, [None, "add"]),
            options(self.damped_trend, [False, True]),
            options(self.seasonal, [None, "add", "mul"] if sp > 1 else [None]),
        )
        forms = [
            Form(error, trend, bool(damped), seasonal, sp)
            for error, trend, damped, seasonal in combinations
            if trend or not damped
        ]
        # Additive errors with a multiplicative season are unstable, so are used only on request.
        stable = [form for form in forms if (form.error, form.seasonal) != ("add", "mul")]
        return sorted(stable or forms, key=lambda form: form.n_parameters)

    def _points_needed(self, n_exogenous: int) -> int:
        return min(form.points_needed for form in self._forms(self.sp or 2))

    def _cost(self) -> float:
        return sum(100.0 if form.seasonal else 10.0 for form in self._forms(self.sp or 12))

    def _learn_series(self, series: History) -> ETSFit:
        y = series.y
        sp = self.sp or single_season(series)
        forms = self._forms(sp)
        if np.ptp(y) == 0:
            level = {"initial_level": 0.0}
            flat = Form("add", None, False, None, sp)
            return ETSFit(flat, *centre_and_spread(y), {"smoothing_level": 0.5}, level, 0.0, 0.0)
        if self.seasonal in ("add", "mul") and sp < 2:
            raise ValueError(f"seasonal={self.seasonal!r} needs a season. Pass sp, such as sp=12.")
        forms = [form for form in forms if y.min() > 0 or not form.needs_positive]
        if not forms:
            raise ValueError(
                "y has a value of zero or less, but error, trend or seasonal is 'mul'. "
                "Use 'add', or None to choose."
            )
        forms = [form for form in forms if len(y) >= form.points_needed] or forms[:1]
        with quietly():
            fits = [_estimate(y[-_SEARCH_POINTS:], form) for form in forms]
            best = fits[first_minimum(np.array([fit.aicc for fit in fits]))]
            return best if len(y) <= _SEARCH_POINTS else _estimate(y, best.form)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        return [
            {"error": "add", "trend": "none", "seasonal": "none"},
            {"error": "add", "trend": "add", "damped_trend": False, "sp": 1},
        ]
