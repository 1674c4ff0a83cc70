"""A combiner keeps a record of its live forecasts, and warns when they have become worse."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._base.updating import is_tracking
from sktime_comb._cache import cached
from sktime_comb._data import Panel
from sktime_comb._data.writing import index_of
from sktime_comb._fallbacks import gathering, report
from sktime_comb._forecast import NO_LEVELS, Failure
from sktime_comb._numeric import Array
from sktime_comb._pipeline.backtest import finished
from sktime_comb._pipeline.track_record import FIRST_MEMBER, INTERVAL, TrackRecord
from sktime_comb._report.live import latest_forecasts, live_lines, recent, what_is_worse
from sktime_comb.combiners._results import CombinerResults
from sktime_comb.exceptions import DriftWarning


class TrackingCombiner(CombinerResults):
    """A part of BaseCombiner."""

    _config = {"track_record": True}
    #: None until a frozen update.
    _record: TrackRecord | None = None

    def _move_to(self, panel: Panel, update_params: bool) -> None:
        old_fit, before = self._learned, self._panel
        super()._move_to(panel, update_params)
        if update_params or not (is_tracking.get() and self.get_config()["track_record"]):
            self._record = None
            return
        record = self._record or TrackRecord.empty()
        with self._running() as run:
            self._record = record.followed(
                old_fit, before, self._learned, panel, self._tasks, run.aside
            )
            extended = [i for i, old in enumerate(before) if len(panel[i]) > len(old)]
            rows = self._record.rows
            self._warn_if_worse(rows.take(np.isin(rows.series, extended)), run.aside)

    def _take(self, kept: Array) -> None:
        super()._take(kept)
        self._record = self._record and self._record.take(kept)

    def _past_rows(self, run: Run, with_intervals: bool, with_events: bool) -> Backtest:
        """The backtest of the user's series, with the combination's held-out forecasts."""
        fit, combination = self._learned, self._combination()

        def held_out() -> Backtest:
            if with_intervals:
                key = "intervals", combination.active.tobytes()
                compute = partial(combination.held_out_forecast, INTERVAL, run)
                return cached(combination.weights, key, compute)
            _, _, rows, point = combination.held_out(combination.horizon, run)
            return replace(rows, forecasts=point[:, None])

        # A backtest that fails leaves nothing to compare with, and must not stop an update.
        with gathering():
            rows = run.attempt(held_out)
        if isinstance(rows, Failure):
            return TrackRecord.empty().rows
        rows = rows if with_events else rows.take(np.isfinite(rows.actual))
        levels = INTERVAL if with_intervals else NO_LEVELS
        return finished(fit, fit.whole(self._panel), rows, levels).of_series(fit.places)

    def _warn_if_worse(self, rows: Backtest, run: Run) -> None:
        rows = recent(latest_forecasts(rows), self._panel, self._combination().horizon)
        # One typo in the backtest would excuse any errors, so the alarm goes by ordinary times.
        past_rows = partial(self._past_rows, run, with_events=False)
        if fault := what_is_worse(rows, past_rows, self._panel):
            report(
                DriftWarning,
                f"Recent forecasts {fault}, and are clearly worse than in the backtest. See "
                "summary() and track_record(). If the data is right, learn again: pass "
                "update_params=True to the next update.",
            )

    def track_record(self) -> pd.DataFrame:
        """What was forecast at each cutoff that a frozen update has left behind, and what happened.

        It has the steps of `fh` in `fit`, whether or not `predict` was called, and starts anew
        whenever the combiner learns again. Each forecast is from y as it was then, and from X as
        it came with the updates. A series keeps its latest 2,000 rows, or 30 origins if that is
        more. ``set_config(track_record=False)`` keeps no record, and makes updates quicker.

        Returns
        -------
        DataFrame
            A row for each forecast whose time has come: the keys of the series, ``origin`` (the
            last time seen), ``step``, ``actual`` (as revised; NaN at a hole), ``forecast``, and a
            column per member.
        """
        names, rows = ["forecast", *self._combination().settings.names], self._recorded_rows()
        without_intervals = np.delete(rows.forecasts, slice(1, FIRST_MEMBER), axis=1)
        return replace(rows, forecasts=without_intervals).table(self._panel, names)

    def _record_by_time(self) -> tuple[pd.Series, pd.DataFrame]:
        """For a plot: each row's step; and its outcome and forecasts, under the time of that."""
        names, rows = self._combination().settings.names, self._recorded_rows()
        targets = rows.target
        ticks = [series.ticks[targets[rows.rows_of(i)]] for i, series in enumerate(self._panel)]
        index, table = index_of(self._panel, ticks), np.column_stack([rows.actual, rows.forecasts])
        columns = ["actual", "forecast", *INTERVAL, *names]
        return pd.Series(rows.step, index), pd.DataFrame(table, index, columns)

    def _recorded_rows(self) -> Backtest:
        fit, record = self._combination(), self._record or TrackRecord.empty()
        with self._running() as run:
            rows = record.up_to_now(self._learned, self._panel, self._tasks, run.aside)
        return rows.widened(FIRST_MEMBER + len(fit.members))

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        if self._record is None or not len(rows := latest_forecasts(self._record.rows)):
            return lines
        with self._running() as run:
            past = self._past_rows(run.aside, with_intervals=True, with_events=True)
        return lines + live_lines(rows, past, self._panel, self._combination().horizon)
