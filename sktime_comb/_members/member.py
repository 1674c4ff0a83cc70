"""One interface to a child forecaster, whether it is ours or not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Fit, LocalFit, NoFit, Results
from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel, Steps
from sktime_comb._members.outside import Outside, OutsidePanel, OutsideSeries
from sktime_comb._members.stock import learns_across_series
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

_ENTRY_POINTS = ("fit", "_fit", "predict", "_predict", "update", "_update")


def check_forecaster(argument: str, value: Any) -> None:
    """Require an instance of an sktime forecaster, with valid arguments if it is ours."""
    if not isinstance(value, BaseForecaster):
        fix = "Use a forecaster, such as NaiveForecaster(); make_reduction wraps a regressor."
        if isinstance(value, type):
            fix = f"Pass an instance: {value.__name__}()."
        raise TypeError(f"{argument} must be an sktime forecaster; got {value!r}. {fix}")
    if isinstance(value, PanelForecaster):
        value._check_arguments()


def _is_usable(values: Array, steps: Array) -> bool:
    # Fitted values are NaN during warm-up, which is no failure.
    return bool(np.isfinite(values[steps > 0]).all() and not np.isinf(values).any())


@saved("member")
@dataclass(frozen=True, eq=False)
class Member:
    """A named forecaster. Its errors become failures, or are raised, as the run says."""

    name: str
    forecaster: Any
    #: Whether it works on arrays. A user's subclass that changes an sktime method does not.
    is_native: bool
    is_pooled: bool

    @classmethod
    def of(cls, name: str, forecaster: BaseForecaster) -> "Member":
        """Take a private copy of `forecaster`."""
        kind = type(forecaster)
        is_native = all(getattr(kind, m) is getattr(PanelForecaster, m) for m in _ENTRY_POINTS)
        return cls(name, forecaster.clone(), is_native, learns_across_series(forecaster))

    def is_same_as(self, other: "Member") -> bool:
        """Whether both give the same forecasts: they are of one class, with equal arguments."""
        return _are_equal(self.forecaster, other.forecaster)

    def attempt(self, run: Run, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function`, and name this member in any error that is raised."""
        try:
            return run.attempt(function, *arguments)
        except Exception as error:
            error.add_note(f"This came from the member {self.name!r}.")
            raise

    def _learn(self, panel: Panel, steps: Steps, run: Run) -> Fit:
        if self.is_native:
            return self.forecaster._learn(panel, steps, run)
        if self.is_pooled:
            wanted = np.unique(np.concatenate(steps))
            return OutsidePanel(Outside.learn(self.name, self.forecaster, panel, wanted))
        learn = partial(OutsideSeries.learn, self.name, self.forecaster)
        return LocalFit.learn(learn, panel, steps, run, is_slow=True)

    def learn(
        self, panel: Panel, steps: Steps, run: Run, chosen: Array | None = None
    ) -> "MemberFit":
        """Fit to the series that the mask `chosen` selects, or to all."""
        series = np.arange(len(panel)) if chosen is None else np.flatnonzero(chosen)
        run = run.named(f"fit {self.name}")
        fit = self.attempt(run, self._learn, _pick(panel, series), _pick(steps, series), run)
        return MemberFit(self, _as_fit(fit, len(series)), series)


@saved("member fit")
@dataclass(frozen=True, eq=False)
class MemberFit:
    """A member fitted to some series of a panel. Its methods take the whole panel."""

    member: Member
    fit: Fit
    #: Positions in the panel of the series that `fit` covers, increasing.
    series: Array

    def failures(self) -> dict[int, Failure]:
        """The series, by position in the panel, that it has no forecast for."""
        return {int(self.series[i]): failure for i, failure in self.fit.failures().items()}

    def advance(self, panel: Panel, run: Run) -> "MemberFit":
        """Follow new data with frozen parameters."""
        run = run.named(f"update {self.member.name}")
        fit = self.member.attempt(run, self.fit.advance, _pick(panel, self.series), run)
        return replace(self, fit=_as_fit(fit, len(self.series)))

    def with_new_series(self, panel: Panel, steps: Steps, new: Array, run: Run) -> "MemberFit":
        """Extend to the series that the mask `new` selects, which come after those it has."""
        if not new.any():
            return self
        series = np.append(self.series, np.flatnonzero(new))
        fit = self.member.attempt(
            run, self._extended, _pick(panel, series), _pick(steps, series), run
        )
        return MemberFit(self.member, _as_fit(fit, len(series)), series)

    def _extended(self, panel: Panel, steps: Steps, run: Run) -> Fit:
        member, n_old = self.member, len(self.series)
        fit: Any = self.fit
        if isinstance(fit, NoFit):
            return NoFit(fit.failure, len(panel))
        if member.is_native:
            return member.forecaster._with_new_series(fit, panel, steps, n_old, run)
        if member.is_pooled:
            return fit.advance(panel, run)
        return fit.followed_by(member._learn(panel[n_old:], steps[n_old:], run))

    def predict(
        self, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> dict[int, Array | Failure]:
        """Forecasts by position, or quantiles if `alpha` is given. Non-finite ones are failures."""
        run = run.named(f"predict {self.member.name}")
        asked = _pick(panel, self.series), _pick(steps, self.series)
        if alpha is None:
            results = self.member.attempt(run, self.fit.predict, *asked, run)
        else:
            results = self.member.attempt(run, self.fit.quantiles, *asked, alpha, run)
        if isinstance(results, Failure):
            results = [results] * len(self.series)
        return {
            i: self._checked(values, panel[i], steps[i], run)
            for i, values in zip(self.series.tolist(), results, strict=True)
        }

    def forecast_from(
        self, panel: Panel, origins: list[Array], n_steps: list[Array], alpha: Array, run: Run
    ) -> Results:
        """As Fit.forecast_from, for a member that was fitted to the whole of `panel`."""
        results = self.member.attempt(
            run, self.fit.forecast_from, panel, origins, n_steps, alpha, run
        )
        if isinstance(results, Failure):
            return [results] * len(panel)
        return [
            self._checked(values, series, np.ones(n.sum(), dtype=int), run)
            for values, series, n in zip(results, panel, n_steps, strict=True)
        ]

    def _checked(
        self, values: Array | Failure, series: History, steps: Array, run: Run
    ) -> Array | Failure:
        if isinstance(values, Failure) or _is_usable(values, steps):
            return values
        if run.tolerant:
            return Failure.of("It returned non-finite values.")
        raise ValueError(
            f"Member {self.member.name!r} returned non-finite values{series.where}. Check its "
            "arguments, or leave it out with on_error='warn'."
        )

    def as_forecaster(self, panel: Panel, parent: PanelForecaster) -> Any:
        """The fitted forecaster; for an outside one on a panel, a dictionary by series."""
        fit: Any = self.fit
        panel = _pick(panel, self.series)
        if self.member.is_native:
            steps = _pick(parent._fit_steps, self.series)
            return self.member.forecaster._fitted_copy(panel, steps, fit, parent)
        if self.member.is_pooled:
            return fit.outside.current
        models = {
            series.name: part.outside.current
            for series, part in zip(panel, fit.parts, strict=True)
            if not isinstance(part, Failure)
        }
        return models if panel[0].key else models[None]


def _pick(by_series: list[Any], positions: Array) -> list[Any]:
    return [by_series[i] for i in positions.tolist()]


def _as_fit(result: Fit | Failure, n_series: int) -> Fit:
    return NoFit(result, n_series) if isinstance(result, Failure) else result


def _are_equal(first: Any, second: Any) -> bool:
    """Compare arguments. sktime's own == ignores the class of a forecaster."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if hasattr(first, "get_params") and not isinstance(first, type):
        return _are_equal(first.get_params(deep=False), second.get_params(deep=False))
    if isinstance(first, dict):
        return _are_equal(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    if isinstance(first, np.random.RandomState):
        return _are_equal(first.get_state(), second.get_state())
    if hasattr(first, "equals"):
        return bool(first.equals(second))
    return bool(np.array_equal(first, second))
