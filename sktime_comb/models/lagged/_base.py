"""The family of models that are a function of lagged values.

A model supplies a LagFunction fitted to standardised data. Everything else lives here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_comb._arguments import Seed, check_integer, check_option, seed_from
from sktime_comb._base.fits import holding_point, over_steps
from sktime_comb._data import History
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, lag_matrix
from sktime_comb._saving import saved
from sktime_comb.exceptions import ExplosiveForecastWarning
from sktime_comb.models._base import LocalModel, ModelFit, fitted
from sktime_comb.models._scaling import Scaling

Lags = int | Sequence[int] | None


class Rows(NamedTuple):
    """A regression problem: column j of `lags` is the target j + 1 steps earlier."""

    lags: Array
    exog: Array
    target: Array

    def take(self, rows: slice) -> "Rows":
        """Some of the rows."""
        return Rows(self.lags[rows], self.exog[rows], self.target[rows])


@dataclass(frozen=True, eq=False)
class Data:
    """A standardised series."""

    series: History
    scaling: Scaling
    z: Array
    exog: Array

    @classmethod
    def of(cls, series: History, scaling: Scaling) -> "Data":
        """Standardise `series`."""
        exog = scaling.standard_exog(series, 0, len(series))
        return cls(series, scaling, scaling.standard(series.y), exog)

    def rows(self, n_lags: int) -> Rows:
        """All rows that have so many lags."""
        return Rows(lag_matrix(self.z, n_lags), self.exog[n_lags:], self.z[n_lags:])


class LagFunction:
    """A fitted one-step function of standardised values."""

    #: How far back the function looks.
    n_lags: int

    def __call__(self, lags: Array, exog: Array) -> Array:
        """The next value for each row."""
        raise NotImplementedError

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
class LagFit(ModelFit):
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
    #: How many times the range of the data a path may stray before it counts as exploded.
    leeway: float

    def _fitted(self, series: History) -> Array:
        values, n_lags = np.full(len(series), np.nan), self.function.n_lags
        if len(series) > n_lags:
            rows = Data.of(series, self.scaling).rows(n_lags)
            values[n_lags:] = self.function(rows.lags, rows.exog)
        return values

    def _simulate(self, series: History, horizon: int, noisy: bool) -> tuple[Array, Array]:
        """All paths, shape (horizon, paths), and their mean before each step's own shock."""
        n, n_lags = len(series), self.function.n_lags
        if n < n_lags:
            raise ValueError(
                f"{self.model_name} needs the last {n_lags} points to forecast, but only {n} "
                "remain after the update. Update with a longer series."
            )
        z = self.scaling.standard(series.y)
        exog = self.scaling.standard_exog(series, n, n + horizon)
        n_paths = self.n_paths if noisy else 1
        paths = np.empty((n_lags + horizon, n_paths))
        paths[:n_lags] = z[n - n_lags :, None]
        # The allowance grows with the horizon, so that no steady trend reaches it.
        margin = self.leeway * max(np.ptp(z), 1) * (1 + np.arange(horizon) / n)
        if exog.size:
            margin *= max(np.abs(exog).max(), 1)
        low, high = z.min() - margin, z.max() + margin
        rng = np.random.default_rng(self.seed) if noisy else None
        means, capped = np.empty(horizon), np.zeros(n_paths, dtype=bool)
        for h in range(horizon):
            lags = paths[h : h + n_lags][::-1].T
            expected = self.function(lags, np.repeat(exog[h : h + 1], n_paths, axis=0))
            bounded = np.fmin(np.fmax(expected, low[h]), high[h])
            capped |= bounded != expected
            means[h] = bounded.mean()
            paths[n_lags + h] = (
                bounded if rng is None else bounded + rng.choice(self.shocks, n_paths)
            )
        # A stray path in a thousand moves no usual quantile.
        if capped.mean() > 0.005:
            report(
                ExplosiveForecastWarning,
                f"The path of {self.model_name} explodes, and was capped far outside the range of "
                "the data. Use lower orders, a shorter horizon, or differences or logs of y.",
            )
        return paths[n_lags:], means

    def predict(self, series: History, steps: Array) -> Array:
        noisy = self.multistep == "bootstrap"
        z = over_steps(
            steps, lambda: self._fitted(series), lambda h: self._simulate(series, h, noisy)[1]
        )
        return self.scaling.centre + self.scaling.spread * z

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        z = over_steps(
            steps,
            lambda: self._fitted(series)[:, None] + np.quantile(self.shocks, alpha),
            lambda h: np.quantile(self._simulate(series, h, True)[0], alpha, axis=1).T,
        )
        values = self.scaling.centre + self.scaling.spread * z
        return holding_point(self.predict(series, steps), values, alpha)

    def describe(self) -> list[str]:
        error = np.sqrt(self.sse / self.n_rows)
        return [
            *self.function.describe(self.scaling),
            f"SSE {self.sse:.6g} on {self.n_rows} rows, residual standard deviation {error:.5g}",
        ]


class LagModel(LocalModel):
    """Base of the lag family. A model implements `_fit_function` and `_points_needed`."""

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _LEEWAY = 4.0

    sse_ = fitted(lambda fit: fit.sse, "Sum of squared one-step errors on the rows fitted.")

    def __init__(self, multistep: str, n_paths: int, random_state: Seed) -> None:
        self.multistep = multistep
        self.n_paths = n_paths
        self.random_state = random_state
        super().__init__()

    def _fit_function(self, data: Data) -> LagFunction:
        raise NotImplementedError

    def _check_arguments(self) -> None:
        check_option("multistep", self.multistep, ("skeleton", "bootstrap"))
        check_integer("n_paths", self.n_paths, 2)
        seed_from(self.random_state)

    def _learn_series(self, series: History) -> LagFit:
        scaling = Scaling.of(series)
        data = Data.of(series, scaling)
        function = self._fit_function(data)
        rows = data.rows(function.n_lags)
        residuals = rows.target - function(rows.lags, rows.exog)
        shocks = function.shocks(residuals)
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
        )
