"""Holidays, dates that recur, and changes of the clocks."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb._calendar.effects import calendar_effects
from sktime_comb._data import read_panel
from tests.knowledge.series import days, noisy, relative_error, stacked, weekly

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
QUICK = [("theta", sc.DynamicThetaForecaster()), ("regression", sc.SeasonalRegressionForecaster())]


def is_holiday(index, country="AT"):
    calendar = holidays.country_holidays(country, years=range(2000, 2030))
    return np.array([time in calendar for time in index])


def test_holidays_their_eves_and_bridges_get_their_effects():
    index = days(1260)
    is_off = is_holiday(index)
    is_bridge = np.roll(is_off, 1) & (index.dayofweek == 4)
    truth = weekly(index) * np.select([is_off, is_bridge, np.roll(is_off, -1)], [0.4, 0.7, 1.3], 1)
    # From late April 2024, through four holidays of which three move.
    model = sc.AutoCombiner(QUICK, holidays="AT").fit(noisy(truth, 0.03)[:1210], fh=50)
    assert_allclose(model.predict(), truth[1210:], rtol=0.1)
    rows = model.backtest().query("step == 1")
    assert_allclose(rows["actual"], noisy(truth, 0.03)[rows["origin"] + pd.Timedelta(days=1)])
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(), model.predict())


def test_a_holiday_not_yet_seen_gets_the_common_effect_and_another_its_own():
    index = days(730, "2022-01-03")
    factors = np.where((index.month == 5) & (index.day == 1), 1.5, 0.5)
    truth = pd.Series(100 * np.where(is_holiday(index), factors, 1), index)
    y = noisy(truth, 0.03)
    young = sc.AutoCombiner(QUICK, holidays="AT").fit(y["2022-05-10":"2022-12-01"], fh=10)
    assert young.predict()["2022-12-08"] == pytest.approx(50, abs=8)
    older = sc.AutoCombiner(QUICK, holidays="AT").fit(y[:"2023-04-25"], fh=10)
    assert older.predict()["2023-05-01"] == pytest.approx(150, abs=15)


@pytest.mark.parametrize("is_like_sunday", [False, True])
def test_a_holiday_may_multiply_any_weekday_or_make_it_a_sunday(is_like_sunday):
    index = days(1090)
    truth = weekly(index).mask(is_holiday(index), 60 if is_like_sunday else 0.6 * weekly(index))
    model = sc.AutoCombiner(QUICK, holidays="AT").fit(noisy(truth, 0.03)[:-29], fh=29)
    assert_allclose(model.predict(), truth[-29:], rtol=0.07)


def test_intervals_allow_for_holidays_that_differ_from_one_another():
    rng, index = np.random.default_rng(0), days(1090)
    is_off = is_holiday(index)
    y = stacked(
        {
            k: noisy(weekly(index) * np.where(is_off, rng.lognormal(-0.5, 0.15, 1090), 1), 0.03, k)
            for k in range(12)
        }
    )
    is_past = y.index.get_level_values("time") < "2023-12-01"
    model = sc.AutoCombiner(QUICK, holidays="AT").fit(y[is_past], fh=29)
    low, high = model.predict_interval(coverage=0.8).T.values
    is_inside = y["y"][~is_past].between(low, high)
    assert is_inside[np.tile(is_off[-29:], 12)].mean() > 0.65
    assert 0.7 < is_inside.mean() < 0.92


def test_an_hourly_holiday_takes_the_shape_of_a_sunday():
    index = pd.date_range("2023-01-02", "2023-06-09 23:00", freq="h")
    is_at_work = (index.hour >= 8) & (index.hour < 18) & (index.dayofweek < 5)
    truth = pd.Series(np.where(is_at_work & ~is_holiday(index), 90.0, 30.0), index)
    model = sc.AutoCombiner(QUICK, holidays="AT").fit(noisy(truth, 0.03)[:"2023-06-06"], fh=72)
    assert_allclose(model.predict(), truth["2023-06-07":], rtol=0.15)


@pytest.mark.parametrize(("frequency", "n", "horizon"), [("M", 156, 12), ("W", 330, 25)])
def test_easter_moves_between_months_and_weeks(frequency, n, horizon):
    index = pd.period_range(end="2024-06-15", periods=n, freq=frequency)
    easters = pd.PeriodIndex([easter(year) for year in range(2005, 2026)], freq=frequency)
    truth = pd.Series(np.where(index.isin(easters), 140.0, 100.0), index)
    model = sc.AutoCombiner(QUICK, holidays="AT").fit(noisy(truth, 0.02)[:-horizon], fh=horizon)
    assert_allclose(model.predict(), truth[-horizon:], rtol=0.1)


@pytest.mark.parametrize("in_X", [False, True])
def test_each_series_may_have_its_own_country(in_X):
    index = days(920)
    truth = stacked(
        {c: weekly(index) * np.where(is_holiday(index, c), 0.3, 1) for c in ("AT", "US")}
    )
    y = noisy(truth["y"], 0.03).to_frame()[truth.index.get_level_values("time") < "2023-07-01"]
    X = pd.DataFrame({"country": y.index.get_level_values("item")}, y.index) if in_X else None
    model = sc.AutoCombiner(QUICK, holidays="country" if in_X else "item").fit(y, X, fh=7)
    assert_allclose(model.predict(), truth.loc[model.predict().index], atol=6)


@pytest.mark.parametrize(
    ("code", "index", "message"),
    [
        ("Narnia", days(30), "no known country"),
        ("AT", pd.RangeIndex(30), "needs dates"),
        (["2021-01-06"], days(30), "pass a flag in X"),
    ],
)
def test_bad_holidays_are_refused(code, index, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sc.AutoCombiner(QUICK, holidays=code).fit(pd.Series(np.arange(30.0), index), fh=1)


def test_a_yearly_closure_is_learned_and_a_single_one_is_not():
    index = days(1092)
    truth = weekly(index) * ~((index.month == 12) & (index.day == 25))
    y = noisy(truth, 0.05)[:1078]
    y["2022-12-28"] = 0
    model = sc.AutoCombiner().fit(y, fh=14)
    assert_allclose(model.predict(), truth[1078:], atol=8)
    assert "12-25" in model.summary()


def test_series_without_special_dates_seldom_get_any():
    rng, index = np.random.default_rng(0), days(1100)
    panels = [read_panel(weekly(index) + 5 * rng.standard_t(3, 1100), None) for _ in range(40)]
    assert sum(calendar_effects(panel, [None], True)[0] is not None for panel in panels) <= 4


@pytest.mark.parametrize("end", ["2024-04-01 23:00", "2024-10-28 23:00", "2024-04-05 23:00"])
def test_office_hours_keep_to_the_wall_clock(end):
    index = pd.date_range(end=end, periods=480, freq="h", tz="Europe/Paris")
    truth = pd.Series(np.where((index.hour >= 8) & (index.hour < 18), 90.0, 20.0), index)
    y = noisy(truth, 0.03)
    model = sc.AutoCombiner().fit(y[:380], fh=52).update(y[380:428], update_params=False)
    for _, forecast in model.predict_members().items():
        assert relative_error(forecast, truth[428:]) < 0.05
    assert_allclose(model.predict(), truth[428:], atol=10)
