"""Horizons, labels, holes, regressors and panels, as an outside member meets them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import FunctionTransformer
from sktime.datasets import load_airline
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.compose import EnsembleForecaster, YfromX, make_reduction
from sktime.forecasting.dummy import ForecastKnownValues
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import STLForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer
from sktime.transformations.hierarchical.aggregate import Aggregator
from sktime.transformations.hierarchical.reconcile import Reconciler
from sktime.transformations.impute import Imputer

import sktime_comb as sc
from sktime_comb._members.stock import follows_frozen
from sktime_comb.exceptions import AdaptedMemberWarning, StaleMemberWarning
from tests.helpers import Spy, ar1, calls, monthly, panel

pytestmark = pytest.mark.filterwarnings(
    "error::sktime_comb.exceptions.FallbackWarning",
    "ignore::sktime_comb.exceptions.MissingDataWarning",
)

Y = load_airline()[:60]
WAVE = monthly(100 + 30 * np.sin(np.pi * np.arange(66) / 6)) + ar1(66, level=0) / 10
FH = [1, 2, 3]


def only(member, **arguments):
    return sc.MeanCombiner([("m", member)], on_error="raise", **arguments)


def with_holes(y, *positions):
    return y.mask(np.isin(np.arange(len(y)), positions))


@pytest.mark.parametrize("fh", [[1, 2, 3], [2, 5], [14]])
@pytest.mark.parametrize(
    "member",
    [
        Differencer(12) * sc.ARForecaster(1),
        LogTransformer() * Differencer([1, 12]) * NaiveForecaster("mean"),
        Differencer() * sc.ARForecaster(1),
    ],
)
def test_differences_are_undone_at_any_horizon(member, fh):
    expected = member.clone().fit(Y).predict(range(1, 25)).iloc[np.array(fh) - 1]
    assert_allclose(only(member).fit(Y, fh=fh).predict(), expected)
    assert_allclose(only(member).fit(Y).predict(fh), expected)


@pytest.mark.parametrize(
    "inner", [sc.ARForecaster(1), make_reduction(LinearRegression(), "direct", 2)]
)
def test_differences_are_undone_in_folds_and_with_a_short_X(inner):
    X, cv = ar1(63).set_axis(load_airline().index[:63]).to_frame(), ExpandingWindowSplitter(FH, 55)
    combiner = only(Differencer(12) * inner, cv=cv).fit(Y, X[:60], FH)
    assert_allclose(combiner.predict(X=X[60:]), load_airline()[60:63], rtol=0.25)
    assert_allclose(combiner.backtest()["m"], combiner.backtest()["actual"], rtol=0.25)


def test_a_sparse_horizon_needs_X_only_at_its_steps():
    X = np.sqrt(Y).to_frame("x")
    alone = YfromX(LinearRegression())
    found = [m.fit(Y[:50], X[:50]).predict([2, 5], X.iloc[[51, 54]]) for m in (only(alone), alone)]
    assert_allclose(*found)


def test_subclasses_and_unlisted_parts_are_not_trusted():
    class Mine(NaiveForecaster):
        pass

    ar, rolling = sc.ARForecaster(1), FunctionTransformer(np.cumsum)
    for member in (Mine(), LogTransformer() * Mine(), TabularToSeriesAdaptor(rolling) * ar):
        assert not follows_frozen(member)
    with pytest.warns(StaleMemberWarning, match="not known to follow"):
        only(Mine()).fit(Y[:50]).update(Y[50:], update_params=False)


def test_refits_stand_in_for_untested_fitted_values():
    with pytest.warns(AdaptedMemberWarning, match="refits stand in"):
        fitted = only(Spy()).fit(Y[:30]).predict(range(-29, 2))
        table = only(Spy(), cv="insample").fit(Y[:30]).backtest()
        last = only(STLForecaster(12)).fit(Y).predict([0])
        members = only(Spy(bias=1)).fit(Y[:30]).predict_members(range(-29, 2))["m"]
    assert members[:10].isna().all()
    assert_allclose(members[10:], Y[9:30] + 1)
    assert_allclose(fitted[1:], Y[:30])
    assert_allclose(table["m"], Y[9:29])
    assert_allclose(last, STLForecaster(12).fit(Y[:-1]).predict([1]))


def test_a_seasonal_naive_does_not_copy_its_first_cycle():
    assert_allclose(
        only(NaiveForecaster(sp=12)).fit(Y).predict_members(range(-59, 1))["m"], Y.shift(12)
    )


@pytest.mark.parametrize(
    "step", ["D", "MS", "7D", "24h", "15min", "CBMS", "WOM-1FRI", pd.DateOffset(months=1), "C"]
)
def test_unusual_steps(step, recwarn):
    members = [NaiveForecaster(sp=12), ThetaForecaster(sp=12), AutoREG(lags=1)]
    dates = pd.date_range("2020-01-15 09:37", periods=len(Y), freq=step)
    results = []
    for y in (Y, Y.set_axis(dates)):
        combiner = sc.MeanCombiner(members, on_error="raise").fit(y[:57])
        before = combiner.predict_members(FH)
        results.append([before, combiner.update(y[57:], None, False).predict_members(FH)])
    assert_allclose(*results, rtol=1e-5)
    swapped = [m for _, m in combiner.fallbacks_ if "positions" in m]
    assert bool(swapped) == (step == "C")


def test_a_member_that_needs_its_dates_keeps_them():
    plan = pd.Series(100.0, pd.date_range("2024-01-01", periods=70, freq="7D"))
    known = ForecastKnownValues(plan.to_frame(), fill_value=0.0)
    member = EnsembleForecaster([("season", NaiveForecaster(sp=7)), ("plan", known)])
    assert_allclose(only(member).fit(plan[:63], fh=2).predict(), 100)


def test_a_retry_is_recorded():
    picky = Spy(fails=("fit", lambda y: isinstance(y.index, pd.DatetimeIndex)))
    with pytest.warns(AdaptedMemberWarning, match="raised RuntimeError.*with periods"):
        combiner = only(picky).fit(Y.to_timestamp())
    assert combiner.predict([1]).to_dict() == {pd.Timestamp("1954-01-01"): Y.iloc[-1]}


def test_holes_are_filled_with_their_season_and_from_the_past_alone():
    member = type("Strict", (Spy,), {"_tags": {"capability:missing_values": False}})()
    y, cv = with_holes(WAVE[:60], 26, 27, 28, 55, 59), ExpandingWindowSplitter(1, 56, 10)
    first = only(member, cv=cv).fit(y).backtest()
    assert_allclose(calls("fit")[0][0], WAVE[:60], atol=2)
    changed = only(member, cv=cv).fit(y + 50 * (np.arange(60) > 55)).backtest()
    assert first["m"].iloc[0] == changed["m"].iloc[0]


@pytest.mark.parametrize("stage", ["fit", "nan"])
def test_a_false_claim_to_take_holes(stage):
    with pytest.warns(AdaptedMemberWarning, match="holes filled"):
        forecast = only(Spy(fails=(stage, lambda y: y.hasnans))).fit(with_holes(Y, 9)).predict([1])
    assert forecast.item() == Y.iloc[-1]


@pytest.mark.parametrize(
    "member", [LogTransformer() * NaiveForecaster(sp=3), Imputer("mean") * AutoREG(lags=2)]
)
def test_a_member_that_takes_holes_gets_them(member):
    y = with_holes(Y, 20, 58)
    assert_allclose(only(member).fit(y).predict(FH), member.clone().fit(y).predict(FH))


def test_a_hole_does_not_break_a_differenced_pipeline():
    forecast = only(Differencer(12) * sc.ARForecaster(0)).fit(with_holes(WAVE[:60], 49, 59))
    assert_allclose(forecast.predict(FH), WAVE[60:63], atol=3)


def test_frozen_updates_fill_holes_afresh():
    y = with_holes(ar1(50), 10, 48)
    at_once, in_turn = (only(AutoREG(lags=2)).fit(y[:45]) for _ in range(2))
    at_once.update(y[45:], update_params=False)
    in_turn.update(y[45:49], update_params=False).update(y[49:], update_params=False)
    alone = AutoREG(lags=2).fit(y.interpolate()[:45]).update(y.interpolate()[45:], None, False)
    assert_allclose(at_once.predict(FH), alone.predict(FH))
    assert_allclose(in_turn.predict(FH), alone.predict(FH))
    with pytest.warns(StaleMemberWarning, match="last missing values"):
        refitted = only(AutoREG(lags=2)).fit(y[:49]).update(y[49:], update_params=False)
    assert_allclose(refitted.predict(FH), AutoREG(lags=2).fit(y.interpolate()).predict(FH))


def test_a_filled_hole_does_not_leak_into_the_next_fitted_value():
    y = with_holes(ar1(50), 47)
    with pytest.warns(AdaptedMemberWarning, match="filled holes"):
        found = only(AutoREG(lags=1)).fit(y).predict([-1])
    assert_allclose(found, only(AutoREG(lags=1)).fit(y[:48]).predict([1]))


@pytest.mark.parametrize("dtype", ["str", "category"])
@pytest.mark.parametrize("member", [SARIMAX((0, 0, 0)), YfromX(LinearRegression())])
def test_text_and_holes_in_X(member, dtype, recwarn):
    X = ar1(50).to_frame("x").assign(day=np.resize(["a", "b", "c"], 50)).astype({"day": dtype})
    X["x"] = np.arange(50.0)
    y = 5 + X["x"] + 10 * (X["day"] == "b") + ar1(50, level=0) / 100
    X.iloc[7, 0] = np.nan
    combiner = only(member).fit(y[:44], X[:44]).update(y[44:47], X[44:47], update_params=False)
    assert_allclose(combiner.predict(FH, X[47:]), y[47:], atol=0.1)
    # YfromX claims to take text, whatever its regressor.
    assert (AdaptedMemberWarning in dict(combiner.fallbacks_)) == isinstance(member, YfromX)


def test_clean_numeric_X_is_untouched():
    X = pd.DataFrame({0: np.arange(60), "b": np.float32(1e6)}, Y.index)
    only(Spy()).fit(Y, X)
    pd.testing.assert_frame_equal(calls("fit")[0][1], X, check_names=False)


def test_a_reconciler_sees_the_whole_panel():
    y = Aggregator().fit_transform(panel(a=Y, b=2 * Y[::-1].set_axis(Y.index)))
    member = sc.DynamicThetaForecaster(12) * Reconciler("bu")
    assert_allclose(only(member).fit(y).predict(FH), member.clone().fit(y).predict(FH))


def test_a_new_series_refits_a_pooled_member():
    member = make_reduction(LinearRegression(), window_length=2, pooling="global")
    y = panel(a=ar1(seed=1), b=ar1(seed=2), c=ar1(seed=3))
    combiner = only(member).fit(y.loc[["b", "c"]], fh=FH)
    with pytest.warns(StaleMemberWarning, match="new series"):
        combiner.update(y.loc[["a"]], update_params=False)
    assert_allclose(combiner.predict().sort_index(), member.fit(y, fh=FH).predict())
