import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from statsmodels.tsa.statespace.mlemodel import MLEModel

from sktime_comb import rules
from tests.rules.test_contract import forecasts

ONLINE = [rules.Online(method) for method in ("mlpol", "ewa", "fixed_share", "boa")]
SEQUENTIAL = [*ONLINE, rules.TimeVarying(state_variance=[0.1] + [1e-4] * 5, observation_variance=1)]


@pytest.mark.parametrize("rule", SEQUENTIAL, ids=repr)
@pytest.mark.parametrize("step", [1, 3])
def test_partial_fit_equals_fit(rule, step):
    F, y = forecasts()
    whole, pieces = rule.for_step(step).fit(F, y), rule.for_step(step)
    for part in (slice(0, 1), slice(1, 2), slice(2, 25), slice(25, 40)):
        pieces.partial_fit(F[part], y[part])
    assert_allclose(pieces.weights_, whole.weights_, atol=1e-5)
    assert_allclose(pieces.predictions_[12:], whole.predictions_[12:], rtol=1e-5)
    assert_allclose(
        whole.predictions_, (whole.weights_path_ * F).sum(axis=1) + whole.intercept_path_
    )


@pytest.mark.parametrize("rule", SEQUENTIAL, ids=repr)
@pytest.mark.parametrize("step", [1, 3])
def test_an_outcome_is_used_only_step_rows_later(rule, step):
    F, y = forecasts()
    shocked = y + 5 * (np.arange(40) == 20)
    before, after = (rule.for_step(step).fit(F, values).predictions_ for values in (y, shocked))
    assert np.flatnonzero(before != after)[0] == 20 + step


def test_exponential_weights_formula():
    F, y = forecasts()
    expected = np.exp(-0.01 * F.sub(y, axis=0).pow(2).sum())
    rule = rules.Online("ewa", eta=0.01, gradient=False).fit(F, y)
    assert_allclose(rule.weights_, expected / expected.sum())


@pytest.mark.parametrize("rule", ONLINE, ids=repr)
def test_online_approaches_the_best_mix(rule):
    F, y = forecasts(n=3000)
    mse = np.mean((y - clone(rule).fit(F, y).predictions_) ** 2)
    assert mse < 1.1 * rules.best_convex_mix(F, y).mse


def test_fixed_share_follows_a_change_of_leader():
    F, y = forecasts(n=400, k=2)
    F.iloc[200:] = F.iloc[200:, ::-1].to_numpy()
    path = rules.Online("fixed_share", alpha=0.02).fit(F, y).weights_path_[:, 0]
    assert path[150:200].mean() > 0.7 > 0.3 > path[-50:].mean()


def drifting(n, seed=0):
    rng = np.random.default_rng(seed)
    F = rng.normal(size=(n, 2))
    weights = 0.5 + np.cumsum(rng.normal(size=(n, 2)) * [0.1, 0], axis=0)
    return F, (F * weights).sum(axis=1) + 0.5 * rng.normal(size=n), weights


def test_time_varying_recovers_its_variances():
    F, y, weights = drifting(1500)
    rule = rules.TimeVarying(fit_intercept=False).fit(F, y)
    assert rule.observation_variance_ == pytest.approx(0.25, rel=0.15)
    assert_allclose(rule.state_variance_, [0.01, 0], rtol=0.5, atol=1e-4)
    inside = abs(rule.smoothed_weights_ - weights) < 1.96 * rule.smoothed_weights_se_
    assert 0.9 < inside[:, 0].mean() < 0.99


def exact_diffuse_smoother(F, y, variances):
    model = MLEModel(y, k_states=3, initialization="diffuse")
    model["design"] = np.column_stack([np.ones(len(y)), F]).T[None]
    model["transition"] = model["selection"] = np.eye(3)
    model["obs_cov"], model["state_cov"] = [variances[:1]], np.diag(variances[1:])
    return model.ssm.smooth()


def test_time_varying_maximises_the_likelihood():
    F, y, _ = drifting(150)
    rule = rules.TimeVarying().fit(F, y)
    best = np.append(rule.observation_variance_, rule.state_variance_)
    peak = exact_diffuse_smoother(F, y, best).llf
    for change in np.vstack([np.eye(4), -np.eye(4)]):
        nearby = np.maximum(best + change * (0.05 * best + 1e-5), 0)
        assert exact_diffuse_smoother(F, y, nearby).llf <= peak + 1e-9


def test_time_varying_matches_an_exact_diffuse_smoother():
    F, y, _ = drifting(80)
    rule = rules.TimeVarying(state_variance=[0.02, 0.01, 0.003], observation_variance=0.3).fit(F, y)
    result = exact_diffuse_smoother(F, y, [0.3, 0.02, 0.01, 0.003])
    errors = np.sqrt(np.diagonal(result.smoothed_state_cov))
    assert_allclose(rule.predictions_[4:], result.forecasts[0, 4:], atol=1e-5)
    assert_allclose(rule.smoothed_weights_, result.smoothed_state[1:].T, atol=1e-6)
    assert_allclose(rule.smoothed_intercept_, result.smoothed_state[0], atol=1e-6)
    assert_allclose(rule.smoothed_weights_se_, errors[:, 1:], atol=1e-6)
    assert_allclose(rule.smoothed_intercept_se_, errors[:, 0], atol=1e-6)


def test_zero_state_variance_is_least_squares():
    F, y = forecasts()
    ols = rules.Regression().fit(F, y)
    rule = rules.TimeVarying(state_variance=0).fit(F, y)
    assert_allclose(rule.weights_, ols.weights_, rtol=1e-7)
    assert_allclose(rule.smoothed_weights_se_[0], ols.standard_errors_, rtol=1e-6)
