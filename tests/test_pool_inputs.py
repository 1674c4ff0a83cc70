"""The shared inputs on panels so large that AutoCombiner's networks and trees join its pool."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sktime_comb as sc
from sktime_comb.exceptions import ExtrapolationWarning, MissingDataWarning
from tests.helpers import monthly, panel

pytestmark = pytest.mark.filterwarnings("error")

POOL = ["theta", "ets", "regression", "neural", "trees", "naive_subseason"]
DAYS = pd.date_range("2024-01-01", periods=76)
RNG = np.random.default_rng(0)
ON_SALE = panel(**{f"s{i}": pd.Series(RNG.random(76) < 0.2, DAYS) for i in range(7)})["y"]
SIZE = np.repeat(np.arange(1, 8), 76)
#: Each series' size times a weekly pattern and the effect of a sale.
EXPECTED = SIZE * (100 + 20 * np.sin(2 * np.pi * np.tile(DAYS.dayofweek, 7) / 7) + 40 * ON_SALE)
ALL = (EXPECTED + 2 * SIZE * RNG.normal(size=len(SIZE))).round().to_frame("y")
X = pd.DataFrame({"sale": np.where(ON_SALE, "yes", "no"), "price": 10.0 - ON_SALE}, ALL.index)
DAY = np.tile(np.arange(76), 7)
PAST, NEXT, LAST = DAY < 70, (DAY >= 70) & (DAY < 73), DAY >= 73
Y = ALL[PAST]


def fit(y, X):
    combiner = sc.AutoCombiner().fit(y, X, fh=3)
    assert list(combiner.members_) == POOL
    assert not combiner.failures_
    return combiner


@cache
def _fitted():
    return fit(Y, X[PAST])


def fitted():
    return copy.deepcopy(_fitted())


def assert_near_the_truth(combiner, rows):
    forecast, interval = combiner.predict(X=X[rows])["y"], combiner.predict_interval(X=X[rows])
    assert forecast.index.equals(ALL.index[rows])
    assert_allclose(forecast, EXPECTED[rows], rtol=0.05)
    low, high = interval.to_numpy().T
    assert ((0.8 * forecast < low) & (low < forecast)).all()
    assert ((forecast < high) & (high < 1.2 * forecast)).all()


def test_clean_data_and_a_saved_copy_that_is_updated():
    combiner = fitted()
    assert_near_the_truth(combiner, NEXT)
    opened = pickle.loads(pickle.dumps(combiner))
    combiner.update(ALL[NEXT], X[NEXT], update_params=False)
    for day in (70, 71, 72):
        overlapping = np.isin(DAY, [day - 1, day])
        opened.update(ALL[overlapping], X[overlapping], update_params=False)
    assert_near_the_truth(combiner, LAST)
    assert_frame_equal(opened.predict_interval(X=X[LAST]), combiner.predict_interval(X=X[LAST]))
    assert combiner.fallbacks_ == []


def test_learning_again_equals_a_fresh_fit():
    updated, fresh = fitted().update(ALL[NEXT], X[NEXT]), fit(ALL[~LAST], X[~LAST])
    assert_frame_equal(updated.predict_interval(X=X[LAST]), fresh.predict_interval(X=X[LAST]))


def test_other_containers_and_rows_newest_first():
    y = Y["y"].astype("Int64").sort_index(level=["id", "time"], ascending=[True, False])
    combiner = fit(y, X[PAST].astype({"sale": "category", "price": "float32"}))
    assert_allclose(combiner.predict_interval(X=X[NEXT]), fitted().predict_interval(X=X[NEXT]))


def test_the_order_of_the_series_does_not_matter():
    y = Y.sort_index(level=["id", "time"], ascending=[False, True])
    forecast = fit(y, X[PAST]).predict(X=X[NEXT]).sort_index()
    assert_allclose(forecast, fitted().predict(X=X[NEXT]), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_any_unit(unit):
    interval = fit(Y * unit, X[PAST]).predict_interval(X=X[NEXT])
    assert_allclose(interval / unit, fitted().predict_interval(X=X[NEXT]), rtol=1e-5)


def test_holes_and_absent_rows():
    y = Y.mask(np.isin(DAY[PAST], [0, 30, 69])[:, None])[DAY[PAST] != 45]
    with pytest.warns(MissingDataWarning, match="28 missing") as caught:
        combiner = fit(y, X[PAST])
    assert len(caught) == 1
    assert_near_the_truth(combiner, NEXT)


def test_a_regressor_that_leaves_its_range():
    with pytest.warns(ExtrapolationWarning, match="'price'"):
        forecast = fitted().predict(X=X[NEXT].assign(price=-1000.0))["y"]
    assert (forecast / EXPECTED[NEXT]).between(0.5, 4).all()


def test_a_new_series_joins_in_a_frozen_update():
    def twin(table):
        return table.loc[["s0"]].rename({"s0": "twin"})

    combiner = fitted().update(3 * twin(Y), twin(X[PAST]), update_params=False)
    future = pd.concat([X[NEXT], twin(X[NEXT])])
    forecast = combiner.predict(X=future)
    assert_allclose(forecast.drop("twin"), fitted().predict(X=X[NEXT]), rtol=1e-5)
    assert_allclose(forecast.loc["twin"], 3 * forecast.loc["s0"], rtol=0.03)
    assert combiner.predict_members(X=future)[POOL].notna().all(axis=None)


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
def test_odd_series_in_a_monthly_panel():
    wave = 100 + 30 * np.sin(2 * np.pi * np.arange(75) / 12)
    noise = np.random.default_rng(0).normal(size=(30, 72))
    usual = {f"s{i}": monthly(wave[:72] + 2 * row) for i, row in enumerate(noise)}
    odd = {
        "constant": monthly([7.3] * 72),
        "zero": monthly([0.0] * 72),
        "short": monthly([5.0, 6.0]),
        "outlier at the end": monthly(np.append(100 + 5 * noise[0, :35], 500)),
        "decay": monthly(100 * 0.7 ** np.arange(36)),
    }
    combiner = sc.AutoCombiner().fit(panel(**usual, **odd), fh=3)
    assert {"neural", "neural_raw", "naive"} <= set(combiner.members_)
    assert not combiner.failures_
    with pytest.warns(ExtrapolationWarning, match="at zero in series 'decay'"):
        forecast = combiner.predict()["y"]
    assert_allclose(forecast[list(usual)], np.tile(wave[72:], 30), rtol=0.05)
    for name, last in [("constant", 7.3), ("zero", 0), ("decay", 0)]:
        assert_allclose(forecast[name], last, atol=0.01, err_msg=name)
    # Two values give only a level. The season is the others'.
    assert_allclose(forecast["short"], 5.2 * wave[2:5] / 100, rtol=0.03)
    assert forecast["outlier at the end"].between(80, 500).all()
    assert np.isfinite(combiner.predict_interval()).all(axis=None)
