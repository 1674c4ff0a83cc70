"""AR, SETAR, STAR and ExpAR on processes with known parameters, and against plain searches."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from sktime.datasets import load_lynx
from statsmodels.tsa.ar_model import ar_select_order

from sktime_comb import ARForecaster, ExpARForecaster, SETARForecaster, STARForecaster
from sktime_comb.exceptions import FallbackWarning
from tests.helpers import simulate


@given(st.integers(0, 999))
def test_ar_matches_statsmodels(seed):
    y = simulate(lambda y: 1 + 0.5 * y[-1] - 0.4 * y[-3], 150, seed)
    expected = ar_select_order(y, 8, "aic").model.fit()
    assert_allclose(ARForecaster(max_order=8).fit(y).coef_, expected.params)


def plain_setar_search(y, n_regimes, criterion):
    lags, target = np.column_stack([y[1:-1], y[:-2]]), y[2:]
    n, candidates = len(target), []
    for delay in (1, 2):
        z = lags[:, delay - 1]
        for thresholds in combinations(np.unique(z), n_regimes - 1):
            regime = np.searchsorted(thresholds, z)
            sizes = np.bincount(regime, minlength=n_regimes)
            if sizes.min() < 0.15 * n:
                continue
            sse = {}
            for i, p in product(range(n_regimes), (1, 2)):
                design = np.column_stack([np.ones(sizes[i]), lags[regime == i, :p]])
                coef = np.linalg.lstsq(design, target[regime == i])[0]
                sse[i, p] = np.sum((target[regime == i] - design @ coef) ** 2)
            for orders in product((1, 2), repeat=n_regimes):
                total = sum(sse[key] for key in enumerate(orders))
                penalty = 2 if criterion == "aic" else np.log(n)
                score = n * np.log(total / n) + penalty * sum(orders)
                if criterion == "pooled_aic":
                    own = np.array([sse[key] for key in enumerate(orders)])
                    score = sizes @ np.log(own / sizes) + 2 * sum(orders)
                candidates.append((round(score, 8), delay, orders, thresholds))
    return min(candidates)[1:]


@pytest.mark.parametrize(
    ("n_regimes", "criterion"), [(2, "aic"), (2, "bic"), (2, "pooled_aic"), (3, "aic")]
)
@pytest.mark.parametrize("seed", range(4))
def test_setar_search_is_exhaustive(seed, n_regimes, criterion):
    # Rounding makes ties, which must never be split.
    y = simulate(lambda y: 0.3 * y[-1] - 0.6 * abs(y[-2]), 70, seed).round(1)
    model = SETARForecaster(n_regimes=n_regimes, max_order=2, max_delay=2, criterion=criterion)
    model.fit(y)
    found = (model.delay_, model.orders_, tuple(model.thresholds_))
    assert found == plain_setar_search(y.to_numpy(), n_regimes, criterion)


def test_setar_recovers_two_regimes():
    y = simulate(
        lambda y: 1 + 0.6 * y[-1] if y[-2] <= 0.5 else -1 + 0.3 * y[-1] - 0.4 * y[-2], 4000
    )
    model = SETARForecaster(criterion="bic").fit(y)
    assert (model.delay_, model.orders_) == (2, (1, 2))
    assert_allclose(model.thresholds_, 0.5, atol=0.02)
    assert_allclose(np.concatenate(model.coef_), [1, 0.6, -1, 0.3, -0.4], atol=0.1)


def test_setar_recovers_three_regimes():
    y = simulate(lambda y: [1.5, -1, 0][np.searchsorted([-0.7, 0.6], y[-1])] + 0.2 * y[-1], 3000)
    model = SETARForecaster(n_regimes=3, criterion="bic").fit(y)
    assert (model.delay_, model.orders_) == (1, (1, 1, 1))
    assert_allclose(model.thresholds_, [-0.7, 0.6], atol=0.02)


def test_setar_without_a_possible_split_says_so():
    y = pd.Series(np.where(np.arange(60) % 20 == 7, 1.0, 0.0))
    with pytest.warns(FallbackWarning, match="no threshold"):
        model = SETARForecaster().fit(y)
    assert_allclose(*model.coef_)


@pytest.mark.parametrize("cls", [SETARForecaster, STARForecaster])
def test_a_column_of_X_can_set_the_regime(cls):
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame({"rate": rng.normal(100, 10, 1501)}), [0.0]
    for rate in X["rate"][1:-1]:
        y.append((0.7 if rate <= 104 else -0.7) * y[-1] + rng.normal())
    model = cls(orders=1, transition_variable="rate").fit(pd.Series(y), X=X[:-1])
    found = model.thresholds_[0] if cls is SETARForecaster else model.threshold_
    assert found == pytest.approx(104, abs=0.5)
    assert model.predict([1], X=X[-1:] * 0 + 120).iloc[0] == pytest.approx(-0.7 * y[-1], abs=0.2)


@pytest.mark.parametrize(
    ("kind", "G", "gamma"),
    [
        ("logistic", lambda z: expit(3 * (z - 0.3)), 3),
        ("exponential", lambda z: 1 - np.exp(-0.7 * (z - 0.3) ** 2), 0.7),
    ],
)
def test_star_recovers_its_transition(kind, G, gamma):
    y = simulate(lambda y: 0.8 * y[-1] + G(y[-2]) * -1.4 * y[-1], 6000)
    model = STARForecaster(orders=1, transition="auto").fit(y)
    assert (model.transition_, model.delay_) == (kind, 2)
    assert model.gamma_ == pytest.approx(gamma, rel=0.2)
    assert model.threshold_ == pytest.approx(0.3, abs=0.1)
    assert_allclose(np.concatenate(model.coef_), [0, 0.8, 0, -1.4], atol=0.1)


def test_star_fits_raw_lynx_as_well_as_a_plain_grid():
    y = load_lynx().to_numpy()
    x, best = np.column_stack([np.ones(112), y[1:-1], y[:-2]]), np.inf
    for gamma, threshold in product(
        np.geomspace(0.5, 99, 30), np.quantile(x[:, 2], np.arange(10, 91) / 100)
    ):
        design = np.hstack([x, x * expit(gamma / y.std() * (x[:, 2:] - threshold))])
        best = min(best, np.sum((y[2:] - design @ np.linalg.lstsq(design, y[2:])[0]) ** 2))
    assert STARForecaster((2, 2), 2).fit(y).sse_ <= best * 1.001


def test_expar_recovers_its_parameters():
    y = simulate(lambda y: (0.3 - 1.1 * np.exp(-0.5 * y[-2] ** 2)) * y[-1], 8000)
    model = ExpARForecaster(max_order=1).fit(10 + y)
    assert model.delay_ == 2
    assert model.gamma_ == pytest.approx(0.5, rel=0.2)
    assert_allclose(np.concatenate(model.coef_), [0.3, -1.1], atol=0.06)


@pytest.mark.parametrize(("last", "deviation"), [(-1, 0.5), (1, 2)])
def test_each_regime_of_setar_has_its_own_variance(last, deviation):
    rng, y = np.random.default_rng(1), np.zeros(3000)
    for t in range(1, len(y)):
        y[t] = rng.normal(0.4, 0.5) if y[t - 1] <= 0 else rng.normal(-0.4, 2)
    y[-2:] = last
    model = SETARForecaster(1, delay=1, thresholds=0).fit(pd.Series(y))
    for step in (0, 1):
        low, high = model.predict_interval([step], coverage=0.9).iloc[0]
        assert high - low == pytest.approx(2 * 1.645 * deviation, rel=0.1)
    assert model.predict_paths([1], n_paths=2000).iloc[0].std() == pytest.approx(deviation, rel=0.1)
