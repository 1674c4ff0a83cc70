"""The dynamic optimised Theta model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.special import ndtri

from sktime_comb._arguments import check_integer, check_option
from sktime_comb._base.fits import over_steps
from sktime_comb._data import History
from sktime_comb._data.seasons import Seasonality, detect_season
from sktime_comb._numeric import Array, centre_and_spread, first_minimum, running_line
from sktime_comb._saving import saved
from sktime_comb.models._base import LocalModel, ModelFit, fitted

_ALPHAS = np.linspace(0.1, 0.99, 10)
#: The first line needs two points, so earlier errors say nothing about the parameters.
_WARM_UP = 2


def _trend_term(alpha: float, t: Any, intercept: Any, slope: Any) -> Any:
    """What the line through the first t - 1 values adds to the forecast of value t."""
    memory = (1 - alpha) ** (t - 1)
    return memory * intercept + (1 - memory * (1 - alpha)) / alpha * slope


def _lines(z: Array) -> tuple[Array, Array]:
    """Intercept and slope of the line through the first 0, 1, ..., n values."""
    mean, slope = running_line(z)
    intercept = mean - slope * np.arange(2, len(z) + 2) / 2
    return np.append(0, intercept), np.append(0, slope)


def _components(z: Array, lines: tuple[Array, Array], alpha: float) -> tuple[Array, Array, Array]:
    """For t = 1, ..., n + 1: smoothed values, the reach of the initial level, and the trend."""
    t = np.arange(1, len(z) + 2)
    smoothed = np.append(0, lfilter([alpha], [1, alpha - 1], z))
    return smoothed, (1 - alpha) ** (t - 1), _trend_term(alpha, t, *lines)


def _best_given(z: Array, lines: tuple[Array, Array], alpha: float) -> tuple[float, float, float]:
    """SSE, initial level and 1 - 1 / theta. Given alpha, the model is linear in the last two."""
    smoothed, reach, trend = (part[_WARM_UP:-1] for part in _components(z, lines, alpha))
    rest = z[_WARM_UP:] - smoothed
    apart = trend - reach * (reach @ trend) / (reach @ reach)
    weight = min(max(apart @ rest / (apart @ apart + 1e-18), 0.0), 1.0)
    level = reach @ (rest - weight * trend) / (reach @ reach)
    errors = rest - weight * trend - level * reach
    return float(errors @ errors), float(level), float(weight)


@saved("theta fit")
@dataclass(frozen=True, eq=False)
class ThetaFit(ModelFit):
    seasonality: Seasonality
    #: Of the seasonally adjusted series. The other parameters refer to its standardised form.
    centre: float
    spread: float
    alpha: float
    level: float
    #: 1 - 1 / theta.
    weight: float
    sigma: float

    @property
    def theta(self) -> float:
        """Infinite where the whole slope is used."""
        return 1 / (1 - self.weight) if self.weight < 1 else np.inf

    def _standard(self, series: History) -> Array:
        return (self.seasonality.remove(series.y) - self.centre) / self.spread

    def _original(self, z: Array, start: int) -> Array:
        return self.seasonality.restore(self.centre + self.spread * z, start)

    def _fitted(self, series: History, errors: Any = 0.0) -> Array:
        z = self._standard(series)
        smoothed, reach, trend = _components(z, _lines(z), self.alpha)
        values = (smoothed + self.level * reach + self.weight * trend)[:-1]
        values[:_WARM_UP] = np.nan
        return self._original(values + errors, 0)

    def _paths(self, series: History, errors: Array) -> Array:
        """Feed each forecast, plus its error, back in. `errors` has a row per step."""
        z, alpha = self._standard(series), self.alpha
        smoothed, reach, _ = _components(z, _lines(z), alpha)
        level = smoothed[-1] + self.level * reach[-1]
        mean, slope = (part[-1] for part in running_line(z))
        paths = []
        for n, error in enumerate(errors, len(z)):
            trend = _trend_term(alpha, n + 1, mean - slope * (n + 1) / 2, slope)
            value = level + self.weight * trend + error
            level = alpha * value + (1 - alpha) * level
            slope = ((n - 1) * slope + 6 * (value - mean) / (n + 1)) / (n + 2)
            mean = mean + (value - mean) / (n + 1)
            paths.append(value)
        return self._original(np.transpose(paths), len(z))

    def predict(self, series: History, steps: Array) -> Array:
        return over_steps(
            steps, lambda: self._fitted(series), lambda h: self._paths(series, np.zeros(h))
        )

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        normal = self.sigma * ndtri(alpha)[:, None]

        def future(horizon: int) -> Array:
            # The recursion is linear, so one impulse per step gives the exact variance.
            paths = self._paths(series, np.eye(horizon, horizon + 1))
            return (paths[-1] + normal * np.linalg.norm(paths[:-1] - paths[-1], axis=0)).T

        return over_steps(steps, lambda: self._fitted(series, normal).T, future)

    def describe(self) -> list[str]:
        sp = len(self.seasonality.pattern)
        kind = "multiplicative" if self.seasonality.multiplicative else "additive"
        season = f"{kind} season of {sp} removed" if sp > 1 else "no season"
        return [f"alpha {self.alpha:.3g}, theta {self.theta:.3g}, {season}"]


class DynamicThetaForecaster(LocalModel):
    """The dynamic optimised Theta model (Fiorucci et al. 2016).

    Exponential smoothing plus a share of the slope of a line that is refitted at every point.
    The series is seasonally adjusted if a 90% test of its autocorrelation says so.

    Parameters
    ----------
    sp : int, optional
        Points per season. None looks for 4, 5, 7, 12, 24 or 52 in the values.
    seasonal : {None, "add"}, default=None
        None adjusts positive data multiplicatively, and other data additively. Use "add" on logs.

    Attributes
    ----------
    alpha_ : float
        The smoothing parameter, between 0.1 and 0.99.
    theta_ : float
        At least 1. The forecast takes the share 1 - 1 / theta of the slope.
    sp_ : int
        The length of the season that was removed, or 1 if none was.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`. On a panel this stays one list, while each attribute above
        is a dictionary by series.

    See Also
    --------
    ETSForecaster : Exponential smoothing with trend and season.

    References
    ----------
    Fiorucci, J. A. et al. (2016). Models for optimising the theta method and their relationship to
    state space models. *International Journal of Forecasting*.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import DynamicThetaForecaster
    >>> model = DynamicThetaForecaster().fit(load_airline(), fh=[2, 4, 6])
    >>> model.sp_
    12
    >>> model.predict().round(-2).tolist()  # to the nearest hundred
    [400.0, 500.0, 600.0]
    """

    _tags = {"capability:exogenous": False}

    alpha_ = fitted(lambda fit: fit.alpha, "Smoothing parameter, in [0.1, 0.99].")
    theta_ = fitted(lambda fit: fit.theta, "At least 1. The share of the slope is 1 - 1 / theta.")
    sp_ = fitted(lambda fit: len(fit.seasonality.pattern), "The season removed; 1 if none.")

    def __init__(self, sp: int | None = None, *, seasonal: str | None = None) -> None:
        self.sp = sp
        self.seasonal = seasonal
        super().__init__()

    def _check_arguments(self) -> None:
        check_integer("sp", self.sp, optional=True)
        check_option("seasonal", self.seasonal, (None, "add"))

    def _points_needed(self, n_exogenous: int) -> int:
        return _WARM_UP + 2

    def _learn_series(self, series: History) -> ThetaFit:
        sp = self.sp or detect_season(series.y)
        seasonality = Seasonality.of(series.y, sp, additive=self.seasonal == "add")
        adjusted = seasonality.remove(series.y)
        centre, spread = centre_and_spread(adjusted)
        z = (adjusted - centre) / spread
        lines = _lines(z)

        def sse(alpha: float) -> float:
            return _best_given(z, lines, alpha)[0]

        on_grid = np.array([sse(alpha) for alpha in _ALPHAS])
        best = first_minimum(on_grid, 1e-10)
        bounds = _ALPHAS[np.clip([best - 1, best + 1], 0, len(_ALPHAS) - 1)]
        refined = minimize_scalar(sse, bounds=bounds, method="bounded", options={"xatol": 1e-3})
        alpha = float(refined.x if refined.fun < on_grid[best] - 1e-10 else _ALPHAS[best])
        total, level, weight = _best_given(z, lines, alpha)
        sigma = np.sqrt(total / max(len(z) - _WARM_UP - 2 - len(seasonality.pattern), 1))
        return ThetaFit(seasonality, centre, spread, alpha, level, weight, float(sigma))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        return [{}, {"sp": 4, "seasonal": "add"}]
