"""AutoCombiner's `effort`, and the work that its backtest saves on a large panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb._effects.of_X import Effects
from sktime_comb.models.pooled.rows._boosting import Boosting
from tests.combiners.test_joining import StandIn
from tests.helpers import ar1, monthly, panel

FH = [1, 2, 3]


def seasonal(n_series, length):
    """Noise of size 1 around a known season, and that season's next values."""
    course = 50 + 10 * np.sin(2 * np.pi * np.arange(length + len(FH)) / 12)
    noise = np.random.default_rng(0).normal(size=(n_series, length))
    y = panel(**{f"s{i:03}": monthly(course[:length] + own) for i, own in enumerate(noise)})
    return y, np.tile(course[length:], n_series)


def spied_on(monkeypatch, owner, name):
    """The positional arguments of each call of a method from now on."""
    calls, method = [], vars(owner)[name]
    is_of_class = isinstance(method, classmethod)

    def spy(first, *arguments, **keywords):
        calls.append(arguments)
        return (method.__func__ if is_of_class else method)(first, *arguments, **keywords)

    monkeypatch.setattr(owner, name, classmethod(spy) if is_of_class else spy)
    return calls


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_each_effort_finds_a_known_season_and_its_noise(effort):
    y, expected = seasonal(30, 72)
    combiner = sc.AutoCombiner(effort=effort).fit(y, fh=FH)
    assert np.abs(combiner.predict()["y"] - expected).mean() < 0.4
    low, high = combiner.predict_interval(coverage=0.8).to_numpy().T
    # The noise alone needs this width, and the error of the forecast adds to it.
    assert 1 < (high - low).mean() / (2 * 1.28) < 1.4


def test_an_unknown_effort_is_explained():
    with pytest.raises(ValueError, match=r"effort.*'fast'"):
        sc.AutoCombiner(effort="quick").fit(ar1())


def test_pooled_members_train_less_when_fast_and_in_the_backtest(monkeypatch):
    y, calls = seasonal(8, 120)[0].reset_index(), spied_on(monkeypatch, Boosting, "learn")
    y = y.assign(time=np.tile(pd.date_range("2020", periods=120), 8)).set_index(["id", "time"])
    members = [("trees", sc.PooledTreesForecaster()), ("ar", sc.ARForecaster())]
    sizes = {}
    for name, arguments in {
        "own pool": {},
        "fast": {"forecasters": members, "effort": "fast"},
        "user's pool": {"forecasters": members},
    }.items():
        calls.clear()
        sc.AutoCombiner(**arguments).fit(y, fh=6)
        sizes[name] = [len(examples) for examples, *_ in calls]
    final, *in_backtest = sizes["own pool"]
    assert final == sizes["user's pool"][0] > 2 * max(in_backtest)
    assert min(sizes["user's pool"]) > final / 2 > sizes["fast"][0]
    assert len(sizes["fast"]) == 2


def test_fast_has_networks_only_if_the_user_asks_for_them():
    y, fast = seasonal(10, 48)[0], sc.AutoCombiner(effort="fast")
    assert "neural" not in fast.fit(y, fh=FH).members_
    assert "neural" in fast.clone().set_params(neural__random_state=1).fit(y, fh=FH).members_
    assert "neural" in fast.clone().pretrain(y, fh=FH).fit(y, fh=FH).members_


def test_a_fast_backtest_samples_a_large_panel_whatever_its_order():
    y, expected = seasonal(230, 40)
    members = [sc.DynamicThetaForecaster(), sc.ETSForecaster()]
    fast = sc.AutoCombiner(members, effort="fast")
    first, second = (
        fast.clone().fit(y, fh=FH),
        fast.fit(y.sort_index(ascending=[False, True]), fh=FH),
    )
    assert first.backtest()["id"].nunique() == 200
    assert set(first.backtest()["id"]) == set(second.backtest()["id"])
    assert_allclose(first.predict_interval(), second.predict_interval().sort_index())
    assert np.abs(first.predict()["y"] - expected).max() < 4
    alone = fast.set_params(pooling="series").set_config(warnings="off").fit(y, fh=FH)
    assert alone.backtest()["id"].nunique() == 230


def test_a_large_panel_is_backtested_whole_with_one_fit_of_each_series(monkeypatch):
    y, calls = seasonal(100, 40)[0], spied_on(monkeypatch, sc.ETSForecaster, "_learn_series")
    rows = sc.AutoCombiner().fit(y, fh=FH).backtest()
    assert len(calls) == 2 * 100
    assert rows.groupby("id")["origin"].nunique().min() > 3 and rows["ets"].notna().all()


def test_one_long_series_leaves_the_pooled_members_of_short_ones_their_history(monkeypatch):
    y = pd.concat([seasonal(20, 30)[0], panel(long=ar1(400))])
    calls = spied_on(monkeypatch, sc.PooledNeuralForecaster, "_train")
    networks = [("neural", sc.PooledNeuralForecaster())]
    sc.AutoCombiner(effort="fast", sp=1, extra_forecasters=networks).fit(y, fh=24)
    assert len(calls[1][0][0]) >= 15


def test_a_slow_member_is_asked_twice_for_a_sample_of_a_large_panel():
    combiner = sc.AutoCombiner([sc.DynamicThetaForecaster()], pretrained=StandIn())
    rows = combiner.fit(seasonal(60, 50)[0], fh=FH).backtest()
    asked = rows.dropna().groupby("id")["origin"].nunique()
    assert asked.tolist() == [2] * 24


def test_members_share_the_effects_of_X_and_still_give_them(monkeypatch):
    rng = np.random.default_rng(0)
    X = monthly(rng.normal(size=63)).to_frame("price")
    y = 100 - 8 * X["price"] + rng.normal(size=63)
    calls = spied_on(monkeypatch, Effects, "_all_and_rare")
    combiner = sc.AutoCombiner().fit(y[:60], X[:60], fh=FH)
    assert len(calls) == len({(len(series), *rest) for series, *rest in calls})
    found = combiner.predict_members(X=X[60:])
    # The plain members repeat last year's noise too.
    assert_allclose(found.T, np.tile(100 - 8 * X["price"][60:], (found.shape[1], 1)), atol=3)
