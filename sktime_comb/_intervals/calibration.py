"""What the held-out errors of one series, or of all that share their weights, teach."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.table import LEVELS, Backtest
from sktime_comb._intervals.base import FromMembers
from sktime_comb._intervals.shape import ASSUMED_SHAPE, GRID, MASSES, Shape, along_normal
from sktime_comb._intervals.sizes import WILD, Signs, Sizes, independent_errors, is_usual
from sktime_comb._numeric import Array
from sktime_comb._weighting.stacking import weighted_mean

#: The share of the members' own quantiles in the result, where they give any.
_MEMBERS_SHARE = 0.3
#: Among themselves they are weighted by their pinball loss to minus this power.
_SHARPNESS = 4
#: Their quantiles count as no more than so many times as wide as the calibrated ones.
_WIDEST = 3
#: With so many independent errors, half of what is wrong with their width and middle is corrected.
_ERRORS_TO_CORRECT = 100
#: An error at step 1 is a single shock, and more skewed than the sums of shocks at later steps.
#: With so many of them, or at so many different times, they get a shape of their own.
_ERRORS_FOR_OWN_SHAPE, _TIMES_FOR_OWN_SHAPE = 1000, 40
#: For Gaussian errors, the width of the 80% interval over the mean absolute error.
_WIDTH_PER_SIZE = 3.2


def _member_weights(
    errors: Array, volatility: Array, rows: Backtest, priors: Array
) -> Array | None:
    if rows.offsets is None:
        return None
    # Each series counts alike, whatever its unit.
    counts = np.bincount(rows.series).clip(1)
    units = (np.bincount(rows.series, volatility + np.abs(errors)) / counts)[rows.series, None]
    losses = np.zeros_like(rows.forecasts)
    for k, level in enumerate(LEVELS):
        misses = (errors[:, None] - rows.offsets[:, k]) / units
        losses += np.maximum(level * misses, (level - 1) * misses)
    n_rows = np.isfinite(losses).sum(axis=0)
    if not n_rows.any():
        return None
    means = np.where(n_rows, np.nansum(losses, axis=0) / n_rows.clip(1) + 1e-9, np.inf)
    weights = (means.min() / means) ** _SHARPNESS
    return priors + (1 - priors.sum()) * _MEMBERS_SHARE * weights / weights.sum()


def _mixed(members: FromMembers, weights: Array | None) -> Array:
    """Shape (rows, LEVELS): the members' offsets as one. NaN where none gave any."""
    if members.offsets is None or weights is None:
        return np.full((len(members.points), len(LEVELS)), np.nan)
    # A level at a time, which saves memory on a large panel.
    mixed = np.column_stack([weighted_mean(at, weights) for at in members.offsets.swapaxes(0, 1)])
    # The guard may have left a level without any member.
    return np.where(np.isnan(mixed).any(axis=1, keepdims=True), np.nan, mixed)


def _size_of(offsets: Array) -> Array:
    return (offsets[:, -1] - offsets[:, 0]) / _WIDTH_PER_SIZE


def _is_enough(times: Array) -> bool:
    """Whether errors at these times can show a shape of their own."""
    return len(times) >= _ERRORS_FOR_OWN_SHAPE or len(np.unique(times)) >= _TIMES_FOR_OWN_SHAPE


class _Form(NamedTuple):
    """How errors are distributed at some steps, in expected sizes."""

    shape: Shape
    #: At LEVELS, what is added to the members' quantiles.
    correction: Array | float = 0.0

    @classmethod
    def of(cls, errors: Array, theirs: Array, times: Array, n_errors: float) -> "_Form":
        """From errors, and the members' quantiles for them, which may be NaN."""
        shape, theirs = Shape.of(errors, times, n_errors), theirs[np.isfinite(theirs[:, 0])]
        if not len(theirs):
            return cls(shape)
        gap = along_normal(shape.quantiles, GRID, LEVELS) - theirs.clip(-WILD, WILD).mean(axis=0)
        # Most members are symmetric by design, so the skew is taken from the errors alone.
        skew = (gap + gap[::-1]) / 2 - gap[LEVELS == 0.5]
        trust = n_errors / (n_errors + _ERRORS_TO_CORRECT)
        return cls(shape, skew + trust * (gap - skew))


@dataclass(frozen=True, eq=False)
class Calibration:
    """An error is its expected size times a draw from a shape, which the members may bend."""

    sizes: Sizes
    #: At step 1, and at the later steps.
    first: _Form
    later: _Form
    #: Each member's share in the result. None if the backtest has no quantiles of members.
    member_weights: Array | None = None

    @classmethod
    def guess(cls) -> "Calibration":
        """For a series with no backtest: a random walk with the volatility that it has shown."""
        form = _Form(Shape(ASSUMED_SHAPE, ASSUMED_SHAPE))
        return cls(Sizes.guess(), form, form)

    @classmethod
    def learn(
        cls,
        rows: Backtest,
        point: Array,
        volatility: Array,
        disagreement: Array,
        times: Array,
        priors: Array,
    ) -> tuple["Calibration", Array]:
        """From rows with finite errors. Also those errors, centred and scaled.

        A member keeps its share in `priors`. That suits a pretrained one, whose quantiles are good
        but have few rows to show it.
        """
        errors = rows.actual - point
        weights = _member_weights(errors, volatility, rows, priors)
        mixed = _mixed(FromMembers(rows.forecasts, rows.offsets), weights)
        signs = Signs(volatility, rows.step, disagreement, _size_of(mixed))
        teaches = is_usual(np.abs(errors) / volatility, rows.series)
        sizes, expected = Sizes.learn(errors, signs, rows, independent_errors(rows) * teaches)
        scaled, theirs = errors / expected, mixed / expected[:, None]

        def form(at: Array) -> _Form:
            n_errors = independent_errors(replace(rows, offsets=None).take(at)).sum()
            return _Form.of(scaled[at], theirs[at], times[at], n_errors)

        is_first = rows.step == 1
        if _is_enough(times[teaches & is_first]) and _is_enough(times[teaches & ~is_first]):
            first, later = form(teaches & is_first), form(teaches & ~is_first)
        else:
            first = later = form(teaches)
        means = np.where(is_first, first.shape.quantiles @ MASSES, later.shape.quantiles @ MASSES)
        return cls(sizes, first, later, weights), scaled - means

    def offsets(
        self,
        series: int,
        volatility: Array,
        steps: Array,
        disagreement: Array,
        members: FromMembers,
        largest: Array,
        is_median: bool,
    ) -> Array:
        """Each quantile less the point, at GRID. The mean error is at most `largest`."""
        mixed = _mixed(members, self.member_weights)
        signs = Signs(volatility, steps, disagreement, _size_of(mixed))
        sizes = np.minimum(self.sizes.at(series, signs), largest)[:, None]
        is_first, forms = steps[:, None] == 1, (self.first, self.later)
        shapes = [one.shape.around_median if is_median else one.shape.quantiles for one in forms]
        ours = sizes * np.where(is_first, *shapes)
        if self.member_weights is None:
            return ours
        # Beyond LEVELS the members say nothing, and the tails keep the calibrated shape.
        inner = GRID.clip(LEVELS[0], LEVELS[-1])
        ours_inside = along_normal(ours, GRID, inner)
        widest = _WIDEST * np.abs(ours_inside).max(axis=1, keepdims=True)
        mixed *= widest / np.maximum(np.abs(mixed).max(axis=1, keepdims=True), widest)
        theirs = np.sort(mixed + sizes * np.where(is_first, *(one.correction for one in forms)))
        if is_median:
            theirs = theirs - theirs[:, LEVELS == 0.5]
        bend = np.nan_to_num(along_normal(theirs, LEVELS, inner) - ours_inside)
        return ours + self.member_weights.sum() * bend
