"""The default backtest fits costly members at a few origins, and reuses its work in an update."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from sktime_comb._members.member import Member
from tests.helpers import Spy, ar1, calls, panel

Y = ar1(100)
ETS = ("ets", sc.ETSForecaster(sp=1))
POOLED = ("pooled", sc.PooledNeuralForecaster(hidden=4, max_steps=5))


@pytest.fixture
def fits(monkeypatch):
    """The lengths of the series in each fit of a member."""
    log, learn = [], Member._learn

    def logged(member, series, steps, run):
        log.append([len(one) for one in series])
        return learn(member, series, steps, run)

    monkeypatch.setattr(Member, "_learn", logged)
    return log


def test_a_costly_member_is_fitted_at_a_few_origins_and_advanced(fits):
    table = sc.BatesGrangerCombiner([ETS]).fit(Y, fh=3).backtest()
    ends = np.array([lengths[0] for lengths in fits[1:]])
    assert len(ends) <= 5
    assert table["origin"].equals(
        sc.MeanCombiner([sc.ARForecaster(1)]).fit(Y, fh=3).backtest()["origin"]
    )
    for origin, rows in list(table.groupby("origin"))[::7]:
        seen = Y[:origin]
        model = ETS[1].clone().fit(Y[: ends[ends <= len(seen)].max()])
        assert_allclose(rows["ets"], model.update(seen, update_params=False).predict(len(rows)))


def test_a_splitter_means_a_refit_in_each_fold(fits):
    sc.BatesGrangerCombiner([ETS], cv=ExpandingGreedySplitter(1, folds=4)).fit(Y, fh=1)
    assert fits == [[100], [96], [97], [98], [99]]


@pytest.mark.parametrize("member", [ETS, POOLED], ids=["local", "pooled"])
@pytest.mark.parametrize("pooling", ["series", "panel"])
def test_no_later_value_of_any_series_reaches_a_frozen_forecast(member, pooling):
    y = panel(a=Y, b=ar1(100, 1)[30:], c=ar1(100, 2)[88:]).mask(lambda y: y > 52.5)
    is_later = y.index.get_level_values("time") > Y.index[95]
    before, after = (
        sc.MeanCombiner([member], pooling=pooling)
        .fit(one, fh=3)
        .backtest()
        .query("origin <= @Y.index[95]")
        for one in (y, y.add(9 * is_later, axis=0))
    )
    assert before[member[0]].notna().all()
    assert_frame_equal(before.drop(columns="actual"), after.drop(columns="actual"))


def test_origins_cover_every_phase_and_reach_the_last_point_at_every_step():
    t = np.arange(24 * 200)
    values = (
        np.sin(2 * np.pi * t / 24)
        - (t // 24 % 7 > 4)
        + np.random.default_rng(0).normal(0, 0.1, len(t))
    )
    y = pd.Series(values, pd.date_range("2024-01-01", periods=len(t), freq="h"))
    table = sc.MeanCombiner([sc.DynamicThetaForecaster()]).fit(y, fh=24).backtest()
    assert (24 * table["origin"].dt.dayofweek + table["origin"].dt.hour).nunique() == 168
    targets = table["origin"] + pd.to_timedelta(table["step"], "h")
    assert (targets.groupby(table["step"]).max() == y.index[-1]).all()


def test_series_that_share_weights_have_their_origins_at_the_same_times():
    y = panel(**{f"s{k}": ar1(120, seed=k).iloc[7 * k % 30 :] for k in range(60)})
    combiner = sc.BatesGrangerCombiner([sc.ARForecaster(1), ETS[1]], pooling="panel").fit(y, fh=4)
    table = combiner.backtest()
    origins = table["origin"].groupby(table.iloc[:, 0]).agg(frozenset)
    assert all(own <= max(origins, key=len) for own in origins)
    assert 4 < min(map(len, origins)) < 20


def test_rows_grow_no_faster_than_the_horizon():
    y = pd.Series(np.random.default_rng(0).normal(size=5000))
    short, long = (
        len(sc.MeanCombiner([sc.ARForecaster(0)]).fit(y, fh=h).backtest()) for h in (100, 1000)
    )
    assert long < 10 * short


def test_an_average_reuses_its_folds_in_an_update():
    combiner = sc.MeanCombiner([Spy()]).fit(Y[:-1], fh=6)
    combiner.predict_interval()
    Spy.log.clear()
    found = combiner.update(Y[-1:]).predict_interval()
    assert len(calls("fit")) == 2
    assert_frame_equal(found, combiner.clone().fit(Y, fh=6).predict_interval())


@pytest.mark.parametrize("member", [ETS, POOLED], ids=["local", "pooled"])
def test_updates_refit_little_and_equal_a_fresh_fit(member, fits):
    y = panel(**{f"s{i}": ar1(100, i) for i in range(30)})
    times = y.index.get_level_values("time")
    combiner = sc.BatesGrangerCombiner([member], pooling="panel").fit(y[times < Y.index[92]], fh=6)
    fits.clear()
    for time in Y.index[92:]:
        combiner.update(y[times == time])
    assert sum(map(len, fits)) <= 30 * (8 + 2)
    assert_frame_equal(combiner.backtest(), combiner.clone().fit(y, fh=6).backtest())


def test_a_frozen_model_that_meets_a_zero_is_refitted():
    y = pd.Series(
        100 * 1.05 ** np.arange(80) * (1 + 0.1 * np.random.default_rng(0).normal(size=80))
    )
    combiner = sc.RegressionCombiner([ETS], on_error="raise").fit(y.mask(y.index == 65, 0), fh=1)
    assert combiner.backtest()["ets"].notna().all()
