"""Fixed seasonal patterns: estimate them, take them out, and put them back."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data.holes import interpolated
from sktime_comb._numeric import Array, information_criterion, least_squares, unit_of
from sktime_comb._saving import saved

#: Points per season, increasing. Whole numbers are ints.
Seasons = tuple[float, ...]

#: A slot below this share of the average, such as a Sunday when shops close, says nothing of the
#: level: dividing by it would turn noise into huge values.
_NEAR_ZERO = 0.1
_HARMONICS = (1, 2, 3, 5, 8, 12, 18, 25)
#: A phase that was never observed is pulled towards no season, by an error that counts this share
#: of a real one. So a short gap still follows its neighbours.
_PULL_OF_UNSEEN = 0.5


def is_whole(period: float) -> bool:
    """Whether a season has a whole number of points."""
    return float(period).is_integer()


def without_outliers(y: Array, period: float) -> Array:
    """y with holes at a few extreme values that no neighbouring cycle shares."""
    t = np.flatnonzero(~np.isnan(y))
    most = min(int(len(y) / period) - 1, 2 + len(y) // 100, len(t) // 8)
    if most < 1:
        return y
    centred = t - t.mean()
    sizes = np.abs(y - np.median(y[t]))
    detrended = y[t] - centred * (centred @ y[t]) / (centred @ centred)
    distances = np.abs(detrended - np.median(detrended))
    usual = np.partition(distances, -most - 1)[-most - 1]
    cleaned, lag = y.copy(), round(period)
    for i in t[distances > 2 * usual]:
        neighbours = [sizes[j] for j in (i - lag, i + lag) if 0 <= j < len(y)]
        if sizes[i] > 3 * np.fmax.reduce(neighbours, initial=0):
            cleaned[i] = np.nan
    return cleaned


def centred_mean(y: Array, period: int) -> Array:
    """The centred moving average over one cycle; NaN near the ends."""
    sums = np.append(0, np.cumsum(y - y[0]))
    means = y[0] + (sums[period:] - sums[:-period]) / period
    if period % 2 == 0:
        means = (means[1:] + means[:-1]) / 2
    padding = np.full(period // 2, np.nan)
    return np.concatenate([padding, means, padding])


def phase_means(values: Array, period: int, neutral: float) -> Array:
    """The mean at each phase. One that is never observed lies between its neighbours."""
    t = np.flatnonzero(np.isfinite(values))
    counts = np.bincount(t % period, minlength=period)
    seen = np.flatnonzero(counts)
    if not len(seen):
        return np.full(period, neutral)
    means = np.bincount(t % period, values[t])[seen] / counts[seen]
    if len(seen) == period:
        return means
    return np.interp(np.arange(period), seen, means, period=period)


def _departures(y: Array, period: int, multiplicative: bool) -> Array:
    """y over, or less, its trend."""

    def from_trend(complete: Array) -> Array:
        trend = centred_mean(complete, period)
        return y / np.where(trend > 0, trend, np.nan) if multiplicative else y - trend

    if not np.isnan(y).any():
        return from_trend(y)
    # A hole bridged without its season would bend the trend around it.
    shape = np.resize(phase_means(from_trend(interpolated(y)), period, multiplicative), len(y))
    if multiplicative:
        level = interpolated(y / np.where(shape > _NEAR_ZERO, shape, np.nan))
        complete = np.where(np.isnan(y), level * shape, y)
    else:
        complete = interpolated(y - shape) + shape
    # Near the ends the trend is held flat, for the phases that holes have left without a value.
    departures = from_trend(complete)
    counts = np.bincount(np.arange(len(y)) % period, np.isfinite(departures))
    trend = interpolated(centred_mean(complete, period))
    with np.errstate(divide="ignore", invalid="ignore"):
        at_ends = y / trend if multiplicative else y - trend
    return np.where(np.resize(counts, len(y)) > 0, departures, at_ends)


def _sinusoids(positions: Array, period: float, harmonics: int) -> Array:
    """Columns cos 1, sin 1, cos 2, and so on."""
    angles = 2 * np.pi / period * np.outer(positions, np.arange(1, harmonics + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(-1, 2 * harmonics)


def _fit_wave(departures: Array, period: float, harmonics: int | None = None) -> Array:
    """Fourier coefficients; without `harmonics`, as many as BIC supports."""
    t = np.flatnonzero(np.isfinite(departures))
    most = max(min(int((period - 0.5) // 2), len(t) // 4), 1)
    counts = [harmonics] if harmonics else sorted({min(count, most) for count in _HARMONICS})
    design, unit = _sinusoids(t, period, counts[-1]), unit_of(departures[t])
    # Where no value holds them, as in a summer without rows, harmonics swing without limit.
    unseen = np.setdiff1d(np.arange(int(period)), np.round(t % period))
    design = np.vstack([design, _PULL_OF_UNSEEN * _sinusoids(unseen, period, counts[-1])])
    targets = np.append(departures[t] / unit, np.zeros(len(unseen)))
    fits = [least_squares(design[:, : 2 * count], targets) for count in counts]
    scores = [information_criterion("bic", sse, max(len(t), 1), len(coef)) for coef, sse in fits]
    return unit * fits[int(np.argmin(scores))][0]


@saved("seasonality")
@dataclass(frozen=True, eq=False)
class Seasonality:
    """A repeating pattern, whose first entry belongs to position 0, and any smooth waves."""

    pattern: Array
    multiplicative: bool
    #: Period and Fourier coefficients of each season that the pattern does not cover.
    waves: tuple[tuple[float, Array], ...] = ()
    #: A multiplicative slot below this is empty.
    near_zero: float = _NEAR_ZERO

    @classmethod
    def of(cls, y: Array, seasons: Seasons, additive: bool = False) -> "Seasonality":
        """Classical decomposition; multiplicative where that is safe, unless `additive`."""
        if not seasons:
            return cls(np.zeros(1), multiplicative=False)
        y = without_outliers(y, seasons[-1])
        if not additive and np.nanmin(y) >= 0:
            ratios = cls._estimate(y, seasons, multiplicative=True)
            if ratios._is_safe_for(y):
                return ratios
        return cls._estimate(y, seasons, multiplicative=False)

    @classmethod
    def waves_of(cls, y: Array, period: float, harmonics: int) -> "Seasonality":
        """One additive season, as so many harmonics."""
        trend = interpolated(centred_mean(interpolated(y), round(period)))
        coef = _fit_wave(y - trend, period, harmonics)
        return cls(np.zeros(1), False, ((period, coef),))

    @classmethod
    def _estimate(cls, y: Array, seasons: Seasons, multiplicative: bool) -> "Seasonality":
        # One pattern covers the whole seasons that each divide the next.
        length, others = 1, []
        for period in seasons:
            if is_whole(period) and period % length == 0:
                length = int(period)
            else:
                others.append(period)
        neutral = float(multiplicative)
        means = np.full(1, neutral)
        if length > 1:
            means = phase_means(_departures(y, length, multiplicative), length, neutral)
        pattern = means / (means.mean() or 1) if multiplicative else means - means.mean()
        found = cls(pattern, multiplicative)
        for period in others:
            rest = found.remove(y)
            trend = interpolated(centred_mean(interpolated(rest), round(period)))
            with np.errstate(divide="ignore", invalid="ignore"):
                departures = np.log(rest / trend) if multiplicative else rest - trend
            found = replace(found, waves=(*found.waves, (period, _fit_wave(departures, period))))
        return found

    def _is_safe_for(self, y: Array) -> bool:
        """Whether dividing by this season leaves a positive series that is no wilder for it."""
        adjusted = self.remove(y)
        kept = ~np.isnan(adjusted)
        # A shop that closes on Sundays may close on a few holidays too.
        allowed_zeros = 0.1 if self.has_empty_slots else 0
        if kept.sum() < 4 or np.mean(adjusted[kept] <= 0) > allowed_zeros:
            return False
        factors = self.at(np.arange(len(y)))[kept]
        changes = np.diff(adjusted[kept])
        additive = np.diff(y[kept] - adjusted[kept].mean() * factors)
        return bool(unit_of(changes) <= 1.5 * unit_of(additive) or not additive.any())

    @property
    def periods(self) -> Seasons:
        """The length of the pattern, unless it is flat, and those of the waves."""
        whole = [len(self.pattern)] if len(self.pattern) > 1 else []
        return (*whole, *(period for period, _ in self.waves))

    @property
    def has_empty_slots(self) -> bool:
        """Whether `remove` leaves holes, at phases that are at or near zero."""
        return self.multiplicative and bool(self.pattern.min() < self.near_zero)

    def at(self, positions: Array) -> Array:
        """The factors, or the amounts, at these positions."""
        values = self.pattern[positions % len(self.pattern)]
        for period, coef in self.waves:
            wave = _sinusoids(positions, period, len(coef) // 2) @ coef
            values = values * np.exp(wave) if self.multiplicative else values + wave
        return values

    def remove(self, y: Array) -> Array:
        """Adjust a series that starts at position 0. Empty slots become holes."""
        season = self.at(np.arange(len(y)))
        if not self.multiplicative:
            return y - season
        if self.has_empty_slots:
            season = np.where(np.resize(self.pattern < self.near_zero, len(y)), np.nan, season)
        return y / season

    def restore(self, adjusted: Array, positions: Array) -> Array:
        """Undo the adjustment of values that have a row for each position."""
        season = self.at(positions).reshape(-1, *[1] * (adjusted.ndim - 1))
        return adjusted * season if self.multiplicative else adjusted + season
