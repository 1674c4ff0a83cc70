"""The clear effects of X on a series, estimated quickly and whatever else has happened to it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sktime_comb._cache import cached
from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.regressors import Regressors
from sktime_comb._events.levels import LEAST_OFFSET
from sktime_comb._numeric import Array, median, zero_filled
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods, seasons_of
from sktime_comb._seasons.info import closed_slots, info_of
from sktime_comb._seasons.seasonality import Seasons

#: An effect is dropped below this t statistic, and keeps more of its size the further it is above.
_CLEAR = 3.0
#: The level is the mean of so many points, or of a cycle if that is longer.
_LEVEL_POINTS = 25
#: Rows that miss by more than so many typical errors count less, and so many fits settle that.
_WILD_MISS, _REWEIGHTINGS = 4.0, 3
_FEWEST_ROWS, _ROWS_PER_REGRESSOR, _MOST_ROWS = 12, 4, 5000
#: A regressor repeats the others if they inflate the variance of its slope by more than this.
_MOST_INFLATION = 10
#: Below this factor a row is as good as closed, and says nothing of the level.
CLOSED = 0.15
#: A flag is rare if it was set at most so many times. Models learn commoner ones better themselves.
_RARE = 8
#: X is unusual where a column lies so many standard deviations from its mean.
_UNUSUAL = 2.5
#: A flag that was set fewer times may have an effect that cannot be shown yet.
_ENOUGH_OCCURRENCES = 3


@saved("effects of X")
@dataclass(frozen=True, eq=False)
class Effects:
    """They multiply a series that is never negative, and add to any other."""

    encoding: Encoding
    #: By regressor: the effect of one standard deviation, and the value that has no effect.
    coef: Array
    usual: Array
    #: The offset of the logs, over the usual level of y. None if the effects add.
    offset: float | None

    @classmethod
    def of(cls, series: History, period: int, of_rare_flags: bool = False) -> "Effects | None":
        """Those beyond what a level and a season of this period explain. None if none is clear."""
        both = cached(series, ("effects", period), lambda: cls._all_and_rare(series, period))
        return both[1] if of_rare_flags else both[0]

    @classmethod
    def _all_and_rare(cls, series: History, period: int) -> tuple["Effects | None", ...]:
        if (known := _known_regressors(series)) is None:
            return None, None
        t = np.flatnonzero(~np.isnan(series.y) & ~closed_slots(series.y, period))[-_MOST_ROWS:]
        encoding, x, y = known[0], known[1][t], series.y[t]
        if not _has_enough_rows(x, period) or not np.ptp(y):
            return None, None
        phases, usual = n_phases(len(t), period), median(x)
        z, offset = in_logs_if_possible(y, phases)
        table = without_level_and_season(np.column_stack([z, x]), t, phases)
        coef, kept = np.zeros(len(usual)), _distinct(table[:, 1:], table[:, 0])
        coef[kept] = _clear_slopes(table[:, 1 + kept], table[:, 0])

        def with_slopes(slopes: Array) -> "Effects | None":
            if not slopes.any():
                return None
            if offset is None:
                return cls(encoding, slopes, usual, None)
            level = max(np.expm1(np.mean(z - (x - usual) @ slopes)), LEAST_OFFSET)
            return cls(encoding, slopes, usual, 1 / level)

        return with_slopes(coef), with_slopes(coef * (_occurrences(x != usual) <= _RARE))

    def in_rows(self, X: Regressors) -> Array:
        """The factor, or the amount, in each row. An unknown value has no effect."""
        effect = zero_filled(standardised(self.encoding, X) - self.usual) @ self.coef
        if self.offset is None:
            return effect
        return np.maximum((1 + self.offset) * np.exp(effect) - self.offset, 0)

    def removed(self, series: History) -> History:
        """What the effects leave of a series. Where they close it, neither y nor X is known."""
        return cached(series, self, lambda: self._removed(series))

    def _removed(self, series: History) -> History:
        X, n = series.X, len(series)
        series.require_X(0, n)
        assert X is not None
        effect = self.in_rows(X)
        if self.offset is not None and (is_closed := effect < CLOSED).any():
            X = replace(X, values=np.where(is_closed[:, None], np.nan, X.values))
            effect = np.where(is_closed, np.nan, effect)
        remove, unmended = np.subtract if self.offset is None else np.divide, series.unmended
        unmended = unmended and replace(unmended, y=remove(unmended.y, effect[:n]))
        return replace(series, y=remove(series.y, effect[:n]), X=X, unmended=unmended)

    def restored(self, values: Array, series: History, positions: Array) -> Array:
        """Put the effects into a table that has a row for each position."""
        series.require_X(positions.min(), positions.max() + 1)
        assert series.X is not None
        effect = self.in_rows(series.X.take(positions))[:, None]
        return values + effect if self.offset is None else values * effect


def lift_of(y: Array) -> float:
    """What is added to values if some are negative, so that factors act on them almost as sums."""
    lowest = np.nanmin(y)
    return float(np.nanmax(y) - 2 * lowest) if lowest < 0 else 0.0


def in_logs_if_possible(y: Array, period: int) -> tuple[Array, float | None]:
    """Values that vary and have no holes; and the offset of the logs, or None if y is negative."""
    if y.min() < 0:
        return y, None
    offset = max(np.abs(y[period:] - y[:-period]).mean(), LEAST_OFFSET * y.mean())
    return np.log(y / offset + 1), offset


def standardised(encoding: Encoding, X: Regressors) -> Array:
    """Kept to the range seen in training, and NaN where unknown."""
    x = (encoding.raw_rows(X) - encoding.centre) / encoding.spread
    return x.clip(encoding.low, encoding.high)


def _known_regressors(series: History) -> tuple[Encoding, Array] | None:
    """Those of the past, if X has any to regress on. To refuse another X is up to the members."""
    X, n = series.X, len(series)
    if X is None or not X.has_rows(0, n) or any(c.holds_times for c in X.schema.columns):
        return None
    encoding = Encoding.of(series)
    x = zero_filled(standardised(encoding, X.take(slice(n))))
    return (encoding, x) if x.size else None


def n_phases(n_rows: int, period: int) -> int:
    """With fewer than three cycles, a mean for each phase would swallow the effects."""
    return period if n_rows >= 3 * period else 1


def _has_enough_rows(x: Array, period: int) -> bool:
    return len(x) >= max(_FEWEST_ROWS, n_phases(len(x), period) + _ROWS_PER_REGRESSOR * x.shape[1])


def explained_by_X(series: History, period: int, effects: Effects | None) -> Array:
    """For each position, whether a regressor that has an effect, or may have one, is unusual."""
    if (known := _known_regressors(series)) is None:
        return np.zeros(len(series), dtype=bool)
    x = known[1]
    is_set = x != median(x)
    occurrences = _occurrences(is_set)
    is_testable = _has_enough_rows(x[~np.isnan(series.y)], period)
    matters = (occurrences < _ENOUGH_OCCURRENCES) | (not is_testable)
    if effects:
        matters |= effects.coef != 0
    is_unusual = np.where(occurrences < np.inf, is_set, np.abs(x) > _UNUSUAL)
    return np.asarray(is_unusual[:, matters].any(axis=1))


def _occurrences(is_set: Array) -> Array:
    """How often each regressor leaves its usual value. It is infinite for one that is no flag."""
    counts = is_set[0] + np.sum(is_set[1:] > is_set[:-1], axis=0)
    return np.where(is_set.mean(axis=0) < 0.5, counts, np.inf)


def without_level_and_season(table: Array, t: Array, period: int) -> Array:
    """Each column less its mean at each phase, and less its moving average."""
    phases, width = t[:, None] % period, table.shape[1]
    cells, counts = phases * width + np.arange(width), np.bincount(phases[:, 0])[phases]

    def less_season(columns: Array) -> Array:
        sums = np.bincount(cells.ravel(), columns.ravel())
        return columns - sums[cells] / counts

    table = less_season(table)
    return less_season(table - uniform_filter1d(table, max(period, _LEVEL_POINTS), axis=0))


def _inverse(gram: Array) -> Array:
    """The ridge serves regressors that are constant, or copies of one another."""
    return np.linalg.inv(gram + 1e-3 * np.eye(len(gram)))


def _distinct(x: Array, z: Array) -> Array:
    """The places of the regressors to keep. Those that move together would all seem unclear."""
    kept, gram, moments = np.arange(x.shape[1]), x.T @ x, x.T @ z
    while True:
        inverse = _inverse(gram[np.ix_(kept, kept)])
        is_copy = inverse.diagonal() * gram[kept, kept] > _MOST_INFLATION
        if not is_copy.any():
            return kept
        gains = (inverse @ moments[kept]) ** 2 / inverse.diagonal()
        kept = np.delete(kept, np.where(is_copy, gains, np.inf).argmin())


def _clear_slopes(x: Array, z: Array) -> Array:
    """Robust least squares, with each slope shrunk by how doubtful it is."""
    weights = np.ones(len(z))
    for _ in range(_REWEIGHTINGS):
        weighted = x * weights[:, None]
        inverse = _inverse(weighted.T @ x)
        coef = inverse @ (weighted.T @ z)
        misses = z - x @ coef
        limit = _WILD_MISS * np.abs(misses).mean() + 1e-300
        influence, weights = weighted @ inverse, limit / np.maximum(np.abs(misses), limit)
    capped = misses * weights
    # How far each slope would move without each row. An effect that rests on one row is unclear.
    leverage = np.minimum((influence * x).sum(axis=1), 1 - 1e-6)
    jackknife = ((influence * (misses / (1 - leverage))[:, None]) ** 2).sum(axis=0)
    variances = np.maximum(jackknife, inverse.diagonal() * np.mean(capped**2))
    # Errors that persist are fewer than they seem, where the regressor persists too.
    overlap = np.clip(_persistence(capped[:, None]) * _persistence(x), 0, 0.95)
    variances *= (1 + overlap) / (1 - overlap)
    return coef * np.maximum(1 - _CLEAR**2 * variances / np.maximum(coef**2, 1e-300), 0)


def _persistence(columns: Array) -> Array:
    return (columns[1:] * columns[:-1]).sum(axis=0) / ((columns**2).sum(axis=0) + 1e-300)


def seasons_after_X(series: History, sp: Periods) -> Seasons:
    """The seasons of what the clear effects of X leave, since those effects may drown a season."""
    effects = None if series.X is None else Effects.of(series, info_of(series, sp).period)
    return seasons_of(effects.removed(series) if effects else series, sp)
