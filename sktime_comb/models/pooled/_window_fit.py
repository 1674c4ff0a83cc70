"""Networks that read a window of a series, and forecast all steps at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._base import Fit, Run
from sktime_comb._data import History, Panel
from sktime_comb._data.history import key_order
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request
from sktime_comb._forecast.request import runs_of
from sktime_comb._numeric import Array, pick, unit_of
from sktime_comb._saving import saved
from sktime_comb._seasons.seasonality import Seasonality, Seasons
from sktime_comb.exceptions import ExtrapolationWarning
from sktime_comb.models.pooled._batches import FIRST_ORIGIN, in_batches
from sktime_comb.models.pooled._perceptron import BATCH, Layers, activations, train
from sktime_comb.models.pooled._windows import Windows

#: Window lengths, in horizons. Each gets its own network.
_WINDOWS = (1, 1.5, 2, 3)
#: Training origins come from so many of each series' latest horizons.
_HISTORY = 10
_EPOCHS = 7
_FEWEST_STEPS = 50
#: On large panels the steps grow only with the root of the number of windows.
_STEPS_PER_ROOT = 4.5
#: Fewer windows or series than these have less to teach, and get networks of half the width.
_FEW_WINDOWS, _FEW_SERIES = 5000, 20
#: Values in all training windows together; it bounds memory on large panels.
_MOST_VALUES = 8_000_000
#: Quantile levels at which training errors are kept.
_LEVELS = np.linspace(0.005, 0.995, 199)
_MOST_ERROR_ROWS = 5000
#: A few long series may give so many windows together, so that their history is not left unused.
_WINDOWS_OF_FEW_SERIES = 20_000
#: No quantile in logs is more than so many times the median and every value seen. Errors are taken
#: as symmetric there, so that a fall to a hundredth would otherwise promise a hundredfold rise.
_HIGHEST = 3


@saved("pooled transform")
@dataclass(frozen=True, eq=False)
class SeriesTransform:
    """What is done to one series before the networks see it."""

    seasonality: Seasonality
    unit: float
    is_log: bool

    @classmethod
    def of(cls, series: History, seasons: Seasons) -> "SeriesTransform":
        """Remove these seasons, and take logs if what is left is positive."""
        seasonality = Seasonality.of(series.y, seasons)
        is_log = bool(np.nanmin(seasonality.remove(series.y)) > 0 and np.nanmin(series.y) >= 0)
        return cls(seasonality, unit_of(series.y[~np.isnan(series.y)]), is_log)

    def logs_until(self, y: Array) -> int:
        """The last origin whose past is seen in logs: an update may bring values unfit for them."""
        if not self.is_log:
            return 0
        return int(np.append(self.seasonality.remove(y) <= 0, True).argmax())

    def forward(self, y: Array, is_log: bool) -> Array:
        """Transform a series that starts at position 0."""
        z = self.seasonality.remove(y) / self.unit
        return np.log(z) if is_log else z

    def inverse(self, z: Array, positions: Array, is_log: bool) -> Array:
        """Undo the transform of values that have a row for each position."""
        values = (np.exp(np.minimum(z, 50)) if is_log else z) * self.unit
        return self.seasonality.restore(values, positions)


def _effort(n_windows: int, n_series: int, hidden: int, share: float) -> tuple[int, int]:
    """Units in a layer and steps of training, in proportion to what the data can teach."""
    n_steps = int(share * _STEPS_PER_ROOT * n_windows**0.5)
    if n_windows < _FEW_WINDOWS or n_series < _FEW_SERIES:
        hidden = (hidden + 1) // 2
        n_steps = min(n_steps, int(share * _EPOCHS * n_windows / BATCH))
    return hidden, max(n_steps, _FEWEST_STEPS)


def _train(windows: Windows, is_log: Array, length: int, *settings: Any) -> Layers:
    return train(*windows.scaled(length, is_log).training_set(), *settings)


def _medians(networks: dict[int, Layers], windows: Windows, is_log: Array) -> tuple[Array, Array]:
    """The networks' median forecast for each row, and the scale of the longest window."""
    forecasts = []
    for length, layers in networks.items():
        scaled = windows.scaled(length, is_log)
        # In float64, so that a series' forecast does not depend on the rows beside it.
        inputs = scaled.inputs[:, : len(layers[0][0])].astype(float)
        forecasts.append(scaled.last + scaled.scale * activations(layers, inputs)[-1])
    return np.median(forecasts, axis=0), scaled.scale


@saved("pooled neural fit")
@dataclass(frozen=True, eq=False)
class WindowFit(Fit):
    sp: int
    horizon: int
    #: By increasing window length.
    networks: dict[int, Layers]
    transforms: list[SeriesTransform]
    #: Quantiles of the absolute scaled training errors, shape (levels, horizon).
    errors: Array
    n_windows: int

    @classmethod
    def learn(
        cls,
        panel: Panel,
        removed: list[Seasons],
        is_used: Array,
        sp: int,
        horizon: int,
        hidden: int,
        max_steps: int,
        seed: list[int],
        share: float,
        run: Run,
    ) -> "WindowFit":
        """Train on the series that `is_used` marks, each without the seasons in `removed`."""
        lengths = [int(share * horizon) for share in _WINDOWS]
        transforms = list(map(SeriesTransform.of, panel, removed))
        used = [i for i in key_order(panel) if is_used[i]]
        values = [transforms[i].forward(panel[i].y, transforms[i].is_log) for i in used]

        affordable = max(_MOST_VALUES // ((lengths[-1] + horizon) * len(used)), 2)
        n_origins = min(max(_HISTORY * horizon, _WINDOWS_OF_FEW_SERIES // len(used)), affordable)
        rng = np.random.default_rng(seed[0])
        origins = [
            np.arange(max(FIRST_ORIGIN, len(z) - max(n_origins, 3 * horizon)), len(z))
            for z in values
        ]
        origins = [
            o if len(o) <= n_origins else rng.choice(o, n_origins, replace=False) for o in origins
        ]
        windows = Windows.at(values, origins, lengths[-1], horizon)
        is_log = np.repeat([transforms[i].is_log for i in used], list(map(len, origins)))

        units, n_steps = _effort(len(is_log), len(used), hidden, share)
        jobs = [(windows, is_log, n, units, min(n_steps, max_steps), [*seed, n]) for n in lengths]
        networks = dict(zip(lengths, run.map(_train, jobs), strict=True))
        errors = _training_errors(networks, windows, is_log, rng)
        return cls(sp, horizon, networks, transforms, errors, len(is_log))

    def add_series(self, new: Panel, removed: list[Seasons]) -> "WindowFit":
        """The same networks for more series."""
        return replace(self, transforms=[*self.transforms, *map(SeriesTransform.of, new, removed)])

    def take(self, kept: Array) -> "WindowFit":
        return replace(self, transforms=pick(self.transforms, kept))

    def advance(self, panel: Panel, run: Run) -> "WindowFit":
        for transform, series in zip(self.transforms, panel, strict=True):
            if transform.is_log and transform.logs_until(series.y) < len(series):
                report(
                    ExtrapolationWarning,
                    f"y now has a value of zero or less{series.where}, so the networks no longer "
                    "see it in logs. Use update_params=True to train them on it as it is.",
                )
        return self

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        return in_batches(self._table, panel, request)

    def _table(self, panel: Panel, request: Request) -> Array:
        """For each row, the median and then the quantiles."""
        is_log = np.empty(len(request), dtype=bool)
        for i, rows in request.by_series():
            is_log[rows] = request.origin[rows] <= self.transforms[i].logs_until(panel[i].y)
        # A piece is the rows of one series that are all in logs, or none.
        pieces = [rows for _, rows in runs_of(2 * request.series + ~is_log)]
        table = self._transformed(panel, request, pieces, is_log)
        for rows in pieces:
            transform = self.transforms[request.series[rows.start]]
            targets = request.origin[rows] + request.step[rows] - 1
            table[rows] = transform.inverse(table[rows], targets, is_log[rows.start])
        return table

    def _offsets(self, alpha: Array) -> Array:
        """Symmetric quantiles of the scaled errors, shape (horizon, alpha)."""
        sizes = [
            np.interp(abs(2 * alpha - 1), [0, *_LEVELS], [0, *at_step]) for at_step in self.errors.T
        ]
        return np.sign(alpha - 0.5) * np.array(sizes)

    def _transformed(
        self, panel: Panel, request: Request, pieces: list[slice], is_log: Array
    ) -> Array:
        """The same before each series' transform is undone."""
        is_first = np.diff(request.origin, prepend=-1) != 0
        is_first[[rows.start for rows in pieces]] = True
        series, origins, highest = [], [], np.empty(len(request))
        for rows in pieces:
            i, seen = request.series[rows.start], request.origin[rows]
            series.append(self.transforms[i].forward(panel[i].y[: seen[-1]], is_log[rows.start]))
            origins.append(seen[is_first[rows]])
            highest[rows] = np.fmax.accumulate(series[-1])[seen - 1]
        windows = Windows.at(series, origins, max(self.networks), self.horizon)
        window_of_row, is_log, steps = np.cumsum(is_first) - 1, is_log[is_first], request.step
        offsets = self._offsets(np.append(0.5, request.levels))

        ahead, scale = _medians(self.networks, windows, is_log)
        paths = [ahead]
        # Beyond the horizon of training, forecasts are fed back in.
        while len(paths) * self.horizon < steps.max():
            windows = windows.fed(paths[-1])
            paths.append(_medians(self.networks, windows, is_log)[0])
        widths = scale[window_of_row] * np.sqrt(np.maximum(steps / self.horizon, 1))[:, None]
        medians = np.hstack(paths)[window_of_row, steps - 1]
        table = medians[:, None] + widths * offsets[np.minimum(steps, self.horizon) - 1]
        limits = np.fmax(highest, medians) + np.log(_HIGHEST)
        return np.minimum(table, np.where(is_log[window_of_row], limits, np.inf)[:, None])


def _training_errors(
    networks: dict[int, Layers], windows: Windows, is_log: Array, rng: np.random.Generator
) -> Array:
    """Quantiles of the absolute scaled errors, shape (levels, horizon), on a sample of rows."""
    rows = rng.permutation(len(is_log))[:_MOST_ERROR_ROWS]
    sample = windows[rows]
    forecasts, scale = _medians(networks, sample, is_log[rows])
    errors = np.abs(sample.future - forecasts) / np.where(scale > 0, scale, np.nan)
    quantiles = [np.zeros(len(_LEVELS))]
    for at_step in errors.T:
        at_step = at_step[np.isfinite(at_step)]
        quantiles.append(np.quantile(at_step, _LEVELS) if len(at_step) else quantiles[-1])
    # Errors do not shrink with the step, whatever a small sample suggests.
    return np.maximum.accumulate(quantiles[1:]).T
