"""What a forecaster has learned, apart from the data it is applied to.

A fit is never changed, and takes the history as an argument. So advancing with frozen
parameters, rewinding and rolling back need no code of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._engine.run import Failed, Run
from sktime_comb._history import Panel, Series, Steps
from sktime_comb._numeric import Array

_MANY_SERIES = 200

#: One result per series.
Results = list[Array | Failed]


class Fit:
    """Learned from a panel, and applied to the same series in the same order."""

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """A value per step. Steps up to 0 are one-step fitted values, NaN during warm-up."""
        raise NotImplementedError

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        """Arrays of shape (steps, alpha)."""
        raise NotImplementedError

    def advance(self, panel: Panel, run: Run) -> "Fit":
        """The fit to use with the updated `panel`, with parameters frozen."""
        return self

    def failed(self) -> dict[int, Failed]:
        """The series, by position, that have no forecast to give."""
        return {}


class SeriesFit:
    """Learned from one series."""

    def predict(self, series: Series, steps: Array) -> Array:
        """As Fit.predict."""
        raise NotImplementedError

    def quantiles(self, series: Series, steps: Array, alpha: Array) -> Array:
        """As Fit.quantiles."""
        raise NotImplementedError

    def advance(self, series: Series) -> "SeriesFit":
        """As Fit.advance."""
        return self


def _on_series(function: Callable[..., Any], run: Run, series: Series, *arguments: Any) -> Any:
    try:
        return run.attempt(function, series, *arguments)
    except Exception as error:
        if series.key:
            error.add_note(f"This happened{series.where}.")
        raise


def _call(fit: SeriesFit | Failed, method: str, run: Run, *arguments: Any) -> Any:
    return fit if isinstance(fit, Failed) else _on_series(getattr(fit, method), run, *arguments)


@dataclass(frozen=True, eq=False)
class LocalFit(Fit):
    """A separate fit for each series."""

    parts: list[SeriesFit | Failed]
    #: Whether using even a few parts takes long enough to be worth sending to workers.
    is_slow: bool = False

    @classmethod
    def learn(
        cls,
        learn_series: Callable[[Series, Array], SeriesFit],
        panel: Panel,
        steps: Steps,
        run: Run,
        is_slow: bool = False,
    ) -> "LocalFit":
        """Apply `learn_series` to each series and its steps."""
        jobs = [(learn_series, run.inner, *pair) for pair in zip(panel, steps, strict=True)]
        return cls(run.map(_on_series, jobs), is_slow)

    def _each(self, method: str, run: Run, arguments: list[tuple[Any, ...]]) -> list[Any]:
        inner = run.inner
        jobs = [(fit, method, inner, *own) for fit, own in zip(self.parts, arguments, strict=True)]
        is_worth_sending = self.is_slow or len(jobs) >= _MANY_SERIES
        return (run if is_worth_sending else inner).map(_call, jobs)

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return self._each("predict", run, list(zip(panel, steps, strict=True)))

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return self._each("quantiles", run, [(*p, alpha) for p in zip(panel, steps, strict=True)])

    def advance(self, panel: Panel, run: Run) -> "LocalFit":
        return replace(self, parts=self._each("advance", run, [(series,) for series in panel]))

    def failed(self) -> dict[int, Failed]:
        return failed_in(self.parts)


def failed_in(results: list[Any]) -> dict[int, Failed]:
    """The failures among `results`, by position."""
    return {i: result for i, result in enumerate(results) if isinstance(result, Failed)}


def over_steps(steps: Array, past: Callable[[], Array], future: Callable[[int], Array]) -> Array:
    """Pick `steps` from all fitted values, `past()`, and the forecasts `future(horizon)`."""
    parts = []
    if steps[0] <= 0:
        parts.append(past()[steps[steps <= 0] - 1])
    if steps[-1] > 0:
        parts.append(future(int(steps[-1]))[steps[steps > 0] - 1])
    return np.concatenate(parts)


def around(point: Array, quantiles: Array, alpha: Array) -> Array:
    """Uncross `quantiles` and widen them, if need be, so that the 80% interval holds `point`."""
    ordered = np.sort(quantiles, axis=1)[:, np.argsort(np.argsort(alpha))]
    ordered = np.where(alpha <= 0.1 + 1e-9, np.minimum(ordered, point[:, None]), ordered)
    return np.where(alpha >= 0.9 - 1e-9, np.maximum(ordered, point[:, None]), ordered)


def in_sample_steps(panel: Panel) -> Steps:
    """The steps of all stored values."""
    return [np.arange(1 - len(series), 1) for series in panel]
