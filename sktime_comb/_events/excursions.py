"""Stretches in which a series leaves its level and comes back: outliers, dips and surges.

A search gives departures: how far each value of an excursion lies from its level, and 0 elsewhere.
"""

from collections.abc import Iterator

import numpy as np

from sktime_comb._events.event import DIP, LASTING, OUTLIER, SURGE, Event, is_rare, runs
from sktime_comb._events.levels import (
    EDGE,
    LOCAL_PEAK,
    NEARBY_POINTS,
    PEAK,
    Levels,
    running_median,
    spread,
    steps_between,
    unrest_around,
)
from sktime_comb._numeric import Array, median

#: An excursion is over once no more than this share of it is left.
_MOSTLY_BACK = 1 / 3
#: One that begins with a leap ends where this share of the leap is left.
_BACK = 0.2
#: An edge is sharp if its first clear value departs by so many standard deviations.
_SHARP = 2 * LOCAL_PEAK
#: Each search looks for excursions so many times as long as the one before.
_GROWTH = 3
#: A leap is measured between medians of so many days, or points if those are longer.
_LEAP_WIDTHS = (3, 7)
#: A sale of a sparse item is a typo if it is so many times as large as nearly all others.
_TYPO = 10
#: In days: the shortest and the longest spell of hourly data that may be a holiday.
_HOLIDAY = 1 / 3, 7


def typos(y: Array) -> list[Event]:
    """For a series that has no level, such as a sparse one: the few sales that dwarf all others."""
    sales = np.sort(y[y > 0])
    if len(sales) < LASTING or (y < 0).any():
        return []
    largest_usual = sales[-1 - min(2 + len(y) // 100, len(sales) // 2)]
    places = np.flatnonzero(y > _TYPO * largest_usual).tolist()
    return [Event(OUTLIER, t, t + 1, float(y[t] - np.nanmedian(y))) for t in places]


def _reaches(n_values: int) -> Iterator[int]:
    """The longest excursion of each search. Anything beyond a third of the series is a level."""
    reach = LASTING
    while _GROWTH * reach < n_values / 3:
        yield reach
        reach *= _GROWTH
    yield from dict.fromkeys([reach, max(n_values // 3, reach)])


def _usual_level(z: Array, reach: int) -> Array:
    """A running median, held near the ends, where a dip would outvote the few values beyond it."""
    reach = min(reach, (len(z) - 1) // 2)
    return np.pad(running_median(z, reach)[reach : len(z) - reach], reach, mode="edge")


def _may_be_season(levels: Levels, smooth: Array, start: int, stop: int, peak: float) -> bool:
    """Whether it rises and falls smoothly, at a time of year that no other year shows."""
    info, (first, last) = levels.info, levels.t[[start, stop - 1]]
    if not info.year or info.lags_to_other_years(first, last + 1, levels.length):
        return False
    return bool(np.abs(np.diff(smooth[start - 1 : stop + 1])).max() < peak / 2)


def _far_from_usual(levels: Levels, reach: int) -> Array:
    """Search for excursions up to this long that go beyond how far the series wanders."""
    z, n = levels.z, len(levels.z)
    # A long dip is too shallow to show in single noisy values, but shows in their medians.
    smoothing, lag = reach // 8, max(reach // 3, 1)
    smooth, width = running_median(z, smoothing), 2 * smoothing + 1
    usual, found = _usual_level(z, reach), np.zeros(n)
    heights = smooth - usual
    if np.abs(heights).max() < levels.least_change:
        return found
    wandering = spread(smooth[lag:] - smooth[:-lag]) / np.sqrt(2)
    noise = max(wandering, levels.jitter * min(np.sqrt(np.pi / 2 / width), 1))
    least_peak = max(PEAK * levels.doubt(width) * noise, levels.least_change)
    if np.abs(heights).max() < least_peak:
        return found
    spans = [runs(sign * heights > EDGE * noise) for sign in (1, -1)]
    starts, stops = (np.sort(np.concatenate(ends)) for ends in zip(*spans, strict=True))
    areas = np.append(0, np.abs(heights).cumsum())
    peaks = np.maximum.reduceat(np.abs(heights), starts)
    # A neighbour that happens to lie on the same side adds little to such a length.
    lengths = (areas[stops] - areas[starts]) / peaks
    for k in np.flatnonzero(peaks >= least_peak):
        start, stop, peak = starts[k], stops[k], peaks[k]
        if stop == n:
            # It lasts to the end. If it is mostly over, it stops where it reached today's level.
            sizes = np.abs(heights[start:])
            latest = median(sizes[-LASTING:])
            if len(sizes) <= LASTING or latest > _MOSTLY_BACK * peak:
                continue
            stop = start + np.flatnonzero(sizes > latest + EDGE * noise).max(initial=-1) + 1
        n_others = np.count_nonzero((2 * peaks >= peak) & (2 * lengths >= lengths[k])) - 1
        if (
            0 < start < stop < n
            and is_rare(int(n_others), lengths[k], n)
            and peak > LOCAL_PEAK * unrest_around(smooth, start, stop, lag)
            and not levels.recurs(start, stop)
            and not _may_be_season(levels, smooth, start, stop, peak)
        ):
            found[start:stop] = one_way((z - usual)[start:stop], np.sign(heights[start]))
    return found


def _leaps(levels: Levels, width: int) -> Iterator[tuple[int, int, float, float]]:
    """Start, stop, level and leap of each stretch that leaves a steady level, and returns to it."""
    z, steps = levels.z, steps_between(levels.z, width)
    noise, smooth = levels.noise_of_steps(z, width), running_median(z, width // 2)
    least = max(PEAK * levels.doubt(width // 2) * noise, levels.least_change)
    for first, last in zip(*runs(np.abs(steps) > least), strict=True):
        place = first + int(np.abs(steps[first:last]).argmax())
        level, leap = median(z[place : place + width]), float(steps[place])
        starts, stops = runs((smooth - level) / leap >= max(_BACK, EDGE * noise / abs(leap)))
        k = min(stops.searchsorted(place + width, "right"), len(stops) - 1)
        start, stop = int(starts[k]), int(stops[k])
        # The gap between two surges also begins with a leap, but not from a steady level.
        reach = max(stop - start, NEARBY_POINTS)
        sides = z[max(start - reach, 0) : start], z[stop : stop + reach]
        if LASTING <= stop - start <= len(z) / 3 and all(
            len(side) >= LASTING and abs(median(side) - level) < _MOSTLY_BACK * abs(leap)
            for side in sides
        ):
            yield start, stop, level, leap


def _after_leaps(levels: Levels, width: int) -> Array:
    """Search for excursions that begin with a leap, which shows even in a series that wanders."""
    z, found = levels.z, np.zeros(len(levels.z))
    leaps = list(_leaps(levels, width)) if len(z) >= 4 * width else []
    for start, stop, level, leap in leaps:
        alike = [2 * (b - a) >= stop - start and 2 * other / leap >= 1 for a, b, _, other in leaps]
        if is_rare(sum(alike) - 1, stop - start, len(z)) and not levels.recurs(start, stop):
            found[start:stop] = one_way(z[start:stop] - level, np.sign(leap))
    return found


def one_way(departures: Array, sign: float) -> Array:
    """With none of the other sign or of zero, which would split an excursion in two."""
    return sign * np.maximum(sign * departures, 1e-9)


def _trimmed(levels: Levels, departures: Array) -> Array:
    """Less the noise beside a sharp edge, and less what the series' brief spikes often reach."""
    z, kept = levels.z, np.zeros(len(departures))
    spikes = (z - running_median(z, LASTING)) / levels.jitter
    for sign in (1, -1):
        sizes = sign * departures / levels.jitter
        for start, stop in zip(*runs(sign * departures > 0), strict=True):
            clear = start + np.flatnonzero(sizes[start:stop] > LOCAL_PEAK)
            if len(clear) and sizes[clear[0]] > _SHARP:
                start = clear[0]
            if len(clear) and sizes[clear[-1]] > _SHARP:
                stop = clear[-1] + 1
            is_alike = sign * spikes > max(sizes[start:stop].max() / 2, LOCAL_PEAK)
            is_alike[start:stop] = False
            # Lengths are counted in this excursion's, so that a few spikes in a row are no surge.
            if is_rare(is_alike.sum() / (stop - start), 1, len(z) / (stop - start)):
                kept[start:stop] = departures[start:stop]
    return kept


def departures_of(levels: Levels) -> Array:
    """Those of all searches."""
    searches = [_after_leaps(levels, days * levels.info.day) for days in _LEAP_WIDTHS]
    searches += [_far_from_usual(levels, reach) for reach in _reaches(len(levels.z))]
    found = np.zeros(len(levels.z))
    for departures in searches:
        found = np.where(departures != 0, departures, found)
    return _trimmed(levels, found)


def standing_out(departures: Array, z: Array) -> Array:
    """Less the dips and surges that go no further than the rest of z has in as short a time."""
    rest, kept = running_median(z[departures == 0], LASTING), departures.copy()
    for start, stop in zip(*runs(departures != 0), strict=True):
        if LASTING <= (length := stop - start) < len(rest):
            largest_move = np.abs(rest[length:] - rest[:-length]).max()
            kept[start:stop] *= np.abs(departures[start:stop]).max() > largest_move
    return kept


def excursions(levels: Levels, departures: Array) -> list[Event]:
    """An event for each run of `departures` that have one sign."""
    y, usual = (levels.values(z, slice(None)) for z in (levels.z, levels.z - departures))
    events, day = [], levels.info.day
    for sign, lasting_kind in ((1, SURGE), (-1, DIP)):
        others = sign * y[departures == 0]
        for first, last in zip(*runs(sign * departures > 0), strict=True):
            start, stop = int(levels.t[first]), int(levels.t[last - 1]) + 1
            is_in_range = (sign * y[first:last]).max() <= others.max() + np.ptp(others) / 10
            if day > 1 and is_in_range and _HOLIDAY[0] <= (stop - start) / day <= _HOLIDAY[1]:
                continue
            kind = lasting_kind if last - first >= LASTING else OUTLIER
            events.append(Event(kind, start, stop, float(np.mean((y - usual)[first:last]))))
    return events
