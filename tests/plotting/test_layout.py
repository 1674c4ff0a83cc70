"""What is rendered does not overlap."""

from itertools import combinations

import pandas as pd
import pytest

import sktime_comb as sc
from tests.helpers import ar1

plt = pytest.importorskip("matplotlib.pyplot")
plotting = pytest.importorskip("sktime_comb.plotting")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MEMBERS = [("mean", sc.ARForecaster(0)), ("ar", sc.ARForecaster(1))]


def dated(freq, n, tz=None):
    return ar1(n).set_axis(pd.date_range("2021-01-17", periods=n, freq=freq, tz=tz))


def assert_readable_dates(ax):
    ax.figure.canvas.draw()
    start, end = ax.get_xlim()
    labels = [text for text in ax.get_xticklabels() if start <= text.get_position()[0] <= end]
    assert len(labels) >= 2
    texts = [*labels, ax.xaxis.label, ax.xaxis.get_offset_text()]
    for one, other in combinations([text for text in texts if text.get_text()], 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)


@pytest.mark.parametrize("freq", ["W", "D", "h"])
@pytest.mark.parametrize("n", [12, 40, 130, 400])
def test_date_labels_stay_apart_as_the_figure_shrinks(freq, n):
    y = dated(freq, n)
    ax = plotting.plot_forecast(sc.ARForecaster(1).fit(y, fh=4), y)
    for width in (8, 4.5):
        ax.figure.set_figwidth(width)
        assert_readable_dates(ax)


def test_hours_are_labelled_in_their_time_zone():
    y = dated("h", 20, "Asia/Kolkata")
    ax = plotting.plot_forecast(sc.ARForecaster(1).fit(y, fh=1), y)
    ax.figure.canvas.draw()
    ticks = {text.get_text(): text.get_position()[0] for text in ax.get_xticklabels()}
    assert ticks["12:00"] == pytest.approx(ax.convert_xunits(y.index[12]), abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("freq", "layout"),
    [
        ("h", None),
        ("W", "constrained"),
        ("W", "tight"),
        pytest.param("W", None, marks=pytest.mark.repetitive),
        pytest.param("h", "constrained", marks=pytest.mark.repetitive),
        pytest.param("h", "tight", marks=pytest.mark.repetitive),
    ],
)
def test_a_grid_of_plots(freq, layout):
    y = dated(freq, 120)
    combiner = sc.OnlineCombiner(MEMBERS, by_horizon=True).fit(y, fh=3)
    names = [f"an autoregression with a name too long for its axes, number {i}" for i in range(30)]
    crowd = sc.MeanCombiner([(name, sc.ARForecaster(1)) for name in names]).fit(y, fh=3)
    figure, grid = plt.subplots(2, 3, figsize=(11, 6), layout=layout)
    with_dates = [
        plotting.plot_forecast(combiner, y, coverage=[0.5, 0.8, 0.95], ax=grid[0, 0]),
        plotting.plot_forecast(crowd, y, coverage=None, ax=grid[0, 1]),
        plotting.plot_weight_paths(combiner, ax=grid[0, 2]),
        plotting.plot_regimes(sc.SETARForecaster(1).fit(y), ax=grid[1, 0]),
    ]
    plotting.plot_weights(combiner, ax=grid[1, 1])
    plotting.plot_calibration(combiner, ax=grid[1, 2])
    for ax in with_dates:
        assert_readable_dates(ax)
    for ax in grid.flat:
        box = ax.get_legend().get_window_extent()
        assert all(ax.bbox.contains(*corner) for corner in box.corners())
        for other in set(figure.axes) - {ax}:
            # Without a layout engine, a neighbour's labels can reach into these axes.
            assert not box.overlaps(other.get_tightbbox() if layout else other.bbox)
    *shown, rest = [text.get_text() for text in grid[0, 1].get_legend().get_texts()]
    assert shown[:2] == ["actual", "combination"]
    assert rest == f"and {32 - len(shown)} more"


@pytest.mark.parametrize("is_given", [False, True])
def test_a_lone_legend_lies_within_the_figure(is_given):
    combiner = sc.MeanCombiner(MEMBERS).fit(ar1(), fh=2)
    ax = plotting.plot_forecast(combiner, ax=plt.gca() if is_given else None)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert all(ax.figure.bbox.contains(*corner) for corner in box.corners())
    assert box.overlaps(ax.bbox) == is_given
