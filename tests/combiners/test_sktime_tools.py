"""Combiners among real sktime objects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.benchmarking.forecasting import ForecastingBenchmark
from sktime.datasets import load_airline
from sktime.forecasting.arima import ARIMA
from sktime.forecasting.compose import (
    EnsembleForecaster,
    ForecastingPipeline,
    TransformedTargetForecaster,
    make_reduction,
)
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.exponent import ExponentTransformer

import sktime_comb as sc
from tests.helpers import Spy, naive_members
from tests.test_inputs import INDEXES

Y = load_airline()[:60]
FH = [1, 2, 3]
CV = ExpandingWindowSplitter(FH, initial_window=45, step_length=6)
FAST = [("ar", sc.ARForecaster(1)), ("theta", sc.DynamicThetaForecaster())]


def test_the_mean_equals_sktimes_ensemble():
    members = [*naive_members(), *FAST]
    expected = EnsembleForecaster(members).fit(Y, fh=FH).predict()
    assert_allclose(sc.MeanCombiner(members).fit(Y, fh=FH).predict(), expected)


def test_inside_and_around_a_target_pipeline():
    combiner = sc.BatesGrangerCombiner(FAST)
    inside = TransformedTargetForecaster([LogTransformer(), combiner]).fit(Y, fh=FH)
    on_logs = combiner.fit(np.log(Y), fh=FH)
    assert_allclose(inside.predict_interval(), np.exp(on_logs.predict_interval()))
    around = sc.MeanCombiner([TransformedTargetForecaster([LogTransformer(), combiner])])
    assert_allclose(around.fit(Y, fh=FH).predict(), np.exp(on_logs.predict()))


def test_inside_and_around_an_exogenous_pipeline():
    X, combiner = np.sqrt(Y).to_frame("x"), sc.BatesGrangerCombiner(FAST)
    pipeline = ForecastingPipeline([ExponentTransformer(2), combiner])
    for forecaster in (pipeline, sc.MeanCombiner([pipeline, pipeline])):
        assert_allclose(forecaster.fit(Y[:57], X[:57], FH).predict(X=X[57:]), Y[57:])
    with pytest.raises(ValueError, match="X is missing"):
        forecaster.predict()


@pytest.mark.parametrize("member", [ARIMA(), make_reduction(LinearRegression(), window_length=2)])
def test_future_X_is_required_by_stock_members_that_use_it(member):
    X = np.sqrt(Y).to_frame("x")
    combiner = sc.MeanCombiner([member, NaiveForecaster()]).fit(Y[:57], X[:57], FH)
    expected = member.clone().fit(Y[:57], X[:57], FH).predict(X=X[57:])
    assert_allclose(combiner.predict_members(X=X[57:]).iloc[:, 0], expected)
    with pytest.raises(ValueError, match="X is missing"):
        combiner.predict()


@pytest.mark.parametrize(
    "grid",
    [
        {"trim": [0.0, 0.4]},
        {"last__sp": [1, 12]},
        {"mean": [NaiveForecaster("mean"), sc.DynamicThetaForecaster(12)]},
        {"mean": [sc.ARForecaster()], "mean__order": [1, 12]},
    ],
    ids=str,
)
def test_grid_search(grid):
    members = naive_members()
    search = ForecastingGridSearchCV(sc.TrimmedMeanCombiner(members), CV, grid, error_score="raise")
    search.fit(Y, fh=FH)
    assert search.cv_results_.iloc[:, 0].nunique() == 2
    best = sc.TrimmedMeanCombiner(members).set_params(**search.best_params_)
    assert_allclose(search.predict(), best.fit(Y, fh=FH).predict())
    assert members == naive_members()


def test_parameters_by_name():
    combiner = sc.Combiner([Spy(), Spy(), sc.ARForecaster()], rule=sc.rules.TrimmedMean())
    combiner.set_params(Spy_2__bias=3, rule__trim=0.1).set_params(Spy_1=NaiveForecaster())
    params = combiner.get_params()
    assert (params["Spy_2__bias"], params["rule__trim"], params["Spy_1__sp"]) == (3, 0.1, 1)
    with pytest.raises(ValueError, match="Invalid parameter"):
        combiner.set_params(nobody__sp=1)


def test_tags_follow_the_members():
    combiner = sc.MeanCombiner([("a", NaiveForecaster())])
    tags = ["capability:exogenous", "requires-fh-in-fit", "capability:missing_values"]
    assert list(map(combiner.get_tag, tags)) == [False, False, True]
    direct = make_reduction(LinearRegression(), "direct", window_length=3)
    assert list(map(combiner.set_params(a=direct).get_tag, tags)) == [True, True, True]
    assert not combiner.set_params(a=sc.ARForecaster()).get_tag("requires-fh-in-fit")
    combiner = sc.BatesGrangerCombiner([direct, *FAST], on_error="raise").fit(Y, fh=[2, 5])
    assert_allclose(combiner.predict_members().iloc[:, 0], direct.fit(Y, fh=[2, 5]).predict())


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate(strategy):
    combiner = sc.BatesGrangerCombiner([*FAST, ("last", NaiveForecaster())])
    result = evaluate(combiner, CV, Y, strategy=strategy, return_data=True, error_score="raise")
    expected = combiner.clone().fit(Y[:45] if strategy == "no-update_params" else Y[:57], fh=FH)
    expected.update(Y[45:57], update_params=False)
    assert_allclose(result["y_pred"].iloc[-1], expected.predict())


def test_benchmark_results_feed_the_statistics():
    benchmark = ForecastingBenchmark()
    candidates = {"mean": sc.MeanCombiner(FAST), "bg": sc.BatesGrangerCombiner(FAST), **dict(FAST)}
    for name, forecaster in candidates.items():
        benchmark.add_estimator(forecaster, name)
    benchmark.add_task(lambda: Y, CV, [MeanAbsoluteError()], task_id="levels")
    evaluated = {n: evaluate(f, CV, Y, scoring=MeanAbsoluteError()) for n, f in candidates.items()}
    expected = sc.stats.loss_table(evaluated)
    assert_allclose(sc.stats.loss_table(benchmark.run())[list(candidates)], expected)
    benchmark.add_task(lambda: np.log(Y), CV, [MeanAbsoluteError()], task_id="logs")
    by_task = sc.stats.loss_table(benchmark.run())
    assert_allclose(by_task.loc["levels", list(candidates)], expected.mean())


def test_a_combiner_in_a_combiner():
    inner = sc.BatesGrangerCombiner(FAST)
    outer = sc.InverseRankCombiner([("inner", inner), ("last", NaiveForecaster())], cv=CV)
    outer.set_params(inner__ar__order=2).fit(Y, fh=FH)
    alone = inner.set_params(ar__order=2).fit(Y, fh=FH)
    assert_allclose(outer.predict_members()["inner"], alone.predict())
    assert outer.members_["inner"].weights_.equals(alone.weights_)
    assert_allclose(outer.members_["inner"].predict_interval(), alone.predict_interval())


def test_a_subclass_of_our_model_is_run_through_its_own_methods():
    class Doubled(sc.ARForecaster):
        def _predict(self, fh, X):
            return 2 * super()._predict(fh, X)

    forecasts = sc.MeanCombiner([Doubled(1), sc.ARForecaster(1)]).fit(Y).predict_members([1])
    assert_allclose(forecasts["Doubled"], 2 * forecasts["ARForecaster"])


@pytest.mark.filterwarnings(
    "error",
    "ignore::sktime_comb.exceptions.AdaptedMemberWarning",
    "ignore::sktime_comb.exceptions.StaleMemberWarning",
)
@pytest.mark.parametrize("index", INDEXES)
def test_stock_members_work_on_any_index(index):
    members = [
        NaiveForecaster(sp=12),
        NaiveForecaster("drift"),
        ThetaForecaster(sp=12),
        AutoETS(),
        ARIMA(),
    ]
    results = []
    for y in (Y[:51], Y[:51].set_axis(pd.Index(list(INDEXES[index])))):
        combiner = sc.MeanCombiner(members, on_error="raise").fit(y[:48])
        before = combiner.predict_members([0, *FH])
        results.append(
            [*before.values, *combiner.update(y[48:], None, False).predict_members(FH).values]
        )
    assert_allclose(*results, rtol=1e-6)
