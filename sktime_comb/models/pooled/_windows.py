"""Scale-free windows of many series: the inputs and targets of the pooled networks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_comb._data.holes import carried_forward, interpolated, last_observed
from sktime_comb._numeric import Array, running_line

_LARGEST_INPUT = 20
#: Scaling makes several copies of its rows, so it takes no more than these at a time.
_ROWS_AT_ONCE = 5000


def _filled(values: Array, origins: Array, length: int) -> Array:
    """The last `length` values at each origin. A hole is bridged if its far side is known."""
    positions = origins[:, None] + np.arange(-length, 0)
    known = np.minimum(positions, last_observed(values)[origins - 1, None])
    return np.where(positions >= 0, interpolated(values)[known.clip(min=0)], np.nan)


@dataclass(frozen=True, eq=False)
class Windows:
    """Rows for some origins of some series. NaN pads what lies outside a series."""

    past: Array
    future: Array
    #: The line through all values before the origin: their number, their mean, and its slope.
    line: Array

    @classmethod
    def at(cls, series: list[Array], origins: list[Array], length: int, horizon: int) -> "Windows":
        """Cut each series at its `origins`, the numbers of values seen."""
        cuts, lines = [], []
        before, after = np.full(length, np.nan), np.full(horizon, np.nan)
        span = np.arange(length + horizon)
        for values, seen in zip(series, origins, strict=True):
            cut = np.concatenate([before, values, after])[seen[:, None] + span]
            if np.isnan(values).any():
                cut[:, :length] = _filled(values, seen, length)
                values = carried_forward(values)
            cuts.append(cut)
            mean, slope = (part[seen - 1] for part in running_line(values - values[0]))
            lines.append(np.column_stack([seen, mean + values[0], slope]))
        rows = np.concatenate(cuts)
        return cls(rows[:, :length], rows[:, length:], np.concatenate(lines))

    def __getitem__(self, rows: Array | slice) -> "Windows":
        return Windows(self.past[rows], self.future[rows], self.line[rows])

    def fed(self, values: Array) -> "Windows":
        """The windows after each has seen a row of `values` more."""
        n, mean, slope = self.line.T
        added = values.shape[1]
        total = n + added
        gaps = values - mean[:, None]
        moment = slope * n * (n**2 - 1) / 12 + gaps @ np.arange(1, added + 1)
        moment += gaps.sum(axis=1) * (n - added - 1) / 2
        line = total, mean + gaps.sum(axis=1) / total, 12 * moment / (total * (total**2 - 1))
        return Windows(
            np.hstack([self.past, values])[:, added:], self.future, np.column_stack(line)
        )

    @property
    def trend(self) -> Array:
        """The line's rise over the horizon, and its gap to the last value."""
        n, mean, slope = self.line.T
        gap = mean + slope * (n - 1) / 2 - self.past[:, -1]
        return np.column_stack([slope * self.future.shape[1], gap])

    def scaled(self, length: int, is_log: Array) -> "ScaledWindows":
        """Use the last `length` values of each row, less the last, over their RMS change."""
        if len(is_log) > _ROWS_AT_ONCE:
            pieces = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(is_log), _ROWS_AT_ONCE)]
            parts = [self[rows].scaled(length, is_log[rows]) for rows in pieces]
            return ScaledWindows(*map(np.concatenate, zip(*parts, strict=True)))
        past = self.past[:, -length:]
        changes, last = np.diff(past, axis=1), past[:, -1:]
        count = np.maximum(np.isfinite(changes).sum(axis=1, keepdims=True), 1)
        scale = np.sqrt(np.nansum(changes**2, axis=1, keepdims=True) / count)
        level = np.where(is_log[:, None], 1, np.nanmean(np.abs(past), axis=1, keepdims=True))
        # A flat window has no scale: it teaches nothing, and its forecast is its last value.
        scale = np.where(scale > 1e-12 * level, scale, 0)
        divisor = np.where(scale > 0, scale, np.inf)
        shape = np.nan_to_num(np.hstack([past - last, self.trend]) / (2 * divisor))
        volatility = np.clip(scale / np.maximum(level, 1e-300), 1e-6, 2)
        # Volatility is centred on 5% and spread to about one, as the other inputs are.
        extra = [np.log(volatility / 0.05), 2 * np.isnan(past).mean(axis=1, keepdims=True)]
        # A new input goes last: a saved network reads as many as its first layer has rows.
        inputs = np.hstack([shape.clip(-_LARGEST_INPUT, _LARGEST_INPUT), *extra])
        return ScaledWindows(
            inputs.round(5).astype(np.float32),
            (self.future - last) / divisor,
            last,
            scale,
            volatility,
        )


class ScaledWindows(NamedTuple):
    """Windows as a network sees them: value = last + scale * output."""

    inputs: Array
    targets: Array
    last: Array
    scale: Array
    #: The scale relative to the level.
    volatility: Array

    def training_set(self) -> tuple[Array, Array, Array]:
        """Inputs, targets and weights, all float32."""
        # Halfway, geometrically, between a percentage error and a scaled error.
        weights = np.sqrt(self.volatility) * (self.scale > 0)
        weights = np.minimum(weights, np.quantile(weights, 0.99)) / max(weights.mean(), 1e-300)
        weights = (weights * np.isfinite(self.targets)).round(5).astype(np.float32)
        return self.inputs, np.nan_to_num(self.targets).round(5).astype(np.float32), weights
