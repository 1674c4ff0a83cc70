"""Stamps that keep to the clock on the wall when it is put forward or back."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

import sktime_comb as sc

pytestmark = pytest.mark.filterwarnings("error")

VALUES = 50 + np.resize([0, 9, 20, 3], 70) + np.random.default_rng(0).normal(size=70)
#: The zone, the spacing, and the day on which its clocks change.
GRIDS = {
    "midnight is skipped": ("America/Santiago", "D", "2023-09-03"),
    "midnight comes twice": ("America/Havana", "D", "2023-11-05"),
    "half past two is skipped": ("Europe/Berlin", "D", "2021-03-28 02:30"),
    "weeks": ("America/Santiago", "W", "2023-09-03"),
    "six hours in spring": ("Europe/Berlin", "6h", "2021-03-28"),
    "six hours in autumn": ("Europe/Berlin", "6h", "2021-10-31"),
}


def stamps(grid, change_at):
    zone, freq, day = GRIDS[grid]
    first = pd.date_range(end=day, periods=change_at + 1, freq=freq)[0]
    naive = pd.date_range(first, periods=70, freq=freq)
    return naive, naive.tz_localize(zone, np.ones(70, bool), "shift_forward")


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("change_at", [0, 30, 59, 62])
def test_they_give_the_forecast_of_times_without_a_zone(grid, change_at):
    """The change comes at the start, in the middle, at the end, or in an update."""
    found = []
    for index in stamps(grid, change_at):
        y = pd.Series(VALUES, pd.Index(list(index)))
        model = sc.SeasonalRegressionForecaster(4).fit(y[:60], fh=4)
        model = pickle.loads(pickle.dumps(model)).update(y[60:66], update_params=False)
        found.append(model.predict())
        assert list(found[-1].index) == list(index[66:])
    assert_allclose(*found)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_change_inside_the_horizon(grid):
    _, index = stamps(grid, 62)
    y, X = pd.Series(VALUES, index), pd.DataFrame({"x": VALUES % 7}, index)
    forecast = sc.AutoCombiner().fit(y[:60], X[:60], fh=10).predict(X=X[60:])
    assert list(forecast.index) == list(index[60:])


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("given_in_fit", [False, True])
def test_a_horizon_of_local_times_may_be_the_first_to_cross_the_change(grid, given_in_fit):
    index = stamps(grid, 62)[1]
    y, fh = pd.Series(VALUES, index), ForecastingHorizon(index[60:], is_relative=False)
    model = sc.ARForecaster(1).fit(y[:60], fh=fh if given_in_fit else None)
    forecast = model.predict(fh)
    assert list(forecast.index) == list(index[60:])
    assert_allclose(forecast, sc.ARForecaster(1).fit(VALUES[:60]).predict(range(1, 11)).ravel())
    assert_allclose(model.predict_residuals(y[60:]), y[60:] - forecast)
