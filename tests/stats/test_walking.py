"""What the leaderboard's rules and a real-time backtest learn from."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm, t
from sktime.forecasting.dummy import ForecastKnownValues
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter

import sktime_comb as sc
from sktime_comb import rules, stats
from sktime_comb.exceptions import FallbackWarning
from tests.helpers import ar1, panel

RNG = np.random.default_rng(0)
Y = RNG.normal(size=80)
F = pd.DataFrame(Y[:, None] + RNG.normal(size=(80, 2)) * [1, 2], columns=["a", "b"])
MEMBERS = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize(
    "rule",
    [
        rules.Online("fixed_share", eta=1),
        rules.TimeVarying(state_variance=0, observation_variance=1),
    ],
)
def test_sequential_rules_learn_from_every_outcome(rule, step):
    named = {"alone": rule, "of the best": rules.BestOf(rule, 2)}
    errors = stats.held_out_errors(F, named, y=Y, step=step, n_refits=2)
    expected = (Y - rule.for_step(step).fit(F, Y).predictions_)[40:]
    assert_allclose(errors[list(named)].T, [expected] * 2, atol=1e-5)


def test_a_rolling_window_of_weights_by_a_plain_loop():
    errors = stats.held_out_errors(F, [rules.Regression()], y=Y, step=2, window=15, n_refits=None)
    design = sm.add_constant(F.to_numpy())
    coefs = [sm.OLS(Y[t - 16 : t - 1], design[t - 16 : t - 1]).fit().params for t in range(40, 80)]
    assert_allclose(errors["Regression"], Y[40:] - (design[40:] * coefs).sum(axis=1))


def test_a_rolling_window_of_members():
    y, cv = ar1(), SlidingWindowSplitter(fh=1, window_length=20)
    table = sc.MeanCombiner(MEMBERS, cv=cv).fit(y).backtest()
    assert_allclose(table["level"], y.rolling(20).mean()[19:-1])


def test_weights_by_horizon_follow_the_combiner():
    combiner = sc.RegressionCombiner(MEMBERS, by_horizon=True).fit(ar1(120), fh=3)
    table, rule = combiner.backtest(), [rules.Regression()]
    options = {"n_train": 25, "n_refits": None}
    found = stats.held_out_errors(combiner, rule, **options).xs(3, level="step")
    assert_allclose(found, stats.held_out_errors(table[table["step"] == 3], rule, **options))
    pooled = stats.held_out_errors(table, rule, by_horizon=False, **options).xs(3, level="step")
    assert not np.allclose(found, pooled)


def test_fitted_values_are_not_scored_as_forecasts():
    members = [("level", sc.ARForecaster(0)), ("svm", sc.LSSVMForecaster(4, 1e3, 0.1))]
    combiner = sc.MeanCombiner(members, cv="insample").fit(pd.Series(Y))
    assert stats.compare_combiners(combiner, []).loc["svm", "rmse"] > 0.8
    with pytest.warns(FallbackWarning, match="fitted values"):
        stats.compare_combiners(combiner.backtest(), [])


def bell_mccaffrey(X, y, times, horizon, fewest_terms):
    """Adjusted standard errors with cosine terms, from full matrices."""
    Z = pd.get_dummies(times).to_numpy(dtype=float)
    n, inverse = Z.shape[1], np.linalg.pinv(X)
    lags = np.abs(np.subtract.outer(range(n), range(n)))
    worst, middle = ((1 - lags / step).clip(0) for step in (horizon, (horizon + 1) // 2))
    residual_maker, errors = np.eye(len(y)) - X @ inverse, []
    for row in inverse:
        weights = row @ Z
        inflation = max(weights @ worst @ weights / (weights @ weights), 1)
        n_terms = round(fewest_terms * horizon / inflation)
        cosines = np.cos(np.pi * np.outer(np.arange(1, n_terms + 1), np.arange(n) + 0.5) / n)
        terms = cosines @ Z.T @ np.diag(row) @ residual_maker
        eigenvalues = np.linalg.eigvalsh(terms @ Z @ middle @ Z.T @ terms.T)
        variance = np.sum((terms @ y) ** 2) * (weights @ middle @ weights) / eigenvalues.sum()
        df = eigenvalues.sum() ** 2 / np.sum(eigenvalues**2)
        errors.append(variance**0.5 * t.ppf(0.975, df) / norm.ppf(0.975))
    return errors


def regression_on_known_values(horizon, **options):
    members = [(name, ForecastKnownValues(F[name].to_frame("y"))) for name in F]
    cv = ExpandingWindowSplitter(fh=[1], initial_window=20)
    combiner = sc.RegressionCombiner(members, cv=cv, **options)
    rows = combiner.fit(pd.Series(Y[:70], name="y"), fh=horizon).backtest()
    return combiner.rule_, rows.assign(time=rows["origin"] + rows["step"])


@pytest.mark.parametrize(("horizon", "n_terms"), [(1, 49), (4, 5)])
def test_standard_errors_count_each_outcome_once(horizon, n_terms):
    rule, rows = regression_on_known_values(horizon)
    X = sm.add_constant(rows[["a", "b"]].to_numpy())
    expected = bell_mccaffrey(X, rows["actual"].to_numpy(), rows["time"], horizon, n_terms)
    assert_allclose([rule.intercept_standard_error_, *rule.standard_errors_], expected)


@pytest.mark.filterwarnings("error")
def test_standard_errors_of_weights_that_sum_to_one():
    rule, rows = regression_on_known_values(4, constraint="sum_to_one", fit_intercept=False)
    gap, y = (rows[["a", "actual"]].sub(rows["b"], axis=0)).to_numpy().T
    expected = bell_mccaffrey(gap[:, None], y, rows["time"], 4, 5)
    assert_allclose(rule.standard_errors_, 2 * expected)
    assert np.isnan(rule.intercept_standard_error_)


def test_steps_that_add_no_information_leave_the_standard_errors_about_the_same():
    rng = np.random.default_rng(1)
    signals = rng.normal(size=(90, 2))
    y = pd.Series(signals.mean(axis=1) + rng.normal(size=90), name="y")[:75]
    members = [ForecastKnownValues(pd.DataFrame({"y": one})) for one in signals.T]
    combiner = sc.RegressionCombiner(members, cv=ExpandingWindowSplitter(1, 30))
    one, six = (combiner.fit(y, fh=h).rule_.standard_errors_ for h in (1, 6))
    assert_allclose(six, one, rtol=0.3)


def test_copies_of_a_series_do_not_narrow_the_standard_errors():
    combiner, y = (
        sc.RegressionCombiner(MEMBERS, pooling="panel", cv=ExpandingWindowSplitter(1, 30)),
        ar1(),
    )
    two, six = (
        combiner.fit(panel(**dict.fromkeys(names, y)), fh=3).rule_.standard_errors_
        for names in ("ab", "abcdef")
    )
    assert (six > 0.9 * two).all()


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
@pytest.mark.parametrize(
    "combiner",
    [
        sc.RegressionCombiner(MEMBERS, pooling="panel"),
        sc.OnlineCombiner(MEMBERS, intervals="members"),
        sc.AutoCombiner(MEMBERS, repair=False, intervals="stacked"),
    ],
    ids=lambda one: type(one).__name__,
)
def test_a_real_time_backtest_sees_no_later_value_of_any_series(combiner):
    y, cv = panel(a=ar1(40), b=ar1(34, seed=1)), ExpandingWindowSplitter(1, 20, step_length=2)
    later = y.mul(np.where(y.index.get_level_values(-1) <= "2003-07", 1, -4), axis=0)
    first, second = (
        combiner.clone().set_params(cv=cv).fit(one, fh=2).backtest([0.1, 0.9], real_time=True)
        for one in (y, later)
    )
    is_early, columns = first["origin"] < "2003-08", ["forecast", 0.1, 0.9]
    assert np.isfinite(first[columns]).all(axis=None)
    assert_allclose(first.loc[is_early, columns], second.loc[is_early, columns])
    assert not np.allclose(first[columns], second[columns])


def test_real_time_weights_are_those_of_a_fit_at_that_time():
    y, cv = ar1(), ExpandingWindowSplitter(1, 30)
    combiner = sc.BatesGrangerCombiner(MEMBERS, cv=cv)
    table = combiner.fit(y, fh=1).backtest(alpha=0.5, real_time=True).set_index("origin")
    assert table.loc[y.index[49], "forecast"] == pytest.approx(
        combiner.fit(y[:50]).predict(1).item()
    )
