"""Events that were put into simulated series are found, and signal is left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from tests.events.series import days, found, mending, months, noise, times
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

#: By kind: the position and the factors that make it, and its first and last position.
EVENTS = {
    "launch": (0, [0] * 30, 0, 29),
    "end": (88, [0] * 8, 88, 95),
    "outlier": (40, [10], 40, 40),
    "outage": (50, [0] * 4, 50, 53),
    "dip": (60, [0.5, 0.1, 0.2, 0.4, 0.6], 60, 64),
    "surge": (60, [3, 2.5, 2, 2], 60, 63),
    "level shift": (55, [2.5] * 41, 55, 55),
}


@pytest.mark.parametrize("kind", EVENTS)
@pytest.mark.parametrize("unit", [1e-7, 1, 1e9])
def test_each_kind_has_its_place_and_size(kind, unit):
    start, factors, first, last = EVENTS[kind]
    clean = unit * months(seed=1)
    y = times(clean, start, factors)
    assert found(y) == [(kind, first, last)]
    excess = (y - clean)[first : None if kind == "level shift" else last + 1].mean()
    assert mending().fit(y).events_["size"].item() == pytest.approx(excess, rel=0.2)


@pytest.mark.filterwarnings("error")
def test_a_series_without_noise_is_searched_quietly():
    assert found(pd.Series(np.arange(-20.0, 20))) == []


def test_a_series_with_negative_values_has_outliers_and_shifts_but_no_outage():
    values = noise(100) + 12 * (np.arange(100) >= 60)
    values[20], values[30:34] = -40, 0
    assert found(pd.Series(values)) == [("outlier", 20, 20), ("level shift", 60, 60)]


def test_an_outage_and_the_slow_months_around_it_are_one_dip():
    assert found(times(months(seed=1), 60, [0.5, 0, 0, 0, 0.3, 0.6])) == [("dip", 60, 65)]


def test_a_dip_may_end_at_a_new_level():
    y = times(months(seed=1), 60, [0.1, 0.1, 0.2, 0.3, *[0.6] * 32])
    (dip, first, _), (shift, place, _) = found(y)
    assert (dip, first, shift) == ("dip", 60, "level shift")
    assert 63 <= place <= 65


def test_a_sudden_dip_shows_in_a_series_that_wanders():
    y = days(400) * np.exp(0.04 * noise(400, 5).cumsum())
    assert found(y) == []
    assert found(times(y, 300, [0.4] * 30)) == [("dip", 300, 329)]


def test_a_dip_is_no_event_where_the_series_has_made_larger_moves():
    y = times(days(800), 600, [0.4] * 20)
    assert found(y) == [("dip", 600, 619)]
    assert found(times(y, 100, np.append(np.geomspace(1, 0.1, 15), np.linspace(0.1, 1, 400)))) == []


def test_a_change_of_unit_is_undone():
    clean = months(seed=2, sd=0.15)
    for factor in (0.001, 1000):
        forecast = mending().fit(times(clean, 0, [factor] * 70)).predict(12)
        assert_allclose(forecast, mending().fit(clean).predict(12), rtol=0.15)


def test_a_dip_that_the_panel_shares_is_found_where_it_is_too_faint_alone():
    series = {f"s{i}": times(months(seed=i, sd=0.12), 60, [0.6] * 6) for i in range(12)}
    assert sum(bool(found(y)) for y in series.values()) <= 2
    events = mending().fit(panel(**series, spared=months(seed=20))).events_
    assert set(events["kind"]) == {"dip"}
    assert set(events["id"]) == set(series)


def yearly(y, date, factors):
    for start in np.flatnonzero(y.index.strftime("%m-%d") == date):
        y = times(y, start, factors)
    return y


def hours(n):
    daily = 1.1 + np.sin(2 * np.pi * np.arange(n) / 24)
    return pd.Series(
        100 * daily * np.exp(0.05 * noise(n)), pd.date_range("2024", periods=n, freq="h")
    )


RNG = np.random.default_rng(0)
SIGNAL = {
    "closed at Christmas": yearly(days(1100), "12-25", [0, 0]),
    "a yearly fair": yearly(days(1100), "09-10", [3, 4, 3]),
    "closed on Sundays": days() * np.resize([1, 1, 1, 1, 1, 1, 0], 280),
    "closed on Sundays of late": times(days(), 252, np.resize([1, 1, 1, 1, 1, 1, 0], 28)),
    "sold in summer only": months() * np.resize([0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0], 96),
    "frequent promotions": days()
    * np.where(RNG.random(280) < 0.12, 3, 1) ** (np.arange(280) < 275),
    "intermittent demand": days() * 0 + RNG.poisson(0.15, 280) * RNG.integers(1, 30, 280),
    "a few units": months(27) * 0 + np.r_[np.zeros(23), 2, 1, 1, 2],
    "small counts that repeat": months(40) * 0 + RNG.choice(4, 40, p=[0.1, 0.7, 0.1, 0.1]),
    "a smooth hill in the only year": days()
    * (1 + 3 * np.exp(-((np.arange(-140, 140) / 15) ** 2))),
    "growth": months() * 1.06 ** np.arange(96),
    "a volatile series": days() * np.exp(lfilter([1], [1, -0.9], 0.3 * noise(280, 3))),
    "a quiet day in hourly data": times(hours(1200), 1002, [0.3] * 24),
    "a long weekend in hourly data": times(hours(1200), 1002, [0.3] * 100),
}


@pytest.mark.parametrize("name", SIGNAL)
def test_signal_is_no_event(name):
    assert found(SIGNAL[name]) == []


@pytest.mark.parametrize("places", [[100], [40, 100, 170, 230]])
@pytest.mark.parametrize("factor", [0, 6])
def test_what_X_flags_is_no_event(places, factor):
    X = (days() * 0).to_frame("flag")
    X.iloc[places] = 1
    y = days() * np.where(X["flag"], factor, 1)
    assert len(found(y)) == len(places)
    assert found(times(y, 60, [10]), X) == [("outlier", 60, 60)]


def test_a_flag_is_believed_where_X_is_too_wide_to_test_it():
    X = pd.DataFrame(noise((40, 12)), months(40).index).assign(flag=0).rename(columns=str)
    X.iloc[[5, 16, 30], -1] = 1
    assert found(months(40) * (1 + 4 * X["flag"]), X) == []


def test_a_peak_that_the_panel_shares_in_its_only_year_may_be_a_holiday():
    series = {f"s{i}": times(days(seed=i), 150, [3, 3]) for i in range(6)}
    assert found(series["s0"]) == [("outlier", 150, 151)]
    assert mending().fit(panel(**series)).events_.empty


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: 100 + 8 * rng.normal(size=80),
        lambda rng: 100 + 5 * rng.standard_t(3, 80),
        lambda rng: np.linspace(10, 200, 80) + 3 * rng.normal(size=80),
        lambda rng: rng.poisson(rng.choice([0.3, 1, 5]), 80),
    ],
    ids=["Gaussian", "heavy-tailed", "growing", "Poisson"],
)
def test_clean_series_seldom_have_a_lasting_event(draw):
    # Each starts after the one before, so that the panel shares nothing.
    series = {
        f"s{i}": pd.Series(draw(np.random.default_rng(i)), range(80 * i, 80 * i + 80), float)
        for i in range(150)
    }
    events = mending().fit(panel(**series)).events_
    assert events.query("kind not in ['outlier', 'outage']")["id"].nunique() <= 3


VALUES = st.sampled_from([0, 0, 1, 2, 5, 5.5, 100, 1e6, -3, np.nan])


@given(st.lists(st.tuples(VALUES, st.integers(1, 15)), min_size=1, max_size=12), st.booleans())
def test_any_history_gets_a_forecast_and_events_that_lie_within_it(runs, is_noisy):
    values = np.repeat(*zip((1, 4), *runs, strict=True))
    y = months(len(values), sd=0.05 * is_noisy) * values
    combiner = mending().fit(y, fh=3)
    assert np.isfinite(combiner.predict_interval()).all(axis=None)
    assert all(0 <= first <= last < len(y) for _, first, last in found(y))
