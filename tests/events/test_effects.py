"""Every default member gets the effects of X."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

import sktime_comb as sc
from sktime_comb.exceptions import ExtrapolationWarning, MissingExogenousError
from tests.events.series import WEEK, YEAR, days, months, noise
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("error")


def flagged(factor, seed=0):
    """Three flagged days long before any backtest, and one in the last week."""
    flag = pd.Series(np.isin(np.arange(420), [30, 121, 212, 416]), days(420).index)
    factors = np.where(flag, factor, 1)
    return days(420, seed) * factors, flag.to_frame("flag"), 100 * WEEK * factors[-7:]


@pytest.mark.parametrize("factor", [0, 6.4])
def test_three_occurrences_are_enough_for_every_member(factor):
    y, X, truth = flagged(factor)
    combiner = sc.AutoCombiner().fit(y[:-7], X[:-7], fh=7)
    members = combiner.predict_members(X=X)
    assert list(members)[:6] == ["theta", "ets", "regression", "neural", "trees", "naive_season"]
    assert_allclose(members, np.tile(truth, (8, 1)).T, rtol=0.15, atol=5)
    assert_allclose(combiner.predict_interval(X=X), np.c_[truth, truth], rtol=0.2, atol=15)
    with pytest.raises(MissingExogenousError):
        combiner.predict()


def test_a_series_that_joins_in_a_frozen_update_gets_its_effects():
    (a, X, _), (b, _, truth) = flagged(1), flagged(4, seed=1)
    y, X = panel(a=a[:-7], b=b[:-7]), pd.concat({"a": X, "b": X}, names=["id", "time"])
    combiner = sc.AutoCombiner().fit(y.loc[["a"]], X.loc[["a"]], fh=7)
    combiner.update(y.loc[["b"]], X.loc[["b"]], update_params=False)
    assert_allclose(combiner.predict_members(X=X).loc["b", "theta"], truth, rtol=0.1)


def test_effects_add_to_a_series_with_negative_values_and_survive_a_copied_column():
    x = pd.Series(noise(84, 1), months(84).index)
    y, X = 5 * x + 0.3 * noise(84), pd.DataFrame({"celsius": x, "fahrenheit": 32 + 1.8 * x})
    members = sc.AutoCombiner().fit(y[:72], X[:72], fh=12).predict_members(X=X)
    assert_allclose(members["theta"], 5 * x[72:], atol=0.4)


def test_a_column_without_effect_leaves_theta_alone():
    X = pd.DataFrame({"x": noise(108, 1)}, months(108).index)
    given = sc.AutoCombiner().fit(months(), X[:96], fh=12).predict_members(X=X)
    assert given["theta"].equals(sc.AutoCombiner().fit(months(), fh=12).predict_members()["theta"])


@pytest.mark.parametrize("model", [sc.AutoCombiner(), sc.SeasonalRegressionForecaster()])
def test_a_season_shows_behind_promotions(model):
    X = pd.DataFrame({"promotion": np.random.default_rng(2).random(72) < 0.2}, months(72).index)
    lift = 1 + 2 * X["promotion"]
    forecast = model.fit((months(72) * lift)[:60], X[:60], fh=12).predict(X=X)
    assert_allclose(forecast, 100 * YEAR * lift[60:], rtol=0.1)


@pytest.mark.parametrize("wild", [9999, 100, -999])
def test_one_wild_cell_is_named_and_passed_over(wild):
    X = pd.DataFrame({"price": 10 + noise(72, 3)}, months(72).index)
    truth = 300 - 20 * X["price"]
    y = truth + 2 * noise(72)
    X.iloc[20] = wild
    with pytest.warns(ExtrapolationWarning, match="'price' of X has a past value"):
        combiner = sc.AutoCombiner().fit(y[:60], X[:60], fh=12)
    assert (combiner.predict(X=X) - truth[60:]).abs().mean() < 3


def test_dates_in_X_are_left_to_the_members():
    X = pd.DataFrame({"when": pd.date_range("2020", periods=108)}, months(108).index)
    members = [NaiveForecaster(), sc.ARForecaster(1)]
    with pytest.warns(sc.exceptions.MemberFailureWarning, match="holds dates"):
        combiner = sc.MeanCombiner(members, repair=True).fit(months(), X[:96], fh=12)
    assert (combiner.predict(X=X) == months().iloc[-1]).all()


@pytest.mark.parametrize(("price", "expected"), [(12, 347), (6.5, 1183)])
def test_an_effect_carries_on_beyond_the_range_seen(price, expected):
    prices = np.append(np.random.default_rng(2).choice([8, 8.5, 9, 9.5, 10], 96), [price] * 3)
    X = pd.DataFrame({"price": prices}, months(99).index)
    y = 500 * (X["price"] / 10) ** -2 * np.exp(0.05 * noise(99))
    forecast = sc.AutoCombiner().fit(y[:96], X[:96], fh=3).predict(X=X)
    assert_allclose(forecast, expected, rtol=0.17)


def test_large_values_that_y_followed_are_believed():
    X = pd.DataFrame({"ads": 10 + 3 * noise(287, 1)}, days(287).index)
    X.iloc[[35, 200, 283]] = 150
    y = 100 + 2 * X["ads"] + 5 * noise(287)
    combiner = sc.AutoCombiner().fit(y[:280], X[:280], fh=7)
    assert combiner.predict(X=X).iloc[3] == pytest.approx(400, rel=0.2)
    assert combiner.events_.empty


def test_a_flag_may_change_the_weekly_pattern():
    index = days(900).index
    X = pd.DataFrame({"summer": index.month.isin([6, 7, 8])}, index)
    truth = pd.Series(np.where(X["summer"] == (index.dayofweek < 5), 120.0, 60), index)
    combiner = sc.AutoCombiner().fit((truth * np.exp(0.05 * noise(900)))[:-28], X[:-28], fh=28)
    assert_allclose(combiner.predict(X=X), truth[-28:], rtol=0.06)
    assert "summer[Sat, Sun]" in combiner.summary()
