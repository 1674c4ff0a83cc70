"""intervals="stacked": the members' quantiles, weighted by their pinball loss, then calibrated."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._backtest.table import LEVELS, Backtest
from sktime_comb._base import Run
from sktime_comb._data import History
from sktime_comb._forecast import NO_LEVELS, Request
from sktime_comb._intervals.base import HeldOut
from sktime_comb._intervals.error_model import ErrorModel, sharing_groups
from sktime_comb._intervals.shape import (
    GRID,
    across_steps,
    along_normal,
    independent_counts,
    step_groups,
)
from sktime_comb._numeric import Array
from sktime_comb._weighting.stacking import weighted_mean

#: Weights are the pinball loss to minus a power, which grows with the evidence up to this.
_SHARPEST = 20
#: With so many independent errors, half of that power is reached, and half a correction is made.
_ENOUGH_ERRORS = 30
#: No member's distribution counts as more than so many times as wide as the calibrated one.
_WIDEST = 3


def _width(offsets: Array) -> Array:
    """Of the 80% interval, for offsets with LEVELS on the second axis."""
    return offsets[:, -1] - offsets[:, 0]


def _candidates(calibrated: Array, from_members: Array) -> Array:
    """Shape (rows, LEVELS, members + 1). The calibrated offsets come last."""
    ours = along_normal(calibrated, GRID, LEVELS)
    reach = np.fmax.reduce(np.abs(from_members), axis=1)
    limit = _WIDEST * np.abs(ours).max(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        shrink = np.where(reach > limit, limit / reach, 1)
    return np.dstack([from_members * shrink[:, None, :], ours])


def _series_means(sizes: Array, series: Array) -> Array:
    """For each row, the mean over its series. It is never zero."""
    means = np.bincount(series, sizes) / np.maximum(np.bincount(series), 1)
    return np.maximum(means[series], 1e-300)


def _mixed(candidates: Array, weights: Array) -> Array:
    """Shape (rows, LEVELS). A level at a time, which saves memory on a large panel."""
    return np.column_stack([weighted_mean(at, weights) for at in candidates.swapaxes(0, 1)])


def _loss_weights(candidates: Array, errors: Array, series: Array, count: float) -> Array:
    """By each candidate's pinball loss over the calibrated one's, in the rows that it has."""
    losses = np.zeros_like(candidates[:, 0])
    for k, level in enumerate(LEVELS):
        misses = errors[:, None] - candidates[:, k]
        losses += np.maximum(level * misses, (level - 1) * misses) / len(LEVELS)
    # Each series counts alike, whatever its unit.
    losses = losses / _series_means(losses[:, -1], series)[:, None]
    is_present = ~np.isnan(losses)
    baseline = (is_present * losses[:, -1:]).sum(axis=0)
    ratios = (np.nansum(losses, axis=0) + 1e-9) / (baseline + 1e-9)
    weights = (ratios / ratios.min()) ** -(_SHARPEST * count / (count + _ENOUGH_ERRORS))
    return weights / weights.sum()


def _correction(misses: Array, widths: Array, errors: Array, rows: Backtest) -> Array:
    """What to add at each level, in widths, for the least pinball loss."""
    for_spread, for_mean = independent_counts(errors, rows)
    # Unweighted, the rows of a sparse count that have almost no width would decide for all.
    needed = np.array(
        [
            np.quantile(misses[:, k], level, weights=widths, method="inverted_cdf")
            for k, level in enumerate(LEVELS)
        ]
    )
    # A shift that the backtest shows is less likely to last than a wrong width or skew.
    shift = needed[len(LEVELS) // 2]
    shape_trust = for_spread / (for_spread + _ENOUGH_ERRORS)
    shift_trust = for_mean / (for_mean + 10 * _ENOUGH_ERRORS)
    return shape_trust * (needed - shift) + shift_trust * shift


@dataclass(frozen=True, eq=False)
class Stack:
    """Weights for the candidates, and corrections at some log steps."""

    weights: Array
    knots: Array
    corrections: Array

    @classmethod
    def of(cls, candidates: Array, errors: Array, rows: Backtest) -> "Stack":
        """Learn from rows in which the calibrated distribution has some width."""
        scaled = 3 * errors / _width(candidates[:, :, -1])
        weights = _loss_weights(
            candidates, errors, rows.series, independent_counts(scaled, rows)[0]
        )
        mixed = _mixed(candidates, weights)
        widths = np.maximum(_width(mixed), 1e-300)
        misses = (errors[:, None] - mixed) / widths[:, None]
        widths /= _series_means(widths, rows.series)
        groups = step_groups(rows.step) // 2
        masks = [groups == group for group in np.unique(groups)]
        knots = np.array([np.log(rows.step[mask]).mean() for mask in masks])
        corrections = [_correction(misses[m], widths[m], scaled[m], rows.take(m)) for m in masks]
        return cls(weights, knots, np.array(corrections))

    def offsets(self, calibrated: Array, from_members: Array, steps: Array) -> Array:
        """Shape (rows, GRID). Beyond LEVELS, the tails have the calibrated distribution's shape."""
        candidates = _candidates(calibrated, from_members)
        mixed = weighted_mean(candidates, self.weights)
        mixed = np.sort(
            mixed + _width(mixed)[:, None] * across_steps(self.corrections, self.knots, steps),
            axis=1,
        )
        stretch = np.divide(
            _width(mixed),
            _width(candidates[:, :, -1]),
            out=np.ones(len(mixed)),
            where=_width(candidates[:, :, -1]) > 0,
        )
        inner = GRID.clip(LEVELS[0], LEVELS[-1])
        tails = calibrated - along_normal(calibrated, GRID, inner)
        offsets = along_normal(mixed, LEVELS, inner) + stretch[:, None] * tails
        # The 80% interval holds the forecast, unless the calibrated one of a count does not.
        offsets = np.where(
            GRID < 0.15, np.minimum(offsets, np.maximum(calibrated, calibrated / 20)), offsets
        )
        return np.sort(
            np.where(
                GRID > 0.85, np.maximum(offsets, np.minimum(calibrated, calibrated / 20)), offsets
            ),
            axis=1,
        )


@dataclass(frozen=True, eq=False)
class StackedErrorModel(ErrorModel):
    """The calibrated distribution is a candidate too. It speaks for members without quantiles."""

    stacks: dict[int, Stack]

    def member_levels(self, levels: Array) -> Array:
        return LEVELS

    def offsets(
        self, i: int, series: History, request: Request, point: Array, from_members: Array | None
    ) -> Array:
        calibrated = super().offsets(i, series, request, point, None)
        if from_members is None or i not in self.stacks:
            return calibrated
        return self.stacks[i].offsets(calibrated, from_members, request.step)


def learn_errors(held_out: HeldOut, shares_weights: bool, run: Run) -> ErrorModel:
    """Calibrate, and stack the members' quantiles on that if the backtest has kept any.

    The members can then say when errors will be large or lopsided, as far as they were right.
    """
    model = ErrorModel.learn(held_out, shares_weights, run)
    panel, tasks, rows, point = held_out
    if rows.offsets is None:
        return model
    calibrated, request = np.full((len(rows), len(GRID)), np.nan), rows.as_request(tasks, NO_LEVELS)
    for _, where, offsets in model.offsets_by_series(panel, request, point, None):
        calibrated[where] = offsets
    candidates, errors = _candidates(calibrated, rows.offsets), rows.actual - point
    is_known = np.isfinite(errors) & (_width(candidates[:, :, -1]) > 0)
    candidates, errors = candidates[is_known], errors[is_known]
    rows = replace(rows, offsets=None).take(is_known)
    stacks: dict[int, Stack] = {}
    for series, group in sharing_groups(rows, shares_weights):
        stack = Stack.of(candidates[group], errors[group], rows.take(group))
        stacks |= dict.fromkeys(series or range(len(panel)), stack)
    return StackedErrorModel(model.volatilities, model.calibrations, model.shortfalls, stacks)
