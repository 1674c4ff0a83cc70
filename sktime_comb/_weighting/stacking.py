"""Convex weights that fit past errors, held near a prior by as much as the evidence is weak.

For each group of rows, such as a series, the weights w minimise

    log(loss of the combination) + KL(w, prior) / evidence.

The loss of a quantile is the pinball loss, which for a median is the absolute error. That of a mean
is the root mean square. Taking the log makes the unit irrelevant, and lets no series outweigh
another. With no evidence w is the prior, and with much it is the best convex mix. All groups are
solved at once.
"""

from typing import NamedTuple

import numpy as np

from sktime_comb._numeric import Array, zero_filled

_PASSES, _NEWTON_STEPS = 4, 4
#: Absolute error is rounded off below this share of its mean, so that it can be reweighted.
_SMOOTHING = 0.3


class Errors(NamedTuple):
    """The members' errors in rows that are sorted by unit: a series, or some steps of one."""

    #: Shape (rows, members); NaN where a member is absent.
    values: Array
    #: The number of each row's unit, counted from 0 without gaps.
    unit: Array
    #: For each unit, whether its loss is the root mean square, and not the mean absolute error.
    is_squared: Array
    #: For each unit, the root mean square to expect at least, or 0. Lower errors count for less.
    floor: Array | float
    #: For each row, the level of the quantile that has erred.
    level: Array | float

    @classmethod
    def of(
        cls,
        values: Array,
        unit: Array,
        is_squared: Array,
        floor: Array | float = 0.0,
        level: Array | float = 0.5,
    ) -> "Errors":
        """Scale each unit's errors by its best member's."""
        errors = cls(values, unit, is_squared, floor, level)
        sizes, is_present = np.abs(values), ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            by_member = errors.mean(zero_filled(sizes)) / errors.mean(is_present.astype(float))
        best = np.maximum(np.nanmin(by_member, axis=1), 1e-4 * np.nanmax(by_member, axis=1))
        scales = np.where(best > 0, best, 1)
        return errors._replace(values=values / scales[unit, None], floor=floor / scales)

    def mean(self, values: Array) -> Array:
        """The mean of `values` over the rows of each unit."""
        counts = np.bincount(self.unit)
        return (np.add.reduceat(values, np.cumsum(counts) - counts).T / counts).T

    def parabola(self, weights: Array) -> tuple[Array, Array]:
        """For each unit G and b, such that w'Gw / 2 + b'w slopes as its log loss at `weights`."""
        combined = weighted_mean(self.values, weights[self.unit])
        # An absent member is taken to have erred as the combination did: no credit, no blame.
        errors = np.where(np.isnan(self.values), combined[:, None], self.values)
        typical = self.mean(np.abs(combined))[self.unit] + 1e-6
        emphasis = np.where(
            self.is_squared[self.unit], 1, 1 / np.hypot(combined, _SMOOTHING * typical)
        )
        # Twice the pinball loss is the absolute error, plus the error times this.
        tilt = 2 * self.level - 1
        loss = self.mean(emphasis * (combined**2 + 1e-6) + tilt * combined)
        loss = np.maximum(loss, self.floor**2)[self.unit]
        scaled = errors * (emphasis / loss)[:, None]
        curvature = np.stack([self.mean(scaled * column[:, None]) for column in errors.T], axis=1)
        return curvature, self.mean(errors * (tilt / loss)[:, None])


def weighted_mean(values: Array, weights: Array) -> Array:
    """Along the last axis, over the values that are not NaN. If those have no weight, equally."""
    weights = np.where(np.isnan(values), 0, weights + 1e-12)
    # Along a short axis, einsum adds up several times as fast as `sum`.
    totals = np.einsum("...j,...j", weights, zero_filled(values))
    with np.errstate(invalid="ignore"):
        return totals / np.einsum("...j->...", weights)


def _newton_step(weights: Array, curvature: Array, linear: Array, prior: Array) -> Array:
    """Towards the minimum of w'Gw / 2 + b'w + KL(w, prior), in the logs of the weights."""
    slope = (curvature @ weights[:, :, None])[:, :, 0] + linear + np.log(weights / prior)
    system = curvature * weights[:, None, :] + np.eye(weights.shape[1])
    descent, neutral = np.linalg.solve(
        system, np.stack([-slope, np.ones_like(slope)], axis=2)
    ).transpose(2, 0, 1)
    # As much of the neutral direction is added as keeps the sum of the weights at one.
    surplus = (weights * descent).sum(axis=1) / (weights * neutral).sum(axis=1)
    step = descent - neutral * surplus[:, None]
    moved = np.maximum(weights * np.exp(step.clip(-2, 1)), 1e-12)
    return moved / moved.sum(axis=1, keepdims=True)


def stack(errors: Errors, group: Array, prior: Array, evidence: Array) -> Array:
    """Weights of shape (groups, members), as `prior` has.

    `group` has the number of each unit's group, and `evidence` what the unit adds to the group's.
    """
    has_rows = np.zeros(prior.shape, dtype=bool)
    np.logical_or.at(has_rows, group, errors.mean(np.isfinite(errors.values).astype(float)) > 0)
    # A member without rows keeps its prior weight, and has no effect on the others'.
    start = np.maximum(prior * has_rows, 1e-12)
    start /= start.sum(axis=1, keepdims=True)
    weights = start
    for _ in range(_PASSES):
        curvature, linear = np.zeros((*prior.shape, prior.shape[1])), np.zeros(prior.shape)
        unit_curvature, unit_linear = errors.parabola(weights[group])
        np.add.at(curvature, group, evidence[:, None, None] * unit_curvature)
        np.add.at(linear, group, evidence[:, None] * unit_linear)
        for _ in range(_NEWTON_STEPS):
            weights = _newton_step(weights, curvature, linear, start)
    return np.where(has_rows, weights * (prior * has_rows).sum(axis=1, keepdims=True), prior)
