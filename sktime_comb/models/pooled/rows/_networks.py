"""Networks that read a feature row, and give the knots of its distribution and its mean."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from sktime_comb._base import Run
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models.pooled._perceptron import BATCH, Layers, activations, train
from sktime_comb.models.pooled.rows._distribution import KNOTS, MEDIAN, stretches
from sktime_comb.models.pooled.rows._examples import Examples
from sktime_comb.models.pooled.rows._features import FeatureRows, rounded
from sktime_comb.models.pooled.rows._linear import blended, fit_blend

#: Each network is trained without one of these folds. Neither holds the latest values.
_HELD_FOLDS = (0, 3)
_EPOCHS = 8
_FEWEST_STEPS = 60
_MOST_STEPS = 800
_HARMONICS = 3
#: Of each output. The last is a filler, since the mean has another loss.
_LEVELS = np.append(KNOTS, 0).astype(np.float32)
#: Where the outputs start, in mean absolute errors of the blend: the knots, then the mean.
_PRIOR = np.append(0.7 * logit(KNOTS), 0)
#: The squared error of the mean counts this much beside the pinball losses.
_MEAN_WEIGHT = 0.1


def _inputs(rows: FeatureRows, start: Array, n_harmonics: int) -> Array:
    start = rounded(start)[:, None]
    angles = np.hstack([rows.phases * np.float32(2 * np.pi * k) for k in range(1, n_harmonics + 1)])
    unbounded = np.hstack([rows.guesses - start, start, rows.shifts, rows.regressors])
    bounded = rows.height_of(start), rows.context, np.cos(angles), np.sin(angles)
    return np.hstack([np.arcsinh(unbounded), *bounded])


def _loss_slope(outputs: Array, targets: Array) -> Array:
    """Of the pinball loss of the knots, and of the squared error of the mean."""
    errors = outputs - targets
    slope = (errors > 0) - _LEVELS
    slope[:, -1] = 2 * _MEAN_WEIGHT * errors[:, -1]
    return slope


def _outputs(layers: Layers, inputs: Array) -> Array:
    """Increasing knots, then the mean."""
    values = activations(layers, inputs)[-1] + _PRIOR
    values[:, :-1].sort(axis=1)
    return values


def _trust(errors: Array, corrections: Array, weights: Array) -> float:
    """The share of the corrections that best reduces the errors of rows left out."""
    shares = np.linspace(1, 0, 11)
    losses = weights @ np.abs(errors[:, None] - corrections[:, None] * shares)
    # An average of networks has less noise than the single ones that were tested.
    return min(float(shares[losses.argmin()]) + 0.1, 1.0)


@saved("pooled row networks")
@dataclass(frozen=True, eq=False)
class RowNetworks:
    """Their outputs are averaged, and added to a linear blend."""

    blend: Array
    input_centre: Array
    #: The mean absolute error of the blend, which is the unit of the outputs.
    unit: float
    networks: list[Layers]
    #: The share of the networks' correction to the median that is applied.
    trust: float
    #: Factors for each knot's distance from the median.
    stretches: Array
    #: How many waves of each cycle are among the inputs.
    n_harmonics: int

    @classmethod
    def learn(
        cls,
        examples: Examples,
        hidden: int,
        max_steps: int,
        seed: list[int],
        share: float,
        run: Run,
    ) -> "RowNetworks":
        """Train each network without one fold, which then decides the trust and the widths."""
        blend = fit_blend(examples, np.ones(len(examples), bool))
        start = blended(examples.rows, blend)
        inputs = _inputs(examples.rows, start, _HARMONICS)
        errors = rounded(examples.targets - start)
        centre = inputs.mean(axis=0)
        inputs -= centre
        unit = max(float(np.abs(errors).mean()), 1e-3)
        targets = (errors[:, None] / unit - _PRIOR).astype(np.float32)
        weights = examples.weights[:, None]
        n_steps = min(_EPOCHS * len(examples) // BATCH, round(share * _MOST_STEPS))
        n_steps = min(max(n_steps, _FEWEST_STEPS), max_steps)
        held, units = list(map(examples.held_out, _HELD_FOLDS)), (hidden + 1) // 2
        jobs = [
            (inputs[~m], targets[~m], weights[~m], units, n_steps, [*seed, k], _loss_slope)
            for k, m in enumerate(held)
        ]
        networks = run.map(train, jobs)

        knots = unit * np.concatenate(
            [_outputs(layers, inputs[m])[:, :-1] for layers, m in zip(networks, held, strict=True)]
        )
        tested = np.concatenate(list(map(np.flatnonzero, held)))
        errors, weights, median = errors[tested], weights[tested, 0], knots[:, MEDIAN]
        trust = _trust(errors, median, weights)
        factors = stretches(errors - trust * median, knots - median[:, None], weights)
        return cls(blend, centre, unit, networks, trust, factors, _HARMONICS)

    def outputs(self, rows: FeatureRows, median_only: bool) -> tuple[Array, Array]:
        """Increasing knots, and the mean."""
        start = blended(rows, self.blend)
        # In float64, so that a row's forecast does not depend on the rows beside it.
        inputs = (_inputs(rows, start, self.n_harmonics) - self.input_centre).astype(float)
        values = self.unit * np.mean([_outputs(layers, inputs) for layers in self.networks], axis=0)
        correction = values[:, MEDIAN]
        offsets = values - correction[:, None]
        median = start + self.trust * correction
        knots = median[:, None] + np.sort(offsets[:, :-1] * self.stretches, axis=1)
        return knots, median + offsets[:, -1]
