"""The backtest shows what happened, and with real_time=True what would have been forecast."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from sktime_comb._backtest.fit_dates import fit_dates
from sktime_comb._data import read_panel
from tests.events.series import days, mending, months, noise, times
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

DIP = times(months(120), 100, [0.3] * 5)
SCARRED = {
    "dip": DIP,
    "shift": times(months(120), 105, [2] * 15),
    "launch, typo and end": times(times(times(months(120), 0, [0] * 9), 99, [9]), 114, [0] * 6),
    "return": times(months(120), 110, [-0.1]),
}


@pytest.mark.parametrize("y", SCARRED.values(), ids=SCARRED)
def test_every_outcome_is_as_it_was_given(y):
    combiner = sc.AutoCombiner().fit(y, fh=2)
    rows, combined = combiner.backtest(), combiner.backtest(0.5)
    for table in (rows, combined):
        assert_array_equal(table["actual"], y[table["origin"] + table["step"]])
    shown = {line.split()[0]: line.split() for line in combiner.summary().splitlines() if line}
    error = (combined["forecast"] - combined["actual"]).abs().mean()
    assert float(shown["(combination)"][1]) == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    "y",
    [DIP, SCARRED["shift"], times(months(120), 92, [0.5] * 16), times(months(120), 99, [0] * 8)],
)
def test_through_an_event_the_default_backtest_errs_about_as_live_forecasts_do(y):
    combiner = sc.AutoCombiner().fit(y, fh=1)
    quick, live = (
        combiner.backtest(0.5, real_time).eval("forecast - actual").abs().mean()
        for real_time in (False, True)
    )
    assert quick == pytest.approx(live, rel=0.35)
    assert combiner.fallbacks_ == []


def test_the_evidence_counts_the_outcomes_of_an_event():
    clean, dipped = (sc.AutoCombiner().fit(y, fh=1).evidence_ for y in (months(120), DIP))
    assert (dipped["error"] > 1.5 * clean["error"]).all()


def test_a_revision_corrects_the_outcomes_and_a_rewind_forgets_them():
    y = months()
    combiner = mending().fit(y, fh=1).revise(y[-3:-2] + 1)
    assert combiner.backtest()["actual"].iloc[-3] == y.iloc[-3] + 1
    assert combiner.update(y[:90], update_params=False).backtest()["origin"].max() == y.index[88]


def test_real_time_is_a_daily_job_that_learns_five_times():
    combiner = sc.AutoCombiner().fit(DIP, fh=1)
    rows, members = combiner.backtest([0.1, 0.9], True), combiner.backtest(real_time=True)
    expected, points = [], []
    for origins in np.array_split(rows["origin"].to_numpy(), 5):
        job = sc.AutoCombiner().fit(DIP[: origins[0]], fh=1)
        for origin in origins:
            job.update(DIP[:origin], update_params=False)
            expected.append(job.predict_table(alpha=[0.1, 0.9]).iloc[0, 1:].tolist())
            points.append(job.predict_members()["ets"].item())
    assert_allclose(rows[["forecast", 0.1, 0.9]], expected)
    assert_allclose(members["ets"], points)


@pytest.mark.parametrize("reconcile", [False, True])
def test_real_time_learns_nothing_from_later_values(reconcile):
    y = panel(
        late=days(90)[62:], a=days(90, 1), ended=days(90, 2)[:70], b=days(90, 3).drop("2022-03-20")
    )
    is_later = y.index.get_level_values(-1) > "2022-03-20"
    first, second = (
        sc.AutoCombiner(effort="fast", reconcile=reconcile).fit(one, fh=2).backtest(0.9, True)
        for one in (y, y.mul(np.where(is_later, 1.2, 1), axis=0))
    )
    is_early, columns = first["origin"] <= "2022-03-20", ["id", "origin", "forecast", 0.9]
    assert set(first["id"]) == {"late", "a", "ended", "b", *["__total"] * reconcile}
    assert first["forecast"].notna().all()
    assert_frame_equal(first.loc[is_early, columns], second.loc[is_early, columns])
    assert not np.allclose(first["forecast"], second["forecast"])


@pytest.mark.parametrize("cv", [None, ExpandingGreedySplitter(test_size=2, folds=3)])
def test_a_pooled_member_sees_no_later_date_of_another_series(cv):
    y = panel(a=days(120), b=days(120, 1), ended=days(120, 2)[:90])
    is_later = y.index.get_level_values(-1) > days(90).index[-1]
    first, second = (
        sc.MeanCombiner([("trees", sc.PooledTreesForecaster())], cv=cv, pooling="panel")
        .fit(one, fh=2)
        .backtest()
        .query("id == 'ended'")["trees"]
        for one in (y, y.mul(np.where(is_later, 1.2, 1), axis=0))
    )
    assert first.notna().all() and len(first)
    assert_array_equal(first, second)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(30, 80), min_size=1, max_size=12))
def test_a_few_fits_come_before_all_origins(lengths):
    series = read_panel(pd.concat({k: days(n) for k, n in enumerate(lengths)}).to_frame(), None)
    dates = fit_dates(series, [np.arange(n - 10, n) for n in lengths], np.array([4, 12, 20]))
    assert len(dates) <= 4 and dates[0] <= series[np.argmin(lengths)].ticks[-11]
    if len(set(lengths)) == 1:
        assert_array_equal(dates, series[0].ticks[[-13, -5]])


def test_no_origin_of_a_long_horizon_has_the_intervals_of_a_random_walk():
    y = days(400) * 0 + 100 + noise(400)
    rows = sc.MeanCombiner([sc.ARForecaster(0)]).fit(y, fh=60).backtest([0.1, 0.9])
    widths = (rows[0.9] - rows[0.1]).groupby(rows["origin"]).median()
    assert widths.between(0.6 * 2.56, 1.6 * 2.56).all()
