"""How large the combination's errors are, beside the volatility of their series.

The log of that ratio is linear in a few signs of a hard forecast, plus a term for the series.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._numeric import Array

#: The usual slope on each column of `Signs.design`, and how far a backtest is likely to move it.
#: The members' widths must earn theirs, since those from one short series are mostly noise.
_USUAL_SLOPES = np.array([-0.1, 0.3, 0.4, 0])
_SLOPE_SPREADS = np.array([0.5, 0.5, 0.2, 0.5])
#: The column of the step.
_STEP = 1
#: The series of a panel have their errors at the same few times, so no backtest outweighs the
#: usual slopes by more than so many independent errors would.
_MOST_ERRORS = 300
#: With so many outcomes, a series' own difficulty counts as much as the panel's.
_OUTCOMES_FOR_DIFFICULTY = 24
#: No error counts as more than so many times its expected size.
WILD = 20
#: A series whose errors are so many times the typical one's teaches the others nothing.
_ODD = 8
#: The slope on disagreement is trusted up to this quantile of what the backtest has seen.
_USUAL_DISAGREEMENT = 0.9
#: For Gaussian errors, the width of the 80% interval over the mean absolute error.
_WIDTH_PER_SIZE = 3.2


class Signs(NamedTuple):
    """What is known of each forecast before its outcome. Each has shape (rows,)."""

    volatility: Array
    step: Array
    #: The members' mean distance from the combined forecast.
    disagreement: Array
    #: The mean width of the members' own 80% intervals; NaN if they gave none.
    members_width: Array

    def take(self, rows: Array | slice) -> "Signs":
        """Some of the rows."""
        return Signs(*(column[rows] for column in self))

    def design(self, reach: int) -> Array:
        """A constant, and the logs of the other signs. Steps count up to `reach`."""
        log_step = np.log(np.minimum(self.step, reach))
        with np.errstate(divide="ignore"):
            wider = np.log(self.members_width / _WIDTH_PER_SIZE / self.volatility)
        wider = np.nan_to_num((wider - _USUAL_SLOPES[_STEP] * log_step).clip(-2, 2))
        apart = np.log1p(self.disagreement / self.volatility)
        return np.column_stack([np.ones(len(apart)), log_step, apart, wider])


def _share_of_outcome(rows: Backtest) -> Array:
    """Rows that forecast the same outcome count as one together."""
    outcomes = rows.series * (rows.target.max() + 1) + rows.target
    _, number, counts = np.unique(outcomes, return_inverse=True, return_counts=True)
    return 1 / counts[number]


def independent_errors(rows: Backtest) -> Array:
    """What each row is worth. The further the step, the more alike are neighbouring errors."""
    return _share_of_outcome(rows) / np.sqrt(rows.step)


def is_usual(ratios: Array, series: Array) -> Array:
    """A mask of the rows of those series whose `ratios` are not far above the typical one's."""
    number = np.unique(series, return_inverse=True)[1]
    means = np.bincount(number, ratios) / np.bincount(number)
    # Where most series are forecast perfectly, an ordinary one is not odd.
    return (means <= _ODD * max(np.quantile(means, 0.5, method="lower"), 1))[number]


def _slopes(design: Array, ratios: Array, worth: Array, is_free: Array) -> Array:
    """A gamma regression with a log link, by scoring steps. Slopes that are not free are 0."""
    design, worth = design * is_free, worth * min(_MOST_ERRORS / worth.sum(), 1)
    slopes = usual = _USUAL_SLOPES * is_free
    precisions = _SLOPE_SPREADS**-2
    information = (design.T * worth) @ design + np.diag(precisions)
    for _ in range(12):
        relative = np.minimum(ratios * np.exp(-design @ slopes), WILD)
        score = design.T @ (worth * (relative - 1)) + precisions * (usual - slopes)
        # Steps from far too small a size would overshoot.
        damping = max(np.average(relative, weights=worth), 1)
        slopes = slopes + np.linalg.solve(information, score) / damping
    return slopes


def _difficulties(ratios: Array, rows: Backtest) -> tuple[Array, Array]:
    """Each series' mean ratio, shrunk to 1; and for each row, that of its series' other half."""
    series, share = rows.series, _share_of_outcome(rows)

    def mean(values: Array, weights: Array, guess_weight: float) -> Array:
        sums, counts = np.bincount(series, weights * values), np.bincount(series, weights)
        return (sums + guess_weight) / (counts + guess_weight)

    is_late = rows.target > mean(rows.target, share, 1e-9)[series] + 1e-6
    whole, early, late = (
        mean(ratios.clip(max=WILD), share * part, _OUTCOMES_FOR_DIFFICULTY)
        for part in (True, ~is_late, is_late)
    )
    return whole, np.where(is_late, early[series], late[series])


@dataclass(frozen=True, eq=False)
class Sizes:
    """Gives the mean absolute error to expect."""

    slopes: Array
    #: The furthest step of the backtest. Beyond it, errors grow as a random walk's.
    reach: int
    #: The members' disagreement over the volatility that the backtest seldom exceeded.
    most_apart: float
    #: By the position of the series; 1 for those that are missing.
    difficulty: dict[int, float]

    @classmethod
    def guess(cls) -> "Sizes":
        """Without a backtest."""
        return cls(_USUAL_SLOPES, 1, 1.0, {})

    @classmethod
    def learn(
        cls, errors: Array, signs: Signs, rows: Backtest, worth: Array
    ) -> tuple["Sizes", Array]:
        """Also each row's expected size, with a difficulty that has not seen its error."""
        reach, ratios = int(rows.step.max()), np.abs(errors) / signs.volatility
        design = signs.design(reach)
        slopes = _slopes(design, ratios, worth, np.ones(len(_USUAL_SLOPES), dtype=bool))
        if slopes[_STEP] < 0:
            # By chance, errors can shrink with the step. Intervals should not.
            slopes = _slopes(design, ratios, worth, np.arange(len(slopes)) != _STEP)
        expected = np.exp(design @ slopes)
        most_apart = float(np.quantile(signs.disagreement / signs.volatility, _USUAL_DISAGREEMENT))
        if rows.series[0] == rows.series[-1]:
            return cls(slopes, reach, most_apart, {}), signs.volatility * expected
        difficulty, held_out = _difficulties(ratios / expected, rows)
        sizes = cls(slopes, reach, most_apart, dict(enumerate(difficulty.tolist())))
        return sizes, signs.volatility * expected * held_out

    def at(self, series: int, signs: Signs) -> Array:
        """For rows of the series at this position."""
        ratios = np.exp(signs.design(self.reach) @ self.slopes) * self.difficulty.get(series, 1.0)
        growth = signs.volatility * np.sqrt(np.maximum(signs.step / self.reach, 1))
        # After a jump, some members keep the old level and some take the new. Either may be right.
        unseen = np.maximum(signs.disagreement - self.most_apart * growth, 0)
        return np.hypot(growth * ratios, unseen)
