"""Runs of zeros that chance does not explain: launches, outages and ends."""

import numpy as np
from scipy.special import betaln

from sktime_comb._data.history import SeriesInfo
from sktime_comb._events.event import END, LASTING, LAUNCH, OUTAGE, Event, is_rare, runs, with_holes
from sktime_comb._numeric import Array
from sktime_comb._seasons.info import closed_slots

#: A run is an event if a series without events would have one as long with less than this chance.
_UNLIKELY = 0.003
#: Where a value is followed by a zero less often than this, the values say how likely a zero is.
_SELDOM = 0.08
#: So many values on either side of a run show what is usual there.
_NEIGHBOURS = 24
#: A run recurs in a year that is zero for more than this share of it.
_MOSTLY = 0.6
#: A slot that opens does so at this share of the usual value or more. Dawn in spring does not.
_OPEN = 0.25
#: A count that adds up to less says too little of how often it is zero.
_FEWEST_UNITS = 20


def zero_events(y: Array, info: SeriesInfo) -> list[Event]:
    """Only a series that is never negative has any."""
    if not (y == 0).any() or (y < 0).any() or not (y > 0).any():
        return []
    if np.nansum(y) < _FEWEST_UNITS and not np.nansum(y % 1):
        return []
    openings = _openings(y, info.period)
    return openings + _zero_runs(with_holes(y, openings), info)


def _openings(y: Array, period: int) -> list[Event]:
    """The launches of single slots, such as the Sundays of a shop that used to close on them."""
    first, events = int(np.argmax(y > 0)), []
    least = _OPEN * np.median(y[y > 0])
    for start in first + 1 + np.flatnonzero(y[first + 1 : first + period] == 0):
        slot = y[start::period]
        opened = slot[np.argmax(slot > 0) :]
        if len(opened) >= LASTING and (opened[:LASTING] > least).all():
            events += [
                Event(
                    LAUNCH, int(start), int(start + (run.stop - 1) * period + 1), run.size, period
                )
                for run in _zero_runs(slot, SeriesInfo(1, 0, 1))
                if run.kind == LAUNCH
            ]
    return events


def _zero_runs(y: Array, info: SeriesInfo) -> list[Event]:
    """Slots that are closed as a rule are passed over."""
    live = np.flatnonzero(y > 0)
    first, last = int(live[0]), int(live[-1])
    is_closed = np.zeros(len(y), dtype=bool)
    cycle = closed_slots(y[first : last + 1], info.period)[: info.period]
    if len(cycle) == info.period:
        is_closed = cycle[(np.arange(len(y)) - first) % info.period] & (y == 0)
    t = np.flatnonzero(~np.isnan(y) & ~is_closed)
    values, events = y[t], []
    starts, stops = runs(values == 0)
    lengths = stops - starts
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        length, is_first, is_last = stop - start, start == 0, stop == len(t)
        if not is_rare(int(np.sum(2 * lengths >= length)) - 1, length, len(t)):
            continue
        span = (0, first) if is_first else (int(t[start]), int(t[stop - 1]) + 1)
        limit = _UNLIKELY / (1 if is_first or is_last else len(live))
        if _log_chance(values, start, stop, len(starts) - 1) > np.log(limit):
            continue
        if _recurs(y, *span, info):
            continue
        kind = OUTAGE
        if is_first and length >= LASTING:
            kind = LAUNCH
        # A series that has come back from as long a run may do so again.
        elif is_last and length >= LASTING and length > lengths[starts > 0][:-1].max(initial=0):
            kind, span = END, (last + 1, len(y))
        events.append(Event(kind, *span, -float(_around(values, start, stop, _NEIGHBOURS).mean())))
    return events


def _around(values: Array, start: int, stop: int, reach: int) -> Array:
    near = values[max(start - reach, 0) : stop + reach]
    return near[near > 0]


def _log_chance(values: Array, start: int, stop: int, n_other_runs: int) -> float:
    """Of this run of zeros, where each other run is one more time that a value was zero."""
    length, n_live = stop - start, int(np.count_nonzero(values))
    zeros, others = n_other_runs + 0.5, max(n_live - n_other_runs - 1, 0) + 0.5
    log_chance = float(betaln(zeros + length, others) - betaln(zeros, others))
    around = _around(values, start, stop, _NEIGHBOURS)
    if n_other_runs <= _SELDOM * n_live and len(around) >= LASTING:
        # For Poisson counts this is exact. For amounts far from zero it is tiny, as it should be.
        unevenness = float(np.var(around / around.mean(), ddof=1))
        log_chance = min(log_chance, -length / (unevenness + 1e-12))
    distinct = np.unique(values)
    if len(distinct) <= LASTING:
        return log_chance
    # Counts that have dwindled to a few units are zero now and then, whatever came before.
    # The values beside the run are known not to be zero, which adds up to a unit to their mean.
    units = _around(values, start, stop, LASTING).mean() / np.diff(distinct).min() - 1
    return max(log_chance, float(-length * units))


def _recurs(y: Array, start: int, stop: int, info: SeriesInfo) -> bool:
    """Whether most other years are zero at that time too, as out of season or at Christmas."""
    years = info.lags_to_other_years(start, stop, len(y))
    live = np.flatnonzero(y > 0)
    years = [lags for lags in years if live[0] < stop + max(lags) and start + min(lags) < live[-1]]
    n_alike = sum(
        any(np.mean(y[start + lag : stop + lag] == 0) > _MOSTLY for lag in lags) for lags in years
    )
    return n_alike > len(years) / 2
