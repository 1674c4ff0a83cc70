"""Tests of forecasts: their formulas, their size and power, and tables of several steps."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import f, norm, t, ttest_1samp

from sktime_comb import stats
from sktime_comb.exceptions import FallbackWarning
from tests.stats.simulated import FORECAST_TESTS, garch, rejections

RNG = np.random.default_rng(0)
Y, SMALL, LARGE = RNG.normal(size=(3, 90)) * [[1], [0.3], [0.5]]
INDEX = pd.MultiIndex.from_product([range(30), [1, 2, 3]], names=["origin", "step"])
ERRORS = pd.DataFrame({"small": Y - SMALL, "large": Y - LARGE}, INDEX)
TOO_OFTEN = ("Diebold-Mariano, bartlett", "Regression, own past")


@pytest.mark.parametrize("horizon", [1, 6])
@pytest.mark.parametrize("name", [name for name in FORECAST_TESTS if name not in TOO_OFTEN])
def test_size_and_power(name, horizon):
    simulate = partial(FORECAST_TESTS[name], n=200, horizon=horizon)
    assert rejections(partial(simulate, is_false=False), 100) <= 0.12
    assert rejections(partial(simulate, is_false=True), 100) >= 0.15


@pytest.mark.parametrize(
    "name", ["Diebold-Mariano, two-sided", "PIT", "Coverage", "evidence_", "Regression, persistent"]
)
def test_size_in_a_short_backtest_of_several_steps(name):
    # Within 2.5 standard errors of the simulation.
    simulate = partial(FORECAST_TESTS[name], n=60, horizon=6, is_false=False)
    assert rejections(simulate, 500) == pytest.approx(0.05, abs=0.025)


@pytest.mark.parametrize(
    "test", [partial(stats.threshold_test, n_bootstrap=39), partial(stats.star_test, delay=1)]
)
def test_robust_tests_of_linearity_keep_their_size_on_garch_noise(test):
    def rate(robust, effect=0):
        return rejections(
            lambda rng: test(garch(rng, 400, 0.3, 0.65, effect), 1, robust=robust), 40
        )

    assert rate(True) <= 0.125 < rate(False)
    assert rate(True, 0.8) > 0.5


def test_clark_west_by_its_formula():
    adjusted = (Y - SMALL) ** 2 - (Y - LARGE) ** 2 + (SMALL - LARGE) ** 2
    expected = ttest_1samp(adjusted, 0, alternative="greater")
    for test in (stats.clark_west_test, stats.encompassing_test):
        found = test(Y, SMALL, LARGE)
        assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])


def test_the_cosine_variance_by_a_plain_loop():
    gaps, n, n_terms = (Y - SMALL) ** 2 - (Y - LARGE) ** 2, 90, 8
    terms = [
        (2 / n) ** 0.5 * sum(gap * np.cos(np.pi * j * (i + 0.5) / n) for i, gap in enumerate(gaps))
        for j in range(1, n_terms + 1)
    ]
    statistic = gaps.mean() / np.sqrt(np.mean(np.square(terms)) / n)
    found = stats.diebold_mariano_test(ERRORS.to_numpy(), horizon=3, power=2, alternative="less")
    assert_allclose([found.statistic, found.pvalue], [statistic, t.cdf(statistic, n_terms)])
    two_sided = stats.diebold_mariano_test(ERRORS.to_numpy(), horizon=3, power=2)
    assert two_sided.pvalue == pytest.approx(2 * t.sf(abs(statistic), n_terms))


def test_giacomini_white_by_their_regression():
    gaps = (ERRORS**2).diff(axis=1)["large"].to_numpy()
    products = gaps[1:, None] * sm.add_constant(gaps[:-1])
    r2 = sm.OLS(np.ones(89), products).fit().rsquared
    found = stats.giacomini_white_test(ERRORS.to_numpy(), power=2)
    assert found.pvalue == pytest.approx(f.sf(r2 / (1 - r2) * 87 / 2, 2, 87))


def test_giacomini_white_matches_instruments_by_origin():
    is_bad = pd.Series(np.arange(40) % 2)
    errors = ERRORS.xs(1, level="step").assign(large=lambda e: e["small"] * (0.2 + 1.6 * is_bad))
    assert stats.giacomini_white_test(errors, power=1, instruments=is_bad[::-1]).pvalue < 0.001
    with pytest.raises(ValueError, match="each of the 30 origins"):
        stats.giacomini_white_test(errors, power=1, instruments=is_bad[:20])


def test_mincer_zarnowitz_of_a_constant_forecast_tests_its_bias():
    found = stats.mincer_zarnowitz_test(Y, np.full(90, 0.3))
    assert found.pvalue == pytest.approx(ttest_1samp(Y, 0.3).pvalue)


@given(st.floats(-30, 30), st.floats(-100, 100), st.permutations(range(90)))
def test_unit_level_and_order_of_labelled_rows_do_not_matter(log_unit, level, order):
    y, small, large = (pd.Series((one + level) * 10**log_unit, INDEX) for one in (Y, SMALL, LARGE))
    expected = stats.clark_west_test(*(pd.Series(one, INDEX) for one in (Y, SMALL, LARGE)))
    found = stats.clark_west_test(y.iloc[order], small, large.iloc[order[::-1]])
    assert found.pvalue == pytest.approx(expected.pvalue)
    expected = stats.mincer_zarnowitz_test(pd.Series(Y, INDEX), SMALL)
    assert stats.mincer_zarnowitz_test(y, small.iloc[order]).pvalue == pytest.approx(
        expected.pvalue
    )


@pytest.mark.parametrize(
    ("small", "message"),
    [(SMALL[1:], "shapes"), (np.append(SMALL[1:], np.nan), "small has missing")],
)
def test_bad_forecasts(small, message):
    with pytest.raises(ValueError, match=message):
        stats.clark_west_test(Y, small, LARGE)


def test_the_steps_and_series_of_an_origin_count_once():
    means = (ERRORS**2).groupby("origin").mean().to_numpy()
    expected = stats.diebold_mariano_test(means, horizon=3, variance="cosine")
    twice = pd.concat({"a": ERRORS, "b": ERRORS}).sample(frac=1, random_state=0)
    assert stats.diebold_mariano_test(twice, power=2).pvalue == pytest.approx(expected.pvalue)
    found, expected = (
        stats.model_confidence_set(twice**2),
        stats.model_confidence_set(means, horizon=3),
    )
    assert_allclose(found["pvalue"], expected["pvalue"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "test", [stats.diebold_mariano_test, stats.giacomini_white_test, stats.model_confidence_set]
)
def test_losses_may_be_negative_but_errors_get_a_warning(test):
    losses = pd.DataFrame({scale: -norm.logpdf(Y / 10, 0, scale) for scale in (0.1, 0.13)})
    assert_allclose(test(losses).pvalue, test(losses + 10).pvalue)
    with pytest.warns(FallbackWarning, match="signed errors"):
        test(ERRORS)


def test_the_table_by_horizon():
    errors = ERRORS.assign(other=ERRORS["large"].mask(np.arange(90) < 9), none=np.nan)
    table = stats.horizon_table(errors, "small", nesting=["large"])
    at_2 = errors.xs(2, level="step")
    rmse = np.sqrt((at_2**2).mean())
    pvalue = stats.clark_west_test(Y[1::3], SMALL[1::3], LARGE[1::3], horizon=2).pvalue
    assert_allclose(
        table.loc["large", 2], [rmse["large"], rmse["large"] / rmse["small"], pvalue, 30]
    )
    shared = at_2[["other", "small"]].dropna()
    test = stats.diebold_mariano_test(shared, power=2, horizon=2, alternative="less")
    ratio = np.sqrt((shared**2).mean()).pipe(lambda one: one["other"] / one["small"])
    assert_allclose(table.loc["other", 2][1:], [ratio, test.pvalue, 27])
    assert table.loc["small", "pvalue"].isna().all()
    assert (table.loc["none", "n"] == 0).all()
    losses = stats.horizon_table(errors.abs(), "small", power=None)
    pd.testing.assert_frame_equal(losses, stats.horizon_table(errors, "small", power=1))


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        (ERRORS.reset_index(), {}, "index levels origin and step"),
        (ERRORS, {"nesting": ["absent"]}, "nesting must be"),
        (ERRORS, {"nesting": ["large"], "power": 1}, "power=2"),
    ],
)
def test_bad_tables_by_horizon(results, options, message):
    with pytest.raises(ValueError, match=message):
        stats.horizon_table(results, "small", **options)
