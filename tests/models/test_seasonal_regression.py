"""SeasonalRegressionForecaster on processes whose parameters are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_comb import SeasonalRegressionForecaster as Regression
from sktime_comb.exceptions import ExplosiveForecastWarning, ShortSeriesWarning
from sktime_comb.models.statistical.regression._errors import kernel
from tests.fits import at_steps, from_origins, one_by_one
from tests.helpers import monthly, panel, simulate

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.MissingDataWarning"),
    pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.ExtrapolationWarning"),
]


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


def held_out(y, horizon, X=None, sp=None):
    past, future = (None, None) if X is None else (X[:-horizon], X[-horizon:])
    return Regression(sp).fit(y[:-horizon], past, horizon).predict(X=future).to_numpy()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("months", [[20], [3, 11, 17, 30, 31, 40, 47]])
def test_a_promotion_keeps_its_size(seed, months):
    X = monthly(np.isin(np.arange(51), [*months, 49])).to_frame("promotion")
    y = 100 + 100 * X["promotion"] + 3 * noise(51, seed)
    assert_allclose(held_out(y, 3, X), [100, 200, 100], atol=9)


def test_slopes_and_categories():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": noise(80), "idle": noise(80, 1), "ad": rng.choice([*"aabc"], 80)})
    y = -4 * X["price"] + 10 * (X["ad"] == "b") + 0.2 * noise(80, 2).cumsum()
    model = Regression().fit(y, X)
    expected = {"price": -4, "idle": 0, "ad=b": 10, "ad=c": 0}
    assert model.slopes_ == pytest.approx(expected, abs=0.2)
    assert np.isfinite(model.predict(1, X[-1:].assign(ad="new").set_axis([80]))).all()


def test_a_bent_effect():
    X = pd.DataFrame({"temperature": 18 + 6 * noise(420)})
    truth = 50 + 3 * (X["temperature"] - 18).abs()
    assert np.abs(held_out(truth + noise(420, 1), 20, X) - truth[-20:]).mean() < 1


@pytest.mark.parametrize(("sp", "n"), [(12, 72), (52.18, 330), ((24, 168), 1200), ((7, 30.4), 400)])
def test_seasons_with_holes(sp, n):
    truth = 100 + sum(10 * wave(n, period) for period in np.ravel(sp))
    y = pd.Series(truth + noise(n)).mask(noise(n, 1) > 1)
    y.iloc[-14:-12] = np.nan
    assert np.abs(held_out(y, 12, sp=sp) - truth[-12:]).mean() < 1.2


def test_a_season_that_cannot_be_used_warns():
    with pytest.warns(ShortSeriesWarning, match="sp=12"):
        assert Regression(12).fit(monthly(noise(20))).seasons_ == ()


@pytest.mark.parametrize("end", ["2021-03-27", "2021-03-30"])
def test_the_day_follows_the_local_clock(end):
    index = pd.date_range("2021-03-01", "2021-04-02", freq="h", tz="Europe/London")
    truth = pd.Series(50 + 40.0 * ((index.hour >= 8) & (index.hour < 17)), index)
    forecast = Regression().fit((truth + noise(len(index)))[:end], fh=48).predict()
    assert_allclose(forecast, truth[forecast.index], atol=4)


def test_autoregressive_errors_fade():
    y = simulate(lambda past: 0.7 * past[-1], 1500)
    model = Regression(1).fit(y[:1200]).update(y[1200:], update_params=False)
    errors = model.predict_residuals(y)[1200:]
    assert errors.std() < 1.04 * (y - 0.7 * y.shift())[1200:].std()


@pytest.mark.parametrize("persistence", [0, 0.7, 1])
def test_intervals_cover(persistence):
    hits = []
    for seed in range(40):
        y = simulate(lambda past: persistence * past[-1], 106, seed)
        low, high = Regression(1).fit(y[:100], fh=6).predict_interval(coverage=0.8).to_numpy().T
        hits.append((low < y[100:]) & (y[100:] < high))
    assert 0.7 < np.mean(hits) < 0.9


def test_logs_give_a_median_or_a_mean():
    y = pd.Series(np.exp(wave(600, 12) + 0.6 * noise(600)))
    model, steps = Regression(12).fit(y), np.arange(1, 13)
    assert model.log_
    fit, (series,) = model._learned, model._panel
    median, mean = (at_steps(fit, series, steps, wants_mean=m)[:, 0] for m in (False, True))
    assert_allclose(np.mean(median / np.exp(wave(12, 12))), 1, atol=0.15)
    assert_allclose(np.mean(mean / median), np.exp(0.6**2 / 2), atol=0.07)


@pytest.mark.parametrize("wants_mean", [False, True])
def test_one_pass_matches_a_loop_over_origins(wants_mean):
    X = monthly(noise(160, 1)).to_frame("x")
    y = np.exp(0.5 * wave(160, 12) + 0.2 * X["x"] + 0.1 * noise(160)).mask(noise(160, 2) > 1.3)
    y.iloc[140:] *= 3
    model = Regression(12).fit(y[:120], X[:120]).update(y[120:], X[120:], update_params=False)
    origins = np.arange(100, 160)
    n_steps = np.minimum(160 - origins, 14)
    asked = model._learned, model._panel, origins, n_steps, [0.1, 0.8], wants_mean
    expected = one_by_one(*asked)
    assert_allclose(from_origins(*asked), expected)
    fitted = at_steps(model._learned, model._panel[0], origins - 159, [0.1, 0.8], wants_mean)
    assert_allclose(fitted, expected[np.cumsum(n_steps) - n_steps])


def test_the_filter_matches_a_plain_loop():
    values = np.where(noise(50, 1) > 1, np.nan, noise(50))
    level, deviation, season, count, expected = values[0], 0.0, [0.0] * 4, 1, []
    for t in range(1, 50):
        deviation *= 0.8
        expected.append(level + season[t % 4] + deviation)
        if not np.isnan(values[t]):
            count += 1
            error, gain = values[t] - expected[-1], max(0.2, 1 / count)
            level += gain * error
            season[t % 4] += 0.1 * (error + deviation)
            deviation += 0.3 * error
    settings = np.array([[0.2, 0.1, 0.3, 0.8]]), np.ones(1), np.inf, 3
    found = kernel().forecasts(
        values, np.arange(50) % 4, *settings, np.arange(1, 50), np.array([1])
    )
    assert_allclose(found[:, 0], expected)


@pytest.mark.parametrize("shift", [2, 50, -150])
def test_a_frozen_fit_follows_the_level(shift):
    y = pd.Series(100 + noise(125) + shift * (np.arange(125) >= 100))
    forecast = Regression().fit(y[:100]).update(y[100:], update_params=False).predict(6)
    assert_allclose(forecast, 100 + shift, atol=1.2)


def test_a_new_series_in_update():
    y = monthly(100 + 30 * wave(48, 12) + noise(48))
    model = Regression().fit(panel(a=y), fh=3).update(panel(b=2 * y), update_params=False)
    assert_allclose(model.predict().loc["b"], 2 * model.predict().loc["a"])


@pytest.mark.parametrize("outlier", [500, 1e5, 0])
@pytest.mark.parametrize("n", [20, 36, 200])
def test_an_outlier_at_the_end(outlier, n):
    forecast = Regression().fit(pd.Series(np.r_[100 + 5 * noise(n), outlier]), fh=12).predict()
    assert forecast.between(75, 125).all()


def test_decay_to_zero():
    for values in (100 * 0.8 ** np.arange(40), np.linspace(100, 1, 40)):
        assert Regression().fit(pd.Series(values), fh=24).predict().between(0, 2).all()


def test_growth_does_not_explode():
    y = pd.Series(1.1 ** np.arange(40) * (1 + 0.02 * noise(40)))
    forecast = Regression().fit(y, fh=100).predict()
    assert y.iloc[-1] < forecast.iloc[0] < forecast.iloc[-1] < 15 * y.iloc[-1]


def test_X_that_is_almost_constant():
    X = monthly(np.r_[[9.99] * 36, [10.99] * 3]).to_frame("price")
    for nearly in (float(np.float32(9.99)), 9.98):
        X.iloc[:36:5] = nearly
        assert_allclose(held_out(monthly(100 + noise(39)), 3, X), 100, atol=8)


def test_effects_in_logs_are_capped():
    X = pd.DataFrame({"x": np.r_[noise(60), 15]})
    with pytest.warns(ExplosiveForecastWarning):
        forecast = held_out(np.exp(X["x"] + 0.1 * noise(61, 1)), 1, X)
    assert forecast < 12 * np.exp(X["x"][:60].max())


def test_closed_on_sundays():
    t = np.arange(63)
    truth = np.where(t % 7 == 6, 0, 200 + 3 * t)
    y = pd.Series(truth + 8 * noise(63) * (truth > 0), pd.date_range("2024-01-01", periods=63))
    assert_allclose(held_out(y, 7), truth[-7:], rtol=0.06)


def test_intermittent_sales_keep_their_mean():
    forecasts = [
        Regression(1).fit(pd.Series(np.random.default_rng(seed).poisson(0.2, 60))).predict(1)
        for seed in range(40)
    ]
    assert_allclose(np.mean(forecasts), 0.2, atol=0.05)


def test_short_and_odd_series():
    rng = np.random.default_rng(0)
    odd = [[5, 6, 7], [0, 0, 3], [4, *[np.nan] * 30, 5, 6], [5, 3, 4, *[np.nan] * 9], [0, 9] * 6]
    odd += [[9.99] * 58 + [12.99] * 2, [0.01, 0.01, 200, 0.01] * 4, [0] * 40 + [1], [1] + [0] * 40]
    for values in [*odd, *(rng.gamma(1.2, 70, n) for n in range(3, 26))]:
        y = pd.Series(values, dtype=float)
        X = pd.DataFrame(rng.normal(size=(len(y) + 6, 5)))
        for past, future in [(None, None), (X[:-6], X[-6:])]:
            model = Regression().fit(y, past, 6)
            assert model.predict(X=future).between(0, 3 * y.max()).all(), values
            assert np.isfinite(model.predict_interval(X=future).to_numpy()).all(), values


def test_bad_sp():
    with pytest.raises(ValueError, match="sp must be"):
        Regression(1.5).fit(monthly(noise(30)))
