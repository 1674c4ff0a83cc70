"""ARIMA's filter in levels, its search and its seasons."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline, load_lynx
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sktime_comb import ARIMAForecaster
from sktime_comb.exceptions import FallbackWarning, ShortSeriesWarning
from tests.helpers import ar1, monthly, simulate

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.MissingDataWarning")

YEAR = np.array([80, 75, 90, 100, 110, 130, 150, 145, 115, 100, 120, 210.0])


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize(
    ("order", "seasonal"),
    [((0, 1, 1), (0, 1, 1, 12)), ((2, 1, 0), (1, 0, 0, 12)), ((1, 2, 0), (0, 0, 0, 0))],
)
def test_holes_are_skipped_as_in_statsmodels(order, seasonal):
    y = pd.Series(20 * np.log(load_airline().to_numpy()))
    y[[1, 5, 40, 41, 42, 77, 130, 143]] = np.nan
    ours = ARIMAForecaster(order, seasonal).fit(y)
    parameters = list(ours.params_.values())
    reference = SARIMAX(y, order=order, seasonal_order=seasonal, use_exact_diffuse=True)
    assert_allclose(parameters, reference.fit(parameters, disp=False).params, atol=5e-3)
    theirs = reference.filter(parameters).get_prediction(30, 160)
    assert_allclose(ours.predict(range(-113, 18)), theirs.predicted_mean, atol=1e-3)
    assert_allclose(ours.predict_interval(range(-113, 18)), theirs.conf_int(alpha=0.1), atol=0.02)


def test_a_walk_seen_at_every_other_step_keeps_its_variance():
    y = pd.Series(noise(2001).cumsum())
    model = ARIMAForecaster((0, 1, 0)).fit(y.mask(y.index % 2 == 1))
    assert model.params_["sigma2"] == pytest.approx(np.mean(np.diff(y[::2]) ** 2) / 2)


def test_search_with_holes_recovers_drift_and_regression():
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(5, 3, 400)})
    y = simulate(lambda y: 0.5 + 0.5 * y[-1], 400).cumsum() + 2 * X["x"]
    model = ARIMAForecaster().fit(y.mask(noise(400, 2) > 1.3), X=X)
    assert model.order_ == (1, 1, 0)
    assert_allclose(list(model.params_.values()), [1, 2, 0.5, 1], atol=0.2)


@pytest.mark.parametrize("slope", [0, 2])
def test_a_line_with_holes_goes_on(slope):
    y = pd.Series(5.0 + slope * np.arange(33))
    model = ARIMAForecaster().fit(y[:30].mask(y.index[:30].isin([1, 7, 8, 29])))
    assert_allclose(model.predict([1, 2, 3]), y[30:])


def test_orders_for_two_differences_are_chosen_without_a_constant():
    # With a constant, the second differences would be white noise.
    model = ARIMAForecaster(sp=1).fit(pd.Series((1 + noise(120)).cumsum().cumsum()))
    assert model.order_[1] == 2
    assert model.order_[0] > 0


@pytest.mark.parametrize("sp", [12, None])
@pytest.mark.parametrize(("n", "outlier"), [(24, 0), (26, 0), (48, 900)])
def test_a_clear_season_is_used(sp, n, outlier):
    values = np.resize(YEAR, n + 12) + 3 * noise(n + 12)
    values[5] += outlier
    model = ARIMAForecaster(sp=sp).fit(monthly(values[:n]))
    assert np.median(np.abs(model.predict(range(1, 13)) - values[n:])) < 8


def test_a_long_season():
    signal = 100 + 30 * np.sin(2 * np.pi * np.arange(96 * 7) / 96)
    model = ARIMAForecaster(sp=96).fit(pd.Series(signal[:-96] + 3 * noise(96 * 6)))
    assert np.abs(model.predict(range(1, 97)) - signal[-96:]).mean() < 2


def test_a_season_that_is_not_used_warns():
    with pytest.warns(ShortSeriesWarning, match="sp=12"):
        ARIMAForecaster(sp=12).fit(ar1(15))
    with pytest.warns(FallbackWarning, match="without seasonal_order"):
        ARIMAForecaster((1, 0, 0), sp=12).fit(ar1())


def test_first_intervals_of_a_subset_autoregression_are_those_of_a_warm_up():
    y = np.log10(load_lynx())
    model = ARIMAForecaster(([1, 2, 11], 0, 0)).fit(y)
    variances = model.predict_var(range(-113, 1)).to_numpy()
    assert_allclose(variances[:11], y.diff().var(), rtol=0.5)
    assert_allclose(variances[11:], model.params_["sigma2"])


def test_one_hole_barely_moves_the_search_or_the_estimates():
    y = np.log10(load_lynx())
    whole, holed = (ARIMAForecaster(sp=1).fit(one) for one in (y, y.mask(y.index == y.index[50])))
    assert holed.order_ == whole.order_
    assert_allclose(holed.predict([1, 2, 3]), whole.predict([1, 2, 3]), atol=0.02)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(5))
def test_terms_that_nearly_cancel_reach_the_likelihood_of_statsmodels(seed):
    y = pd.Series((0.3 + noise(60, seed)).cumsum())
    ours = list(ARIMAForecaster((2, 1, 1), sp=1).fit(y).params_.values())
    reference = SARIMAX(np.diff(y), order=(2, 0, 1))
    assert reference.loglike(ours) > reference.fit(disp=False, maxiter=200).llf - 0.1
