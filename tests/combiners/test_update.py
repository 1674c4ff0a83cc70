"""No member goes stale."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.forecasting.arima import ARIMA, StatsModelsARIMA
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.structural import UnobservedComponents
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import STLForecaster, TrendForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer

import sktime_comb as sc
from sktime_comb.exceptions import StaleMemberWarning
from tests.helpers import Spy, ar1, calls, naive_members

Y = load_airline()[:72]
OLD, NEW = Y[:60], Y[60:]
FAST = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.StaleMemberWarning")
@pytest.mark.parametrize("update_params", [True, False])
def test_stock_members_follow_a_shift(update_params):
    members = [
        ARIMA(),
        AutoETS(),
        ThetaForecaster(sp=12),
        StatsModelsARIMA((1, 1, 0)),
        SARIMAX(),
        AutoREG(lags=1),
        UnobservedComponents("local level"),
        STLForecaster(12),
        LogTransformer() * AutoETS(),
        Differencer() * sc.ARForecaster(1),
        sc.MeanCombiner([AutoETS()]),
    ]
    same, shifted = (
        sc.MeanCombiner(members, on_error="raise")
        .fit(OLD, fh=[1])
        .update(NEW + shift, update_params=update_params)
        .predict_members()
        for shift in (0, 300)
    )
    assert (shifted - same).iloc[0].between(150, 600).all(), (shifted - same).T


@pytest.mark.parametrize(
    "member", [ARIMA(), AutoETS(), ThetaForecaster()], ids=lambda member: type(member).__name__
)
def test_members_that_go_stale_alone_are_refitted_in_a_combiner(member):
    with warnings.catch_warnings(record=True):
        same, shifted = (
            member.clone().fit(OLD, fh=[1, 2]).update(NEW + shift, update_params=False).predict()
            for shift in (0, 300)
        )
    assert_allclose(shifted, same, rtol=0.1)
    combiner = sc.MeanCombiner([member]).fit(OLD, fh=[1, 2])
    with pytest.warns(StaleMemberWarning) as caught:
        combiner.update(NEW[:6] + 300, update_params=False).update(
            NEW[6:] + 300, update_params=False
        )
    assert len(caught) == len(combiner.fallbacks_) == 1
    assert (combiner.predict() > same + 30).all()


@pytest.mark.filterwarnings("error")
def test_frozen_updates_refit_nothing_and_keep_the_weights(monkeypatch):
    members = [("naive", NaiveForecaster()), ("trend", TrendForecaster()), *FAST]
    combiner = sc.BatesGrangerCombiner(members).fit(OLD, fh=[1])
    weights, coef = combiner.weights_, combiner.members_["ar"].coef_
    monkeypatch.delattr(NaiveForecaster, "_fit")
    combiner.update(Y[50:], update_params=False)
    assert combiner.predict_members()["naive"].item() == Y.iloc[-1]
    assert combiner.weights_.equals(weights)
    assert_allclose(combiner.members_["ar"].predict([1]), coef @ [1, Y.iloc[-1]])


def test_learning_again_equals_a_fresh_fit_and_reuses_old_folds():
    members, cv = [("spy", Spy()), *FAST], ExpandingWindowSplitter(initial_window=40)
    combiner = sc.RegressionCombiner(members, cv=cv).fit(OLD, fh=[1])
    Spy.log.clear()
    combiner.update(NEW)
    assert len(calls("fit")) == 1 + len(NEW)
    assert_allclose(combiner.predict(), combiner.clone().fit(Y, fh=[1]).predict())
    revised = Y.where(np.arange(72) != 45, 0)
    assert_allclose(
        combiner.update(revised).predict(), combiner.clone().fit(revised, fh=[1]).predict()
    )


def test_sequential_rules_keep_learning_only_when_asked():
    y = ar1(130)
    combiner = sc.OnlineCombiner(FAST).fit(y[:120], fh=[1])
    path = combiner.rule_.weights_path_
    assert len(combiner.update(y[120:125], update_params=False).rule_.weights_path_) == len(path)
    longer = combiner.update(y[125:]).rule_.weights_path_
    assert len(longer) == len(path) + 10
    assert_allclose(longer[: len(path)], path)


def test_a_rewind_forgets_later_data():
    combiner = sc.MeanCombiner([NaiveForecaster("mean"), sc.ARForecaster(1)]).fit(Y, fh=[1])
    with pytest.warns(StaleMemberWarning, match="cannot forget"):
        combiner.update(Y[20:30], update_params=False)
    assert combiner.cutoff[0] == Y.index[29]
    assert combiner.predict_members().iloc[0, 0] == pytest.approx(Y[:30].mean())


def test_update_predict_equals_a_loop():
    combiner = sc.BatesGrangerCombiner(naive_members()).fit(OLD, fh=[1])
    forecasts = combiner.update_predict(NEW, ExpandingWindowSplitter(1, 1), update_params=False)
    for t in range(len(NEW) - 1):
        assert (
            combiner.update(NEW[t : t + 1], update_params=False).predict().iloc[0]
            == forecasts.iloc[t]
        )


def has_new_data(y):
    return len(y) > len(OLD)


def test_asking_for_an_interval_changes_no_later_one():
    members = [*FAST, ("fragile", Spy(40, ("fit", has_new_data)))]
    asked, fresh = (sc.MeanCombiner(members).fit(OLD, fh=[1]) for _ in range(2))
    state = pickle.dumps(asked._learned)
    asked.predict_interval(), asked.backtest()
    assert pickle.dumps(asked._learned) == state
    with pytest.warns(sc.exceptions.MemberFailureWarning):
        found = [c.update(NEW, update_params=False).predict_interval() for c in (asked, fresh)]
    without = sc.MeanCombiner(FAST).fit(OLD, fh=[1]).update(NEW, update_params=False)
    assert_allclose(found[0], found[1])
    assert_allclose(found[0], without.predict_interval())


def test_folds_are_reused_only_for_an_equal_member():
    combiner = sc.BatesGrangerCombiner([("a", Spy()), ("b", Spy(1))]).fit(OLD, fh=[1])
    combiner.forecasters[1][1].bias = 5
    Spy.log.clear()
    table = combiner.update(NEW[:1]).backtest()
    assert_allclose(table["b"] - table["a"], 5)
    assert len(calls("fit")) == 2 + 1 + len(table)
