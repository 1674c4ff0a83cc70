"""Neither the order of the series nor one odd series decides anything for the others."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktime_comb as sc
from tests.helpers import monthly, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")


def noise(n, seed):
    return np.random.default_rng(seed).normal(size=n)


def dated(values, freq="MS"):
    return pd.Series(values, pd.date_range("2015-01-01", periods=len(values), freq=freq))


def seasonal(n, seed):
    return dated(100 + 20 * np.sin(np.arange(n) * np.pi / 6) + 3 * noise(n, seed))


ODD = {
    "sparse": dated(np.random.default_rng(0).poisson(0.5, 60).astype(float)),
    "dead": dated(np.zeros(48)),
    "daily": dated(50 + np.resize([0, 2, 4, 6, 8, 20, -20], 900) + noise(900, 99), "D"),
    "short": dated([4.0, 2, 0]),
}


@pytest.mark.parametrize("odd", ODD)
@pytest.mark.parametrize("n_usual", [1, 8, 9])
def test_one_odd_series_brings_no_member_to_the_others(odd, n_usual):
    # Eight of these have just too few values for the networks, and nine have enough.
    usual = {f"s{i}": seasonal(48, i) for i in range(n_usual)}
    without, beside = (
        sc.AutoCombiner().fit(panel(**series), fh=1).predict_members().loc["s0"].dropna(axis=1)
        for series in (usual, usual | {"odd": ODD[odd]})
    )
    assert list(beside) == list(without)
    assert ("neural" in beside) == (n_usual == 9)
    assert_allclose(beside, without, rtol=0.03)


def test_a_daily_series_leaves_the_monthly_ones_their_window_networks():
    usual = {f"s{i}": seasonal(48, i) for i in range(9)}
    alone = sc.PooledNeuralForecaster().fit(panel(**usual), fh=7)
    mixed = sc.PooledNeuralForecaster().fit(panel(**usual, odd=ODD["daily"]), fh=7)
    assert_allclose(mixed.predict().drop("odd"), alone.predict())
    assert_allclose(mixed.predict().loc["odd", "y"], ODD["daily"][-7:], atol=4)


@pytest.mark.parametrize("model", [sc.PooledNeuralForecaster, sc.PooledTreesForecaster])
@pytest.mark.parametrize("joins_later", [False, True])
@pytest.mark.parametrize("rate", [1e4, 1e-4])
def test_prices_of_one_series_in_another_currency(model, joins_later, rate):
    prices = {f"s{i}": monthly(10 + noise(83, i)) for i in range(7)}
    y = panel(**{key: 300 - 20 * x + 2 * noise(83, len(key)) for key, x in prices.items()})
    is_past, is_odd = y.groupby(level=0).cumcount() < 80, y.index.isin(["s6"], level=0)

    def errors(X):
        is_first = is_past & ~(is_odd & joins_later)
        fitted = model().fit(y[is_first], X[is_first], fh=3)
        fitted.update(y[is_past], X[is_past], update_params=False)
        return (fitted.predict(X=X[~is_past]) - y[~is_past]).abs()["y"]

    usual, converted = (
        errors(panel(**prices)),
        errors(panel(**prices | {"s6": rate * prices["s6"]})),
    )
    assert converted.drop("s6").mean() < 1.5 * usual.drop("s6").mean()
    # Without the price, the error would be about 16.
    assert converted["s6"].mean() < 6


MIXED = {
    "a": seasonal(150, 0),
    "b": seasonal(150, 1) / 3,
    "c": seasonal(100, 2),
    "d": dated(np.random.default_rng(1).poisson(0.7, 150).astype(float)),
}


@settings(max_examples=4)
@given(st.permutations(list(MIXED)), st.booleans())
def test_any_order_of_the_series_gives_one_forecast(order, with_X):
    def forecast(first, later):
        y = panel(**{key: MIXED[key] for key in [*first, *later]})
        rows = {key: dated(noise(len(MIXED[key]) + 24, ord(key))) for key in [*first, *later]}
        X = panel(**rows) if with_X else None
        combiner = sc.AutoCombiner().fit(y.loc[first], X, fh=24)
        if later:
            combiner.update(y.loc[later], X)
        return combiner.predict_interval(X=X).sort_index()

    assert_allclose(forecast(order[:3], order[3:]), forecast(list(MIXED), []), rtol=1e-6)


def test_the_order_of_a_thinned_panel_moves_no_origin():
    series = {f"s{i:02}": seasonal(150, i) for i in range(60)}
    members = [sc.DynamicThetaForecaster(), sc.ETSForecaster(trend="none", sp=1)]
    forwards, backwards = (
        sc.AutoCombiner(members).fit(panel(**{key: series[key] for key in keys}), fh=70).backtest()
        for keys in (sorted(series), sorted(series, reverse=True))
    )
    assert forwards["origin"].nunique() < 70
    assert_allclose(
        *(t.set_index(["id", "origin", "step"]).sort_index() for t in (forwards, backwards))
    )
