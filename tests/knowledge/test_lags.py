"""Columns of X whose future is unknown, and columns that act late or early."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX

import sktime_comb as sc
from tests.classes import KINDS, on_classes
from tests.knowledge.series import days

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
TAKING_X = [
    cls
    for cls in KINDS
    if "past_only" in cls.get_param_names() and cls is not sc.PretrainedForecaster
]


def led(n, size=5.0):
    """y follows x two steps later. The best forecast errs by 0.48, and one without x by 4."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=n), "noise": rng.normal(size=n).cumsum()}, days(n))
    return 100 + size * X["x"].shift(2).fillna(0) + rng.normal(0, 0.6, n), X


def test_all_but_the_models_without_X_have_the_argument():
    without = {cls for cls in sc.all_forecasters() if "past_only" not in cls.get_param_names()}
    assert without == {sc.ColumnForecaster, sc.DynamicThetaForecaster, sc.ETSForecaster}


@pytest.mark.parametrize(
    ("cls", "limit"),
    [
        (sc.AutoCombiner, 0.7),
        (sc.ARForecaster, 0.7),
        (sc.ARIMAForecaster, 0.7),
        (sc.SeasonalRegressionForecaster, 0.7),
        (sc.PooledTreesForecaster, 1.6),
    ],
)
def test_a_leading_indicator_is_used(cls, limit):
    y, X = led(330)
    model, errors = cls(past_only=["x", "noise"]).fit(y[:300], X[:300], fh=2), []
    for origin in range(300, 330, 2):
        errors.append(model.predict() - y[origin : origin + 2])
        model.update(y[origin : origin + 2], X[origin : origin + 2], update_params=False)
    assert np.abs(errors).mean() < limit


def test_columns_that_do_not_lead_change_nothing():
    y, X = led(200, size=0)
    with_them = sc.ARForecaster(2, past_only=["x", "noise"]).fit(y, X, fh=3)
    assert_allclose(with_them.predict(), sc.ARForecaster(2).fit(y, fh=3).predict())


@on_classes(TAKING_X)
def test_the_future_of_a_past_only_column_is_never_read(cls):
    y, X = led(64)
    model = cls.create_test_instance().set_params(past_only="x").fit(y[:60], X, fh=[1, 4])
    expected = model.predict(X=X[["noise"]][60:])
    assert np.isfinite(expected).all()
    for future in (X["x"], 1e6, np.nan):
        assert_allclose(model.predict(X=X.assign(x=future)[60:]), expected)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(origin=st.integers(50, 66))
def test_a_backtest_hides_what_came_after_each_origin(origin):
    y, X = led(70)
    members = [YfromX(LinearRegression()), sc.ARForecaster(1), sc.SeasonalRegressionForecaster()]
    changed = X.assign(x=np.where(np.arange(70) < origin, X["x"], 50.0))
    tables = [
        sc.BatesGrangerCombiner(members, past_only="x", on_error="raise")
        .fit(y, own, fh=3)
        .backtest()
        .query("origin < @y.index[@origin]", local_dict={"y": y, "origin": origin})
        for own in (X, changed)
    ]
    assert len(tables[0])
    pd.testing.assert_frame_equal(*tables)


def test_an_outside_member_gets_the_last_value_for_the_future():
    y, X = led(60)
    member = YfromX(LinearRegression())
    walk = X[["noise"]]
    combiner = sc.MeanCombiner([member], past_only="noise").fit(y, walk, fh=2)
    future = pd.DataFrame({"noise": walk["noise"].iloc[-1]}, days(62)[60:])
    assert_allclose(combiner.predict(), member.fit(y, walk, fh=[1, 2]).predict(X=future))


def test_a_member_that_ignores_X_alone_does_so_in_a_combiner():
    y, X = led(120)
    members = [("theta", sc.DynamicThetaForecaster()), ("ar", sc.ARForecaster(1, past_only="x"))]
    found = sc.MeanCombiner(members).fit(y, X[["x"]], fh=2).predict_members()
    for name, member in members:
        assert_allclose(found[name], member.fit(y, X[["x"]], fh=2).predict())


def test_an_unknown_name_is_refused():
    y, X = led(40)
    with pytest.raises(ValueError, match=r"past_only must list.*'z'"):
        sc.ARForecaster(1, past_only=["z"]).fit(y, X)


@pytest.mark.parametrize("effects", [{2: 60}, {0: 50, 1: -20}, {-1: -25, 0: 40}])
def test_late_and_early_effects_are_used(effects):
    rng = np.random.default_rng(1)
    flag = pd.Series(rng.random(314) < 0.1, days(314), dtype=float)
    flag.iloc[300:] = np.isin(np.arange(14), [3, 9]).astype(float)
    truth = 100 + sum(size * flag.shift(delay).fillna(0) for delay, size in effects.items())
    X = flag.to_frame("mail")
    model = sc.AutoCombiner().fit((truth + rng.normal(0, 3, 314))[:300], X[:300], fh=14)
    assert_allclose(model.predict(X=X[300:]), truth[300:], atol=8)
    assert "Added to X: mail[t" in model.summary()
    assert np.isfinite(model.members_["regression"].predict(X=X[300:])).all()


def test_no_copy_is_added_of_a_column_that_acts_at_once():
    y, X = led(300, size=0)
    assert "Added to X" not in sc.AutoCombiner().fit(y + 5 * X["x"], X, fh=3).summary()
