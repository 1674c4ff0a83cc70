"""A robust regression in which many candidates compete, and each is shrunk by how doubtful it is.

As in X-13's regARIMA, the level and the season of the series take no part in the competition.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sktime_comb._numeric import Array

#: Unless another width is given, the level is the mean of so many rows, or of a longer cycle.
_LEVEL_ROWS = 25
#: Huber's weights: a row that misses by more than so many standard deviations counts less.
_WILD_MISS = 2.5
#: Errors count towards the noise up to this quantile of their sizes.
_USUAL = 0.9
#: What a Gaussian's standard deviation is, over its root mean square once it is capped there.
_UNCAPPING = 1.1
#: Over the spread of the target. With less noise, rounding errors would decide.
_LEAST_NOISE = 1e-3


def noise_of(errors: Array) -> float:
    """A standard deviation that a few wild errors do not raise. NaN is skipped."""
    sizes = np.sort(np.abs(errors[~np.isnan(errors)]))
    if not len(sizes):
        return np.inf
    capped = np.minimum(sizes, sizes[round(_USUAL * (len(sizes) - 1))])
    return max(_UNCAPPING * float(np.sqrt(np.mean(capped**2))), 0.5 * float(sizes.mean()), 1e-150)


def n_phases(n_rows: int, period: int) -> int:
    """With fewer than three cycles, a mean for each phase would swallow the effects."""
    return period if n_rows >= 3 * period else 1


@dataclass(frozen=True, eq=False)
class Background:
    """A mean for each phase of the season, and a moving average."""

    #: Shape (rows,).
    phases: Array
    width: int
    #: The rows take turns among so many parts of the day, and each part has a level of its own.
    n_parts: int = 1

    @classmethod
    def of(cls, positions: Array, period: int) -> "Background":
        """For rows at these positions of a series."""
        period = n_phases(len(positions), period)
        return cls(positions % period, max(period, _LEVEL_ROWS))

    def removed(self, table: Array, weights: Array | None = None) -> Array:
        """What it leaves of each column."""
        weights = (np.ones(len(table)) if weights is None else weights)[:, None]
        cells = self.phases[:, None] * table.shape[1] + np.arange(table.shape[1])
        sizes = np.bincount(self.phases, weights[:, 0]).clip(1e-12)[self.phases, None]

        def less_season(columns: Array) -> Array:
            return columns - np.bincount(cells.ravel(), (weights * columns).ravel())[cells] / sizes

        def smoothed(columns: Array) -> Array:
            side_by_side = columns.reshape(len(columns) // self.n_parts, -1)
            return uniform_filter1d(side_by_side, self.width, axis=0).reshape(columns.shape)

        table = less_season(table)
        return less_season(table - smoothed(weights * table) / smoothed(weights).clip(1e-9))

    def freedom(self, is_known: Array) -> float:
        """The degrees of freedom that it leaves to these rows."""
        n_rows = np.count_nonzero(is_known)
        return n_rows * (1 - 1 / self.width) - np.count_nonzero(np.bincount(self.phases[is_known]))


def _swept(table: Array, j: int) -> Array:
    """Goodnight's sweep operator. It takes column j into the regression, or out again."""
    pivot, column = table[j, j], table[j]
    table = table - np.outer(column, column) / pivot
    table[j] = table[:, j] = column / abs(pivot)
    table[j, j] = -1 / pivot
    return table


def _garrote(gram: Array, moments: Array, hurdles: Array) -> Array:
    """Stepwise least squares, from normal equations in which the noise is 1.

    A column stays if its squared t statistic t2 is above its hurdle. It keeps the share
    1 - hurdle / t2 of its slope, as in Breiman's nonnegative garrote.
    """
    table = np.block([[gram, moments[:, None]], [moments, 0]])
    # A column that repeats the others has less than this left of its size.
    least = 1e-6 * gram.diagonal() + 1e-12 * gram.diagonal().max()
    is_in = np.zeros(len(moments), dtype=bool)
    while True:
        sizes, slopes = table.diagonal()[:-1], table[-1, :-1]
        t2 = slopes**2 / np.where(is_in, -sizes, np.where(sizes > least, sizes, np.inf))
        gains = np.where(is_in, hurdles - t2, t2 - hurdles)
        if not gains.max() > 0.01:
            return is_in * slopes * (1 - hurdles / np.maximum(t2, hurdles))
        # The first of equals wins, whatever the rounding.
        j = int(np.argmax(gains >= (1 - 1e-6) * gains.max()))
        table, is_in[j] = _swept(table, j), not is_in[j]


def _persistence(columns: Array) -> Array:
    return (columns[1:] * columns[:-1]).sum(axis=0) / ((columns**2).sum(axis=0) + 1e-300)


def _huber(misses: Array, is_known: Array, noise: float) -> Array:
    return is_known * _WILD_MISS * noise / np.maximum(np.abs(misses), _WILD_MISS * noise)


class Regression(NamedTuple):
    """One round of reweighted least squares."""

    background: Background
    #: By row. The weight of a row without a value is 0.
    misses: Array
    weights: Array
    noise: float
    #: By column.
    coef: Array = np.empty(0)

    @classmethod
    def without_columns(cls, z: Array, background: Background) -> "Regression":
        """The start. Odd rows count little, so an effect must rest on most of its rows."""
        is_known = ~np.isnan(z)
        weights = is_known.astype(float)
        for _ in range(2):
            misses = background.removed(np.nan_to_num(z)[:, None], weights)[:, 0]
            noise = noise_of(misses[is_known])
            weights = _huber(misses, is_known, noise)
        return cls(background, misses, weights, noise)

    def refitted(self, z: Array, x: Array, hurdles: Array, least_noise: float = 0) -> "Regression":
        """With the weights of this round. A column needs a squared t statistic above its hurdle."""
        is_known = self.weights > 0
        table = self.background.removed(np.column_stack([np.nan_to_num(z), x]), self.weights)
        z, x = table[:, 0], table[:, 1:]
        weighted = x * self.weights[:, None]
        gram, moments = weighted.T @ x, weighted.T @ z
        # The noise is what all columns together leave, so that a large effect hides no small one.
        plain, _, rank, _ = np.linalg.lstsq(gram, moments, rcond=1e-9)
        left, freedom = z - x @ plain, max(self.background.freedom(is_known) - rank, 1)
        noise = noise_of(left[is_known]) * np.sqrt(is_known.sum() / freedom)
        noise = max(noise, least_noise, _LEAST_NOISE * noise_of(z[is_known]))
        # Errors that persist are fewer than they seem, where the column persists too.
        overlap = (_persistence((left * self.weights)[:, None]) * _persistence(x)).clip(0, 0.95)
        # So are they where they are larger in the column's rows, as skewed ones are by chance.
        sandwich = (weighted**2).T @ left**2 / (gram.diagonal() * noise**2 + 1e-300)
        hurdles = hurdles * (1 + overlap) / (1 - overlap) * sandwich.clip(1)
        coef = _garrote(gram / noise**2, moments / noise**2, hurdles)
        misses = z - x @ coef
        return Regression(self.background, misses, _huber(misses, is_known, noise), noise, coef)


def clear_slopes(z: Array, x: Array, background: Background, hurdle: float) -> Array:
    """After as many rounds as the weights need to settle."""
    fit = Regression.without_columns(z, background)
    for _ in range(2):
        fit = fit.refitted(z, x, np.full(x.shape[1], hurdle))
    return fit.coef
