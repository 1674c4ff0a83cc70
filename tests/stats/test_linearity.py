import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from sktime_comb import stats
from tests import reference
from tests.helpers import simulate

WITH_REFERENCE = {
    "tsay1986": stats.tsay_test,
    "keenan": stats.keenan_test,
    "tsay1989": stats.tar_f_test,
    "lst_lm3": stats.star_test,
}
ALTERNATIVES = {
    "square": lambda y: 0.3 * y[-1] - 0.2 * min(y[-1] ** 2, 9),
    "cubic": lambda y: (0.6 - 1.5 * np.exp(-0.5 * y[-1] ** 2)) * y[-1],
    "threshold": lambda y: -0.6 * abs(y[-1]),
}
# Each test, its arguments, and an alternative that it is built for.
TESTS = [
    (stats.tsay_test, (2,), "square"),
    (stats.keenan_test, (2,), "square"),
    (stats.augmented_f_test, (2,), "cubic"),
    (stats.star_test, (2, 1), "threshold"),
    (stats.tar_f_test, (2, 1), "threshold"),
    (stats.cusum_test, (2, 1), "threshold"),
    (stats.new_f_test, (2, 1), "cubic"),
]
every_test = pytest.mark.parametrize(
    ("test", "arguments", "alternative"), TESTS, ids=[entry[0].__name__ for entry in TESTS]
)


@pytest.mark.parametrize(
    "case", reference.cases("linearity", lambda case: case["params"]["test"] in WITH_REFERENCE)
)
def test_matches_r(case):
    arguments, expected = dict(case["params"]), case["expected"]
    result = WITH_REFERENCE[arguments.pop("test")](reference.series(case["data"]), **arguments)
    assert result.statistic == pytest.approx(expected["statistic"], rel=1e-7)
    assert result.pvalue == pytest.approx(expected["p_value"], rel=1e-6)
    assert list(result.df) == expected["df"]


@every_test
def test_size_is_near_five_percent(test, arguments, alternative):
    noise = np.random.default_rng(0).normal(size=(2000, 300))
    series = lfilter([1], [1, -0.5, 0.2], noise)[:, 100:]
    assert 0.03 <= np.mean([test(y, *arguments).pvalue < 0.05 for y in series]) <= 0.065


@every_test
def test_power(test, arguments, alternative):
    series = [simulate(ALTERNATIVES[alternative], 500, seed) for seed in range(200)]
    assert np.mean([test(y, *arguments).pvalue < 0.05 for y in series]) > 0.8


def test_new_f_finds_a_bilinear_process():
    shocks, y = np.random.default_rng(0).normal(size=300), [0.0]
    for t in range(1, 300):
        y.append(0.5 * y[-1] * shocks[t - 1] + shocks[t])
    assert stats.new_f_test(y, 1, 1).pvalue < 1e-6


@every_test
@given(seed=st.integers(0, 99), unit=st.sampled_from([1e-9, 1e9]), shift=st.floats(-100, 100))
def test_unit_and_level_do_not_matter(test, arguments, alternative, seed, unit, shift):
    y = simulate(ALTERNATIVES[alternative], 80, seed)
    expected = test(y, *arguments).statistic
    assert test((y + shift) * unit, *arguments).statistic == pytest.approx(expected, rel=1e-6)


def test_against_statsmodels():
    y = simulate(ALTERNATIVES["threshold"], 100).to_numpy()
    x, target = y[:-1], y[1:]
    cubic, line = (sm.OLS(target, np.vander(x, n)).fit() for n in (4, 2))
    assert stats.augmented_f_test(y, 1).pvalue == pytest.approx(cubic.compare_f_test(line)[1])
    rows = np.argsort(x)
    residuals = sm.RecursiveLS(target[rows], sm.add_constant(x[rows])).fit().resid_recursive[11:]
    expected = np.abs(residuals.cumsum()).max() / np.linalg.norm(residuals)
    assert stats.cusum_test(y, 1, 1).statistic == pytest.approx(expected, rel=1e-5)


def test_table_reports_the_search_and_adjusts_for_it():
    y = simulate(lambda y: -0.6 * abs(y[-2]), 200)
    row = stats.linearity_table(y, max_order=3, max_delay=2).loc["tar_f"]
    smallest = min(stats.tar_f_test(y, p, d).pvalue for p in (1, 2, 3) for d in (1, 2))
    assert (row["pvalue"], row["adjusted_pvalue"], row["delay"]) == (smallest, 6 * smallest, 2)
    assert stats.linearity_table(y[:40], max_order=10).loc["tsay", "n_tried"] == 6


@every_test
@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, 2, 4], r"at least \d+ points"),
        ([1.0] * 50, "constant"),
        (range(50), "fits it exactly"),
        ([1, np.nan] * 25, "Imputer"),
        (["a"] * 50, "numeric"),
    ],
)
def test_bad_series(test, arguments, alternative, y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        test(y, *arguments)
