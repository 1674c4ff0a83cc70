"""How large a series' errors tend to be at each time, judged from its own past.

This uses the in-sample errors of the naive or seasonal naive forecast, which every series has in
plenty. They set the relative sizes; the backtest then says how much smaller the combination's are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from sktime_comb._data.holes import carried_forward, naive_errors
from sktime_comb._numeric import Array, trailing_mean

#: Errors grow as the level to some power. Its likely value, and how far the data may move it.
_USUAL_POWER, _POWER_SPREAD = 0.7, 0.4
#: The share of the recent errors in their typical size, where their changes are all real. The rest
#: is their mean over all time.
_MOST_RECENT_SHARE = 0.6
_SHORTEST_HALF_LIFE = 12
#: Until a series shows otherwise, this share of the changes in its errors' size is real. That guess
#: counts as so many stretches of the series.
_USUALLY_REAL, _STRETCHES_OF_BELIEF = 0.5, 2
#: Neighbouring naive errors share a value, so their mean varies so much more than by chance.
_OVERLAP = 2
#: A seasonal naive error spans a cycle. The error of one step is less, by this power of the cycle.
_POWER_OF_LAG = 0.15
#: With so many naive errors, half of their luck is believed. A mean of few is too often tiny.
_ERRORS_FOR_LUCK = 8
#: One outlier should widen the next intervals, but by no more than so many typical errors.
_LARGEST_ERROR = 6
#: Levels count as at least this share of the series' mean, so that errors never vanish at zero.
_LEVEL_FLOOR = 0.1
#: Errors grow as this power of how far a forecast lies above its usual value, as in a promotion.
_EXCESS_POWER = 0.5
#: A series that has never changed is taken to have had one error of this share of its level,
#: until it has repeated itself so many times.
_UNSEEN_ERROR, _REPEATS_TO_SETTLE = 0.3, 12


def _naive_errors(y: Array, lag: int) -> Array:
    """Their sizes, NaN where unknown. Without a season, the naive forecast bridges holes."""
    return np.where(np.isnan(y), np.nan, naive_errors(y if lag > 1 else carried_forward(y), lag))


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _phase_means(values: Array, period: int) -> tuple[Array, Array]:
    t = np.flatnonzero(~np.isnan(values))
    counts = np.bincount(t % period, minlength=period)
    return np.bincount(t % period, values[t], period) / np.maximum(counts, 1), counts


def _power(errors: Array, level: Array, block: int) -> float:
    """The slope of log error on log level over blocks of time, shrunk to the usual one."""
    t = np.flatnonzero(~np.isnan(errors))
    number = (len(errors) - 1 - t) // block
    counts, sizes, levels = (
        np.bincount(number, weights) for weights in (None, errors[t], level[t])
    )
    is_used = (counts > block / 2) & (sizes > 0)
    if is_used.sum() < 3:
        return _USUAL_POWER
    x, z = (np.log(sums[is_used] / counts[is_used]) for sums in (levels, sizes))
    x, z = x - x.mean(), z - z.mean()
    noise = np.sum((z - x * (x @ z) / (x @ x + 1e-12)) ** 2) / (len(x) - 2) + 0.3 / block
    doubt = noise / _POWER_SPREAD**2
    return float(np.clip((x @ z + doubt * _USUAL_POWER) / (x @ x + doubt), 0, 1))


def _shrunk_profile(errors: Array, period: int) -> Array:
    """The mean error at each phase over the overall mean, shrunk to 1 as far as chance explains."""
    if period == 1 or not _mean(errors) > 0:
        return np.ones(period)
    means, counts = _phase_means(errors / _mean(errors), period)
    # By chance alone, the variance of an absolute error is about its squared mean.
    chance = 1 / max(counts.mean(), 1)
    real = max(np.mean((means[counts > 0] - 1) ** 2) - chance, 0)
    return np.maximum(1 + real / (real + chance) * np.where(counts > 0, means - 1, 0), 0.2)


def _real_share(errors: Array, length: int) -> float:
    """Of the variance of the mean error between stretches so long, the share that is not chance."""
    known = errors[~np.isnan(errors)]
    n = len(known) // length
    if n < 2:
        return _USUALLY_REAL
    stretches = known[-n * length :].reshape(n, length)
    between = stretches.mean(axis=1).var(ddof=1)
    by_chance = _OVERLAP * stretches.var(axis=1, ddof=1).mean() / length
    found = 1 - by_chance / between if between > by_chance else 0
    return float(np.average([found, _USUALLY_REAL], weights=[n - 1, _STRETCHES_OF_BELIEF]))


@dataclass(frozen=True, eq=False)
class Volatility:
    """What is learned about one series. Applied to a longer history, it follows the new level."""

    #: Of the naive forecast: the season, or 1.
    lag: int
    #: 0 for a series with negative values, whose level says nothing of its errors.
    power: float
    floor: float
    #: By phase: the series over its level, and its errors over what its values explain.
    season: Array
    profile: Array
    #: Of the slow changes in the size of its errors, the share that is not chance.
    real_share: float = _USUALLY_REAL

    @classmethod
    def of(cls, y: Array, lag: int) -> "Volatility":
        """Learn from all of y."""
        steady = cls._steady(y, lag)
        errors = steady._relative_errors(y, steady._level(y))
        # That is the mean age of the recent errors.
        length = round(steady._half_life / np.log(2))
        return replace(steady, real_share=_real_share(errors, length))

    @classmethod
    def _steady(cls, y: Array, lag: int) -> "Volatility":
        errors, floor = _naive_errors(y, lag), _LEVEL_FLOOR * _mean(np.abs(y))
        flat = cls(lag, 0.0, floor or 1.0, np.ones(lag), np.ones(lag))
        if (y < 0).any() or not floor:
            return cls(lag, 0.0, flat.floor, flat.season, _shrunk_profile(errors, lag))
        level = flat._level(y)
        power = _power(errors, level, max(lag, len(y) // 12, 6))
        ratios, counts = _phase_means((y + floor) / level, lag)
        season = np.where(counts > 0, ratios, 1) / ratios[counts > 0].mean()
        explained = (level * np.resize(season, len(y))) ** power
        return cls(lag, power, floor, season, _shrunk_profile(errors / explained, lag))

    def _level(self, y: Array) -> Array:
        return trailing_mean(np.abs(carried_forward(y)), max(self.lag, 6)) + self.floor

    def _pattern(self, positions: Array) -> Array:
        return (self.season**self.power * self.profile)[positions % self.lag]

    @property
    def _half_life(self) -> int:
        return max(_SHORTEST_HALF_LIFE, self.lag)

    def _relative_errors(self, y: Array, level: Array) -> Array:
        """The naive errors, over what the level and the season explain. NaN where unknown."""
        errors = _naive_errors(y, self.lag) / (level**self.power * self._pattern(np.arange(len(y))))
        return np.minimum(errors, _LARGEST_ERROR * _mean(errors))

    def luck(self, y: Array, targets: Array) -> float:
        """How much harder than usual these times were by chance, which the naive errors show.

        With this control variate, all of a series has a say in the size that its backtest finds.
        """
        errors = self._relative_errors(y, self._level(y))
        if not (usual := _mean(errors)) > 0:
            return 1.0
        found = np.append(errors[np.unique(targets)] / usual, np.ones(_ERRORS_FOR_LUCK))
        return _mean(found) ** (1 - self.real_share)

    def at(self, y: Array, origins: Array, targets: Array, forecasts: Array) -> Array:
        """For each row, the typical naive error of a step. Zero only if y never changes."""
        level = self._level(y)
        errors = self._relative_errors(y, level)
        overall, is_known = _mean(errors), ~np.isnan(errors)
        if not overall > 0:
            unseen = _UNSEEN_ERROR * _mean(np.abs(y)) / (1 + is_known.sum())
            return np.full(len(origins), unseen if is_known.sum() < _REPEATS_TO_SETTLE else 0.0)
        errors, decay = np.nan_to_num(errors), 0.5 ** (1 / self._half_life)
        sums, counts = lfilter([1], [1, -decay], [errors, is_known])
        last = np.maximum(origins, 1) - 1
        # Early on, the mean over the whole series stands in for errors not seen yet.
        recent = (sums[last] + overall) / (counts[last] + 1)
        so_far = (np.cumsum(errors)[last] + overall) / (np.cumsum(is_known)[last] + 1)
        typical = so_far + _MOST_RECENT_SHARE * self.real_share * (recent - so_far)
        sizes = typical * level[last] ** self.power * self._pattern(targets)
        sizes /= self.lag**_POWER_OF_LAG
        if not self.power:
            return sizes
        usual = level[last] * self.season[targets % self.lag]
        return sizes * ((np.maximum(forecasts, 0) + self.floor) / usual) ** _EXCESS_POWER
