"""Exponential smoothing, against statsmodels, plain loops and simulated processes."""

import os
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from sktime.datasets import load_airline
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import sktime_comb
from sktime_comb import ETSForecaster
from sktime_comb._data import Clock, History
from sktime_comb._forecast import Task
from sktime_comb.exceptions import ExplosiveForecastWarning, ExtrapolationWarning, FallbackWarning
from sktime_comb.models.statistical._ets_fit import ETSFit
from sktime_comb.models.statistical._ets_forms import Form
from tests.fits import at_steps, from_origins, one_by_one

AIRLINE = load_airline()
VALUES = AIRLINE.to_numpy(float)
TRENDS = [(None, False), *product(["add", "mul"], [False, True])]
FORMS = [
    Form(error, *trend, seasonal, 12)
    for error, trend, seasonal in product(["add", "mul"], TRENDS, [None, "add", "mul"])
]
LEVELS = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
either_way = pytest.mark.parametrize("combine", [False, True])


def history(values):
    clock = Clock(np.dtype(np.int64), 1)
    return History((), np.asarray(values, float), np.arange(len(values)), clock, None)


def learn(values, *arguments, **options):
    return ETSForecaster(*arguments, **options)._learn_series(history(values), Task(np.arange(0)))


def forecast(values, horizon, **options):
    return at_steps(learn(values, **options), history(values), np.arange(1, horizon + 1))[:, 0]


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wave(n, sp):
    return 100 + 30 * np.sin(2 * np.pi * np.arange(n) / sp)


def given_fit(form, sigma=1.0):
    slope = {None: 0.0, "add": 1.5, "mul": 1.01}[form.trend]
    ratios = VALUES[:12] / VALUES[:12].mean()
    season = {None: [0.0], "add": 120 * (ratios - 1), "mul": ratios}[form.seasonal]
    return ETSFit.of(form, 1.0, np.r_[0.4, 0.05, 0.2, 0.9, 120, slope, season], sigma, 0.0)


def reference(form, z, **initialisation):
    period = form.sp if form.seasonal else None
    arguments = form.error, form.trend, form.damped_trend, form.seasonal, period
    return ETSModel(pd.Series(z), *arguments, **initialisation)


def smoothed(fit, y):
    z = (y - fit.centre) / fit.unit
    model = reference(fit.form, z, initialization_method="known", **fit.initial)
    return model.smooth(list(fit.smoothing.values()))


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_filter_is_statsmodels(form):
    fit = given_fit(form)
    found = at_steps(fit, history(VALUES[:137]), np.arange(-136, 31))[:, 0]
    assert_allclose(found, smoothed(fit, VALUES[:137]).predict(0, 166), rtol=1e-10)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_derivatives_match_differences_of_the_deviance(form):
    from sktime_comb.models.statistical import _ets_kernel as kernel

    y = np.where(np.arange(60) % 7 == 3, np.nan, VALUES[:60])
    point = given_fit(form)._parameters()
    seasons, rows = np.empty(len(point) - 6), np.zeros((60, len(point) + 1))
    kernel._linearise(y, form.code, point, seasons, rows)
    errors = rows[:, -1]
    gradient = 2 * np.isfinite(y).sum() * (errors @ rows[:, :-1]) / (errors @ errors)
    for j in [0, 4] + [1, 3, 5] * bool(form.trend) + [2, 6, 13] * bool(form.seasonal):
        step = 1e-6 * np.eye(len(point))[j]
        up, down = (kernel._deviance(y, form.code, point + s, seasons) for s in (step, -step))
        assert gradient[j] == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "form", [("mul", "add", True, "mul"), ("add", "add", False, "add"), ("mul", "mul", True, "add")]
)
def test_the_likelihood_is_as_high_as_statsmodels(form):
    fit = learn(VALUES[:120], *form, 12)
    theirs = reference(fit.form, VALUES[:120] / fit.unit).fit(disp=False)
    assert smoothed(fit, VALUES[:120]).llf > theirs.llf - 0.1


@pytest.mark.parametrize("form", [f for f in FORMS if f.damped_trend or not f.trend], ids=str)
def test_intervals_are_as_wide_as_those_of_simulated_paths(form):
    sigma = 0.01 if form.error == "mul" else 3.0
    fit, y = given_fit(form, sigma), VALUES[:50]
    errors = sigma * noise((30, 4000))
    paths = smoothed(fit, y).simulate(30, anchor="end", repetitions=4000, random_errors=errors)
    _, low, high = at_steps(fit, history(y), np.arange(1, 31), ndtr([-1, 1])).T
    assert_allclose((high - low) / 2, paths.std(axis=1), rtol=0.06)


def test_it_recovers_simple_smoothing_and_freezes():
    shocks = np.random.default_rng(0).normal(size=2001)
    y = pd.Series(shocks + 0.3 * (shocks.cumsum() - shocks))
    model = ETSForecaster().fit(y[:-1])
    alpha, forecast = model.params_["smoothing_level"], model.predict([1]).iloc[0]
    assert (model.form_, alpha) == ("ETS(A,N,N)", pytest.approx(0.3, abs=0.04))
    assert_allclose(model.predict_var([1, 11]).iloc[:, 0], [1, 1.9], rtol=0.15)
    model.update(y[-1:], update_params=False)
    assert model.predict([1]).iloc[0] == pytest.approx(forecast + alpha * (y.iloc[-1] - forecast))


def test_it_recovers_a_quick_slope():
    shocks = noise(1000)
    y = shocks + np.r_[0, (0.6 * shocks + 0.3 * shocks.cumsum()).cumsum()[:-1]]
    fit = learn(y, sp=1, damped_trend=False)
    assert_allclose(list(fit.smoothing.values()), [0.6, 0.3], atol=0.05)


def test_it_is_multiplicative_only_on_positive_data():
    model = ETSForecaster().fit(AIRLINE)
    assert model.form_[4] == model.form_[-2] == "M"
    assert "M" not in ETSForecaster().fit(AIRLINE - 104).form_
    with pytest.raises(ValueError, match="Use 'add'"):
        ETSForecaster(error="mul").fit(AIRLINE - 104)
    with pytest.raises(ValueError, match="update_params=True"):
        model.update(AIRLINE[-1:] * 0, update_params=False)


def test_the_average_has_akaike_weights_and_the_forms_forecasts():
    y = pd.Series(100 + noise(40).cumsum() + 0.3 * np.arange(40))
    model = ETSForecaster(sp=1, combine=True).fit(y)
    odds, forecasts = {}, {}
    for error, (trend, damped) in product(["add", "mul"], TRENDS[:3]):
        alone = ETSForecaster(error, trend or "none", damped, sp=1).fit(y)
        k, prior = 3 + 2 * bool(trend) + damped, np.exp(-2) if trend and not damped else 1
        likelihood = np.exp(smoothed(alone._learned.parts[0], y).llf)
        odds[alone.form_] = prior * likelihood * np.exp(-k - k * (k + 1) / (40 - k - 1))
        forecasts[alone.form_] = alone.predict([1, 9])
    weights = pd.Series(model.form_weights_)
    assert len(weights) > 2
    assert_allclose(weights, (pd.Series(odds) / sum(odds.values()))[weights.index], atol=0.01)
    assert_allclose(model.predict([1, 9]), pd.DataFrame(forecasts)[weights.index] @ weights)
    best = ETSForecaster(sp=1).fit(y)
    assert (model.form_, model.params_) == (best.form_, best.params_)
    assert all(form in model.summary() for form in weights.index)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict([1, 9]), model.predict([1, 9]))


def test_the_average_falls_back_to_additive_forms():
    model, y = ETSForecaster(sp=12, combine=True).fit(AIRLINE[:-1]), AIRLINE[-1:] * 0
    with pytest.warns(ExtrapolationWarning, match="additive forms only"):
        model.update(y, update_params=False)
    assert "M" not in "".join(model.form_weights_)
    additive = ETSForecaster("add", sp=12, combine=True).fit(AIRLINE[:-1])
    assert_allclose(model.predict([1, 5]), additive.update(y, update_params=False).predict([1, 5]))
    with pytest.raises(ValueError, match="update_params=True"):
        ETSForecaster("mul", combine=True).fit(AIRLINE[:-1]).update(y, update_params=False)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_a_hole_is_a_value_equal_to_its_forecast(form):
    fit, holes, steps = given_fit(form), [5, 6, 20, 38, 39], np.arange(-39, 14)
    filled, y = VALUES[:40].copy(), VALUES[:40].copy()
    y[holes] = np.nan
    for t in holes:
        filled[t] = smoothed(fit, filled).fittedvalues[t]
    assert_allclose(at_steps(fit, history(y), steps)[:, 0], smoothed(fit, filled).predict(0, 52))


@either_way
def test_holes_at_the_ends_only_move_the_steps(combine):
    y = np.r_[[np.nan] * 5, VALUES, [np.nan] * 3]
    expected = forecast(VALUES, 9, sp=12, combine=combine)
    found = at_steps(learn(y, sp=12, combine=combine), history(y), np.arange(1 - len(y), 7))[:, 0]
    assert_allclose(found[-9:], expected)
    assert np.isfinite(found).all()


@pytest.mark.parametrize("sp", [12, 52])
def test_a_season_is_learned_around_holes(sp):
    truth = wave(7 * sp, sp)
    y = (truth + 3 * noise(7 * sp))[:-sp]
    y[noise(len(y), 1) > 0.8] = y[2 * sp : 3 * sp + 3] = y[2::sp] = np.nan
    assert np.abs(forecast(y, sp, sp=sp, combine=True) - truth[-sp:]).mean() < 3


def test_only_observed_points_count():
    with pytest.raises(ValueError, match=r"at least 5 points.*has 4"):
        ETSForecaster().fit(pd.Series([1, 2, *[np.nan] * 9, 3, 4]))
    y = np.where(np.arange(36) % 5 < 2, np.nan, wave(36, 12))
    assert learn(y, sp=12).form.seasonal is None


@either_way
@pytest.mark.parametrize("kind", ["plain", "outlier", "closed"])
@pytest.mark.parametrize(("sp", "cycles"), [(4, 3), *product([7, 12, 24, 52, 168, 336], [2, 3])])
def test_a_clear_season_is_used(sp, cycles, kind, combine):
    n = cycles * sp
    truth = wave(n + sp, sp)
    y = truth[:n] + 3 * noise(n)
    if kind == "outlier":
        y[sp + 1] += 300
    if kind == "closed":
        y[2::sp] = truth[2::sp] = 0.01
    # A flat forecast misses by 19. The level may keep a little of the outlier.
    limit = 10 if kind == "outlier" else 4
    assert np.abs(forecast(y, sp, sp=sp, combine=combine) - truth[n:]).mean() < limit


def test_random_walks_are_seldom_given_a_season():
    forms = [learn(noise(30, seed).cumsum(), sp=12).form for seed in range(100)]
    assert sum(bool(form.seasonal) for form in forms) <= 3


def test_a_long_series_and_a_long_horizon():
    truth = wave(20_096, 96)
    y = history(truth[:-96] + 3 * noise(20_000))
    fit = learn(y.y, sp=96, combine=True)
    assert np.abs(at_steps(fit, y, np.arange(1, 97))[:, 0] - truth[-96:]).mean() < 0.5
    tracemalloc.start()
    quantiles = at_steps(fit, y, np.arange(1, 3001), LEVELS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
    assert np.isfinite(quantiles).all()


AWKWARD = {
    "skewed": (np.round(np.random.default_rng(20).gamma(1.2, 70, 24) + 1), 12),
    "outlier at the end": (np.r_[100 + 5 * noise(35), 500], 12),
    "outlier after a curve": (np.r_[100 + noise(35).cumsum().cumsum() / 5, 900], 1),
    "decay": (100 * 0.7 ** np.arange(40) * np.exp(0.1 * noise(40)), 4),
    "fall": (np.linspace(100, 2, 30) + 0.3 * noise(30), 4),
    "almost empty quarters": (np.r_[np.tile([0.01, 0.01, 200, 0.01], 4)[:-1], 20], 4),
}


@either_way
@pytest.mark.parametrize("name", AWKWARD)
def test_no_absurd_forecast(name, combine):
    y, sp = AWKWARD[name]
    assert np.abs(forecast(y, 12, sp=sp, combine=combine)).max() < 1.5 * y.max()


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.ExplosiveForecastWarning")
@pytest.mark.parametrize("name", AWKWARD)
def test_multiplicative_forms_stay_positive(name):
    y, sp = AWKWARD[name]
    for form in FORMS:
        if form.needs_positive and (sp > 1 or not form.seasonal):
            parts = form.error, form.trend or "none", form.damped_trend, form.seasonal or "none"
            fit, steps = learn(y, *parts, sp), np.arange(1 - len(y), 3001)
            found = at_steps(fit, history(y), steps, LEVELS)
            assert ((found > 0) & (found < np.inf)).all(), form


def test_a_runaway_multiplicative_trend_is_capped():
    model = ETSForecaster("mul", "mul", False, "none").fit(pd.Series(2.0 ** np.arange(12)))
    with pytest.warns(ExplosiveForecastWarning):
        assert_allclose(model.predict([1, 2000]), [4096, 2048e3], rtol=1e-4)


@either_way
@pytest.mark.parametrize("constant", [0.0, -3.0, 1e-9])
def test_a_constant_series_gives_that_constant(constant, combine):
    y = history([np.nan, *[constant] * 30, np.nan])
    fit = learn(y.y, sp=12, combine=combine)
    assert (at_steps(fit, y, np.arange(-3, 4), LEVELS) == constant).all()


@either_way
def test_one_pass_serves_all_origins(combine):
    fit, y = learn(VALUES[:60], sp=12, combine=combine), VALUES.copy()
    y[[70, 89]], y[100] = np.nan, 0
    origins, n_steps = np.array([60, 71, 90, 100]), np.array([14, 2, 3, 5])

    def assert_as_one_by_one(origins):
        asked = fit, [history(y[: origins[-1]])], origins, n_steps, LEVELS
        assert_allclose(from_origins(*asked), one_by_one(*asked), rtol=1e-12)

    assert_as_one_by_one(origins)
    if combine:
        with pytest.warns(FallbackWarning):
            assert_as_one_by_one(origins + 11)
    else:
        with pytest.raises(ValueError, match="update_params=True"):
            from_origins(fit, [history(y)], origins + 1, n_steps)


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(8, 90),
    sp=st.sampled_from([1, 4, 12, 24]),
    level=st.sampled_from([0, 200]),
    unit=st.sampled_from([1e9, 1e-9]),
    combine=st.booleans(),
)
def test_quantiles_are_ordered_and_follow_the_unit(seed, n, sp, level, unit, combine):
    rng = np.random.default_rng(seed)
    y = level + rng.standard_t(3, n).cumsum() + 3 * np.resize(rng.normal(size=sp), n)
    y[rng.integers(0, n, 3)] = np.nan
    steps, results = np.arange(1 - n, 20), []
    for scale in (1, unit):
        series = history(scale * y)
        series.y.flags.writeable = False
        fit = learn(series.y, sp=sp, combine=combine)
        results.append(at_steps(fit, series, steps, LEVELS))
    assert_allclose(results[1] / unit, results[0], rtol=1e-6, atol=1e-8, equal_nan=False)
    point, *quantiles = results[0].T
    assert (np.diff(quantiles, axis=0) >= 0).all()
    assert ((quantiles[1] <= point) & (point <= quantiles[3])).all()


def test_numba_loads_late_and_needs_no_cache_folder(tmp_path):
    package = tmp_path / "sktime_comb"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sktime_comb.__file__).parent, package, ignore=ignored)
    # A file in place of a folder stops even root from writing there.
    blocked = package / "models" / "statistical" / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = """
import sys, numpy, sktime_comb
assert "numba" not in sys.modules
print(sktime_comb.ETSForecaster().fit(numpy.arange(20.0)).predict([1]).round(3))
"""
    environment = os.environ | folders | {"PYTHONPATH": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert b"20." in output
    assert not list(tmp_path.rglob("*.nbi"))
