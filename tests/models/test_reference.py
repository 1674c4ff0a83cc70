"""Figures from tsDyn and from the papers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.performance_metrics.forecasting import (
    geometric_mean_squared_error,
    mean_absolute_error,
    mean_squared_error,
)

from sktime_comb import ARForecaster, ARIMAForecaster, SETARForecaster, STARForecaster
from tests import reference


def threshold_cases(model):
    return reference.cases("threshold", lambda case: case["params"]["model"] == model)


def assert_same_model(model, expected):
    assert model.sse_ == pytest.approx(expected["sse"], rel=1e-8)
    for ours, theirs in zip(model.coef_, expected["coefficients"], strict=True):
        assert_allclose(ours, theirs, rtol=1e-6)
    assert_allclose(model.predict(range(1, 11)), expected["skeleton_10"], rtol=1e-7)


@pytest.mark.parametrize("case", threshold_cases("setar"))
def test_setar(case):
    given, expected = case["params"], case["expected"]
    model = SETARForecaster(given["orders"], given["delay"], given["thresholds"])
    assert_same_model(model.fit(reference.series(case["data"])), expected)
    assert_allclose(model.thresholds_, expected["thresholds"])
    assert np.bincount(model.regimes()["regime"]).tolist() == expected["n_per_regime"]


@pytest.mark.parametrize("case", threshold_cases("lstar"))
def test_star(case):
    given, expected, y = case["params"], case["expected"], reference.series(case["data"])
    model = STARForecaster(given["orders"], given["delay"])
    assert model.fit(y).sse_ <= case["check"]["multistart_sse"] * 1.001
    if case["check"]["well_identified"]:
        assert model.sse_ <= expected["sse"] * (1 + 1e-10)
    model.set_params(gamma=expected["gamma"], threshold=expected["threshold"])
    assert_same_model(model.fit(y), expected)


def frozen_forecasts(model, y, n_test):
    model.fit(y[:-n_test]).update(y[-n_test:], update_params=False)
    return y[-n_test:], model.predict(range(1 - n_test, 1))


def assert_published_errors(case, actual, forecast, changes):
    published = reference.case("papers", case)["published"]
    assert mean_squared_error(actual, forecast) == pytest.approx(published["mse"], abs=1e-3)
    assert mean_absolute_error(actual, forecast) == pytest.approx(published["mae"], abs=1e-3)
    gmse = geometric_mean_squared_error(actual, forecast)
    assert gmse == pytest.approx(published["gmse"], abs=1e-3)
    assert ((actual - forecast) / changes).abs().mean() == pytest.approx(
        published["mape"], abs=1e-4
    )


@pytest.mark.parametrize(("name", "n_test"), [("rgnp", 15), ("births", 10)])
def test_aras_random_walk_on_differences(name, n_test):
    y = reference.table(name)[name]
    actual, forecast = frozen_forecasts(ARIMAForecaster((0, 2, 0)), y, n_test)
    assert_published_errors(f"aras2017_{name}_ARIMA", actual, forecast, y.diff())


def test_aras_births_setar():
    # The paper holds back six differences as lags; this model needs only two of them.
    changes = reference.table("births")["births"].diff()[5:]
    model = SETARForecaster((1, 2), delay=1)
    assert_published_errors("aras2017_births_SETAR", *frozen_forecasts(model, changes, 10), changes)
    assert model.thresholds_ == pytest.approx(3.8)


@pytest.mark.parametrize(("name", "data"), [("lynx", "lynx100"), ("sunspots", "sunspots221")])
def test_aras_orders_by_pooled_aic(name, data):
    case = reference.case("papers", f"aras2017_{name}_SETAR_orders")
    model = SETARForecaster(criterion="pooled_aic_tsdyn").fit(reference.series(data))
    assert list(model.orders_) == case["published"]["orders"]
    assert model.delay_ == case["computed"]["delay"]


def test_terui_lynx():
    y = reference.series("lynx100")
    tar = SETARForecaster((12, 3), 3, 3.328).fit(y)
    assert np.sqrt(tar.sse_ / 88) == pytest.approx(0.1827, abs=1e-4)
    assert np.sqrt(ARForecaster(11).fit(y[2:]).sse_ / 87) == pytest.approx(0.19181, abs=1e-5)
