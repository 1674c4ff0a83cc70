"""What the held-out errors of one series, or of all that share their weights, teach."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._intervals.shape import ASSUMED_SHAPE, Shape
from sktime_comb._intervals.sizes import Signs, Sizes, independent_errors, is_usual
from sktime_comb._numeric import Array

#: An error at step 1 is a single shock, and more skewed than the sums of shocks at later steps.
#: With so many of them, or at so many different times, they get a shape of their own.
_ERRORS_FOR_OWN_SHAPE, _TIMES_FOR_OWN_SHAPE = 1000, 40


def _is_enough(times: Array) -> bool:
    """Whether errors at these times can show a shape of their own."""
    return len(times) >= _ERRORS_FOR_OWN_SHAPE or len(np.unique(times)) >= _TIMES_FOR_OWN_SHAPE


@dataclass(frozen=True, eq=False)
class Calibration:
    """An error is its expected size times a draw from a shape."""

    sizes: Sizes
    #: At step 1, and at the later steps.
    first: Shape
    later: Shape

    @classmethod
    def guess(cls) -> "Calibration":
        """For a series with no backtest: a random walk with the volatility that it has shown."""
        shape = Shape(ASSUMED_SHAPE, ASSUMED_SHAPE)
        return cls(Sizes.guess(), shape, shape)

    @classmethod
    def learn(
        cls, rows: Backtest, point: Array, signs: Signs, times: Array
    ) -> tuple["Calibration", Array]:
        """From rows with finite errors. Also the size to expect of each of those."""
        errors = rows.actual - point
        teaches = is_usual(np.abs(errors) / signs.volatility, rows.series)
        sizes, expected = Sizes.learn(errors, signs, rows, independent_errors(rows) * teaches)
        scaled = errors / expected

        def shape(at: Array) -> Shape:
            return Shape.of(scaled[at], times[at], independent_errors(rows.take(at)).sum())

        is_first = rows.step == 1
        if _is_enough(times[teaches & is_first]) and _is_enough(times[teaches & ~is_first]):
            first, later = shape(teaches & is_first), shape(teaches & ~is_first)
        else:
            first = later = shape(teaches)
        return cls(sizes, first, later), expected

    def shapes(self, steps: Array, is_median: bool) -> Array:
        """Shape (rows, GRID): quantiles of the error over its expected size."""
        first, later = (
            shape.around_median if is_median else shape.quantiles
            for shape in (self.first, self.later)
        )
        return np.where(steps[:, None] == 1, first, later)
