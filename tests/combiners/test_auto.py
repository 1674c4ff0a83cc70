import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from tests.helpers import Spy, ar1, monthly, panel

AIRLINE = load_airline()
FH = list(range(1, 13))


@pytest.mark.filterwarnings("error")
def test_one_line_on_the_airline_series():
    combiner = sc.AutoCombiner().fit(AIRLINE[:-12], fh=FH)
    error = (combiner.predict() - AIRLINE[-12:]).abs().mean()
    assert error < (AIRLINE.diff(12)[-12:]).abs().mean() / 2
    assert "Season: 12 (from the index)" in combiner.summary()
    assert "Chose" in combiner.summary()
    rescaled = sc.AutoCombiner().fit(AIRLINE[:-12].to_numpy() * 1e9, fh=FH)
    assert "Season: 12 (from the values)" in rescaled.summary()
    assert_allclose(rescaled.predict().ravel() / 1e9, combiner.predict(), rtol=1e-5)


@pytest.mark.parametrize(
    ("freq", "sp"), [("QS", 4), ("D", 7), ("B", 5), ("h", 24), ("YS", 1), ("2MS", 6)]
)
def test_the_season_comes_from_the_index(freq, sp):
    y = pd.Series(ar1(15).to_numpy(), pd.date_range("2020-01-01", periods=15, freq=freq))
    assert sc.AutoCombiner().fit(y).members_["theta"].sp == sp


@pytest.mark.filterwarnings("error", "ignore::sktime_comb.exceptions.ShortSeriesWarning")
@pytest.mark.parametrize("n", [1, 3, 5, 9, 13, 25])
def test_any_length_and_constants(n):
    assert sc.AutoCombiner().fit(ar1(n), fh=[1, 2]).predict().between(40, 60).all()
    assert_allclose(sc.AutoCombiner().fit(ar1(n) * 0, fh=[1, 2]).predict_interval(), 0)


def seasonal_panel(n_series, level):
    rng = np.random.default_rng(0)
    signal = level + np.resize([9, -3, -9, 3], 28)
    series = {f"s{i}": pd.Series(signal[:24] + rng.normal(size=24)) for i in range(n_series)}
    return panel(**series), np.tile(signal[24:], n_series)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("n_series", "level", "names", "kind"),
    [
        (2, 50, ["theta", "smoothers"], None),
        (2, 0, ["theta", "smoothers"], None),
        (201, 50, ["theta", "neural", "neural_raw", "ets"], "mul"),
        (201, 0, ["theta", "neural", "neural_raw", "ets"], "add"),
    ],
)
def test_the_pool_suits_the_sign_and_number_of_the_series(n_series, level, names, kind):
    y, future = seasonal_panel(n_series, level)
    combiner = sc.AutoCombiner(cv=ExpandingGreedySplitter(4, folds=1)).fit(y, fh=[1, 2, 3, 4])
    assert list(combiner.members_) == names
    if kind is None:
        assert ("theta_log" in combiner.members_["smoothers"].members_) == (level > 0)
    else:
        assert combiner.members_["ets"].seasonal == kind
    assert np.abs(combiner.predict()["y"] - future).mean() < 1


def test_the_default_pool_uses_X():
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=63)})
    y = 50 + 10 * X["x"] + 0.1 * ar1(63).to_numpy()
    combiner = sc.AutoCombiner().fit(y[:60], X[:60], [1, 2, 3])
    assert_allclose(combiner.predict(X=X[60:]), y[60:], atol=1)


def test_it_leaves_the_mean_when_a_member_is_plainly_bad():
    combiner = sc.AutoCombiner([sc.ARForecaster(1), Spy(50)]).fit(ar1(), fh=[1, 2])
    assert combiner.weights_["Spy"] < 0.06
    assert not combiner.evidence_.loc["mean", "chosen"]
    assert "it cut the held-out error" in combiner.summary()


def test_it_keeps_the_mean_when_members_are_equally_good():
    members = [NaiveForecaster("mean", window_length=n) for n in (8, 9)]
    noise = np.random.default_rng(0).normal(size=(12, 40))
    kept = [
        sc.AutoCombiner(members).fit(monthly(y), fh=[1]).evidence_["chosen"]["mean"] for y in noise
    ]
    assert sum(kept) >= 11
