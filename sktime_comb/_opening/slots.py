"""Weekdays and hours, or other slots of a cycle, in which a series is closed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sktime_comb._calendar.days import SHORTEST_MONTH, shows_days, spacing_of, times_at
from sktime_comb._data import History
from sktime_comb._events.event import LASTING, LAUNCH, Event, runs
from sktime_comb._events.zeros import UNLIKELY, log_chance_of_zeros
from sktime_comb._numeric import Array
from sktime_comb._seasons.info import info_of, is_sparse

_SECONDS_PER_DAY = 86_400
#: A slot is closed if more than this share of its values are zero.
_AS_A_RULE = 0.75


class ClosedSlots(NamedTuple):
    """Of one series."""

    #: A mask of its zeros that they explain.
    is_closed: Array
    #: By the number of each slot that is closed now: the chance that it is open next time.
    chances: dict[int, float]
    #: Those of the slots that were closed at first, and are open now.
    launches: list[Event]


def slot_numbers(series: History, positions: Array, period: int) -> Array:
    """The second of the week on the wall clock; the month; or, without a calendar, the phase."""
    if not series.clock.has_calendar:
        return positions % period
    unit, cycle = ("s", 7 * _SECONDS_PER_DAY) if shows_days(series) else ("M", 12)
    return times_at(series, positions).astype(f"datetime64[{unit}]").astype(int) % cycle


def _closed_as_a_rule(is_zero: Array, slots: Array, fewest: int) -> Array:
    """A mask of the slots that are always zero or, where the others seldom are, nearly always."""
    sizes, zeros = np.bincount(slots), np.bincount(slots, is_zero)
    is_candidate = zeros > _AS_A_RULE * sizes
    if is_sparse(~is_zero[~is_candidate[slots]]):
        is_candidate = zeros == sizes
    others = zeros[~is_candidate].sum(), (sizes - zeros)[~is_candidate].sum()
    log_chances = log_chance_of_zeros((2 * zeros - sizes).clip(0), *others)
    return is_candidate & (zeros >= fewest) & (log_chances < np.log(UNLIKELY / len(sizes)))


def _closed_for_a_time(is_zero: Array, at: Array, fewest: int, n_slots: int) -> Iterator[slice]:
    """The runs of zeros in the slot at these places that neither it nor the other slots explain."""
    starts, stops = runs(is_zero[at])
    lengths, n_sales = stops - starts, np.count_nonzero(~is_zero[at])
    if n_sales < fewest or not (lengths >= fewest).any():
        return
    limit = np.log(UNLIKELY / n_slots / len(starts))
    by_itself = log_chance_of_zeros(lengths, lengths.sum() - lengths, n_sales)
    for k in np.flatnonzero((lengths >= fewest) & (by_itself < limit)):
        # In an outage the other slots are zero too.
        meanwhile = is_zero[at[starts[k]] : at[stops[k] - 1] + 1]
        others = meanwhile.sum() - lengths[k], np.count_nonzero(~meanwhile)
        if others[1] >= lengths[k] and log_chance_of_zeros(lengths[k], *others) < limit / 2:
            yield slice(starts[k], stops[k])


def _comparisons(series: History, numbers: Array) -> Iterator[tuple[Array, Array, int]]:
    """Positions whose slots are compared; the slot of each; and the points in one visit."""
    everywhere = np.arange(len(series))
    if not shows_days(series):
        yield everywhere, numbers, 1
        return
    weekdays, times = np.divmod(numbers, _SECONDS_PER_DAY)
    day = info_of(series).day
    yield everywhere, weekdays, day
    if day > 1:
        yield everywhere, times, 1
        # A quiet hour is compared with the same hour of other days.
        for time in np.unique(times[series.y == 0]):
            yield everywhere[times == time], weekdays[times == time], 1


def closed_slots(series: History) -> ClosedSlots:
    """They are learned between the first and the last sale. Other zeros are a launch or an end."""
    y, period = series.y, info_of(series).period
    found = ClosedSlots(np.zeros(len(y), dtype=bool), {}, [])
    has_cycle = shows_days(series) or period > 1
    if series.clock.has_calendar and not shows_days(series):
        has_cycle = spacing_of(series) >= SHORTEST_MONTH
    if not has_cycle or np.count_nonzero(y == 0) < LASTING or not (y > 0).any():
        return found
    numbers, sales = slot_numbers(series, np.arange(len(y)), period), np.flatnonzero(y > 0)
    is_live = ~np.isnan(y)
    is_live[: sales[0]] = is_live[sales[-1] + 1 :] = False
    for positions, labels, visit in _comparisons(series, numbers):
        is_used = is_live[positions] & ~found.is_closed[positions]
        t, fewest = positions[is_used], LASTING * visit
        is_zero, (names, slots) = y[t] == 0, np.unique(labels[is_used], return_inverse=True)
        if is_zero.sum() < fewest:
            continue
        is_rule = _closed_as_a_rule(is_zero, slots, fewest)
        for slot, name in enumerate(names):
            at, chance = np.flatnonzero(slots == slot), 1.0
            if is_rule[slot]:
                found.is_closed[t[at]] = is_zero[at]
                chance = 1 - is_zero[at].mean() if is_zero[at[-fewest:]].any() else 1.0
            for run in _closed_for_a_time(is_zero, at, fewest, len(names)):
                found.is_closed[t[at[run]]] = True
                if run.stop == len(at):
                    chance = 0.0
                elif run.start == 0 and chance == 1 and visit == info_of(series).day:
                    span = int(t[at[0]]), int(t[at[run.stop - 1]]) + 1
                    size = -y[t[at[run.stop :]]].mean()
                    found.launches.append(Event(LAUNCH, *span, size, every=len(names) * visit))
            if chance < 1:
                in_slot = positions[labels == name]
                found.chances.update(dict.fromkeys(numbers[in_slot].tolist(), chance))
                found.is_closed[in_slot] |= y[in_slot] == 0
    return found
