"""The parts of a forecast, and each series' weights."""

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

import sktime_comb as sc
from sktime_comb._combination.fit import Combination
from tests.daily.shop import days, sales
from tests.helpers import ar1, monthly, panel
from tests.pretrained import TINY, require

DAYS = pd.date_range("2021-01-04", periods=514)
WEEK = np.resize([-1.0, -1, -0.5, 0, 0.5, 2, 0], len(DAYS))


def relative_miss(found, true):
    return np.abs(np.asarray(found) - np.asarray(true)).mean() / np.abs(true).mean()


def regressors(n_columns):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(len(DAYS), n_columns)), DAYS).add_prefix("x")
    return X.assign(x0=(X["x0"] > 0.5) * 1), rng.normal(size=len(DAYS))


def explained(combiner, y, X, horizon=14):
    past, future = (None, None) if X is None else (X[:-horizon], X[-horizon:])
    parts = combiner.fit(y[:-horizon], past, fh=horizon).predict_components(X=future)
    assert_allclose(parts.sum(axis=1), np.ravel(combiner.predict(X=future)))
    assert np.isfinite(parts).all(axis=None)
    return parts


@pytest.mark.parametrize("multiplies", [False, True], ids=["sums", "factors"])
def test_known_effects(multiplies):
    X, noise = regressors(3)
    base, flag, slope = 200 + 20 * WEEK, 0.3 * X["x0"], -0.1 * (X["x1"] - X["x1"][:-14].median())
    if multiplies:
        a, b = np.expm1(flag), np.expm1(slope)
        # Shapley's shares: half of the interaction each.
        flag, slope = base * a * (1 + b / 2), base * b * (1 + a / 2)
    else:
        flag, slope = 200 * flag, 200 * slope
    parts = explained(sc.AutoCombiner(), base + flag + slope + 3 * noise, X)
    assert list(parts) == ["level", "season", "x0", "x1", "x2"]
    for name, true in {
        "level": WEEK * 0 + 200,
        "season": 20 * WEEK,
        "x0": flag,
        "x1": slope,
    }.items():
        assert relative_miss(parts[name], true[-14:]) < 0.1, name
    assert parts["x2"].abs().max() < 1


def test_fifty_columns_take_few_forecasts(monkeypatch):
    X, noise = regressors(50)
    true = (X - X[:-14].median()) * np.where(np.arange(50) % 3, 0, np.arange(50) / 5 + 10)
    combiner = sc.MeanCombiner([sc.SeasonalRegressionForecaster()])
    parts = explained(combiner, 1000 + 20 * WEEK + true.sum(axis=1) + noise, X)
    for name, part in true[-14:].items():
        assert (parts[name] - part).abs().mean() < max(0.1 * part.abs().mean(), 0.3), name
    requests, ask = [], Combination.ask_members
    monkeypatch.setattr(Combination, "ask_members", lambda *a: requests.append(a) or ask(*a))
    combiner.predict_components(X=X[-14:])
    assert len(requests) <= 14


def test_among_many_columns_trees_keep_an_effect_that_bends():
    X, noise = regressors(20)
    bend = 30 * (X["x7"] - X["x7"][:-14].median()).abs()
    parts = explained(sc.MeanCombiner([sc.PooledTreesForecaster()]), 100 + bend + noise, X)
    assert relative_miss(parts["x7"], bend[-14:]) < 0.25
    assert parts.filter(like="x").drop(columns="x7").abs().mean().max() < 1


def test_a_member_that_ignores_X_and_the_season_gives_them_nothing():
    X, noise = regressors(20)
    members = [("naive", NaiveForecaster()), ("unused", sc.ARForecaster(0))]
    y = 200 + 20 * WEEK + 30 * X["x1"] + noise
    parts = explained(sc.MeanCombiner(members, weights=[1, 0]), y, X)
    assert_allclose(parts.drop(columns="level"), 0, atol=1e-9)


def test_a_pretrained_member():
    require(TINY)
    X, noise = regressors(1)
    combiner = sc.MeanCombiner([sc.PretrainedForecaster(TINY)])
    parts = explained(combiner, pd.Series(200 + 20 * WEEK + noise, DAYS), X)
    assert_allclose(parts["level"], 200, rtol=0.02)
    assert np.corrcoef(parts["season"], WEEK[-14:])[0, 1] > 0.8


def test_holidays_and_a_category():
    times = pd.date_range("2021-01-04", "2024-05-12")
    rng = np.random.default_rng(0)
    is_off = times.isin(pd.to_datetime(list(holidays.AT(years=range(2021, 2025)))))
    X = pd.DataFrame({"season": rng.choice(["none", "tv"], len(times), p=[0.7, 0.3])}, times)
    X[is_off] = "none"
    y = pd.Series(200 - 80 * is_off + 40 * (X["season"] == "tv"), times)
    parts = explained(sc.AutoCombiner(holidays="AT", effort="fast"), y + rng.normal(size=len(y)), X)
    assert list(parts) == ["level", "season", "holidays", "season_"]
    assert is_off[-14:].sum() == 2
    assert_allclose(parts["holidays"][is_off[-14:]], -80, rtol=0.2)
    assert_allclose(parts["holidays"][~is_off[-14:]], 0, atol=3)
    assert_allclose(parts["season_"], 40 * (X["season"] == "tv")[-14:], atol=4)


@pytest.mark.parametrize(("frequency", "period"), [("MS", 12), ("W", 52.18)])
def test_a_trend_belongs_to_the_level_even_within_part_of_a_cycle(frequency, period):
    t = np.arange(round(6.2 * period))
    level, season = 200 + 12 * t / period, 30 * np.sin(2 * np.pi * t / period)
    noise = np.random.default_rng(0).normal(size=len(t))
    y = pd.Series(level + season + noise, pd.date_range("2010", periods=len(t), freq=frequency))
    parts = explained(sc.AutoCombiner(), y, None, horizon=3)
    assert relative_miss(parts["season"], season[-3:]) < 0.1
    assert relative_miss(parts["level"], level[-3:]) < 0.01


def test_a_past_only_column_gets_what_it_leads():
    X, noise = regressors(3)
    X = X[["x1", "x2"]]
    lead = 20 * (X["x1"] - X["x1"].median()).shift(2, fill_value=0)
    combiner = sc.AutoCombiner(past_only=["x1", "x2"], effort="fast")
    parts = explained(combiner, 200 + lead + noise, X, horizon=2)
    assert_allclose(parts["x1"], lead[-2:], atol=3)
    assert_allclose(parts["x2"], 0, atol=1)


def test_a_young_item_has_the_season_that_it_borrows_and_a_new_one_only_a_level():
    y, X = sales("abcde")
    past = days(y, 0, 69).drop("e").drop(days(y, 0, 65).loc[["d"]].index)
    combiner = sc.AutoCombiner(effort="fast").fit(past, X.loc[past.index], fh=7)
    parts = combiner.predict_components(X=days(X, 70, 76))
    assert_allclose(parts.sum(axis=1), combiner.predict(X=days(X, 70, 76))["y"])
    assert np.corrcoef(parts.loc["d", "season"], parts.loc["a", "season"])[0, 1] > 0.95
    assert (parts.loc["e"].drop(columns="level") == 0).all(axis=None)


def test_the_past_has_no_components():
    with pytest.raises(ValueError, match="Components are of the future"):
        sc.MeanCombiner([sc.ARForecaster(1)]).fit(ar1()).predict_components([0, 1])


MEMBERS = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0)), ("long", sc.ARForecaster(9))]


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
@pytest.mark.parametrize(
    "combiner",
    [
        sc.AutoCombiner(bounds=None, effort="fast"),
        sc.AutoCombiner(MEMBERS, by_horizon=True, keep_best=2),
        sc.BatesGrangerCombiner(MEMBERS),
        sc.BatesGrangerCombiner(MEMBERS, pooling="panel", by_horizon=True),
    ],
)
def test_each_series_weights_give_its_forecast(combiner):
    counts = monthly(np.random.default_rng(0).poisson(0.8, 60))
    y = panel(a=ar1(), b=ar1(seed=1) * np.repeat([1, 3], 30), c=counts, d=ar1(8))
    weights = combiner.fit(y, fh=3).series_weights_
    rows = weights if combiner.by_horizon else weights.loc[weights.index.repeat(3)]
    combined = np.nansum(rows.to_numpy() * combiner.predict_members().to_numpy(), axis=1)
    assert_allclose(combined, combiner.predict()["y"])
    assert list(weights.index.unique("id")) == list("abcd")


def test_series_weights_of_one_series_and_of_a_median():
    assert sc.MeanCombiner(MEMBERS).fit(ar1()).series_weights_.shape == (1, 3)
    assert sc.MedianCombiner(MEMBERS).fit(ar1()).series_weights_ is None
