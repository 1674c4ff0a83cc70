"""The variance of sums of neighbouring errors, by the equal-weighted cosine estimator.

It is the mean square of the slowest few cosine terms. A t ratio then has as many degrees of freedom
as there are terms, which is what keeps the size of a test in a short sample.
"""

import numpy as np
from scipy.fft import dct, idct
from scipy.signal import convolve
from scipy.sparse import csr_array
from scipy.special import ndtri, stdtrit

from sktime_comb._numeric import Array

#: In a regression, time grows with the square of their number, and more would narrow an interval
#: by under 3%.
_MOST_COSINES = 50


def _n_cosines(n: int, horizon: int, width: int = 1) -> int:
    """As Lazarus, Lewis, Stock and Watson (2018) advise, or fewer if they would vary in a horizon.

    Errors of one step do not overlap. They get all terms, which gives the ordinary variance.
    """
    if horizon == 1:
        return n - 1
    return min(max(int(min(0.4 * n ** (2 / 3), n / (2 * horizon))), width + 1), n - 1)


def mean_and_covariance(values: Array, horizon: int, width: int = 1) -> tuple[Array, Array, int]:
    """Of the mean of each column; and the degrees of freedom, enough to test `width` at once."""
    n, n_terms = len(values), _n_cosines(len(values), horizon, width)
    terms = dct(values, axis=0, norm="ortho")[1 : n_terms + 1]
    return values.mean(axis=0), terms.T @ terms / (n_terms * n), n_terms


def before_end(series: Array, times: Array) -> Array:
    """Each time less the last of its series, so that series which end together line up."""
    ends = np.zeros(series.max() + 1, dtype=int)
    np.maximum.at(ends, series, times)
    return times - ends[series]


def _cosines_for(weights: Array, horizon: int) -> Array:
    """A row for each term, to find the variance of a sum of errors with a weight for each time.

    Overlap inflates that variance up to `horizon` times, but only as far as neighbouring weights
    are alike. The less it can, the more terms are safe to use.
    """
    n, sums = len(weights), np.convolve(weights, np.ones(horizon))
    inflation = max(float(sums @ sums / (horizon * (weights @ weights) or 1)), 1)
    n_terms = min(round(_n_cosines(n, horizon) * horizon / inflation), n - 1, _MOST_COSINES)
    return idct(np.eye(n_terms + 1, n), norm="ortho")[1:]


def adjusted_errors(
    design: Array, inverse: Array, pulls: Array, residuals: Array, times: Array, horizon: int
) -> Array:
    """Standard errors of ``pulls @ y``, in a regression that fits ``design @ inverse @ y``.

    Residuals are smaller than errors, above all in their slow terms. After Bell and McCaffrey
    (2002), that bias and the degrees of freedom are worked out for a simple model: each time's
    error is a sum of as many shocks as at the middle step. As in Imbens and Kolesár (2016), the
    result is widened so that 1.96 of it give a 95% interval.
    """
    number = np.unique(times, return_inverse=True)[1]
    by_time = csr_array((np.ones(len(times)), (number, np.arange(len(times)))))
    absorbed, overlap, errors = (by_time @ inverse.T).T, np.ones((horizon + 1) // 2), []
    for pull in pulls:
        weights = by_time @ pull
        cosines = _cosines_for(weights, horizon)
        terms = cosines @ (by_time @ (pull * residuals))
        # How each term, and the estimate, respond to each time's error, and so to each shock.
        response = cosines * weights - cosines @ (by_time @ (pull[:, None] * design)) @ absorbed
        response, of_shocks = convolve(response, overlap[None]), convolve(weights, overlap)
        covariance = response @ response.T
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = (terms @ terms) * (of_shocks @ of_shocks) / covariance.trace()
            df = covariance.trace() ** 2 / np.sum(covariance**2)
        errors.append(np.sqrt(variance) * stdtrit(df, 0.975) / ndtri(0.975))
    return np.array(errors)
