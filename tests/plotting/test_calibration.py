import numpy as np
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from tests.helpers import ar1, monthly, panel

plotting = pytest.importorskip("sktime_comb.plotting")

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
MEMBERS = [("mean", sc.ARForecaster(0)), ("ar", sc.ARForecaster(1))]


def observed(ax):
    (line,) = [line for line in ax.get_lines() if line.get_label() == "observed"]
    return line.get_xydata()


@pytest.mark.parametrize(("is_panel", "series"), [(False, None), (True, None), (True, "b")])
def test_counts_the_covered_outcomes_and_skips_holes(is_panel, series):
    y = ar1(80)
    y.iloc[[-3, -9]] = np.nan
    combiner = sc.BatesGrangerCombiner(MEMBERS).fit(
        panel(a=ar1(70, seed=1), b=y) if is_panel else y, fh=2
    )
    rows = combiner.backtest(alpha=[0.05, 0.25, 0.75, 0.95])
    assert rows["actual"].isna().any()
    rows = (rows[rows["id"] == series] if series else rows).dropna()
    expected = [
        [0.5, rows["actual"].between(rows[0.25], rows[0.75]).mean()],
        [0.9, rows["actual"].between(rows[0.05], rows[0.95]).mean()],
    ]
    ax = plotting.plot_calibration(combiner, coverage=[0.9, 0.5], series=series)
    assert_allclose(observed(ax), expected)
    assert ax.get_ylabel() == f"coverage of {len(rows)} outcomes"
    assert not ax.collections


def test_counts_on_a_limit_are_shaded():
    y = monthly(np.random.default_rng(0).poisson(1, 100))
    combiner = sc.MeanCombiner(MEMBERS).fit(y, fh=1)
    rows = combiner.backtest(alpha=[0.1, 0.9]).dropna()
    (area,) = plotting.plot_calibration(combiner, coverage=0.8).collections
    heights = area.get_paths()[0].vertices[:, 1]
    for height, ends in [(heights.min(), "neither"), (heights.max(), "both")]:
        assert_allclose(height, rows["actual"].between(rows[0.1], rows[0.9], ends).mean())


def test_bad_input():
    with pytest.raises(TypeError, match="only member of a MeanCombiner"):
        plotting.plot_calibration(sc.ARForecaster(1).fit(ar1()))
    with pytest.raises(ValueError, match="Fit a longer series"):
        plotting.plot_calibration(sc.MeanCombiner(MEMBERS[:1]).fit(ar1(2), fh=1))
    combiner = sc.MeanCombiner(MEMBERS).fit(panel(a=ar1(), b=ar1(seed=1)), fh=1)
    with pytest.raises(ValueError, match="series='a'"):
        plotting.plot_calibration(combiner, series="c")
    with pytest.raises(ValueError, match="coverage is empty"):
        plotting.plot_calibration(combiner, coverage=[])
