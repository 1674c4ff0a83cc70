"""Regression on seasons and X, with a moving level and autoregressive errors."""

from dataclasses import KW_ONLY

from sktime_comb._arguments import check_seasons
from sktime_comb._base import Traits, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._data import History
from sktime_comb._effects.of_X import seasons_after_X
from sktime_comb._forecast import Task
from sktime_comb._seasons.finding import Periods
from sktime_comb.models._base import LocalModel, fitted
from sktime_comb.models.statistical.regression._fit import RegressionFit
from sktime_comb.models.statistical.regression._learning import learn

_FEWEST_POINTS = 3


@with_arguments
class SeasonalRegressionForecaster(LocalModel):
    """Penalised regression on seasons and X, with a moving level and autoregressive errors.

    Each series gets a slope, waves for its seasons and a term for each column of X. On long series
    the effect of X may also bend, build up, and vary along the main season. Penalties are
    learned, so clear effects keep their size and doubtful ones vanish. Recent rows count most, and
    logs are used where they fit better. Holes are skipped, and a series that was never negative
    gets no negative forecast.

    Parameters
    ----------
    sp : int, float or tuple, optional
        Points per season, such as 12, 52.18 or (24, 168). None finds each series' own. A season is
        used if the series shows it. With a time zone, days and weeks follow the local clock.
    {past_only}

    Attributes
    ----------
    seasons_ : tuple
        Points per season, for those that were used.
    log_ : bool
        Whether the model is of the logs of y plus a constant, so that effects multiply.
    slopes_ : dict
        The linear term of each regressor, per unit of it, in logs if `log_`. A category is named
        "column=category". On 100 points or more, other terms may carry part of the effect.
    {fallbacks}

    See Also
    --------
    ARIMAForecaster : Regression on X with ARIMA errors, for one short season.
    ETSForecaster : Exponential smoothing with trend and season.

    References
    ----------
    MacKay, D. J. C. (1992). Bayesian interpolation. *Neural Computation*.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sktime_comb import SeasonalRegressionForecaster
    >>> months = pd.period_range("2020-01", periods=51, freq="M")
    >>> X = pd.DataFrame({"promotion": np.arange(51) % 10 == 9}, months)
    >>> y = 100 + 50 * X["promotion"] + np.random.default_rng(0).normal(size=51)
    >>> model = SeasonalRegressionForecaster().fit(y[:48], X=X[:48], fh=[1, 2, 3])
    >>> model.predict(X=X[48:]).round(-1).tolist()
    [100.0, 150.0, 100.0]
    """

    _tags = {"capability:exogenous": True}

    seasons_ = fitted(
        lambda fit: tuple(sorted(fit.design.seasons)), "Points per season, for those used."
    )
    log_ = fitted(lambda fit: fit.transform.is_log, "Whether the model is in logs.")
    slopes_ = fitted(lambda fit: fit.slopes, "The linear term of each regressor.")

    sp: Periods = None
    _: KW_ONLY
    past_only: PastOnly = None

    _TEST_ARGUMENTS = [{}, {"sp": (2, 4.5)}]

    def _check_arguments(self) -> None:
        check_seasons(self.sp)

    def _points_needed(self, n_exogenous: int) -> int:
        return _FEWEST_POINTS

    def _traits(self) -> Traits:
        return super()._traits()._replace(gives_medians=True)

    def _learn_series(self, series: History, task: Task) -> RegressionFit:
        if self.sp is not None or task.seasons is None:
            return learn(series, seasons_after_X(series, self.sp))
        return learn(series, task.seasons_in(series))
