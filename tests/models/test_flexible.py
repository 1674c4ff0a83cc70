"""Kernel models and networks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVR, NuSVR
from sktime.datasets import load_lynx

import sktime_comb as sc
from sktime_comb.exceptions import ApproximationWarning
from sktime_comb.models.lagged import _levenberg
from tests.helpers import simulate

LYNX = np.log10(load_lynx()).to_numpy()
Z = (LYNX - LYNX.mean()) / LYNX.std()
INPUTS, TARGET = np.column_stack([Z[1:-1], Z[:-2]]), Z[2:]


def wave(y):
    return 2 * np.sin(1.5 * y[-1])


def distance_from_the_mean_function(model, y):
    fitted = model.fit(y).predict(range(-199, 1)).to_numpy()
    return np.sqrt(np.mean((fitted - wave([y.to_numpy()[-201:-1]])) ** 2))


@pytest.mark.parametrize("cls", [sc.LSSVMForecaster, sc.SVRForecaster, sc.NeuralARForecaster])
def test_recovers_a_nonlinear_mean_function(cls):
    y = simulate(wave, 700, noise=0.6)
    assert distance_from_the_mean_function(cls(), y) < 0.17
    assert distance_from_the_mean_function(sc.ARForecaster(), y) > 0.8


def bordered_system(inputs, target, new, gamma, sigma2):
    n = len(target)
    system = np.ones((n + 1, n + 1))
    system[0, 0], system[1:, 1:] = 0, rbf_kernel(inputs, gamma=0.5 / sigma2) + np.eye(n) / gamma
    bias, *duals = np.linalg.solve(system, np.append(0, target))
    return bias + rbf_kernel(new, inputs, gamma=0.5 / sigma2) @ duals


def test_lssvm_solves_the_bordered_system():
    model = sc.LSSVMForecaster(2, gamma=20, sigma2=3).fit(pd.Series(LYNX))
    expected = bordered_system(INPUTS, TARGET, [Z[:-3:-1]], 20, 3)
    assert_allclose(model.predict([1]), LYNX.mean() + LYNX.std() * expected)


def test_lssvm_leave_one_out_equals_brute_force():
    model = sc.LSSVMForecaster(2).fit(pd.Series(LYNX))
    errors = [
        TARGET[i]
        - bordered_system(
            np.delete(INPUTS, i, 0), np.delete(TARGET, i), INPUTS[[i]], model.gamma_, model.sigma2_
        )[0]
        for i in range(len(TARGET))
    ]
    assert_allclose(model.loo_errors_, LYNX.std() * np.array(errors), atol=1e-7)


def test_lssvm_says_when_it_approximates():
    model = sc.LSSVMForecaster(1, gamma=10, sigma2=0.5)
    with pytest.warns(ApproximationWarning, match="Nyström"):
        assert distance_from_the_mean_function(model, simulate(wave, 4000, noise=0.6)) < 0.06
    assert "Nyström" in model.summary()


@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly"])
@pytest.mark.parametrize(("kind", "stock"), [("epsilon", SVR), ("nu", NuSVR)])
def test_svr_is_scikit_learns(kind, stock, kernel):
    model = sc.SVRForecaster(2, kind, kernel, C=2, sigma=1.5, **{kind: 0.3}).fit(pd.Series(LYNX))
    expected = stock(kernel=kernel, C=2, gamma=1 / 4.5, **{kind: 0.3}).fit(INPUTS, TARGET)
    expected = LYNX.mean() + LYNX.std() * expected.predict(INPUTS)
    assert_allclose(model.predict(range(-111, 1)), expected, atol=3e-3)


def test_svr_pool_combines_as_in_the_paper():
    pool = sc.svr_pool(lags=2)
    assert len({name for name, _ in pool}) == len({repr(model) for _, model in pool}) == 280
    with pytest.warns(ApproximationWarning, match="cap on iterations"):
        combiner = sc.MeanCombiner(pool, keep_best=8, cv="insample").fit(pd.Series(LYNX[:40]))
    assert (combiner.weights_ > 0).sum() == 8


def test_network_jacobian():
    parameters = np.random.default_rng(0).normal(size=(1, 13))
    columns = np.column_stack([np.ones(len(INPUTS)), INPUTS]).T
    analytic = _levenberg.jacobian(
        parameters, columns, _levenberg._forward(parameters, columns, 3)[0]
    )
    numeric = approx_fprime(
        parameters[0], lambda p: _levenberg.network_outputs(p[None], INPUTS, 3)[0]
    )
    assert_allclose(analytic[0].T, numeric, atol=1e-6)
