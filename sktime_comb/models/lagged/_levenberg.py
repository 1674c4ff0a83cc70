"""Train many small networks at once by Levenberg-Marquardt.

A network has one logistic hidden layer and a linear output. Its parameters are the hidden
weights, unit by unit with the bias first, then the output weights, then the output bias.
"""

import numpy as np
from scipy.special import expit

from sktime_comb._numeric import Array, with_intercept

_MOST_ITERATIONS = 20
#: Networks and rows are taken in groups whose arrays are about this large.
_MOST_ENTRIES = 4_000_000


def _forward(parameters: Array, inputs: Array, hidden: int) -> tuple[Array, Array]:
    """Activations (networks, hidden, rows) and outputs (networks, rows); inputs are columns."""
    first = parameters[:, : -hidden - 1].reshape(len(parameters), hidden, -1)
    activations = expit(first @ inputs)
    outputs = (parameters[:, None, -hidden - 1 : -1] @ activations)[:, 0] + parameters[:, -1:]
    return activations, outputs


def network_outputs(parameters: Array, inputs: Array, hidden: int) -> Array:
    """The output of each network for each row of `inputs`."""
    size = max(_MOST_ENTRIES // (len(parameters) * hidden), 1)
    blocks = (with_intercept(inputs[i : i + size]).T for i in range(0, len(inputs), size))
    return np.hstack([_forward(parameters, block, hidden)[1] for block in blocks])


def jacobian(parameters: Array, inputs: Array, activations: Array) -> Array:
    """Derivatives of the outputs, shape (networks, parameters, rows)."""
    n_networks, hidden, n = activations.shape
    slopes = parameters[:, -hidden - 1 : -1, None] * activations * (1 - activations)
    result = np.ones((*parameters.shape, n))
    first = result[:, : -hidden - 1].reshape(n_networks, hidden, -1, n)
    np.multiply(slopes[:, :, None, :], inputs, out=first)
    result[:, -hidden - 1 : -1] = activations
    return result


def _train(parameters: Array, inputs: Array, target: Array, hidden: int) -> tuple[Array, Array]:
    """Minimise SSE + decay * |parameters|^2, re-estimating the decay by MacKay's evidence."""
    (n_networks, size), n = parameters.shape, len(target)
    identity = np.eye(size)
    damping, decay = np.full(n_networks, 0.1 * n), np.full(n_networks, 0.2)
    effective = np.zeros(n_networks)
    activations, outputs = _forward(parameters, inputs, hidden)
    for iteration in range(1, _MOST_ITERATIONS + 1):
        errors, J = target - outputs, jacobian(parameters, inputs, activations)
        curvature = J @ J.mT
        sse, norm = np.sum(errors**2, axis=1), np.sum(parameters**2, axis=1)
        if iteration % 6 == 0:
            inverse = np.linalg.inv(curvature + decay[:, None, None] * identity)
            effective = size - decay * np.trace(inverse, axis1=1, axis2=2)
            decay = np.clip(effective * sse / (np.maximum(n - effective, 1) * norm), 1e-5, 10)
        gradient = J @ errors[:, :, None] - (decay[:, None] * parameters)[:, :, None]
        curvature += (decay + damping)[:, None, None] * identity
        trial = parameters + np.linalg.solve(curvature, gradient)[:, :, 0]
        new_activations, new_outputs = _forward(trial, inputs, hidden)
        loss = np.sum((target - new_outputs) ** 2, axis=1) + decay * np.sum(trial**2, axis=1)
        better = loss < sse + decay * norm
        parameters[better], outputs[better] = trial[better], new_outputs[better]
        activations[better] = new_activations[better]
        damping *= np.where(better, 0.3, 5.0)
    return parameters, effective


def train_networks(
    inputs: Array, target: Array, hidden: int, n_networks: int, seed: int
) -> tuple[Array, float]:
    """Parameters of networks from random starts, and their mean effective number."""
    n, width = inputs.shape
    spread = np.append(
        np.full(hidden * (width + 1), 1.2 / np.sqrt(width + 1)), np.full(hidden + 1, 0.5)
    )
    starts = np.random.default_rng(seed).standard_normal((n_networks, len(spread))) * spread
    if not target.any():
        return np.zeros_like(starts), 0.0
    columns = np.ascontiguousarray(with_intercept(inputs).T)
    group = max(_MOST_ENTRIES // (max(n, len(spread)) * len(spread)), 1)
    trained = [
        _train(starts[i : i + group], columns, target, hidden) for i in range(0, n_networks, group)
    ]
    parameters, effective = map(np.concatenate, zip(*trained, strict=True))
    return parameters, float(effective.mean())
