"""The base of models that are fitted to each series separately."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._base import Fit, LocalFit, PanelForecaster, Run, Traits
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import count_regressors
from sktime_comb._fallbacks import gathering
from sktime_comb._forecast import Failure, Forecast, Request, Task, horizon_of
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._lags.leads import Leads
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

_MOST_SUMMARIES = 5
_FALLBACKS_DOC = """fallbacks_ : list of (category, message)
        Every warning given since `fit`. On a panel this stays one list, while each attribute above
        is a dictionary by series."""


class ModelFit(Fit):
    """The model of a panel of one series, able to describe itself."""

    def describe(self) -> list[str]:
        """Lines for `summary`."""
        raise NotImplementedError


@saved("fit with leads")
@dataclass(frozen=True, eq=False)
class FitWithLeads(ModelFit):
    """A model, corrected by the past-only columns that lead its series."""

    fit: Any
    leads: Leads

    @classmethod
    def around(cls, fit: ModelFit, series: History, task: Task, run: Run) -> ModelFit:
        """`fit` itself, unless some column leads."""

        def points(rows: ForecastRows) -> Array:
            request = Request.of([rows.origin], [rows.step], [task])
            # These forecasts are not the user's, and nor are their fallbacks.
            with gathering():
                return fit.forecast([series], request, run).point

        leads = Leads.of(series, horizon_of([task]), points)
        return fit if leads is None else cls(fit, leads)

    def advance(self, panel: Panel, run: Run) -> "FitWithLeads":
        return replace(self, fit=self.fit.advance(panel, run))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        found = self.fit.forecast(panel, request, run)
        moves, narrowing = self.leads.corrections(panel[0], request, found.point)
        point = found.point + moves
        return Forecast(point, point[:, None] + narrowing[:, None] * found.offsets)

    def describe(self) -> list[str]:
        names = ", ".join(str(self.leads.encoding.names[j]) for j in self.leads.lags)
        return [*self.fit.describe(), f"corrected by the latest values of {names}"]


class LocalModel(PanelForecaster):
    """A model per series. On a panel, each fitted attribute is a dictionary by series."""

    _tags = {"category": ["statistical"]}
    _DOC_PARTS = PanelForecaster._DOC_PARTS | {"fallbacks": _FALLBACKS_DOC}
    _learned: LocalFit

    def _learn_series(self, series: History, task: Task) -> ModelFit:
        raise NotImplementedError

    def _points_needed(self, n_exogenous: int) -> int:
        return 1

    def _is_costly(self) -> bool:
        return False

    def _traits(self) -> Traits:
        return Traits(
            is_costly=self._is_costly(),
            points_needed=lambda n_regressors, horizon: self._points_needed(n_regressors),
        )

    def _require_points(self, series: History, needed: int) -> None:
        if series.n_observed < needed:
            raise ValueError(
                f"{type(self).__name__} needs at least {needed} points with these arguments, but "
                f"y has {series.n_observed}{series.where}. Pass a longer series or a smaller model."
            )

    def _learn_alone(self, panel: Panel, task: Task, run: Run) -> ModelFit:
        (series,) = panel
        self._require_points(series, self._points_needed(count_regressors(series)))
        return FitWithLeads.around(self._learn_series(series, task), series, task, run)

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> LocalFit:
        # Workers get a bare copy: self may hold the whole panel.
        model = self.clone() if run.backend else self
        return LocalFit.learn(model._learn_alone, panel, tasks, run)

    def _add_series(
        self, fit: LocalFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> LocalFit:
        return fit.add_series(self._learn(panel[n_old:], tasks[n_old:], run))

    def _own_fits(self) -> list[Any]:
        """For each series, the model's fit without any correction by leads, or its failure."""
        self._require_fitted()
        return [p.fit if isinstance(p, FitWithLeads) else p for p in self._learned.parts]

    def _fitted_value(self, read: Callable[[Any], Any]) -> Any:
        parts = self._own_fits()
        return self._by_series([None if isinstance(p, Failure) else read(p) for p in parts])

    def _summary_lines(self) -> list[str]:
        lines = []
        parts: list[Any] = self._learned.parts
        for series, part in list(zip(self._panel, parts, strict=True))[:_MOST_SUMMARIES]:
            lines.append(f"{type(self).__name__}, {len(series)} points{series.where}")
            body = [part.error] if isinstance(part, Failure) else part.describe()
            lines.extend(f"  {line}" for line in body)
        if len(parts) > _MOST_SUMMARIES:
            lines.append(f"... and {len(parts) - _MOST_SUMMARIES} more series")
        return lines


def fitted(read: Callable[[Any], Any], description: str) -> Any:
    """A fitted attribute that `read` takes from each series' fit."""
    return property(lambda model: model._fitted_value(read), doc=description)


def listing(names: list[str], values: Any) -> str:
    """Format as "a 1.5, b 2"."""
    return ", ".join(f"{n} {v:.5g}" for n, v in zip(names, np.ravel(values), strict=True))
