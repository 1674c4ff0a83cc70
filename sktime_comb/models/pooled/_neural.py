"""Neural networks trained across all series of a panel."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._arguments import Seed, check_flag, check_integer, check_seasons, seed_from
from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel, Steps, horizon_of
from sktime_comb._data.seasonality import Seasonality
from sktime_comb._data.seasons import Periods, seasons_of
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, unit_of
from sktime_comb._saving import saved
from sktime_comb.exceptions import FallbackWarning
from sktime_comb.models.pooled._perceptron import BATCH, Layers, activations, train
from sktime_comb.models.pooled._windows import Windows

#: Window lengths, in horizons. Each gets its own network.
_WINDOWS = (1, 1.5, 2, 3)
#: Training origins come from so many of each series' latest horizons.
_HISTORY = 10
_EPOCHS = 25
_FEWEST_STEPS = 50
_SHORTEST_HORIZON = 6
_FIRST_ORIGIN = 3
#: Values in all training windows together; it bounds memory on large panels.
_MOST_VALUES = 15_000_000
#: Quantile levels at which training errors are kept.
_LEVELS = np.linspace(0.005, 0.995, 199)
_MOST_ERROR_ROWS = 5000


@saved("pooled transform")
@dataclass(frozen=True, eq=False)
class Transform:
    """What is done to one series before the networks see it."""

    seasonality: Seasonality
    unit: float
    is_log: bool

    def following(self, y: Array) -> "Transform":
        """This transform, without logs if an update has made y unfit for them."""
        return Transform(
            self.seasonality,
            self.unit,
            self.is_log and bool(np.nanmin(self.seasonality.remove(y)) > 0),
        )

    def forward(self, y: Array) -> Array:
        """Transform a series that starts at position 0."""
        z = self.seasonality.remove(y) / self.unit
        return np.log(z) if self.is_log else z

    def inverse(self, z: Array) -> Array:
        """Undo the transform along the last axis."""
        values = np.exp(np.minimum(z, 50)) if self.is_log else z
        return self.seasonality.restore(values * self.unit, 0)


def _is_log(transforms: list[Transform], origins: list[Array]) -> Array:
    return np.repeat([one.is_log for one in transforms], list(map(len, origins)))


def _train(windows: Windows, is_log: Array, length: int, *settings: Any) -> Layers:
    return train(*windows.scaled(length, is_log).training_set(), *settings)


def _medians(networks: dict[int, Layers], windows: Windows, is_log: Array) -> tuple[Array, Array]:
    """The networks' median forecast for each row, and the scale of the longest window."""
    forecasts = []
    for length, layers in networks.items():
        scaled = windows.scaled(length, is_log)
        # In float64, so that a series' forecast does not depend on the rows beside it.
        forecasts.append(
            scaled.last + scaled.scale * activations(layers, scaled.inputs.astype(float))[-1]
        )
    return np.median(forecasts, axis=0), scaled.scale


@saved("pooled neural fit")
@dataclass(frozen=True, eq=False)
class PooledFit(Fit):
    sp: int
    horizon: int
    #: By increasing window length.
    networks: dict[int, Layers]
    transforms: list[Transform]
    #: Quantiles of the absolute scaled training errors, shape (levels, horizon).
    errors: Array
    n_windows: int

    def advance(self, panel: Panel, run: Run) -> "PooledFit":
        for transform, series in zip(self.transforms, panel, strict=True):
            if transform.is_log and not transform.following(series.y).is_log:
                report(
                    FallbackWarning,
                    f"y now has a value of zero or less{series.where}, so the networks no longer "
                    "see it in logs. Use update_params=True to train them on it as it is.",
                )
        return self

    def _ahead(
        self, series: list[Array], transforms: list[Transform], origins: list[Array]
    ) -> tuple[Array, Array]:
        windows = Windows.at(series, origins, max(self.networks), self.horizon)
        return _medians(self.networks, windows, _is_log(transforms, origins))

    def _distributions(self, panel: Panel, steps: Steps, alpha: Array) -> list[Array]:
        """Quantiles: the forecast plus symmetric scaled errors, in transformed units."""
        transforms = [one.following(s.y) for one, s in zip(self.transforms, panel, strict=True)]
        series = [one.forward(s.y) for one, s in zip(transforms, panel, strict=True)]
        horizon, longer, scale = horizon_of(steps), series, np.zeros((len(panel), 1))
        # Beyond the horizon of training, forecasts are fed back in.
        for done in range(0, horizon, self.horizon):
            ahead, latest = self._ahead(longer, transforms, [np.array([len(z)]) for z in longer])
            longer = [np.append(z, more) for z, more in zip(longer, ahead, strict=True)]
            scale = scale if done else latest
        sizes = [
            np.interp(abs(2 * alpha - 1), [0, *_LEVELS], [0, *at_step]) for at_step in self.errors.T
        ]
        h = np.arange(1, max(horizon, 1) + 1)
        offsets = np.sign(alpha - 0.5) * np.array(sizes)[np.minimum(h, self.horizon) - 1]
        offsets = (offsets * np.sqrt(np.maximum(h / self.horizon, 1))[:, None]).T

        results = []
        for i, (z, transform) in enumerate(zip(series, transforms, strict=True)):
            n = len(z)
            values = np.full((len(alpha), n + horizon), np.nan)
            values[:, n:] = longer[i][n : n + horizon] + scale[i] * offsets[:, :horizon]
            if steps[i][0] <= 0 and n > _FIRST_ORIGIN:
                fitted, scales = self._ahead([z], [transform], [np.arange(_FIRST_ORIGIN, n)])
                values[:, _FIRST_ORIGIN:n] = fitted[:, 0] + scales[:, 0] * offsets[:, :1]
            results.append(transform.inverse(values).T[n - 1 + steps[i]])
        return results

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return [medians[:, 0] for medians in self._distributions(panel, steps, np.array([0.5]))]

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return list(self._distributions(panel, steps, alpha))


class PooledNeuralForecaster(PanelForecaster):
    """One set of neural networks for a whole panel, whose series may differ in length.

    Four networks read windows of 1, 1.5, 2 and 3 horizons and forecast all steps at once; their
    median is the forecast. Windows are in logs where a series is positive, and scaled so that
    series of any size teach each other. It works on one series, but gains from many.

    The horizon of training is the furthest step of `fh` in `fit`, and at least 6 and one season.
    Forecasts further ahead are fed back in. Intervals come from the training errors, and are
    too narrow on small panels: wrap it in a combiner to calibrate them.

    Parameters
    ----------
    random_state : int or RandomState, optional
        Seed of the training. None is a fixed seed.
    sp : int, optional
        Points per season. None looks for 4, 5, 7, 12, 24 or 52 in the values.
    deseasonalize : bool, default=True
        Remove a fixed seasonal pattern from the series that have one. Without this the networks
        learn the season, which suits patterns that change.
    hidden : int, default=128
        Units in each of the two hidden layers.
    max_steps : int, default=3000
        Most steps of training per network. Small panels take fewer.

    Attributes
    ----------
    sp_ : int
        The number of points per season, given or found. All series of a panel share it.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`.

    See Also
    --------
    NeuralARForecaster : Small neural networks fitted to each series separately.
    AutoCombiner : Combines this model with others and calibrates the intervals.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import PooledNeuralForecaster
    >>> model = PooledNeuralForecaster(random_state=0).fit(load_airline(), fh=[2, 4, 6])
    >>> model.predict().round(-2).tolist()  # to the nearest hundred
    [400.0, 500.0, 600.0]
    """

    _tags = {
        "capability:exogenous": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }
    _learned: PooledFit

    def __init__(
        self,
        random_state: Seed = None,
        *,
        sp: Periods = None,
        deseasonalize: bool = True,
        hidden: int = 128,
        max_steps: int = 3000,
    ) -> None:
        self.random_state = random_state
        self.sp = sp
        self.deseasonalize = deseasonalize
        self.hidden = hidden
        self.max_steps = max_steps
        super().__init__()

    def _check_arguments(self) -> None:
        seed_from(self.random_state)
        check_seasons(self.sp)
        check_flag("deseasonalize", self.deseasonalize)
        check_integer("hidden", self.hidden, limit=4096)
        check_integer("max_steps", self.max_steps)

    def _learns_across_series(self) -> bool:
        return True

    def _points_needed(self, n_exogenous: int) -> int:
        return _FIRST_ORIGIN + 1

    def _cost(self) -> float:
        return 80.0

    def _transform(self, series: History) -> Transform:
        seasons = seasons_of(series, self.sp) if self.deseasonalize else ()
        seasonality = Seasonality.of(series.y, seasons)
        is_log = bool(np.nanmin(seasonality.remove(series.y)) > 0 and np.nanmin(series.y) >= 0)
        return Transform(seasonality, unit_of(series.y[~np.isnan(series.y)]), is_log)

    def _with_new_series(
        self, fit: PooledFit, panel: Panel, steps: Steps, n_old: int, run: Run
    ) -> PooledFit:
        return replace(fit, transforms=[*fit.transforms, *map(self._transform, panel[n_old:])])

    def _learn(self, panel: Panel, steps: Steps, run: Run) -> PooledFit:
        longest = max(series.n_observed for series in panel)
        if longest < self._points_needed(0):
            raise ValueError(
                f"PooledNeuralForecaster needs at least {self._points_needed(0)} points in some "
                f"series, but the longest has {longest}. Pass a longer series."
            )
        found = [seasons_of(series, self.sp) for series in panel]
        votes = Counter(round(seasons[0]) for seasons in found if seasons)
        sp = self.sp if isinstance(self.sp, int) else max(votes, key=votes.__getitem__, default=1)
        horizon = max(horizon_of(steps), sp, _SHORTEST_HORIZON)
        lengths = [int(share * horizon) for share in _WINDOWS]
        transforms = list(map(self._transform, panel))
        values = [one.forward(series.y) for one, series in zip(transforms, panel, strict=True)]

        affordable = max(_MOST_VALUES // ((lengths[-1] + horizon) * len(panel)), 2)
        # A few long series would otherwise leave most of their history unused.
        n_origins = min(max(_HISTORY * horizon, 20_000 // len(panel)), affordable)
        rng = np.random.default_rng(seed_from(self.random_state))
        origins = [
            np.arange(max(_FIRST_ORIGIN, len(z) - max(n_origins, 3 * horizon)), len(z))
            for z in values
        ]
        origins = [
            o if len(o) <= n_origins else rng.choice(o, n_origins, replace=False) for o in origins
        ]
        windows, is_log = (
            Windows.at(values, origins, lengths[-1], horizon),
            _is_log(transforms, origins),
        )

        n_steps = min(max(_EPOCHS * len(is_log) // BATCH, _FEWEST_STEPS), self.max_steps)
        seed = [seed_from(self.random_state), int(self.deseasonalize)]
        jobs = [(windows, is_log, n, self.hidden, n_steps, [*seed, n]) for n in lengths]
        networks = dict(zip(lengths, run.map(_train, jobs), strict=True))
        errors = _training_errors(networks, windows, is_log, rng)
        return PooledFit(sp, horizon, networks, transforms, errors, len(is_log))

    @property
    def sp_(self) -> int:
        """Points per season, given or found."""
        self._require_fitted()
        return self._learned.sp

    def summary(self) -> str:
        """Describe the fitted networks.

        Returns
        -------
        str
            Text to print.
        """
        self._require_fitted()
        fit = self._learned
        lines = [
            f"PooledNeuralForecaster, {len(self._panel)} series, {fit.n_windows} windows",
            f"  networks on the last {list(fit.networks)} values, {fit.horizon} steps at once",
            f"  season of {fit.sp}",
        ]
        if self.deseasonalize and fit.sp > 1:
            lines[-1] += ", removed where present"
        return "\n".join(lines + self._fallback_lines())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        small = {"hidden": 4, "max_steps": 2}
        return [small, small | {"sp": 4, "deseasonalize": False, "random_state": 1}]


def _training_errors(
    networks: dict[int, Layers], windows: Windows, is_log: Array, rng: np.random.Generator
) -> Array:
    """Quantiles of the absolute scaled errors, shape (levels, horizon), on a sample of rows."""
    rows = rng.permutation(len(is_log))[:_MOST_ERROR_ROWS]
    sample = Windows(windows.past[rows], windows.future[rows], windows.trend[rows])
    forecasts, scale = _medians(networks, sample, is_log[rows])
    errors = np.abs(sample.future - forecasts) / np.where(scale > 0, scale, np.nan)
    quantiles = [np.zeros(len(_LEVELS))]
    for at_step in errors.T:
        at_step = at_step[np.isfinite(at_step)]
        quantiles.append(np.quantile(at_step, _LEVELS) if len(at_step) else quantiles[-1])
    # Errors do not shrink with the step, whatever a small sample suggests.
    return np.maximum.accumulate(quantiles[1:]).T
