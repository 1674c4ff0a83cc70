"""Each batch rule against a plain statement of its formula or an outside implementation."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from sklearn.linear_model import LinearRegression, QuantileRegressor

from sktime_comb import rules
from tests.rules.test_contract import AVERAGES, forecasts

rows = st.lists(st.floats(-1e6, 1e6, allow_subnormal=False), min_size=1, max_size=12)


def combine(rule, row):
    return rule.fit([row]).predict([row])[0]


@given(rows, st.sampled_from([0, 0.125, 0.25, 0.375]))
def test_order_statistics_match_scipy(row, trim):
    winsorized = stats.mstats.winsorize(np.array(row), (trim, trim)).mean()
    assert_allclose(combine(rules.Median(), row), np.median(row), atol=1e-6)
    assert_allclose(combine(rules.TrimmedMean(trim), row), stats.trim_mean(row, trim), atol=1e-6)
    assert_allclose(combine(rules.WinsorizedMean(trim), row), winsorized, atol=1e-6)


@pytest.mark.parametrize("rule", AVERAGES, ids=repr)
@given(row=rows)
def test_averages_stay_among_the_members(rule, row):
    assert min(row) - 1e-6 <= combine(rule, row) <= max(row) + 1e-6


@pytest.mark.parametrize(
    ("row", "expected"),
    [([10, 11, 12, 13, 20], 12.781727), ([0, 0, 0, 1, 1], 0), ([2, 6], 4), ([3, 3, 3], 3)],
)
def test_consensus(row, expected):
    assert combine(rules.Consensus(), row) == pytest.approx(expected)


def test_mean_takes_weights_by_name():
    F = pd.DataFrame({"a": [0.0], "b": [4.0]})
    for weights in ({"b": 3, "a": 1}, pd.Series({"b": 3, "a": 1}), np.array([1, 3])):
        assert rules.Mean(weights).fit(F).predict(F) == 3


def test_mean_median_noise_is_seeded_and_scaled():
    F = np.tile([0.0, 1, 5], (4000, 1))
    noisy = rules.MeanMedian(0.25, noise=0.5, random_state=1).fit(F).predict(F)
    assert noisy.mean() == pytest.approx(0.25 * 2 + 0.75 * 1, abs=0.05)
    assert noisy.std() == pytest.approx(0.5 * F[0].std(), rel=0.05)
    assert_allclose(rules.MeanMedian(0.25, noise=0.5, random_state=1).fit(F).predict(F), noisy)


def test_discounted_bates_granger():
    F, y = forecasts()
    mse = sum(0.9 ** (39 - t) * (y[t] - F.iloc[t]) ** 2 for t in range(40))
    assert_allclose(rules.BatesGranger(2, 0.9).fit(F, y).weights_, mse**-2 / (mse**-2).sum())
    assert_allclose(rules.BatesGranger().fit(F.assign(a=y, c=y), y).weights_, [0.5, 0, 0.5, 0, 0])


def test_a_steady_bias_counts_as_error():
    F, y = forecasts()
    F["a"] = y + 50 + 1e-3 * F["a"]
    assert rules.BatesGranger().fit(F, y).weights_[0] < 1e-3
    for rule in (rules.InverseRank(), rules.MetaRank("actual")):
        assert rule.fit(F, y).weights_.argmin() == 0


def test_direction_rules():
    F, y = forecasts()
    mse_rank = F.sub(y, axis=0).pow(2).mean().rank()
    errors = {}
    for reference in ("actual", "forecast"):
        misses = pd.Series(0, F.columns)
        for t in range(1, len(y)):
            before = y[t - 1] if reference == "actual" else F.iloc[t - 1]
            misses += np.sign(F.iloc[t] - before) != np.sign(y[t] - y[t - 1])
        direction, meta = np.exp(misses.min() - misses), 1 / (mse_rank + misses.rank())
        assert_allclose(rules.Direction(reference).fit(F, y).weights_, direction / direction.sum())
        assert_allclose(rules.MetaRank(reference).fit(F, y).weights_, meta / meta.sum())
        errors[reference] = np.mean((y - F @ direction / direction.sum()) ** 2)
    assert rules.Direction().fit(F, y).reference_ == min(errors, key=errors.get)


def test_eigenvector():
    F, y = forecasts()
    errors = y[:, None] - F.to_numpy()
    values, vectors = np.linalg.eig(errors.T @ errors)
    best = vectors[:, np.argmin(values / vectors.sum(axis=0) ** 2)]
    assert_allclose(rules.Eigenvector().fit(F, y).weights_, best / best.sum())


def test_regression_inference_matches_statsmodels():
    F, y = forecasts()
    rule, ols = rules.Regression().fit(F, y), sm.OLS(y, sm.add_constant(F)).fit()
    assert_allclose([rule.intercept_, *rule.weights_], ols.params)
    assert_allclose([rule.intercept_standard_error_, *rule.standard_errors_], ols.bse)
    assert_allclose([rule.intercept_t_value_, *rule.t_values_], ols.tvalues)


def test_absolute_loss_matches_median_regression():
    F, y = forecasts()
    expected = QuantileRegressor(alpha=0).fit(F, y).predict(F)
    assert_allclose(rules.Regression(loss="absolute").fit(F, y).predict(F), expected)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("constraint", ["sum_to_one", "convex"])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_constrained_regression_is_optimal(constraint, fit_intercept, loss):
    F, y = forecasts()
    F["e"] = y + 3 * (F["a"] - y) + 0.1 * (F["e"] - y)
    power = 2 if loss == "squared" else 1
    rule = rules.Regression(constraint, fit_intercept, loss).fit(F, y)
    general = minimize(
        lambda w: np.mean(abs(y - F.to_numpy() @ w[1:] - fit_intercept * w[0]) ** power),
        np.full(6, 0.2),
        bounds=[(None, None)] + [(0 if constraint == "convex" else None, None)] * 5,
        constraints={"type": "eq", "fun": lambda w: w[1:].sum() - 1},
    )
    assert rule.weights_.sum() == pytest.approx(1)
    assert (rule.weights_.min() >= 0) == (constraint == "convex")
    assert np.mean(abs(y - rule.predict(F)) ** power) <= general.fun + 1e-7


def test_subset_regression():
    F, y = forecasts()
    pairs = [F[list(pair)] for pair in combinations(F, 2)]
    expected = np.mean([LinearRegression().fit(pair, y).predict(pair) for pair in pairs], axis=0)
    assert_allclose(rules.SubsetRegression(2).fit(F, y).predict(F), expected)


def test_subsets_are_sampled_with_a_seed():
    rng = np.random.default_rng(0)
    F, y = rng.normal(size=(60, 40)), rng.normal(size=60)
    first, again, other = (
        rules.SubsetRegression(max_subsets=50, random_state=seed).fit(F, y) for seed in (1, 1, 2)
    )
    assert first.n_subsets_ == 50
    assert_allclose(first.weights_, again.weights_)
    assert not np.allclose(first.weights_, other.weights_)


def test_greedy():
    F, y = forecasts()
    chosen, rounds = [], []
    for _ in range(9):
        losses = {name: np.mean(abs(y - F[[*chosen, name]].mean(axis=1))) for name in F}
        chosen.append(min(losses, key=losses.get))
        rounds.append((losses[chosen[-1]], [chosen.count(name) / len(chosen) for name in F]))
    assert_allclose(rules.Greedy(9, "absolute").fit(F, y).weights_, min(rounds)[1])


def test_best_of_breaks_ties_by_name():
    F = pd.DataFrame({"b": [1.0, 1], "a": [-1.0, -1], "c": [5.0, 5]})
    assert rules.BestOf(rules.Mean(), 1).fit(F, [0, 0]).weights_.tolist() == [0, 1, 0]
    assert rules.BestOf(rules.Mean([1, 3, 9]), 2).fit(F, [0, 0]).weights_.tolist() == [
        0.25,
        0.75,
        0,
    ]


@given(st.integers(0, 999))
def test_hindsight_bounds(seed):
    F, y = forecasts(seed)
    mse = F.sub(y, axis=0).pow(2).mean()
    member, mix = rules.best_member(F, y), rules.best_convex_mix(F, y)
    assert (member.weights.idxmax(), member.mse) == (mse.idxmin(), pytest.approx(mse.min()))
    random_mixes = F @ np.random.default_rng(seed).dirichlet(np.ones(5), 50).T
    assert mix.mse <= min(member.mse + 1e-9, random_mixes.sub(y, axis=0).pow(2).mean().min())
