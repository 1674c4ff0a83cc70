import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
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


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def as_panel(rows):
    return panel(**{f"s{i}": monthly(row) for i, row in enumerate(rows)})


@pytest.mark.parametrize(
    "errors", [stats.norm(), stats.t(5), stats.expon()], ids=["normal", "heavy-tailed", "skewed"]
)
@pytest.mark.parametrize("intervals", ["calibrated", "stacked"])
def test_the_quantiles_of_known_errors_are_found(errors, intervals):
    y = pd.Series(50 + errors.rvs(2000, random_state=0))
    cv = ExpandingGreedySplitter(test_size=1, folds=600)
    combiner = sc.MeanCombiner([sc.ARForecaster(0, n_paths=500)], cv=cv, intervals=intervals)
    alpha = [0.025, 0.1, 0.5, 0.9, 0.975]
    table = combiner.fit(y, fh=[1]).backtest(alpha=alpha)
    assert list(table) == ["origin", "step", "actual", "forecast", *alpha]
    assert_allclose(errors.cdf(table[alpha] - 50).mean(axis=0), alpha, atol=0.03)


@pytest.mark.parametrize("intervals", ["calibrated", "stacked", "members"])
def test_all_views_describe_one_distribution(intervals):
    pytest.importorskip("skpro")
    counts = monthly(np.random.default_rng(0).poisson(0.6, 80).astype(float))
    combiner = sc.BatesGrangerCombiner(FAST, intervals=intervals, bounds=(0, None))
    combiner.fit(panel(a=Y, b=counts), fh=[1, 4])
    distribution, quantiles = combiner.predict_proba(), combiner.predict_quantiles(alpha=[0.1, 0.9])
    assert_allclose(distribution.quantile([0.1, 0.9]), quantiles)
    assert_allclose(combiner.predict_interval(coverage=0.8), quantiles)
    assert_allclose(distribution.var(), combiner.predict_var())
    fine = combiner.predict_quantiles(alpha=((np.arange(2000) + 0.5) / 2000).tolist())
    assert_allclose(fine.var(axis=1), combiner.predict_var()["y"], rtol=0.05)
    assert_allclose(distribution.cdf(quantiles.iloc[:, [1]].to_numpy())[:2], 0.9)
    assert distribution.iloc[[1]].sample(5).shape == (5, 1)
    rows = combiner.backtest(alpha=0.5)
    assert rows[0.5].notna().all()
    assert (rows["actual"] <= rows[0.5])[rows["id"] == "a"].mean() == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("bounds", [(49, 51), (None, 49), "auto"])
def test_bounds_hold_for_points_and_quantiles(bounds):
    y = Y if bounds != "auto" else monthly(np.abs(noise(120)) + np.linspace(30, 0, 120))
    free = sc.MeanCombiner([sc.DynamicThetaForecaster(1)]).fit(y, fh=12)
    bounded = free.clone().set_params(bounds=bounds).fit(y, fh=12)
    low, high = (0, None) if bounds == "auto" else bounds
    assert_allclose(bounded.predict(), free.predict().clip(low, high))
    quantiles = bounded.predict_quantiles(alpha=[0.001, 0.999])
    assert quantiles.equals(quantiles.clip(low, high))
    assert not free.predict_quantiles(alpha=[0.001, 0.999]).equals(quantiles)


def test_auto_bounds_leave_a_series_with_negative_values_alone():
    assert sc.AutoCombiner(FAST).fit(Y - 60, fh=1).predict().iloc[0] < -5


def test_sparse_counts_get_the_quantiles_of_counts():
    y = as_panel(np.random.default_rng(0).poisson(0.5, (30, 100)).astype(float))
    quantiles = (
        sc.MeanCombiner(FAST, pooling="panel")
        .fit(y, fh=1)
        .predict_quantiles(alpha=[0.1, 0.4, 0.8, 0.97])
    )
    assert list(quantiles.median()) == list(stats.poisson(0.5).ppf([0.1, 0.4, 0.8, 0.97]))


def test_widths_follow_the_season_and_the_level():
    spread = np.resize([1, 1, 1, 8], 200)
    seasonal = monthly(np.resize([0, 20, -20, 40], 200) + spread * noise(200))
    widths = width(sc.MeanCombiner([sc.DynamicThetaForecaster(4)]).fit(seasonal, fh=4))
    assert widths[3] > 3 * widths[:3].max()
    growing = monthly(100 * 1.02 ** np.arange(200) * (1 + 0.05 * noise(200)))
    combiner = sc.MeanCombiner([sc.DynamicThetaForecaster(1)]).fit(growing[:120], fh=1)
    before = width(combiner)[0]
    after = width(combiner.update(growing[120:], update_params=False))[0]
    assert after / before == pytest.approx(1.02**80, rel=0.3)


def test_widths_are_smooth_over_steps_and_survive_a_quiet_spell():
    widths = width(sc.MeanCombiner(FAST).fit(Y[:40], fh=12))
    assert np.abs(np.diff(np.log(widths[1:]))).max() < 0.25
    quiet = monthly(np.append(5 + noise(60), [5.0] * 55))
    assert width(sc.MeanCombiner([Spy()]).fit(quiet, fh=1)) > 1e-6


@pytest.mark.parametrize("folds", [1, 2, 5])
def test_a_short_backtest_borrows_from_the_series_own_changes(folds):
    cv = ExpandingGreedySplitter(test_size=1, folds=folds)
    y = as_panel(noise((20, 80)).cumsum(axis=1))
    widths = width(sc.MeanCombiner([Spy()], cv=cv).fit(y, fh=1)) / 3.92
    assert 0.5 < widths.min() < 1 < widths.max() < 2.5


@pytest.mark.parametrize("odd", [np.r_[100 + noise(27), 1e4, 100, 100], np.r_[[0.3] * 28, 0.4, 9]])
def test_one_odd_series_barely_moves_the_others(odd):
    walks = list(100 + noise((8, 30)).cumsum(axis=1))
    combiner = sc.RegressionCombiner(FAST, pooling="panel")
    clean, mixed = (combiner.clone().fit(as_panel(rows), fh=3) for rows in (walks, [*walks, odd]))
    assert_allclose(width(mixed)[:24], width(clean), rtol=0.3)
    assert_allclose(mixed.predict()[:24], clean.predict(), atol=0.5)


class Wild(sc.ARForecaster):
    def _predict_quantiles(self, fh, X, alpha):
        return 1e4 * (super()._predict_quantiles(fh, X, alpha) - 50)

    def _fit(self, y, X, fh):
        return super()._fit(y, X, fh)


def test_stacking_ignores_a_wild_member_and_takes_one_without_quantiles():
    cv = ExpandingGreedySplitter(test_size=1, folds=30)
    usual = width(sc.MeanCombiner([FAST[0], Spy()], cv=cv).fit(Y, fh=1))
    members = [FAST[0], Spy(), Wild(1, n_paths=100)]
    assert width(
        sc.MeanCombiner(members, cv=cv, intervals="stacked").fit(Y, fh=1)
    ) == pytest.approx(usual, rel=0.25)


def test_a_surge_that_all_series_share_is_not_taken_for_a_lasting_bias():
    rows = 100 + 3 * noise((100, 60))
    rows[:, -5:] += [10, 30, 50, 50, 30]
    combiner = sc.MeanCombiner([sc.ARForecaster(0)], pooling="panel").fit(as_panel(rows), fh=4)
    assert combiner.predict_quantiles(alpha=0.3).mean().item() < combiner.predict()["y"].mean()


def test_stacking_skews_the_symmetric_quantiles_of_a_member():
    rows = 50 + np.random.default_rng(0).exponential(size=(150, 60))
    combiner = sc.MeanCombiner(
        [sc.ETSForecaster("add", sp=1)], intervals="stacked", pooling="panel"
    )
    alpha = [0.1, 0.9]
    quantiles = combiner.fit(as_panel(rows), fh=3).predict_quantiles(alpha=alpha)
    # The member's own lower quantile is 0.39 too low.
    assert_allclose(quantiles.mean() - 50, stats.expon.ppf(alpha), atol=0.2)


def test_stacking_uses_what_a_member_knows_of_the_spread():
    X = pd.DataFrame({"storm": noise(402, 1) > 0.5})
    X.iloc[-2:, 0] = [False, True]
    y = pd.Series(np.where(X["storm"], 10, 1) * noise(402))[:400]
    combiner = sc.MeanCombiner([sc.PooledTreesForecaster(sp=1)], intervals="stacked")
    low, high = (
        combiner.fit(y, X[:400], fh=2).predict_interval(X=X[400:], coverage=0.8).to_numpy().T
    )
    assert (high - low)[1] > 2 * (high - low)[0]


@given(st.integers(0, 1000), st.integers(2, 40), st.sampled_from(["calibrated", "stacked"]))
def test_quantiles_never_cross_and_hold_the_forecast(seed, n, intervals):
    y = monthly(np.random.default_rng(seed).standard_t(2, n).cumsum() ** 3)
    combiner = sc.MeanCombiner([sc.ARForecaster(0, n_paths=50)], intervals=intervals)
    with warnings.catch_warnings(action="ignore", category=sc.exceptions.FallbackWarning):
        quantiles = combiner.fit(y, fh=4).predict_quantiles(alpha=[0.01, 0.1, 0.5, 0.9, 0.99])
    assert (np.diff(quantiles) >= 0).all()
    assert combiner.predict().between(quantiles["y", 0.1], quantiles["y", 0.9]).all()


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
    paths = rng.normal(size=(200, 43)).cumsum(axis=1) * 10 ** rng.uniform(-3, 3, (200, 1))
    y = panel(**{f"s{i}": monthly(path[:40]) for i, path in enumerate(paths)})
    combiner = sc.MeanCombiner([sc.ARForecaster(1)], pooling=pooling).fit(y, fh=[1, 3])
    low, high = combiner.predict_interval(coverage=0.8).to_numpy().T
    actual = paths[:, [40, 42]].ravel()
    assert np.mean((low < actual) & (actual < high)) == pytest.approx(0.8, abs=0.06)


def daily(values):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values)), dtype=float)


def test_the_middle_quantile_is_the_median_forecast():
    rows = np.exp(noise((6, 80)) / 2) * np.linspace(10, 30, 80)
    combiner = sc.AutoCombiner().fit(as_panel(rows), fh=6)
    assert_allclose(combiner.predict_quantiles(alpha=0.5), combiner.predict())


def test_the_distribution_of_a_mean_forecast_has_that_mean():
    rows = np.exp(noise((6, 80)) / 2) * np.linspace(10, 30, 80)
    combiner = sc.AutoCombiner(point="mean").fit(as_panel(rows), fh=6)
    assert_allclose(
        combiner.predict_paths(n_paths=2000).mean(axis=1), combiner.predict()["y"], 0.01
    )


@pytest.mark.parametrize(
    ("week", "spread", "expected"),
    [([8, 8, 8, 8, 8, 0, 0], 0, [8, 8]), ([25, 25, 25, 25, 25, 25, 0], 1, [24, 26])],
)
def test_a_regular_amount_does_not_get_a_poisson_spread(week, spread, expected):
    usual = np.resize(week, 210)
    y = daily((usual + spread * noise(210) * (usual > 0)).round())
    intervals = sc.AutoCombiner().fit(y, fh=5).predict_interval(coverage=0.8)
    assert_allclose(intervals, [expected] * 5, atol=spread)


@pytest.mark.parametrize("sold", [[4, 2, 0], [9, 0, 0], [1, 1, 1, 1], [3]])
def test_a_new_item_is_not_certain_of_anything(sold):
    old = np.random.default_rng(0).poisson([[3], [8]], (2, 60))
    combiner = sc.AutoCombiner(point="mean").fit(panel(a=daily(old[0]), b=daily(old[1])), fh=3)
    combiner.update(
        panel(new=daily([0] * (60 - len(sold)) + sold)[-len(sold) :]), update_params=False
    )
    assert combiner.predict().loc["new", "y"].between(np.mean(sold) / 2, max(sold) + 1e-6).all()
    low, high = combiner.predict_interval(coverage=0.9).loc["new"].to_numpy().T
    assert (low < np.mean(sold)).all()
    assert (high > np.mean(sold)).all()


def test_a_month_that_always_varies_keeps_its_width():
    values = np.full(59, 5.0)
    values[11::12] = [60, 140, 80, 170]
    combiner = sc.AutoCombiner().fit(monthly(values), fh=2)
    assert combiner.events_.empty
    december, january = width(combiner)
    assert december > max(20, 3 * january)


def test_members_that_disagree_after_a_late_jump_widen_the_interval():
    combiner = sc.MeanCombiner([Spy(), sc.ARForecaster(0)]).fit(monthly(100 + noise(80)), fh=1)
    before = width(combiner)
    combiner.update(monthly([130.0], "2007-09"), update_params=False)
    assert width(combiner) > 3 * before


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


def test_a_large_panel_keeps_the_skew_of_one_shock_at_the_first_step():
    shocks = np.random.default_rng(0).exponential(1, (200, 60)) - 1
    walks = as_panel(shocks.cumsum(axis=1) - 100)
    combiner = sc.MeanCombiner([sc.ARIMAForecaster((0, 1, 0), sp=1)], pooling="panel")
    combiner.fit(walks, fh=8)
    offsets = combiner.predict_quantiles(alpha=[0.05, 0.95]) - combiner.predict().to_numpy()
    skews = -offsets.iloc[:, 1] / offsets.iloc[:, 0]
    # In theory it is 2.1 at the first step, and from 1.7 down to 1.3 at the later ones.
    assert skews.iloc[0] > 1.7 > 1.6 > skews.iloc[7] > 1


@given(st.integers(0, 100))
def test_intervals_of_a_flat_forecast_never_narrow_with_the_step(seed):
    combiner = sc.MeanCombiner([sc.ARForecaster(0)]).fit(pd.Series(noise(60, seed)), fh=8)
    assert (np.diff(width(combiner)) > -1e-12).all()


@pytest.mark.parametrize("horizon", [1, 7])
def test_a_year_of_white_noise_gives_the_right_width_at_each_step(horizon):
    days = pd.date_range("2023-01-01", periods=365)
    series = [pd.Series(50 + noise(365, seed), days) for seed in range(12)]
    found = [sc.AutoCombiner().fit(y, fh=range(1, horizon + 1)) for y in series]
    ratios = np.array([np.diff(one.predict_interval(coverage=0.8)) for one in found]) / 2.563
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 0.08


def test_widths_follow_recent_errors_only_where_their_size_has_really_changed():
    def widening(sizes):
        y = monthly(sizes * noise(len(sizes)))
        combiner = sc.MeanCombiner([sc.ARForecaster(0)]).fit(y, fh=1)
        later = monthly(np.append(y, 2 * y.abs().mean() * np.resize([1, -1], 12)))[-12:]
        before = width(combiner)
        return width(combiner.update(later, update_params=False)) / before

    steady, in_spells = np.ones(600), np.resize(np.repeat([0.5, 1.5], 40), 600)
    in_spells[-40:] = 1
    assert 1 < widening(steady) < 1.05 and widening(in_spells) > 1.1
