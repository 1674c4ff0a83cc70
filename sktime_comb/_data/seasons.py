"""Find and remove seasonality, from the values alone."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from sktime_comb._numeric import Array, centre_and_spread, unit_of
from sktime_comb._saving import saved

#: Quarters, business days, days, months, hours and weeks in their usual cycles.
COMMON_SEASONS = (4, 5, 7, 12, 24, 52)


def detect_season(y: Array) -> int:
    """The common season whose pattern best explains the changes in y, or 1 if none is clear.

    It ignores the index, so that the same values always give the same forecast.
    """
    y = y[-2000:]
    if len(y) < 9 or np.ptp(np.diff(y)) <= 1e-10 * np.abs(y).max():
        return 1
    changes = np.diff(np.log(y) if y.min() > 0 else y)
    changes = (changes - changes.mean()) / unit_of(changes)
    n, total = len(changes), changes @ changes
    best, best_sse = 1, total
    for sp in COMMON_SEASONS:
        if n + 1 < 2 * sp or best_sse <= 1e-12 * n:
            break
        phase = np.arange(n) % sp
        sse = max(total - np.sum(np.bincount(phase, changes) ** 2 / np.bincount(phase)), 1e-13 * n)
        # A longer season must also improve on the shorter one already found.
        statistic = (best_sse - sse) / (sp - best) / (sse / (n - sp))
        if fdtrc(sp - best, n - sp, max(statistic, 0)) < 1e-3:
            best, best_sse = sp, sse
    return best


def detect_shared_season(series: list[Array]) -> int:
    """The season of a panel: the commonest one, if a tenth of a sample of series show it."""
    sample = series[:: max(len(series) // 200, 1)]
    votes = Counter(sp for sp in map(detect_season, sample) if sp > 1)
    sp = max(sorted(votes), key=votes.__getitem__, default=1)
    return sp if votes[sp] >= len(sample) / 10 else 1


def is_seasonal(y: Array, sp: int) -> bool:
    """The 90% test of the autocorrelation at lag sp, as in the M competitions."""
    if sp < 2 or len(y) < 2 * sp:
        return False
    centre, spread = centre_and_spread(y)
    z = (y - centre) / spread
    acf = np.array([z[lag:] @ z[:-lag] for lag in range(1, sp + 1)]) / len(y)
    return bool(abs(acf[-1]) > 1.645 * np.sqrt((1 + 2 * acf[:-1] @ acf[:-1]) / len(y)))


@saved("seasonality")
@dataclass(frozen=True, eq=False)
class Seasonality:
    """A fixed seasonal pattern; its first entry belongs to position 0."""

    pattern: Array
    multiplicative: bool

    @classmethod
    def of(cls, y: Array, sp: int, additive: bool = False) -> "Seasonality":
        """Classical decomposition, multiplicative if it can be; flat unless y is seasonal."""
        if not is_seasonal(y, sp):
            return cls(np.zeros(1), multiplicative=False)
        window = np.full(sp + 1 - sp % 2, 1 / sp)
        window[[0, -1]] /= 2 - sp % 2
        trend = np.convolve(y, window, mode="valid")
        positions = len(window) // 2 + np.arange(len(trend))
        multiplicative = bool(y.min() > 0) and not additive
        departures = y[positions] / trend if multiplicative else y[positions] - trend
        means = np.bincount(positions % sp, departures) / np.bincount(positions % sp)
        return cls(means / means.mean() if multiplicative else means - means.mean(), multiplicative)

    def _at(self, start: int, n: int) -> Array:
        return self.pattern[np.arange(start, start + n) % len(self.pattern)]

    def remove(self, y: Array) -> Array:
        """Adjust a series that starts at position 0."""
        return y / self._at(0, len(y)) if self.multiplicative else y - self._at(0, len(y))

    def restore(self, adjusted: Array, start: int) -> Array:
        """Undo the adjustment along the last axis, which begins at position `start`."""
        pattern = self._at(start, adjusted.shape[-1])
        return adjusted * pattern if self.multiplicative else adjusted + pattern
