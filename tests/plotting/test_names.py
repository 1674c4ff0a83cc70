"""Names are drawn as they are, whatever matplotlib would read into them."""

import numpy as np
import pandas as pd
import pytest

import sktime_comb as sc
from tests.helpers import ar1

plt = pytest.importorskip("matplotlib.pyplot")
plotting = pytest.importorskip("sktime_comb.plotting")

# The first is no valid formula, so drawing it as one raises.
NAMES = ["a_$5_b_$9", "_mine"]
MEMBERS = list(zip(NAMES, [sc.ARForecaster(0), sc.ARForecaster(1)], strict=True))
Y = ar1().rename(NAMES[0])
LOSSES = pd.DataFrame(np.random.default_rng(0).random((6, 3)), columns=[*NAMES, "$_$"])
LOSSES.index = pd.Index([f"$_{k}_$" for k in range(6)], name="$^$")


def assert_shown(ax, names):
    ax.figure.canvas.draw()
    texts = [text.get_text() for text in ax.figure.findobj(plt.Text) if text.get_visible()]
    for name in names:
        assert any(name in text.split(" ") for text in texts), name


def test_members():
    combiner = sc.OnlineCombiner(MEMBERS).fit(Y[:-3], fh=2).update(Y[-3:], update_params=False)
    assert_shown(plotting.plot_forecast(combiner, Y), NAMES)
    assert_shown(plotting.plot_track_record(combiner, members=True), NAMES)
    assert_shown(plotting.plot_weight_paths(combiner), NAMES)
    for by_horizon in (False, True):
        combiner = sc.BatesGrangerCombiner(MEMBERS, by_horizon=by_horizon).fit(Y, fh=2)
        assert_shown(plotting.plot_weights(combiner), NAMES)


def test_columns_of_X():
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 2)), Y.index, NAMES)
    y = Y + 5 * X.sum(axis=1)
    combiner = sc.MeanCombiner([sc.ARForecaster(1)]).fit(y[:-3], X[:-3], fh=3)
    assert_shown(plotting.plot_components(combiner, X=X[-3:]), NAMES)
    model = sc.SETARForecaster(1, transition_variable=NAMES[0]).fit(y, X)
    assert_shown(plotting.plot_transition(model), NAMES[:1])


@pytest.mark.parametrize(
    "plot", ["rank_heatmap", "rank_boxplot", "mean_ranks", "critical_difference"]
)
def test_ranks(plot):
    assert_shown(getattr(plotting, f"plot_{plot}")(LOSSES), LOSSES.columns)


def test_losses():
    assert_shown(plotting.plot_cumulative_loss(LOSSES, "$_$"), [*LOSSES, *LOSSES.index, "$^$"])
    table = sc.MeanCombiner(MEMBERS).fit(Y, fh=1).backtest(alpha=[0.1, 0.9])
    assert_shown(plotting.plot_pinball(dict.fromkeys(NAMES, table), NAMES[0]), NAMES)


def test_the_callers_own_labels_keep_their_meaning():
    ax = plt.gca()
    ax.plot([0], [0], label="_hidden")
    ax.plot([0], [0], label=r"$\alpha$")
    plotting.plot_cumulative_loss(LOSSES.reset_index(drop=True), "$_$", ax=ax)
    formula, *names = ax.get_legend().get_texts()
    assert formula.get_parse_math()
    assert [text.get_text() for text in names] == NAMES
