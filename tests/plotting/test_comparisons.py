import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from sktime_comb import plotting

TABLE = pd.DataFrame({"actual": [0, 1.5, 1.5, 9], 0.1: 1, 0.5: 2, 0.9: 3})


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_cumulative_loss_counts_each_origin_once():
    months = pd.period_range("2020-01", periods=3, freq="M")
    index = pd.MultiIndex.from_product([months, [1, 2]], names=["origin", "step"])
    errors = pd.DataFrame({"naive": 2.0, "ours": [1, -1, 2, 0, 3, -3]}, index)
    drawn = lines(plotting.plot_cumulative_loss(errors, "naive", power=2))
    assert_allclose(drawn["ours"][:, 1], [-3, -5, 0])
    assert "naive" not in drawn


def test_the_pit_histogram_has_a_density_in_each_bin():
    (bars,) = plotting.plot_pit(TABLE).containers
    assert_allclose(bars.datavalues, np.array([1, 2, 0, 1]) / 4 / [0.1, 0.4, 0.4, 0.1])


def test_calibration_of_a_table():
    assert_allclose(lines(plotting.plot_calibration(TABLE))["observed"], [[0.8, 0.5]])


def test_pinball_losses_over_a_benchmarks():
    drawn = lines(plotting.plot_pinball({"a": TABLE, "b": 2 * TABLE}, "a"))
    assert_allclose(drawn["b"], [[0.1, 2], [0.5, 2], [0.9, 2]])
