"""Find the events of a panel: first outages, then excursions, and last level shifts."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.history import SeriesInfo
from sktime_comb._effects.of_X import Effects, explained_by_X
from sktime_comb._events.endings import odd_ends
from sktime_comb._events.event import DIP, LASTING, Event, with_holes
from sktime_comb._events.excursions import departures_of, excursions, standing_out, typos
from sktime_comb._events.levels import Levels
from sktime_comb._events.shared import Shared, shared_by
from sktime_comb._events.shifts import Shift, level_shifts
from sktime_comb._events.zeros import zero_runs
from sktime_comb._numeric import Array
from sktime_comb._seasons.info import info_of


class Findings(NamedTuple):
    """Of one series."""

    #: The events whose values are to be hidden.
    hidden: list[Event]
    shifts: list[Shift]


class _FirstLook(NamedTuple):
    """What a series shows by itself, before the panel is asked."""

    #: Outages and, where there are no levels, typos.
    hidden: list[Event]
    levels: Levels | None
    #: For each position, whether X accounts for whatever happens there.
    is_explained: Array


def _covered(events: list[Event], length: int) -> Array:
    """For each position, whether one of these events hides it."""
    return np.isnan(with_holes(np.zeros(length), events))


def _unexplained(events: list[Event], is_explained: Array, period: int) -> list[Event]:
    """Less those that X explains, and habits of one phase of the season.

    A habit comes in several cycles running. Or, on either side, in half of all cycles: that phase
    is then just more variable than the others.
    """
    places = {(event.start, event.size > 0) for event in events if event.length < period}
    in_phase = Counter(start % period for start, _ in places)

    def is_habit(event: Event) -> bool:
        if in_phase[event.start % period] >= max(len(is_explained) // period / 2, 2):
            return event.length < period
        cycles = range(1 - LASTING, LASTING)
        alike = [(event.start + k * period, event.size > 0) in places for k in cycles]
        return any(all(alike[first : first + LASTING]) for first in range(LASTING))

    return [
        event
        for event in events
        if is_explained[event.start : event.stop].mean() <= 0.5 and not is_habit(event)
    ]


def _joined(events: list[Event]) -> list[Event]:
    """Falls that touch, such as an outage and the slow days around it, are one dip."""
    falls = [event for event in events if event.size < 0]
    joined: list[Event] = []
    for fall in sorted(falls, key=lambda event: event.start):
        if joined and fall.start <= joined[-1].stop:
            first = joined.pop()
            size = np.average([first.size, fall.size], weights=[first.length, fall.length])
            fall = Event(DIP, first.start, max(first.stop, fall.stop), float(size))
        joined.append(fall)
    return joined + [event for event in events if event not in falls]


def _outages(y: Array, info: SeriesInfo) -> list[Event]:
    """Less the runs of zeros that most other years have too, as at Christmas."""

    def recurs(run: Event) -> bool:
        years = info.lags_to_other_years(run.start, run.stop, len(y))
        alike = [any((y[run.start + k : run.stop + k] == 0).all() for k in lags) for lags in years]
        return sum(alike) > len(years) / 2

    return [run for run in zero_runs(y) if not recurs(run)]


def _first_look(series: History) -> _FirstLook:
    info = info_of(series)
    effects = Effects.of(series, info.period)
    is_explained = explained_by_X(series, info.period, effects)
    hidden = _unexplained(_outages(series.y, info), is_explained, info.period)
    y = with_holes((effects.removed(series) if effects else series).y, hidden)
    if (levels := Levels.of(y, info)) is None:
        hidden += _unexplained(typos(y), is_explained, info.period)
    return _FirstLook(hidden, levels, is_explained)


def _findings(look: _FirstLook, shared: Shared | None) -> Findings:
    levels, is_explained = look.levels, look.is_explained.copy()
    if levels is None or shared is None:
        return Findings(look.hidden, [])
    is_explained[levels.t[shared.may_be_calendar]] = True
    ends = odd_ends(levels)
    inner, of_panel = levels.take(ends == 0), shared.departures[ends == 0]

    def departures(z: Array) -> Array:
        own = departures_of(replace(inner, z=z))
        return np.where(own != 0, own, of_panel)

    found = departures(inner.z)
    is_out = _covered(look.hidden, levels.length)
    shifts, levelled = level_shifts(inner, found, is_explained, is_out)
    if shifts:
        # A value on the way from one level to the next is odd only beside the shift.
        found = np.where(found != 0, found, departures(levelled))
    found = np.where(of_panel != 0, found, standing_out(found, levelled))
    passing = excursions(levels, ends) + excursions(inner, found)
    hidden = _joined(look.hidden + _unexplained(passing, is_explained, levels.info.period))
    # A new level begins with its first value that is seen.
    seen = np.flatnonzero(~_covered(hidden, levels.length))
    places = seen[seen.searchsorted([shift.position for shift in shifts]).clip(max=len(seen) - 1)]
    pairs = zip(shifts, places.tolist(), strict=True)
    return Findings(hidden, [shift._replace(position=place) for shift, place in pairs])


def find_events(panel: Panel) -> list[Findings]:
    """Those of each series, with the help of the others."""
    looks = list(map(_first_look, panel))
    levels = {i: look.levels for i, look in enumerate(looks) if look.levels}
    ticks = [panel[i].ticks[own.t] for i, own in levels.items()]
    shared = dict(zip(levels, shared_by(list(levels.values()), ticks), strict=True))
    return [_findings(look, shared.get(i)) for i, look in enumerate(looks)]
