"""Models of lags and ARIMA on series with holes and untidy regressors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb._forecast import Task
from sktime_comb.plotting import plot_regimes, plot_transition
from tests.fits import at_steps, from_origins, one_by_one
from tests.helpers import ar1, panel, simulate

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

MODELS = [
    sc.ARForecaster(n_paths=500),
    sc.SETARForecaster(n_paths=500),
    sc.STARForecaster(n_paths=500),
    sc.ExpARForecaster(n_paths=500),
    sc.LSSVMForecaster(2, n_paths=500),
    sc.SVRForecaster(2, C=1, n_paths=500),
    sc.NeuralARForecaster(2, 2, 3, n_paths=500),
    sc.ARIMAForecaster((1, 1, 1)),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def with_holes(y, share=0.1, seed=5):
    return y.mask(np.random.default_rng(seed).random(len(y)) < share)


@every_model
def test_holes_at_the_end_are_steps(model):
    y = with_holes(ar1(80))
    model = model.clone().fit(y[:-3])
    expected = model.predict([4, 5]), model.predict_interval([4, 5])
    at_holes = model.predict([1, 2, 3])
    model.update(y[-3:] * np.nan, update_params=False)
    assert_allclose(model.predict([1, 2]), expected[0])
    assert_allclose(model.predict_interval([1, 2]), expected[1])
    assert_allclose(model.predict([-2, -1, 0]), at_holes)
    assert "nan" not in model.summary()


@every_model
def test_no_value_after_an_origin_is_used(model):
    X = pd.DataFrame({"x": with_holes(ar1(84, seed=2), 0.2, seed=1).to_numpy()})
    y = with_holes(pd.Series(ar1(80).to_numpy()) + X["x"][:80].fillna(50), 0.2)
    model = model.clone().fit(y, X=X[:80])
    origins = np.arange(40, 78)
    n_steps = 1 + origins % 3
    asked = model._learned, model._panel, origins, n_steps
    expected = one_by_one(*asked)[:, 0]
    assert_allclose(from_origins(*asked)[:, 0], expected)
    assert_allclose(model.predict(range(-39, -1)), expected[np.cumsum(n_steps) - n_steps])


@every_model
def test_holes_at_the_start_of_a_cut_change_nothing(model):
    y = ar1(60)
    y.iloc[[10, 11, 13, 30]] = np.nan
    series = model.clone().fit(y)._panel[0]
    cuts, steps = (series.cut(10, 60), series.cut(12, 60)), np.arange(-47, 3)
    found = [at_steps(model._learn_series(cut, Task(steps)), cut, steps) for cut in cuts]
    assert_allclose(*found, rtol=1e-6)


@pytest.mark.parametrize("order", [2, 12])
@pytest.mark.parametrize("pattern", ["tenth", "sundays"])
def test_ar_estimates_stay_close(order, pattern):
    y = simulate(lambda y: 0.6 * y[-1] - 0.3 * y[-2], 3000)
    y = with_holes(y) if pattern == "tenth" else y.mask(y.index % 7 == 6)
    expected = np.pad([0, 0.6, -0.3], (0, order - 2))
    assert_allclose(sc.ARForecaster(order).fit(y).coef_, expected, atol=0.08)


def test_setar_estimates_stay_close_and_regimes_skip_holes():
    y = with_holes(simulate(lambda y: 1 + 0.5 * y[-1] if y[-1] <= 0 else -1 - 0.4 * y[-1], 1500))
    model = sc.SETARForecaster(1, 1).fit(y)
    assert_allclose(model.thresholds_, 0, atol=0.05)
    assert_allclose(model.coef_, [[1, 0.5], [-1, -0.4]], atol=0.15)
    complete = y.notna() & y.shift().notna()
    assert model.sse_ == pytest.approx(np.sum(model.predict_residuals(y)[complete] ** 2))
    assert model.regimes()["y"].tolist() == y.dropna()[1:].tolist()
    assert model.regimes().notna().all(axis=None)
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots(2)
    assert plot_regimes(model, ax=axes[0]).lines
    assert plot_transition(model, ax=axes[1]).lines


@pytest.mark.parametrize("model", [sc.ARForecaster(7), sc.LSSVMForecaster(), sc.ARIMAForecaster()])
def test_a_week_without_sundays(model):
    week = np.resize([100.0, 80, 90, 120, 150, 180, np.nan], 147)
    y = pd.Series(week, pd.date_range("2024-01-01", periods=147))
    forecast = model.fit(y[:140] + 2 * simulate(lambda y: 0, 140).to_numpy()).predict(range(1, 8))
    assert_allclose(forecast[:6], week[:6], atol=8)
    assert 0 < forecast.iloc[6] < 300


@every_model
def test_text_flags_and_holes_in_regressors(model):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"kind": rng.choice(["a", "b", "c"], 153), "on": rng.random(153) < 0.4})
    X = X.assign(price=rng.normal(size=153), shop="north", tax=0.2)
    signal = 100 + 10 * (X["kind"] == "b") + 10 * X["on"] - 5 * X["price"]
    X.loc[[20, 21, 90, 149], "price"] = np.nan
    X.loc[[40, 70], "kind"] = None
    model = model.clone().fit(signal[:150] + 0.3 * rng.normal(size=150), X=X[:150])
    assert_allclose(model.predict([1, 2, 3], X=X[150:]), signal[150:], atol=3)


@pytest.mark.parametrize("model", [sc.ARForecaster(0), sc.ARIMAForecaster((0, 0, 0))])
def test_rows_with_unknown_regressors_are_not_fitted(model):
    x = simulate(lambda y: 0, 61)
    X = with_holes(x[:60], 0.2).to_frame("x")
    model.fit(1 + 3 * x[:60], X=X)
    assert_allclose(model.predict([1], X=x[60:].to_frame("x")), 1 + 3 * x[60:], atol=1e-5)


@pytest.mark.parametrize("cls", [sc.SETARForecaster, sc.STARForecaster])
def test_transition_variable_with_holes_or_text(cls):
    x = simulate(lambda y: 0, 200, seed=1)
    y, model = 5 * (x > 0.3) + 0.2 * simulate(lambda y: 0, 200), cls(1, transition_variable="x")
    table = model.fit(y, X=with_holes(x).to_frame("x")).regimes()
    assert ((table["regime"] > 0.5) == (table["transition_variable"] > 0.3)).mean() > 0.98
    with pytest.raises(ValueError, match="holds text or categories"):
        model.fit(y, X=pd.DataFrame({"x": np.where(x > 0, "up", "down")}))


def test_regimes_leave_out_a_series_on_which_the_member_failed():
    members = [("setar", sc.SETARForecaster(4)), ("ar", sc.ARForecaster(1))]
    combiner = sc.MeanCombiner(members).fit(panel(short=ar1(10), long=ar1(60)))
    assert combiner.members_["setar"].regimes().index.unique("id").tolist() == ["long"]
