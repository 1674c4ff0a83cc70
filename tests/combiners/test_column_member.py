"""Forecasts that arrive in a column of X, alone and as a member."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import ForecastingPipeline, YfromX
from sktime.transformations.compose import Id

import sktime_comb as sc
from sktime_comb.exceptions import MissingDataWarning
from tests.helpers import ar1, panel

FH = [1, 2, 3, 4]
TRUTH = ar1(128)
X = (TRUTH + 0.2 * np.random.default_rng(1).normal(size=128)).to_frame("plan")
Y, PAST, FUTURE = TRUTH[:120], X[:120], X[120:124]
PLAN = ("plan", sc.ColumnForecaster("plan"))
OTHERS = [("ar", sc.ARForecaster(1)), ("theta", sc.DynamicThetaForecaster())]


def test_alone_it_gives_the_column_with_the_spread_of_its_errors():
    model = sc.ColumnForecaster("plan").fit(Y, PAST, FH)
    assert_allclose(model.predict(X=FUTURE), FUTURE["plan"])
    low, high = model.predict_interval(X=FUTURE, coverage=0.95).to_numpy().T
    assert_allclose(high - low, 2 * 1.96 * ((Y - PAST["plan"]) ** 2).mean() ** 0.5, rtol=1e-4)
    assert model.predict(X=FUTURE.drop(FUTURE.index[1])).isna().tolist() == [0, 1, 0, 0]


def test_a_column_that_is_missing_or_is_text():
    with pytest.warns(MissingDataWarning, match="no column 'plan'"):
        assert_allclose(sc.ColumnForecaster("plan").fit(Y).predict(FH), Y.iloc[-1])
    with pytest.raises(ValueError, match=r"reads the column 'plan', but X has the columns \['Plan"):
        sc.AutoCombiner(extra_forecasters=[PLAN]).fit(Y, PAST.set_axis(["Plan"], axis=1))
    with pytest.raises(TypeError, match="must hold numbers"):
        sc.ColumnForecaster("plan").fit(Y, PAST.map(lambda value: "high"))


@cache
def with_and_without(cls):
    return cls([*OTHERS, PLAN]).fit(Y, PAST, FH), cls(OTHERS).fit(Y, fh=FH)


@pytest.mark.parametrize("cls", [sc.MeanCombiner, sc.RegressionCombiner, sc.OnlineCombiner])
@given(is_absent=st.lists(st.booleans(), min_size=4, max_size=4).map(np.array))
def test_where_it_is_absent_the_combiner_is_one_without_it(cls, is_absent):
    combiner, without = with_and_without(cls)
    future = FUTURE.mask(is_absent[:, None])
    for method in ("predict", "predict_interval"):
        found = getattr(combiner, method)(X=future).to_numpy()
        assert_allclose(found[is_absent], getattr(without, method)()[is_absent], rtol=1e-6)
        assert_allclose(found[~is_absent], getattr(combiner, method)(X=FUTURE)[~is_absent])
    assert combiner.failures_ == {}


@pytest.mark.filterwarnings("error")
def test_a_good_one_wins_the_default_over_and_stays_live():
    past = PAST.mask((np.arange(120) % 5 == 0)[:, None])
    combiner = sc.AutoCombiner(extra_forecasters=[PLAN]).fit(Y, past, FH)
    assert combiner.weights_["plan"] > 0.7
    combiner = pickle.loads(pickle.dumps(combiner))
    combiner.update(TRUTH[120:124], FUTURE, update_params=False)
    assert_allclose(combiner.predict_members(X=X[124:])["plan"], X["plan"][124:])
    assert_allclose(combiner.predict(X=X[124:]), TRUTH[124:], atol=0.7)
    widths = [np.diff(combiner.predict_interval(X=rows)) for rows in (X[124:], X[124:] * np.nan)]
    assert (widths[1] > 2 * widths[0]).all()


def test_other_members_do_not_see_it():
    rows = X.assign(price=np.random.default_rng(2).normal(size=128))
    outside = [("linear", YfromX(LinearRegression()))]
    y, rows = panel(a=Y, b=2 * Y, c=Y + 9, d=3 * Y), pd.concat(dict.fromkeys("abcd", rows))
    found = sc.AutoCombiner(extra_forecasters=[*outside, PLAN]).fit(y, rows, FH)
    expected = sc.AutoCombiner(extra_forecasters=outside).fit(y, rows[["price"]], FH)
    assert_allclose(found.predict_members().drop(columns="plan"), expected.predict_members())


def test_a_wrapper_passes_it_on():
    wrapped = ForecastingPipeline([Id(), sc.ColumnForecaster("plan")])
    future = FUTURE.mask(np.array([[False], [True], [False], [False]]))
    combiner = sc.MeanCombiner([("wrapped", wrapped), *OTHERS]).fit(Y, PAST, FH)
    assert_allclose(combiner.predict_members(X=future)["wrapped"], future["plan"])


def test_it_is_mended_and_adjusted_as_y_is():
    days = pd.date_range("2021-01-01", "2023-12-28")
    factors = np.where(days.strftime("%m-%d") == "12-25", 3, 1) * np.where(days < "2023-10", 1, 2)
    y = pd.Series(factors * np.random.default_rng(0).normal(100, 2, len(days)), days)
    plan = (1.01 * y).to_frame("plan")
    combiner = sc.AutoCombiner(extra_forecasters=[PLAN], holidays="US").fit(y[:-7], plan[:-7], 7)
    assert "level shift" in combiner.events_["kind"].tolist()
    assert_allclose(combiner.predict_members(X=plan[-7:])["plan"], plan["plan"][-7:])
    rows = combiner.backtest().query("step == 1").dropna()
    assert_allclose((rows["plan"] / rows["actual"]).quantile([0.05, 0.95]), 1.01)


def test_it_adds_up_to_the_totals_that_are_reconciled():
    y, rows = panel(a=Y, b=2 * Y), pd.concat({"a": X, "b": 2 * X}, names=["id", "time"])
    combiner = sc.MeanCombiner([PLAN], reconcile=True).fit(y, rows, FH)
    assert_allclose(combiner.predict().loc["b", "y"], 2 * FUTURE["plan"], rtol=1e-6)
