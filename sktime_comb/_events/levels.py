"""A series as a level and noise alone, which is where outliers, dips and shifts stand out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from sktime_comb._data.history import SeriesInfo
from sktime_comb._effects.of_X import LEAST_OFFSET
from sktime_comb._events.event import LASTING
from sktime_comb._numeric import Array, median
from sktime_comb._seasons.info import is_sparse

#: From the median absolute deviation of normal noise to its standard deviation.
_MAD_TO_SD = 1.4826
#: The season at a point is judged from so many cycles on either side.
_NEARBY_CYCLES = 5
#: In logs. Members take smaller changes in their stride, however clear those are.
LEAST_CHANGE = 0.2
#: With so few independent values, the noise is so uncertain that an event must be twice as clear.
_FEW_VALUES = 6
_FEWEST_POINTS = 10
#: The fewest points that show the level, or the noise, beside a stretch.
NEARBY_POINTS = 10
#: Another year is alike if it moves by this share of the way.
_ALIKE = 0.4
#: In standard deviations of the noise: how far an event goes, and where it begins and ends.
PEAK, EDGE = 6.0, 1.5
#: The same peak, in the noise right beside it. That guards a series whose noise comes in spells.
LOCAL_PEAK = 4.0


def spread(values: Array) -> float:
    """A standard deviation that events do not move."""
    return _MAD_TO_SD * median(np.abs(values - median(values)))


def running_median(values: Array, reach: int) -> Array:
    """Of each value and `reach` on either side. It passes over brief changes, and keeps steps."""
    return median_filter(values, 2 * min(reach, len(values) - 1) + 1, mode="mirror")


def steps_between(z: Array, width: int) -> Array:
    """For each place from `width` to the last `width`: the median after it less the one before."""
    medians = running_median(z, width // 2)[width // 2 : len(z) - width // 2]
    return medians[width:] - medians[:-width]


def unrest_around(z: Array, start: int, stop: int, lag: int) -> float:
    """The noise near a stretch, from the changes over `lag` points on its more restless side."""
    reach = max(4 * lag, NEARBY_POINTS) + lag
    sides = z[max(start - reach, 0) : start], z[stop : stop + reach]
    changes = [median(np.abs(side[lag:] - side[:-lag])) for side in sides if len(side) >= lag + 4]
    return _MAD_TO_SD * max(changes, default=0) / np.sqrt(2)


def _offset(values: Array, period: int) -> float:
    """What to add before taking logs, so that noise is alike where the series is low and high.

    It is at least the noise where the series is low, or chance values near zero would look extreme.
    """
    levels = running_median(values, max(period // 2, LASTING))
    # Noise shows from point to point or, under a strong season, from cycle to cycle.
    t = np.arange(len(values))
    both = [np.abs(values - values[np.abs(t - lag)]) for lag in (1, period) if lag < len(t)]
    changes = min(both, key=median)
    order, fifth = np.argsort(levels, kind="stable"), max(len(values) // 5, NEARBY_POINTS // 2)
    (low, low_noise), (high, high_noise) = (
        (median(levels[part]), median(changes[part])) for part in (order[:fifth], order[-fifth:])
    )
    if high < 2 * low:
        return max(median(changes), LEAST_OFFSET * low)
    even = (low_noise * high - high_noise * low) / max(high_noise - low_noise, 1e-9 * high)
    return max(min(even, median(values)), low_noise, LEAST_OFFSET * low) or median(values)


@dataclass(frozen=True, eq=False)
class Levels:
    """The observed values of a series without its season and its trend, in logs if it can be."""

    #: The positions of the values.
    t: Array
    z: Array
    #: What was taken out of each.
    pattern: Array
    #: What was added before taking logs. None if y has negative values, and no logs were taken.
    offset: float | None
    #: The length of the series.
    length: int
    info: SeriesInfo
    #: No smaller change of z is an event.
    least_change: float

    @classmethod
    def of(cls, y: Array, info: SeriesInfo) -> "Levels | None":
        """None for a series that is too short, constant or intermittent."""
        t = np.flatnonzero(~np.isnan(y))
        values = y[t]
        if len(t) < _FEWEST_POINTS or not np.ptp(values) or is_sparse(values):
            return None
        z, offset, least_change = values, None, 1e-6 * float(np.ptp(values))
        if values.min() >= 0:
            offset, least_change = _offset(values, info.period), LEAST_CHANGE
            if not (values % 1).any():
                # Small counts move by a few units at any time, however often they repeat.
                offset, usual = max(offset, 1), median(values)
                least_change = max(least_change, np.log1p((1 + 2 * usual**0.5) / (usual + offset)))
            z = np.log(values / offset + 1)
        pattern = _season(z, t, info.period)
        lag = max(len(t) // 10, 1)
        rest = z - pattern
        slope = median((rest[lag:] - rest[:-lag]) / (t[lag:] - t[:-lag]))
        pattern = pattern + slope * t
        return cls(t, z - pattern, pattern, offset, len(y), info, least_change)

    @cached_property
    def jitter(self) -> float:
        """The standard deviation of the noise, if none of it lasts. It is never quite zero."""
        return spread(np.diff(self.z)) / np.sqrt(2) + 1e-9 * float(np.ptp(self.z) or 1)

    def doubt(self, width: int) -> float:
        """The factor on thresholds, for noise that is measured on medians of so many values."""
        return 1 + _FEW_VALUES * width / max(len(self.z) - self.info.period, 1)

    def noise_of_steps(self, z: Array, width: int) -> float:
        """The standard deviation of `steps_between`. It is at least what the jitter explains."""
        return max(spread(steps_between(z, width)), self.jitter * np.sqrt(np.pi / width))

    def take(self, kept: Array) -> "Levels":
        """Some of the values."""
        return replace(self, t=self.t[kept], z=self.z[kept], pattern=self.pattern[kept])

    def values(self, z: Array | float, where: Array | slice) -> Array:
        """In the unit of y: what the values at `where` would be, at the level z."""
        z = z + self.pattern[where]
        return z if self.offset is None else self.offset * np.expm1(z)

    def recurs(self, start: int, stop: int) -> bool:
        """Whether half the other years move then too, the same way and nearly half as far."""
        inside = self.t[start:stop]
        years = self.info.lags_to_other_years(inside[0], inside[-1] + 1, self.length)
        reach = max(2 * len(inside), NEARBY_POINTS)
        beside = self.t[max(start - reach, 0) : start] if start else self.t[stop : stop + reach]
        full = np.full(self.length + 1, np.nan)
        full[self.t] = self.z

        def move(lag: int) -> float:
            parts = [full[(t + lag).clip(-1, self.length)] for t in (inside, beside)]
            here, there = (part[~np.isnan(part)] for part in parts)
            return median(here) - median(there) if len(here) and len(there) else np.nan

        own = move(0)
        alike = np.array([np.fmax.reduce([move(lag) * own for lag in lags]) for lags in years])
        n_alike, n_known = np.sum(alike > _ALIKE * own**2), np.sum(~np.isnan(alike))
        return bool(n_alike and 2 * n_alike >= n_known)


def _row_medians(table: Array) -> Array:
    """Holes are passed over, and a row of holes gives 0."""
    ordered, counts = np.sort(table, axis=1), np.count_nonzero(~np.isnan(table), axis=1)
    rows = np.arange(len(table))
    return np.nan_to_num(ordered[rows, counts // 2] + ordered[rows, (counts - 1) // 2]) / 2


def _season(z: Array, t: Array, period: int) -> Array:
    """What nearby cycles show at the phase of each value; zeros if that explains nothing.

    A value has no say in its own season, so that an odd one stands out in full.
    """
    if period == 1 or t[-1] - t[0] + 1 < 2 * period:
        return np.zeros(len(z))
    margin, season = _NEARBY_CYCLES * period, np.zeros(len(z))
    cycles = np.delete(np.arange(-_NEARBY_CYCLES, _NEARBY_CYCLES + 1), _NEARBY_CYCLES)
    others = (t + margin)[:, None] + period * cycles
    padded = np.full(t[-1] + 1 + 2 * margin, np.nan)
    for _ in range(2):
        own = padded[t + margin] = z - running_median(z - season, max(period // 2, LASTING))
        table = padded[others]
        # Among one or two, an odd value would pass for the season, so further votes are added.
        counts = np.count_nonzero(~np.isnan(table), axis=1)
        votes = np.where(counts < 3, 0, np.nan), np.where(counts < 2, own, np.nan)
        season = _row_medians(np.column_stack([table, *votes]))
    is_smoother = np.abs(np.diff(z - season)).mean() < np.abs(np.diff(z)).mean()
    return season if is_smoother else np.zeros(len(z))
