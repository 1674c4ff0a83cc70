"""Values of X, and holidays, at which a series has always been zero."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sktime_comb._calendar.days import spans_of
from sktime_comb._calendar.occasions import Occasion
from sktime_comb._data import History, Panel
from sktime_comb._events.zeros import UNLIKELY, log_chance_of_zeros
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: A column of numbers with more values than this can close a series only by being zero.
_MOST_VALUES_OF_A_FLAG = 3
#: Sales at a closed time are taken for wrong entries if they come this much less often than others.
_WRONG_ENTRIES = 0.02


@saved("closing flag")
class Flag(NamedTuple):
    """A value in the column of X at this place."""

    column: int
    value: float


Condition = Flag | Occasion


def holds(condition: Condition, series: History, positions: Array) -> Array:
    """A mask of the positions."""
    if isinstance(condition, Occasion):
        return condition.counts(*spans_of(series, positions)[:2]) > 0
    series.require_X(positions.min(), positions.max() + 1)
    assert series.X is not None
    return np.asarray(series.X.values[positions, condition.column] == condition.value)


def _past_conditions(series: History, days: list[Occasion]) -> Iterator[tuple[Condition, Array]]:
    if days:
        spans = spans_of(series, np.arange(len(series)))[:2]
        yield from ((one, one.counts(*spans) > 0) for one in days)
    if series.X is None or not series.X.has_rows(0, len(series)):
        return
    for j in np.flatnonzero(series.X.schema.having("known")).tolist():
        column = series.X.values[: len(series), j]
        values = np.unique(column[~np.isnan(column)])
        if series.X.schema.columns[j].categories is None and len(values) > _MOST_VALUES_OF_A_FLAG:
            values = values[values == 0]
        yield from ((Flag(j, value), column == value) for value in values.tolist())


def _evidence(y: Array, is_set: Array) -> Array:
    """The sales where it is set; those that other times would suggest; and the log of the chance
    of its zeros.

    Zeros come in runs, so each is compared with the other values that follow one like its last.
    """
    is_zero, is_set = y[~np.isnan(y)] == 0, is_set[~np.isnan(y)]
    follows_zero = np.append(is_zero[0], is_zero[:-1])
    # By whether it is set, whether the value before is zero, and whether this one is.
    counts = np.bincount(4 * is_set + 2 * follows_zero + is_zero, minlength=8).reshape(2, 2, 2)
    (other_sales, other_zeros), (sales, zeros) = counts.transpose(0, 2, 1)
    expected = counts[1].sum() * other_sales.sum() / max(counts[0].sum(), 1)
    log_chance = log_chance_of_zeros(zeros, other_zeros, other_sales).sum()
    return np.array([sales.sum(), expected, log_chance * other_sales.any()])


def _is_refuted(evidence: Array) -> bool:
    return bool(evidence[0] > _WRONG_ENTRIES * evidence[1])


def _closes(evidence: Array) -> bool:
    return not _is_refuted(evidence) and evidence[2] < np.log(UNLIKELY)


def closing_conditions(panel: Panel, holidays: list[list[Occasion]]) -> list[list[Condition]]:
    """For each series: those that it shows, and the panel's that it does not refute.

    So a store that has never been closed is forecast as the others are when it closes.
    """
    own = [
        {one: _evidence(series.y, is_set) for one, is_set in _past_conditions(series, days)}
        for series, days in zip(panel, holidays, strict=True)
    ]
    together: dict[Condition, Array] = defaultdict(lambda: np.zeros(3))
    for found in own:
        for condition, evidence in found.items():
            together[condition] += evidence
    shared = [one for one, evidence in together.items() if _closes(evidence)]
    # A series has evidence on each of its own holidays, even if it has seen none of them.
    return [
        [one for one in found if _closes(found[one]) and one not in shared]
        + [one for one in shared if one in found and not _is_refuted(found[one])]
        + [one for one in shared if one not in found and isinstance(one, Flag)]
        for found in own
    ]
