"""Series that end, values that change, and series that are forgotten."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX, make_reduction
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_comb as sc
from sktime_comb.exceptions import (
    MissingExogenousError,
    RewindWarning,
    SkippedSeriesWarning,
    StaleMemberWarning,
)
from tests.classes import on_each_kind
from tests.daily.shop import DAYS, days, sales
from tests.helpers import Spy

Y, X = sales()
PAST, FUTURE = (days(Y, 0, 59), days(X, 0, 59)), days(X, 60, 62)
MEMBERS = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]
KEYS = [("north", "a"), ("north", "b"), ("south", "a"), ("south", "c")]


@pytest.fixture(scope="module")
def fitted():
    return pickle.dumps(sc.AutoCombiner().fit(*PAST, fh=3))


@pytest.fixture
def auto(fitted):
    return pickle.loads(fitted)


# Series without a future


@pytest.mark.parametrize("n_given", [0, 1])
@pytest.mark.parametrize(
    "method", ["predict", "predict_quantiles", "predict_members", "predict_components"]
)
def test_steps_without_X_are_left_out_and_change_no_other(auto, method, n_given):
    plan, expected = FUTURE.drop(FUTURE.index[n_given:3]), getattr(auto, method)(X=FUTURE)
    with pytest.warns(SkippedSeriesWarning, match="series 'a'"):
        found = getattr(auto, method)(X=plan)
    assert found.index.equals(plan.index)
    assert_allclose(found.loc[["b", "c"]], expected.loc[["b", "c"]])


def test_totals_leave_out_a_series_that_ended(auto):
    auto.update(days(Y, 60, 61).drop("a"), days(X, 60, 61).drop("a"), update_params=False)
    # The plan still lists the item, but has nothing for the days after its last sale.
    with pytest.warns(SkippedSeriesWarning):
        total = auto.predict_totals(X=days(X, 62, 64), by=[])
        points, paths = auto.predict(X=days(X, 62, 64)), auto.predict_paths(X=days(X, 62, 64))
    assert list(points.index.unique("item")) == ["b", "c"]
    assert paths.index.equals(points.index)
    assert_allclose(total["mean"], points.sum(), rtol=0.01)


@pytest.mark.parametrize("reconcile", [False, True])
def test_a_total_stays_when_a_part_lacks_X(reconcile):
    y, x = Aggregator().fit_transform(Y), Aggregator().fit_transform(X)
    combiner = sc.MeanCombiner(MEMBERS, reconcile=reconcile).fit(days(y, 0, 59), days(x, 0, 59), 3)
    plan = days(x, 60, 62).drop("a")
    with pytest.warns(SkippedSeriesWarning):
        points, paths = combiner.predict(X=plan), combiner.predict_paths(X=plan)
    assert points.index.equals(plan.index)
    assert_allclose(paths.mean(axis=1), points["y"], rtol=0.05)


def test_an_outside_member_of_the_whole_panel_goes_on_too():
    combiner = sc.MeanCombiner([YfromX(LinearRegression(), pooling="global")], on_error="raise")
    combiner.fit(*PAST, fh=3)
    with pytest.warns(SkippedSeriesWarning):
        found = combiner.predict(X=FUTURE.drop("a"))
    assert_allclose(found, combiner.predict(X=FUTURE).drop("a"))


@pytest.mark.filterwarnings("error")
def test_members_that_need_no_future_X_forecast_every_series():
    combiner = sc.MeanCombiner([Spy()]).fit(*PAST, fh=3)
    assert combiner.predict(X=FUTURE.drop("a")).index.equals(FUTURE.index)


@pytest.mark.parametrize("plan", [None, days(X, 60, 61), FUTURE.drop(FUTURE.index[1])])
def test_no_plan_a_short_one_and_a_gap_stay_errors(auto, plan):
    with pytest.raises(MissingExogenousError):
        auto.predict(X=plan)


# Old values


def test_every_repeat_of_an_old_batch_warns(auto):
    for _ in range(2):
        with pytest.warns(RewindWarning, match="forgot the 4 later points.*2 more series.*revise"):
            auto.update(days(Y, 55), days(X, 55), update_params=False)
        auto.update(days(Y, 56, 59), days(X, 56, 59), update_params=False)


@on_each_kind
def test_a_revision_gives_what_the_right_values_would_have(cls):
    y = days(Y, 0, 39).loc[["a", "b"]]
    right = cls.create_test_instance().fit(days(y, 0, 35), fh=[1, 2])
    wrong = pickle.loads(pickle.dumps(right))
    right.update(days(y, 36, 39), update_params=False)
    wrong.update(days(y, 36, 39).mul([1, 1, 1.5, 1] * 2, axis=0), update_params=False)
    assert wrong.revise(days(y, 38)) is wrong
    assert wrong.cutoff[0] == DAYS[39]
    assert_frame_equal(wrong.predict(), right.predict())


def test_X_alone_can_be_revised_and_a_refit_sees_it():
    wrong = PAST[1].copy()
    wrong.iloc[5:25] = 0
    model = sc.ARForecaster(1).fit(PAST[0], wrong, fh=3).revise(None, PAST[1].iloc[5:25])
    expected = sc.ARForecaster(1).fit(days(Y, 0, 60), days(X, 0, 60), fh=3)
    model.update(days(Y, 60), days(X, 60))
    assert_allclose(model.predict(X=days(X, 61, 63)), expected.predict(X=days(X, 61, 63)))


def test_a_revision_keeps_the_type_of_the_forecasts():
    y = Y.loc["a"]
    model = sc.MeanCombiner([Spy()]).fit(y[:50], fh=1).revise(pd.Series([7], DAYS[[49]]))
    assert_frame_equal(model.predict(), pd.DataFrame({"y": [7.0]}, DAYS[50:51]))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (days(Y, 59, 60), "Pass later values to update"),
        (Y.iloc[:1].rename({DAYS[0]: DAYS[0] - DAYS.freq}), "earlier ones to fit"),
        (days(Y, 3).rename({"c": "z"}), "nothing to revise in series 'z'"),
        (Y.loc["a"], "same index levels"),
        (np.ones(3), "pandas objects"),
        (days(Y, 3).assign(other=1), "had one column"),
        (days(Y, 3) * np.inf, "infinite"),
    ],
)
def test_a_bad_revision_changes_nothing(auto, y, message):
    before = pickle.dumps(auto)
    with pytest.raises((TypeError, ValueError), match=message):
        auto.revise(y)
    assert pickle.dumps(auto) == before


# Forgetting


@on_each_kind
def test_forgetting_keeps_the_others_forecasts(cls):
    y = days(Y, 0, 39)
    model = cls.create_test_instance().fit(y, fh=[1, 2])
    expected = model.predict().drop("a")
    assert model.forget("a") is model
    # Pooled models may read what the other series have just done.
    is_pooled = cls.__name__.startswith("Pooled")
    assert_frame_equal(model.predict(), expected, rtol=0.05 if is_pooled else 1e-6)
    model.update(days(Y, 30, 41), update_params=False)
    assert list(model.predict().index.unique("item")) == ["b", "c", "a"]
    assert np.isfinite(model.predict_quantiles()).all(axis=None)


def test_nothing_of_a_forgotten_series_is_saved():
    y, x = sales([f"item {k}" for k in range(10)])
    combiner = sc.AutoCombiner(effort="fast").fit(days(y, 0, 99), days(x, 0, 99), fh=3)
    combiner.update(days(y, 100), days(x, 100), update_params=False)
    saved, weights = pickle.dumps(combiner), combiner.series_weights_
    traces = b"item 3", y.loc["item 3"].to_numpy()[50].tobytes()
    assert all(trace in saved for trace in traces)
    combiner.forget(["item 3", "item 4"])
    assert not any(trace in pickle.dumps(combiner) for trace in traces)
    assert_frame_equal(combiner.series_weights_, weights.drop(["item 3", "item 4"]))


def test_only_newcomers_may_be_left(auto):
    auto.update(*(days(one, 57, 59) for one in sales("d")), update_params=False)
    future = days(sales("d")[1], 60, 62)
    expected = auto.predict(X=future).loc[["d"]]
    assert_allclose(auto.forget(list("abc")).predict(X=future), expected)
    auto.update(days(Y, 0, 59).loc[["a"]], days(X, 0, 59).loc[["a"]], update_params=False)
    low, high = auto.predict_interval(X=pd.concat([future, FUTURE.loc[["a"]]])).to_numpy().T
    assert (low < high).all()
    assert_allclose((low + high)[3:] / 2, days(Y, 60, 62).loc["a", "y"], rtol=0.15)


def test_an_outside_member_of_the_whole_panel_is_refitted():
    reducer = make_reduction(LinearRegression(), window_length=2, pooling="global")
    combiner = sc.MeanCombiner([reducer]).fit(PAST[0], fh=3)
    with pytest.warns(StaleMemberWarning, match="forget"):
        combiner.forget("a")
    assert_allclose(combiner.predict(), combiner.clone().fit(PAST[0].drop("a"), fh=3).predict())


def test_a_total_that_loses_a_part_does_not_pull_the_others_up():
    y = days(Y, 0, 59)
    combiner = sc.MeanCombiner(MEMBERS, reconcile=True).fit(y, fh=3).forget("c")
    assert_frame_equal(combiner.predict(), combiner.clone().fit(y.drop("c"), fh=3).predict())


@pytest.mark.parametrize("keys", ["north", ("north",), KEYS[:2], iter(KEYS[:2])], ids=type)
def test_a_whole_shop_leaves_a_reconciled_hierarchy(keys):
    y = days(sales(KEYS)[0], 0, 59)
    combiner = sc.MeanCombiner(MEMBERS, reconcile=True).fit(y, fh=3)
    expected = combiner.clone().fit(y.drop("north"), fh=3).predict()
    assert_frame_equal(combiner.forget(keys).predict(), expected)
    assert list(combiner.forget(("south", "a")).series_weights_.index) == [("south", "c")]


@pytest.mark.parametrize(
    ("keys", "message"), [("z", "no series 'z'"), (["a", "b", "c"], "leave no series")]
)
def test_bad_keys(auto, keys, message):
    with pytest.raises(ValueError, match=message):
        auto.forget(keys)
    assert len(auto.forget([]).predict(X=FUTURE)) == 9


def test_a_single_series_cannot_be_forgotten():
    with pytest.raises(ValueError, match="single series"):
        sc.ARForecaster(1).fit(Y.loc["a"]).forget("a")


def test_several_variables():
    y = days(Y, 0, 39).assign(z=lambda table: 2 * table["y"])
    combiner = sc.MeanCombiner([Spy()]).set_config(remember_data=True).fit(y, fh=[1])
    combiner.revise(days(y, 39)[["z"]] * 0).forget("a")
    assert_allclose(combiner.predict(), days(y, 39).drop("a").assign(z=0))
    assert combiner.predict_table(alpha=None)["variable"].tolist() == ["y", "y", "z", "z"]
    assert_allclose(combiner.predict_components()["y"].sum(axis=1), combiner.predict()["y"])
