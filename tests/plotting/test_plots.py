import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_lynx

import sktime_comb as sc
from tests.helpers import panel

plt = pytest.importorskip("matplotlib.pyplot")
plotting = pytest.importorskip("sktime_comb.plotting")

Y = np.log10(load_lynx())
MEMBERS = [
    ("ar1", sc.ARForecaster(1)),
    ("ar2", sc.ARForecaster(2)),
    ("setar", sc.SETARForecaster(2)),
]
LOSSES = pd.DataFrame(
    np.random.default_rng(0).random((12, 3)) + np.array([0, 0.2, 5]), columns=list(dict(MEMBERS))
)


def lines(ax):
    return {line.get_label(): line for line in ax.get_lines()}


def test_forecast_and_one_colour_per_member():
    # A name keeps its colour throughout a process, so no other test may have used these.
    members = [(f"new {name}", member) for name, member in MEMBERS]
    combiner = sc.BatesGrangerCombiner(members, by_horizon=True).fit(Y, fh=[1, 2, 3])
    ax = plt.gca()
    assert plotting.plot_forecast(combiner, Y[-20:], ax=ax) is ax
    assert_allclose(lines(ax)["combination"].get_ydata(), combiner.predict())
    assert_allclose(
        ax.collections[0].get_datalim(ax.transData).y1,
        combiner.predict_interval(coverage=0.8).max(axis=None),
    )
    others = sc.BatesGrangerCombiner(members[:0:-1], by_horizon=True).fit(Y, fh=[1, 2])
    by_step = lines(plotting.plot_weights(others))
    assert_allclose(by_step["new setar"].get_ydata(), others.weights_["new setar"])
    colour = lines(ax)["new setar"].get_color()
    assert by_step["new setar"].get_color() == colour != by_step["new ar2"].get_color()


def test_panels_need_a_series():
    combiner = sc.BatesGrangerCombiner(MEMBERS).fit(panel(a=Y, b=Y[:60]), fh=[1])
    with pytest.raises(ValueError, match="series='a'"):
        plotting.plot_forecast(combiner)
    line = lines(plotting.plot_forecast(combiner, series="b"))["combination"]
    assert_allclose(line.get_ydata(), combiner.predict().loc["b", "y"])
    for series, expected in [("b", combiner.weights_.loc["b"]), (None, combiner.weights_.mean())]:
        bars = plotting.plot_weights(combiner, series=series).patches
        assert_allclose([bar.get_width() for bar in bars], expected)


def test_weight_paths():
    varying, online = (cls(MEMBERS).fit(Y) for cls in (sc.TimeVaryingCombiner, sc.OnlineCombiner))
    ax = plotting.plot_weight_paths(varying)
    assert_allclose(lines(ax)["ar2"].get_ydata(), varying.rule_.smoothed_weights_[:, 1])
    assert len(ax.collections) == 3
    ax.figure.canvas.draw()
    # Read the constant off the right axis, as a viewer would.
    unit = ax.child_axes[0].get_ylim()[1] / ax.get_ylim()[1]
    drawn = lines(ax)["constant (right axis)"].get_ydata()
    assert_allclose(drawn * unit, varying.rule_.smoothed_intercept_)
    ax = plotting.plot_weight_paths(varying.set_params(fit_intercept=False).fit(Y))
    assert list(lines(ax))[:-1] == list(dict(MEMBERS))
    assert not ax.child_axes
    ax = plotting.plot_weight_paths(online.rule_)
    assert_allclose(lines(ax)["ar2"].get_ydata(), online.rule_.weights_path_[:, 1])
    with pytest.raises(ValueError, match="TimeVarying or Online"):
        plotting.plot_weight_paths(sc.MeanCombiner(MEMBERS).fit(Y))


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.MissingDataWarning")
@pytest.mark.parametrize("cls", [sc.TimeVaryingCombiner, sc.OnlineCombiner])
@pytest.mark.parametrize("options", [{}, {"by_horizon": True}, {"keep_best": 1}])
@pytest.mark.parametrize("series", [None, "b"])
def test_weight_paths_have_dates(cls, options, series):
    y = Y.mask(Y.index == Y.index[-5])
    combiner = cls(MEMBERS[:2], **options).fit(panel(a=Y[:60], b=y) if series else y, fh=2)
    ax = plotting.plot_weight_paths(combiner, series=series, step=2)
    rows = combiner.backtest().dropna()
    rows = rows[rows["id"] == series] if series else rows
    origins = rows.loc[rows["step"] == (2 if combiner.by_horizon else 1), "origin"]
    assert list(lines(ax)["ar2"].get_xdata()) == list(origins.dt.to_timestamp())


def test_weight_paths_need_a_series_and_a_step_that_exist():
    combiner = sc.OnlineCombiner(MEMBERS[:2], by_horizon=True).fit(panel(a=Y, b=Y[:60]), fh=2)
    with pytest.raises(ValueError, match="series='a'"):
        plotting.plot_weight_paths(combiner)
    with pytest.raises(ValueError, match="reach 2 steps ahead"):
        plotting.plot_weight_paths(combiner, series="a", step=3)


@pytest.mark.parametrize("cls", [sc.SETARForecaster, sc.STARForecaster, sc.ExpARForecaster])
def test_regimes(cls):
    model = cls(2, 2).fit(Y)
    assert (
        sum(len(points.get_offsets()) for points in plotting.plot_regimes(model).collections) == 112
    )
    ax = plotting.plot_transition(model)
    assert_allclose(ax.get_lines()[0].get_xdata(), np.sort(Y[:-2]))
    assert ax.get_xlabel() == "y[t-2]"


@pytest.mark.parametrize("plot", ["plot_rank_heatmap", "plot_rank_boxplot", "plot_mean_ranks"])
def test_rank_plots_put_the_best_first(plot):
    ax = getattr(plotting, plot)(LOSSES.iloc[:, ::-1])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["ar1", "ar2", "setar"]


def test_critical_difference_joins_only_the_indistinguishable():
    ax = plotting.plot_critical_difference(LOSSES)
    (bar,) = [line for line in ax.get_lines() if line.get_color() == "black"]
    assert_allclose(bar.get_xdata(), LOSSES.rank(axis=1).mean()[:2])
