"""One mask over the past and the future of a series, which says when it can be above zero."""

from dataclasses import dataclass, field, replace

import numpy as np

from sktime_comb._calendar.days import shows_days
from sktime_comb._calendar.occasions import Occasion, named_holidays
from sktime_comb._calendar.official import calendar_of, years_of
from sktime_comb._data import History, Panel
from sktime_comb._data.history import by_clock
from sktime_comb._data.totals import summed
from sktime_comb._events.event import END, LASTING, LAUNCH, Event
from sktime_comb._events.zeros import zero_runs
from sktime_comb._numeric import Array, pick
from sktime_comb._opening.flags import Condition, Flag, closing_conditions, holds
from sktime_comb._opening.off_seasons import OffSeasons
from sktime_comb._opening.slots import closed_slots, slot_numbers
from sktime_comb._saving import saved
from sktime_comb._seasons.info import info_of

#: The share of the series that have been zero for long, and will come back some day.
_COMEBACKS = 0.25
#: After so many days of zeros, the chance of a comeback has fallen halfway from 1 to that share.
_DAYS_OF_A_BREAK = 7
#: That chance counts as much as so many runs of zeros in the panel.
_RUNS_OF_BELIEF = 2


@saved("closures")
@dataclass(frozen=True, eq=False)
class Closures:
    """Those of one series."""

    #: A mask of the past.
    is_closed: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))
    conditions: list[Condition] = field(default_factory=list)
    #: By the number of a slot, the chance that it is open; and the period that numbers them.
    slots: dict[int, float] = field(default_factory=dict)
    period: int = 1
    off_seasons: list[OffSeasons] = field(default_factory=list)
    events: tuple[Event, ...] = ()
    #: The position at which it seems to have ended, and the chance that it ever comes back.
    end: int | None = None
    comeback: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.is_closed.any() or self.events or self.flags or self.depend_on_time)

    @property
    def flags(self) -> list[Flag]:
        """The conditions that come from X."""
        return [one for one in self.conditions if isinstance(one, Flag)]

    @property
    def depend_on_time(self) -> bool:
        """Whether a future time may be closed whatever X is."""
        has_holidays = len(self.conditions) > len(self.flags)
        return bool(has_holidays or self.slots or self.off_seasons or self.end is not None)

    def _past(self, series: History) -> Array:
        """The mask, for a series that an update may have made longer or shorter."""
        return np.append(self.is_closed, np.zeros(len(series), dtype=bool))[: len(series)]

    def hidden(self, series: History) -> History:
        """With holes at its closed times, and with its flags as they are when it is open."""
        if not self:
            return series
        y, X = np.where(self._past(series), np.nan, series.y), series.X
        if X is not None and self.flags:
            X = replace(X, values=X.values.copy())
            for column, value in self.flags:
                when_open = X.values[: len(y), column][y > 0]
                usual = np.nanquantile(when_open, 0.5, method="lower") if len(when_open) else value
                X.values[X.values[:, column] == value, column] = usual
        in_slots = None
        if self.slots:
            numbers = slot_numbers(series, np.arange(len(y)), self.period)
            in_slots = self._past(series) & np.isin(numbers, list(self.slots))
        return replace(series, y=y, X=X, closed_slots=in_slots)

    def chance_open(self, series: History, origins: Array, targets: Array) -> Array:
        """For each row of a request."""
        chances, is_past = np.ones(len(targets)), targets < len(series)
        if not is_past.all():
            chances[~is_past] = self._chance_in_future(series, targets[~is_past])
        is_known = is_past & (targets < (np.inf if self.end is None else self.end))
        chances[is_known] = ~self._past(series)[targets[is_known]]
        if self.end is None:
            return chances
        # If it comes back at all, it is as likely as not to do so within the time it has been gone.
        gone, steps = np.maximum(origins - self.end, 0), targets - origins + 1
        return chances * np.where(gone >= LASTING, self.comeback * steps / (steps + gone), 1)

    def _chance_in_future(self, series: History, positions: Array) -> Array:
        chances = [np.ones(len(positions))]
        chances += [~holds(one, series, positions) for one in self.conditions]
        chances += [one.chance_open(series, positions) for one in self.off_seasons]
        if self.slots:
            numbers = slot_numbers(series, positions, self.period).tolist()
            chances.append(np.array([self.slots.get(number, 1) for number in numbers]))
        return np.asarray(np.min(chances, axis=0))


def _flagged(series: History, conditions: list[Condition]) -> Closures:
    is_set, past = np.zeros(len(series), dtype=bool), np.arange(len(series))
    for condition in conditions:
        is_set |= holds(condition, series, past)
    return Closures(is_set & (series.y == 0), conditions)


def _with_slots(series: History, found: Closures) -> Closures:
    slots, period = closed_slots(found.hidden(series)), info_of(series).period
    is_closed, events = found.is_closed | slots.is_closed, tuple(slots.launches)
    return replace(found, is_closed=is_closed, slots=slots.chances, period=period, events=events)


def _with_off_seasons(series: History, found: Closures) -> Closures:
    if (yearly := OffSeasons.of(found.hidden(series))) is None:
        return found
    is_closed = found.is_closed | (yearly.covers(series) & (series.y == 0))
    return replace(found, is_closed=is_closed, off_seasons=[yearly])


def _with_recurring(series: History, found: Closures) -> Closures:
    """Slots of the week come before off-seasons. Single months come after, since those may move."""
    if not (series.y == 0).any():
        return found
    if series.clock.has_calendar and not shows_days(series):
        return _with_slots(series, _with_off_seasons(series, found))
    return _with_off_seasons(series, _with_slots(series, found))


def _with_the_panels(series: History, own: Closures, total: History, shared: Closures) -> Closures:
    """What closes the total closes each of its parts, however sparse or young that is."""
    is_closed = shared.is_closed[total.ticks.searchsorted(series.ticks)] & (series.y == 0)
    return replace(
        own,
        is_closed=own.is_closed | is_closed,
        slots=shared.slots | own.slots,
        off_seasons=own.off_seasons + shared.off_seasons,
    )


def _recurring(panel: Panel, conditions: list[list[Condition]]) -> list[Closures]:
    flagged = list(map(_flagged, panel, conditions))
    found = list(map(_with_recurring, panel, flagged))
    if len(panel) == 1 or not panel[0].clock.has_calendar:
        return found
    total = summed(panel, [series.y for series in map(Closures.hidden, flagged, panel)])
    if not (shared := _with_recurring(total, _flagged(total, []))):
        return found
    return [_with_the_panels(*pair, total, shared) for pair in zip(panel, found, strict=True)]


def _with_launch_and_end(series: History, found: Closures, runs: list[Event]) -> Closures:
    """`runs` has its unlikely runs of zeros, between the closures that are `found`."""
    sales, is_closed = np.flatnonzero(series.y > 0), found.is_closed.copy()
    is_open_zero = (series.y == 0) & ~is_closed
    for run in runs:
        if is_open_zero[run.start : run.stop].sum() < max(LASTING, info_of(series).day):
            continue
        if run.start < sales[0]:
            event = Event(LAUNCH, 0, int(sales[0]), run.size)
        elif run.stop > sales[-1]:
            event = Event(END, int(sales[-1]) + 1, len(series), run.size)
            found = replace(found, end=event.start)
        else:
            continue
        is_closed[event.start : event.stop] = True
        found = replace(found, is_closed=is_closed, events=(*found.events, event))
    return found


def _comeback(series: History, gone: int, breaks: Array, others_gone: Array) -> float:
    """The chance that a series comes back, from the lengths of the panel's breaks and ends."""
    year = info_of(series).year if series.clock.has_calendar else 0
    days = 365 * gone / year if year else np.inf
    belief = _COMEBACKS + (1 - _COMEBACKS) / (1 + (days / _DAYS_OF_A_BREAK) ** 2)
    # One that is still gone counts as far as it has had the time to come back.
    n_back, n_gone = np.sum(breaks >= gone), np.sum((1 - gone / others_gone).clip(0))
    return float((n_back + _RUNS_OF_BELIEF * belief) / (n_back + n_gone + _RUNS_OF_BELIEF))


def _with_ends(panel: Panel, found: list[Closures]) -> list[Closures]:
    runs = [zero_runs(own.hidden(series).y) for series, own in zip(panel, found, strict=True)]
    found = list(map(_with_launch_and_end, panel, found, runs))
    gone = {i: len(panel[i]) - own.end for i, own in enumerate(found) if own.end is not None}
    breaks = [
        run.length
        for series, own in zip(panel, runs, strict=True)
        for run in own
        if (series.y[: run.start] > 0).any() and (series.y[run.stop :] > 0).any()
    ]
    evidence = np.array(breaks), np.array(list(gone.values()))
    for i, length in gone.items():
        found[i] = replace(found[i], comeback=_comeback(panel[i], length, *evidence))
    return found


def _holidays(panel: Panel, codes: list[str | None]) -> list[list[Occasion]]:
    if not any(codes):
        return [[] for _ in panel]
    years = years_of(panel)
    return [
        named_holidays(calendar_of(code, years)) if shows_days(series) else []
        for series, code in zip(panel, codes, strict=True)
    ]


def find_closures(panel: Panel, codes: list[str | None], finds_ends: bool) -> list[Closures]:
    """For each series, with the help of those spaced alike. `codes` are their countries."""
    closures = [Closures()] * len(panel)
    for places in by_clock(panel).values():
        places = [i for i in places if not (panel[i].y < 0).any()]
        alike = pick(panel, np.array(places, dtype=int))
        if not any((series.y == 0).any() for series in alike):
            continue
        conditions = closing_conditions(alike, _holidays(alike, [codes[i] for i in places]))
        found = _recurring(alike, conditions)
        if finds_ends:
            found = _with_ends(alike, found)
        for i, own in zip(places, found, strict=True):
            # The members need some values. A series that was only ever closed keeps its zeros.
            if not (panel[i].y > 0).any():
                own = replace(own, is_closed=np.zeros(0, dtype=bool))
            closures[i] = own or closures[i]
    return closures
