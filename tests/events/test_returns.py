"""A few negative values among sales change little, and a series that can be negative stays so."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb._data import read_panel
from sktime_comb._seasons.returns import has_returns
from tests.events.series import days, months, noise, times
from tests.helpers import monthly

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")


def with_values(y, places, value):
    y = y.copy()
    y.iloc[places] = value
    return y


def slow_mover(n=400):
    return days(n) * 0 + np.random.default_rng(0).poisson(1.0, n)


FROST = monthly(np.resize([-2.0, 1, 5, 9, 14, 17, 19, 18, 14, 9, 5, 1], 60))
IS_RETURNS = {
    "one refund": (with_values(days(), [50], -1), True),
    "a refund today": (with_values(days(), [-1], -1), True),
    "a slow mover's two in a row": (with_values(slow_mover(), [50, 51], -1), True),
    "every January": (FROST, False),
    "a run of losses": (with_values(months(), [50, 51, 52], -20), False),
    "sinking through zero": (monthly(np.arange(95.0, -5, -4)), False),
    "noise around zero": (monthly(noise(90)), False),
}


@pytest.mark.parametrize(("y", "expected"), IS_RETURNS.values(), ids=IS_RETURNS)
def test_returns_are_told_from_what_can_be_negative(y, expected):
    assert has_returns(read_panel(y, None)[0]) == expected


def test_frost_is_still_forecast():
    assert sc.AutoCombiner().fit(FROST, fh=1).predict().item() == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize("repair", [True, False])
@settings(max_examples=5, derandomize=True, deadline=None)
@given(place=st.integers(0, 95), size=st.floats(0.01, 1e6))
def test_a_return_gives_the_forecast_of_the_slowest_day(repair, place, size):
    y = days(100)
    found, expected = (
        sc.AutoCombiner(repair=repair).fit(with_values(y, [place], value), fh=7).predict_table()
        for value in (-size, y.drop(y.index[place]).min())
    )
    pd.testing.assert_frame_equal(found, expected)


def test_a_refund_leaves_the_launch_and_the_holidays():
    y = times(days(740), 0, [0] * 60).round()
    y[y.index.strftime("%m-%d") == "01-06"] *= 0.3
    clean, refunded = (
        sc.AutoCombiner(holidays="AT", effort="fast").fit(one[:730], fh=7)
        for one in (y, with_values(y, [300], -1))
    )
    assert refunded.events_["kind"][0] == "launch"
    assert refunded.predict()["2024-01-06"] == pytest.approx(y["2024-01-06"], rel=0.2)
    assert_allclose(refunded.predict(), clean.predict(), rtol=0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("place", [2, 20, 45])
def test_a_month_of_returns_leaves_a_declining_season_in_factors(place, seed):
    t = np.arange(60)
    truth = monthly(1000 * 0.97**t * (1 + 0.7 * np.sin((t + 1) * np.pi / 6)))
    y = with_values(truth * np.exp(0.08 * noise(60, seed)), [place], -30)
    forecast = sc.AutoCombiner().fit(y[:48], fh=12).predict()
    assert forecast.min() > 0
    assert (forecast - truth[48:]).abs().sum() < 0.25 * truth[48:].sum()


def test_returns_come_back_as_often_as_they_came():
    y = with_values(slow_mover(), list(range(10, 400, 25)), -1)
    combiner = sc.AutoCombiner().fit(y, fh=7)
    quantiles = combiner.predict_quantiles(alpha=[0.03, 0.05])
    assert (quantiles.to_numpy() == [-1, 0]).all()
    paths = combiner.predict_paths(n_paths=2000)
    assert set(paths[paths < 1].stack().dropna()) == {-1, 0}
    assert (paths < 0).mean(axis=None) == pytest.approx(0.04, abs=0.005)
    assert paths.mean(axis=None) == pytest.approx(combiner.predict().mean(), abs=0.05)
    assert "taken for returns: in 1 series" in combiner.summary()


def test_a_first_return_in_a_frozen_update_is_one_too():
    y = slow_mover()
    found, expected = (
        sc.AutoCombiner(point="median")
        .fit(y[:390], fh=7)
        .update(with_values(y, [395], value)[390:], update_params=False)
        .predict_table()
        for value in (-40, 0)
    )
    pd.testing.assert_frame_equal(found, expected)
