"""Gradient-boosted trees for the median of a row, and for the errors to each side of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models.pooled.rows._distribution import KNOTS, MEDIAN, stretches
from sktime_comb.models.pooled.rows._examples import Examples
from sktime_comb.models.pooled.rows._features import FeatureRows, rounded
from sktime_comb.models.pooled.rows._linear import blended, fit_blend

#: The gradient and the curvature of a loss, for each row, at the trees' present output.
Loss = Callable[[Array], tuple[Array, Array]]

_SETTINGS = {
    "objective": "none",
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
    "max_bin": 63,
    "feature_pre_filter": False,
    "feature_fraction": 0.33,
    "min_sum_hessian_in_leaf": 1e-6,
    "lambda_l2": 1.0,
}
_MEDIAN_LEAVES, _MEDIAN_RATE = 31, 0.12
#: The sides are learned in logs, where a long step would overshoot.
_SIDE_SETTINGS = {
    "num_leaves": 15,
    "learning_rate": 0.35,
    "max_delta_step": 2.0,
    "extra_trees": True,
}
_MOST_ROUNDS = 120
#: Bins are slow to find, so they come from a sample.
_ROWS_FOR_BINS = 4000
#: Growth stops after so many rounds that do not help on the fold left out.
_PATIENCE = 15
_ROWS_PER_LATE_ROUND = 800
_SIDE_ROUNDS = 15
#: The fewest distinct targets in a leaf.
_LEAF_TARGETS = 10
#: The size of errors is noisier than their median, so its leaves hold so many times more.
_SIDE_LEAF = 25
#: The held rows lie between training rows and chose the number of trees, so they err too little.
_ALLOWANCE = 1.15


def _lightgbm() -> Any:
    """LightGBM, which is slow to import."""
    try:
        import lightgbm
    except OSError as error:
        raise ImportError(
            "LightGBM could not load its compiled library, most likely for want of OpenMP. Install "
            "that with 'brew install libomp' on macOS, or 'apt-get install libgomp1' on Debian and "
            f"Ubuntu. The cause: {error}"
        ) from error
    return lightgbm


def _inputs(rows: FeatureRows, start: Array) -> Array:
    """Guesses are measured from the blend, since a tree cannot subtract."""
    start = rounded(start)[:, None]
    blocks = rows.guesses - start, start, rows.height_of(start), rows.shifts, rows.context
    return np.hstack([*blocks, rows.regressors, rows.phases])


def _absolute_loss(targets: Array, weights: Array) -> Loss:
    """The absolute error, rounded at zero. Its curvature makes steps as large as the errors."""
    size = max(float(np.abs(targets).mean()), 1e-3)

    def loss(outputs: Array) -> tuple[Array, Array]:
        errors = outputs - targets
        sizes = np.abs(errors)
        return weights * errors / (sizes + 0.05 * size), weights / (sizes + 0.3 * size)

    return loss


def _poisson_loss(targets: Array, weights: Array) -> Loss:
    """For outputs that are the log of a mean."""

    def loss(outputs: Array) -> tuple[Array, Array]:
        means = np.exp(outputs)
        return weights * (means - targets), weights * (means + targets) / 2

    return loss


class _Growth:
    """A booster in training."""

    def __init__(self, dataset: Any, settings: dict[str, Any]) -> None:
        self.booster = _lightgbm().Booster(settings, dataset)
        # LightGBM refuses to grow where no input varies, as in a handful of rows.
        self._can_split = any(dataset.feature_num_bin(j) > 1 for j in range(dataset.num_feature()))

    def grow(self, loss: Loss) -> None:
        """Add a tree."""
        if self._can_split:
            self.booster.update(fobj=lambda outputs, _: loss(outputs))

    def outputs(self) -> Array:
        """For the training rows. LightGBM hands them to a metric without walking the trees."""
        found = []

        def keep(outputs: Array, _: Any) -> tuple[str, float, bool]:
            found.append(outputs.copy())
            return "none", 0.0, False

        self.booster.eval_train(keep)
        return found[0]


@saved("pooled trees")
@dataclass(frozen=True, eq=False)
class Trees:
    """One LightGBM model, in the text format that later versions of it still read."""

    text: str

    def predict(self, inputs: Array) -> Array:
        """A value per row."""
        booster = cached(self, "booster", lambda: _lightgbm().Booster(model_str=self.text))
        return np.asarray(booster.predict(inputs, num_threads=1))


def _grow_median(
    growth: _Growth, targets: Array, weights: Array, is_held: Array, pace: float, run: Run
) -> Array:
    """Grow while the held rows gain, then some more on all rows. Return the held rows' errors."""
    loss = _absolute_loss(targets, weights * ~is_held)
    best_errors, best_round = targets[is_held], 0
    held_targets, held_weights = targets[is_held], weights[is_held]
    most_rounds = round(_MOST_ROUNDS / pace)
    for done in tqdm(range(1, most_rounds + 1), desc=run.label, disable=not run.verbose):
        growth.grow(loss)
        errors = held_targets - growth.outputs()[is_held]
        if held_weights @ np.abs(errors) < held_weights @ np.abs(best_errors):
            best_errors, best_round = errors, done
        elif done >= best_round + _PATIENCE / pace:
            break
    # Counted beforehand, since LightGBM may refuse to take back a tree that has no split.
    for _ in range(growth.booster.current_iteration() - best_round):
        growth.booster.rollback_one_iter()
    loss = _absolute_loss(targets, weights)
    # The held dates have their own lessons, such as a holiday that comes once a year.
    for _ in range(
        min(len(targets) // _ROWS_PER_LATE_ROUND, most_rounds // 4) + best_round // 3 + 5
    ):
        growth.grow(loss)
    return best_errors


@saved("pooled boosting")
@dataclass(frozen=True, eq=False)
class Boosting:
    """The median is a linear blend plus trees. Other trees give the mean error to each side.

    The mean is the median plus the mean error above, less that below.
    """

    blend: Array
    median: Trees
    #: Below, then above: the mean error over all rows, and trees for the log of a row's multiple.
    sides: list[tuple[float, Trees]]
    #: Each knot's distance from the median, in mean errors on its side.
    stretches: Array

    @classmethod
    def learn(cls, examples: Examples, seed: int, share: float, run: Run) -> "Boosting":
        """Do this `share` of the usual training. One fold decides the rounds and the widths."""
        weights, is_held = examples.weights.astype(float), examples.held_out(0)
        blend = fit_blend(examples, ~is_held)
        start = blended(examples.rows, blend)
        errors = rounded(examples.targets - start).astype(float)
        leaf = int(_LEAF_TARGETS * examples.rows_per_target)
        settings = _SETTINGS | {"seed": seed % 2**31, "min_data_in_leaf": leaf}
        # With less training there are fewer trees, and each takes a longer step.
        pace = share**-0.5
        settings["bin_construct_sample_cnt"] = round(_ROWS_FOR_BINS / pace)
        # All three boosters share one set of bins, so they are grown in turn.
        dataset = _lightgbm().Dataset(_inputs(examples.rows, start), errors, params=settings)

        shape = {"num_leaves": _MEDIAN_LEAVES, "learning_rate": pace * _MEDIAN_RATE}
        growth = _Growth(dataset, settings | shape)
        held_errors = _grow_median(growth, errors, weights, is_held, pace, run)
        median, errors = Trees(growth.booster.model_to_string()), errors - growth.outputs()

        side_leaf = max(min(_SIDE_LEAF * leaf, len(examples) // 12), leaf)
        settings = settings | _SIDE_SETTINGS | {"min_data_in_leaf": side_leaf}
        sides, widths = [], []
        for sign in (-1, 1):
            sizes = np.maximum(sign * errors, 0)
            usual = max(float(sizes.mean()), 1e-4)
            growth = _Growth(dataset, settings)
            loss = _poisson_loss(sizes / usual, weights * ~is_held)
            for _ in range(_SIDE_ROUNDS):
                growth.grow(loss)
            sides.append((usual, Trees(growth.booster.model_to_string())))
            widths.append(usual * np.exp(growth.outputs()[is_held]))
        factors = stretches(held_errors, _offsets(*widths), weights[is_held])
        return cls(blend, median, sides, _ALLOWANCE * factors)

    def outputs(self, rows: FeatureRows, median_only: bool) -> tuple[Array, Array]:
        """Increasing knots, and the mean."""
        start = blended(rows, self.blend)
        inputs = _inputs(rows, start)
        median = start + self.median.predict(inputs)
        if median_only:
            return np.repeat(median[:, None], len(KNOTS), axis=1), median
        below, above = (usual * np.exp(trees.predict(inputs)) for usual, trees in self.sides)
        offsets = np.sort(_offsets(below, above) * self.stretches, axis=1)
        return median[:, None] + offsets, median + above - below


def _offsets(below: Array, above: Array) -> Array:
    return np.column_stack([*[-below] * MEDIAN, np.zeros(len(below)), *[above] * MEDIAN])
