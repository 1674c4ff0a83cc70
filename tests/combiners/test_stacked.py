"""Stacked quantiles, beside a member that knows the true distribution."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from sktime.forecasting.base import BaseForecaster

import sktime_comb as sc
from sktime_comb._weighting.stacking import Errors, stack
from tests.helpers import ar1, panel, quantile_weights

LEVELS = np.arange(1, 10) / 10
FH = range(1, 9)


class Oracle(BaseForecaster):
    """It tells the series by their first values. `truth` has the means and deviations of each."""

    _tags = {"requires-fh-in-fit": False, "capability:pred_int": True, "capability:insample": False}

    def __init__(self, truth):
        self.truth = truth
        super().__init__()

    def _fit(self, y, X, fh):
        self.first_ = y.iloc[0]

    def _predict(self, fh, X):
        return self._predict_quantiles(fh, X, [0.5]).iloc[:, 0].rename("y")

    def _predict_quantiles(self, fh, X, alpha):
        times = fh.to_absolute_index(self.cutoff)
        mean, deviation = self.truth[self.first_][:, times, None]
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame(mean + deviation * norm.ppf(alpha), times, columns)


def simulated(swing, spread, n_series=20, n=100):
    """A panel, its oracle, and the true means and deviations over FH."""
    rng, shape = np.random.default_rng(1), (n_series, n + len(FH))
    means, deviations = 100 + swing * rng.normal(size=shape), 3 * rng.lognormal(0, spread, shape)
    rows = rng.normal(means, deviations)[:, :n]
    y = panel(**{f"s{i:02}": pd.Series(row) for i, row in enumerate(rows)})
    oracle = Oracle(dict(zip(rows[:, 0], np.stack([means, deviations], axis=1), strict=True)))
    return y, oracle, means[:, n:].reshape(-1, 1), deviations[:, n:].reshape(-1, 1)


def regret(combiner, mean, deviation):
    """Its expected pinball loss over that of the true quantiles."""
    z = (combiner.predict_quantiles(alpha=list(LEVELS)).to_numpy() - mean) / deviation
    ours = deviation * (norm.pdf(z) + z * (norm.cdf(z) - LEVELS))
    return ours.mean() / (deviation * norm.pdf(norm.ppf(LEVELS))).mean()


@pytest.mark.parametrize(("swing", "spread", "most"), [(6, 0, 1.05), (0, 0.8, 1.03)])
def test_a_pretrained_member_that_knows_better_earns_its_weight(swing, spread, most):
    y, oracle, *truth = simulated(swing, spread)
    combiner = sc.AutoCombiner(pretrained=oracle, repair=False).fit(y, fh=FH)
    assert regret(combiner, *truth) < most
    assert quantile_weights(combiner)["pretrained"] > 0.5
    assert_allclose(combiner.predict_quantiles(alpha=0.5), combiner.predict())


def test_one_that_is_sure_of_the_wrong_values_loses_it():
    y, oracle, mean, deviation = simulated(0, 0)
    wrong = Oracle({key: truth * [[1.1], [0.1]] for key, truth in oracle.truth.items()})
    combiner = sc.AutoCombiner(pretrained=wrong, repair=False).fit(y, fh=FH)
    assert regret(combiner, mean, deviation) < 1.08
    assert quantile_weights(combiner)["pretrained"] < 0.1


def test_under_a_rule_the_quantiles_may_be_a_members_own():
    y, oracle, *truth = simulated(4, 0)
    members = [("oracle", oracle), ("level", sc.ARForecaster(0))]
    combiner = sc.MeanCombiner(members, intervals="stacked", pooling="panel").fit(y, fh=FH)
    assert_allclose(combiner.predict()["y"], combiner.predict_members().mean(axis=1))
    assert regret(combiner, *truth) < 1.04
    assert regret(combiner.set_params(intervals="calibrated").fit(y, fh=FH), *truth) > 1.15


def test_a_summary_without_stacking_does_not_speak_of_it():
    assert "uantiles" not in sc.MeanCombiner([sc.ARForecaster(1)]).fit(ar1(), fh=1).summary()


@pytest.mark.parametrize("level", [0.1, 0.5, 0.8])
def test_stacking_minimises_the_pinball_loss_beside_its_prior(level):
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(2000, 1)) - [-1.5, 1.2]

    def objective(first):
        weights = np.array([first, 1 - first])
        misses = errors @ weights
        loss = np.maximum(level * misses, (level - 1) * misses).mean()
        return np.log(loss) + weights @ np.log(2 * weights) / 3

    scaled = Errors.of(errors, np.zeros(2000, int), np.array([False]), level=level)
    found = stack(scaled, np.zeros(1, int), np.full((1, 2), 0.5), np.array([3.0]))
    best = minimize_scalar(objective, bounds=(0.01, 0.99), method="bounded")
    assert found[0, 0] == pytest.approx(best.x, abs=0.03)


@given(st.integers(0, 1000), st.sampled_from([1e-3, 1e4]))
def test_neither_the_unit_nor_the_order_of_members_matters(seed, unit):
    y, members = ar1(60, seed=seed), [sc.ARIMAForecaster((0, 1, 0)), sc.ARIMAForecaster((0, 0, 0))]
    one, other = (
        sc.MeanCombiner(members[::way], intervals="stacked").fit(y * factor, fh=2)
        for way, factor in [(1, 1), (-1, unit)]
    )
    assert_allclose(other.predict_quantiles() / unit, one.predict_quantiles(), rtol=1e-4)
