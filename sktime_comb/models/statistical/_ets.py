"""Exponential smoothing that follows new data."""

import numpy as np

from sktime_comb._arguments import LONGEST_SEASON, check_flag, check_integer, check_option
from sktime_comb._base import with_arguments
from sktime_comb._data import History
from sktime_comb._forecast import Task
from sktime_comb._numeric import centre_and_spread
from sktime_comb._seasons.finding import given_seasons, single_season
from sktime_comb.models._base import LocalModel, fitted
from sktime_comb.models.statistical._ets_fit import AveragedETSFit, ETSFit
from sktime_comb.models.statistical._ets_forms import Form, allowed_forms
from sktime_comb.models.statistical._ets_search import Search


@with_arguments
class ETSForecaster(LocalModel):
    """Exponential smoothing in state space form, whose state advances on `update`.

    Each form is fitted by maximum likelihood, and components left None are chosen by AICc.
    An undamped trend must win by 4 points, and a slope changes slowly unless the data clearly
    say otherwise.

    A season that is clear in two or more cycles is always used. Multiplicative components are
    tried only on positive data that keeps away from zero, and a multiplicative trend only on
    request. Rare, gross outliers are left out of the estimation, though the state follows them.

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
        Points per season. None takes the longest that the series shows, up to 400.
    combine : bool, default=False
        True averages the forms' forecasts by Akaike weights instead of picking one form.

    Attributes
    ----------
    form_ : str
        The form, such as "ETS(M,Ad,M)". With `combine`, the one with the most weight.
    params_ : dict
        That form's "smoothing_level" and, where it has them, "smoothing_trend",
        "smoothing_seasonal" and "damping_trend", as statsmodels defines them.
    form_weights_ : dict
        The weight of each form in the forecast, the heaviest first.
    sp_ : int
        Points per season, given or found.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`.

    See Also
    --------
    DynamicThetaForecaster : Smoothing with a drift and a fixed season.
    ARIMAForecaster : Models autocorrelation, and takes exogenous data.

    References
    ----------
    Hyndman, Koehler, Ord and Snyder (2008). Forecasting with Exponential Smoothing: The
    State Space Approach. Springer.

    Kolassa (2011). Combining exponential smoothing forecasts using Akaike weights.
    International Journal of Forecasting 27(2), 238-251.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import ETSForecaster
    >>> model = ETSForecaster(sp=12).fit(load_airline())
    >>> model.form_
    'ETS(M,A,M)'
    >>> model.predict([1, 2, 3]).round().tolist()
    [443.0, 436.0, 499.0]
    >>> model = ETSForecaster(sp=12, combine=True).fit(load_airline())
    >>> {form: round(weight, 1) for form, weight in model.form_weights_.items()}
    {'ETS(M,A,M)': 0.9, 'ETS(M,Ad,M)': 0.1, 'ETS(M,N,M)': 0.0}
    """

    _tags = {"capability:exogenous": False}

    form_ = fitted(lambda fit: str(fit.form), "The form, such as 'ETS(M,Ad,M)'.")
    sp_ = fitted(lambda fit: fit.form.sp, "Points per season, given or found.")
    params_ = fitted(lambda fit: dict(fit.smoothing), "Smoothing parameters by name.")
    form_weights_ = fitted(lambda fit: fit.weights, "The weight of each form in the forecast.")

    error: str | None = None
    trend: str | None = None
    damped_trend: bool | None = None
    seasonal: str | None = None
    sp: int | None = None
    combine: bool = False

    _TEST_ARGUMENTS = [
        {"error": "add", "trend": "none", "seasonal": "none"},
        {"error": "add", "trend": "add", "damped_trend": False, "sp": 1},
        {"combine": True},
    ]

    def _check_arguments(self) -> None:
        check_option("error", self.error, (None, "add", "mul"))
        check_option("trend", self.trend, (None, "add", "mul", "none"))
        check_option("damped_trend", self.damped_trend, (None, True, False))
        check_option("seasonal", self.seasonal, (None, "add", "mul", "none"))
        check_integer("sp", self.sp, limit=LONGEST_SEASON, optional=True)
        check_flag("combine", self.combine)
        if self.damped_trend and self.trend == "none":
            raise ValueError("damped_trend=True needs a trend, but trend='none'. Change one.")

    def _forms(self, sp: int) -> tuple[Form, ...]:
        return allowed_forms(self.error, self.trend, self.damped_trend, self.seasonal, int(sp))

    def _points_needed(self, n_exogenous: int) -> int:
        return self._forms(self.sp or 2)[0].points_needed

    def _is_costly(self) -> bool:
        return True

    def _learn_series(self, series: History, task: Task) -> ETSFit | AveragedETSFit:
        observed = series.y[~np.isnan(series.y)]
        sp = self.sp or single_season(series, None, task.seasons)
        if self.sp and self.seasonal is None:
            # This warns if the series is too short for the season, which the search then omits.
            given_seasons(series, self.sp)
        if np.ptp(observed) <= 1e-13 * abs(observed[-1]):
            level = {"initial_level": 0.0}
            flat = Form("add", None, False, None, sp)
            scale = centre_and_spread(observed)
            return ETSFit(flat, *scale, {"smoothing_level": 0.5}, level, 0.0, 0.0)
        if self.seasonal in ("add", "mul"):
            if sp < 2:
                raise ValueError(
                    f"seasonal={self.seasonal!r} needs a season. Pass sp, such as sp=12."
                )
            self._require_points(series, 2 * sp)
        is_positive = observed.min() > 0
        forms = [form for form in self._forms(sp) if is_positive or not form.needs_positive]
        if not forms:
            raise ValueError(
                "y has a value of zero or less, but error, trend or seasonal is 'mul'. "
                "Use 'add', or None to choose."
            )
        search = Search(np.asarray(series.y, float), sp, forms)
        return search.average() if self.combine else search.best()
