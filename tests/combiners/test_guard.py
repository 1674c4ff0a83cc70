"""A member's absurd forecast counts as absent, and a bold one gets through."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc
from sktime_comb.exceptions import ExplosiveForecastWarning
from tests.helpers import Spy, monthly, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

RNG = np.random.default_rng(0)
Y = monthly(RNG.normal(100, 10, 64))
PLAN = (Y + RNG.normal(0, 2, 64)).to_frame("plan")
SOUND = [("level", sc.ARForecaster(0)), ("ar", sc.ARForecaster(1))]


def recorded(model):
    return [text for category, text in model.fallbacks_ if category is ExplosiveForecastWarning]


def planned(position, value, **arguments):
    X = PLAN.copy()
    X.iloc[position] = value
    # Mending would take out a wild cell of the past before the guard could see it.
    model = sc.AutoCombiner([*SOUND, ("plan", sc.ColumnForecaster("plan"))], repair=False)
    model.set_params(**arguments)
    return model.fit(Y[:60], X[:60], fh=[1, 2, 3, 4]), X[60:]


@pytest.mark.parametrize("arguments", [{}, {"keep_best": 1}, {"intervals": "members"}])
@pytest.mark.parametrize("value", [1e9, -1e9, 10_000])
@pytest.mark.parametrize("position", [50, 62])
def test_an_absurd_figure_gives_what_a_missing_one_does(position, value, arguments):
    (model, X), (without, X_without) = (planned(position, v, **arguments) for v in (value, np.nan))
    assert_allclose(model.predict(X=X), without.predict(X=X_without))
    # The column's own quantiles are as wide as its past errors.
    if position >= 60 or "intervals" not in arguments:
        assert_allclose(model.predict_quantiles(X=X), without.predict_quantiles(X=X_without))
    assert "'plan'" in recorded(model)[0] and not recorded(without)
    assert ("in the backtest" in recorded(model)[0]) == (position < 60)


@pytest.mark.parametrize("value", [0, 300, 1000])
def test_a_bold_figure_keeps_its_weight(value):
    model, X = planned(62, value)
    expected = model.predict_members(X=X) @ model.weights_
    assert_allclose(model.predict(X=X), expected)
    assert model.weights_["plan"] > 0.5 and not recorded(model)


def test_the_members_own_figure_is_still_shown():
    model, X = planned(62, 1e9)
    assert model.predict_members(X=X)["plan"].max() == pytest.approx(1e9)


@pytest.mark.parametrize("sound", [SOUND, SOUND[:1]])
def test_a_model_that_always_explodes_changes_nothing(sound):
    model = sc.AutoCombiner([*sound, ("wild", Spy(bias=1e4))]).fit(Y, fh=2)
    assert_allclose(model.predict(), sc.AutoCombiner(sound).fit(Y, fh=2).predict())
    assert model.backtest()["wild"].isna().all()


def test_each_series_has_its_own_range():
    model = sc.AutoCombiner([*SOUND, ("up", Spy(bias=1e4))]).fit(panel(a=Y, b=1e4 * Y), fh=1)
    assert model.backtest().groupby("id")["up"].count().gt(0).tolist() == [False, True]
    assert "series 'a'" in recorded(model)[0] and "more" not in recorded(model)[0]


def test_a_named_rule_is_applied_as_it_is():
    model = sc.MeanCombiner([*SOUND, ("wild", Spy(bias=3e4))]).fit(Y, fh=1)
    assert model.predict().item() == pytest.approx(10_100, rel=0.01)


class Wide(NaiveForecaster):
    def _predict_quantiles(self, fh, X, alpha):
        return super()._predict_quantiles(fh, X, alpha) + 1e6 * (np.array(alpha) - 0.5)


@pytest.mark.parametrize("intervals", ["members", "stacked"])
def test_absurd_quantiles_go_and_their_point_stays(intervals):
    model = sc.AutoCombiner([*SOUND, ("wide", Wide("mean"))], intervals=intervals).fit(Y, fh=1)
    assert 15 < np.diff(model.predict_interval(coverage=0.8)).item() < 40
    assert "'wide'" in recorded(model)[0] and model.backtest()["wide"].notna().all()


def test_steady_growth_gets_through_although_one_member_alone_follows_it():
    truth = monthly(1.15 ** np.arange(60) * np.random.default_rng(0).lognormal(0, 0.01, 60))
    members = [("log", LogTransformer() * NaiveForecaster("drift")), *SOUND[:1], NaiveForecaster()]
    model = sc.AutoCombiner(members, repair=False).fit(truth[:40], fh=range(1, 21))
    assert model.predict().iloc[-1] > 0.6 * truth.iloc[-1] > 9 * truth.iloc[39]
    assert not recorded(model)


@pytest.mark.parametrize("lift", [8, 30])
def test_a_flagged_promotion_gets_through(lift):
    days = pd.date_range("2023-01-02", periods=207)
    X = pd.DataFrame({"promotion": np.isin(np.arange(207), [31, 90, 162, 203]) * 1.0}, days)
    y = np.random.default_rng(0).normal(100, 5, 207) * lift ** X["promotion"]
    model = sc.AutoCombiner().fit(y[:200], X[:200], fh=range(1, 8))
    assert model.predict(X=X[200:]).max() == pytest.approx(100 * lift, rel=0.25)
    assert not recorded(model)
