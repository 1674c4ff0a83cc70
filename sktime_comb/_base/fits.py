"""What a forecaster has learned, apart from the data it is applied to.

A fit is never changed, and takes the history as an argument. So advancing with frozen
parameters, rewinding and rolling back need no code of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import gathering
from sktime_comb._forecast import Failure, Forecast, Request, Task
from sktime_comb._forecast.distribution import TABLE_LEVELS
from sktime_comb._forecast.failures import failures_in
from sktime_comb._joint.of_models import implied_dependence
from sktime_comb._joint.paths import Dependence, Joint
from sktime_comb._numeric import Array, pick, renumbered
from sktime_comb._saving import saved


class Fit:
    """Learned from a panel, and applied to the same series in the same order."""

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        """Answer `request`, with parameters frozen. The fit has been advanced to `panel`."""
        raise NotImplementedError

    def advance(self, panel: Panel, run: Run) -> "Fit":
        """The fit to use with the updated `panel`, with parameters frozen.

        Advancing to wrong data and then to the right data must equal advancing to that at once.
        """
        return self

    def take(self, kept: Array) -> "Fit":
        """For the panel of the series at these increasing positions. It must then be advanced.

        It holds nothing of the others but what they taught the parameters that all share.
        """
        raise NotImplementedError

    def failures(self) -> dict[int, Failure]:
        """The series, by position, that have no forecast to give."""
        return {}

    def dependence(self, panel: Panel, request: Request, run: Run) -> Dependence:
        """How the errors of a request from the ends of the series go together."""

        def points(data: Panel, rows: Request) -> Array:
            # These forecasts are not the user's, and nor are their fallbacks.
            with gathering():
                fit = self if data is panel else self.advance(data, run)
                return fit.forecast(data, rows, run).point

        return implied_dependence(points, panel, request)

    def joint(self, panel: Panel, request: Request, run: Run) -> Joint:
        """The distribution of all the rows of a request from the ends of the series."""

        def quantiles(rows: Array) -> Array:
            part = replace(request.take(rows), levels=TABLE_LEVELS)
            forecast = self.forecast(panel, part, run)
            forecast.raise_failure(panel, part)
            return forecast.quantiles

        return Joint(panel, request, self.dependence(panel, request, run), quantiles)


class SimulatingFit(Fit):
    """The fit of one series by a model that has paths of its own."""

    def simulate(self, series: History, shocks: Array) -> Array:
        """Paths from the end of the series, by step and path, for such standard normal shocks."""
        raise NotImplementedError


def origin_by_origin(fit: Fit, panel: Panel, request: Request, run: Run) -> Forecast:
    """For a fit that forecasts only from the ends: advance it to each origin in turn."""
    origins = [np.unique(request.origin[request.rows_of(i)]) for i in range(len(panel))]
    forecast = Forecast.blank(request)
    for back in range(max(map(len, origins)), 0, -1):
        # A series with fewer origins waits at its first, and one with none at its end.
        ends = [
            int(seen[-min(back, len(seen))]) if len(seen) else len(series)
            for series, seen in zip(panel, origins, strict=True)
        ]
        is_due = np.array([len(seen) >= back for seen in origins])
        rows = is_due[request.series] & (request.origin == np.array(ends)[request.series])
        known = [series.cut(0, end) for series, end in zip(panel, ends, strict=True)]
        part = fit.advance(known, run).forecast(known, request.take(rows), run)
        forecast.put(rows, part)
        forecast.failures.update(part.failures)
    return forecast


def _on_series(function: Callable[..., Any], series: History, run: Run, *arguments: Any) -> Any:
    try:
        return run.attempt(function, [series], *arguments, run)
    except Exception as error:
        if series.key:
            error.add_note(f"This happened{series.where}.")
        raise


@saved("local fit")
@dataclass(frozen=True, eq=False)
class LocalFit(Fit):
    """A separate fit for each series, which it sees as a panel of one."""

    parts: list[Fit | Failure]
    #: Whether using a part takes longer than sending it to a worker does.
    is_slow: bool = False
    #: The series whose part could not follow the latest update. It is kept for a correction.
    halts: dict[int, Failure] = field(default_factory=dict)

    @classmethod
    def learn(
        cls,
        learn_alone: Callable[[Panel, Task, Run], Fit],
        panel: Panel,
        tasks: list[Task],
        run: Run,
        is_slow: bool = False,
    ) -> "LocalFit":
        """Apply `learn_alone` to each series and its task."""
        inner = run.inner
        jobs = [(learn_alone, s, inner, task) for s, task in zip(panel, tasks, strict=True)]
        return cls(run.map(_on_series, jobs), is_slow)

    def add_series(self, more: "LocalFit") -> "LocalFit":
        """The fit of a panel that has the series of `more` at its end."""
        return replace(self, parts=self.parts + more.parts)

    def take(self, kept: Array) -> "LocalFit":
        return LocalFit(pick(self.parts, kept), self.is_slow, renumbered(self.halts, kept))

    def _each(self, jobs: list[tuple[Any, ...]], run: Run) -> list[Any]:
        return (run if self.is_slow else run.inner).map(_on_series, jobs)

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        forecast, inner = Forecast.blank(request, self.failures()), run.inner
        parts: list[Any] = self.parts
        asked = {i: rows for i, rows in request.by_series() if i not in forecast.failures}
        jobs = [
            (parts[i].forecast, panel[i], inner, request.narrowed(np.array([i]), rows))
            for i, rows in asked.items()
        ]
        for (i, rows), answer in zip(asked.items(), self._each(jobs, run), strict=True):
            if isinstance(answer, Failure):
                forecast.failures[i] = answer
            else:
                forecast.put(rows, answer)
        return forecast

    def advance(self, panel: Panel, run: Run) -> "LocalFit":
        fits = {i: part for i, part in enumerate(self.parts) if isinstance(part, Fit)}
        jobs = [(fit.advance, panel[i], run.inner) for i, fit in fits.items()]
        advanced = dict(zip(fits, self._each(jobs, run), strict=True))
        halts = failures_in(advanced)
        parts = [part if i in halts else advanced.get(i, part) for i, part in enumerate(self.parts)]
        return LocalFit(parts, self.is_slow, halts)

    def failures(self) -> dict[int, Failure]:
        return failures_in(self.parts) | self.halts

    def joint(self, panel: Panel, request: Request, run: Run) -> Joint:
        joint = super().joint(panel, request, run)
        parts = [part for part in self.parts if isinstance(part, SimulatingFit)]
        if len(parts) < len(panel):
            return joint
        return replace(joint, simulate=lambda i, shocks: parts[i].simulate(panel[i], shocks))


@saved("no fit")
@dataclass(frozen=True, eq=False)
class NoFit(Fit):
    """Stands in where fitting failed for a whole panel at once."""

    failure: Failure
    n_series: int

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        return Forecast.blank(request, self.failures())

    def take(self, kept: Array) -> "NoFit":
        return NoFit(self.failure, len(kept))

    def failures(self) -> dict[int, Failure]:
        return dict.fromkeys(range(self.n_series), self.failure)
