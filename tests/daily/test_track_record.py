"""The record of live forecasts, and the alarm that it raises."""

import copy
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.split import ExpandingWindowSplitter

import sktime_comb as sc
from sktime_comb._pipeline import track_record
from sktime_comb.exceptions import DriftWarning
from tests.daily.shop import DAYS, WEEK, days, sales
from tests.helpers import Spy, calls

Y, X = sales("ab")
MEMBERS = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]


def noted(combiner, origin, x):
    """What a user gets at this cutoff, as rows of a record."""
    future = days(x, origin + 1, origin + 3)
    table = combiner.predict_members(X=future)
    table.insert(0, "forecast", combiner.predict(X=future)["y"])
    return table.assign(origin=DAYS[origin], step=[1, 2, 3] * 2)


@pytest.mark.parametrize("x", [None, X], ids=["without X", "with X"])
@pytest.mark.parametrize(
    "combiner",
    [sc.AutoCombiner(), sc.MedianCombiner(MEMBERS, reconcile=True)],
    ids=["default", "reconciled"],
)
def test_it_has_what_predict_gave_whether_or_not_that_was_called(combiner, x):
    asked = combiner.clone().fit(days(Y, 0, 59), days(x, 0, 59), fh=3)
    unasked, notes, typos = copy.deepcopy(asked), [], Y.copy()
    typos.loc[("a", DAYS[61])] += 8
    for first, last in [(60, 60), (61, 61), (62, 63), (64, 64), (65, 65)]:
        notes.append(noted(asked, first - 1, x))
        asked.track_record()
        unasked = pickle.loads(pickle.dumps(unasked))
        for one in (asked, unasked):
            one.update(days(typos, first, last), days(x, first, last), update_params=False)
            if last == 63:
                one.revise(days(Y, 61))
    expected = days(pd.concat(notes), 60, 65).join(Y["y"].rename("actual")).reset_index()
    expected = expected.sort_values(["item", "origin", "step"], ignore_index=True)
    record = unasked.track_record()
    assert list(record)[:5] == ["item", "origin", "step", "actual", "forecast"]
    assert_frame_equal(record, expected[record.columns], check_dtype=False)
    assert_frame_equal(record, asked.track_record())


def test_it_starts_anew_with_each_refit_and_follows_a_rewind():
    y = Y.loc["a", "y"]
    combiner = sc.MeanCombiner(MEMBERS).fit(y[:60])
    assert list(combiner.track_record()) == ["origin", "step", "actual", "forecast", "ar", "level"]
    for end in (61, 62, 63, 61, 64):
        with warnings.catch_warnings(action="ignore"):
            combiner.update(y[:end], update_params=False)
    assert list(combiner.track_record()["origin"]) == list(DAYS[59:61])
    assert combiner.update(y[:65]).track_record().empty
    assert "Live" not in combiner.summary()


def test_its_size_is_bounded(monkeypatch):
    monkeypatch.setattr(track_record, "_ROWS_PER_SERIES", 12)
    monkeypatch.setattr(track_record, "_FEWEST_ORIGINS", 2)
    combiner = sc.MeanCombiner(MEMBERS).fit(days(Y, 0, 59), days(X, 0, 59), fh=3)
    combiner.update(days(Y, 60), days(X, 60), update_params=False)
    # Item a ends here, and never gets the X for its last forecasts.
    for day in range(61, 72):
        combiner.update(days(Y, day).loc[["b"]], days(X, day).loc[["b"]], update_params=False)
    origins = combiner.track_record().groupby("item")["origin"].unique()
    assert list(origins["a"]) == [DAYS[59]]
    assert list(origins["b"]) == list(DAYS[67:71])
    assert len(combiner._record.open_cutoffs) == 2


@pytest.mark.filterwarnings("error")
def test_a_forecast_that_fails_does_not_stop_the_update():
    fragile = Spy(fails=("predict", lambda y: len(y) == 60))
    combiner = sc.MeanCombiner([fragile], on_error="raise").set_config(warnings="off")
    combiner.fit(Y.loc["a"][:60], fh=1)
    for day in (60, 61):
        combiner.update(days(Y, day).loc["a"], update_params=False)
    assert_allclose(combiner.track_record()["forecast"], [np.nan, Y["y"].iloc[60]])


def test_no_forecast_is_made_for_a_record_that_nobody_wants():
    y = Y.loc["a"]
    combiner = sc.MeanCombiner([Spy()]).set_config(warnings="off").fit(y[:60], fh=1)
    combiner.update_predict(y[60:63], ExpandingWindowSplitter(1, 1), update_params=False)
    combiner.set_config(track_record=False).update(y[60:63], update_params=False)
    assert len(calls("predict")) == 2
    assert combiner.track_record().empty


def alarms(y, combiner):
    """The message of each daily update after the first 150 days; empty where there was none."""
    combiner, messages = combiner.clone().fit(y[:150], fh=7), []
    for day in range(150, len(y)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            combiner.update(y[day : day + 1], update_params=False)
        messages.append("".join(str(w.message) for w in caught if w.category is DriftWarning))
    return combiner, messages


NOISE = np.random.default_rng(0).normal(size=len(DAYS))
IS_LATE = np.arange(len(DAYS)) >= 180
LEVEL = sc.MeanCombiner([sc.ARForecaster(0)])


@pytest.mark.parametrize(
    ("change", "words"),
    [(4 * IS_LATE, "too low"), (-4 * IS_LATE, "too high"), (3 * NOISE * IS_LATE, "larger errors")],
    ids=["rise", "fall", "noise"],
)
def test_an_alarm_follows_a_change_and_not_before(change, words):
    _, messages = alarms(pd.Series(100 + NOISE + change, DAYS), LEVEL)
    assert not any(messages[:30])
    assert words in messages[-1]


def test_intervals_that_have_become_too_narrow_raise_one():
    # Outcomes just beyond the interval are hardly further off on average.
    rng = np.random.default_rng(0)
    y = np.append(rng.uniform(-1, 1, 150), np.resize([0.9, -0.9, 0.9, -0.9, 0, 0], 50))
    _, messages = alarms(pd.Series(y, DAYS), LEVEL.clone().set_params(intervals="members"))
    assert "missed their intervals" in messages[-1]


@pytest.mark.parametrize("values", [100 + WEEK + NOISE + 500 * (DAYS[160] == DAYS), WEEK * 0.1])
def test_an_outlier_or_rounding_raises_none(values):
    assert not any(alarms(pd.Series(values, DAYS)[:175], sc.AutoCombiner())[1])


def test_the_summary_has_the_live_figures_beside_the_backtests():
    combiner, _ = alarms(pd.Series(100 + NOISE + IS_LATE, DAYS), LEVEL)
    lines = re.findall(r"^(?:backtest|since the fit|recently) +(.*)$", combiner.summary(), re.M)
    past, live, recent = np.array([line.split() for line in lines], dtype=float)
    record = combiner.track_record().query("step == 1")
    backtest = combiner.backtest(alpha=[0.1, 0.9]).query("step == 1")
    for found, rows in [(past, backtest), (live, record), (recent, record[-28:])]:
        errors = rows["forecast"] - rows["actual"]
        expected = len(rows), errors.abs().mean(), 100 * errors.sum() / rows["actual"].sum()
        assert_allclose(found[:3], expected, rtol=1e-3)
    is_inside = backtest["actual"].between(backtest[0.1], backtest[0.9])
    assert past[3] == pytest.approx(100 * is_inside.mean(), abs=0.01)
    assert 50 < recent[3] < live[3] < past[3] + 5


def test_a_typo_in_the_backtest_excuses_no_later_errors():
    y = pd.Series(100 + NOISE + 4 * (DAYS[170] <= DAYS) * np.resize([1, -1], len(DAYS)), DAYS)
    y.iloc[140] += 30
    _, messages = alarms(y, LEVEL.clone().set_params(repair=True))
    assert "larger errors" in messages[-1]
