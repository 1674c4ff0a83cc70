"""The attributes of series, and a model that gives a series the values of those like it."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._data import History, Panel
from sktime_comb._numeric import Array

#: A number with many values is cut into so many classes, each way as an attribute of its own, so
#: that neighbouring classes come out alike.
_CLASSES = (2, 4, 8, 16)
_ROUNDS = 4


#: ("level", its name or else its place), or ("column", its name).
Attribute = tuple[str, Hashable]


def _levels(series: History) -> list[Attribute]:
    return [("level", k if name is None else name) for k, name in enumerate(series.labels.levels)]


def attributes_in(panel: Panel) -> dict[Attribute, bool]:
    """The levels of the index and the static columns of X, and whether each is a quantity."""
    columns = () if panel[0].X is None else panel[0].X.schema.columns
    static = {("column", c.name): c.categories is None for c in columns if c.role == "static"}
    return dict.fromkeys(_levels(panel[0]), False) | static


def _value(series: History, attribute: Attribute) -> Hashable:
    (kind, name), X = attribute, series.X
    if kind == "level":
        return dict(zip(_levels(series), series.key, strict=False)).get(attribute)
    return None if X is None else X.first_value(name)


def values_of(panel: Panel, attribute: Attribute) -> list[Hashable]:
    """Its value in each series; None where that is unknown."""
    return [_value(series, attribute) for series in panel]


def group_numbers(values: Any) -> Array:
    """Equal values get the same number, from 0."""
    return pd.factorize(pd.Series(values), use_na_sentinel=False)[0]


def groupings_of(panel: Panel) -> list[Array]:
    """For each way in which the attributes group the series, the number of each series' group."""
    columns = [pd.Series(np.zeros(len(panel)))]
    for attribute, is_quantity in attributes_in(panel).items():
        columns.append(pd.Series(values_of(panel, attribute)))
        if is_quantity and columns[-1].nunique() > _CLASSES[1]:
            shares = columns[-1].astype(float).rank(pct=True, method="min") - 1e-9
            columns += [np.floor(shares * n_classes) for n_classes in _CLASSES]
    return list(map(group_numbers, columns))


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
    left = values - mean
    effects = [Guess(np.zeros((n_series, 1)), np.zeros(n_series))] * len(attributes)
    # Coarse attributes come first, so that a finer one keeps only what it adds to them.
    attributes = sorted(attributes, key=lambda groups: len(np.unique(groups[known])))
    for _ in range(_ROUNDS):
        for k, groups in enumerate(attributes):
            left = left + effects[k].values[known]
            found = _group_effects(groups[known], groups.max() + 1, left, weights)
            effects[k] = Guess(found.values[groups], found.variances[groups])
            left = left - effects[k].values[known]
    doubt = np.sum([effect.variances for effect in effects], axis=0)
    # What is left in the known series understates their own variance by the doubt in the effects.
    own = (np.mean(left**2) + doubt[known].mean()) * (len(known) + 1) / max(len(known) - 1, 1)
    return Guess(mean + sum(effect.values for effect in effects), own + doubt)
