"""One interface to a child forecaster, whether it is ours or not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._base import Fit, LocalFit, NoFit, PanelForecaster, Run, Traits
from sktime_comb._data import Panel
from sktime_comb._forecast import NO_LEVELS, Failure, Forecast, Request, Task
from sktime_comb._members.after_X import FitAfterX, HandedEffects
from sktime_comb._members.outside import Outside
from sktime_comb._members.pretrained import PretrainedOutside
from sktime_comb._members.stock import is_pretrained_wrapper, traits_of
from sktime_comb._members.tags import has_intervals
from sktime_comb._members.wall_clock import (
    FitOnWallClock,
    keeps_local_time,
    on_wall,
    with_own_clock,
)
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved

#: A subclass that overrides one of these methods, or its private twin, must be run through them.
_ENTRY_POINTS = ("fit", "update", "predict", "predict_quantiles", "predict_interval")


def check_forecaster(argument: str, value: Any) -> None:
    """Require an instance of an sktime forecaster, with valid arguments if it is ours."""
    if not isinstance(value, BaseForecaster):
        fix = "Use a forecaster, such as NaiveForecaster(); make_reduction wraps a regressor."
        if isinstance(value, type):
            fix = f"Pass an instance: {value.__name__}()."
        raise TypeError(f"{argument} must be an sktime forecaster; got {value!r}. {fix}")
    if isinstance(value, PanelForecaster):
        value._check_arguments()


def _is_native(kind: type) -> bool:
    methods = [*_ENTRY_POINTS, *(f"_{name}" for name in _ENTRY_POINTS)]
    return all(getattr(kind, name) is getattr(PanelForecaster, name) for name in methods)


@saved("member")
@dataclass(frozen=True, eq=False)
class Member:
    """A named forecaster. Its errors become failures, or are raised, as the run says."""

    name: str
    forecaster: Any
    #: Whether it is run on arrays, which avoids sktime's cost per call.
    is_native: bool
    #: Whether the combiner's intervals use its quantiles.
    gives_quantiles: bool
    #: The effects of X that are taken out of what it sees, and put into its forecasts. Only a
    #: native member can have any.
    handed_effects: HandedEffects = "none"
    #: Whether it sees sub-daily series by local time. Only a native member can.
    on_wall_clock: bool = False
    #: Whether it is a pretrained model, whose `fit` only takes note of the data.
    learns_nothing: bool = False
    #: Whether it sees the events and levels that mending hides. It then errs in other ways.
    sees_unmended: bool = False

    @classmethod
    def of(cls, name: str, forecaster: BaseForecaster, with_quantiles: bool = False) -> "Member":
        """Take a private copy of `forecaster`, and use its quantiles if wanted and it has any."""
        gives_quantiles = with_quantiles and has_intervals(forecaster)
        member = cls(name, forecaster.clone(), _is_native(type(forecaster)), gives_quantiles)
        return replace(member, learns_nothing=is_pretrained_wrapper(forecaster))

    @cached_property
    def traits(self) -> Traits:
        """What it is like."""
        traits = traits_of(self.forecaster)._replace(advances_quickly=self.is_native)
        if self.learns_nothing:
            return traits._replace(freezes=True, is_costly=False, is_slow=True)
        return traits

    @property
    def may_be_absent(self) -> bool:
        """Whether NaN means that it has no forecast for a row, and not that it failed."""
        return bool(self.traits.forecast_columns) or self.traits.is_plain

    def is_same_as(self, other: "Member") -> bool:
        """Whether both give the same forecasts."""
        is_alike = (self.name, self.handed_effects) == (other.name, other.handed_effects)
        return is_alike and are_equal(self.forecaster, other.forecaster)

    def attempt(self, run: Run, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function`, and name this member in any error that is raised."""
        try:
            return run.attempt(function, *arguments, run)
        except Exception as error:
            error.add_note(f"This came from the member {self.name!r}.")
            raise

    def _learn_outside(self, panel: Panel, steps: Array) -> Fit:
        learn = PretrainedOutside if self.learns_nothing else Outside.learn
        return learn(self.name, self.forecaster, panel, steps)

    def _learn_alone(self, panel: Panel, task: Task, run: Run) -> Fit:
        return self._learn_outside([replace(panel[0], key=())], task.steps)

    def picked(self, panel: Panel, series: Array) -> Panel:
        """The series at these positions, with the values that it sees."""
        picked = pick(panel, series)
        return [one.before_mending() for one in picked] if self.sees_unmended else picked

    def shown(self, panel: Panel) -> Panel:
        """What it learns from. A model that ignores X alone must not be corrected by it here."""
        if self.handed_effects != "none" or self.forecaster.get_tag("capability:exogenous"):
            return panel
        return [replace(series, X=None) if series.has_past_only else series for series in panel]

    def _learn(self, panel: Panel, tasks: list[Task], run: Run) -> Fit:
        if self.on_wall_clock and any(map(keeps_local_time, panel, tasks)):
            return FitOnWallClock(self._learn(on_wall(panel), tasks, run))
        if self.handed_effects != "none" and panel[0].X is not None:
            return FitAfterX.learn(self.forecaster, self.handed_effects, panel, tasks, run)
        if self.is_native:
            return self.forecaster._learn(self.shown(panel), tasks, run)
        if self.traits.sees_panel:
            steps = np.unique(np.concatenate([task.steps for task in tasks]))
            return self._learn_outside(panel, steps)
        return LocalFit.learn(self._learn_alone, panel, tasks, run, is_slow=True)

    def learn(
        self, panel: Panel, tasks: list[Task], run: Run, chosen: Array | None = None
    ) -> "MemberFit":
        """Fit to the series that the mask `chosen` selects, or to all."""
        series = np.arange(len(panel)) if chosen is None else np.flatnonzero(chosen)
        run = run.named(f"fit {self.name}")
        fit = self.attempt(run, self._learn, self.picked(panel, series), pick(tasks, series))
        return MemberFit(self, _as_fit(fit, len(series)), series)


@saved("member fit")
@dataclass(frozen=True, eq=False)
class MemberFit(Fit):
    """A member fitted to some series of a panel. Its forecasts of the others are NaN."""

    member: Member
    fit: Fit
    #: Positions in the panel of the series that `fit` covers, increasing.
    series: Array
    #: Why `fit` as a whole could not follow the latest update. It is kept for a correction.
    halt: Failure | None = None

    def _in_panel(self, failures: dict[int, Failure]) -> dict[int, Failure]:
        return {int(self.series[i]): failure for i, failure in failures.items()}

    def failures(self) -> dict[int, Failure]:
        if self.halt:
            return dict.fromkeys(self.series.tolist(), self.halt)
        return self._in_panel(self.fit.failures())

    def advance(self, panel: Panel, run: Run) -> "MemberFit":
        if not len(self.series):
            return self
        run = run.named(f"update {self.member.name}")
        fit = self.member.attempt(run, self.fit.advance, self.member.picked(panel, self.series))
        if isinstance(fit, Failure):
            return replace(self, halt=fit)
        return replace(self, fit=fit, halt=None)

    def take(self, kept: Array) -> "MemberFit":
        own = np.flatnonzero(np.isin(self.series, kept))
        return replace(self, fit=self.fit.take(own), series=kept.searchsorted(self.series[own]))

    def add_series(self, panel: Panel, tasks: list[Task], new: Array, run: Run) -> "MemberFit":
        """Extend to the series that the mask `new` selects, which come after those it has."""
        if not new.any():
            return self
        series = np.append(self.series, np.flatnonzero(new))
        own = self.member.picked(panel, series), pick(tasks, series)
        fit = self.member.attempt(run, self._added, *own)
        return replace(self, fit=_as_fit(fit, len(series)), series=series)

    def _added(self, panel: Panel, tasks: list[Task], run: Run) -> Fit:
        member, n_old = self.member, len(self.series)
        fit: Any = self.fit
        if isinstance(fit, FitOnWallClock):
            return FitOnWallClock(replace(self, fit=fit.fit)._added(on_wall(panel), tasks, run))
        if isinstance(fit, NoFit):
            return NoFit(fit.failure, len(panel))
        if isinstance(fit, FitAfterX):
            return fit.add_series(member.forecaster, member.handed_effects, panel, tasks, run)
        if member.is_native:
            return member.forecaster._add_series(fit, member.shown(panel), tasks, n_old, run)
        if isinstance(fit, Outside | PretrainedOutside):
            return fit.advance(panel, run)
        return fit.add_series(member._learn(panel[n_old:], tasks[n_old:], run))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        """Values that are not finite are failures. Points stand where only quantiles fail."""
        run = run.named(f"predict {self.member.name}")
        forecast = self._checked_forecast(panel, request, run)
        if forecast.failures and len(request.levels):
            rows = np.isin(request.series, list(forecast.failures))
            without_levels = replace(request.take(rows), levels=NO_LEVELS)
            points = self._checked_forecast(panel, without_levels, run)
            forecast.point[rows] = points.point
            for i in forecast.failures.keys() - points.failures.keys():
                forecast.quantile_failures[i] = forecast.failures.pop(i)
        return forecast

    def _checked_forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        forecast = Forecast.blank(request, self.failures())
        is_asked = np.zeros(len(panel), dtype=bool)
        is_asked[self.series], is_asked[list(forecast.failures)] = True, False
        rows = is_asked[request.series]
        if not rows.any():
            return forecast
        own = request.narrowed(self.series, rows)
        answer = self.member.attempt(run, self._as_mended, panel, own)
        if isinstance(answer, Failure):
            answer = Forecast.blank(own, dict.fromkeys(own.series.tolist(), answer))
        failures = self._not_finite(answer, panel, own, run) | answer.failures
        forecast.put(rows, answer)
        if failures:
            forecast.failures.update(self._in_panel(failures))
            is_failed = np.isin(request.series, list(forecast.failures))
            forecast.point[is_failed] = forecast.quantiles[is_failed] = np.nan
        return forecast

    def _as_mended(self, panel: Panel, request: Request, run: Run) -> Forecast:
        """The answer to a request of its own series, in the unit of the other members."""
        answer = self.fit.forecast(self.member.picked(panel, self.series), request, run)
        if not self.member.sees_unmended:
            return answer
        table = answer.columns
        for i, rows in request.by_series():
            if unmended := panel[self.series[i]].unmended:
                table[rows] = unmended.as_mended(table[rows], request.origin[rows, None] - 1)
        return answer.with_columns(table)

    def _not_finite(
        self, answer: Forecast, panel: Panel, request: Request, run: Run
    ) -> dict[int, Failure]:
        values = answer.columns
        # Fitted values are NaN during warm-up.
        may_be_absent = request.in_sample or self.member.may_be_absent
        is_bad = np.isinf(values) if may_be_absent else ~np.isfinite(values)
        bad = sorted(set(request.series[is_bad.any(axis=1)].tolist()) - answer.failures.keys())
        if bad and not run.tolerant:
            raise ValueError(
                f"Member {self.member.name!r} returned non-finite values"
                f"{panel[self.series[bad[0]]].where}. Check its arguments, or leave it out with "
                "on_error='warn'."
            )
        return dict.fromkeys(bad, Failure.of("It returned non-finite values."))

    def as_forecaster(self, panel: Panel, tasks: list[Task], parent: PanelForecaster) -> Any:
        """The fitted forecaster; for an outside one on a panel, a dictionary by series."""
        fit: Any = self.fit
        panel, tasks = self.member.picked(panel, self.series), pick(tasks, self.series)
        if isinstance(fit, FitOnWallClock):
            panel, fit = list(map(with_own_clock, panel)), fit.fit
        if isinstance(fit, FitAfterX):
            panel, fit = fit.as_seen(panel), fit.fit
        if self.member.is_native:
            return self.member.forecaster._fitted_copy(panel, tasks, fit, parent)
        if isinstance(fit, Outside | PretrainedOutside):
            return fit.current
        failed = fit.failures()
        models = {s.name: fit.parts[i].current for i, s in enumerate(panel) if i not in failed}
        return models if panel[0].key else models[None]


def _as_fit(result: Fit | Failure, n_series: int) -> Fit:
    return NoFit(result, n_series) if isinstance(result, Failure) else result


def _definition(estimator: Any) -> list[Any]:
    """Its arguments, and what it has learned in `pretrain`, which a clone keeps too."""
    pretrained = getattr(estimator, "get_pretrained_params", None)
    return [estimator.get_params(deep=False), pretrained(deep=False) if pretrained else {}]


def are_equal(first: Any, second: Any) -> bool:
    """Compare estimators and their arguments. sktime's own == ignores pretraining."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if hasattr(first, "get_params") and not isinstance(first, type):
        return are_equal(_definition(first), _definition(second))
    if isinstance(first, dict):
        return are_equal(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(are_equal, first, second))
    if isinstance(first, np.random.RandomState):
        return are_equal(first.get_state(), second.get_state())
    if hasattr(first, "equals"):
        return bool(first.equals(second))
    return bool(np.array_equal(first, second))
