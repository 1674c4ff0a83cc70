"""Abrupt changes of level that last."""

from typing import NamedTuple

import numpy as np

from sktime_comb._events.event import LASTING, runs
from sktime_comb._events.levels import (
    LOCAL_PEAK,
    PEAK,
    Levels,
    running_median,
    steps_between,
    unrest_around,
)
from sktime_comb._numeric import Array, median

#: A shift makes this share of its way in one or two points. Growth takes many small changes.
_SUDDEN = 0.75
_FEWEST_BEFORE, _MOST_SHIFTS = 8, 4
#: Levels are medians of so many points. More see through more noise.
_WIDTHS = (3, 7, 15, 45, 135, 405)
#: A series that has made up this share of a step over a gap is still on its way back.
_RECOVERING = 0.1
#: A rise is a comeback, as after stock ran out, if this share of the past lay nearer the new level
#: than the old. To scale that past by the step would lift it far above all that was seen.
_BEEN_THERE = 0.25
#: A rise adds to a series if its swings grow by less than this power of the level.
_ADDITIVE_POWER = 0.3
#: Swings are compared over two cycles or so many points, and need so many changes on either side.
_SWING_POINTS, _FEWEST_SWINGS = 24, 5


class Shift(NamedTuple):
    """The levels before and after it are in the unit of y."""

    position: int
    before: float
    after: float
    #: Whether the swings of the series kept their size, and did not change with the level.
    is_additive: bool


class _Step(NamedTuple):
    clarity: float
    #: Of the first value at the new level.
    place: int
    size: float
    width: int


def _step_at(z: Array, place: int, width: int) -> float:
    return median(z[place : place + width]) - median(z[max(place - width, 0) : place])


def _levelled(z: Array, steps: list[_Step]) -> Array:
    return z + sum(step.size * (np.arange(len(z)) < step.place) for step in steps)


def _sharpest(levels: Levels, z: Array, width: int, least_after: int) -> _Step | None:
    """The largest step between medians of this width, placed where two levels fit best."""
    steps = np.abs(steps_between(z, width))
    if steps.max() < levels.least_change:
        return None
    first = int(steps.argmax())
    near = z[first : first + 2 * width]
    gains = np.abs(near - median(near[width:])) - np.abs(near - median(near[:width]))
    place = first + int(np.cumsum(gains).argmax()) + 1
    if place < max(_FEWEST_BEFORE, len(z) // 20) or len(z) - place < least_after:
        return None
    step = _Step(0.0, place, _step_at(z, place, width), width)
    leap = np.max(np.sign(step.size) * (z[place : place + 2] - z[place - 2 : place]))
    local_noise = np.sqrt(np.pi / width) * unrest_around(z, place, place, width)
    if not max(LOCAL_PEAK * local_noise, levels.least_change) <= abs(step.size) <= leap / _SUDDEN:
        return None
    noise = levels.noise_of_steps(_levelled(z, [step]), width) * levels.doubt(width // 2)
    return step._replace(clarity=abs(step.size) / noise)


def _least_lasting(levels: Levels) -> int:
    """Some odd hours are no new level: a shift lasts for days."""
    return max(LASTING, 2 * levels.info.day)


def _sudden_steps(levels: Levels, z: Array) -> list[_Step]:
    """The clearest first, each in what the ones before have levelled."""
    least_after = _least_lasting(levels)
    widths = [width for width in _WIDTHS if least_after / 3 < width <= len(z) // 3]
    found: list[_Step] = []
    for _ in range(_MOST_SHIFTS):
        steps = [_sharpest(levels, _levelled(z, found), width, least_after) for width in widths]
        best = max(filter(None, steps), default=None)
        if best is None or best.clarity < PEAK:
            break
        found.append(best)
    return found


def _steps_over_gaps(levels: Levels, is_hidden: Array) -> list[_Step]:
    """Where a series comes out of a dip or an outage at another level than it went in.

    The place is known, so these need be less clear than others.
    """
    z = levels.z
    steps: list[_Step] = []
    n_hidden = np.diff(np.cumsum(is_hidden)[levels.t])
    places = (1 + np.flatnonzero(n_hidden >= _least_lasting(levels))).tolist()
    for before, place, after in zip([0, *places], places, [*places[1:], len(z)], strict=False):
        width = min(_WIDTHS[1] * levels.info.day, place - before, after - place)
        size = _step_at(z, place, width)
        noise = max(
            levels.jitter * np.sqrt(np.pi / width),
            unrest_around(z[:place], place, place, _WIDTHS[1]),
        )
        few = min(max((after - place) // 2, 1), LASTING * levels.info.day)
        regained = np.sign(size) * (median(z[place : place + few]) - median(z[after - few : after]))
        is_recovering = regained > max(2 * levels.jitter, _RECOVERING * abs(size))
        halfway = median(z[place : place + width]) - size / 2
        is_back = size > 0 and np.mean(_levelled(z, steps)[:place] > halfway) > _BEEN_THERE
        is_clear = abs(size) > max(LOCAL_PEAK * noise, levels.least_change)
        if is_clear and not (is_recovering or is_back):
            steps.append(_Step(np.inf, place, size, width))
    return steps


def level_shifts(
    levels: Levels, departures: Array, is_explained: Array, is_hidden: Array
) -> tuple[list[Shift], Array]:
    """Those of a series whose excursions have these departures, and its z with them taken out.

    A series that often takes such steps has none.
    """
    rest, is_hidden = levels.take(departures == 0), is_hidden.copy()
    is_hidden[levels.t[departures != 0]] = True
    at_gaps = _steps_over_gaps(rest, is_hidden & ~is_explained)
    z = _levelled(rest.z, at_gaps)

    def in_all(step: _Step) -> _Step:
        return step._replace(place=int(levels.t.searchsorted(rest.t[step.place])))

    def is_event(step: _Step) -> bool:
        place, t = in_all(step).place, rest.t[step.place]
        return not (
            is_explained[t - 1 : t + 1].any()
            or _was_undone_before(departures[:place], step.size, len(levels.z) - place)
            or levels.recurs(place, place + step.width)
        )

    steps = list(filter(is_event, _sudden_steps(rest, z)))
    # A step that is dropped becomes one of the series' ordinary moves, which the others must beat.
    while ordinary := [s for s in steps if not _stands_out(_levelled(z, steps), s)]:
        steps.remove(ordinary[-1])
    steps += at_gaps
    places = sorted({0, len(z), *(step.place for step in steps)})
    shifts = sorted(_shift(rest, step, places) for step in steps)
    return shifts, _levelled(levels.z, list(map(in_all, steps)))


def _stands_out(levelled: Array, step: _Step) -> bool:
    """Whether no other move is half as large, and the series does not drift half the way back."""
    after = running_median(levelled[step.place :], step.width // 2)
    back = np.sign(step.size) * (after[0] - after)
    return bool(
        abs(step.size) > 2 * max(np.abs(steps_between(levelled, step.width)).max(), back.max())
    )


def _was_undone_before(departures: Array, size: float, age: int) -> bool:
    """Whether an earlier excursion went half as far, and came back after half as long or more."""
    starts, stops = runs(departures * size > 0)
    return any(
        2 * (stop - start) >= age and 2 * np.abs(departures[start:stop]).max() > abs(size)
        for start, stop in zip(starts, stops, strict=True)
    )


def _shift(levels: Levels, step: _Step, places: list[int]) -> Shift:
    """The step in the unit of y. `places` has those of all shifts, and both ends."""
    z, place, k = levels.z, step.place, places.index(step.place)
    level = median(z[place : place + step.width])
    cycle = slice(max(place - levels.info.period, 0), place + levels.info.period)
    before, after = (float(levels.values(at, cycle).mean()) for at in (level - step.size, level))
    if levels.offset is None:
        return Shift(int(levels.t[place]), before, after, True)
    # A level that is lost in the offset of the logs may come out below zero.
    before, after = (max(level, levels.offset / 10) for level in (before, after))
    reach = max(2 * levels.info.period, _SWING_POINTS)
    sides = (
        slice(max(places[k - 1], place - reach), place),
        slice(place, min(places[k + 1], place + reach)),
    )
    old, new = (np.abs(np.diff(levels.values(z[side], side))) for side in sides)
    is_additive = min(len(old), len(new)) >= _FEWEST_SWINGS and after > before
    is_additive = is_additive and new.mean() < old.mean() * (after / before) ** _ADDITIVE_POWER
    return Shift(int(levels.t[place]), before, after, bool(is_additive))
