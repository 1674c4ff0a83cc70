"""The family of models that are a function of lagged values.

A model supplies a LagFunction fitted to standardised data. Everything else lives here.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from sktime_comb._arguments import (
    Seed,
    check_integer,
    check_number,
    check_option,
    check_size,
    seed_from,
)
from sktime_comb._base import Run, SimulatingFit, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward, last_observed
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._forecast.request import runs_of
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models._base import LocalModel, ModelFit, fitted
from sktime_comb.models._limits import (
    USUAL_LEEWAY,
    given_limits,
    is_accelerating,
    path_limits,
    report_capped,
)
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._rows import MOST_CELLS, Data, LagRows, first_observed, lags_at

Lags = int | Sequence[int] | None

_MOST_PATHS = 100_000
_MOST_SIMULATED_VALUES = 500_000_000
#: How often a model may be fitted to a series with holes, each time with better bridges.
_MOST_ROUNDS = 6
_SIMULATION_DOC = """multistep : {"skeleton", "bootstrap"}, default="skeleton"
        Iterate the model without noise, or average paths with resampled errors.
    n_paths : int, default=2000
        Paths simulated for intervals and for the bootstrap."""
_LIMIT_DOC = """path_limit : float, optional
        How many ranges of the data a forecast may lie beyond them before it is capped, with a
        warning. 0 keeps it within them, and infinity lets it explode. None is about 4."""


class LagFunction:
    """A fitted one-step function of standardised values."""

    #: How far back the function looks.
    n_lags: int

    def __call__(self, lags: Array, exog: Array) -> Array:
        """The next value for each row."""
        raise NotImplementedError

    def rows_in(self, data: Data) -> LagRows:
        """The rows that it is fitted on."""
        return data.rows(self.n_lags)

    def bridged(self, z: Array, exog: Array) -> Array:
        """`z` with a forecast at each hole. One too early for that takes the value before it."""
        holes, start = np.flatnonzero(np.isnan(z)), first_observed(z) + self.n_lags
        if not len(holes):
            return z
        values = carried_forward(z)
        lowest, highest = np.minimum.accumulate(values), np.maximum.accumulate(values)
        ages = np.arange(len(z)) / (last_observed(z) + 1)
        margin = USUAL_LEEWAY * np.maximum(highest - lowest, 1) * ages
        for t in holes[holes >= start]:
            forecast = self(values[None, t - self.n_lags : t][:, ::-1], exog[t : t + 1])[0]
            values[t] = min(max(forecast, lowest[t] - margin[t]), highest[t] + margin[t])
        return values

    def error_scale(self, lags: Array, exog: Array) -> Array:
        """For each row, the size of its error beside the usual one."""
        return np.ones(len(lags))

    def shocks(self, residuals: Array) -> Array:
        """Errors to simulate with: in-sample residuals understate those to come."""
        raise NotImplementedError

    def describe(self, scaling: Scaling) -> list[str]:
        """Lines for `summary`."""
        raise NotImplementedError


def inflated(residuals: Array, n_parameters: float) -> Array:
    """Residuals scaled to Akaike's final prediction error."""
    n = len(residuals)
    return residuals * np.sqrt((n + n_parameters) / max(n - n_parameters, 1))


@saved("lag fit")
@dataclass(frozen=True, eq=False)
class LagFit(ModelFit, SimulatingFit):
    """Iterates a LagFunction, alone or with resampled errors."""

    model_name: str
    function: LagFunction
    scaling: Scaling
    sse: float
    n_rows: int
    shocks: Array
    multistep: str
    n_paths: int
    seed: int
    #: How many times the range of the data a path may stray if the series grows ever faster.
    leeway: float
    #: The series that it learned from, for standard errors. Saves in format 1 lack it.
    training: History | None = None
    #: The user's limit, in place of the automatic ones.
    path_limit: float | None = None

    def data(self, series: History) -> Data:
        """`series` standardised, with its holes bridged by the function."""
        data = Data.of(series, self.scaling)
        return replace(data, bridged=self.function.bridged(data.z, data.exog))

    def _fitted(self, series: History, shocks: Array) -> Array:
        """A row for each position: its one-step forecast plus each of `shocks`."""
        values, n_lags = np.full((len(series), len(shocks)), np.nan), self.function.n_lags
        positions = np.arange(first_observed(series.y) + n_lags, len(series))
        if len(positions):
            data = self.data(series)
            inputs = lags_at(data.bridged, positions, n_lags), data.exog[positions]
            errors = np.outer(self.function.error_scale(*inputs), shocks)
            values[positions] = self.function(*inputs)[:, None] + errors
        return values

    def _starts(self, series: History, origins: Array) -> Array:
        """Where each origin's path starts: holes just before an origin are steps of it."""
        n_lags, first = self.function.n_lags, first_observed(series.y)
        if origins.min() < n_lags or np.isnan(series.y[: origins.min()]).all():
            raise ValueError(
                f"{self.model_name} needs the last {max(n_lags, 1)} points to forecast, but only "
                f"{np.count_nonzero(~np.isnan(series.y[: origins.min()]))} remain after the "
                "update. Update with a longer series."
            )
        return np.clip(last_observed(series.y)[origins - 1] + 1, first + n_lags, origins)

    def limits(self, z: Array, exog: Array) -> tuple[Array, Array]:
        """The lowest and highest standardised forecast for each row of the future `exog`."""
        if self.path_limit is not None:
            return given_limits(z, len(exog), self.path_limit)
        leeway = self.leeway if is_accelerating(z[~np.isnan(z)]) else USUAL_LEEWAY
        return path_limits(z, self.scaling.standard(0), exog, leeway, self.function.n_lags)

    def _iterate(
        self,
        series: History,
        starts: Array,
        ends: Array,
        draw: Callable[[], Any] | None = None,
        n_paths: int = 0,
    ) -> Iterator[tuple[Array, Array]]:
        """For each step from `starts` on, the paths before and after that step's shock.

        There is a path for each start or else `n_paths` from a single start, with the shocks that
        `draw` gives for one step after another.
        """
        n_lags, lengths, noisy = self.function.n_lags, ends - starts, draw is not None
        n_paths, n_steps = n_paths or len(starts), int(lengths.max())
        if noisy:
            fix = "Lower n_paths, or the horizon or the lags."
            check_size("n_paths times the horizon", n_paths * n_steps, _MOST_SIMULATED_VALUES, fix)
            check_size("n_paths times the furthest lag", n_paths * n_lags, MOST_CELLS // 4, fix)
        z = self.scaling.standard(series.y[: starts.max()])
        needed_from = 0 if np.isnan(z).any() else int(starts.min())
        exog = self.scaling.encoding.standard(series, needed_from, int(ends.max()))
        exog = np.pad(exog, ((needed_from, 0), (0, 0)))
        low, high = np.zeros((2, n_steps, len(starts)))
        for i, (start, end) in enumerate(zip(starts, ends, strict=True)):
            low[: end - start, i], high[: end - start, i] = self.limits(z[:start], exog[start:end])
        if noisy and self.path_limit is None:
            # Tight limits must leave room for shocks.
            low = np.minimum(low, np.nanmin(z) + 2 * self.shocks.min())
            high = np.maximum(high, np.nanmax(z) + 2 * self.shocks.max())
        # Only the latest values are kept, so that memory does not grow with the horizon.
        room = min(n_steps, max(n_lags, 16))
        recent = np.empty((n_lags + room, n_paths))
        recent[:n_lags] = lags_at(self.function.bridged(z, exog), starts, n_lags).T[::-1]
        capped = np.zeros(n_paths, dtype=bool)
        for h in range(n_steps):
            row = h % room
            if h and not row:
                recent[:n_lags] = recent[room:]
            now = exog[np.minimum(starts + h, ends - 1)].repeat(n_paths // len(starts), axis=0)
            lags = recent[row : row + n_lags][::-1].T
            expected = self.function(lags, now)
            bounded = np.fmin(np.fmax(expected, low[h]), high[h])
            capped |= (bounded != expected) & (h < lengths)
            values = bounded + draw() * self.function.error_scale(lags, now) if draw else bounded
            recent[n_lags + row] = values
            yield bounded, values
        # A stray path in a thousand moves no usual quantile.
        if capped.mean() > (0.005 if noisy else 0):
            report_capped(self.model_name)

    def _skeleton(self, series: History, request: Request) -> Array:
        """For each row, the equation iterated without noise."""
        origins, n_steps, fold = request.folds
        starts = self._starts(series, origins)
        steps = self._iterate(series, starts, origins + n_steps)
        return np.array([paths for paths, _ in steps])[request.target - starts[fold], fold]

    def _simulated(self, series: History, request: Request) -> Array:
        """For each row, the mean of the noisy paths and then their quantiles."""
        table = np.empty((len(request), 1 + len(request.levels)))
        for origin, rows in runs_of(request.origin):
            start, targets = self._starts(series, np.array([origin])), request.target[rows]
            draw = partial(np.random.default_rng(self.seed).choice, self.shocks, self.n_paths)
            steps = self._iterate(series, start, targets[-1:] + 1, draw, self.n_paths)
            by_step = [[mean.mean(), *np.quantile(paths, request.levels)] for mean, paths in steps]
            table[rows] = np.array(by_step)[targets - start]
        return table

    def simulate(self, series: History, shocks: Array) -> Array:
        (n_steps, n_paths), end = shocks.shape, np.array([len(series)])
        start = self._starts(series, end)
        in_holes = np.random.default_rng(self.seed).choice(self.shocks, (*(end - start), n_paths))
        ranks = (ndtr(shocks) * len(self.shocks)).astype(int).clip(max=len(self.shocks) - 1)
        draw = partial(next, iter([*in_holes, *np.sort(self.shocks)[ranks]]))
        steps = self._iterate(series, start, end + n_steps, draw, n_paths)
        z = np.array([paths for _, paths in steps])[-n_steps:]
        return self.scaling.centre + self.scaling.spread * z

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        (series,), levels = panel, request.levels
        if request.in_sample:
            shocks = np.append(0, np.quantile(self.shocks, levels))
            z = self._fitted(series, shocks)[request.origin]
        elif self.multistep == "bootstrap":
            z = self._simulated(series, request)
        else:
            z = self._simulated(series, request) if len(levels) else np.empty((len(request), 1))
            z[:, 0] = self._skeleton(series, request)
        return Forecast.of_columns(self.scaling.centre + self.scaling.spread * z)

    def describe(self) -> list[str]:
        error = np.sqrt(self.sse / self.n_rows)
        return [
            *self.function.describe(self.scaling),
            f"SSE {self.sse:.6g} on {self.n_rows} rows, residual standard deviation {error:.5g}",
        ]


@with_arguments
class LagModel(LocalModel):
    """Base of the lag family. A model implements `_fit_function` and `_points_needed`."""

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _DOC_PARTS = LocalModel._DOC_PARTS | {"simulation": _SIMULATION_DOC, "path_limit": _LIMIT_DOC}
    _LEEWAY = USUAL_LEEWAY

    sse_ = fitted(lambda fit: fit.sse, "Sum of squared one-step errors on the rows fitted.")

    _: KW_ONLY
    multistep: str = "skeleton"
    n_paths: int = 2000
    random_state: Seed = None
    past_only: PastOnly = None
    path_limit: float | None = None

    def _fit_function(self, data: Data) -> LagFunction:
        raise NotImplementedError

    def _check_arguments(self) -> None:
        check_option("multistep", self.multistep, ("skeleton", "bootstrap"))
        check_integer("n_paths", self.n_paths, 2, limit=_MOST_PATHS)
        seed_from(self.random_state)
        check_number("path_limit", self.path_limit, 0, np.inf, "[]", optional=True)

    def _fit_around_holes(self, data: Data) -> tuple[LagFunction, Data]:
        """Fit, bridge the holes by that fit's forecasts and fit again, until little is gained."""
        rounds: list[tuple[LagFunction, Data]] = []
        errors = [np.inf]
        while len(rounds) < _MOST_ROUNDS:
            function = self._fit_function(data)
            data = replace(data, bridged=function.bridged(data.z, data.exog))
            rows = data.all_rows(function.n_lags)
            rounds.append((function, data))
            errors.append(float(np.mean((rows.target - function(rows.lags, rows.exog)) ** 2)))
            if errors[-1] >= 0.98 * errors[-2]:
                break
        # A later round chose its orders on better bridges, so it wins unless it is clearly worse.
        return rounds[-2] if errors[-1] > 1.1 * errors[-2] else rounds[-1]

    def _learn_series(self, series: History, task: Task) -> LagFit:
        scaling = Scaling.of(series)
        data = replace(Data.of(series, scaling), seasons=task.seasons)
        observed = np.flatnonzero(~np.isnan(series.y))
        if np.ptp(observed) < len(observed):
            function = self._fit_function(data)
        else:
            function, data = self._fit_around_holes(data)
        rows = function.rows_in(data)
        residuals = rows.target - function(rows.lags, rows.exog)
        shocks = function.shocks(residuals / function.error_scale(rows.lags, rows.exog))
        return LagFit(
            model_name=type(self).__name__,
            function=function,
            scaling=scaling,
            sse=float(residuals @ residuals) * scaling.spread**2,
            n_rows=len(residuals),
            shocks=shocks - shocks.mean(),
            multistep=self.multistep,
            n_paths=self.n_paths,
            seed=seed_from(self.random_state),
            leeway=self._LEEWAY,
            training=series,
            path_limit=self.path_limit,
        )
