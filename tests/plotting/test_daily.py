import numpy as np
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb.plotting import plot_components, plot_track_record
from tests.daily.shop import days, sales
from tests.helpers import ar1

Y, X = sales("ab")


@pytest.fixture(scope="module")
def combiner():
    members = [("regression", sc.SeasonalRegressionForecaster()), ("ar", sc.ARForecaster(1))]
    combiner = sc.MeanCombiner(members).fit(days(Y, 0, 59), days(X, 0, 59), fh=7)
    for day in range(60, 64):
        combiner.update(days(Y, day), days(X, day), update_params=False)
    return combiner


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_bars_lead_from_the_level_to_the_forecast(combiner):
    future = days(X, 64, 70).assign(promotion=1)
    ax = plot_components(combiner, X=future, series="b")
    assert [bars.get_label() for bars in ax.containers] == ["season", "promotion"]
    heights = np.array([bars.datavalues for bars in ax.containers])
    assert_allclose(
        lines(ax)["level"] + heights.sum(axis=0), combiner.predict(X=future).loc["b", "y"]
    )
    bottom, top = ax.get_ylim()
    assert all(bottom < bar.get_y() + bar.get_height() < top for bar in ax.patches)


@pytest.mark.parametrize("y", [ar1(), ar1().reset_index(drop=True)], ids=["periods", "integers"])
def test_one_step_with_nothing_but_a_level(y):
    combiner = sc.MeanCombiner([sc.ARForecaster(1)]).fit(y[:-1], fh=1)
    assert_allclose(lines(plot_components(combiner))["level"], combiner.predict())
    with pytest.raises(ValueError, match="record is empty"):
        plot_track_record(combiner)
    combiner.update(y[-1:], update_params=False)
    assert_allclose(lines(plot_track_record(combiner))["actual"], y[-1:])


def test_the_record_of_a_step(combiner):
    rows = combiner.track_record().query("item == 'b'").set_index("step")
    drawn = lines(plot_track_record(combiner, series="b", step=2, members=True))
    assert_allclose(drawn["forecast at step 2"], rows.loc[2, "forecast"])
    assert_allclose(drawn["ar"], rows.loc[2, "ar"])
    drawn = lines(plot_track_record(combiner, series="b"))
    assert_allclose([drawn["actual"], drawn["forecast"]], rows.loc[1, ["actual", "forecast"]].T)
    with pytest.raises(ValueError, match=r"step must be one of \[1, 2, 3, 4\]"):
        plot_track_record(combiner, series="b", step=5)


def test_a_single_model_is_refused():
    with pytest.raises(TypeError, match="MeanCombiner"):
        plot_components(sc.ARForecaster(1).fit(ar1(), fh=1))
