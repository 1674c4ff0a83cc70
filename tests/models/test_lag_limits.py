"""Limits on the paths and the sizes of ARIMA and the models of lags, and their long seasons."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sktime_comb as sc
from sktime_comb.exceptions import ExplosiveForecastWarning, ExtrapolationWarning
from tests.helpers import ar1, monthly


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("model", [sc.ARForecaster(), sc.ARIMAForecaster((0, 2, 0))])
def test_an_outlier_at_the_end_is_not_extrapolated(model):
    model.fit(pd.Series(np.r_[100 + 5 * noise(35), 500]))
    with pytest.warns(ExplosiveForecastWarning, match="outlier"):
        assert model.predict(range(1, 13)).abs().max() < 1100


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("base", [0.7, 1.1, 1.3, 3.0, None])
def test_exponentials_and_lines_pass_through_ar(base):
    t = np.arange(20.0 if base == 3 else 35.0)
    y = pd.Series(30.5 - t if base is None else base**t)
    assert_allclose(sc.ARForecaster(1).fit(y[:-5]).predict(range(1, 6)), y[-5:], rtol=1e-5)


def test_decay_does_not_plunge_below_zero():
    y = pd.Series(np.r_[100 * 0.7 ** np.arange(23), 2, 0])
    with pytest.warns(ExplosiveForecastWarning):
        assert sc.ARIMAForecaster((0, 2, 0)).fit(y).predict(range(1, 40)).min() > -6


@pytest.mark.parametrize("model", [sc.ARForecaster(), sc.ARIMAForecaster((0, 1, 1))])
def test_a_regressor_that_is_constant_but_for_rounding(model):
    X = monthly(np.r_[[9.99] * 36, [10.99] * 3]).to_frame("price")
    X.iloc[:36:5] = float(np.float32(9.99))
    model.fit(monthly(100 + noise(36)), X=X[:36])
    with pytest.warns(ExtrapolationWarning, match="price"):
        assert model.predict([1, 2, 3], X=X[36:]).between(97, 103).all()


def test_a_flexible_model_takes_two_seasons():
    times = pd.date_range("2024-01-01", periods=24 * 35, freq="h")
    y = pd.Series(30 * np.sin(2 * np.pi * times.hour / 24) - 40 * (times.dayofweek > 4), times)
    # Each hour also remembers the day before, which the weekly lag cannot know.
    y += 3 * lfilter([1], np.r_[1, np.zeros(23), -0.8], noise(len(y)))
    model = sc.LSSVMForecaster(sigma2=5).fit(y[:-72])
    assert {24, 168} <= set(model.lags_)
    assert np.abs(model.predict(range(1, 73)) - y[-72:]).mean() < 6


@pytest.mark.parametrize(
    ("model", "argument"),
    [
        (sc.NeuralARForecaster(hidden=10**6), "hidden"),
        (sc.NeuralARForecaster(lags=30, hidden=400), "hidden"),
        (sc.NeuralARForecaster(n_networks=10**6), "n_networks"),
        (sc.ARForecaster(n_paths=10**9), "n_paths"),
        (sc.ARForecaster(10**6), "order"),
        (sc.SVRForecaster(lags=10**9), "lags"),
        (sc.LSSVMForecaster(lags=[1, 10**9]), "lags"),
        (sc.SETARForecaster(max_delay=10**9), "max_delay"),
        (sc.STARForecaster(orders=10**6), "orders"),
        (sc.ExpARForecaster(delay=10**9), "delay"),
        (sc.ARIMAForecaster(sp=10**6), "sp"),
        (sc.ARIMAForecaster((1, 10**6, 0)), "order"),
        (sc.ARIMAForecaster(None, (50, 0, 0, 365)), "seasonal_order"),
    ],
)
def test_absurd_sizes_are_refused(model, argument):
    with pytest.raises(ValueError, match=f"{argument}.* above the limit"):
        model.fit(ar1())


def test_too_many_simulated_values_are_refused():
    with pytest.raises(ValueError, match="n_paths times the horizon"):
        sc.ARForecaster(1, n_paths=100_000).fit(ar1()).predict_interval([10_000])


@pytest.mark.parametrize("model", [sc.ARForecaster(2), sc.ARIMAForecaster((1, 1, 1))])
def test_far_intervals_take_little_memory(model):
    model.fit(pd.Series(noise(60))).predict_interval([1])
    tracemalloc.start()
    model.predict_interval([3000])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
