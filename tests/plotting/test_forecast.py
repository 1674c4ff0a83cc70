import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.trend import TrendForecaster
from sktime.split import SingleWindowSplitter
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc
from tests.helpers import ar1, panel

plotting = pytest.importorskip("sktime_comb.plotting")

Y = ar1(60).rename("y")
MEMBERS = [("mean", sc.ARForecaster(0)), ("ar", sc.ARForecaster(1))]


def lines(ax):
    return {line.get_label(): line for line in ax.get_lines()}


def limits(band):
    """The lower and upper edge of a band at each time."""
    corners = pd.DataFrame(band.get_paths()[0].vertices, columns=["x", "y"])
    return corners.groupby("x")["y"].agg(["min", "max"])


def search(forecaster, grid):
    return ForecastingGridSearchCV(forecaster, SingleWindowSplitter([1, 2]), grid)


@pytest.mark.parametrize("as_dates", [False, True])
def test_events_are_marked_where_they_fall_among_the_values_drawn(as_dates):
    clean = ar1(90).to_timestamp() if as_dates else ar1(90)
    scarred = clean * np.repeat([0, 1, 9, 1, 0, 1, 3], [6, 20, 1, 15, 4, 24, 20])
    y, x = panel(a=clean, b=scarred), ar1(90).index.to_timestamp()
    combiner = sc.MeanCombiner(MEMBERS, repair=True).fit(y, fh=3)
    ax = plotting.plot_forecast(combiner, y.groupby(level=0).tail(70), series="b")
    assert list(lines(ax)["outlier"].get_xdata()) == [x[26]]
    assert lines(ax)["level shift"].get_xdata()[0] == x[70]
    # The launch lies before the values drawn.
    (outage,) = ax.patches
    assert outage.get_width() == (x[45] - x[42]).days
    assert not plotting.plot_forecast(combiner, y, series="a").patches


def test_a_fan_has_the_wider_bands_behind():
    combiner = sc.MeanCombiner(MEMBERS).fit(Y, fh=3)
    bands = plotting.plot_forecast(combiner, coverage=[0.975, 0.5]).collections
    assert [band.get_label() for band in bands] == ["50% interval", "97.5% interval"]
    assert bands[0].get_zorder() > bands[1].get_zorder()
    for band, coverage in zip(bands, [0.5, 0.975], strict=True):
        assert_allclose(limits(band), combiner.predict_interval(coverage=coverage))


@pytest.mark.parametrize(
    ("forecaster", "labels"),
    [
        (sc.ARForecaster(1), ["forecast"]),
        (LogTransformer() * sc.MeanCombiner(MEMBERS), ["forecast"]),
        (search(sc.ARForecaster(), {"order": [1, 2]}), ["forecast"]),
        (search(sc.MeanCombiner(MEMBERS), {"ar__order": [1, 2]}), ["combination", "mean", "ar"]),
    ],
    ids=["model", "pipeline", "tuned model", "tuned combiner"],
)
@pytest.mark.parametrize("is_panel", [False, True])
def test_any_forecaster_with_x(forecaster, labels, is_panel):
    x = pd.Series(np.random.default_rng(0).normal(size=60), Y.index)
    y, X = Y + 3 * x, x.to_frame("x")
    if is_panel:
        y, X = panel(a=2 * y, b=y), pd.concat({"a": X, "b": X}, names=["id", "time"])
    is_past = y.index.get_level_values(-1) < Y.index[-3]
    fitted, future = forecaster.clone().fit(y[is_past], X[is_past]), X[~is_past]
    ax = plotting.plot_forecast(fitted, y, [1, 2, 3], future, series="b" if is_panel else None)
    assert list(lines(ax)) == ["actual", *labels]
    assert_allclose(lines(ax)["actual"].get_ydata(), Y + 3 * x)
    assert_allclose(lines(ax)[labels[0]].get_ydata(), np.ravel(fitted.predict(3, future))[-3:])
    assert_allclose(limits(ax.collections[0]), fitted.predict_interval(3, future, 0.8)[-3:])


def test_without_intervals_or_members():
    assert not plotting.plot_forecast(TrendForecaster().fit(Y), fh=[1]).collections
    ax = plotting.plot_forecast(sc.MeanCombiner(MEMBERS).fit(Y, fh=2), coverage=None, members=False)
    assert list(lines(ax)) == ["combination"]
    assert not ax.collections


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(150),
        pd.period_range("2001-01", periods=150, freq="M"),
        pd.date_range("2001-01-07", periods=150, freq="W"),
        pd.date_range("2001-03-22", periods=150, freq="h", tz="Europe/Paris"),
    ],
    ids=["integers", "periods", "weeks", "hours"],
)
def test_holes_are_gaps_and_a_lone_value_is_a_dot(index):
    y = ar1(150).set_axis(index)
    model = sc.ARForecaster(1).fit(y, fh=2)
    y = y.mask(index == index[20]).drop(index[[22, 40, 41]])
    line = lines(plotting.plot_forecast(model, y))["actual"]
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [20, 22, 40, 41]
    assert line.get_markevery()[21]
    assert not line.get_markevery()[30]


def test_actual_values_on_no_grid_are_drawn_as_given():
    y = Y.iloc[[0, 1, 30, 59]]
    ax = plotting.plot_forecast(sc.ARForecaster(1).fit(Y, fh=2), y)
    assert_allclose(lines(ax)["actual"].get_ydata(), y)


@pytest.mark.filterwarnings("error")
def test_a_hierarchy_needs_a_whole_key():
    y = pd.concat({("z", "b"): Y, ("a", "c"): 2 * Y, ("z", "a"): 3 * Y}).to_frame()
    model = sc.ARForecaster(1).fit(y, fh=2)
    ax = plotting.plot_forecast(model, y, series=("a", "c"))
    assert_allclose(lines(ax)["actual"].get_ydata(), 2 * Y)
    with pytest.raises(ValueError, match=r"such as series=\('z', 'b'\)"):
        plotting.plot_forecast(model, series="z")


def test_bad_input():
    model = sc.ARForecaster(1).fit(Y, fh=2)
    with pytest.raises(ValueError, match=r"each coverage must be a number in \(0, 1\)"):
        plotting.plot_forecast(model, coverage=[0.5, 95])
    with pytest.raises(ValueError, match="one column at a time"):
        plotting.plot_forecast(model, pd.DataFrame({"a": Y, "b": Y}))
