"""The clear effects of X on a series, estimated quickly and whatever else has happened to it."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._cache import cached
from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.regressors import Regressors
from sktime_comb._effects.regression import Background, clear_slopes, n_phases
from sktime_comb._numeric import Array, median, zero_filled
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods, seasons_of
from sktime_comb._seasons.info import info_of
from sktime_comb._seasons.seasonality import Seasons

#: An effect is dropped below this squared t statistic, and keeps more of its size further above.
HURDLE_FOR_X = 9.0
_FEWEST_ROWS, _ROWS_PER_REGRESSOR, _MOST_ROWS = 12, 4, 5000
#: What is added to a series before taking logs is at least this share of its level.
LEAST_OFFSET = 0.01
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
        if (known := known_regressors(series)) is None:
            return None, None
        t = np.flatnonzero(~np.isnan(series.y))[-_MOST_ROWS:]
        encoding, x, y = known[0], known[1][t], series.y[t]
        if not _has_enough_rows(x, period) or not np.ptp(y):
            return None, None
        z, offset = in_logs_if_possible(y, n_phases(len(t), period))
        coef, usual = clear_slopes(z, x, Background.of(t, period), HURDLE_FOR_X), median(x)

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
    """NaN where unknown. An effect carries on beyond the range in training for as far again."""
    x, span = (
        (encoding.raw_rows(X) - encoding.centre) / encoding.spread,
        encoding.high - encoding.low,
    )
    return x.clip(encoding.low - span, encoding.high + span)


def known_regressors(series: History) -> tuple[Encoding, Array] | None:
    """Those of the past, if X has any to regress on. To refuse another X is up to the members."""
    X, n = series.X, len(series)
    if X is None or not X.has_rows(0, n) or any(c.holds_times for c in X.schema.columns):
        return None
    encoding = Encoding.of(series)
    x = zero_filled(standardised(encoding, X.take(slice(n))))
    return (encoding, x) if x.size else None


def _has_enough_rows(x: Array, period: int) -> bool:
    return len(x) >= max(_FEWEST_ROWS, n_phases(len(x), period) + _ROWS_PER_REGRESSOR * x.shape[1])


def explained_by_X(series: History, period: int, effects: Effects | None) -> Array:
    """For each position, whether a regressor that has an effect, or may have one, is unusual."""
    if (known := known_regressors(series)) is None:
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


def after_X(series: History, sp: Periods = None) -> History:
    """What the clear effects of X leave of a series."""
    effects = None if series.X is None else Effects.of(series, info_of(series, sp).period)
    return effects.removed(series) if effects else series


def seasons_after_X(series: History, sp: Periods) -> Seasons:
    """The seasons of what the clear effects of X leave, since those effects may drown a season."""
    return seasons_of(after_X(series, sp), sp)
