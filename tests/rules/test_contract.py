"""What every rule promises."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from sktime_comb import rules

AVERAGES = [
    rules.Mean(),
    rules.Median(),
    rules.TrimmedMean(),
    rules.WinsorizedMean(),
    rules.MeanMedian(),
    rules.Consensus(),
]
LEARNERS = [
    rules.BatesGranger(),
    rules.BatesGranger(power=2, discount=0.9),
    rules.InverseRank(),
    rules.Direction(),
    rules.MetaRank(),
    rules.Eigenvector(),
    rules.Eigenvector(bias_corrected=True),
    rules.Regression(),
    rules.Regression("sum_to_one"),
    rules.Regression("convex"),
    rules.Regression(loss="absolute"),
    rules.Regression("convex", fit_intercept=False, loss="absolute"),
    rules.Regression(loss="pinball", quantile=0.83),
    rules.Regression("sum_to_one", loss="pinball", quantile=0.17),
    rules.TimeVarying(),
    rules.SubsetRegression(max_subsets=20),
    rules.SubsetRegression(size=1, criterion="bic"),
    rules.Greedy(),
    *(rules.Online(method) for method in ("mlpol", "ewa", "fixed_share", "boa")),
    rules.Online(loss="pinball", quantile=0.8),
    rules.Online("ewa", gradient=False, loss="absolute"),
    rules.BestOf(rules.Mean(), 2),
]
every_rule = pytest.mark.parametrize("rule", AVERAGES + LEARNERS, ids=repr)


def forecasts(seed=0, n=40, k=5):
    rng = np.random.default_rng(seed)
    y = 50 + rng.normal(size=n).cumsum()
    F = y[:, None] + rng.normal(size=(n, k)) * np.linspace(0.5, 2, k)
    return pd.DataFrame(F, columns=list("abcdefgh"[:k])), y


@every_rule
def test_scikit_learn_checks(rule):
    results = check_estimator(rule, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_scikit_learn_checks_with_noise():
    reason = "the noise drawn for a row depends on its position"
    declared = dict.fromkeys(
        ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], reason
    )
    results = check_estimator(
        rules.MeanMedian(noise=0.1), expected_failed_checks=declared, on_skip=None
    )
    assert {r["check_name"] for r in results if r["status"] == "xfail"} == set(declared)
    assert sum(result["status"] == "passed" for result in results) > 40


@every_rule
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-9, 3.7, 1e9]))
def test_unit_and_member_order_do_not_matter(rule, seed, unit):
    F, y = forecasts(seed)
    expected = clone(rule).fit(F, y).predict(F)
    other = F.sample(frac=1, axis=1, random_state=seed) * unit
    tolerance = 1e-4 if isinstance(rule, rules.TimeVarying) else 1e-7
    assert_allclose(clone(rule).fit(other, y * unit).predict(other) / unit, expected, tolerance)


@every_rule
@pytest.mark.parametrize("case", ["perfect", "identical", "single", "wide", "constant", "zero"])
def test_degenerate_matrices_give_finite_results(rule, case):
    F, y = forecasts()
    F, y = {
        "perfect": (F.assign(a=y), y),
        "identical": (F.assign(b=F["a"]), y),
        "single": (F[["a"]], y),
        "wide": (F[:2], y[:2]),
        "constant": (F * 0 + 7, y * 0 + 7),
        "zero": (F * 0, y * 0),
    }[case]
    fitted = clone(rule).fit(F, y)
    assert fitted.weights_ is None or np.isfinite(fitted.weights_).all()
    assert_allclose(fitted.predict(F), y, atol=1e-9 if case in ("constant", "zero") else 6)


@pytest.mark.parametrize("rule", AVERAGES, ids=repr)
def test_averages_use_the_members_present(rule):
    F, y = forecasts(k=6)
    holed = F.assign(c=np.nan)
    rest = F.drop(columns="c")
    assert_allclose(clone(rule).fit(holed, y).predict(holed), clone(rule).fit(rest).predict(rest))
    assert np.isnan(clone(rule).fit(F).predict(F * np.nan)).all()


@pytest.mark.parametrize("rule", [r for r in LEARNERS if not r.accepts_absent_members], ids=repr)
def test_other_rules_name_the_column_with_nan_and_the_rules_that_accept_it(rule):
    F, y = forecasts()
    F.loc[3, "c"] = np.nan
    with pytest.raises(ValueError, match=r"NaN in column 'c'.*BatesGranger"):
        clone(rule).fit(F, y)


@every_rule
def test_other_columns_are_refused(rule):
    F, y = forecasts()
    fitted = clone(rule).fit(F, y)
    for other in (F.rename(columns={"a": "z"}), F.iloc[:, ::-1], F.iloc[:, :3]):
        with pytest.raises(ValueError, match="feature names"):
            fitted.predict(other)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (rules.TrimmedMean(0.5), r"trim must be a number in \[0, 0.5\); got 0.5"),
        (rules.WinsorizedMean(-1), "trim"),
        (rules.Mean([1, 2]), "each of the 5 members"),
        (rules.Mean([1, 1, 1, 1, -1]), "weights"),
        (rules.Mean([0] * 5), "all zero"),
        (rules.Mean(dict.fromkeys("vwxyz", 1)), "same names"),
        (rules.MeanMedian(alpha=2), "alpha"),
        (rules.BatesGranger(discount=0), "discount"),
        (rules.Direction("up"), "'auto', 'actual', 'forecast'"),
        (rules.Regression("positive"), "None, 'sum_to_one', 'convex'"),
        (rules.TimeVarying(state_variance=[1, 2]), "one per coefficient"),
        (rules.SubsetRegression(size=6), "at most the 5"),
        (rules.Greedy(n_rounds=0), "n_rounds"),
        (rules.Online("best"), "'mlpol', 'ewa'"),
        (rules.Online(loss="huber"), "'squared', 'absolute', 'pinball'"),
        (rules.Online(loss="pinball", quantile=90), r"quantile must be a number in \(0, 1\)"),
        (rules.Regression(loss="pinball", quantile=0), "quantile"),
        (rules.Greedy(loss="pinball"), "'squared', 'absolute'; got"),
        (rules.BestOf(rules.Mean(), 0), "n must be"),
        (rules.BestOf("mean", 2), "rule must be"),
    ],
    ids=str,
)
def test_bad_arguments(rule, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rule.fit(*forecasts())
