"""Gradient-boosted trees for the median of a row, and for the errors to each side of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_comb._base.cache import cached
from sktime_comb._base.run import Run
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models.pooled._distribution import KNOTS, MEDIAN, stretches
from sktime_comb.models.pooled._examples import Examples
from sktime_comb.models.pooled._features import Rows, rounded
from sktime_comb.models.pooled._linear import blended, fit_blend

_SETTINGS = {
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
    "max_bin": 63,
    "bin_construct_sample_cnt": 5000,
    "feature_pre_filter": False,
    "feature_fraction": 0.4,
    "metric": "None",
}
ROUNDS = 120
RATE = 0.1
LEAVES = 31
LEAF = 10
SIDE = 30
LATE = 0.4
EXTRA: dict = {}


def _inputs(rows: Rows, start: Array) -> Array:
    """Guesses are measured from the blend, since a tree cannot subtract."""
    start = rounded(start)[:, None]
    height = rounded(np.arcsinh(4 * np.sinh(rows.context[:, 1:2]) + start))
    blocks = rows.guesses - start, start, height, rows.shifts, rows.context, rows.regressors
    return np.hstack([*blocks, rows.phases])


@saved("pooled trees")
@dataclass(frozen=True, eq=False)
class Trees:
    """One LightGBM model, in the text format that later versions of it still read."""

    text: str

    @classmethod
    def grown(
        cls, inputs: Array, targets: Array, weights: Array, rounds: int, settings: dict[str, Any]
    ) -> "Trees":
        """Boost for so many rounds."""
        import lightgbm

        settings = _SETTINGS | settings
        booster = lightgbm.Booster(
            settings, lightgbm.Dataset(inputs, targets, weight=weights, params=settings)
        )
        for _ in range(rounds):
            booster.update()
        return cls(booster.model_to_string())

    def predict(self, inputs: Array) -> Array:
        """A value per row."""
        import lightgbm

        booster = cached(self, "booster", lambda: lightgbm.Booster(model_str=self.text))
        return np.asarray(booster.predict(inputs, num_threads=1))


@saved("pooled boosting")
@dataclass(frozen=True, eq=False)
class Boosting:
    """The median is a linear blend plus trees. Other trees give the mean error to each side."""

    blend: Array
    median: tuple[Trees, ...]
    below: Trees
    above: Trees
    #: Each knot's distance from the median, in mean errors on its side.
    stretches: Array

    @classmethod
    def learn(cls, examples: Examples, seed: int, run: Run) -> "Boosting":
        """Train on `examples`."""
        weights, is_held = examples.weights, examples.folds == 0
        if is_held.all():
            is_held = ~is_held
        blend = fit_blend(examples, ~is_held)
        start = blended(examples.rows, blend)
        inputs, errors = _inputs(examples.rows, start), rounded(examples.targets - start)
        repeats = max(len(examples) / examples.n_distinct, 1)
        common = {
            "seed": seed % 2**31,
            "min_data_in_leaf": int(LEAF * repeats) + 10,
            "learning_rate": RATE,
        }
        settings = common | {"objective": "l1", "num_leaves": LEAVES} | EXTRA
        rounds = int(min(ROUNDS, 10 + examples.n_distinct**0.5))
        first = Trees.grown(inputs[~is_held], errors[~is_held], weights[~is_held], rounds, settings)
        honest = errors - first.predict(inputs)
        second = Trees.grown(inputs, honest, weights, int(rounds * LATE), settings)
        errors = honest - second.predict(inputs)

        settings = common | {
            "objective": "poisson",
            "num_leaves": 15,
            "learning_rate": 0.25,
            "min_data_in_leaf": int(30 * repeats) + 20,
        }
        jobs = [
            (inputs, np.maximum(side * errors, 1e-4), weights, SIDE, settings) for side in (-1, 1)
        ]
        below, above = run.map(Trees.grown, jobs)
        offsets = _offsets(below.predict(inputs[is_held]), above.predict(inputs[is_held]))
        factors = stretches(honest[is_held], offsets, weights[is_held])
        return cls(blend, (first, second), below, above, factors)

    def outputs(self, rows: Rows, median_only: bool) -> tuple[Array, Array]:
        """Increasing knots, and the mean."""
        start = blended(rows, self.blend)
        inputs = _inputs(rows, start)
        median = start + sum(trees.predict(inputs) for trees in self.median)
        if median_only:
            return np.repeat(median[:, None], len(KNOTS), axis=1), median
        below, above = self.below.predict(inputs), self.above.predict(inputs)
        offsets = np.sort(_offsets(below, above) * self.stretches, axis=1)
        return median[:, None] + offsets, median + above - below


def _offsets(below: Array, above: Array) -> Array:
    return np.column_stack([*[-below] * MEDIAN, np.zeros(len(below)), *[above] * MEDIAN])
