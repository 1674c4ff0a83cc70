"""What a forecaster has learned, apart from the data it is applied to.

A fit is never changed, and takes the history as an argument. So advancing with frozen
parameters, rewinding and rolling back need no code of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._base.failures import Failure, failures_in, first_failure
from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel, Steps
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

_MANY_SERIES = 200

#: One result per series.
Results = list[Array | Failure]


class Fit:
    """Learned from a panel, and applied to the same series in the same order."""

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """A value per step. Steps up to 0 are one-step fitted values, NaN during warm-up."""
        raise NotImplementedError

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        """Arrays of shape (steps, alpha)."""
        raise NotImplementedError

    def forecast_from(
        self, panel: Panel, origins: list[Array], n_steps: list[Array], alpha: Array, run: Run
    ) -> Results:
        """Forecasts from earlier origins with parameters frozen: the heart of a cheap backtest.

        For each series, `origins` has increasing numbers of values seen, perhaps none, and
        `n_steps` says how far each is forecast. No value after an origin may be used, except X.
        A result has a row per origin and step: the forecast, then the quantiles at `alpha`,
        which may be empty. A model overrides this where it can serve all origins at once.
        """
        tables: list[list[Any]] = [[np.empty((0, 1 + len(alpha)))] for _ in panel]
        for age in range(max(map(len, origins)), 0, -1):
            # A series with fewer origins repeats its first, and the result is not kept.
            cuts = [
                (seen[-min(age, len(seen))], n[-min(age, len(n))]) if len(seen) else (len(s), 0)
                for s, seen, n in zip(panel, origins, n_steps, strict=True)
            ]
            known = [series.cut(0, *cut) for series, cut in zip(panel, cuts, strict=True)]
            steps = [np.arange(1, n + 1) if n else np.zeros(1, int) for _, n in cuts]
            fit = self.advance(known, run)
            parts = [fit.predict(known, steps, run)]
            if len(alpha):
                parts.append(fit.quantiles(known, steps, alpha, run))
            for i, results in enumerate(zip(*parts, strict=True)):
                if age <= len(origins[i]):
                    tables[i].append(first_failure(results) or np.column_stack(results))
        return [first_failure(table) or np.concatenate(table) for table in tables]

    def advance(self, panel: Panel, run: Run) -> "Fit":
        """The fit to use with the updated `panel`, with parameters frozen."""
        return self

    def failures(self) -> dict[int, Failure]:
        """The series, by position, that have no forecast to give."""
        return {}


class SeriesFit:
    """Learned from one series."""

    def predict(self, series: History, steps: Array) -> Array:
        """A value per step. Steps up to 0 are one-step fitted values, NaN during warm-up."""
        raise NotImplementedError

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        """An array of shape (steps, alpha)."""
        raise NotImplementedError

    def advance(self, series: History) -> "SeriesFit":
        """The fit to use with the updated `series`, with parameters frozen."""
        return self

    def forecast_from(self, series: History, origins: Array, n_steps: Array) -> list[Array]:
        """For each origin, the forecasts of its first `n_steps`, with parameters frozen.

        An origin is the number of values seen, and no later value may be used. A model
        overrides this where one pass over the series serves all origins.
        """
        forecasts = []
        for origin, n in zip(origins.tolist(), n_steps.tolist(), strict=True):
            known = series.cut(0, origin, n)
            forecasts.append(self.advance(known).predict(known, np.arange(1, n + 1)))
        return forecasts

    def table_from(self, series: History, origins: Array, n_steps: Array, alpha: Array) -> Array:
        """The same as one column, followed by a column for each quantile in `alpha`."""
        if not len(origins):
            return np.empty((0, 1 + len(alpha)))
        forecasts = np.concatenate(self.forecast_from(series, origins, n_steps))
        if not len(alpha):
            return forecasts[:, None]
        quantiles = []
        for origin, n in zip(origins.tolist(), n_steps.tolist(), strict=True):
            known = series.cut(0, origin, n)
            quantiles.append(self.advance(known).quantiles(known, np.arange(1, n + 1), alpha))
        return np.column_stack([forecasts, np.concatenate(quantiles)])


def _on_series(function: Callable[..., Any], run: Run, series: History, *arguments: Any) -> Any:
    try:
        return run.attempt(function, series, *arguments)
    except Exception as error:
        if series.key:
            error.add_note(f"This happened{series.where}.")
        raise


def _call(fit: SeriesFit | Failure, method: str, run: Run, *arguments: Any) -> Any:
    return fit if isinstance(fit, Failure) else _on_series(getattr(fit, method), run, *arguments)


@saved("local fit")
@dataclass(frozen=True, eq=False)
class LocalFit(Fit):
    """A separate fit for each series."""

    parts: list[SeriesFit | Failure]
    #: Whether using even a few parts takes long enough to be worth sending to workers.
    is_slow: bool = False

    @classmethod
    def learn(
        cls,
        learn_series: Callable[[History, Array], SeriesFit],
        panel: Panel,
        steps: Steps,
        run: Run,
        is_slow: bool = False,
    ) -> "LocalFit":
        """Apply `learn_series` to each series and its steps."""
        jobs = [(learn_series, run.inner, *pair) for pair in zip(panel, steps, strict=True)]
        return cls(run.map(_on_series, jobs), is_slow)

    def followed_by(self, more: "LocalFit") -> "LocalFit":
        """The fit of a panel that has the series of `more` added."""
        return replace(self, parts=self.parts + more.parts)

    def _each(self, method: str, run: Run, arguments: list[tuple[Any, ...]]) -> list[Any]:
        inner = run.inner
        jobs = [
            (fit, method, inner, *args) for fit, args in zip(self.parts, arguments, strict=True)
        ]
        is_worth_sending = self.is_slow or len(jobs) >= _MANY_SERIES
        return (run if is_worth_sending else inner).map(_call, jobs)

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return self._each("predict", run, list(zip(panel, steps, strict=True)))

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return self._each("quantiles", run, [(*p, alpha) for p in zip(panel, steps, strict=True)])

    def forecast_from(
        self, panel: Panel, origins: list[Array], n_steps: list[Array], alpha: Array, run: Run
    ) -> Results:
        arguments = [(*folds, alpha) for folds in zip(panel, origins, n_steps, strict=True)]
        return self._each("table_from", run, arguments)

    def advance(self, panel: Panel, run: Run) -> "LocalFit":
        return replace(self, parts=self._each("advance", run, [(series,) for series in panel]))

    def failures(self) -> dict[int, Failure]:
        return failures_in(self.parts)


@saved("no fit")
@dataclass(frozen=True, eq=False)
class NoFit(Fit):
    """Stands in where fitting or updating failed for a whole panel at once."""

    failure: Failure
    n_series: int

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return [self.failure] * self.n_series

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return [self.failure] * self.n_series

    def failures(self) -> dict[int, Failure]:
        return dict.fromkeys(range(self.n_series), self.failure)


def stacked(panel: Panel, results: Results) -> Array:
    """The results of all series as one array. A failure among them is an error."""
    arrays = []
    for series, result in zip(panel, results, strict=True):
        if isinstance(result, Failure):
            raise ValueError(f"There is no forecast{series.where}. {result.error}")
        arrays.append(result)
    return np.concatenate(arrays)


def over_steps(steps: Array, past: Callable[[], Array], future: Callable[[int], Array]) -> Array:
    """Pick `steps` from all fitted values, `past()`, and the forecasts `future(horizon)`."""
    parts = []
    if steps[0] <= 0:
        parts.append(past()[steps[steps <= 0] - 1])
    if steps[-1] > 0:
        parts.append(future(int(steps[-1]))[steps[steps > 0] - 1])
    return np.concatenate(parts)


def holding_point(point: Array, quantiles: Array, alpha: Array) -> Array:
    """Uncross `quantiles` and widen them, if need be, so that the 80% interval holds `point`."""
    ordered = np.sort(quantiles, axis=1)[:, np.argsort(np.argsort(alpha))]
    ordered = np.where(alpha <= 0.1 + 1e-9, np.minimum(ordered, point[:, None]), ordered)
    return np.where(alpha >= 0.9 - 1e-9, np.maximum(ordered, point[:, None]), ordered)


def in_sample_steps(panel: Panel) -> Steps:
    """The steps of all stored values."""
    return [np.arange(1 - len(series), 1) for series in panel]
