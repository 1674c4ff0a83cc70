"""Which seasons a series gets, and how they are taken out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sktime.datasets import load_airline, load_lynx
from statsmodels.tsa.seasonal import seasonal_decompose

from sktime_comb._data import read_panel
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.finding import COMMON_SEASONS, seasons_of
from sktime_comb._seasons.seasonality import Seasonality
from tests.helpers import monthly


def history(y):
    return read_panel(pd.Series(y), None)[0]


def dated(values, freq):
    return pd.Series(values, pd.date_range("2020-01-15", periods=len(values), freq=freq))


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


@pytest.mark.parametrize(
    ("freq", "seasons"),
    [
        ("15min", (96, 672)),
        ("h", (24, 168)),
        ("bh", (8, 40)),
        ("24h", (7, 365.25)),
        ("C", (5, 260.89)),
        ("7D", (52.18,)),
        ("SMS", (24,)),
        ("CBMS", (12,)),
        ("WOM-1FRI", (12,)),
        (pd.DateOffset(months=1), (12,)),
        ("2MS", (6,)),
        ("QS", (4,)),
        ("YS", ()),
    ],
    ids=str,
)
def test_the_calendar_follows_the_spacing_also_with_stamps_left_out(freq, seasons):
    y = dated(np.arange(60.0), freq)
    for series in (history(y), history(y.drop(y.index[[3, 7, 20]]))):
        assert (calendar_seasons(series.clock), len(series)) == (seasons, 60)


@pytest.mark.parametrize("sp", COMMON_SEASONS)
def test_finds_each_common_season_without_a_calendar(sp):
    rng = np.random.default_rng(sp)
    y = np.resize(rng.normal(size=sp), 10 * sp) + 0.3 * rng.normal(size=10 * sp).cumsum()
    assert seasons_of(history(y))[-1] == sp


def test_real_series():
    assert seasons_of(history(load_airline())) == (12,)
    assert seasons_of(history(load_lynx())) == ()


@pytest.mark.parametrize(("n", "seasons"), [(500, (7,)), (1100, (7, 365.25))])
def test_daily_data_gets_its_year_when_long_enough(n, seasons):
    y = 10 + wave(n, 7) + 2 * wave(n, 365.25) + np.random.default_rng(0).normal(0, 0.3, n)
    assert seasons_of(history(dated(y, "D"))) == seasons


def test_weeks_follow_the_year_unless_they_repeat_exactly():
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.1, 260)
    assert seasons_of(history(dated(wave(260, 52.18) + noise, "W"))) == (52.18,)
    assert seasons_of(history(dated(np.resize(rng.normal(size=52), 260) + noise, "W"))) == (52,)


@pytest.mark.parametrize("n", [24, 36, 120])
def test_size_and_power(n):
    noise = np.random.default_rng(n).normal(size=(200, n))

    def share_seasonal(rows):
        return np.mean([bool(seasons_of(history(monthly(y)))) for y in rows])

    assert share_seasonal(noise) < 0.06
    assert share_seasonal(noise.cumsum(axis=1)) < 0.06
    assert share_seasonal(10 * wave(n, 12) + noise[:50]) > 0.95


def test_the_pattern_is_the_classical_decomposition():
    y = load_airline().to_numpy()
    expected = seasonal_decompose(y, "multiplicative", period=12).seasonal[:12]
    assert_allclose(Seasonality.of(y, (12,)).pattern, expected)


def test_slots_near_zero_are_not_divided_by():
    y = np.append(np.tile([0.01, 0.01, 200, 0.01], 4)[:-1], 20)
    assert np.nanmax(Seasonality.of(y, (4,)).remove(y)) < 200


@given(
    st.integers(0, 1000), st.sampled_from([(4,), (7, 28), (7, 30.44), (12.5,)]), st.floats(0, 0.3)
)
def test_restoring_undoes_removing(seed, seasons, share_missing):
    rng = np.random.default_rng(seed)
    y = 5 + wave(90, seasons[0]) + rng.normal(size=90)
    y[1:][rng.random(89) < share_missing] = np.nan
    seasonality = Seasonality.of(y, seasons)
    assert_allclose(seasonality.restore(seasonality.remove(y), np.arange(len(y))), y)
