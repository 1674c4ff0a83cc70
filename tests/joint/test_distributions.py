import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

import sktime_comb as sc
from tests.helpers import ar1, panel
from tests.joint.data import counts

WALK = sc.ARIMAForecaster((0, 1, 0))


@pytest.mark.parametrize("y", [ar1().to_frame(), panel(a=ar1(), b=3 * ar1(seed=1))])
def test_scores_are_those_of_the_gaussian(y):
    pytest.importorskip("skpro")
    model = WALK.clone().fit(y, fh=3)
    point, spread = model.predict(), model.predict_var() ** 0.5
    z = np.resize([0.3, -1.1, 2.0], point.shape)
    crps = spread * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    actual, distribution = point + z * spread, model.predict_proba()
    assert CRPS()(actual, distribution) == pytest.approx(crps.mean().item(), rel=1e-3)
    log_loss = np.log(spread) - stats.norm.logpdf(z)
    assert LogLoss()(actual, distribution) == pytest.approx(log_loss.mean().item(), abs=0.05)


def test_no_outcome_is_impossible():
    pytest.importorskip("skpro")
    distribution = sc.ARForecaster(1).fit(ar1()).predict_proba([1])
    near, far = (LogLoss()(distribution.mean() + gap, distribution) for gap in (5, 50))
    assert 5 < near < far < np.inf


def test_the_log_loss_of_a_count_is_that_of_its_mass():
    pytest.importorskip("skpro")
    y = pd.Series(np.random.default_rng(0).poisson(1.0, 2000), dtype=float)
    distribution = sc.AutoCombiner([sc.ARForecaster(0)], point="mean").fit(y, fh=3).predict_proba()
    assert_allclose(
        distribution.pdf([[0], [1], [2]])[0], stats.poisson(1).pmf([0, 1, 2]), atol=0.07
    )


def test_a_joint_distribution_samples_whole_paths():
    pytest.importorskip("skpro")
    model = WALK.clone().fit(panel(a=ar1(), b=ar1(seed=1)), fh=4)
    np.random.seed(0)  # noqa: NPY002
    for marginal, expected in ((True, 0), (False, np.sqrt(3 / 4))):
        distribution = model.predict_proba(marginal=marginal).iloc[[2, 3]]
        assert_allclose(distribution.var(), model.predict_var().iloc[[2, 3]])
        draws = distribution.sample(400).to_numpy().reshape(400, 2)
        assert np.corrcoef(draws.T)[0, 1] == pytest.approx(expected, abs=0.12)


def test_covariances_of_a_random_walk():
    model = WALK.clone().fit(ar1(), fh=[1, 2, 5])
    found, times = model.predict_var(cov=True), model.predict().index
    assert found.index.equals(times)
    assert list(found) == [("y", time) for time in times]
    step = model.predict_var().iloc[0, 0]
    assert_allclose(found, step * np.minimum.outer([1, 2, 5], [1, 2, 5]), rtol=0.08)


def test_covariances_on_a_panel_are_within_each_series():
    combiner = sc.AutoCombiner([sc.ARForecaster(1)]).fit(counts().iloc[:-1], fh=2)
    found, variances = combiner.predict_var(cov=True)["y"], combiner.predict_var()["y"]
    for key, own in found.groupby(["group", "series"]):
        block = own.dropna(axis=1).to_numpy()
        assert_allclose(block.diagonal(), variances[key])
        assert_allclose(block, block.T)
        assert np.linalg.eigvalsh(block).min() >= 0


def test_too_many_covariances_are_refused_before_any_forecast(monkeypatch):
    one = WALK.clone().fit(ar1())
    many = WALK.clone().fit(panel(**{f"s{k}": ar1() for k in range(11)}))
    monkeypatch.setattr("sktime_comb._base.fits.LocalFit.forecast", None)
    for model, horizon in ((one, 5001), (many, 5000)):
        with pytest.raises(ValueError, match=r"cov=True.*limit"):
            model.predict_var(horizon, cov=True)
    with pytest.raises(ValueError, match="limit"):
        one.predict_totals(30_000)


def test_without_skpro_the_error_is_the_one_that_sktime_expects(monkeypatch):
    monkeypatch.delitem(sys.modules, "sktime_comb._forecast.skpro_table", raising=False)
    monkeypatch.setitem(sys.modules, "skpro.distributions.base", None)
    with pytest.raises(NotImplementedError, match="pip install skpro"):
        WALK.clone().fit(ar1()).predict_proba(1)


@pytest.mark.parametrize("method", ["pdf", "log_pdf", "pmf", "log_pmf", "cdf", "ppf", "energy"])
def test_a_missing_value_stays_missing(method):
    pytest.importorskip("skpro")
    distribution = WALK.clone().fit(ar1()).predict_proba(2)
    found = getattr(distribution, method)([[np.nan], [0.5]])
    assert found.iloc[:, 0].isna().tolist() == [True, False]


@pytest.mark.parametrize("unit", [1, 6, 0.1])
def test_sparse_counts_have_a_discrete_distribution(unit):
    pytest.importorskip("skpro")
    y = pd.Series(unit * np.random.default_rng(0).poisson(1.0, 2000), dtype=float)
    combiner = sc.AutoCombiner([sc.ARForecaster(0)], point="mean").fit(y, fh=1)
    distribution = combiner.predict_proba()
    values = (unit * np.arange(30)).round(6)
    masses = np.array([distribution.pmf(x).iloc[0, 0] for x in values])
    assert_allclose(masses, stats.poisson(1).pmf(range(30)), atol=0.07)
    assert_allclose([distribution.cdf(x).iloc[0, 0] for x in values], masses.cumsum())
    assert distribution.pmf(unit / 2).iloc[0, 0] == 0
    assert distribution.cdf(0.9 * unit).iloc[0, 0] == pytest.approx(masses[0])
    np.random.seed(0)  # noqa: NPY002
    for draws in (distribution.sample(400), combiner.predict_paths(n_paths=1000)):
        assert np.isin(draws.to_numpy().round(6), values).all()


def test_only_the_counts_of_a_panel_are_drawn_whole():
    pytest.importorskip("skpro")
    model = sc.ARForecaster(1).fit(panel(amounts=ar1(), counts=ar1().round()), fh=1)
    distribution = model.predict_proba()
    is_whole = (distribution.sample(20) % 1 == 0).groupby(level=1).all()
    assert is_whole["y"].tolist() == [False, True]
    assert distribution.iloc[[1]].sample().iloc[0, 0] % 1 == 0
    assert distribution.iat[1, 0].sample() % 1 == 0
    assert_allclose(sum(distribution.pmf(k) for k in range(40, 60))["y"], [0, 1], atol=1e-5)
