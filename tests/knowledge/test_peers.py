"""Young and new series, attributes, related series, and pretraining."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sktime.forecasting.compose import MultiplexForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter

import sktime_comb as sc
from sktime_comb._peers.attributes import by_attributes
from sktime_comb.exceptions import FallbackWarning
from tests.knowledge.series import days, months, noisy, relative_error, stacked, wave, weekly

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
PEAKS = {"ice": 7, "tea": 1}


def assortment(n_each, n_months, sizes=lambda kind, k: 50 + 5 * k):
    """The truth and its noisy values, for two kinds of item with opposite seasons."""
    truth = stacked(
        {
            (kind, f"{kind}{k}"): sizes(kind, k) * wave(months(n_months), peak)
            for kind, peak in PEAKS.items()
            for k in range(n_each)
        },
        ("kind", "item", "time"),
    )
    return truth, noisy(truth["y"], 0.04).to_frame()


def level(frame, name):
    return frame.index.get_level_values(name)


def as_column(y):
    """The same with the kind in X, and not in the index."""
    return y.droplevel("kind"), pd.DataFrame({"kind": level(y, "kind")}, y.droplevel("kind").index)


@pytest.mark.parametrize("how", ["index", "column", "update"])
@pytest.mark.parametrize("age", [4, 15])
def test_a_young_item_takes_the_season_of_its_kind(how, age):
    truth, y = assortment(5, 48)
    is_young = level(y, "item") == "ice0"
    y = y[(level(y, "time") < "2020-07") & ~(is_young & (level(y, "time") < months(48)[42 - age]))]
    model = sc.AutoCombiner()
    if how == "update":
        model.fit(y.drop("ice0", level="item"), fh=6)
        before = model.predict()
        model.update(y[level(y, "item") == "ice0"], update_params=False)
        assert_allclose(model.predict().loc[before.index], before)
    else:
        model.fit(*(as_column(y) if how == "column" else (y,)), fh=6)
    forecast = model.predict().xs("ice0", level="item")
    assert relative_error(forecast, truth.loc["ice"].loc["ice0"][42:]) < 0.08


def test_four_values_set_no_trend_and_get_honest_intervals():
    truth, y = assortment(30, 60)
    is_young, is_past = level(y, "item").str[3:].astype(int) < 15, level(y, "time") < "2021-01"
    model = sc.AutoCombiner().fit(y[is_past & ~(is_young & (level(y, "time") < "2020-09"))], fh=12)
    actual = y[is_young & ~is_past]["y"]
    assert relative_error(model.predict().loc[actual.index], truth[is_young & ~is_past]) < 0.04
    low, high = model.predict_interval(coverage=0.8).loc[actual.index].T.values
    assert 0.75 < actual.between(low, high).mean() < 0.97


def test_a_young_item_that_ramps_up_is_not_held_at_its_average():
    truth, y = assortment(5, 48)
    ramp = truth.loc["ice"].loc["ice0", "y"][36:] * np.arange(1, 13) / 6
    y = pd.concat([y, stacked({("ice", "new"): ramp}, y.index.names)])
    forecast = sc.AutoCombiner().fit(y[level(y, "time") < "2020-07"], fh=3).predict()
    assert (forecast.loc["ice"].loc["new", "y"] > 0.75 * ramp[6:9]).all()


@pytest.mark.parametrize("phase", [0, 2, 4, 6])
def test_a_few_steady_values_refute_the_strong_season_of_the_others(phase):
    rng = np.random.default_rng(0)

    def sales(n, height):
        season = height * np.sin(2 * np.pi * (np.arange(-n, 0) + phase) / 7)
        days = pd.date_range(end="2024-11-01", periods=n)
        return pd.Series(10 * np.exp(season + rng.normal(0, 0.05, n)), days)

    y = pd.concat({"a": sales(21, 2), "b": sales(22, 2), "new": sales(4, 0)}).to_frame("y")
    forecast = sc.AutoCombiner().fit(y, fh=range(1, 8)).predict()
    # The others peak at 70.
    assert forecast.loc["new", "y"].between(5, 20).all()


def test_nothing_is_borrowed_from_series_without_a_season():
    items = {k: noisy(pd.Series(100.0, months(48)), 0.2, k)[44 * (k == 0) :] for k in range(8)}
    assert "borrowed" not in sc.AutoCombiner().fit(stacked(items), fh=3).summary()


def test_a_young_item_takes_the_effect_of_a_promotion_that_it_never_had():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(8), range(66)], names=["item", "time"])
    X = pd.DataFrame({"promotion": rng.random(len(index)) < 0.2}, index, dtype=float)
    X.loc[0, "promotion"] = (np.arange(66) == 62).astype(float)
    y = noisy(100 * (1 + X["promotion"]), 0.04).to_frame("y")
    past = (level(y, "time") < 60) & ((level(y, "item") > 0) | (level(y, "time") > 53))
    forecast = sc.AutoCombiner().fit(y[past], X[past], fh=6).predict(X=X[level(y, "time") >= 60])
    assert_allclose(forecast.loc[0, "y"], [100, 100, 200, 100, 100, 100], rtol=0.12)


def test_a_panel_shares_a_year_that_it_has_seen_once():
    truth, y = assortment(6, 36)
    forecast = sc.AutoCombiner().fit(y[level(y, "time") < "2018-07"], fh=18).predict_members()
    assert relative_error(forecast["shared"], truth[level(y, "time") >= "2018-07"]) < 0.07


def test_an_odd_last_value_in_the_low_season_barely_lifts_the_shared_year():
    shape = np.resize([50, 60, 8, 55, 90, 95, 60, 100, 85, 88, 70, 110.0], 39)
    y = stacked({k: noisy(pd.Series(shape, months(39)), 0.03, k)[:27] for k in range(5)})
    y.iloc[-1] *= 4
    model = sc.AutoCombiner(repair=False).fit(y, fh=12)
    assert model.predict_members().loc[4, "shared"].sum() == pytest.approx(shape[27:].sum(), 0.15)


@pytest.fixture(scope="module")
def launch():
    """A fit to 30 items, and the future of those and of 100 that it has never seen."""
    rng = np.random.default_rng(1)
    sizes = {"ice": 400, "tea": 40}
    y, X = as_column(assortment(65, 42, lambda kind, k: sizes[kind] * rng.lognormal(0, 0.3))[1])
    is_past, is_old = level(y, "time") < "2020-01", level(y, "item").str[3:].astype(int) < 15
    model = sc.AutoCombiner().fit(y[is_past & is_old], X[is_past & is_old], fh=6)
    return model, X[~is_past], y[~is_past & ~is_old]


def test_items_without_history_get_honest_intervals(launch):
    model, X, actual = launch
    low, middle, high = (
        model.predict_quantiles(X=X, alpha=[0.1, 0.5, 0.9]).loc[actual.index].T.values
    )
    assert 0.68 < np.mean((low < actual["y"]) & (actual["y"] < high)) < 0.92
    assert_allclose(model.predict(X=X).loc[actual.index, "y"], middle)
    assert relative_error(middle, actual) < 0.3
    assert_allclose(model.predict(X=X).loc[model.predict().index], model.predict())


def test_the_size_of_a_new_item_is_one_doubt_for_all_steps(launch):
    model, X, _ = launch
    X = X.loc[["ice0", "ice20"]]
    assert np.corrcoef(model.predict_paths(X=X).loc["ice20"])[0, -1] > 0.8
    totals = model.predict_totals(X=X)
    assert totals.loc["ice20", 0.5] == pytest.approx(
        model.predict(X=X).loc["ice20"].sum().item(), 0.05
    )


def test_a_new_item_is_forecast_from_its_first_row_in_X(launch):
    model, X, _ = launch
    assert len(model.predict(X=X.loc[["ice20"]][2:]).loc["ice20"]) == 4


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 100))
def test_a_name_that_no_two_series_share_has_no_effect(seed):
    values = np.random.default_rng(seed).normal(size=(12, 3))
    guess = by_attributes([np.arange(15)], np.arange(12), values, np.ones(12))
    assert_allclose(guess.values, np.tile(values.mean(axis=0), (15, 1)))


def test_a_text_attribute_with_many_values_adds_few_columns():
    y = stacked({k: noisy(pd.Series(10.0, days(12)), 0.1, k) for k in range(400)})
    X = pd.DataFrame({"brand": [f"brand {k // 2}" for k in level(y, "item")]}, y.index)
    features = sc.PooledTreesForecaster().fit(y, X, fh=1)._learned.features
    assert features.regressors is None
    assert features.attributes.rows.shape == (400, 24)


def followers(n):
    """Two series repeat the moves of six others a step later."""
    rng = np.random.default_rng(0)
    walk = 100 + rng.normal(0, 2, n + 1).cumsum()
    paths = {f"first{k}": walk[1:] for k in range(6)} | {f"late{k}": walk[:-1] for k in range(2)}
    return stacked({key: pd.Series(path + rng.normal(0, 0.2, n)) for key, path in paths.items()})


def test_pooled_models_use_what_related_series_have_just_done_and_no_more():
    y = followers(500)
    model = sc.PooledTreesForecaster().fit(y[level(y, "time") < 300], fh=1)
    first = model.predict()
    fitted = model.update(y[level(y, "time") >= 300], update_params=False).predict(range(-199, 1))
    errors = (fitted - y)["y"].abs().groupby("item").mean()
    # No forecast from a series' own past can err by less than 1.6.
    assert errors["late0"] < 1.1 < 1.5 < errors["first0"]
    assert_allclose(fitted.loc[first.index], first)


@pytest.mark.parametrize(
    "cls", [sc.AutoCombiner, sc.PooledTreesForecaster, sc.PooledNeuralForecaster]
)
def test_pretraining_is_kept_and_no_network_or_tree_is_trained_again(cls, monkeypatch):
    truth, y = assortment(10, 48)
    model = cls().pretrain(y.loc["ice"], fh=range(1, 7))
    monkeypatch.setattr(sc.PooledTreesForecaster, "_train", None)
    monkeypatch.setattr(sc.PooledNeuralForecaster, "_train", None)
    new = y.loc["ice"].loc["ice0", "y"][12:42]
    forecast = model.fit(new, fh=6).predict()
    assert relative_error(forecast, truth.loc["ice"].loc["ice0"][42:]) < 0.08
    for again in (model.clone(), pickle.loads(pickle.dumps(model)), model):
        assert_allclose(again.fit(new, fh=6).predict(), forecast)


def test_a_lone_young_series_borrows_from_the_panel_of_pretraining():
    truth, y = assortment(5, 48)
    model = sc.AutoCombiner().pretrain(y.loc["ice"]).fit(y.loc["ice"].loc["ice0", "y"][38:42], fh=6)
    assert relative_error(model.predict(), truth.loc["ice"].loc["ice0"][42:]) < 0.08


def test_a_second_batch_is_learned_together_with_the_first():
    _, y = assortment(4, 36)
    y, new = y.droplevel("kind"), y.loc["ice"].loc["ice0"]
    in_turn = sc.PooledTreesForecaster().pretrain(y[:144]).pretrain(y[144:])
    at_once = sc.PooledTreesForecaster().pretrain(y)
    assert_allclose(in_turn.fit(new, fh=3).predict(), at_once.fit(new, fh=3).predict())


def test_X_must_be_as_in_pretraining():
    y, X = as_column(assortment(3, 24)[1])
    with pytest.raises(ValueError, match=r"had \['kind'\] in pretrain"):
        sc.PooledTreesForecaster().pretrain(y, X).fit(y, fh=1)
    with pytest.warns(FallbackWarning, match="pretrained without X"):
        sc.PooledTreesForecaster().pretrain(y).fit(y, X, fh=1)


def test_a_pretrained_member_in_a_default_place_serves_a_lone_series(monkeypatch):
    y = assortment(4, 36)[1].loc["ice"]
    trees = sc.PooledTreesForecaster().pretrain(y, fh=3)
    monkeypatch.setattr(sc.PooledTreesForecaster, "_train", None)
    new = assortment(5, 36)[1].loc["ice"].loc["ice4"]
    combiner = sc.AutoCombiner(extra_forecasters=[("trees", trees)], on_error="raise")
    assert combiner.fit(new, fh=3).members_["trees"].get_pretrained_params()


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (sc.PooledTreesForecaster(), {"point": "mean"}),
        (sc.AutoCombiner([("m", sc.PooledTreesForecaster())]), {"m": sc.ARForecaster(1)}),
    ],
)
def test_set_params_says_that_it_forgets_the_pretraining(model, change):
    model = model.clone().pretrain(assortment(4, 36)[1].loc["ice"])
    assert model.set_params().get_pretrained_params()
    with pytest.warns(FallbackWarning, match="forget what pretrain"):
        assert not model.set_params(**change).get_pretrained_params()


def test_a_search_over_pretrained_candidates_keeps_them(monkeypatch):
    y, points = assortment(4, 36)[1].loc["ice"], ["mean", "median"]
    candidates = [(point, sc.PooledTreesForecaster(point=point).pretrain(y)) for point in points]
    monkeypatch.setattr(sc.PooledTreesForecaster, "_train", None)
    grid = {"selected_forecaster": points}
    search = ForecastingGridSearchCV(MultiplexForecaster(candidates), SingleWindowSplitter(1), grid)
    assert search.fit(y.loc["ice0"]).best_forecaster_.forecaster_.get_pretrained_params()


def with_a_new_item(y, ahead):
    """A useless X for the past, and a future X that also has the item "new"."""
    X = pd.DataFrame({"x": np.random.default_rng(0).random(len(y))}, y.index)
    keys = [*y.index.unique("item"), "new"]
    return X, pd.DataFrame(
        {"x": 0.5}, pd.MultiIndex.from_product([keys, ahead], names=y.index.names)
    )


@pytest.mark.parametrize("sizes", [(5, 500), (5, 50, 500), (1, 2, 3, 10_000)])
def test_a_new_item_has_a_mean_within_the_range_of_its_peers(sizes):
    index = days(67)
    y = stacked({f"i{size}": noisy(weekly(index[:60], size), 0.1, size) for size in sizes})
    X, future = with_a_new_item(y, index[60:])
    model = sc.AutoCombiner(point="mean").fit(y, X, fh=7)
    mean = model.predict(X=future).loc["new", "y"].mean()
    assert min(sizes) < mean < max(sizes)
    assert model.predict_totals(X=future).loc["new", "mean"] == pytest.approx(7 * mean, rel=0.15)


def test_a_new_item_counts_in_a_reconciled_total_from_its_first_day():
    index = days(67)
    items = {key: noisy(weekly(index[:60]), 0.05, k) for k, key in enumerate("abc")}
    y = stacked(items | {"__total": sum(items.values())})
    X, future = with_a_new_item(y, index[60:])
    future = future.drop([("new", day) for day in index[60:62]])
    model = sc.AutoCombiner(reconcile=True).fit(y, X, fh=7)
    for table in (model.predict(X=future), model.predict_paths(X=future, n_paths=20)):
        assert_allclose(table.loc["__total"], table.drop("__total").groupby("time").sum())
    medians = model.predict_quantiles(X=future, alpha=0.5).loc["__total"].iloc[:, 0]
    assert_allclose(medians, weekly(index[60:]) * [3, 3, 4, 4, 4, 4, 4], rtol=0.08)


def test_a_young_item_borrows_no_lockdown():
    index = pd.date_range("2019-01-06", periods=112, freq="W")
    usual = 100 * wave(index, 7)
    locked = usual * np.where((index > "2020-03-20") & (index < "2020-05-20"), 0.1, 1)
    y = stacked({f"old {k}": noisy(locked, 0.05, k) for k in range(8)} | {"young": usual[-10:]})
    forecast = sc.AutoCombiner().fit(y, fh=14).predict().loc["young", "y"]
    assert_allclose(forecast, 100 * wave(forecast.index, 7), rtol=0.3)


def test_a_young_item_is_out_of_season_when_those_like_it_are():
    index = months(65)
    ice = pd.Series(100.0 * index.month.isin(range(4, 11)), index)
    items = {("ice", k): noisy(ice, 0.05, k)[:57] for k in range(5)} | {("ice", 9): ice[53:57]}
    items |= {("tea", k): noisy(0 * ice + 50, 0.05, k)[:57] for k in range(5)}
    forecast = sc.AutoCombiner().fit(stacked(items, ["kind", "item", "time"]), fh=8).predict()
    assert_allclose(forecast.loc[("ice", 9), "y"], ice[57:], atol=10)
