import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.datasets import load_airline
from sktime.forecasting.arima import ARIMA
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.split import SingleWindowSplitter
from sktime.transformations.difference import Differencer

import sktime_comb as sc
from sktime_comb import ResidualHybridForecaster as Hybrid
from tests.helpers import Spy, calls, simulate

Y = load_airline()
FH = [1, 2, 3]


@pytest.mark.parametrize(
    "base", [ARIMA((0, 1, 1), (0, 1, 1, 12)), sc.ARIMAForecaster((0, 1, 1), (0, 1, 1, 12))]
)
def test_the_second_model_gets_residuals_without_the_warm_up(base):
    hybrid = Hybrid(base, Spy()).fit(Y, fh=FH)
    base.fit(Y)
    residuals = (Y - base.predict(range(-143, 1)))[13:]
    assert_allclose(calls("fit")[0][0], residuals)
    assert_allclose(hybrid.residuals_, residuals)
    assert_allclose(hybrid.predict(), base.predict(FH) + residuals.iloc[-1])
    assert_allclose(hybrid.predict_interval(), base.predict_interval(FH) + residuals.iloc[-1])


def test_frozen_updates_by_hand():
    hybrid = Hybrid(sc.ARForecaster(1), sc.ARForecaster(1)).fit(Y[:130], fh=[1])
    (a, b), (c, d) = hybrid.base_.coef_, hybrid.residual_.coef_
    for t in range(130, 143):
        forecast = hybrid.update(Y[t : t + 1], update_params=False).predict()
        residual = Y.iloc[t] - a - b * Y.iloc[t - 1]
        assert forecast.to_dict() == {
            Y.index[t + 1]: pytest.approx(a + b * Y.iloc[t] + c + d * residual)
        }


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.StaleMemberWarning")
@pytest.mark.parametrize("update_params", [True, False])
@pytest.mark.parametrize(
    "base",
    [
        NaiveForecaster(sp=12),
        TrendForecaster(),
        ARIMA((1, 1, 0)),
        ThetaForecaster(sp=12),
        make_reduction(LinearRegression(), window_length=12),
    ],
    ids=lambda base: type(base).__name__,
)
def test_any_two_forecasters(base, update_params):
    hybrid = Hybrid(base, make_reduction(LinearRegression(), window_length=2)).fit(Y[:48], fh=FH)
    forecast = hybrid.update(Y[48:51], update_params=update_params).predict()
    assert list(forecast.index) == list(Y.index[51:54])
    assert_allclose(forecast, Y[51:54], rtol=0.2)
    assert hybrid.residuals_.index[-1] == Y.index[50]
    assert (np.diff(hybrid.predict_interval()) > 0).all()


def test_the_default_svr_finds_what_a_line_misses():
    y = simulate(lambda y: 0.6 * y[-1] + 1.5 * np.cos(2 * y[-1]), 600, noise=0.5)
    errors = []
    for model in (sc.ARForecaster(1), Hybrid(sc.ARForecaster(1))):
        model.fit(y[:400]).update(y[400:], update_params=False)
        errors.append(np.mean((y[400:] - model.predict(range(-199, 1))) ** 2))
    assert errors[1] < 0.85 * errors[0]


def test_grid_search_over_the_default_svr():
    grid = {"residual__C": [0.01, 10], "residual__lags": [12]}
    search = ForecastingGridSearchCV(Hybrid(sc.ARForecaster(1)), SingleWindowSplitter(FH), grid)
    assert search.fit(Y).best_forecaster_.residual_.settings_["C"] == 10


def test_refits_give_the_residuals_of_an_untested_base_and_are_not_repeated():
    hybrid = Hybrid(Spy(), sc.ARForecaster(1)).fit(Y[:30], fh=[1])
    assert_allclose(hybrid.residuals_, Y.diff()[10:30])
    assert hybrid.fallbacks_ == []
    Spy.log.clear()
    with pytest.warns(sc.exceptions.StaleMemberWarning):
        hybrid.update(Y[30:33], update_params=False)
    assert_allclose(hybrid.residuals_, Y.diff()[10:33])
    assert sorted(len(y) for y, _ in calls("fit")) == [30, 31, 32, 33]


def test_a_differenced_base_leaves_true_errors():
    hybrid = Hybrid(Differencer(12) * sc.ARForecaster(0), sc.ARForecaster(1)).fit(Y[:30], fh=FH)
    changes = Y[:30].diff(12).fillna(0)
    assert_allclose(hybrid.residuals_, (changes - changes.expanding().mean().shift())[13:])
    assert_allclose(hybrid.predict(), Y[30:33], rtol=0.2)
