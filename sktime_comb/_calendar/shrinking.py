"""Estimate many small effects: each is shrunk towards that of its kind, and towards the panel's."""

from typing import NamedTuple

import numpy as np

from sktime_comb._calendar.occasions import Occasion
from sktime_comb._numeric import Array

_ROUNDS = 8
#: The variance that each effect starts from, as a share of the level, squared.
_FIRST_VARIANCE = 0.1
#: Series share their shocks, so that no panel is worth more than so many independent ones.
_MOST_INDEPENDENT_SERIES = 5


class Evidence(NamedTuple):
    """The normal equations of one series' effects, in units in which its noise is 1."""

    occasions: list[Occasion]
    gram: Array
    moments: Array


def _posterior(gram: Array, moments: Array, kinds: list[str]) -> Array:
    """Effects that are the sum of a common one for each kind, and one of their own.

    Each part learns its prior variance by MacKay's rule, so that a large effect keeps its size,
    and one that chance explains vanishes.
    """
    parts = np.hstack([np.eye(len(kinds)), np.equal.outer(kinds, np.unique(kinds))])
    gram, moments = parts.T @ gram @ parts, parts.T @ moments
    variances = np.full(len(moments), _FIRST_VARIANCE)
    variances[: len(kinds)] /= 10
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(gram + np.diag(1 / variances))
        coef = inverse @ moments
        freedom = (1 - inverse.diagonal() / variances).clip(1e-9)
        variances = (coef**2 / freedom).clip(1e-8, 100)
    return np.asarray(parts @ coef)


def shrunk_effects(panel: list[Evidence]) -> list[Array]:
    """For each series, an effect for each of its occasions. Those of one name are alike."""
    kinds = {one.name: one.kind for series in panel for one in series.occasions}
    numbers = {name: k for k, name in enumerate(sorted(kinds))}
    places = [np.array([numbers[one.name] for one in series.occasions]) for series in panel]
    shared = np.zeros(len(numbers))
    if len(panel) > 1:
        gram, moments, n_series = np.zeros((len(shared),) * 2), shared.copy(), shared.copy()
        usual = np.median([series.gram.diagonal().max() for series in panel])
        for at, series in zip(places, panel, strict=True):
            # A series with little noise is no more typical than the others.
            weight = min(usual / max(series.gram.diagonal().max(), 1e-300), 1)
            gram[np.ix_(at, at)] += weight * series.gram
            moments[at] += weight * series.moments
            n_series[at] += 1
        worth = np.sqrt(np.minimum(_MOST_INDEPENDENT_SERIES / n_series, 1))
        sorted_kinds = [kinds[name] for name in numbers]
        shared = _posterior(gram * np.outer(worth, worth), moments * worth**2, sorted_kinds)
    return [
        shared[at] + _posterior(gram, moments - gram @ shared[at], [one.kind for one in occasions])
        for at, (occasions, gram, moments) in zip(places, panel, strict=True)
    ]
