"""Absolute and pinball loss, and saves that lack those arguments."""

import pickle
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.stats import norm
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

import sktime_comb as sc
from sktime_comb import rules
from tests.helpers import ar1
from tests.rules.test_contract import forecasts

METHODS = ["mlpol", "ewa", "fixed_share", "boa"]


@pytest.mark.parametrize("quantile", [0.07, 0.5, 0.9])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_regression_matches_scikit_learn(quantile, fit_intercept):
    F, y = forecasts(n=83)
    expected = QuantileRegressor(quantile=quantile, alpha=0, fit_intercept=fit_intercept).fit(F, y)
    rule = rules.Regression(None, fit_intercept, "pinball", quantile).fit(F, y)
    assert_allclose(rule.predict(F), expected.predict(F))


@pytest.mark.parametrize("constraint", ["sum_to_one", "convex"])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_constrained_regression_solves_the_primal_programme(constraint, fit_intercept):
    F, y = forecasts(n=83)
    n, k = F.shape
    # The unknowns: weights, intercept, and each residual's positive and negative part.
    fits = np.column_stack([F, np.full(n, fit_intercept), np.eye(n), -np.eye(n)])
    best = linprog(
        np.repeat([0, 0.8, 0.2], [k + 1, n, n]) / n,
        A_eq=np.vstack([fits, np.arange(fits.shape[1]) < k]),
        b_eq=np.append(y, 1),
        bounds=[(0 if constraint == "convex" else None, None)] * k
        + [(None, None)]
        + [(0, None)] * (2 * n),
    )
    rule = rules.Regression(constraint, fit_intercept, "pinball", 0.8).fit(F, y)
    assert mean_pinball_loss(y, rule.predict(F), alpha=0.8) == pytest.approx(best.fun)
    assert_allclose(rule.weights_, best.x[:k], atol=1e-7)


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize(("loss", "over", "under"), [("absolute", 1, 1), ("pinball", 0.2, 0.8)])
def test_online_matches_a_plain_loop(gradient, loss, over, under):
    F, y = forecasts()
    losses, expected = np.zeros(5), []
    for row, outcome in zip(F.to_numpy(), y, strict=True):
        expected.append(np.average(row, weights=np.exp(-0.3 * (losses - losses.min()))))
        if gradient:
            losses += row * (over if expected[-1] > outcome else -under)
        else:
            losses += np.maximum(over * (row - outcome), under * (outcome - row))
    rule = rules.Online("ewa", 0.3, gradient=gradient, loss=loss, quantile=0.8).fit(F, y)
    assert_allclose(rule.predictions_, expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("quantile", [0.1, 0.75])
def test_online_finds_a_known_quantile(method, quantile):
    rng = np.random.default_rng(0)
    level = rng.normal(size=3000).cumsum()
    rule = rules.Online(method, loss="pinball", quantile=quantile)
    rule.fit(level[:, None] + [-3, 3], level + rng.normal(size=3000))
    assert np.mean((rule.predictions_ - level)[1000:]) == pytest.approx(norm.ppf(quantile), abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_online_quantiles_ignore_the_unit(method, gradient, unit):
    F, y = forecasts()
    rule = rules.Online(method, gradient=gradient, loss="pinball", quantile=0.9)
    assert_allclose(
        clone(rule).fit(F * unit, y * unit).weights_, rule.fit(F, y).weights_, atol=1e-8
    )


class UsersOnline(rules.Online):
    def __init__(self):
        super().__init__("ewa")


def saved_without_a_quantile(rule):
    """Opened from a save of format 1, which had no such argument, and no loss for Online."""
    older = pickle.loads(pickle.dumps(rule))
    del older.quantile
    if isinstance(rule, rules.Online):
        del older.loss
    with mock.patch("sktime_comb._saving.FORMAT_VERSION", 1):
        saved = pickle.dumps(older)
    return pickle.loads(saved)


@pytest.mark.parametrize("rule", [rules.Regression(), rules.Online(), UsersOnline()], ids=repr)
def test_a_saved_rule_gains_missing_arguments(rule):
    F, y = forecasts()
    opened = saved_without_a_quantile(rule.fit(F, y))
    assert_allclose(clone(opened).fit(F, y).predict(F), opened.predict(F))
    learn = "partial_fit" if hasattr(rule, "partial_fit") else "fit"
    assert_allclose(getattr(opened, learn)(F, y).weights_, getattr(rule, learn)(F, y).weights_)


@pytest.mark.parametrize("combiner", [sc.RegressionCombiner, sc.OnlineCombiner])
def test_combiners_pass_the_loss_on(combiner):
    members, y = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))], ar1(60)
    rule = combiner(members, loss="pinball", quantile=0.9).fit(y, fh=1).rule_
    assert (rule.loss, rule.quantile) == ("pinball", 0.9)
