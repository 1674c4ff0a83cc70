"""How the errors of one series carry over from step to step.

The error at a step is a sum of the shocks so far, each times the response to a shock of that age.
"""

import numpy as np
from scipy.signal import fftconvolve

from sktime_comb._joint.errors import PastErrors
from sktime_comb._numeric import Array

#: A response is 1 at once, a share of that a step later, and changes by a factor from there on.
#: Over hundreds of steps, even a share of 1% doubles the spread of a sum, so small ones are dense.
_SHARES = np.array(
    [-0.6, -0.3, -0.15, -0.05, 0, *np.geomspace(1e-4, 0.1, 20), *np.geomspace(0.15, 2.5, 12)]
)
_FADING_FACTORS = np.array([0, 0.3, 0.5, 0.7, 0.85, 0.95, 1])
#: A wrong trend makes responses grow. These are the logs of their growth over the whole horizon.
_GROWTHS = np.array([2, 4, 8])
#: With so many independent sums, a series' own errors count as much as what the panel and its
#: shorter sums suggest.
_ENOUGH_SUMS = 10
#: A guess counts as one sum. It is what exponential smoothing with this gain implies.
_GUESSED_SHARE = 0.4
#: The share of a divergence from the usual ratios that goes on to the next lead time.
_DAMPING = 0.7


def carried_over(shocks: Array, responses: Array) -> Array:
    """Errors of unit variance, with a row per step, from independent shocks of unit variance."""
    responses = responses[: len(shocks), None]
    errors = fftconvolve(shocks, responses, axes=0)[: len(shocks)]
    return errors / np.sqrt(np.cumsum(responses**2, axis=0))


def _responses(shares: Array, factors: Array, horizon: int) -> Array:
    later = shares[:, None] * factors[:, None] ** np.arange(horizon - 1)
    return np.column_stack([np.ones(len(shares)), later])


def implied_ratios(responses: Array, lead_times: Array) -> Array:
    """For each row and lead time: the variance of the sum of errors, over the sum of variances."""
    scales, ratios = np.cumsum(responses**2, axis=1) ** -0.5, []
    for n in lead_times:
        by_shock = fftconvolve(scales[:, n - 1 :: -1], responses[:, :n], axes=1)[:, :n]
        ratios.append((by_shock**2).sum(axis=1) / n)
    return np.column_stack(ratios)


def _found_ratios(errors: PastErrors, lead_times: Array, n_series: int) -> tuple[Array, Array]:
    """The same for each series' past errors, and how many independent sums lie behind each."""
    is_first = (np.diff(errors.origin, prepend=-1) != 0) | (np.diff(errors.series, prepend=-1) != 0)
    fold, series = np.cumsum(is_first) - 1, errors.series[is_first]
    n_origins = np.bincount(series, minlength=n_series)
    gaps = np.diff(errors.origin[is_first], prepend=-np.inf)
    gaps[np.diff(series, prepend=-1) != 0] = np.inf
    ratios, counts = np.ones((2, n_series, len(lead_times)))
    for k, n in enumerate(lead_times):
        is_within = errors.step <= n
        values = errors.values * is_within
        lengths, sums, squares = (np.bincount(fold, x) for x in (is_within, values, values**2))
        # Sums from neighbouring origins overlap, and one with holes tells less.
        worth = np.minimum(gaps / n, 1) * (lengths / n) ** 2
        products = (sums**2 - squares) * (n - 1) / np.maximum(lengths - 1, 1)
        is_long = lengths > n / 2
        products, squares, counts[:, k] = (
            np.bincount(series, is_long * x, len(n_origins)) for x in (products, squares, worth)
        )
        ratios[:, k] += products / np.maximum(squares, 1e-12)
    return ratios.clip(0.1), counts


def _shrunk(ratios: Array, counts: Array, usual: Array, belief: float) -> Array:
    """Shape (series, lead times). `usual` has one row, and counts as `belief` sums.

    A ratio is expected to differ from the usual one as that of the lead time before it did, and to
    go on diverging. So the many short sums that show little carry-over speak for the few long ones.
    """
    relative, expected = ratios / usual, np.ones(len(ratios))
    for k, count in enumerate(counts.T):
        relative[:, k] = (count * relative[:, k] + belief * expected) / (count + belief)
        change = relative[:, k] / (relative[:, k - 1] if k else 1)
        expected = relative[:, k] * change**_DAMPING
    return relative * usual


def learn_responses(errors: PastErrors, n_series: int, horizon: int, pools: bool) -> Array:
    """Shape (series, horizon). They make sums over lead times vary as the past ones did."""
    if horizon == 1:
        return np.ones((n_series, 1))
    lead_times = np.unique(np.minimum(2 ** np.arange(1, horizon.bit_length() + 1), horizon))
    shares, factors = np.meshgrid(_SHARES, [*_FADING_FACTORS, *np.exp(_GROWTHS / horizon)])
    candidates = _responses(shares.ravel(), factors.ravel(), horizon)
    implied = implied_ratios(candidates, lead_times)
    usual = implied_ratios(_responses(np.array([_GUESSED_SHARE]), np.ones(1), horizon), lead_times)
    ratios, counts = _found_ratios(errors, lead_times, n_series)
    if pools:
        totals = counts.sum(axis=0, keepdims=True)
        usual = _shrunk((counts * ratios).sum(axis=0) / totals.clip(1e-12), totals, usual, 1)
    ratios = _shrunk(ratios, counts, usual, _ENOUGH_SUMS)
    # The likelihood of Gaussian sums, with each lead time counting alike.
    misfit = ratios @ (1 / implied).T + np.log(implied).sum(axis=1)
    return candidates[misfit.argmin(axis=1)]
