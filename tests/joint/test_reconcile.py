import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_comb as sc
from tests.helpers import Spy, ar1, calls
from tests.joint.data import counts, grouped_noise, hierarchy

MEMBERS = [("ar", sc.ARForecaster(2)), ("theta", sc.DynamicThetaForecaster(1))]
Y = hierarchy(grouped_noise(4, 60, memory=0.6) * [[1], [2], [5], [0.1]])
TOP = ("__total", "__total")


def with_totals(table):
    return Aggregator().fit_transform(table)


def bottom(table):
    return table.drop("__total", level="series")


def assert_adds_up(table):
    assert_allclose(table, with_totals(bottom(table)).loc[table.index], atol=1e-9)


def test_points_follow_the_formula_of_weighted_least_squares():
    y = with_totals(Y)
    separate = sc.MeanCombiner(MEMBERS).fit(y, fh=[2])
    point, past = separate.predict()["y"], separate.backtest(alpha=0.5)
    squares = (past["actual"] - past["forecast"]) ** 2
    variances = (
        squares.groupby([past["group"], past["series"]]).mean().loc[point.index.droplevel(2)]
    )
    summing = with_totals(pd.DataFrame(np.eye(4), bottom(point).index)).loc[point.index].to_numpy()
    weights = np.diag(1 / variances / np.where(summing.sum(axis=1) > 1, 0.25, 1))
    expected = summing @ np.linalg.solve(summing.T @ weights @ summing, summing.T @ weights @ point)
    found = sc.MeanCombiner(MEMBERS, reconcile=True).fit(y, fh=[2]).predict()["y"]
    assert_allclose(found, expected)


def test_an_item_that_has_stopped_selling_stays_at_zero():
    y = Y.copy()
    y.iloc[-12:] = 0
    point = sc.AutoCombiner(MEMBERS, reconcile=True).fit(y, fh=2).predict()["y"]
    assert_allclose(point["g1", "s03"], 0, atol=1e-9)


@pytest.mark.parametrize("kind", [sc.MeanCombiner, sc.BatesGrangerCombiner, sc.AutoCombiner])
def test_totals_that_y_lacks_are_added_and_not_shown(kind):
    given, added = (kind(MEMBERS, reconcile=True).fit(y, fh=3) for y in (with_totals(Y), Y))
    assert_allclose(added.predict(), bottom(given.predict()))
    assert_allclose(added.predict_interval(), bottom(given.predict_interval()))
    assert added.predict_members().index.equals(added.predict().index)
    assert "Reconciled with 3 totals" in added.summary()
    assert TOP in added.members_["ar"].predict().index


@given(st.integers(0, 100), st.sampled_from(["auto", (0, 6)]))
def test_points_paths_and_totals_add_up_within_the_bounds(seed, bounds):
    y = with_totals(counts(4, 30, seed))
    combiner = sc.AutoCombiner(MEMBERS[1:], bounds=bounds, reconcile=True).fit(y, fh=2)
    point, paths = combiner.predict(), combiner.predict_paths(n_paths=1000)
    assert_adds_up(point)
    assert_adds_up(paths)
    assert_adds_up(combiner.predict_totals(per="step")[["mean"]])
    for table in (point, paths):
        assert bottom(table).stack().between(0, np.inf if bounds == "auto" else 6).all()
    assert_allclose(
        combiner.predict_quantiles(alpha=0.9).loc[TOP].squeeze(),
        paths.loc[TOP].quantile(0.9, axis=1),
    )


def test_quantiles_move_with_their_points():
    y = Y.copy()
    y.iloc[:25] *= 3
    combiner = sc.AutoCombiner(MEMBERS, reconcile=True).fit(y, fh=3)
    combiner.update(Y.groupby("series").tail(1), update_params=False)
    assert_allclose(combiner.predict_quantiles(alpha=0.5), combiner.predict())


def test_totals_that_cross_the_hierarchy_count_too():
    y = Y.rename(index={"s02": "s00", "s03": "s01"})
    items = pd.concat({"__total": y.groupby(["series", "time"]).sum()}, names=["group"])
    combiner = sc.MeanCombiner(MEMBERS, reconcile=True).fit(
        pd.concat([with_totals(y), items]), fh=1
    )
    point = combiner.predict()["y"].droplevel("time")
    assert point["__total", "s00"] == pytest.approx(point["g0", "s00"] + point["g1", "s00"])
    assert point[TOP] == pytest.approx(point["__total", "s00"] + point["__total", "s01"])


def test_the_history_of_a_total():
    y = hierarchy([[1, 2, np.nan, 4, np.nan, 6], [10, 10, 10, 10, np.nan, 10]], n_groups=1)
    X = y.assign(price=np.repeat([1, 2], 6), kind=np.repeat(["a", "b"], 6)).drop(columns="y")
    Spy.log.clear()
    spy = Spy().set_tags(**{"capability:exogenous": True, "capability:categorical_in_X": True})
    combiner = sc.MeanCombiner([spy], reconcile=True).set_config(warnings="off")
    combiner.fit(y.drop(y.index[6]), X.drop(y.index[6]))
    total, X_total = calls("fit")[-1]
    assert_allclose(total, [1, 12, 13, 14, np.nan, 16])
    assert X_total.to_dict("list") == {"price": [1] + [1.5] * 5, "kind": ["a"] * 6}


def test_a_series_that_has_ended_is_left_alone():
    y = Y.iloc[:-10]
    separate, reconciled = (
        sc.MeanCombiner(MEMBERS, reconcile=how).fit(y, fh=2).predict()["y"] for how in (False, True)
    )
    is_ended = separate.index.get_level_values("series") == "s03"
    assert list(np.isclose(separate, reconciled, rtol=1e-9)) == list(is_ended)


@pytest.mark.parametrize("update_params", [False, True])
def test_updates_bring_new_series_and_new_totals(update_params):
    is_old = (Y.index.get_level_values("time") < "2024-02-20") & (np.arange(240) < 180)
    combiner = sc.MeanCombiner(MEMBERS, reconcile=True).fit(Y[is_old], fh=2)
    combiner = pickle.loads(pickle.dumps(combiner.update(Y[~is_old], update_params=update_params)))
    fresh = combiner.clone().fit(Y, fh=2)
    assert "Reconciled with 3 totals" in combiner.summary()
    assert_allclose(combiner.predict(), fresh.predict(), rtol=1e-9 if update_params else 0.02)
    assert_allclose(combiner.predict_totals(by=[]), fresh.predict_totals(by=[]), rtol=0.02)


def test_regressors_fitted_values_and_nesting():
    y = counts(4, 50)
    X = y.assign(y=np.random.default_rng(0).normal(size=200)).rename(columns={"y": "x"})
    y, is_past = y + 3 * X.to_numpy(), y.index.get_level_values("time") < "2024-02-18"
    inner = sc.MeanCombiner([sc.ARForecaster(1)], reconcile=True)
    point = inner.clone().fit(y[is_past], X[is_past], fh=2).predict([-1, 0, 1, 2], X)
    assert (point - y.loc[point.index]).abs().mean().item() < 3
    outer = sc.BatesGrangerCombiner([inner]).fit(y[is_past], X[is_past], fh=2)
    assert_allclose(outer.predict(X=X), point.loc[y.index[~is_past]])


def test_a_single_series_has_nothing_to_reconcile():
    found, expected = (sc.MeanCombiner(MEMBERS, reconcile=how).fit(ar1()) for how in (True, False))
    assert found.predict(2).equals(expected.predict(2))


def test_series_must_share_their_time_stamps():
    weekly = Y.loc[["g1"]].groupby(["group", "series", pd.Grouper(level="time", freq="W")]).sum()
    with pytest.raises(ValueError, match="one frequency"):
        sc.MeanCombiner(MEMBERS, reconcile=True).fit(pd.concat([Y.loc[["g0"]], weekly]))


@pytest.mark.parametrize("update_params", [False, True])
def test_totals_that_an_update_brings_take_the_place_of_the_added_ones(update_params):
    first = Y.index.get_level_values(0)[0]
    combiner = sc.MeanCombiner(MEMBERS, reconcile=True).fit(Y.loc[[first]], fh=2)
    combiner.update(Y, update_params=False).update(with_totals(Y), update_params=update_params)
    expected = combiner.clone().fit(with_totals(Y), fh=2).predict()
    assert_allclose(combiner.predict().loc[expected.index], expected)


def test_a_total_whose_parts_follow_one_another_after_a_gap_can_have_X():
    y = pd.concat({"old": ar1()[:25], "new": ar1(seed=1)[35:]}).to_frame("y")
    X = y.assign(x=np.random.default_rng(0).normal(size=len(y)))[["x"]]
    combiner = sc.MeanCombiner(MEMBERS, reconcile=True).fit(y[:-2], X[:-2], fh=2)
    assert combiner.predict(X=X).loc["new", "y"].between(40, 60).all()
