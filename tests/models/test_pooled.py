"""The pooled trees and networks, and the features that they share."""

import pickle
import sys
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.stats import logistic

import sktime_comb as sc
from sktime_comb._base.run import Run
from sktime_comb._data import read_panel
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._seasons.cycles import local_times, share_elapsed
from sktime_comb.exceptions import ExtrapolationWarning
from sktime_comb.models.pooled import _perceptron
from sktime_comb.models.pooled._windows import Windows
from sktime_comb.models.pooled.rows._distribution import KNOTS
from sktime_comb.models.pooled.rows._features import Features, Layout
from tests.fits import from_origins, one_by_one
from tests.helpers import monthly, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

both = pytest.mark.parametrize(
    "model", [sc.PooledTreesForecaster, sc.PooledNeuralForecaster], ids=["trees", "networks"]
)

TASKS = [Task(np.arange(1, 7))]


def points(fit, history, tasks):
    """A row per series."""
    request = Request.ahead(history, [task.steps for task in tasks], tasks)
    return fit.forecast(history, request, Run()).point.reshape(len(history), -1)


def daily(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values)), name="y")


def weekly_pattern(n, seed=0):
    noise = np.random.default_rng(seed).normal(size=n)
    return daily(50 + np.resize([0, 2, 4, 6, 8, 20, -20], n) + noise)


def test_perceptron_gradient():
    sizes, rng = [2, 3, 3, 2], np.random.default_rng(0)
    inputs = rng.normal(size=(100, 2))
    flat, gradient, slope = rng.normal(size=29), np.zeros(29), rng.normal(size=(len(inputs), 2))

    def values(flat):
        return _perceptron.activations(_perceptron._as_layers(flat, sizes), inputs)

    layers, gradients = (_perceptron._as_layers(part, sizes) for part in (flat, gradient))
    _perceptron.backpropagate(layers, values(flat), slope, gradients)
    assert_allclose(
        gradient, approx_fprime(flat, lambda p: np.sum(values(p)[-1] * slope)), atol=1e-4
    )


def cycles(n_series):
    """Noisy cycles of nine points, with any phase, size and length, and their next six values."""
    rng, series, future = np.random.default_rng(0), {}, []
    for i in range(n_series):
        t = np.arange(rng.integers(20, 50)) + 9 * rng.random()
        signal = 10 ** rng.uniform(0, 4) * (3 + np.sin(2 * np.pi * t / 9))
        series[f"s{i}"] = monthly(signal[:-6] * (1 + 0.03 * rng.normal(size=len(t) - 6)))
        future.extend(signal[-6:])
    return panel(**series), np.array(future)


def test_pooled_networks_learn_what_the_series_share():
    y, future = cycles(150)
    model = sc.PooledNeuralForecaster(sp=1).fit(y, fh=range(1, 7))
    assert np.abs(model.predict()["y"] / future - 1).mean() < 0.04
    low, high = model.predict_interval(coverage=0.8).to_numpy().T
    assert np.mean((low < future) & (future < high)) > 0.8
    assert np.isfinite(model.predict(range(1, 20))).all(axis=None)


@both
def test_results_follow_the_seed(model):
    y, _ = cycles(5)
    first, again, other = (model(random_state=seed).fit(y).predict([1]) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_features_match_a_plain_loop():
    y = weekly_pattern(90)
    history = read_panel(y, None)
    origins, steps = np.array([60, 60, 75]), np.array([1, 9, 7])
    rows = Features.of(history, TASKS, [(7,)], 7, 10).reader(history)(
        Request.of([origins], [steps], TASKS)
    )
    for row, (origin, step) in enumerate(zip(origins, steps, strict=True)):
        past = y.to_numpy()[:origin]
        alike = [past[t] for t in range(origin + step - 1, -1, -7) if t < origin]
        expected = {
            0: past[-1],
            2: past[-3],
            3: np.median(past[-5:]),
            6: past[-14:].mean(),
            14: alike[0],
            15: alike[1],
            16: np.average(alike[:8], weights=0.75 ** np.arange(8)),
            17: np.median(alike[:7]),
        }
        found = rows.centre[row] + rows.scale[row] * rows.guesses[row, list(expected)]
        assert rows.centre[row] == pytest.approx(past[-7:].mean())
        assert_allclose(found, list(expected.values()), atol=0.01)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    st.integers(1, 59),
    st.integers(1, 20),
    st.sampled_from([(), (4,), (3, 12.5)]),
    st.integers(0, 99),
)
def test_no_feature_sees_past_its_origin(origin, step, seasons, seed):
    rng = np.random.default_rng(seed)
    y = pd.Series(rng.normal(2, size=80)).mask((rng.random(80) < 0.2) & (np.arange(80) > 0))
    (series,) = read_panel(y, pd.DataFrame({"x": rng.normal(size=80)}))
    other = replace(series, y=np.append(series.y[:origin], rng.normal(size=80 - origin)))
    features = Features.of([series], TASKS, [seasons], None, 8)
    # The later origin makes the builder read the whole series.
    origins, steps = [np.array([origin, 79])], [np.array([step, 1])]
    rows = [
        features.reader([one])(Request.of(origins, steps, TASKS))[:1] for one in (series, other)
    ]
    for first, second in zip(*map(astuple, rows), strict=True):
        assert_array_equal(first, second)
    windows = [Windows.at([one.y], origins, 9, 3) for one in (series, other)]
    assert_array_equal(windows[0].past[0], windows[1].past[0])
    assert_array_equal(windows[0].trend[0], windows[1].trend[0])


def test_a_window_that_is_fed_values_equals_one_cut_later():
    z = np.random.default_rng(0).normal(size=30).cumsum()
    fed = Windows.at([z], [np.array([20])], 8, 4).fed(z[None, 20:24])
    later = Windows.at([z], [np.array([24])], 8, 4)
    assert_allclose(fed.past, later.past)
    assert_allclose(fed.trend, later.trend)


def test_the_calendar_follows_the_local_clock():
    index = pd.date_range("2021-03-26", periods=100, freq="h", tz="Europe/London")
    (series,) = read_panel(pd.Series(1.0, index), None)
    times = local_times(series.clock, series.ticks)
    assert_allclose(24 * share_elapsed(times, "day"), index.hour)
    assert_allclose(7 * share_elapsed(times, "week"), index.dayofweek)
    assert_allclose(12 * share_elapsed(times, "year"), 2 + (index.day - 1) / 31)


def test_logistic_knots_give_logistic_quantiles():
    alpha = np.array([1e-4, 0.05, 0.5, 0.61, 0.999])
    assert_allclose(
        at_levels(logistic.ppf(KNOTS)[None], KNOTS, alpha)[0], logistic.ppf(alpha), atol=1e-9
    )


@both
@pytest.mark.parametrize("with_X", [False, True])
def test_many_origins_at_once_equal_one_at_a_time(model, with_X):
    y = panel(a=monthly(weekly_pattern(60).to_numpy()), b=monthly(weekly_pattern(45, 1).to_numpy()))
    y.iloc[[20, 39, 52]] = np.nan
    # This value ends the logs of the window networks.
    y.iloc[54] = -1
    X = pd.DataFrame({"x": np.sin(np.arange(len(y)))}, y.index) if with_X else None
    history, run = read_panel(y, X), Run()
    fit = model(sp=7)._learn([s.cut(0, 35) for s in history], [Task(np.arange(1, 4))] * 2, run)
    asked = fit, history, [35, 40, 57], [9, 2, 3], [0.1, 0.8]
    assert_allclose(from_origins(*asked), one_by_one(*asked), rtol=1e-6)


@both
def test_a_frozen_fit_serves_later_origins_with_honest_intervals(model):
    y = weekly_pattern(700)
    fit = model().fit(y[:400], fh=range(1, 8))._learned
    origins = np.arange(400, 693, 7)
    table = from_origins(fit, read_panel(y, None), origins, [7] * len(origins), [0.1, 0.9])
    actual = y.to_numpy()[400:694]
    # The noise alone has a mean absolute size of 0.8.
    assert np.abs(table[:, 0] - actual).mean() < 1
    assert 0.68 < np.mean((table[:, 1] < actual) & (actual < table[:, 2])) < 0.92


@both
def test_a_promotion_is_forecast_near_its_full_size(model):
    y = weekly_pattern(207)
    offer = np.where(np.random.default_rng(1).random(207) < 0.08, "sale", "none")
    offer[200:] = ["none", "none", "sale", "none", "none", "none", "unheard of"]
    X = pd.DataFrame({"offer": offer, "flag": np.arange(207) % 5 == 0}, y.index)
    y += 100 * (offer == "sale")
    forecast = model().fit(y[:200], X[:200], range(1, 8)).predict(X=X[200:])
    assert_allclose(forecast, y[200:], atol=12)


@both
def test_categories_mean_the_same_in_every_series(model):
    rng, ys, Xs = np.random.default_rng(0), {}, {}
    for i in range(12):
        kind = np.where(rng.random(62) < (0.2 if i % 2 else 0.8), "high", "low")
        kind[60:] = "high", "low"
        Xs[i] = pd.DataFrame({"kind": kind})
        ys[i] = pd.Series(20 + 10 * (kind == "high") + rng.normal(size=62))[:60].to_frame("y")
    X = pd.concat(Xs)
    forecast = model(sp=1).fit(pd.concat(ys), X, [1, 2]).predict(X=X)
    assert_allclose(forecast["y"], np.tile([30, 20], 12), atol=2)


@both
def test_future_X_far_outside_its_range_is_capped_with_a_warning(model):
    y = weekly_pattern(101)
    X = pd.DataFrame({"price": np.random.default_rng(2).normal(size=101)}, y.index)
    fitted = model().fit(y[:100] + X["price"][:100], X[:100], [1])
    with pytest.warns(ExtrapolationWarning, match="price"):
        assert abs(fitted.predict(X=X[100:] + 1e9).iloc[0] - 50) < 100


@both
def test_means_of_sparse_counts_add_up_and_are_given_where_asked(model):
    rng = np.random.default_rng(0)
    rates = rng.uniform(0.1, 0.6, 100)
    y = panel(**{f"s{i:03}": monthly(rng.poisson(rate, 50) * 1.0) for i, rate in enumerate(rates)})
    means = model(point="mean").fit(y, fh=range(1, 7)).predict()["y"]
    assert means.sum() == pytest.approx(6 * rates.sum(), rel=0.1)
    history, tasks = read_panel(y, None), [replace(TASKS[0], wants_mean=i < 50) for i in range(100)]
    found = points(model()._learn(history, tasks, Run()), history, tasks)
    assert found[:50].sum() == pytest.approx(6 * rates[:50].sum(), rel=0.15)
    assert found[50:].sum() < 0.5 * 6 * rates[50:].sum()


@both
def test_odd_series_barely_move_the_others(model):
    usual = {f"s{i}": weekly_pattern(100, i) for i in range(8)}
    odd = {
        "outlier": weekly_pattern(100).mask(np.arange(100) == 70, 1e4),
        "constant": daily(np.full(100, 3.0)),
        "short": daily([1.0, 5.0, 2.0]),
        "almost constant": daily(7 + 1e-9 * (np.arange(100) % 11 == 0)),
    }
    alone = model().fit(panel(**usual), fh=range(1, 8)).predict()["y"]
    together = model().fit(panel(**usual, **odd), fh=range(1, 8)).predict()["y"]
    assert (together[alone.index] - alone).abs().mean() < 0.3
    assert_allclose(together["constant"], 3)
    assert_allclose(together["almost constant"], 7)
    assert together["short"].between(0, 12).all()
    assert together["outlier"].between(0, 200).all()


@both
def test_new_series_and_far_steps_after_saving(model):
    fitted = model().fit(panel(a=weekly_pattern(200), b=weekly_pattern(200, 1)), fh=[7])
    opened = pickle.loads(pickle.dumps(fitted))
    new = 10 * weekly_pattern(130, 2)
    forecast = opened.update(panel(c=new[:100]), update_params=False).predict(range(1, 31))["y"]
    assert_allclose(forecast["c"], new[100:], atol=50)
    assert_allclose(forecast["a"].iloc[6], fitted.predict()["y"]["a"])


@both
def test_two_seasons_at_once_in_any_unit(model):
    t = np.arange(624)
    signal = 20 + 5 * np.sin(2 * np.pi * t / 6) + 4 * np.sin(2 * np.pi * t / 17.5)
    y = pd.Series(signal + 0.3 * np.random.default_rng(0).normal(size=624))[:600]
    forecast, scaled = (model(sp=(6, 17.5)).fit(y * u, fh=range(1, 25)).predict() for u in (1, 1e9))
    assert np.abs(forecast - signal[600:]).mean() < 0.4
    assert_allclose(scaled / 1e9, forecast, rtol=1e-6)


def test_an_update_that_ends_the_logs_gives_a_warning():
    y = monthly(weekly_pattern(41).to_numpy())
    fitted = sc.PooledNeuralForecaster(max_steps=5).fit(y[:40], fh=[1])
    with pytest.warns(ExtrapolationWarning, match="no longer see it in logs"):
        fitted.update(-y[40:], update_params=False)
    assert np.isfinite(fitted.predict()).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sc.PooledTreesForecaster(point="mode"), "'median', 'mean'"),
        (sc.PooledTreesForecaster(sp=1.5), "sp must be"),
        (sc.PooledNeuralForecaster(hidden=10**6), "hidden.*limit"),
        (sc.PooledNeuralForecaster(max_steps=10**9), "max_steps.*limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(weekly_pattern(30))


def test_a_new_series_gets_its_mean_from_networks_that_gave_medians():
    rng = np.random.default_rng(0)
    y = panel(a=monthly(50 + rng.normal(size=60)), b=monthly(rng.poisson(0.4, 300) * 1.0))
    history, tasks = read_panel(y, None), [TASKS[0], replace(TASKS[0], wants_mean=True)]
    model = sc.PooledNeuralForecaster(sp=1)
    fit = model._learn(history[:1], TASKS, Run())
    first, second = points(model._add_series(fit, history, tasks, 1, Run()), history, tasks)
    assert_array_equal(first, points(fit, history[:1], TASKS)[0])
    assert second.mean() == pytest.approx(0.4, abs=0.2)


@both
@pytest.mark.parametrize("point", ["median", "mean"])
@pytest.mark.parametrize("n", [4, 5, 7, 10])
def test_a_handful_of_points(model, point, n):
    fitted = model(point=point).fit(pd.Series(10 + np.sin(np.arange(n))), fh=[1, 8])
    assert fitted.predict().between(5, 15).all()
    assert np.isfinite(fitted.predict_interval()).all(axis=None)


@both
@pytest.mark.parametrize(("n_series", "is_found"), [(40, True), (5, False)])
def test_many_series_teach_a_season_that_none_has_twice(model, n_series, is_found):
    rng, weeks = np.random.default_rng(0), pd.date_range("2021-01-03", periods=90, freq="W")
    patterns = np.tile(10 * rng.normal(size=(n_series, 52)), 2)[:, :96]
    rows = 100 + patterns[:, :90] + rng.normal(size=(n_series, 90))
    y = panel(**{f"s{i}": pd.Series(row, weeks) for i, row in enumerate(rows)})
    errors = model().fit(y, fh=range(1, 7)).predict()["y"] - 100 - patterns[:, 90:].ravel()
    assert (errors.abs().mean() < 3) == is_found


def test_windows_scale_alike_in_pieces(monkeypatch):
    walk = np.random.default_rng(0).normal(size=60).cumsum()
    windows, is_log = Windows.at([walk], [np.arange(3, 60)], 8, 4), np.zeros(57, bool)
    whole = windows.scaled(6, is_log)
    monkeypatch.setattr("sktime_comb.models.pooled._windows._ROWS_AT_ONCE", 10)
    for expected, found in zip(whole, windows.scaled(6, is_log), strict=True):
        assert_array_equal(found, expected)


def test_a_model_trained_on_fewer_columns_gets_those_alone():
    y = weekly_pattern(90)
    history = read_panel(y, pd.DataFrame({"a": y.shift(3), "b": y.shift(9)}))
    today, request = Features.of(history, TASKS, [(7,)], 7, 10), Request.of([[60]], [[2]], TASKS)
    full = today.reader(history)(request)
    older = replace(today, layout=Layout(13, 9, 7, 1, 3)).reader(history)(request)
    assert_array_equal(older.guesses, np.delete(full.guesses, [13, 23, 24], axis=1))
    assert_array_equal(older.context, np.delete(full.context, [7, 9], axis=1))
    assert_array_equal(older.regressors, np.delete(full.regressors, [3, 8], axis=1))


def test_a_missing_openmp_library_is_explained(monkeypatch):
    class WithoutOpenMP:
        def find_spec(self, name, path=None, target=None):
            if name == "lightgbm":
                raise OSError("libgomp.so.1: cannot open shared object file")

    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    monkeypatch.setattr(sys, "meta_path", [WithoutOpenMP(), *sys.meta_path])
    with pytest.raises(ImportError, match=r"brew install libomp.*libgomp\.so"):
        sc.PooledTreesForecaster().fit(weekly_pattern(60))


def test_a_fall_to_a_hundredth_promises_no_hundredfold_rise():
    t = np.arange(72)
    y = 100 * (1 + 0.25 * np.sin(t * np.pi / 6)) * np.where((t >= 50) & (t < 58), 0.01, 1)
    y = pd.Series(y * np.random.default_rng(0).lognormal(0, 0.02, 72))
    high = sc.PooledNeuralForecaster().fit(y, fh=12).predict_quantiles(alpha=0.999)
    assert high.to_numpy().max() < 5 * y.max()
