"""Hansen's test, against R and against plain loops."""

import json
import re
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_lynx

from sktime_comb.exceptions import ApproximationWarning
from sktime_comb.stats import threshold_test
from tests import reference
from tests.helpers import simulate

LYNX = np.log10(load_lynx()).to_numpy()
COMPARISONS = [(1, 2), (1, 3), (2, 3)]


def best_by_loop(y, order, delays, n_regimes, trim):
    """The residuals and the one-step function of the best model."""
    times, fits = np.arange(max(order, *delays), len(y)), []
    design = np.array([[1, *y[t - order : t]] for t in times])
    for delay in delays:
        for thresholds in combinations(np.unique(y[times - delay]), n_regimes - 1):
            regime = np.searchsorted(thresholds, y[times - delay])
            if np.bincount(regime, minlength=n_regimes).min() >= max(trim * len(times), order + 2):
                masks = [regime == i for i in range(n_regimes)]
                coefs = np.array([np.linalg.lstsq(design[m], y[times][m])[0] for m in masks])
                residuals = y[times] - (design * coefs[regime]).sum(axis=1)
                fits.append((residuals, delay, thresholds, coefs))
    residuals, delay, thresholds, coefs = min(fits, key=lambda fit: fit[0] @ fit[0])
    return residuals, lambda y: coefs[np.searchsorted(thresholds, y[-delay])] @ [1, *y[-order:]]


def statistic_by_loop(y, order, delays, n_regimes, trim):
    null, alternative = (best_by_loop(y, order, delays, n, trim)[0] for n in n_regimes)
    return len(null) * max(null @ null / (alternative @ alternative) - 1, 0)


@pytest.mark.parametrize("name", ["log10_lynx", "sqrt_sunspots"])
def test_the_statistic_matches_r(name):
    reference.require_shared()
    case = json.loads((reference.SHARED / "reference/inference.json").read_text())["cases"][name]
    result = threshold_test(case["y"], case["order"], case["delay"], n_bootstrap=99)
    assert_allclose(result.statistic, case["F12"], rtol=1e-6)
    assert result.pvalue == 0.01


@pytest.mark.parametrize("n_regimes", COMPARISONS)
@pytest.mark.parametrize(("delay", "delays"), [(None, [1, 2]), (3, [3])])
@pytest.mark.parametrize("y", [LYNX[:50], np.round(2 * LYNX[:70])], ids=["distinct", "ties"])
def test_the_statistic_is_that_of_an_exhaustive_search(y, delay, delays, n_regimes):
    result = threshold_test(y, 2, delay, n_regimes, n_bootstrap=1)
    assert_allclose(result.statistic, statistic_by_loop(y, 2, delays, n_regimes, 0.1), rtol=1e-8)


@pytest.mark.parametrize("n_regimes", COMPARISONS)
def test_the_pvalue_is_that_of_a_plain_bootstrap(n_regimes):
    y, rng = simulate(lambda y: 0.5 * y[-1], 30).to_numpy(), np.random.default_rng(3)
    residuals, step = best_by_loop(y, 2, [1, 2], n_regimes[0], 0.25)
    observed, n_larger = statistic_by_loop(y, 2, [1, 2], n_regimes, 0.25), 0
    for _ in range(19):
        series = list(y[:2])
        for shock in rng.choice(residuals, len(residuals)):
            series.append(step(series) + shock)
        n_larger += statistic_by_loop(np.array(series), 2, [1, 2], n_regimes, 0.25) >= observed
    assert threshold_test(y, 2, None, n_regimes, 0.25, 19, 3).pvalue == (1 + n_larger) / 20


def test_results_repeat_and_ignore_the_unit():
    y = simulate(lambda y: 0.5 * y[-1], 80)
    result = threshold_test(y, 1)
    assert result == threshold_test(y, 1)
    assert result.pvalue == threshold_test(1e9 + 1e6 * y, 1).pvalue
    assert result.pvalue != threshold_test(y, 1, random_state=1).pvalue


def test_simulated_series_that_cannot_be_tested_are_reported():
    y = np.zeros(20)
    y[[0, 5, 12]] = 1
    with pytest.warns(ApproximationWarning, match="rests on the others") as caught:
        pvalue = threshold_test(y, 1).pvalue
    n_failed, n_simulated = map(int, re.match(r"(\d+) of (\d+)", str(caught[0].message)).groups())
    rank = pvalue * (1 + n_simulated - n_failed)
    assert rank == pytest.approx(round(rank))
    assert 0.05 < pvalue <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 0}, "order must be"),
        ({"order": 10**9}, "above the limit"),
        ({"delay": 10**9}, "too few"),
        ({"n_regimes": 2}, "n_regimes must be"),
        ({"n_regimes": (2, 1)}, "n_regimes must be"),
        ({"n_regimes": (1, 3), "trim": 0.4}, "trim must be"),
        ({"n_bootstrap": 0}, "n_bootstrap must be"),
        ({"n_bootstrap": 10**9}, "above the limit"),
        ({"y": np.arange(10.0**5), "n_regimes": (1, 3)}, "Lower n_bootstrap"),
        ({"y": LYNX[:9]}, "too few"),
        ({"y": np.append(LYNX, np.nan)}, "NaN"),
        ({"y": np.arange(50.0)}, "fits it exactly"),
        ({"y": np.eye(50)[20]}, "equal values"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        threshold_test(**{"y": LYNX, "order": 2} | arguments)
