"""What AutoCombiner decides about each series for all its members: seasons, and mean or median."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sktime_comb._base import Run
from sktime_comb._combination.training import Training
from sktime_comb._data import History, Panel
from sktime_comb._effects.of_X import seasons_after_X
from sktime_comb._forecast import Task
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.finding import COMMON_SEASONS, Periods, has_two_cycles
from sktime_comb._seasons.info import is_sparse


def _settled(series: History, sp: Periods) -> History:
    """The series less up to a sixteenth at its end, cut where most updates leave it the same.

    A decision that hangs in the balance then flips seldom, and a backtest stays fit for reuse.
    """
    n = len(series)
    end = n - n % 2 ** (n.bit_length() - 5) if n >= 64 else n
    candidates = (*COMMON_SEASONS, *calendar_seasons(series.clock)) if sp is None else np.ravel(sp)
    end = max([end, *(2 * int(period) for period in candidates if has_two_cycles(series, period))])
    return series.cut(0, end, horizon=0) if end < n else series


def with_seasons(
    panel: Panel, tasks: list[Task], sp: Periods, earlier: Training | None, run: Run
) -> list[Task]:
    """A settled part is not tested again if an update has left it as it was in `earlier`."""
    settled, found = [_settled(series, sp) for series in panel], {}
    for i, (before, task) in enumerate(
        zip(earlier.panel, earlier.tasks, strict=True) if earlier else ()
    ):
        now, then = settled[i], _settled(before, sp)
        is_same = (len(now), now.clock) == (len(then), then.clock) and now.continues(then)
        if is_same and task.seasons is not None:
            found[i] = task.seasons
    unknown = [i for i in range(len(panel)) if i not in found]
    tested = run.named("seasons").map(seasons_after_X, [(settled[i], sp) for i in unknown])
    found.update(zip(unknown, tested, strict=True))
    return [replace(task, seasons=found[i]) for i, task in enumerate(tasks)]


def with_points(panel: Panel, tasks: list[Task], sp: Periods, point: str) -> list[Task]:
    """With point="auto", a series gets the mean if it is sparse or an outer combiner wants that."""

    def wants_mean(series: History, task: Task) -> bool:
        if point != "auto":
            return point == "mean"
        # Medians of intermittent demand would leave much of the total out.
        return task.wants_mean or is_sparse(_settled(series, sp).y)

    pairs = zip(panel, tasks, strict=True)
    return [replace(task, wants_mean=wants_mean(series, task)) for series, task in pairs]


def described(tasks: list[Task], has_seasons: bool) -> list[str]:
    """Lines for `summary`."""
    lines = []
    if has_seasons:
        counts = Counter(" and ".join(map(str, task.seasons or ["none"])) for task in tasks)
        several = ", ".join(f"{text} in {n} series" for text, n in counts.most_common(5))
        lines.append(f"Season: {next(iter(counts))}" if len(counts) == 1 else f"Seasons: {several}")
    if n_means := sum(task.wants_mean for task in tasks):
        lines.append(f"Point forecasts: means for {n_means} of {len(tasks)} series")
    return lines
