"""Forecasters who come and go."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sktime_comb import rules
from sktime_comb._backtest.table import Backtest
from sktime_comb._weighting.by_rule import Weighting
from tests.rules.test_contract import forecasts

SCORING = [
    rules.BatesGranger(),
    rules.BatesGranger(discount=0.99),
    rules.InverseRank(),
    rules.BestOf(rules.Mean(), 2),
    rules.BestOf(rules.BatesGranger(), 2),
    rules.Greedy(),
    rules.Greedy(loss="absolute"),
]
ONLINE = [rules.Online(method) for method in ("mlpol", "ewa", "fixed_share", "boa")]
every_rule = pytest.mark.parametrize(
    "rule", [*SCORING, *ONLINE, rules.Online(loss="pinball", quantile=0.8)], ids=repr
)
every_scoring_rule = pytest.mark.parametrize("rule", SCORING, ids=repr)


def with_gaps(seed=0, share=0.3, n=40):
    F, y = forecasts(seed, n)
    absent = np.random.default_rng(seed + 1).random(F.shape) < share
    absent[0] = False
    return F.mask(absent), y


def errors(n, **sizes):
    draws = np.random.default_rng(0).normal(size=(n, len(sizes)))
    return pd.DataFrame(draws * list(sizes.values()), columns=list(sizes))


def weights(rule, F):
    return pd.Series(clone(rule).fit(F, np.zeros(len(F))).weights_, F.columns)


@every_rule
@given(seed=st.integers(0, 999), share=st.floats(0, 0.9), unit=st.sampled_from([1e-9, 3.7, 1e9]))
def test_invariants(rule, seed, share, unit):
    F, y = with_gaps(seed, share)
    given_table = F.copy()
    fitted = clone(rule).fit(F, y)
    combined = fitted.predict(F)
    pd.testing.assert_frame_equal(F, given_table)
    assert fitted.weights_.min() >= 0
    assert fitted.weights_.sum() == pytest.approx(1)
    assert (np.isnan(combined) == F.isna().all(axis=1)).all()
    assert_allclose(combined, np.clip(combined, F.min(axis=1), F.max(axis=1)))
    other = F.sample(frac=1, axis=1, random_state=seed) * unit
    assert_allclose(clone(rule).fit(other, y * unit).predict(other) / unit, combined, rtol=1e-6)


@every_rule
def test_weights_are_renormalised_over_those_present(rule):
    fitted = clone(rule).fit(*forecasts())
    row = pd.DataFrame([[1, np.nan, 4, 8, np.nan]], columns=list("abcde"))
    expected = np.average([1, 4, 8], weights=fitted.weights_[[0, 2, 3]])
    assert_allclose(fitted.predict(row), expected)


@pytest.mark.parametrize("rule", [rules.BestOf(rules.Median(), 1), rules.Greedy(), ONLINE[0]])
def test_members_without_weight_count_equally_when_alone(rule):
    fitted = clone(rule).fit([[0, 5, 9]] * 9, np.zeros(9))
    assert_allclose(fitted.predict([[np.nan, 2, 4]]), 3)


@every_rule
@pytest.mark.parametrize("share", [0, 0.3])
def test_rows_with_nobody_teach_nothing(rule, share):
    F, y = with_gaps(share=share)
    padded = F.reindex(range(-3, len(F)))
    assert_allclose(
        clone(rule).fit(padded, np.append([1, 2, 3], y)).weights_, clone(rule).fit(F, y).weights_
    )


@every_scoring_rule
def test_a_table_without_forecasts_is_refused(rule):
    with pytest.raises(ValueError, match="all NaN"):
        clone(rule).fit(np.full((3, 2), np.nan), [1, 2, 3])


@every_rule
def test_a_member_never_seen_does_not_lead(rule):
    F, y = forecasts()
    fitted = clone(rule).fit(F.assign(new=np.nan), y)
    assert fitted.weights_[-1] < fitted.weights_.max()
    assert fitted.predict((F[:1] * np.nan).assign(new=7.0)) == pytest.approx(7)


@pytest.mark.parametrize("rule", [SCORING[0], *SCORING[3:6]], ids=repr)
def test_a_member_never_seen_changes_no_forecast(rule):
    F, y = forecasts()
    wider = F.assign(new=np.nan)
    assert_allclose(clone(rule).fit(wider, y).predict(wider), clone(rule).fit(F, y).predict(F))


@every_scoring_rule
def test_an_easy_period_is_no_merit(rule):
    F = errors(400, a=1, b=1, fair_weather=2)
    F[:200] *= 0.01
    F.loc[200:, "fair_weather"] = np.nan
    assert weights(rule, F).idxmin() == "fair_weather"


@every_scoring_rule
def test_a_hard_period_is_no_fault(rule):
    F = errors(400, a=1, b=1, c=1, foul_weather=0.4)
    F[200:] *= 100
    F.loc[:199, "foul_weather"] = np.nan
    found = weights(rule, F)
    assert found["foul_weather"] == found.max()


@every_scoring_rule
def test_two_exact_hits_do_not_beat_a_long_good_record(rule):
    F = errors(200, a=0.5, b=0.6, c=1.5, d=1.5, lucky=0)
    F.loc[2:, "lucky"] = np.nan
    found = weights(rule, F)
    assert found["lucky"] < found[["a", "b"]].min()


@every_scoring_rule
def test_a_few_absences_change_little_beside_a_terrible_member(rule):
    F = errors(200, a=1, b=1.5, c=2, terrible=1) + np.array([0, 0, 0, 50])
    gappy = F.assign(a=F["a"].mask(F.index % 20 == 0))
    assert_allclose(weights(rule, gappy), weights(rule, F), atol=0.05)


def test_members_that_never_met_are_compared_through_a_third():
    F = pd.DataFrame({"early": 1.0, "always": 2.0, "late": 4.0}, index=range(4000))
    F.loc[2000:, "early"] = F.loc[:1999, "late"] = np.nan
    assert_allclose(weights(rules.BatesGranger(), F), np.array([16, 4, 1]) / 21, atol=0.005)


@pytest.mark.parametrize("rule", ONLINE, ids=repr)
@pytest.mark.parametrize("gradient", [True, False])
def test_online_takes_the_absent_to_agree_with_it(rule, gradient):
    F, y = with_gaps()
    rule = clone(rule).set_params(gradient=gradient)
    sleeping = clone(rule).fit(F, y)
    filled = rule.fit(np.where(F.isna(), sleeping.predictions_[:, None], F), y)
    assert_allclose(sleeping.predictions_, filled.predictions_)
    assert_allclose(sleeping.weights_, filled.weights_, atol=1e-9)
    assert_allclose(sleeping.predictions_, (sleeping.weights_path_ * F).sum(axis=1))


@pytest.mark.parametrize("rule", ONLINE, ids=repr)
@pytest.mark.parametrize("step", [1, 3])
def test_partial_fit_equals_fit(rule, step):
    F, y = with_gaps(share=0.5)
    F.iloc[[0, 9]] = np.nan
    whole, pieces = rule.for_step(step).fit(F, y), rule.for_step(step)
    for t in range(len(F)):
        pieces.partial_fit(F[t : t + 1], y[t : t + 1])
    assert_allclose(pieces.predictions_, whole.predictions_)
    assert np.isnan(whole.predictions_[[0, 9]]).all()


@pytest.mark.parametrize("rule", [rules.BestOf(rules.Regression(), 2), rules.BestOf(Ridge(), 2)])
def test_best_of_refuses_what_its_inner_rule_does(rule):
    with pytest.raises(ValueError, match="BestOf with one of these"):
        rule.fit(*with_gaps())


@pytest.mark.parametrize("yardstick", [rules.best_member, rules.best_convex_mix])
def test_hindsight_needs_complete_rows(yardstick):
    with pytest.raises(ValueError, match=r"NaN.*BatesGranger"):
        yardstick(*with_gaps())


class UsersRule(rules.Rule):
    def _fit(self, F, y):
        self.n_rows_, self.weights_ = len(F), np.full(F.shape[1], 1 / F.shape[1])


class UsersTolerantRule(UsersRule):
    accepts_absent_members = True


@pytest.mark.parametrize(("rule", "fewest_present"), [(UsersRule(), 5), (UsersTolerantRule(), 1)])
def test_a_weighting_passes_incomplete_rows_only_to_rules_that_accept_them(rule, fewest_present):
    F, y = with_gaps()
    F.iloc[5] = np.nan
    ones = np.ones(len(F), dtype=int)
    rows = Backtest(0 * ones, ones.cumsum(), ones, y, F.to_numpy())
    fitted = Weighting(rule).fit(list(F), np.ones(5, dtype=bool), rows)
    usable = F.count(axis=1) >= fewest_present
    assert fitted.rules[0].n_rows_ == usable.sum()
    assert_allclose(fitted.predict(rows.forecasts, ones), F.mean(axis=1).where(usable))
