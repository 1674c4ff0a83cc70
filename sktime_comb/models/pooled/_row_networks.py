"""Networks that read a feature row, and give the knots of its distribution and its mean."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._base.run import Run
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models.pooled._distribution import KNOTS, MEDIAN, stretches
from sktime_comb.models.pooled._examples import Examples
from sktime_comb.models.pooled._features import Rows, rounded
from sktime_comb.models.pooled._linear import blended, fit_blend
from sktime_comb.models.pooled._perceptron import BATCH, Layers, activations, train

N_NETWORKS = 2
EPOCHS = 8
STEPS = 900
NOISE = 0.1
RATE = 3e-3
DECAY = 0.5
HARMONICS = 3
WIDTH = 0.625
USE_BLEND = 1
_FEWEST_STEPS = 60
_LEVELS = KNOTS.astype(np.float32)
#: Where the knots start, in mean absolute errors of the blend.
_PRIOR = 0.7 * np.log(KNOTS / (1 - KNOTS))


def _inputs(rows: Rows, start: Array) -> Array:
    start = rounded(start)[:, None]
    angles = np.hstack([rows.phases * np.float32(2 * np.pi * k) for k in range(1, HARMONICS + 1)])
    height = np.arcsinh(4 * np.sinh(rows.context[:, 1:2]) + start)
    unbounded = np.hstack([rows.guesses - start, start, rows.shifts, rows.regressors])
    return np.hstack([np.arcsinh(unbounded), height, rows.context, np.cos(angles), np.sin(angles)])


def _slope(outputs: Array, targets: Array) -> Array:
    """Of the pinball loss of the knots, and of the squared error of the mean."""
    errors = outputs - targets
    slope = (errors > 0).astype(np.float32)
    slope[:, :-1] -= _LEVELS
    slope[:, -1] = 0.2 * errors[:, -1]
    return slope


@saved("pooled row networks")
@dataclass(frozen=True, eq=False)
class RowNetworks:
    """Their outputs are averaged, and added to a linear blend."""

    blend: Array
    input_centre: Array
    #: The mean absolute error of the blend, which is the unit of the outputs.
    unit: float
    networks: list[Layers]
    #: Factors for each knot's distance from the median.
    stretches: Array

    @classmethod
    def learn(
        cls, examples: Examples, hidden: int, max_steps: int, seed: list[int], run: Run
    ) -> "RowNetworks":
        """Train each network without one fold, on which its widths are then corrected."""
        blend = fit_blend(examples, np.ones(len(examples), bool)) * USE_BLEND
        start = blended(examples.rows, blend)
        inputs, errors = _inputs(examples.rows, start), rounded(examples.targets - start)
        centre = inputs.mean(axis=0)
        inputs -= centre
        unit = max(float(np.abs(errors).mean()), 1e-3)
        targets = (errors[:, None] / unit - np.append(_PRIOR, 0)).astype(np.float32)
        weights = examples.weights[:, None]
        n_steps = min(max(EPOCHS * len(examples) // BATCH, _FEWEST_STEPS), STEPS, max_steps)
        held = [examples.folds == k for k in range(N_NETWORKS)]
        kept = [~mask if not mask.all() else mask for mask in held]
        jobs = [
            (
                inputs[m],
                targets[m],
                weights[m],
                max(int(hidden * WIDTH), 1),
                n_steps,
                [*seed, k],
                _slope,
                NOISE,
                RATE,
                DECAY,
            )
            for k, m in enumerate(kept)
        ]
        networks = run.map(train, jobs)
        knots = unit * np.concatenate(
            [_outputs(layers, inputs[m])[:, :-1] for layers, m in zip(networks, held, strict=True)]
        )
        tested = np.concatenate(list(map(np.flatnonzero, held)))
        median = knots[:, MEDIAN]
        factors = stretches(errors[tested] - median, knots - median[:, None], weights[tested, 0])
        return cls(blend, centre, unit, networks, factors)

    def outputs(self, rows: Rows, median_only: bool) -> tuple[Array, Array]:
        """Increasing knots, and the mean."""
        start = blended(rows, self.blend)
        # In float64, so that a row's forecast does not depend on the rows beside it.
        inputs = (_inputs(rows, start) - self.input_centre).astype(float)
        values = self.unit * np.mean([_outputs(layers, inputs) for layers in self.networks], axis=0)
        median = values[:, [MEDIAN]]
        offsets = np.sort((values[:, :-1] - median) * self.stretches, axis=1)
        return start[:, None] + median + offsets, start + values[:, -1]


def _outputs(layers: Layers, inputs: Array) -> Array:
    """Increasing knots, then the mean."""
    values = activations(layers, inputs)[-1] + np.append(_PRIOR, 0)
    values[:, :-1].sort(axis=1)
    return values
