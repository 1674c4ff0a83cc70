"""Members that join AutoCombiner's pool, or change a default one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SingleWindowSplitter

import sktime_comb as sc
from tests.helpers import Spy, ar1, panel, quantile_weights
from tests.pretrained import FULL, TINY, require

AIRLINE, FH = load_airline(), [1, 2, 3]
DEFAULT = sc.AutoCombiner().fit(AIRLINE, fh=FH)


class StandIn(BaseForecaster):
    """Like sktime's pretrained wrappers: it learns nothing, and `asked` counts its slow calls."""

    _tags = {"requires-fh-in-fit": False, "capability:pred_int": True, "capability:insample": False}
    asked = []

    def __init__(self, lag=12):
        self.lag = lag
        super().__init__()

    def _fit(self, y, X, fh):
        self.context_ = y

    def _predict(self, fh, X):
        StandIn.asked.append(len(self.context_))
        found = self.context_.iloc[fh.to_relative(self.cutoff).to_numpy() - 1 - self.lag]
        return found.set_axis(fh.to_absolute_index(self.cutoff))

    def _predict_quantiles(self, fh, X, alpha):
        point = self._predict(fh, X)
        table = point.to_frame().iloc[:, [0] * len(alpha)] + 40 * (np.array(alpha) - 0.5)
        return table.set_axis(self._get_columns("predict_quantiles", alpha=alpha), axis=1)


class Tagged(StandIn):
    _tags = {"category": ["foundation_model"]}


def test_an_extra_member_changes_no_default_one():
    extras = [("seasonal", NaiveForecaster(sp=12)), Spy()]
    combiner = sc.AutoCombiner(extra_forecasters=extras).fit(AIRLINE, fh=FH)
    found, rows = combiner.predict_members(), DEFAULT.backtest()
    assert list(found) == [*DEFAULT.members_, "seasonal", "Spy"]
    assert_allclose(found[list(DEFAULT.members_)], DEFAULT.predict_members())
    assert_allclose(found["seasonal"], AIRLINE[-12:-9])
    assert combiner.backtest()[rows.columns].equals(rows)


def test_a_default_members_argument_survives_a_clone():
    combiner = sc.AutoCombiner().set_params(ets__combine=False).clone()
    assert combiner.get_params()["ets__combine"] is False
    members = combiner.fit(AIRLINE, fh=FH).members_
    assert list(members) == list(DEFAULT.members_) and not members["ets"].combine
    assert sc.AutoCombiner().set_params(**DEFAULT.get_params()).extra_forecasters is None
    with pytest.raises(ValueError, match="no_such"):
        combiner.set_params(trees__no_such=1)


def test_a_changed_member_keeps_the_combiners_seed():
    y = panel(**{f"s{i}": ar1(110, i) for i in range(4)})
    combiner = sc.AutoCombiner().set_params(neural__max_steps=5).set_params(random_state=7)
    member = combiner.fit(y, fh=FH).members_["neural"]
    assert (member.random_state, member.max_steps) == (7, 5)


def test_a_search_tunes_default_and_extra_members():
    combiner = sc.AutoCombiner(extra_forecasters=[("own", NaiveForecaster())])
    grid = {"ets": [Spy(bias=500), sc.ETSForecaster()], "own__sp": [1, 12]}
    search = ForecastingGridSearchCV(combiner, SingleWindowSplitter(FH), grid, error_score="raise")
    assert search.fit(AIRLINE).cv_results_.iloc[:, 0].nunique() == 4
    assert combiner.get_params()["own__sp"] == 1 and len(combiner.extra_forecasters) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "joining", [{"pretrained": StandIn()}, {"extra_forecasters": [("pretrained", Tagged())]}]
)
def test_a_model_that_learns_nothing_is_asked_seldom_and_follows_frozen_updates(joining):
    StandIn.asked.clear()
    combiner = sc.AutoCombiner(**joining).fit(AIRLINE[:-5], fh=FH)
    origins = combiner.backtest().groupby("origin").first().count()
    assert origins["pretrained"] == len(set(StandIn.asked)) == 7 < origins["theta"] / 2
    combiner.update(AIRLINE[-5:], update_params=False)
    assert_allclose(combiner.predict_members()["pretrained"], AIRLINE[-12:-9])
    assert b"context_" not in pickle.dumps(combiner)
    assert (
        pickle.loads(pickle.dumps(combiner)).predict_interval().equals(combiner.predict_interval())
    )
    assert len(combiner.members_["pretrained"].context_) == len(AIRLINE)


def test_an_update_asks_a_pretrained_model_only_about_the_new_origins():
    y = ar1(300)
    combiner = sc.AutoCombiner(pretrained=StandIn()).fit(y[:276], fh=FH)
    before = set(combiner.backtest().dropna(subset="pretrained")["origin"])
    StandIn.asked.clear()
    after = set(combiner.update(y[276:]).backtest().dropna(subset="pretrained")["origin"])
    assert len(before & after) == 6
    assert set(y.index[np.array(StandIn.asked) - 1]) == after - before


def test_a_pretrained_model_gets_the_events_that_others_are_spared():
    y = 100 + ar1(120)
    y.iloc[50], y.iloc[80:] = 900, 2 * y.iloc[80:]
    combiner = sc.AutoCombiner(pretrained=StandIn(50)).fit(y, fh=FH)
    assert set(combiner.events_["kind"]) == {"outlier", "level shift"}
    assert_allclose(combiner.members_["pretrained"].context_, y)
    assert_allclose(combiner.predict_members()["pretrained"], y[-50:-47])
    # Frozen members keep the level that they learned, and it must be brought to theirs and back.
    later = 4 * (100 + ar1(140)[120:])
    combiner.update(later, update_params=False)
    assert list(combiner.events_["kind"]).count("level shift") == 2
    assert_allclose(combiner.predict_members()["pretrained"], y[-30:-27])


@pytest.mark.parametrize("last", [0, 30, 1000])
def test_a_pretrained_model_is_spared_an_odd_last_value(last):
    y = 100 + ar1(120)
    y.iloc[-1] = last
    combiner = sc.AutoCombiner(pretrained=NaiveForecaster()).fit(y, fh=FH)
    assert_allclose(combiner.predict_members()["pretrained"], y.iloc[-2], rtol=0.02)


def test_a_pretrained_model_gets_the_zeros_of_closed_days():
    days = pd.date_range("2024-01-01", periods=140)
    y = pd.Series((100 + ar1(140).to_numpy()) * (days.day_of_week < 6), days)
    combiner = sc.AutoCombiner(pretrained=StandIn(7)).fit(y, fh=FH)
    assert "Closed: in slots" in combiner.summary()
    assert_allclose(combiner.members_["pretrained"].context_, y)


def test_one_that_takes_panels_gets_new_series():
    class Global(NaiveForecaster):
        pooling = "global"

    combiner = sc.AutoCombiner(pretrained=Global(sp=12)).fit(panel(a=AIRLINE, b=AIRLINE[9:]), fh=FH)
    assert combiner.backtest()["pretrained"].notna().any()
    combiner.update(panel(c=3 * AIRLINE), update_params=False)
    assert_allclose(combiner.predict_members().loc["c", "pretrained"], 3 * AIRLINE[-12:-9])


def test_several_pretrained_models_split_their_prior():
    models = [StandIn(), ("older", StandIn(3)), StandIn(4)]
    with pytest.warns(sc.exceptions.ShortSeriesWarning):
        combiner = sc.AutoCombiner([NaiveForecaster()], pretrained=models[1:]).fit(
            AIRLINE[:6], fh=1
        )
    assert_allclose(combiner.weights_[["older", "pretrained_2"]], 0.25)
    y = panel(a=AIRLINE, b=2 * AIRLINE)
    found = sc.AutoCombiner(pretrained=models).fit(y, fh=FH).predict_members()
    assert_allclose(found.loc["b", "pretrained_3"], 2 * AIRLINE[-4:-1])


def test_one_of_sktimes_wrappers_beside_our_own():
    require(FULL)
    require(TINY)
    from sktime.forecasting.chronos2 import Chronos2Forecaster

    models = [Chronos2Forecaster(FULL), sc.PretrainedForecaster(TINY, context=48)]
    combiner = sc.AutoCombiner(pretrained=models).fit(AIRLINE, fh=FH)
    assert combiner.weights_["pretrained_1"] > 0.001
    # This wrapper has no quantiles.
    assert list(quantile_weights(combiner).index) == ["pretrained_2"]
    found = combiner.predict_members()
    for name, model in zip(["pretrained_1", "pretrained_2"], models, strict=True):
        assert_allclose(found[name], model.fit(AIRLINE, fh=FH).predict(), rtol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"extra_forecasters": NaiveForecaster()}, "extra_forecasters must be a list"),
        ({"extra_forecasters": [NaiveForecaster]}, r"Pass an instance"),
        ({"forecasters": [Spy()], "extra_forecasters": [Spy()]}, "named 'Spy', so rename"),
        ({"pretrained": [("ets", StandIn())]}, "named 'ets', so rename"),
        ({"pretrained": True}, "must be a hub name"),
    ],
)
def test_bad_members_are_explained(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sc.AutoCombiner(**arguments).fit(AIRLINE)
