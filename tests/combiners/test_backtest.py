"""Where the errors come from, and what the rule is given."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sktime.datasets import load_airline
from sktime.forecasting.arima import ARIMA
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import (
    CutoffSplitter,
    ExpandingGreedySplitter,
    ExpandingWindowSplitter,
    SingleWindowSplitter,
    SlidingWindowSplitter,
    TemporalTrainTestSplitter,
)

import sktime_comb as sc
from sktime_comb import rules
from sktime_comb.exceptions import ShortSeriesWarning
from tests.helpers import Spy, ar1, calls, monthly, naive_members

Y = ar1(40)
FH = [1, 2, 3]
FAST = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0)), ("ar3", sc.ARForecaster(3))]
NAMES = [name for name, _ in FAST]
NAMED = [cls for cls in sc.all_forecasters() if hasattr(cls, "_rule_class")]
LEARNING = [cls for cls in NAMED if cls._rule_class().learns]


@pytest.mark.parametrize(
    "cv",
    [
        ExpandingWindowSplitter(FH, initial_window=25, step_length=4),
        SlidingWindowSplitter(FH, window_length=20, step_length=5),
        ExpandingGreedySplitter(test_size=3, folds=3),
        SingleWindowSplitter(FH),
        CutoffSplitter(np.array([20, 30]), FH, window_length=15),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_backtest_equals_evaluate(cv):
    members = [("drift", NaiveForecaster("drift")), ("setar", sc.SETARForecaster(1, 1))]
    table = sc.BatesGrangerCombiner(members, cv=cv).fit(Y, fh=FH).backtest()
    assert list(table) == ["origin", "step", "actual", "drift", "setar"]
    for name, member in members:
        expected = evaluate(member, cv, Y, return_data=True, error_score="raise")
        assert_allclose(table[name], pd.concat(list(expected["y_pred"])))
        assert_allclose(table["actual"], pd.concat(list(expected["y_test"])))
        assert list(table["origin"].unique()) == list(expected["cutoff"])


def test_a_single_holdout():
    table = sc.MeanCombiner([Spy()], cv=TemporalTrainTestSplitter(test_size=3)).fit(Y).backtest()
    assert (list(table["step"]), set(table["Spy"])) == (FH, {Y.iloc[-4]})


def test_no_fold_sees_past_its_origin_and_each_is_fitted_once():
    X = (2 * Y).to_frame("x")
    table = sc.BatesGrangerCombiner([Spy()], by_horizon=True).fit(Y, X, FH).backtest()
    folds = calls("fit")[1:]
    assert [y.index[-1] for y, _ in folds] == list(table["origin"].unique())
    for (y, past), (_, future) in zip(folds, calls("predict"), strict=True):
        assert y.equals(Y[: len(y)])
        assert past.equals(X[: len(y)])
        assert future.equals(X[len(y) : len(y) + 3])
    assert_allclose(table["Spy"], Y[table["origin"]])


def test_later_values_do_not_change_earlier_forecasts():
    members = [sc.SETARForecaster(), sc.DynamicThetaForecaster(), sc.LSSVMForecaster(2)]
    before, after = (
        sc.MeanCombiner(members).fit(y).backtest().set_index("origin").drop(columns="actual")
        for y in (Y, Y + 9 * (np.arange(40) > 30))
    )
    assert before[: Y.index[30]].equals(after[: Y.index[30]])
    assert not before.equals(after)


def test_an_average_backtests_only_on_demand_and_only_once():
    combiner = sc.MedianCombiner([Spy()]).fit(Y, fh=FH)
    combiner.predict(), combiner.summary(), combiner.get_fitted_params()
    assert len(calls("fit")) == 1
    combiner.predict_interval(), combiner.predict_var()
    sc.stats.compare_combiners(combiner)
    assert len(calls("fit")) == 1 + combiner.backtest()["origin"].nunique()


def test_choosing_among_rules_needs_one_backtest():
    combiner = sc.AutoCombiner([Spy(), Spy(1)]).fit(Y, fh=FH)
    combiner.predict_interval()
    assert len(calls("fit")) == 2 * (1 + combiner.backtest()["origin"].nunique())


@pytest.mark.parametrize("cls", NAMED, ids=lambda cls: cls.__name__)
def test_a_combiner_is_its_rule_on_its_backtest(cls):
    combiner, rule = cls(FAST).fit(Y, fh=FH), cls._rule_class()
    table = combiner.backtest()
    table = table[table["step"] == 1] if rule.is_ordered else table
    rule.fit(table[NAMES], table["actual"])
    assert_allclose(combiner.predict(), rule.predict(combiner.predict_members()))
    assert type(combiner.rule_) is type(rule)
    if rule.weights_ is None:
        assert combiner.weights_ is None
    else:
        assert combiner.weights_.to_dict() == pytest.approx(
            dict(zip(NAMES, rule.weights_, strict=True))
        )


@pytest.mark.parametrize("cls", NAMED, ids=lambda cls: cls.__name__)
def test_a_combiner_has_its_rules_defaults(cls):
    own = {
        k: v for k, v in cls.get_param_defaults().items() if k not in sc.Combiner.get_param_names()
    }
    assert own.items() <= cls._rule_class().get_params().items()


@pytest.mark.parametrize(
    "rule", [rules.BatesGranger(), rules.Direction(), rules.Online()], ids=repr
)
def test_weights_by_horizon(rule):
    combiner = sc.Combiner(FAST, rule=rule, by_horizon=True).fit(Y, fh=[1, 3])
    assert list(combiner.weights_.index) == list(combiner.rule_) == FH
    for step, rows in combiner.backtest().groupby("step"):
        expected = rule.for_step(step).fit(rows[NAMES], rows["actual"]).weights_
        assert_allclose(combiner.weights_.loc[step], expected)
    weighted = combiner.predict_members().to_numpy() * combiner.weights_.loc[[1, 3]]
    assert_allclose(combiner.predict(), weighted.sum(axis=1))
    with pytest.raises(ValueError, match="must be passed to `fit`"):
        combiner.clone().fit(Y)


def test_without_a_horizon_step_one_serves_all_steps():
    combiner = sc.BatesGrangerCombiner(FAST).fit(Y)
    assert set(combiner.backtest()["step"]) == {1}
    assert_allclose(combiner.predict([1, 9]), combiner.predict_members([1, 9]) @ combiner.weights_)


def test_in_sample_errors_drop_the_warm_up():
    y = load_airline()
    members = [("arima", ARIMA((0, 1, 1), (0, 1, 1, 12))), ("ar", sc.ARForecaster(2))]
    combiner = sc.RegressionCombiner(members, cv="insample").fit(y)
    table = combiner.backtest()
    assert list(table["origin"]) == list(y.index[12:-1])
    assert_allclose(table["ar"], sc.ARForecaster(2).fit(y).predict(range(-130, 1)))
    ols = LinearRegression().fit(table[["arima", "ar"]], table["actual"])
    assert_allclose(combiner.predict(range(-130, 1)), ols.predict(table[["arima", "ar"]]))
    assert "std error" in combiner.summary()


def test_keep_best():
    combiner = sc.MeanCombiner([Spy(9), Spy(0.1), Spy(-0.2)], keep_best=2).fit(Y)
    assert combiner.weights_.to_dict() == {"Spy_1": 0, "Spy_2": 0.5, "Spy_3": 0.5}


def test_any_regressor_is_a_rule():
    linear = sc.Combiner(FAST, rule=LinearRegression()).fit(Y, fh=FH)
    assert_allclose(linear.weights_, sc.RegressionCombiner(FAST).fit(Y, fh=FH).weights_)
    assert isinstance(linear.rule_, LinearRegression)
    forest = sc.Combiner(FAST, rule=RandomForestRegressor(5, random_state=0)).fit(Y, fh=FH)
    table = forest.backtest()
    expected = RandomForestRegressor(5, random_state=0).fit(table[NAMES], table["actual"])
    assert forest.weights_ is None
    assert_allclose(forest.predict(), expected.predict(forest.predict_members()))


@pytest.mark.parametrize("cls", LEARNING, ids=lambda cls: cls.__name__)
def test_a_line_moves_the_weight_to_drift(cls):
    cv = ExpandingGreedySplitter(test_size=1, folds=12)
    forecast = cls(naive_members()[:2], cv=cv).fit(monthly(np.arange(100.0)), fh=FH).predict()
    assert np.abs(forecast - [100, 101, 102]).sum() < 0.5 * sum(FH) - 0.1


@pytest.mark.parametrize("cls", LEARNING, ids=lambda cls: cls.__name__)
def test_degenerate_members_give_finite_weights(cls):
    many = [(f"ar{order}", sc.ARForecaster(order)) for order in range(6)]
    few_rows = ExpandingGreedySplitter(test_size=1, folds=2)
    for members, cv in [([FAST[0][1]] * 2, None), (FAST[:1], None), (many, few_rows)]:
        combiner = cls(members, cv=cv).fit(Y, fh=[1])
        assert np.isfinite(combiner.weights_).all()
        assert np.isfinite(combiner.predict_interval()).all(axis=None)


def test_a_biased_member_gets_the_least_weight():
    members = [("biased", Spy(50)), *FAST]
    assert sc.BatesGrangerCombiner(members).fit(Y).weights_["biased"] < 0.001
    for cls in (sc.InverseRankCombiner, sc.MetaRankCombiner):
        assert cls(members).fit(Y).weights_.idxmin() == "biased"


@pytest.mark.parametrize("cls", [*LEARNING, sc.AutoCombiner], ids=lambda cls: cls.__name__)
@pytest.mark.parametrize("cv", [None, ExpandingWindowSplitter(initial_window=30)])
def test_too_short_to_backtest(cls, cv):
    with pytest.warns(ShortSeriesWarning, match="equal weights"):
        combiner = cls(naive_members(), cv=cv).fit(Y[:5], fh=FH)
    assert_allclose(combiner.weights_, 1 / 3)
    assert combiner.fallbacks_[0].category is ShortSeriesWarning
    assert combiner.backtest().empty
    with pytest.warns(ShortSeriesWarning, match="random walk"):
        assert (np.diff(combiner.predict_interval()) > 0).all()


def test_missing_values_reach_the_members_that_accept_them():
    y = Y.where(np.arange(40) != 25)
    for cls in (sc.BatesGrangerCombiner, sc.DirectionCombiner, sc.OnlineCombiner):
        combiner = cls([Spy(), Spy(1)]).fit(y, fh=FH)
        assert np.isfinite(combiner.predict_interval()).all(axis=None)
    assert calls("fit")[0][0].equals(y)


def test_a_search_that_cannot_be_frozen_gets_fewer_origins():
    slow = Spy()
    slow.__class__ = type("AutoARIMASpy", (Spy,), {})
    table = sc.BatesGrangerCombiner([slow]).fit(ar1(120), fh=range(1, 13)).backtest()
    assert table["origin"].nunique() == 6
    assert (table["step"] == 12).sum() >= 4


@pytest.mark.parametrize(
    ("combiner", "message"),
    [
        (sc.MeanCombiner([]), "forecasters is empty"),
        (sc.MeanCombiner(Spy()), "must be a list"),
        (sc.MeanCombiner([Spy(), LinearRegression()]), "must be an sktime forecaster"),
        (sc.MeanCombiner([Spy(), NaiveForecaster]), r"Pass an instance: NaiveForecaster\(\)"),
        (sc.MeanCombiner([("a", Spy()), ("a", Spy())]), "duplicate names"),
        (sc.MeanCombiner([("weights", Spy())]), "clashes"),
        (sc.MeanCombiner([("actual", Spy())]), "clashes"),
        (sc.MeanCombiner([("a__b", Spy())]), "without '__'"),
        (sc.MeanCombiner([Spy()], weights=[1, 2]), "weights needs one number"),
        (sc.MeanCombiner([Spy(), Spy()], weights={"a": 1, "b": 2}), "same names"),
        (sc.MeanCombiner([Spy(), sc.SETARForecaster(trim=2)]), "trim"),
        (sc.MeanCombiner([Spy()], cv=5), "None, 'insample' or an sktime splitter"),
        (sc.MeanCombiner([Spy()], pooling="all"), "'series', 'panel'"),
        (sc.MeanCombiner([Spy()], on_error="skip"), "'warn', 'raise'"),
        (sc.MeanCombiner([Spy()], bounds=(2, 1)), "bounds must be"),
        (sc.AutoCombiner([Spy()], point="mode"), "'median', 'mean'"),
        (sc.MeanCombiner([Spy()], keep_best=0), "keep_best"),
        (sc.MeanCombiner([Spy()], intervals="members"), "member 'Spy' lacks"),
        (sc.TrimmedMeanCombiner([Spy()], trim=0.5), "trim"),
        (sc.RegressionCombiner([Spy()], loss="huber"), "'squared', 'absolute'"),
        (sc.Combiner([Spy()], rule=Spy()), "rule must be"),
        (sc.OnlineCombiner([Spy()], pooling="panel"), "pooling='series'"),
        (sc.BatesGrangerCombiner([Spy()], discount=0.9, pooling="panel"), "pooling='series'"),
        (sc.DirectionCombiner([Spy()], cv=ExpandingWindowSplitter(step_length=2)), "consecutive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_refused_before_any_work(combiner, message):
    with pytest.raises((ValueError, TypeError), match=message):
        combiner.fit(Y, fh=FH)
    assert not Spy.log
