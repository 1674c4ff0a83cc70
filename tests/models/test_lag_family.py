"""What the models of lagged values share."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sktime.datasets import load_lynx

import sktime_comb as sc
from sktime_comb.exceptions import ExplosiveForecastWarning
from tests.helpers import ar1, panel, simulate

FAMILY = [
    sc.ARForecaster,
    sc.SETARForecaster,
    sc.STARForecaster,
    sc.ExpARForecaster,
    sc.LSSVMForecaster,
    sc.SVRForecaster,
    sc.NeuralARForecaster,
]
OTHERS = [
    sc.ARIMAForecaster,
    sc.ETSForecaster,
    sc.DynamicThetaForecaster,
    sc.PooledNeuralForecaster,
    sc.ResidualHybridForecaster,
]
LYNX = np.log10(load_lynx())


def name(cls):
    return cls.__name__


@pytest.mark.filterwarnings("error", "ignore::sktime_comb.exceptions.FallbackWarning")
@pytest.mark.parametrize("cls", FAMILY + OTHERS, ids=name)
def test_defaults_work_on_thirty_points_in_any_unit(cls):
    for y in (ar1(30), load_lynx()[:30]):
        model = cls().fit(y)
        assert model.predict([1]).between(y.min() - 2 * y.std(), y.max() + 2 * y.std()).all()
        assert np.isfinite(model.predict_interval([1, 6])).all(axis=None)
        assert_allclose(cls().fit(y * 1e-9).predict([1, 6]) * 1e9, model.predict([1, 6]), rtol=1e-5)
    assert_allclose(cls().fit(y * 0 + 3).predict([1, 6]), 3)


@pytest.mark.parametrize("cls", FAMILY + OTHERS, ids=name)
def test_frozen_updates_give_the_fitted_values(cls):
    model, forecasts = cls().fit(LYNX[:60]), []
    for t in range(60, 66):
        forecasts.append(model.predict([1]).iloc[0])
        model.update(LYNX[t : t + 1], update_params=False)
    assert_allclose(model.predict(range(-5, 1)), forecasts, rtol=1e-8)


def linear(coef, lags):
    return coef[0] + coef[1:] @ lags[: len(coef) - 1]


def ar_by_hand(model, lags):
    return linear(model.coef_, lags)


def setar_by_hand(model, lags):
    return linear(model.coef_[sum(lags[model.delay_ - 1] > model.thresholds_)], lags)


def star_by_hand(model, lags):
    distance = lags[model.delay_ - 1] - model.threshold_
    G = 1 / (1 + np.exp(-model.gamma_ * distance))
    if model.transition_ == "exponential":
        G = 1 - np.exp(-model.gamma_ * distance**2)
    return linear(model.coef_[0], lags) + G * linear(model.coef_[1], lags)


def expar_by_hand(model, lags):
    mean, (phi, pi) = LYNX[:100].mean(), model.coef_
    x = lags - mean
    return mean + (phi + pi * np.exp(-model.gamma_ * x[model.delay_ - 1] ** 2)) @ x[: len(phi)]


@pytest.mark.parametrize(
    ("model", "by_hand"),
    [
        (sc.ARForecaster(), ar_by_hand),
        (sc.SETARForecaster(), setar_by_hand),
        (sc.SETARForecaster(n_regimes=3), setar_by_hand),
        (sc.STARForecaster((3, 1)), star_by_hand),
        (sc.STARForecaster(transition="exponential"), star_by_hand),
        (sc.ExpARForecaster(), expar_by_hand),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_forecasts_follow_from_the_reported_parameters(model, by_hand):
    frozen, values = model.clone().fit(LYNX[:100]), LYNX.to_numpy()
    model.fit(LYNX[:100])
    for t in range(100, 114):
        assert model.predict([1]).iloc[0] == pytest.approx(by_hand(frozen, values[:t][::-1]))
        model.update(LYNX[t : t + 1], update_params=False)
    for _ in range(4):
        values = np.append(values, by_hand(frozen, values[::-1]))
    assert_allclose(model.predict([1, 2, 3, 4]), values[-4:])


@pytest.mark.parametrize("cls", FAMILY, ids=name)
def test_exogenous_effect(cls):
    x = pd.DataFrame({"x": 10 + np.random.default_rng(1).normal(size=301)})
    y = 3 * x["x"][:300] + 0.2 * simulate(lambda y: 0, 300)
    model = cls().fit(y, X=x[:300])
    low, high = (model.predict([1], X=x[300:] * 0 + value).iloc[0] for value in (9, 11))
    assert (low, high) == pytest.approx((27, 33), abs=0.5)


def test_exogenous_coefficients_are_in_the_units_of_the_data():
    x = pd.DataFrame({"x": 100 + 5 * np.random.default_rng(1).normal(size=50)})
    y = [0.0]
    for value in x["x"][1:]:
        y.append(2 + 0.5 * y[-1] - 3 * value)
    assert_allclose(sc.ARForecaster(1).fit(pd.Series(y), X=x).coef_, [2, 0.5, -3])


@pytest.mark.parametrize("cls", FAMILY, ids=name)
def test_intervals_match_a_known_process(cls):
    y = simulate(lambda y: 0.7 * y[-1], 600, seed=3)
    bounds = cls().fit(y).predict_interval([1, 6], coverage=0.9).to_numpy()
    deviations = np.sqrt([1, (1 - 0.49**6) / 0.51])
    assert_allclose(np.ptp(bounds, axis=1), 2 * norm.ppf(0.95) * deviations, rtol=0.2)


def test_bootstrap_gives_the_conditional_mean():
    y = simulate(lambda y: -0.8 * abs(y[-1]), 4000)
    skeleton = sc.SETARForecaster(1, 1, 0.0).fit(y).predict([1, 40])
    bootstrap = sc.SETARForecaster(1, 1, 0.0, multistep="bootstrap").fit(y).predict([1, 40])
    assert bootstrap.iloc[0] == pytest.approx(skeleton.iloc[0])
    assert bootstrap.iloc[1] == pytest.approx(y.mean(), abs=0.1)
    assert abs(skeleton.iloc[1] - y.mean()) > 0.7


def test_the_seed_sets_the_paths():
    first, again, other = (
        sc.ARForecaster(2, random_state=seed).fit(LYNX).predict_interval([3]) for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("cls", FAMILY[:4], ids=name)
def test_an_explosive_path_is_capped_with_a_warning(cls):
    model = cls().fit(pd.Series(1.3 ** np.arange(40)) + simulate(lambda y: 0, 40))
    with pytest.warns(ExplosiveForecastWarning, match=cls.__name__):
        assert np.isfinite(model.predict(range(1, 3000))).all()
    assert model.fallbacks_[0].category is ExplosiveForecastWarning


def test_a_panel_has_attributes_by_series_and_names_the_one_that_fails():
    assert sc.ARForecaster(2).fit(panel(a=ar1(), b=ar1(30))).order_ == {"a": 2, "b": 2}
    with pytest.raises(ValueError, match=r"at least 6 points.* has 4 in series 'b'"):
        sc.ARForecaster(2).fit(panel(a=ar1(), b=ar1(4)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sc.ARForecaster(-1), "order must be an integer of at least 0 or None; got -1"),
        (sc.ARForecaster(multistep="mean"), "'skeleton', 'bootstrap'"),
        (sc.SETARForecaster(trim=0.5), "trim"),
        (sc.SETARForecaster(n_regimes=4), "n_regimes"),
        (sc.SETARForecaster((1, 1), n_regimes=3), "each of the 3 regimes"),
        (sc.SETARForecaster(thresholds=[3, 2]), "increasing"),
        (sc.SETARForecaster(thresholds=99), "Move them into the range"),
        (sc.SETARForecaster(criterion="mdl"), "'aic', 'bic', 'pooled_aic'"),
        (sc.SETARForecaster(transition_variable="z"), "column of X"),
        (sc.STARForecaster(transition="step"), "'logistic', 'exponential', 'auto'"),
        (sc.ExpARForecaster(gamma=0), "gamma"),
        (sc.LSSVMForecaster(lags=[1, 1]), "each once"),
        (sc.SVRForecaster(kernel="sigmoid"), "'rbf', 'linear', 'poly'"),
        (sc.NeuralARForecaster(hidden=0), "hidden"),
        (sc.NeuralARForecaster(lags=200), "needs at least 204 points"),
        (sc.ARIMAForecaster((1, 1)), r"\(p, d, q\)"),
        (sc.ARIMAForecaster((1, 0, 0), (1, 0, 0), sp=1), "needs a season"),
        (sc.ETSForecaster(trend="additive"), "None, 'add', 'mul', 'none'"),
        (sc.DynamicThetaForecaster(sp=0), "sp"),
        (sc.ResidualHybridForecaster(base="arima"), "base must be an sktime forecaster"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments(model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(LYNX)
