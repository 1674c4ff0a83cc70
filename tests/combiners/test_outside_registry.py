"""Each of sktime's forecasters as a member, against itself alone. This backs the sound lists."""

import socket
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from packaging.requirements import Requirement
from sklearn import preprocessing
from sklearn.linear_model import LinearRegression
from sktime.forecasting.arima import ARIMA, AutoARIMA, StatsModelsARIMA
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import (
    DirectReductionForecaster,
    EnsembleForecaster,
    ForecastingPipeline,
    MultiplexForecaster,
    RecursiveReductionForecaster,
    make_reduction,
)
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.exp_smoothing import ExponentialSmoothing
from sktime.forecasting.model_selection import (
    ForecastingGridSearchCV,
    ForecastingRandomizedSearchCV,
)
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.structural import UnobservedComponents
from sktime.registry import all_estimators
from sktime.split import SingleWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.exponent import ExponentTransformer, SqrtTransformer
from sktime.transformations.scaledlogit import ScaledLogitTransformer
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import sktime_comb as sc
from sktime_comb._members import stock
from sktime_comb.exceptions import StaleMemberWarning
from tests.helpers import ar1

pytestmark = pytest.mark.filterwarnings("ignore")

#: What every install of this package has. Whatever else is installed must not matter.
REQUIRED = {"joblib", "numpy", "pandas", "pmdarima", "scikit-learn", "scipy", "statsmodels"}

N, FH = 36, [1, 2, 3]
DAYS = pd.period_range("2020-01-01", periods=N + 6, freq="D")
Y = ar1(N + 3).set_axis(DAYS[: N + 3])
X = ar1(N + 6, seed=1).set_axis(DAYS).to_frame("x")


def needs_nothing_more(cls):
    declared = cls.get_class_tag("python_dependencies") or []
    declared = [declared] if isinstance(declared, str) else declared
    return all(isinstance(d, str) and Requirement(d).name in REQUIRED for d in declared)


@cache
def registry():
    with warnings.catch_warnings(action="ignore"):
        found = all_estimators("forecaster")
    return {name: cls for name, cls in found if needs_nothing_more(cls)}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("A test tried to reach the network.")

    monkeypatch.setattr(socket.socket, "connect", refuse)


def example(name):
    """Its first test instance whose parts need no further package."""
    cls = registry()[name]
    arguments = cls.get_test_params()
    for params in arguments if isinstance(arguments, list) else [arguments]:
        member = cls(**params)
        if all(needs_nothing_more(type(part)) for part in stock.parts_of(member)):
            seeds = [key for key in member.get_params() if key.endswith("random_state")]
            return member.set_params(**dict.fromkeys(seeds, 0))
    raise AssertionError(f"{name} has no test arguments that need no further package.")


def fit(forecaster, X, n=N):
    return forecaster.clone().fit(Y[:n], None if X is None else X[:n], FH)


def forecast(forecaster, X, n):
    return np.ravel(forecaster.predict(FH, None if X is None else X[n : n + 3]))


def frozen(forecaster, y, X):
    return forecaster.update(y, None if X is None else X.loc[y.index], update_params=False)


def check(member, X, monkeypatch):
    alone = fit(member, X)
    combiner = fit(sc.MeanCombiner([member], on_error="raise"), X)
    assert_allclose(forecast(combiner, X, N), forecast(alone, X, N), rtol=1e-6)
    is_sound = stock.follows_frozen(member)
    with monkeypatch.context() as patch:
        if is_sound:
            patch.delattr(BaseForecaster, "fit")
            patch.delattr(LinearRegression, "fit")
        frozen(combiner, Y[N:], X)
        expected = frozen(alone, Y[N:], X) if is_sound else fit(member, X, len(Y))
    assert_allclose(forecast(combiner, X, len(Y)), forecast(expected, X, len(Y)), rtol=1e-6)
    assert (StaleMemberWarning in dict(combiner.fallbacks_)) != is_sound
    if is_sound:
        check_follows_new_data(member, X)
    if stock.has_sound_fitted_values(member):
        check_fitted_values(member, X)


def check_follows_new_data(member, X):
    """New values move a frozen forecast, however they are split between updates."""
    same, higher = (forecast(frozen(fit(member, X), Y[N:] + d, X), X, len(Y)) for d in (0, 5))
    one_by_one = fit(member, X)
    for t in range(N, len(Y)):
        frozen(one_by_one, Y[t : t + 1], X)
    assert_allclose(forecast(one_by_one, X, len(Y)), same, rtol=1e-6)
    # Parameters differ a little between the two, but a stale state would differ a lot.
    assert_allclose(same, forecast(fit(member, X, len(Y)), X, len(Y)), rtol=0.05)
    if any(member is with_memory for with_memory in WITH_MEMORY):
        assert np.abs(higher - same).max() > 0.5


def check_fitted_values(member, X):
    """Each of the last fitted values is the forecast made just before it, parameters alike."""
    combiner = fit(sc.MeanCombiner([member], on_error="raise"), X)
    if stock.follows_frozen(member):
        expected = []
        for t in range(N, len(Y)):
            expected.append(forecast(combiner, X, t)[0])
            frozen(combiner, Y[t : t + 1], X)
    elif type(member) in FROM_STATSMODELS:
        (fitted,) = combiner.members_.values()
        expected = [FROM_STATSMODELS[type(member)](fitted, t, X) for t in range(N - 3, N)]
    else:
        return
    assert_allclose(combiner.predict([-2, -1, 0]), expected, rtol=1e-6)


def arima_forecast(fitted, t, X):
    model = getattr(fitted._forecaster, "model_", fitted._forecaster)
    past, future = (None, None) if X is None else (X[:t].to_numpy(), X[t : t + 1].to_numpy())
    return model.arima_res_.apply(Y[:t].to_numpy(), exog=past).forecast(1, exog=future)[0]


def ets_forecast(fitted, t, X):
    results = fitted._fitted_forecaster
    names = ("error", "trend", "damped_trend", "seasonal", "seasonal_periods")
    model = ETSModel(Y[:t], **{name: getattr(results.model, name) for name in names})
    return model.smooth(results.params).forecast(1).iloc[0]


def smoothing_forecast(fitted, t, X):
    found = fitted._fitted_forecaster.params
    names = ["initial_level", "smoothing_level"]
    names += ["initial_trend", "smoothing_trend"] if fitted.trend else []
    fixed = {name: found[name] for name in names}
    if fitted.seasonal:
        fixed["initial_seasonal"] = found["initial_seasons"]
        fixed["smoothing_seasonal"] = found["smoothing_seasonal"]
    model = fitted.clone().set_params(initialization_method="known", optimized=False, **fixed)
    return model.fit(Y[:t]).predict([1]).iloc[0]


#: These have no frozen update, so their parameters are applied to the shorter series directly.
FROM_STATSMODELS = {
    ARIMA: arima_forecast,
    AutoARIMA: arima_forecast,
    AutoETS: ets_forecast,
    ExponentialSmoothing: smoothing_forecast,
}
PAIR = [("naive", NaiveForecaster()), ("ar", sc.ARForecaster(1))]
TRANSFORMERS = [
    BoxCoxTransformer(bounds=(0, 2)),
    ExponentTransformer(2),
    LogTransformer(),
    ScaledLogitTransformer(0, 200),
    SqrtTransformer(),
    *(TabularToSeriesAdaptor(getattr(preprocessing, name)()) for name in sorted(stock.SCALERS)),
]
#: Test arguments often give a constant, in which a stale state would not show.
WITH_MEMORY = [
    NaiveForecaster(sp=4),
    NaiveForecaster("drift"),
    NaiveForecaster("mean", window_length=8, sp=4),
    AutoREG(lags=2),
    SARIMAX((1, 1, 1)),
    StatsModelsARIMA((1, 1, 1)),
    UnobservedComponents("local level"),
    *(
        make_reduction(LinearRegression(), s, 2)
        for s in ("recursive", "direct", "multioutput", "dirrec")
    ),
    RecursiveReductionForecaster(LinearRegression(), 2),
    DirectReductionForecaster(LinearRegression(), 2),
    ForecastingGridSearchCV(sc.ARForecaster(1), SingleWindowSplitter(FH), {"order": [1, 2]}),
    ForecastingRandomizedSearchCV(
        sc.ARForecaster(1), SingleWindowSplitter(FH), {"order": [1, 2]}, n_iter=1, random_state=0
    ),
    EnsembleForecaster(PAIR),
    MultiplexForecaster(PAIR, "ar"),
    ForecastingPipeline([LogTransformer(), sc.ARForecaster(1)]),
    LogTransformer() * SqrtTransformer() * NaiveForecaster(),
    *(transformer * sc.ARForecaster(1) for transformer in TRANSFORMERS),
]


@pytest.mark.parametrize("name", sorted(registry()))
def test_a_member_gives_what_it_gives_alone(name, monkeypatch):
    member = example(name)
    check(member, X if member.get_tag("capability:exogenous") else None, monkeypatch)


@pytest.mark.parametrize("member", WITH_MEMORY, ids=lambda member: type(member).__name__)
def test_listed_members_with_a_state_to_advance(member, monkeypatch):
    assert stock.follows_frozen(member)
    check(member, X if isinstance(member, ForecastingPipeline) else None, monkeypatch)


def test_every_listed_class_is_checked():
    swept = set(registry())
    assert swept >= stock.FOLLOWS_FROZEN | stock.SOUND_FITTED_VALUES
    assert {
        cls.__name__ for cls in FROM_STATSMODELS
    } == stock.SOUND_FITTED_VALUES - stock.FOLLOWS_FROZEN
    assert {type(t).__name__ for t in TRANSFORMERS} | {"TransformerPipeline"} == stock.POINTWISE
