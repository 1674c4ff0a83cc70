"""Impulse responses, and the limit that a user sets on paths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb.exceptions import ExplosiveForecastWarning
from tests.helpers import panel, simulate


@pytest.mark.parametrize("model", [sc.SETARForecaster, sc.STARForecaster, sc.ExpARForecaster])
def test_on_a_linear_series_a_shock_fades_geometrically(model):
    y = 100 + 10 * simulate(lambda y: 0.7 * y[-1], 2000)
    found = model(1, delay=1).fit(y).impulse_response(-10, horizon=4)
    assert_allclose(found["all"], -10 * 0.7 ** np.arange(5), atol=0.7)


def test_a_threshold_model_against_a_plain_simulation():
    def step(y):
        return np.where(y <= 0, 0.9, 0.1) * y

    y = simulate(lambda y: float(step(y[-1])), 2000)
    model = sc.SETARForecaster(1, delay=1, thresholds=0, n_paths=20_000).fit(y)
    rng, states = np.random.default_rng(1), np.tile(y.to_numpy(), 20)
    for shock in (2, -2):
        found = model.impulse_response(shock, horizon=3)
        shocked, usual = step(states) + shock, step(states) + rng.normal(size=len(states))
        for ahead in (1, 2, 3):
            errors = rng.normal(size=len(states))
            shocked, usual = step(shocked) + errors, step(usual) + errors
            gaps = shocked - usual
            expected = gaps.mean(), gaps[states <= 0].mean(), gaps[states > 0].mean()
            assert_allclose(found.loc[ahead, ["all", 0, 1]], expected, atol=0.15)


def test_a_panel_with_regressors_and_the_usual_shock():
    y = panel(a=simulate(lambda y: 0.5 * y[-1], 200), b=simulate(lambda y: 0.5 * y[-1], 150, 1, 10))
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(y))}, y.index)
    found = sc.SETARForecaster(1).fit(y, X).impulse_response()
    assert_allclose([found[key].loc[0, "all"] for key in "ab"], [1, 10], rtol=0.15)
    assert abs(found["b"].loc[20, "all"]) < 0.1


GROWTH = pd.Series(1.2 ** np.arange(40) * (1 + 0.001 * np.sin(np.arange(40))))


@pytest.mark.parametrize("model", [sc.ARForecaster(1), sc.SETARForecaster(1, delay=1)], ids=repr)
def test_the_limit_on_paths(model):
    for n_ranges in (0, 2.5):
        with pytest.warns(ExplosiveForecastWarning):
            last = model.set_params(path_limit=n_ranges).fit(GROWTH).predict([60]).item()
        assert last == pytest.approx(GROWTH.max() + n_ranges * np.ptp(GROWTH))
    model.set_params(path_limit=np.inf).fit(GROWTH)
    assert model.predict([60]).item() == pytest.approx(1.2**99, rel=0.2)
    assert not model.fallbacks_
    with pytest.raises(ValueError, match="path_limit"):
        model.set_params(path_limit=-1).fit(GROWTH)
