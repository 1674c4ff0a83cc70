"""A ReLU network trained by Adam on a weighted loss, in float32.

scikit-learn's MLPRegressor has neither our losses nor weights per output.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sktime_comb._numeric import Array

Layers = list[tuple[Array, Array]]

BATCH = 256
_RATE = 6e-3
_WEIGHT_DECAY = 0.5
_INPUT_NOISE = 0.1
#: Adam's settings, named as in Kingma and Ba (2015).
_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-6


def _as_layers(flat: Array, sizes: list[int]) -> Layers:
    """Views of one vector, so that an optimiser step is a few operations on the whole."""
    layers, start = [], 0
    for n_in, n_out in pairwise(sizes):
        block = flat[start : start + (n_in + 1) * n_out].reshape(n_in + 1, n_out)
        layers.append((block[:-1], block[-1]))
        start += block.size
    return layers


def activations(layers: Layers, inputs: Array) -> list[Array]:
    """The inputs, each hidden layer, and last the outputs."""
    values = [inputs]
    for i, (weights, bias) in enumerate(layers, 1):
        z = values[-1] @ weights
        z += bias
        # numpy compares two arrays three times as fast as an array and a number.
        values.append(z if i == len(layers) else np.maximum(z, np.zeros_like(z), out=z))
    return values


def backpropagate(layers: Layers, values: list[Array], slope: Array, gradients: Layers) -> None:
    """Write the gradients of a loss whose derivative by the outputs is `slope`."""
    ones = np.ones(len(slope), slope.dtype)
    for i in reversed(range(len(layers))):
        np.matmul(values[i].T, slope, out=gradients[i][0])
        np.matmul(ones, slope, out=gradients[i][1])
        if i:
            slope = slope @ layers[i][0].T
            slope *= values[i] > 0


def absolute_error_slope(outputs: Array, targets: Array) -> Array:
    """The derivative of the absolute error."""
    return np.sign(outputs - targets)


def train(
    inputs: Array,
    targets: Array,
    weights: Array,
    hidden: int,
    n_steps: int,
    seed: list[int],
    loss_slope: Callable[[Array, Array], Array] = absolute_error_slope,
) -> Layers:
    """Fit two hidden layers. `weights` has the shape of `targets`; zero marks a missing one."""
    rng = np.random.default_rng(seed)
    sizes = [inputs.shape[1], hidden, hidden, targets.shape[1]]
    size = sum((n_in + 1) * n_out for n_in, n_out in pairwise(sizes))
    flat, gradient, momentum, energy = np.zeros((4, size), dtype=np.float32)
    layers, gradients = _as_layers(flat, sizes), _as_layers(gradient, sizes)
    for (matrix, _), gain in zip(layers, (0.5, 0.5, 0.1), strict=True):
        matrix[:] = rng.standard_normal(matrix.shape) * gain * np.sqrt(2 / len(matrix))
    batch = min(BATCH, 2 * len(inputs))
    # Drawing fresh noise would take a quarter of the time; slices of one draw do as well.
    noise = _INPUT_NOISE * rng.standard_normal((16 * batch, sizes[0]), dtype=np.float32)
    # Shuffled once, since slices are far quicker to read than scattered rows. The end wraps around.
    n_rows = len(inputs)
    order = np.resize(rng.permutation(n_rows), n_rows + batch)
    inputs, targets, weights = inputs[order], targets[order], weights[order]
    for step, start in enumerate(rng.integers(15 * batch, size=n_steps).tolist(), 1):
        first = step * batch % n_rows
        rows = slice(first, first + batch)
        values = activations(layers, inputs[rows] + noise[start : start + batch])
        slope = loss_slope(values[-1], targets[rows]) * weights[rows]
        backpropagate(layers, values, slope, gradients)
        momentum += (1 - _BETA_1) * (gradient - momentum)
        energy += (1 - _BETA_2) * (gradient * gradient - energy)
        rate = _RATE * min(1, 2 * (1 - (step - 1) / n_steps))
        flat *= 1 - rate * _WEIGHT_DECAY
        unbiased_rate = rate * (1 - _BETA_2**step) ** 0.5 / (1 - _BETA_1**step)
        flat -= unbiased_rate * momentum / (np.sqrt(energy) + _EPSILON)
        if step % 200 == 0:
            # Dead units decay into subnormal numbers, on which arithmetic is very slow.
            momentum[np.abs(momentum) < 1e-20] = 0
    return [(matrix.copy(), bias.copy()) for matrix, bias in layers]
