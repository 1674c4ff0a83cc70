"""The plain members: what they forecast, and when they earn weight."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktime_comb as sc
from tests.helpers import monthly, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

PLAIN = ["naive_season", "naive_subseason", "naive_rescaled"]
SHARP = np.array([5, 8, 20, 45, 70, 90, 120, 260, 400, 30, 4, 3.0])


def noise(n, seed=0, size=0.05):
    return np.random.default_rng(seed).lognormal(0, size, n)


def dated(values, freq):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq=freq))


def members_of(y, horizon, **arguments):
    model = sc.AutoCombiner(effort="fast", **arguments)
    return model.fit(y, fh=range(1, horizon + 1)).predict_members()


@pytest.mark.parametrize(
    "freq, n, lags",
    [
        ("MS", 11, {}),
        ("MS", 12, {"naive_season": 12}),
        ("QS", 5, {"naive_season": 4}),
        ("W", 53, {"naive_season": 52}),
        ("D", 9, {"naive_subseason": 7}),
        ("D", 370, {"naive_subseason": 7, "naive_season": 364}),
        ("B", 270, {"naive_subseason": 5, "naive_season": 260}),
        ("h", 170, {"naive_subseason": 24, "naive_season": 168}),
        ("YS", 30, {}),
    ],
)
def test_each_season_of_the_spacing_is_repeated_after_one_cycle(freq, n, lags):
    y = dated(100 * noise(n), freq)
    members = members_of(y, 30)
    assert set(members) & set(PLAIN[:2]) == set(lags)
    for name, lag in lags.items():
        assert_allclose(members[name], np.resize(y[-lag:], 30))


def test_sp_takes_the_place_of_the_spacing():
    y = monthly(100 * noise(14))
    assert_allclose(members_of(y, 5, sp=5)["naive_season"], y[-5:])
    assert not set(members_of(y, 5, sp=1)) & set(PLAIN)


@given(st.integers(12, 40), st.integers(0, 99), st.sampled_from([0, -100]))
def test_the_rescaled_year_equals_a_plain_loop(n, seed, shift):
    y = 100 * noise(n, seed, 0.3) + shift
    span = min(3, n - 12)
    now, then = y[n - span :], y[n - 12 - span : n - 12]
    size = max(abs(now).sum(), abs(then).sum()) + 0.1 * span * abs(y[-12:]).mean()
    growth = (now - then).sum() / size if span else 0
    expected = [value + abs(value) * growth for value in y[-12:]]
    assert_allclose(members_of(monthly(y), 12, repair=False)["naive_rescaled"], expected)


@pytest.mark.parametrize("freq", ["MS", "W"])
def test_the_last_value_passes_over_a_typo(freq):
    y = dated(100 * noise(45), freq)
    y.iloc[-1] *= 4
    assert_allclose(members_of(y, 3)["naive_last"], y.iloc[-2])


def test_the_slope_of_a_few_values_is_weighed_against_the_last_one():
    combiner = sc.AutoCombiner().fit(monthly(np.array([29.0, 3, 18, 38])), fh=range(1, 7))
    members = combiner.predict_members()
    assert_allclose(members["naive"], 38)
    assert_allclose(combiner.predict(), (members["theta"] + 38) / 2)


def test_a_few_sales_in_the_low_season_do_not_rescale_the_high_one():
    y = np.resize(np.roll(SHARP * (SHARP > 10), 2), 15)
    y[:3], y[12:] = [0, 2, 0], 0
    assert members_of(monthly(y), 12, repair=False)["naive_rescaled"].max() > 0.9 * SHARP.max()


def test_a_hole_takes_the_year_before_or_else_the_month_before():
    y = 100 * noise(18)
    y[[8, 15]] = np.nan
    assert_allclose(members_of(monthly(y), 12)["naive_season"].iloc[[2, 9]], y[[7, 3]])


@pytest.mark.parametrize("start, stop, factor", [(52, 55, 0.2), (53, 54, 3), (54, 60, 3)])
def test_they_see_what_mending_has_hidden(start, stop, factor):
    y = monthly(100 * noise(60, size=0.02))
    y.iloc[start:stop] *= factor
    model = sc.AutoCombiner().fit(y, fh=range(1, 13))
    assert len(model.events_)
    assert_allclose(model.predict_members()["naive_season"], y[-12:])
    rows = model.backtest()
    assert_allclose(rows["naive_season"], y[rows["origin"] + rows["step"] - 12])


def test_a_revised_value_that_stays_hidden_reaches_their_backtest():
    y = monthly(100 * noise(61, size=0.02))
    y.iloc[40] = 250
    model = sc.AutoCombiner().fit(y[:60], fh=1)
    y.iloc[40] = 300
    assert_allclose(model.update(y).backtest()["naive_season"].max(), 300)


def test_they_keep_to_local_time_past_an_event():
    times = pd.date_range("2024-03-04", "2024-03-30 23:00", freq="h", tz="Europe/Vienna")
    y = pd.Series((10 + times.hour) * noise(len(times), size=0.01), times)
    y.iloc[100] *= 30
    forecast = members_of(y, 20)["naive_subseason"]
    assert_allclose(forecast, 10 + forecast.index.hour, rtol=0.05)


@pytest.mark.parametrize("n_series", [1, 10])
@pytest.mark.parametrize("n", [13, 18, 23])
def test_a_young_sharp_season_is_forecast_about_as_well_as_by_last_year(n, n_series):
    truth = np.resize(SHARP, n + 12)
    y = panel(**{f"s{k}": monthly(truth[:n] * noise(n, k)) for k in range(n_series)})
    model = sc.AutoCombiner().fit(y, fh=range(1, 13))
    errors = model.predict().to_numpy().reshape(n_series, 12) - truth[n:]
    # A flat forecast errs by 90% or more.
    assert np.abs(errors).mean() < 0.4 * SHARP.mean()


def test_errors_from_before_the_first_year_do_not_widen_the_intervals():
    y = panel(**{f"s{k}": monthly(np.resize(SHARP, 17) * noise(17, k)) for k in range(10)})
    model = sc.AutoCombiner(repair=False).fit(y, fh=range(1, 13))
    assert np.diff(model.predict_interval(coverage=0.8)).mean() < 0.7 * SHARP.mean()


def test_a_long_series_gives_them_almost_no_weight():
    y = monthly((200 + np.resize(SHARP, 180)) * noise(180))
    assert sc.AutoCombiner().fit(y, fh=12).weights_.filter(PLAIN).sum() < 0.02


def test_a_rewind_into_the_first_year_does_without_them():
    y = monthly(np.resize(SHARP, 20) * noise(20))
    model = sc.AutoCombiner(repair=False).fit(y, fh=3).update(y[:10], update_params=False)
    assert model.predict_members()["naive_season"].isna().all()
    assert np.isfinite(model.predict_quantiles()).all(axis=None)


def test_fitted_values_do_not_wait_for_their_first_year():
    rows = sc.AutoCombiner(cv="insample").fit(monthly(100 * noise(14)), fh=1).backtest()
    assert rows["naive_season"].notna().sum() == 2 < len(rows)


@pytest.mark.parametrize("freq, n, horizon", [("W-FRI", 130, 52), ("D", 800, 300)])
@pytest.mark.parametrize("seed", range(3))
def test_a_season_is_not_extrapolated_into_a_summer_without_rows(freq, n, horizon, seed):
    y = dated(400 * noise(n, seed, 0.2), freq)
    from_midsummer = np.abs(y.index.dayofyear - 183)
    y *= np.where(from_midsummer < 77, 0.005, 1 + np.cos(y.index.dayofyear / 58))
    y[from_midsummer < 70] = np.nan
    forecast = sc.DynamicThetaForecaster().fit(y, fh=range(1, horizon + 1)).predict()
    assert forecast.abs().max() < 2 * y.max()


@pytest.mark.parametrize("before, after, n", [(0.1, 8, 160), (0.2, 60, 300), (1, 12, 90)])
def test_a_slow_mover_that_took_off_does_not_decay(before, after, n):
    y = dated(np.random.default_rng(0).poisson(np.repeat([before, after], [n, 21])), "D")
    medians = sc.AutoCombiner().fit(y, fh=range(1, 29)).predict_quantiles(alpha=0.5)
    assert medians.min().item() >= 0.5 * after


def test_ten_days_are_enough_to_keep_the_week():
    y = dated(100 * np.resize([1, 1, 1, 1, 1.2, 2, 0.3], 17) * noise(17, size=0.03), "D")
    forecast = sc.AutoCombiner().fit(y[:10], fh=7).predict()
    assert (forecast - y[10:]).abs().mean() < 10
