"""A linear blend of the guesses, from which the trees and the networks start.

It carries what they learn slowly or not at all: trends, and effects larger than any in training.
"""

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb.models.pooled.rows._examples import Examples
from sktime_comb.models.pooled.rows._features import FeatureRows

_ITERATIONS = 5
_MOST_ROWS = 15_000
#: The penalty on each coefficient, in distinct targets.
_RIDGE = 10.0
#: Errors below this count as squared, and larger ones as absolute.
_SMALL_ERROR = 0.05


def _design(rows: FeatureRows) -> Array:
    """Each guess has a weight for all steps, and another that fades with the step."""
    plain = np.hstack([rows.guesses, rows.shifts, np.ones((len(rows), 1))])
    return np.hstack([plain, plain * np.exp(-rows.context[:, :1] / 2)])


def fit_blend(examples: Examples, chosen: Array) -> Array:
    """Coefficients of least absolute error on the `chosen` rows, by reweighted ridge regression."""
    used = np.flatnonzero(chosen)
    used = used[:: 1 + len(used) // _MOST_ROWS]
    design, targets = _design(examples.rows[used]), examples.targets[used]
    penalty = _RIDGE * examples.rows_per_target * np.eye(design.shape[1])
    # A row of extreme guesses, as after an outlier, must not steer the rest.
    leverage = 1 / np.maximum(np.abs(design).max(axis=1, initial=0) / 10, 1)
    errors = np.maximum(np.abs(targets), 1)
    for _ in range(_ITERATIONS):
        roots = np.sqrt(examples.weights[used] * leverage / np.maximum(errors, _SMALL_ERROR))
        weighted = design * roots[:, None]
        coef = np.linalg.solve(weighted.T @ weighted + penalty, weighted.T @ (roots * targets))
        errors = np.abs(targets - design @ coef)
    return coef


def held_out_error(examples: Examples) -> float:
    """The blend's absolute error on the rows of two folds, when it is fitted to the others."""
    is_held = examples.held_out(0) | examples.held_out(3)
    held = examples.rows[is_held]
    errors = examples.targets[is_held] - blended(held, fit_blend(examples, ~is_held))
    return float(examples.weights[is_held] @ np.abs(errors))


def blended(rows: FeatureRows, coef: Array) -> Array:
    """The blend for each row."""
    return _design(rows) @ coef
