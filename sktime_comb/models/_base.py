"""The base of models that are fitted to each series separately."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sktime_comb._base import Fit, LocalFit, PanelForecaster, Run, Traits
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import count_regressors
from sktime_comb._forecast import Failure, Task

_MOST_SUMMARIES = 5
_FALLBACKS_DOC = """fallbacks_ : list of (category, message)
        Every warning given since `fit`. On a panel this stays one list, while each attribute above
        is a dictionary by series."""


class ModelFit(Fit):
    """The model of a panel of one series, able to describe itself."""

    def describe(self) -> list[str]:
        """Lines for `summary`."""
        raise NotImplementedError


class LocalModel(PanelForecaster):
    """A model per series. On a panel, each fitted attribute is a dictionary by series."""

    _tags = {"category": ["statistical"]}
    _DOC_PARTS = {"fallbacks": _FALLBACKS_DOC}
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
        return self._learn_series(series, task)

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> LocalFit:
        # Workers get a bare copy: self may hold the whole panel.
        model = self.clone() if run.backend else self
        return LocalFit.learn(model._learn_alone, panel, tasks, run)

    def _add_series(
        self, fit: LocalFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> LocalFit:
        return fit.add_series(self._learn(panel[n_old:], tasks[n_old:], run))

    def _fitted_value(self, read: Callable[[Any], Any]) -> Any:
        self._require_fitted()
        parts = self._learned.parts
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
