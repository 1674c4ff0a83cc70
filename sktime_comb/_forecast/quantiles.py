"""Arithmetic on quantiles."""

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from sktime_comb._numeric import Array

#: Levels are kept this far from 0 and 1, whose quantiles are infinite.
_EDGE = 1e-9


def at_levels(
    quantiles: Array, known: Array, wanted: Array, scale: Callable[[Array], Array] = logit
) -> Array:
    """Quantiles at the levels `wanted`, from those at `known` along the last axis.

    They lie on straight lines in `scale` of the level, beyond the known ones too. The log odds give
    exponential tails, and the normal quantile gives Gaussian ones.
    """
    scores, asked = scale(known), scale(np.clip(wanted, _EDGE, 1 - _EDGE))
    upper = np.clip(np.searchsorted(scores, asked), 1, len(known) - 1)
    share = (asked - scores[upper - 1]) / (scores[upper] - scores[upper - 1])
    return quantiles[..., upper - 1] + share * (quantiles[..., upper] - quantiles[..., upper - 1])


def holding_point(point: Array, quantiles: Array, levels: Array) -> Array:
    """Uncross `quantiles` and widen them, if need be, so that the 80% interval holds `point`."""
    ordered = np.sort(quantiles, axis=1)[:, np.argsort(np.argsort(levels))]
    ordered = np.where(levels <= 0.1 + _EDGE, np.minimum(ordered, point[:, None]), ordered)
    return np.where(levels >= 0.9 - _EDGE, np.maximum(ordered, point[:, None]), ordered)
