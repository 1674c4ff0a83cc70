import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.neighbors import KNeighborsRegressor
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from tests.helpers import Spy, ar1, monthly, panel

Y = ar1(120)
FAST = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]


def width(combiner, fh=None):
    return np.ptp(combiner.predict_interval(fh, coverage=0.95).to_numpy(), axis=1)


@pytest.mark.parametrize("folds", [2, 5, 40])
def test_student_t_times_rmse_even_if_no_member_has_intervals(folds):
    cv = ExpandingGreedySplitter(test_size=1, folds=folds)
    combiner = sc.MeanCombiner([Spy()], cv=cv).fit(Y, fh=[1])
    expected = stats.t(folds, Y.iloc[-1], np.sqrt((Y.diff()[-folds:] ** 2).mean()))
    assert_allclose(
        combiner.predict_quantiles(alpha=[0.05, 0.7]).iloc[0], expected.ppf([0.05, 0.7])
    )
    if folds > 2:
        assert_allclose(combiner.predict_var(), expected.var())


def test_predict_proba_agrees_with_the_quantiles():
    pytest.importorskip("skpro")
    combiner = sc.BatesGrangerCombiner(FAST).fit(panel(a=Y, b=2 * Y[:80]), fh=[1, 4])
    distribution = combiner.predict_proba()
    assert_allclose(distribution.quantile([0.1, 0.9]), combiner.predict_quantiles(alpha=[0.1, 0.9]))
    assert_allclose(distribution.var(), combiner.predict_var())


@pytest.mark.parametrize("cv", [None, "insample"])
def test_weights_never_see_the_errors_that_calibrate_them(cv):
    # One neighbour reproduces its training rows, so a leak would give a width of zero.
    memoriser = sc.Combiner(FAST, rule=KNeighborsRegressor(1), cv=cv).fit(Y, fh=[1])
    assert width(memoriser) > width(sc.MeanCombiner(FAST).fit(Y, fh=[1]))


def test_in_sample_weights_are_calibrated_out_of_sample():
    overfitted = [sc.LSSVMForecaster(4, gamma=1e6, sigma2=0.3)]
    combiner = sc.MeanCombiner(overfitted, cv="insample").fit(Y, fh=[1])
    table = combiner.backtest()
    assert (table["actual"] - table["LSSVMForecaster"]).std() < 0.1
    assert width(combiner) > 3.5


def test_a_horizon_given_late_gets_its_own_backtest():
    late, early = sc.MeanCombiner(FAST).fit(Y), sc.MeanCombiner(FAST).fit(Y, fh=range(1, 7))
    assert_allclose(width(late, [1, 6]), width(early, [1, 6]))


def test_steps_beyond_the_backtest_widen():
    widths = width(sc.MeanCombiner([Spy()]).fit(Y[:14]), range(1, 31))
    assert (np.diff(widths[5:]) > 0).all()


@pytest.mark.parametrize("pooling", ["series", "panel"])
def test_coverage_on_random_walks_of_any_size(pooling):
    rng = np.random.default_rng(0)
    paths = rng.normal(size=(400, 43)).cumsum(axis=1) * 10 ** rng.uniform(-3, 3, (400, 1))
    y = panel(**{f"s{i}": monthly(path[:40]) for i, path in enumerate(paths)})
    combiner = sc.MeanCombiner([sc.ARForecaster(1)], pooling=pooling).fit(y, fh=[1, 3])
    low, high = combiner.predict_interval(coverage=0.8).to_numpy().T
    actual = paths[:, [40, 42]].ravel()
    assert np.mean((low < actual) & (actual < high)) == pytest.approx(0.8, abs=0.05)


def test_averaging_the_members_quantiles():
    members, alpha = [NaiveForecaster(), sc.ARIMAForecaster((1, 0, 0))], [0.9, 0.05]
    combiner = sc.MeanCombiner(members, weights=[1, 3], intervals="members").fit(Y, fh=[1, 3])
    first, second = (m.fit(Y, fh=[1, 3]).predict_quantiles(alpha=alpha) for m in members)
    assert_allclose(combiner.predict_quantiles(alpha=alpha), (first + 3 * second) / 4)


def test_averaged_quantiles_stay_ordered_under_negative_weights():
    members = [sc.ARForecaster(order) for order in (0, 1, 2)]
    combiner = sc.RegressionCombiner(members, intervals="members").fit(Y, fh=[1, 2])
    assert combiner.weights_.min() < 0
    low, high = combiner.predict_interval(coverage=0.8).to_numpy().T
    assert ((low < combiner.predict()) & (combiner.predict() < high)).all()
