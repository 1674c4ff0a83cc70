"""The dynamic optimised Theta model."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from sktime_comb._arguments import LONGEST_SEASON, check_integer, check_option
from sktime_comb._base import Run, with_arguments
from sktime_comb._data import History, Panel
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._forecast.request import runs_of
from sktime_comb._numeric import centre_and_spread, first_minimum
from sktime_comb._saving import saved
from sktime_comb._seasons.seasonality import Seasonality
from sktime_comb.models._base import LocalModel, ModelFit, fitted

_ALPHAS = np.linspace(0.1, 0.99, 10)
#: The first line takes two points, and the parameters two more.
_FEWEST_POINTS = 4


def _kernel() -> Any:
    from sktime_comb.models.statistical import _theta_kernel

    return _theta_kernel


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

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        z = (self.seasonality.remove(panel[0].y) - self.centre) / self.spread
        origins, _, fold = request.folds
        parameters = self.alpha, self.level, self.weight
        paths = _kernel().forecasts(z, origins.astype(np.int64), request.horizon, *parameters)
        point, variances = paths[fold, request.step - 1], np.ones(len(request))
        if request.in_sample:
            n_seen = np.append(0, np.cumsum(~np.isnan(z)))[request.origin]
            point[n_seen < _kernel().WARM_UP] = np.nan
        elif len(request.levels):
            for origin, rows in runs_of(request.origin):
                by_step = _kernel().forecast_variances(
                    z[:origin], request.horizon, self.alpha, self.weight
                )
                variances[rows] = by_step[request.step[rows] - 1]
        offsets = np.outer(self.sigma * np.sqrt(variances), np.append(0, ndtri(request.levels)))
        adjusted = self.centre + self.spread * (point[:, None] + offsets)
        return Forecast.of_columns(self.seasonality.restore(adjusted, request.target))

    def describe(self) -> list[str]:
        periods = " and ".join(map(str, self.seasonality.periods))
        kind = "multiplicative" if self.seasonality.multiplicative else "additive"
        season = f"{kind} season of {periods} removed" if periods else "no season"
        return [f"alpha {self.alpha:.3g}, theta {self.theta:.3g}, {season}"]


@with_arguments
class DynamicThetaForecaster(LocalModel):
    """The dynamic optimised Theta model (Fiorucci et al. 2016).

    Exponential smoothing plus a share of the slope of a line that is refitted at every point.
    The series is seasonally adjusted if a test finds a season in it. Holes are skipped.

    Parameters
    ----------
    sp : int, optional
        Points per season. None finds each series' own, which may be several.
    seasonal : {None, "add"}, default=None
        None adjusts multiplicatively where that is safe, and else additively. Use "add" on logs.

    Attributes
    ----------
    alpha_ : float
        The smoothing parameter, between 0.1 and 0.99.
    theta_ : float
        At least 1. The forecast takes the share 1 - 1 / theta of the slope.
    sp_ : int
        The length of the season that was removed, or 1 if none was.
    {fallbacks}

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
    sp_ = fitted(
        lambda fit: next(iter(fit.seasonality.periods), 1), "The season removed; 1 if none."
    )

    sp: int | None = None
    _: KW_ONLY
    seasonal: str | None = None

    _TEST_ARGUMENTS = [{}, {"sp": 4, "seasonal": "add"}]

    def _check_arguments(self) -> None:
        check_integer("sp", self.sp, limit=LONGEST_SEASON, optional=True)
        check_option("seasonal", self.seasonal, (None, "add"))

    def _points_needed(self, n_exogenous: int) -> int:
        return _FEWEST_POINTS

    def _learn_series(self, series: History, task: Task) -> ThetaFit:
        seasons = task.seasons_in(series, self.sp)
        seasonality = Seasonality.of(series.y, seasons, additive=self.seasonal == "add")
        adjusted = seasonality.remove(series.y)
        observed = adjusted[~np.isnan(adjusted)]
        centre, spread = centre_and_spread(observed)
        z, best_given = (adjusted - centre) / spread, _kernel().best_given

        def sse(alpha: float) -> float:
            return best_given(z, float(alpha))[0]

        on_grid = np.array([sse(alpha) for alpha in _ALPHAS])
        best = first_minimum(on_grid, 1e-10)
        bounds = _ALPHAS[np.clip([best - 1, best + 1], 0, len(_ALPHAS) - 1)]
        refined = minimize_scalar(sse, bounds=bounds, method="bounded", options={"xatol": 1e-3})
        alpha = float(refined.x if refined.fun < on_grid[best] - 1e-10 else _ALPHAS[best])
        total, level, weight = best_given(z, alpha)
        sigma = np.sqrt(total / max(len(observed) - _FEWEST_POINTS - len(seasonality.pattern), 1))
        return ThetaFit(seasonality, centre, spread, alpha, level, weight, float(sigma))
