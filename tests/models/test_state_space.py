"""ARIMA and dynamic Theta."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sktime.datasets import load_airline, load_lynx
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.seasonal import seasonal_decompose

from sktime_comb import ARIMAForecaster, DynamicThetaForecaster
from tests.helpers import ar1, simulate

AIRLINE = load_airline()
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.mark.parametrize(
    ("y", "order", "seasonal"),
    [
        (np.log(AIRLINE), (0, 1, 1), (0, 1, 1, 12)),
        (np.log10(load_lynx()), ([1, 2, 11], 0, 0), (0, 0, 0, 0)),
        (ar1(100).cumsum() / 10, (1, 2, 0), (0, 0, 0, 0)),
    ],
)
def test_arima_matches_statsmodels(y, order, seasonal):
    ours = ARIMAForecaster(order, seasonal).fit(y[:-10]).update(y[-10:], update_params=False)
    theirs = ARIMA(y[:-10], None, order, seasonal, enforce_stationarity=np.ndim(order[0]) == 0)
    theirs = theirs.fit().append(y[-10:])
    assert_allclose(list(ours.params_.values()), theirs.params, atol=3e-3)
    assert_allclose(ours.predict(range(-20, 1)), theirs.fittedvalues[-21:], atol=2e-3)
    bounds = theirs.get_forecast(15).conf_int(alpha=0.1)
    assert_allclose(ours.predict_interval(range(1, 16)), bounds, atol=5e-3)


def test_arima_warm_up_repeats_the_value_before():
    fitted = ARIMAForecaster((0, 1, 1), (0, 1, 1), 12).fit(AIRLINE).predict(range(-143, 1))
    assert (fitted == AIRLINE.shift().bfill()).tolist() == [True] * 13 + [False] * 131


def test_arima_search_recovers_drift_and_regression():
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(5, 3, 400)})
    y = simulate(lambda y: 0.5 + 0.5 * y[-1], 400).cumsum() + 2 * X["x"]
    model = ARIMAForecaster().fit(y, X=X)
    assert model.order_ == (1, 1, 0)
    assert_allclose(list(model.params_.values()), [1, 2, 0.5, 1], atol=0.2)


def test_arima_search_finds_the_airline_model():
    model = ARIMAForecaster().fit(np.log(AIRLINE))
    assert (model.order_, model.seasonal_order_) == ((0, 1, 1), (0, 1, 1, 12))


def plain_theta(y, level, alpha, theta, horizon=0):
    values, forecasts, slope, intercept = list(y), [], 0, 0
    for t in range(1, len(y) + horizon + 1):
        trend = (1 - alpha) ** (t - 1) * intercept + (1 - (1 - alpha) ** t) / alpha * slope
        forecasts.append(level + (1 - 1 / theta) * trend)
        if t > len(y):
            values.append(forecasts[-1])
        level = alpha * values[t - 1] + (1 - alpha) * level
        slope, intercept = np.polyfit(range(1, t + 1), values[:t], 1) if t > 1 else (0, values[0])
    return np.array(forecasts)


def test_theta_is_the_optimum_of_a_plain_loop():
    y = ar1(40, seed=4).to_numpy() + 0.2 * np.arange(40)

    def sse(parameters):
        return np.sum((y - plain_theta(y, *parameters))[2:] ** 2)

    best = minimize(sse, [y[0] / 2, 0.5, 2], bounds=[(None, None), (0.1, 0.99), (1, 1e6)])
    model = DynamicThetaForecaster(sp=1).fit(pd.Series(y))
    assert np.sum((y - model.predict(range(-39, 1)))[2:] ** 2) <= best.fun * (1 + 1e-5)
    assert_allclose(model.predict(range(1, 9)), plain_theta(y, *best.x, 8)[40:], rtol=1e-3)


def test_theta_recovers_alpha_and_the_size_of_its_errors():
    shocks = np.random.default_rng(0).normal(size=2000)
    model = DynamicThetaForecaster().fit(pd.Series(shocks + 0.5 * (shocks.cumsum() - shocks)))
    assert model.alpha_ == pytest.approx(0.5, abs=0.04)
    assert_allclose(model.predict_var([1, 5]).iloc[:, 0], [1, 2], rtol=0.15)


@pytest.mark.parametrize(("shift", "kind"), [(0, "multiplicative"), (-300, "additive")])
def test_theta_removes_the_classical_season(shift, kind):
    y = AIRLINE + shift
    season = seasonal_decompose(y.to_numpy(), kind, period=12).seasonal
    remove, restore = (np.divide, np.multiply) if shift == 0 else (np.subtract, np.add)
    adjusted = DynamicThetaForecaster(1).fit(remove(y, season)).predict(range(1, 13))
    assert_allclose(
        DynamicThetaForecaster().fit(y).predict(range(1, 13)), restore(adjusted, season[:12])
    )
