"""A series is zero when it is closed, and at its usual level when it is open."""

import pickle
import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktime_comb as sc
from tests.events.series import WEEK, days, months, noise, times
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")


def fitted(y, horizon, X=None, **arguments):
    return sc.AutoCombiner(effort="fast", **arguments).fit(y, X, fh=horizon)


def check(truth, horizon, X=None, rtol=0.12, **arguments):
    """The forecast and its whole interval are exactly zero where the truth is, and else near it."""
    y = truth * np.exp(0.04 * noise(len(truth)))
    model = fitted(y[:-horizon], horizon, None if X is None else X[:-horizon], **arguments)
    assert_allclose(model.predict(X=X), truth[-horizon:], rtol=rtol)
    bounds = model.predict_interval(X=X, coverage=0.8)
    assert_allclose(bounds, np.tile(truth[-horizon:], (2, 1)).T, rtol=2.5 * rtol)
    return model


def shop(start, end, is_closed):
    index = pd.date_range(start, end)
    return pd.Series(np.where(is_closed(index), 0, 100 * WEEK[index.dayofweek]), index)


def between(index, *spans):
    return np.any([(index >= start) & (index <= end) for start, end in spans], axis=0)


@pytest.mark.parametrize(
    "coded",
    [
        lambda is_open: is_open * 1,
        lambda is_open: ~is_open,
        lambda is_open: np.where(is_open, "trading", "shut"),
        lambda is_open: is_open * np.resize([8, 9, 10, 11, 12.5], len(is_open)),
    ],
    ids=["open", "closed", "text", "hours"],
)
def test_a_flag_closes_a_shop(coded):
    is_open = ~np.isin(np.arange(300), [20, 21, 22, 95, 170, 171, *range(284, 297)])
    truth = shop("2023-01-02", "2023-10-28", lambda index: ~is_open)
    X = pd.DataFrame({"flag": coded(is_open)}, truth.index)
    with warnings.catch_warnings(action="error"):
        model = check(truth, 21, X)
    assert model.events_.empty
    assert "Closed: by flags" in model.summary()
    assert (model.predict_components(X=X)["flag"][5:18] < -60).all()


def test_a_store_that_never_closed_does_as_the_others_and_one_wrong_entry_does_not_count():
    is_open = pd.DataFrame({"open": np.arange(287) % 4 > 0}, days(287).index)
    y = panel(**{key: days(seed=k) * is_open["open"][:280] for k, key in enumerate("ab")}, c=days())
    y.iloc[40] = 3
    never = is_open.assign(open=np.arange(287) != 283)
    X = pd.concat({"a": is_open, "b": is_open, "c": never}, names=y.index.names)
    with warnings.catch_warnings(action="error"):
        forecast = fitted(y, 7, X.loc[y.index]).predict(X=X)["y"]
    assert_allclose(forecast, np.tile(100 * WEEK, 3) * X.loc[forecast.index, "open"], rtol=0.1)


def test_a_flag_that_was_set_only_during_an_outage_closes_nothing():
    y, X = times(days(), 100, [0] * 60), pd.DataFrame({"fair": 0}, days(287).index)
    X.iloc[[*range(120, 135), *range(280, 287)]] = 1
    assert_allclose(fitted(y, 7, X[:280]).predict(X=X), 100 * WEEK, rtol=0.1)


def test_a_shop_is_closed_on_the_holidays_on_which_it_always_was():
    closed = pd.to_datetime(list(holidays.Germany(years=[2022, 2023])))
    check(shop("2022-01-01", "2023-05-31", lambda t: t.isin(closed)), 60, holidays="DE")


SLOTS = {
    "Sundays": lambda t: t.dayofweek == 6,
    "four days a week": lambda t: t.dayofweek < 4,
    "weekends, for four weeks now": lambda t: (t.dayofweek > 4) & (t > "2023-08-20"),
    "Mondays, until June": lambda t: (t.dayofweek == 0) & (t < "2023-06-01"),
}


@pytest.mark.parametrize("name", SLOTS)
@pytest.mark.parametrize("has_dates", [True, False])
def test_slots_of_the_week(name, has_dates):
    truth = shop("2023-01-02", "2023-10-03", SLOTS[name])
    check(truth if has_dates else truth.reset_index(drop=True), 14, sp=None if has_dates else 7)


def test_two_holidays_a_week_apart_do_not_close_that_weekday():
    check(shop("2023-03-06", "2024-01-17", lambda t: t.isin(["2023-12-25", "2024-01-01"])), 14)


def test_office_hours_by_the_wall_clock():
    index = pd.date_range("2024-02-05", "2024-04-07 23:00", freq="h", tz="Europe/Paris")
    closes = np.array([18, 18, 18, 18, 18, 13, 0])[index.dayofweek]
    check(pd.Series(50.0 * ((index.hour >= 8) & (index.hour < closes)), index), 24 * 14)


def test_sundays_that_are_open_now_and_then_have_that_chance():
    is_closed = (np.arange(700) % 7 == 6) & (np.arange(700) // 7 % 10 != 3)
    model = fitted(days(700) * ~is_closed, 7, point="mean")
    assert model.predict().iloc[-1] == pytest.approx(0.1 * 70, rel=0.2)
    assert_allclose(model.predict_quantiles(alpha=[0.85, 0.95]).iloc[-1], [0, 70], rtol=0.15)


def test_the_panel_shows_the_closures_of_a_sparse_and_of_a_young_item():
    rng, usual = np.random.default_rng(0), days(140) * (np.arange(140) % 7 != 5)
    y = panel(a=usual, b=2 * usual, sparse=usual * 0 + rng.poisson(usual / 400), young=usual[-9:])
    high = fitted(y, 7).predict_quantiles(alpha=0.99).iloc[:, 0].unstack()
    assert (high.iloc[:, 5] == 0).all()
    assert (high.drop(columns=high.columns[5]) > 0).all(axis=None)


WINTERS = [("2020-10-28", "2021-04-02"), ("2021-11-05", "2022-04-08"), ("2022-11-01", "2023-04-05")]
AUGUSTS = [("2020-08-03", "2020-08-16"), ("2021-08-09", "2021-08-22"), ("2022-08-01", "2022-08-14")]


@pytest.mark.parametrize("origin", ["2023-01-15", "2023-03-31"])
def test_a_business_that_shuts_each_winter_reopens_at_its_level(origin):
    truth = shop("2020-04-01", "2023-05-31", lambda t: between(t, *WINTERS))
    model = fitted((truth * np.exp(0.04 * noise(len(truth))))[:origin], len(truth[origin:]) - 1)
    is_sure = ~between(model.predict().index, ("2023-04-03", "2023-04-08"))
    assert_allclose(model.predict()[is_sure], truth[origin:][1:][is_sure], rtol=0.1)
    assert model.events_.empty
    low, high = model.predict_interval(coverage=0.8).iloc[-1]
    assert high - low < 0.5 * truth.iloc[-1]


def test_a_fortnights_break_that_has_begun_late_keeps_its_length():
    late = ("2023-08-14", "2023-08-27")
    check(shop("2020-01-06", "2023-09-14", lambda t: between(t, *AUGUSTS, late)), 28)


def test_a_break_that_is_over_does_not_come_again():
    early = ("2023-07-24", "2023-08-06")
    check(shop("2020-01-06", "2023-08-22", lambda t: between(t, *AUGUSTS, early)), 14)


@pytest.mark.parametrize(("frequency", "n"), [("M", 44), ("M", 46), ("W", 190)])
def test_a_closure_each_august(frequency, n):
    index = pd.period_range("2020-01-06", periods=n + 3, freq=frequency)
    truth = pd.Series(100.0 * (index.month != 8), index)
    y = truth * np.exp(0.04 * noise(n + 3))
    assert_allclose(fitted(y[:n], 3).predict()[-2:], truth[-2:], rtol=0.1)


def test_where_the_years_differ_points_quantiles_and_paths_are_of_one_mixture():
    y = months(72) * 0 + 100 * np.exp(0.1 * noise(72))
    y[(y.index.month <= 3) | (y.index == "2016-04")] = 0
    median, mean = (fitted(y, 5, point=point) for point in ("median", "mean"))
    # April was open in two of the last three years, so its median is the open one's lower quartile.
    quantiles = median.predict_quantiles(alpha=[0.25, 0.3, 0.5, 0.75, 0.8 + 0.1 / 3]).to_numpy()
    assert (quantiles[:3] == 0).all() and (quantiles[3, :2] == 0).all()
    assert_allclose(quantiles[3, [2, 4]], quantiles[4, [0, 3]], rtol=0.04)
    assert_allclose(median.predict(), quantiles[:, 2])
    assert_allclose(mean.predict(), [0, 0, 0, 67, 100], rtol=0.08)
    assert_allclose(mean.predict_paths(n_paths=1000).mean(axis=1), mean.predict(), rtol=0.03)


def test_two_lockdowns_are_no_off_season():
    lockdowns = ("2020-03-16", "2020-05-10"), ("2020-12-16", "2021-04-20")
    check(shop("2019-01-07", "2022-04-15", lambda t: between(t, *lockdowns)), 60)


def test_the_longer_the_zeros_the_less_likely_a_comeback():
    hours = pd.Series(100 + 4 * noise(960), pd.date_range("2024", periods=960, freq="h"))
    assert_allclose(fitted(times(hours, 955, [0] * 5), 24).predict(), 100, rtol=0.05)
    means = [
        fitted(times(days(), 280 - n, [0] * n), 28, point="mean").predict()[-7:].mean()
        for n in (3, 10, 60)
    ]
    assert means[0] > 70 > means[1] > 20 > means[2] > 0


def test_a_panel_whose_items_have_come_back_expects_that_again():
    gone = times(days(), 260, [0] * 20)
    others = {f"s{k}": times(days(seed=k), 15 * k, [0] * 22) for k in range(1, 11)}
    alone = fitted(gone, 28, point="mean").predict().sum()
    assert fitted(panel(**others, gone=gone), 28, point="mean").predict().loc[
        "gone"
    ].sum().item() > (2 * alone)


def test_a_frozen_update_finds_a_new_closure_and_a_save_keeps_it():
    y = days() * ((np.arange(280) % 7 != 2) | (np.arange(280) < 245))
    model = pickle.loads(pickle.dumps(fitted(y[:240], 7).update(y[240:], update_params=False)))
    assert_allclose(model.predict(), 100 * WEEK * (np.arange(7) != 2), rtol=0.08)


def test_closures_are_a_component():
    parts = fitted(days() * np.resize([1, 1, 1, 1, 1, 1, 0], 280), 7).predict_components()
    assert list(parts) == ["level", "season", "closures"]
    assert (parts["closures"][:6] == 0).all()
    assert parts["closures"].iloc[6] < -50
    assert parts.iloc[6].sum() == pytest.approx(0, abs=1e-9)


@given(st.sets(st.integers(0, 6), min_size=1, max_size=5), st.integers(0, 6), st.booleans())
def test_any_closed_weekdays_are_zero_wherever_the_history_ends(closed, cut, repair):
    is_open = ~np.isin(np.arange(98) % 7, list(closed))
    forecast = fitted((days(98) * is_open)[: 84 + cut], 7, repair=repair).predict()
    assert_allclose(forecast, (100 * np.resize(WEEK, 98) * is_open)[84 + cut :][:7], rtol=0.15)
