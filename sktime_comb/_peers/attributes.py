"""The attributes of series, and a model that gives a series the values of those like it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._data import Panel
from sktime_comb._numeric import Array

#: A number with many values is cut into so many classes, each way as an attribute of its own, so
#: that neighbouring classes come out alike.
_CLASSES = (2, 4, 8, 16)
_ROUNDS = 4


def static_values(panel: Panel) -> Array:
    """Shape (series, static columns of X): each series' first known value."""
    X = panel[0].X
    static = [] if X is None else np.flatnonzero(X.schema.having("static")).tolist()
    return np.array([[s.X.first(j) for j in static if s.X is not None] for s in panel])


def attributes_of(panel: Panel) -> list[Array]:
    """For each level of the index and each static column of X, the number of each series' group."""
    columns: list[object] = list(zip(*(series.key for series in panel), strict=True))
    X = panel[0].X
    static = [] if X is None else [c for c in X.schema.columns if c.role == "static"]
    for column, values in zip(static, static_values(panel).T, strict=True):
        if column.categories is None and len(np.unique(values)) > _CLASSES[1]:
            shares = pd.Series(values).rank(pct=True, method="min") - 1e-9
            columns += [np.floor(shares * n_classes) for n_classes in _CLASSES]
        columns.append(values)
    return [pd.factorize(pd.Series(one), use_na_sentinel=False)[0] for one in columns]


class Guess(NamedTuple):
    """What the attributes say of some values."""

    #: Shape (series, values).
    values: Array
    #: Shape (series,): the variance of a series' true values around those, on average.
    variances: Array


def group_sums(groups: Array, values: Array, n_groups: int) -> Array:
    """The sum of the rows of each group."""
    sums = np.zeros((n_groups, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums


def _group_effects(groups: Array, n_groups: int, values: Array, weights: Array) -> Guess:
    """By group: its mean, shrunk as far as a one-way analysis of variance calls for."""
    sizes = np.bincount(groups, weights, n_groups)
    means = group_sums(groups, weights[:, None] * values, n_groups) / sizes.clip(1e-12)[:, None]
    n_series, n_present = len(values), np.count_nonzero(sizes)
    if n_present in (1, n_series):
        return Guess(0 * means, 0 * sizes)
    within = weights @ ((values - means[groups]) ** 2).mean(axis=1) / (n_series - n_present)
    between = sizes @ (means**2).mean(axis=1) - (n_present - 1) * within
    between = max(between / (sizes.sum() - sizes @ sizes / sizes.sum()), 0)
    trust = sizes * between / (sizes * between + within + 1e-300)
    return Guess(trust[:, None] * means, between * (1 - trust))


def by_attributes(attributes: list[Array], known: Array, values: Array, weights: Array) -> Guess:
    """Guess for all series, from the `values` of those at the positions `known`.

    The guess is their mean plus an effect of each attribute. An attribute that explains nothing,
    such as a name that no two series share, gets no effect.
    """
    weights, n_series = weights / weights.mean(), len(attributes[0])
    mean = weights @ values / len(values)
    left, effects = (
        values - mean,
        [Guess(np.zeros((n_series, 1)), np.zeros(n_series))] * len(attributes),
    )
    # Coarse attributes come first, so that a finer one keeps only what it adds to them.
    attributes = sorted(attributes, key=lambda groups: len(np.unique(groups[known])))
    for _ in range(_ROUNDS):
        for k, groups in enumerate(attributes):
            left = left + effects[k].values[known]
            found = _group_effects(groups[known], groups.max() + 1, left, weights)
            effects[k] = Guess(found.values[groups], found.variances[groups])
            left = left - effects[k].values[known]
    doubt = sum(effect.variances for effect in effects)
    # What is left in the known series understates their own variance by the doubt in the effects.
    own = (
        (np.mean(left**2) + np.mean(np.asarray(doubt)[known]))
        * (len(known) + 1)
        / max(len(known) - 1, 1)
    )
    return Guess(mean + sum(effect.values for effect in effects), own + np.asarray(doubt))
