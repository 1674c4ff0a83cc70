"""Learn the distribution of a combination's errors from its held-out errors.

An error is the product of: the series' volatility at that time; a power of how far the forecast
lies above its usual value; a factor for the step; the series' difficulty; and a draw from a shape.
Series that share their weights share all but the volatility and the difficulty.
"""

from dataclasses import dataclass

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._intervals.shape import (
    across_steps,
    assumed_shape,
    estimate_shape,
    independent_counts,
    step_groups,
)
from sktime_comb._numeric import Array

#: Without a backtest, errors are this share of the naive forecast's, and grow as a random walk's.
_USUAL_SIZE, _RANDOM_WALK = 0.9, 0.5
#: That guess is worth so many independent errors.
_GUESS_ERRORS = 3
#: The usual growth of log error with log step, and with the log of a forecast's excess.
_USUAL_GROWTH, _USUAL_EXCESS_POWER = 0.3, 0.5
#: With so many outcomes, a series' own difficulty counts as much as the panel's.
_OUTCOMES_FOR_DIFFICULTY = 12
#: Errors that are still larger come from a break, which the volatility has taken in already.
_HARDEST = 2.5
#: A series whose errors are so many times those of the typical one teaches the others nothing.
_ODD = 8
#: No error counts as more than so many times the mean when sizes are estimated.
_CAP = 6
_SMALLEST_SIZE = 1e-3


def _robust_means(sizes: Array, group: Array, n_groups: int) -> Array:
    """The mean of each group, with the few wildest values capped; NaN for an empty group."""
    counts = np.bincount(group, minlength=n_groups)
    with np.errstate(invalid="ignore"):
        means = np.bincount(group, sizes, n_groups) / counts
        for _ in range(3):
            means = np.bincount(group, np.minimum(sizes, _CAP * means[group]), n_groups) / counts
    return np.maximum(means, _SMALLEST_SIZE)


def _excess_power(sizes: Array, excess: Array, rows: Backtest) -> float:
    """How errors grow with the forecast's excess, within series and groups of steps."""
    cell = np.unique(rows.series * 32 + step_groups(rows.step), return_inverse=True)[1]
    counts = np.bincount(cell)
    x = excess - (np.bincount(cell, excess) / counts)[cell]
    # Rows that forecast the same outcome are not independent.
    worth = independent_counts(sizes * 0, rows)[0] / len(rows) / 2
    power = _USUAL_EXCESS_POWER
    for _ in range(3):
        relative = sizes * np.exp(-power * x)
        relative = np.minimum(relative / _robust_means(relative, cell, len(counts))[cell], _CAP)
        pull = (_USUAL_EXCESS_POWER - power) / 0.3**2
        power += (worth * x @ (relative - 1) + pull) / (worth * x @ x + 1 / 0.3**2)
        power = float(np.clip(power, 0, 1))
    return power


def _step_curve(sizes: Array, rows: Backtest) -> tuple[Array, Array]:
    """Knots in log steps, and the log size at each. It never falls, and averages as `sizes` do."""
    group = np.unique(step_groups(rows.step), return_inverse=True)[1]
    counts = np.bincount(group)
    knots = np.bincount(group, np.log(rows.step)) / counts
    logs = np.log(_robust_means(sizes, group, len(counts)))
    steps_per_group = np.unique(step_groups(np.unique(rows.step)), return_counts=True)[1]
    n_folds = (counts / steps_per_group)[1:]
    trust = n_folds / (n_folds + 5)
    slopes = trust * np.diff(logs) / np.diff(knots) + (1 - trust) * _USUAL_GROWTH
    curve = np.append(0, np.cumsum(slopes.clip(-0.1, 1.5) * np.diff(knots)))
    curve = (np.maximum.accumulate(curve) + np.minimum.accumulate(curve[::-1])[::-1]) / 2
    # Each step counts by its number of folds, not each group by its number of rows.
    emphasis = np.append(counts[0], n_folds)
    return knots, curve + np.average(logs - curve, weights=emphasis)


def _difficulties(sizes: Array, rows: Backtest, n_series: int) -> tuple[Array, Array]:
    """Each series' size of errors, shrunk to the panel's; and for each row, that of the others."""
    first = np.full(n_series, np.iinfo(int).max)
    np.minimum.at(first, rows.series, rows.target)
    span = np.zeros(n_series, dtype=int)
    np.maximum.at(span, rows.series, rows.target + 1 - first[rows.series])

    def shrunk(kept: Array, share: float) -> Array:
        means = _robust_means(sizes[kept], rows.series[kept], n_series)
        trust = share * span / (share * span + _OUTCOMES_FOR_DIFFICULTY)
        return np.minimum(trust * np.nan_to_num(means, nan=1.0) + 1 - trust, _HARDEST)

    # An error is judged against the difficulty that the other half of its series' outcomes shows.
    is_late = rows.target - first[rows.series] >= span[rows.series] / 2
    held_out = np.where(
        is_late, shrunk(~is_late, 0.5)[rows.series], shrunk(is_late, 0.5)[rows.series]
    )
    return shrunk(np.ones(len(rows), dtype=bool), 1), held_out


@dataclass(frozen=True, eq=False)
class Calibration:
    """For the series that share their weights, or for one series."""

    excess_power: float
    #: Log steps, and at each the log size of errors and their shape at GRID.
    knots: Array
    log_sizes: Array
    shapes: Array
    #: The furthest step of the backtest.
    reach: int
    #: By the position of the series; 1 for those without rows.
    difficulty: dict[int, float]

    @classmethod
    def guess(cls, n_values: int) -> "Calibration":
        """For a series with no backtest: a random walk with the errors that it has shown."""
        shape = assumed_shape(max(n_values - 1, 2))
        return cls(_USUAL_EXCESS_POWER, np.zeros(1), np.log([_USUAL_SIZE]), shape[None], 1, {})

    @classmethod
    def of(cls, errors: Array, excess: Array, rows: Backtest) -> "Calibration":
        """Learn from finite errors that are divided by the volatility."""
        power = _excess_power(np.abs(errors), excess, rows)
        errors = errors * np.exp(-power * excess)
        series, n_series = rows.series, int(rows.series.max()) + 1
        is_panel = series[0] != series[-1]
        by_series = _robust_means(np.abs(errors), series, n_series)
        typical = np.nanquantile(by_series, 0.5, method="lower")
        is_usual = (by_series < _ODD * typical)[series]
        knots, log_sizes = _step_curve(np.abs(errors[is_usual]), rows.take(is_usual))
        errors = errors / np.exp(np.interp(np.log(rows.step), knots, log_sizes))
        difficulty = {}
        if is_panel:
            by_series, held_out = _difficulties(np.abs(errors), rows, n_series)
            difficulty, errors = dict(enumerate(by_series.tolist())), errors / held_out
        errors, usual = errors[is_usual], rows.take(is_usual)

        overall, groups = estimate_shape(errors, usual), step_groups(usual.step)
        shapes = [overall]
        if len(knots) > 1:
            masks = [groups == group for group in np.unique(groups)]
            shapes = [estimate_shape(errors[mask], usual.take(mask), overall) for mask in masks]
        first = groups == groups.min()
        count = independent_counts(errors[first], usual.take(first))[0]
        trust = _GUESS_ERRORS / (_GUESS_ERRORS + count)
        # A few errors can be tiny by chance; many show a model that is far better than naive.
        reach = 1 + 4 / count
        gap = np.clip(np.log(_USUAL_SIZE) - log_sizes[0], -reach, reach)
        return cls(
            power,
            knots,
            log_sizes + trust * gap,
            np.array(shapes),
            int(usual.step.max()),
            difficulty,
        )

    def offsets(self, series: int, volatility: Array, excess: Array, steps: Array) -> Array:
        """Shape (rows, GRID): each quantile less the forecast."""
        steps = np.maximum(steps, 1)
        log_sizes = np.interp(np.log(steps), self.knots, self.log_sizes)
        if len(self.knots) > 1:
            slope = min(np.diff(self.log_sizes)[-1] / np.diff(self.knots)[-1], 1)
            log_sizes += slope * np.maximum(
                np.log(np.minimum(steps, self.reach)) - self.knots[-1], 0
            )
        beyond_reach = np.log(np.maximum(steps / self.reach, 1))
        log_sizes += _RANDOM_WALK * beyond_reach + self.excess_power * excess
        sizes = volatility * self.difficulty.get(series, 1.0) * np.exp(log_sizes)
        return sizes[:, None] * across_steps(self.shapes, self.knots, steps)
