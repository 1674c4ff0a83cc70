"""The stages of a combiner, and what is done to its finished forecast."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sktime.forecasting.exp_smoothing import ExponentialSmoothing

import sktime_comb as sc
from sktime_comb._stages import inspection
from sktime_comb._stages.base import Stage
from sktime_comb._stages.chain import Passage
from sktime_comb.exceptions import ShortSeriesWarning
from tests.events.series import days, mending, months, times
from tests.helpers import ar1, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")


@dataclass(frozen=True, eq=False)
class Detrending(Stage):
    def _new_parts(self, panel, settings):
        return [2.0] * (len(panel) - len(self.parts))

    def _applied(self, part, series):
        return replace(series, y=series.y - part * np.arange(len(series)))

    def _inverted(self, part, series, request, table):
        return table + part * request.target[:, None]

    def describe(self, panel):
        return ["A slope of 2 was taken out"]


class DetrendingCombiner(sc.BatesGrangerCombiner):
    def _pipeline(self):
        return replace(super()._pipeline(), stages=[Detrending])


def test_a_new_stage_is_one_class_and_one_entry():
    members, level = [sc.ARForecaster(0), sc.ARForecaster(1)], ar1(70)
    line = level * 0 + 2 * np.arange(70)
    y = level + line
    staged = DetrendingCombiner(members).fit(panel(a=y[:60]), fh=3)
    by_hand = sc.BatesGrangerCombiner(members).fit(panel(a=level[:60]), fh=3)
    assert "A slope of 2 was taken out" in staged.summary()
    for real_time in (False, True):
        found, expected = (one.backtest([0.1, 0.9], real_time) for one in (staged, by_hand))
        of_line = line[found["origin"] + found["step"]].to_numpy()
        for column in ("actual", "forecast", 0.1, 0.9):
            assert_allclose(found[column], expected[column] + of_line)
    staged.update(panel(a=y[60:67], b=y[:67]), update_params=False).forget("a")
    by_hand.update(panel(a=level[60:67], b=level[:67]), update_params=False).forget("a")
    expected = by_hand.predict_interval().add(line[67:].to_numpy(), axis=0)
    assert_allclose(staged.predict_interval(), expected)


def test_a_block_of_series_goes_through_the_stages_by_itself():
    y = panel(
        launched=times(days(), 0, [0] * 50),
        shifted=times(days(seed=1), 200, [3] * 80),
        young=days(seed=2)[-9:],
        returned=times(days(seed=3), 99, [-0.1]),
    )
    combiner = sc.AutoCombiner(effort="fast").fit(y, fh=1)
    stages, series = combiner._learned.stages, combiner._panel
    whole = Passage.of(stages.current, series).seen
    for block in ([0, 3], [1, 2]):
        alone = Passage.of(stages.take(np.array(block)).current, [series[i] for i in block]).seen
        for i, found in zip(block, alone, strict=True):
            assert not np.array_equal(found.y, series[i].y)
            assert_array_equal(found.y, whole[i].y)


def test_the_period_and_the_year_are_decided_once(monkeypatch):
    decided, decide = [], inspection.decided_info
    for module in ("_stages.inspection", "_seasons.info"):
        monkeypatch.setattr(
            f"sktime_comb.{module}.decided_info", lambda *a: decided.append(a) or decide(*a)
        )
    y = panel(a=days(400), b=days(400, seed=1), c=days(400, seed=2), young=days(400)[-9:])
    X = (y > 120).astype(float).rename(columns={"y": "promotion"})
    sc.AutoCombiner(effort="fast", holidays="AT").fit(y, X, fh=7)
    assert len(decided) == 4


def test_bounds_hold_at_the_level_that_the_series_has():
    # Frozen members go on at the old level, which is above the bound.
    y = times(months(), 84, [0.3] * 12)
    free, bounded = (
        mending(bounds=bounds).fit(y[:80], fh=12).update(y[80:], update_params=False)
        for bounds in (None, (0, 60))
    )
    assert free.predict_interval().max(axis=None) < 60
    assert_allclose(bounded.predict_interval(), free.predict_interval())


def test_only_a_series_that_needs_its_events_keeps_them():
    y = panel(young=times(months(), 0, [0] * 86), typo=times(months(seed=1), 50, [9]))
    with pytest.warns(ShortSeriesWarning, match="Events were left in.*'young'"):
        combiner = sc.AutoCombiner([ExponentialSmoothing(seasonal="add", sp=12)]).fit(y, fh=3)
    for _ in range(2):
        assert combiner.events_[["id", "kind"]].to_numpy().tolist() == [["typo", "outlier"]]
        assert np.isfinite(combiner.predict()).all(axis=None)
        combiner.update(y, update_params=False)


def test_a_members_own_error_is_not_blamed_on_events():
    y, members = times(months(), 50, [9]), [sc.ARForecaster(200)]
    with pytest.raises(ValueError, match=r"No member is left.*needs at least"):
        sc.MeanCombiner(members, repair=True).fit(y)


def test_a_save_has_no_archive_of_folds_and_updates_as_the_original_does():
    y = months()
    combiner = sc.AutoCombiner().fit(y[:90], fh=3)
    opened = pickle.loads(pickle.dumps(combiner))
    assert combiner._combination().training._archives
    assert not opened._combination().training._archives
    assert_allclose(opened.update(y).predict_interval(), combiner.update(y).predict_interval())
