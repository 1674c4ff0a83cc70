"""A distribution held as its quantiles at a few levels, the knots."""

import numpy as np

from sktime_comb._numeric import Array

KNOTS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
MEDIAN = 3
#: A width is never stretched by more than this, whatever a few errors suggest.
_LARGEST_STRETCH = 10.0


def stretches(errors: Array, offsets: Array, weights: Array) -> Array:
    """The factor for each knot's distance from the median that gives the least pinball loss.

    `errors` are those of the median on rows that it was not trained on.
    """
    factors = np.ones(len(KNOTS))
    for k in np.flatnonzero(KNOTS != 0.5) if len(errors) else ():
        side, widths = np.sign(KNOTS[k] - 0.5), np.abs(offsets[:, k]) + 1e-6
        # Each side is measured from its own median, so that a bias does not close the interval.
        ratios, shares = side * errors / widths, weights * widths
        middle, outer = np.quantile(
            ratios, [0.5, max(KNOTS[k], 1 - KNOTS[k])], weights=shares, method="inverted_cdf"
        )
        factors[k] = min(outer - min(middle, 0), _LARGEST_STRETCH)
    return factors
