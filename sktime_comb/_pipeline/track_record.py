"""What a combiner forecast at the cutoffs that frozen updates have left behind.

The update that leaves a cutoff forecasts from it. Steps whose X has not come yet must wait, so such
a cutoff stays open, and is forecast from once more when all of its X is there.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._data import History, Panel
from sktime_comb._data.history import gathered
from sktime_comb._fallbacks import gathering
from sktime_comb._forecast import NO_LEVELS, Request, Task, horizon_of
from sktime_comb._numeric import Array, renumbered
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._saving import saved

#: The columns of a record's forecasts are the point, these two quantiles, and then the members.
INTERVAL = np.array([0.1, 0.9])
FIRST_MEMBER = 1 + len(INTERVAL)
#: A series keeps its latest origins: as many as have so many rows, but no fewer than so many.
_ROWS_PER_SERIES, _FEWEST_ORIGINS = 2000, 30


def _with_recorded_steps(tasks: list[Task]) -> list[Task]:
    """Those of `fit`, or else the first."""
    ahead = [task.steps[task.steps > 0] for task in tasks]
    pairs = zip(tasks, ahead, strict=True)
    return [replace(task, steps=steps if len(steps) else np.ones(1, int)) for task, steps in pairs]


def _with_X(steps: Array, series: History, origin: int) -> Array:
    """Those of the steps up to which X is there. A hole in its past will never be filled."""
    X = series.X
    if X is None or not X.schema.having("known", "forecast").any():
        return steps
    future = X.take(slice(len(series), origin + steps[-1]))
    is_there = future.is_given & ~np.isnan(future.values[:, X.schema.having("known")]).any(axis=1)
    return steps[steps <= len(series) - origin + np.append(is_there, False).argmin()]


@saved("open cutoff")
class _Cutoff(NamedTuple):
    #: The length of each series that the panel had then.
    ends: Array
    #: Which of them the next update extended.
    is_asked: Array
    #: By position: the values as they were then, of the series that have been revised since.
    unrevised: dict[int, Array]

    def after(self, revised: dict[int, Array], lengths: Array) -> "_Cutoff":
        """Once these values have been replaced, and the series have these lengths."""
        is_left_behind = self.ends < lengths[: len(self.ends)]
        return _Cutoff(self.ends, self.is_asked & is_left_behind, revised | self.unrevised)

    def take(self, kept: Array) -> "_Cutoff":
        kept = kept[kept < len(self.ends)]
        return _Cutoff(self.ends[kept], self.is_asked[kept], renumbered(self.unrevised, kept))

    def steps(self, panel: Panel, tasks: list[Task]) -> list[Array]:
        """For each series, those that can be forecast by now."""
        return [
            _with_X(tasks[i].steps, panel[i], end) if self.is_asked[i] else tasks[i].steps[:0]
            for i, end in enumerate(self.ends.tolist())
        ]

    def is_over(self, panel: Panel, tasks: list[Task]) -> bool:
        """Whether all of its X is there, or a series that lacks some seems to have ended."""
        age = max(len(panel[i]) - end for i, end in enumerate(self.ends.tolist()))
        steps = self.steps(panel, tasks)
        is_complete = all(
            len(steps[i]) == len(tasks[i].steps) for i in np.flatnonzero(self.is_asked)
        )
        return is_complete or age >= 2 * horizon_of(tasks)

    def _panel_then(self, panel: Panel, horizon: int) -> Panel:
        then = [
            s.cut(0, min(end, len(s)), horizon) for s, end in zip(panel, self.ends, strict=False)
        ]
        for i, y in self.unrevised.items():
            if i < len(then) and self.is_asked[i]:
                then[i] = replace(then[i], y=y[: len(then[i])])
        return then

    def rows(
        self, fit: PipelineFit, panel: Panel, tasks: list[Task], run: Run, must_rewind: bool
    ) -> Backtest:
        """Its forecasts. `fit` is as it was at this cutoff, unless it `must_rewind`."""
        horizon, n_series = horizon_of(tasks), len(self.ends)
        then = self._panel_then(panel, horizon)
        request = Request.ahead(then, self.steps(panel, tasks), tasks[:n_series])
        ready = [s.ready_for(horizon).with_stand_in_X(horizon) for s in then]

        def forecasts(levels: Array) -> Array:
            old = fit
            if must_rewind:
                old = fit.take(np.arange(n_series)) if n_series < len(panel) else fit
                old = old.advance(then, run)
            table = np.full((len(request), FIRST_MEMBER), np.nan)
            found = old.forecast(ready, replace(request, levels=levels), run)
            table[:, : 1 + len(levels)] = found.columns
            return np.hstack([table, old.member_points(ready, request, run)])

        table = np.full((len(request), FIRST_MEMBER), np.nan)
        for levels in (INTERVAL, NO_LEVELS) if len(request) else ():
            # What would have been an error or a warning in `predict` is none in an update.
            with gathering(), suppress(Exception):
                table = forecasts(levels)
                break
        return Backtest(request.series, request.origin, request.step, table[:, 0], table)


def _merged(parts: list[Backtest], panel: Panel) -> Backtest:
    """In order, and with the outcomes as they are now. Of two like rows the later counts."""
    width = max(rows.forecasts.shape[1] for rows in parts)
    rows = reduce(Backtest.add_series, [rows.widened(width) for rows in parts])
    order = np.lexsort((rows.step, rows.origin, rows.series))
    keys = np.column_stack([rows.series, rows.origin, rows.step])[order]
    lengths = np.array(list(map(len, panel)))
    is_latest = np.diff(keys, axis=0, append=-1).any(axis=1)
    # A rewind forgets the cutoffs that came later.
    rows = rows.take(order[is_latest & (keys[:, 1] < lengths[keys[:, 0]])])
    is_known = rows.target < lengths[rows.series]
    values = gathered([series.y for series in panel], rows.series, is_known * rows.target)
    return replace(rows, actual=np.where(is_known, values, np.nan))


def _trimmed(rows: Backtest, panel: Panel, tasks: list[Task]) -> Backtest:
    """Without the oldest origins, unless some of their outcomes are still to come."""
    number: Array = np.cumsum(np.diff([rows.series, rows.origin], prepend=-1).any(axis=0))
    n_later = number[rows.series.searchsorted(rows.series, "right") - 1] - number
    most = np.array([max(_ROWS_PER_SERIES // len(task.steps), _FEWEST_ORIGINS) for task in tasks])
    waiting = np.array([len(s) - task.steps[-1] for s, task in zip(panel, tasks, strict=True)])
    return rows.take((n_later < most[rows.series]) | (rows.origin >= waiting[rows.series]))


@saved("track record")
@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Its positions are those of the user's panel. A forecast that failed is NaN."""

    rows: Backtest
    open_cutoffs: tuple[_Cutoff, ...] = ()

    @classmethod
    def empty(cls) -> "TrackRecord":
        """As after a fit."""
        nothing = np.empty(0, dtype=int)
        return cls(Backtest(nothing, nothing, nothing, np.empty(0), np.empty((0, FIRST_MEMBER))))

    def followed(
        self,
        old_fit: PipelineFit,
        before: Panel,
        fit: PipelineFit,
        panel: Panel,
        tasks: list[Task],
        run: Run,
    ) -> "TrackRecord":
        """After a frozen update or a revision, which led from `old_fit` and `before` to these."""
        tasks, lengths = _with_recorded_steps(tasks), np.array(list(map(len, panel)))
        revised = {
            i: old.y
            for i, (old, new) in enumerate(zip(before, panel, strict=False))
            if not np.array_equal(old.y[: len(new)], new.y[: len(old)], equal_nan=True)
        }
        latest = _Cutoff(np.array(list(map(len, before))), np.ones(len(before), dtype=bool), {})
        cutoffs = [cutoff.after(revised, lengths) for cutoff in (*self.open_cutoffs, latest)]
        parts, still_open = [self.rows], []
        for cutoff in filter(lambda cutoff: cutoff.is_asked.any(), cutoffs):
            is_over = cutoff.is_over(panel, tasks)
            if cutoff is cutoffs[-1]:
                parts.append(cutoff.rows(old_fit, panel, tasks, run, must_rewind=False))
            elif is_over:
                parts.append(cutoff.rows(fit, panel, tasks, run, must_rewind=True))
            if not is_over:
                still_open.append(cutoff)
        return TrackRecord(_trimmed(_merged(parts, panel), panel, tasks), tuple(still_open))

    def take(self, kept: Array) -> "TrackRecord":
        """For the series at these increasing positions."""
        cutoffs = [cutoff.take(kept) for cutoff in self.open_cutoffs]
        still_open = tuple(cutoff for cutoff in cutoffs if cutoff.is_asked.any())
        return TrackRecord(self.rows.of_series(kept), still_open)

    def up_to_now(self, fit: PipelineFit, panel: Panel, tasks: list[Task], run: Run) -> Backtest:
        """All rows whose time has come, those of the open cutoffs included."""
        tasks = _with_recorded_steps(tasks)
        late = [one.rows(fit, panel, tasks, run, must_rewind=True) for one in self.open_cutoffs]
        rows = _merged([*late, self.rows], panel)
        return rows.take(rows.target < np.array(list(map(len, panel)))[rows.series])
