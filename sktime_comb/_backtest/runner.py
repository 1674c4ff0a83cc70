"""Run the members over the folds."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._backtest.folds import Fold
from sktime_comb._backtest.table import Backtest, empty_rows
from sktime_comb._base.failures import Failure, MemberFailures
from sktime_comb._base.fits import Results, in_sample_steps
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._fallbacks import gathering, report
from sktime_comb._members.member import Member, MemberFit
from sktime_comb._numeric import Array
from sktime_comb.exceptions import ShortSeriesWarning


@dataclass(frozen=True, eq=False)
class EarlierBacktest:
    """A backtest from before an update, whose unchanged folds need not be run again."""

    members: list[Member]
    panel: Panel
    rows: Backtest

    def forecasts_of(self, member: Member, panel: Panel) -> dict[tuple[int, Fold], Array]:
        """By series and fold, what an equal member forecast from data that has not changed."""
        columns = [j for j, earlier in enumerate(self.members) if member.is_same_as(earlier)]
        if not columns or not len(self.rows):
            return {}
        rows = self.rows
        unchanged = [now.continues(then) for now, then in zip(panel, self.panel, strict=False)]
        firsts = np.flatnonzero(rows.step == 1)
        by_fold = np.split(rows.forecasts[:, columns[0]], firsts[1:])
        return {
            (rows.series[i], Fold(rows.start[i], rows.origin[i], len(values))): values
            for i, values in zip(firsts, by_fold, strict=True)
            if unchanged[rows.series[i]] and np.isfinite(values).all()
        }


def _forecast_fold(member: Member, panel: Panel, folds: list[Fold], run: Run) -> Results:
    """One fit and one forecast, of series that were cut at their origins."""
    steps = [np.arange(1, fold.n_steps + 1) for fold in folds]
    with gathering() as fallbacks:
        results = member.learn(panel, steps, run).predict(panel, steps, run)
    for category, message in fallbacks:
        # A nested combiner's short windows are to be expected, and say nothing of the series.
        if category is not ShortSeriesWarning:
            report(category, f"In a backtest fold of {member.name!r}: {message}")
    return list(results.values())


def run_backtest(
    members: list[Member],
    panel: Panel,
    folds: list[list[Fold]],
    active: Array,
    run: Run,
    earlier: EarlierBacktest | None = None,
) -> tuple[Backtest, MemberFailures]:
    """Fit each member once per fold, on the series where it is `active`."""
    rows = empty_rows(panel, folds, len(members))
    tasks = [(i, fold) for i, series_folds in enumerate(folds) for fold in series_folds]
    cuts = [panel[i].cut(*fold) for i, fold in tasks]
    ages = [age for series_folds in folds for age in reversed(range(len(series_folds)))]
    places = np.split(rows.forecasts, np.flatnonzero(rows.step == 1)[1:])
    failures: MemberFailures = [{} for _ in members]
    for j, member in enumerate(members):
        together = member.is_pooled and len(panel) > 1
        known = earlier.forecasts_of(member, panel) if earlier and not together else {}
        groups: dict[int, list[int]] = {}
        for t, task in enumerate(tasks):
            if task in known:
                places[t][:, j] = known[task]
            elif active[task[0], j]:
                # A pooled member gets the panel whole, each series cut so many folds from its end.
                groups.setdefault(-ages[t] if together else t, []).append(t)
        ordered = [groups[key] for key in sorted(groups)]
        # A pooled member spreads its own work, if the few folds cannot fill the workers.
        outer, inner = (run.serial, run.silent) if member.is_pooled else (run, run.inner)
        jobs = [(member, [cuts[t] for t in g], [tasks[t][1] for t in g], inner) for g in ordered]
        results = outer.named(f"backtest {member.name}").map(_forecast_fold, jobs)
        for group, values in zip(ordered, results, strict=True):
            for t, value in zip(group, values, strict=True):
                if isinstance(value, Failure):
                    failures[j].setdefault(tasks[t][0], value)
                else:
                    places[t][:, j] = value
    return rows, failures


def fitted_values(
    members: list[MemberFit], panel: Panel, run: Run
) -> tuple[Backtest, MemberFailures]:
    """One-step fitted values as a backtest, from the row where every member has warmed up."""
    folds = [[Fold(0, origin, 1) for origin in range(1, len(series))] for series in panel]
    rows = empty_rows(panel, folds, len(members))
    is_warm = np.ones(len(rows), dtype=bool)
    failures: MemberFailures = [{} for _ in members]
    for j, fit in enumerate(members):
        for i, values in fit.predict(panel, in_sample_steps(panel), run).items():
            if isinstance(values, Failure):
                failures[j][i] = values
            elif np.isfinite(values).any():
                rows.forecasts[rows.rows_of(i), j] = values[1:]
                is_warm[rows.rows_of(i)] &= np.logical_or.accumulate(np.isfinite(values[1:]))
            elif run.tolerant:
                failures[j][i] = Failure.of("It has no finite fitted values.")
            else:
                raise ValueError(f"Member {fit.member.name!r} has no fitted values. Use cv=None.")
    return rows.take(is_warm), failures
