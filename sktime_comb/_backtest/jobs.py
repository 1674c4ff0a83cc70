"""The work of a backtest that goes to a worker in one piece: fit a member, and forecast from it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.folds import Folds
from sktime_comb._backtest.plan import Job
from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._data import History
from sktime_comb._fallbacks import gathering, report
from sktime_comb._forecast import Failure, Request, Task
from sktime_comb._forecast.request import steps_through
from sktime_comb._members.member import Member, MemberFit
from sktime_comb._numeric import Array
from sktime_comb.exceptions import ExtrapolationWarning, ShortSeriesWarning, WeakForecastWarning

#: A frozen member is not trained on a window with fewer values. That series joins it later.
_FEWEST_TRAINING_POINTS = 4
# Early windows are short, and lack values that come later. That says nothing of the series.
_EXPECTED_IN_FOLDS = (ShortSeriesWarning, ExtrapolationWarning, WeakForecastWarning)


class Outcome(NamedTuple):
    """What a job gave, by the position of the series in the panel."""

    #: A row for each step of each fold served: the point, then the quantiles.
    tables: dict[int, Array]
    failures: dict[int, Failure]
    #: None unless it was frozen, and so may serve further folds.
    fit: MemberFit | None


class Batch(NamedTuple):
    """Some jobs of one member, with all that they need of the series that they concern."""

    member: Member
    horizon: int
    levels: Array
    panel: dict[int, History]
    tasks: dict[int, Task]
    folds: dict[int, Folds]
    #: Each with its fit, if an earlier backtest has made that.
    jobs: list[tuple[Job, MemberFit | None]]

    def run(self, run: Run) -> list[Outcome]:
        """The outcome of each job."""
        with gathering() as fallbacks:
            outcomes = [self._outcome(job, fit, run) for job, fit in self.jobs]
        for category, message in fallbacks:
            if not issubclass(category, _EXPECTED_IN_FOLDS):
                report(category, f"In a backtest fold of {self.member.name!r}: {message}")
        return outcomes

    def _outcome(self, job: Job, fit: MemberFit | None, run: Run) -> Outcome:
        served, tasks, trained, late = {}, {}, {}, {}
        for (i, start, end), numbers in zip(job.windows, job.served, strict=True):
            folds = served[i] = self.folds[i].take(numbers)
            reach = self.horizon if job.is_frozen else int(folds.n_steps[0])
            tasks[i] = replace(self.tasks[i], steps=np.arange(1, reach + 1))
            cut = _shared_cut if job.is_frozen else History.cut
            window = cut(self.panel[i], start, end, reach)
            if window.n_observed >= _FEWEST_TRAINING_POINTS or not job.is_frozen:
                trained[i] = window
            elif numbers:
                late[i] = self.panel[i].cut(start, int(folds.origin[0]), reach)
        if not trained:
            return Outcome({}, {}, None)

        seen = trained | late
        panel, own_tasks = list(seen.values()), [tasks[i] for i in seen]
        fit = current = fit or self.member.learn(panel[: len(trained)], own_tasks, run)
        if job.is_frozen:
            current = fit.add_series(panel, own_tasks, np.arange(len(seen)) >= len(trained), run)
            # Cut so that not even a faulty model could see beyond the last origin.
            ends = [served[i].origin.max(initial=len(window)) for i, window in seen.items()]
            pairs = zip(seen, ends, strict=True)
            panel = [_shared_cut(self.panel[i], 0, int(end)) for i, end in pairs]
            current = current.advance(panel, run)

        request = _request([served[i] for i in seen], own_tasks, self.levels)
        forecast, positions = current.forecast(panel, request, run), list(seen)
        table = forecast.columns
        asked = dict(request.by_series())
        return Outcome(
            {positions[k]: table[rows] for k, rows in asked.items()},
            {positions[k]: failure for k, failure in forecast.failures.items() if k in asked},
            fit if job.is_frozen else None,
        )


def _shared_cut(series: History, start: int, end: int, reach: int | None = None) -> History:
    """Members that get the same object share what is found in it, such as the effects of X."""
    return cached(series, (start, end, reach), lambda: series.cut(start, end, reach))


def _request(folds: list[Folds], tasks: list[Task], levels: Array) -> Request:
    origins = [np.repeat(one.origin - one.start, one.n_steps) for one in folds]
    return Request.of(origins, [steps_through(one.n_steps) for one in folds], tasks, levels)
