"""Holidays, dates that recur, and changes of the clocks."""

import pickle
import warnings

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
    calendar = holidays.country_holidays(country, years=range(2000, 2035))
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


def fast(y, horizon, **arguments):
    return sc.AutoCombiner(effort="fast", **arguments).fit(noisy(y, 0.04)[:-horizon], fh=horizon)


def on_or_before(index, day):
    """A payday that moves to the Friday before a weekend."""
    dates = pd.date_range(index[0].replace(day=1), index[-1], freq="MS") + pd.Timedelta(
        days=day - 1
    )
    return index.isin(dates.map(pd.offsets.BDay().rollback))


DAYS_OF_MONTH = {
    "the 15th": lambda t: t.day == 15,
    "the 1st and the last": lambda t: t.is_month_start | t.is_month_end,
    "the last but one": lambda t: t.day == t.days_in_month - 1,
    "the first five": lambda t: t.day <= 5,
    "the 25th or the Friday before": lambda t: on_or_before(t, 25),
    "the last working day": lambda t: t.isin(pd.date_range(t[0], t[-1], freq="BME")),
    "the first working day": lambda t: t.isin(pd.date_range(t[0], t[-1], freq="BMS")),
}


@pytest.mark.parametrize("name", DAYS_OF_MONTH)
@pytest.mark.parametrize("factor", [0.4, 3])
def test_a_year_shows_the_days_of_the_month(name, factor):
    index = days(430)
    truth = weekly(index) * np.where(DAYS_OF_MONTH[name](index), factor, 1)
    model = fast(truth, 62)
    assert_allclose(model.predict(), truth[-62:], rtol=0.1)
    assert model.events_.empty


def test_the_panel_shows_a_payday_that_is_too_faint_for_each_series():
    index = days(400)
    truth = weekly(index) * np.where(index.day == 1, 1.2, 1)
    y = stacked({k: noisy(truth, 0.3, k)[:-20] for k in range(40)})
    parts = sc.AutoCombiner(effort="fast").fit(y, fh=20).predict_components().groupby("time").mean()
    assert_allclose(parts["day_of_month"], (truth - weekly(index))[-20:], atol=6)


def test_weeks_get_their_share_of_a_payday():
    index = days(7 * 90)
    truth = (weekly(index) + 300 * (index.day == 25)).resample("W").sum()
    assert_allclose(fast(truth, 9).predict(), truth[-9:], rtol=0.07)


@pytest.mark.parametrize("code", [None, "DE"])
def test_months_follow_their_working_days(code):
    index = pd.date_range("2015-01-01", "2023-12-31")
    is_worked = (index.dayofweek < 5) & ~(is_holiday(index, "DE") & bool(code))
    truth = pd.Series(50.0 * is_worked, index).resample("MS").sum()
    model = sc.AutoCombiner(holidays=code).fit(noisy(truth, 0.01)[:-12], fh=12)
    assert_allclose(model.predict(), truth[-12:], rtol=0.025)
    assert "working_days" in model.predict_components()


@pytest.mark.parametrize("n_years", [2, 5])
def test_a_feast_may_last_a_month(n_years):
    index = pd.date_range(end="2024-04-20", periods=365 * n_years + 80)
    calendar = holidays.country_holidays(
        "SA", years=range(2019, 2025), observed=False, language="en_US"
    )
    feasts = pd.Series(pd.to_datetime(calendar.get_named("Eid al-Fitr"))).sort_values()
    firsts = feasts.groupby(feasts.dt.year).min()
    is_ramadan = index.isin([day - pd.Timedelta(days=k) for day in firsts for k in range(1, 31)])
    truth = weekly(index) * np.where(is_ramadan, 1.6, 1)
    assert_allclose(fast(truth, 50, holidays="SA").predict(), truth[-50:], rtol=0.1)


@pytest.mark.parametrize("frequency", ["D", "W", "MS"])
@pytest.mark.parametrize("start", ["2017-06-05", "2019-06-03"])
def test_a_lockdown_is_not_learned_as_easter(frequency, start):
    index = pd.date_range(start, "2022-06-30", freq=frequency)
    y = pd.Series(np.where((index > "2020-03-22") & (index < "2020-05-03"), 20.0, 200), index)
    assert_allclose(fast(y, len(y["2022-03":]), holidays="DE").predict(), 200, rtol=0.07)


@pytest.mark.parametrize(
    "labelled",
    [
        lambda daily: daily.resample("W").sum(),
        lambda daily: daily.resample("W-FRI").sum(),
        lambda daily: daily.resample("W").sum().to_period("W"),
        lambda daily: daily.resample("W-MON", label="left", closed="left").sum(),
        lambda daily: daily.resample("W-SUN", label="left", closed="left").sum(),
    ],
    ids=["to Sunday", "to Friday", "periods", "from Monday", "from Sunday"],
)
def test_weeks_get_their_holidays_however_they_are_labelled(labelled):
    index = pd.date_range("2018-01-01", "2024-01-31")
    is_advent = (index.month == 12) & (index.day >= 11) & (index.day < 25)
    truth = labelled(pd.Series(np.select([is_holiday(index), is_advent], [20.0, 200], 100), index))
    assert relative_error(fast(truth[1:-1], 52, holidays="AT").predict(), truth[-53:-1]) < 0.03


def on(index, month, day):
    return (index.month == month) & (index.day == day)


def test_an_observed_day_is_off_only_if_the_earlier_ones_were():
    index = pd.date_range("2020-01-01", "2023-01-02")
    for observed, expected in ((True, 30), (False, 100)):
        off = holidays.US(years=range(2020, 2024), observed=observed)
        y = pd.Series(np.where(index.isin(pd.to_datetime(list(off))), 30.0, 100), index)
        assert fast(y, 1, holidays="US").predict().item() == pytest.approx(expected, rel=0.1)


def test_of_two_holidays_on_one_day_the_stronger_counts():
    index = pd.date_range("2003-01-01", "2008-05-01")
    ascension = index.isin(
        [pd.Timestamp(easter(k)) + pd.Timedelta(days=39) for k in range(2003, 2009)]
    )
    y = pd.Series(np.select([on(index, 5, 1), ascension], [30.0, 60], 100), index)
    assert fast(y, 1, holidays="DE").predict().item() == pytest.approx(30, rel=0.15)


@pytest.mark.parametrize("code", ["IL", "CN"])
def test_a_country_has_its_own_weekend_and_may_work_on_it(code):
    index = pd.date_range("2021-01-01", "2024-10-13")
    calendar = holidays.country_holidays(code, years=range(2021, 2025))
    truth = pd.Series([100.0 if calendar.is_working_day(day) else 30 for day in index], index)
    assert_allclose(fast(truth, 30, holidays=code).predict(), truth[-30:], rtol=0.1)


def test_days_that_are_no_public_holidays_count():
    index = pd.date_range("2021-01-01", "2024-05-15")
    mothers_day = index.isin(["2021-05-09", "2022-05-08", "2023-05-14", "2024-05-12"])
    truth = weekly(index) * np.where(mothers_day, 3, 1) * np.where(np.roll(mothers_day, -1), 2, 1)
    model = sc.AutoCombiner(QUICK, holidays="US").fit(noisy(truth, 0.04)[:-7], fh=7)
    assert_allclose(model.predict(), truth[-7:], rtol=0.1)


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg", "DE-by", "DE-Bayern"])
def test_a_region_may_have_small_letters(code):
    index = days(735)
    truth = weekly(index) * np.where(is_holiday(index, "DE") | on(index, 1, 6), 0.3, 1)
    model = sc.AutoCombiner(QUICK, holidays=code).fit(noisy(truth, 0.03)[:-5], fh=5)
    assert_allclose(model.predict(), truth[-5:], rtol=0.1)


def test_only_a_forecast_beyond_the_calendar_is_warned_of():
    year = next(y for y in range(2026, 2060) if not holidays.country_holidays("LK", years=y))
    index = pd.date_range(f"{year - 2}-01-01", f"{year - 1}-12-20")
    y = noisy(pd.Series(np.where(is_holiday(index, "LK"), 30.0, 100), index), 0.03)
    with warnings.catch_warnings(action="error"):
        model = sc.AutoCombiner(QUICK, holidays="LK").fit(y)
        assert len(model.predict(range(1, 12))) == 11
    with pytest.warns(sc.exceptions.ExtrapolationWarning, match=f"not known from {year}"):
        model.predict(12)


def test_days_off_that_a_panel_has_seen_once_are_like_sundays_on_any_weekday():
    index = pd.date_range("2018-01-01", "2019-10-20")
    is_off = index.strftime("%m-%d").isin(["05-01", "05-15", "08-15", "10-12", "11-01", "12-06"])
    truth = weekly(index).mask(is_off, 60)
    y = stacked({k: noisy(truth, 0.03, k)[:"2019-04-20"] for k in range(5)})
    forecast = sc.AutoCombiner(effort="fast").fit(y, fh=183).predict().loc[0, "y"]
    assert_allclose(forecast, truth["2019-04-21":], rtol=0.08)


@pytest.mark.parametrize("zero_share", [0.05, 0.3, 0.9])
def test_zeros_that_come_by_chance_give_holidays_no_effect(zero_share):
    rng, index = np.random.default_rng(0), days(400)
    panels = [
        read_panel(noisy(weekly(index), 0.1, k) * (rng.random(400) > zero_share), None)
        for k in range(20)
    ]
    assert sum(calendar_effects(panel, ["US"], True)[0] is not None for panel in panels) <= 1
