"""Generalised impulse responses, by simulation."""

from typing import Any

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb.models.lagged._base import LagFit
from sktime_comb.models.lagged._rows import Data, LagRows


def responses(fit: LagFit, data: Data, rows: LagRows, shock: float, horizon: int) -> Array:
    """Shape (horizon + 1, rows): how far a shock in each row moves the mean of later values.

    All is standardised. Each row gets some pairs of paths that share their later errors. One of a
    pair has the shock, and the other an ordinary error in its place.
    """
    function: Any = fit.function
    rng, n_rows = np.random.default_rng(fit.seed), len(rows.target)
    n_pairs = -(-fit.n_paths // n_rows)
    lags, positions = (np.concatenate([one] * 2 * n_pairs) for one in (rows.lags, rows.positions))
    # X takes the course that it did, and stays at its last row beyond the data.
    exog = data.exog[np.minimum(np.arange(len(data.z) + horizon), len(data.z) - 1)]
    low, high = fit.limits(data.z, exog[: horizon + 1])
    means = np.empty((horizon + 1, 2, n_rows))
    for step in range(horizon + 1):
        now = exog[positions + step]
        errors = np.tile(rng.choice(fit.shocks, n_pairs * n_rows), 2) * function.error_scale(
            lags, now
        )
        expected = function(lags, now).clip(low[step], high[step])
        if not step:
            is_shocked = np.arange(len(errors)) < len(errors) // 2
            expected, errors = expected + shock * is_shocked, errors * ~is_shocked
        means[step] = expected.reshape(2, n_pairs, n_rows).mean(axis=1)
        lags = np.column_stack([expected + errors, lags[:, :-1]])
    return means[:, 0] - means[:, 1]
