"""The columns of the regression: time, waves for the seasons, and functions of X."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.seasonality import Seasons, is_whole

_MOST_HARMONICS = 84
#: A fractional season is a year of weeks or days, and is seen too few times for finer detail.
_MOST_FRACTIONAL_HARMONICS = 26
#: Harmonics share a penalty within the bands that end here, so that a season can be smooth.
_BANDS = (2, 8, 26)
_BEND_LEVELS = (0.2, 0.5, 0.8)
_ROWS_FOR_BENDS = 100
#: With this many cycles of the main season, the effect of X may vary along it.
_CYCLES_FOR_CROSSING = 40
_CROSSED_HARMONICS = 3
#: Only so many regressors get more than a slope, which bounds the cost.
_MOST_FLEXIBLE = 12
#: The gain of the smoothed regressors. On a long season, they remember a third of a cycle instead.
_SMOOTHING_GAIN, _SMOOTHINGS_PER_CYCLE = 0.5, 3
_CHUNK = 10_000


class Inputs(NamedTuple):
    """The few values per position from which all columns are made."""

    positions: Array
    #: A column per season.
    phases: Array
    x: Array
    #: An exponential average of each, for effects that build up, as heat does in a building.
    smoothed: Array

    def rows(self, start: int, end: int) -> "Inputs":
        return Inputs(*(values[start:end] for values in self))


def phases_of(series: History, seasons: Seasons, end: int) -> Array:
    """Where each position before `end` lies in each season. Days and weeks keep to local time."""
    times = np.repeat(np.arange(float(end))[:, None], len(seasons), axis=1)
    clock = series.clock
    if (
        seasons
        and clock.zone
        and clock.wall_time is None
        and isinstance(clock.step, pd.offsets.Tick)
    ):
        stamps = clock.index(series.ticks_at(np.arange(end) - len(series) + 1))
        offsets = stamps.tz_localize(None) - stamps.tz_convert(None)
        step = pd.Timedelta(clock.step.nanos)
        is_days = [is_whole(round(p * (step / pd.Timedelta(days=1)), 6)) for p in seasons]
        times += np.outer((offsets - offsets[0]) / step, is_days)
    return times % np.array(seasons)


def _waves(phases: Array, period: float, harmonics: Array) -> Array:
    """A cosine and a sine for each harmonic."""
    distinct, rows = np.unique(phases, return_inverse=True)
    angles = 2 * np.pi / period * distinct[:, None] * harmonics
    return np.exp(1j * angles).view(float)[rows]


def _harmonics(period: float, earlier: Seasons) -> Array:
    """Those of a season, less any that an earlier one has already."""
    most = _MOST_HARMONICS if is_whole(period) else _MOST_FRACTIONAL_HARMONICS
    harmonics = np.arange(1, min(int(period / 2), most) + 1)
    for other in earlier:
        harmonics = harmonics[harmonics * other % period != 0]
    return harmonics


@saved("regression design")
@dataclass(frozen=True, eq=False)
class Design:
    """The layout of the columns. It is saved whole, so that no constant above binds old saves."""

    #: The main one comes first.
    seasons: Seasons
    #: For each season, those that get a cosine and a sine.
    harmonics: tuple[Array, ...]
    encoding: Encoding
    #: By regressor, the values at which its effect may bend.
    bends: dict[int, Array]
    #: The regressors whose effect may vary along the main season, and with which of its harmonics.
    crossed: tuple[int, ...]
    crossed_harmonics: Array
    #: How quickly the smoothed regressors follow X.
    smoothing_gain: float

    @classmethod
    def of(cls, series: History, seasons: Seasons) -> "Design":
        """The richest design that the series is long enough for."""
        encoding = Encoding.of(series)
        harmonics = tuple(_harmonics(period, seasons[:i]) for i, period in enumerate(seasons))
        plain = cls(seasons, harmonics, encoding, {}, (), np.empty(0, int), _SMOOTHING_GAIN)
        flexible = np.flatnonzero(encoding.high > encoding.low)[:_MOST_FLEXIBLE].tolist()
        if not flexible or series.n_observed < _ROWS_FOR_BENDS:
            return plain
        x = encoding.standard(series, 0, len(series))
        knots = np.quantile(x, _BEND_LEVELS, axis=0).T
        bent = replace(plain, bends={j: knots[j] for j in flexible if np.diff(knots[j]).all()})
        if not seasons or series.n_observed < _CYCLES_FOR_CROSSING * seasons[0]:
            return bent
        return replace(
            bent,
            crossed=tuple(flexible),
            crossed_harmonics=harmonics[0][:_CROSSED_HARMONICS],
            smoothing_gain=min(_SMOOTHINGS_PER_CYCLE / seasons[0], _SMOOTHING_GAIN),
        )

    def inputs(self, series: History, end: int) -> Inputs:
        """For all positions before `end`."""
        x = smoothed = self.encoding.standard(series, 0, end)
        if self.bends:
            gain = self.smoothing_gain
            smoothed = x[0] + lfilter([gain], [1, gain - 1], x - x[0], axis=0)
        return Inputs(np.arange(end), phases_of(series, self.seasons, end), x, smoothed)

    def _groups(self, inputs: Inputs) -> Iterator[Array]:
        """Blocks of columns that share a penalty. Time is first, then each regressor."""
        yield inputs.positions[:, None] / self.encoding.n_rows
        yield from inputs.x.T[:, :, None]
        for i, (period, harmonics) in enumerate(zip(self.seasons, self.harmonics, strict=True)):
            waves = _waves(inputs.phases[:, i], period, harmonics)
            bands = np.split(waves, 2 * np.searchsorted(harmonics, _BANDS, "right"), axis=1)
            yield from (band for band in bands if band.size)
        # Only the slope goes on beyond the range seen in training.
        inside = inputs.x.clip(self.encoding.low, self.encoding.high)
        smoothed = inputs.smoothed.clip(self.encoding.low, self.encoding.high)
        for j, knots in self.bends.items():
            yield np.abs(inside[:, [j]] - knots)
            yield np.column_stack([smoothed[:, j], np.abs(smoothed[:, [j]] - knots)])
        if self.crossed:
            waves = _waves(inputs.phases[:, 0], self.seasons[0], self.crossed_harmonics)
            for j in self.crossed:
                yield inside[:, [j]] * waves
                if j in self.bends:
                    yield np.abs(inside[:, [j]] - self.bends[j][1]) * waves

    def matrix(self, inputs: Inputs) -> tuple[Array, Array]:
        """The columns, and the number of each one's group."""
        blocks = list(self._groups(inputs))
        return np.hstack(blocks), np.repeat(np.arange(len(blocks)), [b.shape[1] for b in blocks])

    def effect(self, inputs: Inputs, coef: Array) -> Array:
        """The columns times `coef`, in pieces so that a long series takes little memory."""
        starts = range(0, len(inputs.positions), _CHUNK)
        return np.concatenate([self.matrix(inputs.rows(i, i + _CHUNK))[0] @ coef for i in starts])
