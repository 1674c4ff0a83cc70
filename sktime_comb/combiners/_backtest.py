"""Forecasts that the members made, or would have made, in the past."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._engine.fallbacks import gathering, report
from sktime_comb._engine.fits import Fit, Results, in_sample_steps
from sktime_comb._engine.run import Failed, Run
from sktime_comb._history import Panel, Series, index_of
from sktime_comb._numeric import Array
from sktime_comb.combiners._folds import Fold
from sktime_comb.combiners._member import Member
from sktime_comb.exceptions import ShortSeriesWarning

#: The first failure of each (series, member), by position.
Faults = dict[tuple[int, int], Failed]


@dataclass(frozen=True, eq=False)
class Backtest:
    """Rows sorted by series, origin and step."""

    series: Array
    start: Array
    #: The position after the last value seen.
    origin: Array
    step: Array
    actual: Array
    #: Shape (rows, members); NaN where a member gave none.
    forecasts: Array

    def __len__(self) -> int:
        return len(self.step)

    @property
    def target(self) -> Array:
        """The position that each row forecasts."""
        return self.origin + self.step - 1

    def take(self, rows: Any) -> "Backtest":
        """Some of the rows."""
        return Backtest(*(getattr(self, field.name)[rows] for field in fields(self)))

    def rows_of(self, series: int) -> slice:
        """Where one series' rows are."""
        return slice(*np.searchsorted(self.series, [series, series + 1]))

    def table(self, panel: Panel, names: list[str]) -> pd.DataFrame:
        """The tidy form that users see."""
        origins = [s.ticks[self.origin[self.rows_of(i)] - 1] for i, s in enumerate(panel)]
        index, levels = index_of(panel, origins), panel[0].labels.levels
        keys = ["series"] if levels == (None,) else [f"level_{i}" for i in range(len(levels))]
        keys = [key if level is None else level for key, level in zip(keys, levels, strict=True)]  # type: ignore[misc]
        labels = index.to_frame(index=False, name=[*keys, "origin"] if keys else "origin")
        forecasts = pd.DataFrame(self.forecasts, columns=names)
        return pd.concat([labels.assign(step=self.step, actual=self.actual), forecasts], axis=1)


def _empty_rows(panel: Panel, folds: list[list[Fold]], n_members: int) -> Backtest:
    flat = np.array([(i, *fold) for i, own in enumerate(folds) for fold in own], int).reshape(-1, 4)
    series, start, origin = np.repeat(flat[:, :3], flat[:, 3], axis=0).T
    step = np.arange(len(series)) + 1 - np.repeat(np.cumsum(flat[:, 3]) - flat[:, 3], flat[:, 3])
    offsets = np.cumsum([0, *map(len, panel)])
    actual = np.concatenate([s.y for s in panel])[offsets[series] + origin + step - 1]
    return Backtest(series, start, origin, step, actual, np.full((len(step), n_members), np.nan))


def _forecast_fold(member: Member, panel: Panel, folds: list[Fold], run: Run) -> Results:
    """One fit and one forecast, of series that were cut at their origins."""
    steps = [np.arange(1, fold.n_steps + 1) for fold in folds]
    with gathering() as fallbacks:
        results = member.predict(member.learn(panel, steps, run), panel, steps, run)
    for category, message in fallbacks:
        # A nested combiner's short windows are to be expected, and say nothing of the series.
        if category is not ShortSeriesWarning:
            report(category, f"In a backtest fold of {member.name!r}: {message}")
    return results


def _reusable(
    panel: Panel, earlier: tuple[Panel, Backtest] | None
) -> dict[tuple[int, Fold], Array]:
    """Folds of an earlier backtest whose data has not changed since."""
    if earlier is None or not len(earlier[1]):
        return {}
    rows = earlier[1]
    unchanged = [now.continues(then) for now, then in zip(panel, earlier[0], strict=True)]
    firsts = np.flatnonzero(rows.step == 1)
    return {
        (rows.series[i], Fold(rows.start[i], rows.origin[i], len(values))): values
        for i, values in zip(firsts, np.split(rows.forecasts, firsts[1:]), strict=True)
        if unchanged[rows.series[i]]
    }


def run_backtest(
    members: list[Member],
    panel: Panel,
    folds: list[list[Fold]],
    active: Array,
    run: Run,
    earlier: tuple[Panel, Backtest] | None = None,
) -> tuple[Backtest, Faults]:
    """Fit each member once per fold, on the series where it is `active`."""
    rows = _empty_rows(panel, folds, len(members))
    tasks = [(i, fold) for i, own in enumerate(folds) for fold in own]
    cuts: list[Series] = [panel[i].cut(*fold) for i, fold in tasks]
    ages = np.array([age for own in folds for age in range(len(own))[::-1]], dtype=int)
    places = np.split(rows.forecasts, np.flatnonzero(rows.step == 1)[1:])
    known = _reusable(panel, earlier)
    faults: Faults = {}
    for j, member in enumerate(members):
        if member.is_pooled and len(panel) > 1:
            # The whole panel at once, each series cut so many folds before its own end.
            groups = [np.flatnonzero(ages == age).tolist() for age in np.unique(ages)[::-1]]
            groups *= bool(active[:, j].any())
        else:
            groups = []
            for t, task in enumerate(tasks):
                if task in known and np.isfinite(known[task][:, j]).all():
                    places[t][:, j] = known[task][:, j]
                elif active[task[0], j]:
                    groups.append([t])
        # A pooled member spreads its own work, if the few folds cannot fill the workers.
        outer, inner = (run.serial, run.silent) if member.is_pooled else (run, run.inner)
        jobs = [(member, [cuts[t] for t in g], [tasks[t][1] for t in g], inner) for g in groups]
        results = outer.named(f"backtest {member.name}").map(_forecast_fold, jobs)
        for group, values in zip(groups, results, strict=True):
            for t, value in zip(group, values, strict=True):
                if isinstance(value, Failed):
                    faults.setdefault((tasks[t][0], j), value)
                else:
                    places[t][:, j] = value
    return rows, faults


def fitted_values(
    members: list[Member], fits: list[Fit], panel: Panel, run: Run
) -> tuple[Backtest, Faults]:
    """One-step fitted values as a backtest, from the row where every member has warmed up."""
    folds = [[Fold(0, origin, 1) for origin in range(1, len(series))] for series in panel]
    rows = _empty_rows(panel, folds, len(members))
    is_warm = np.ones(len(rows), dtype=bool)
    faults: Faults = {}
    for j, (member, fit) in enumerate(zip(members, fits, strict=True)):
        for i, values in enumerate(member.predict(fit, panel, in_sample_steps(panel), run)):
            if isinstance(values, Failed):
                faults[i, j] = values
            elif np.isfinite(values).any():
                rows.forecasts[rows.rows_of(i), j] = values[1:]
                is_warm[rows.rows_of(i)] &= np.logical_or.accumulate(np.isfinite(values[1:]))
            elif run.tolerant:
                faults[i, j] = Failed("It has no finite fitted values.")
            else:
                raise ValueError(f"Member {member.name!r} has no fitted values. Use cv=None.")
    return rows.take(is_warm), faults
