"""The base of models that are fitted to each series separately."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import LocalFit, SeriesFit
from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel, Steps
from sktime_comb._data.regressors import count_regressors
from sktime_comb._numeric import Array

_MOST_SUMMARIES = 5


class ModelFit(SeriesFit):
    """One series' model, able to describe itself."""

    def describe(self) -> list[str]:
        """Lines for `summary`."""
        raise NotImplementedError


class LocalModel(PanelForecaster):
    """A model per series. On a panel, each fitted attribute is a dictionary by series."""

    _learned: LocalFit

    def _learn_series(self, series: History) -> ModelFit:
        raise NotImplementedError

    def _require_points(self, series: History, needed: int) -> None:
        if series.n_observed < needed:
            raise ValueError(
                f"{type(self).__name__} needs at least {needed} points with these arguments, but "
                f"y has {series.n_observed}{series.where}. Pass a longer series or a smaller model."
            )

    def _learn_checked(self, series: History, steps: Array) -> ModelFit:
        self._require_points(series, self._points_needed(count_regressors(series)))
        return self._learn_series(series)

    def _learn(self, panel: Panel, steps: Steps, run: Run) -> LocalFit:
        # Workers get a bare copy: self may hold the whole panel.
        model = self.clone() if run.backend else self
        return LocalFit.learn(model._learn_checked, panel, steps, run)

    def _with_new_series(
        self, fit: LocalFit, panel: Panel, steps: Steps, n_old: int, run: Run
    ) -> LocalFit:
        return fit.followed_by(self._learn(panel[n_old:], steps[n_old:], run))

    def _fitted_value(self, read: Callable[[Any], Any]) -> Any:
        self._require_fitted()
        parts = self._learned.parts
        return self._by_series([None if isinstance(p, Failure) else read(p) for p in parts])

    def summary(self) -> str:
        """Describe the fitted model.

        Returns
        -------
        str
            Text to print. For a panel it covers the first few series.
        """
        self._require_fitted()
        lines = []
        parts: list[Any] = self._learned.parts
        for series, part in list(zip(self._panel, parts, strict=True))[:_MOST_SUMMARIES]:
            lines.append(f"{type(self).__name__}, {len(series)} points{series.where}")
            body = [part.error] if isinstance(part, Failure) else part.describe()
            lines.extend(f"  {line}" for line in body)
        if len(parts) > _MOST_SUMMARIES:
            lines.append(f"... and {len(parts) - _MOST_SUMMARIES} more series")
        return "\n".join(lines + self._fallback_lines())


def fitted(read: Callable[[Any], Any], description: str) -> Any:
    """A fitted attribute that `read` takes from each series' fit."""
    return property(lambda model: model._fitted_value(read), doc=description)


def listing(names: list[str], values: Any) -> str:
    """Format as "a 1.5, b 2"."""
    return ", ".join(f"{n} {v:.5g}" for n, v in zip(names, np.ravel(values), strict=True))
