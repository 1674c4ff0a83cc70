"""Decide which series are too young to show their own seasons and effects, and lend them some."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.history import by_clock, key_order
from sktime_comb._effects.of_X import CLOSED, Effects
from sktime_comb._events.event import LASTING, with_holes
from sktime_comb._events.finding import Findings, find_events
from sktime_comb._numeric import Array
from sktime_comb._peers.attributes import groupings_of
from sktime_comb._peers.effects import shared_effects
from sktime_comb._peers.seasons import Cycle, borrowed_profiles, cycles_of
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods

_FEWEST_DONORS = 2
#: With fewer points, a series shows few effects of X.
_POINTS_FOR_EFFECTS = 30
#: In a young panel: the least share of the longest history that lends, and the most that borrows.
_OLD, _YOUNG = 0.9, 0.75
#: With so many values, a recipient's intervals allow for all of its donors' errors beside its own.
_POINTS_FOR_ERRORS = 4


@saved("borrowed")
@dataclass(frozen=True, eq=False)
class Borrowed:
    """What multiplies one series."""

    effects: Effects | None
    #: With a factor for each slot.
    seasons: list[tuple[Cycle, Array]]
    #: The variance, in levels, of what those leave unexplained in the older series.
    unexplained: float = 0.0

    def standard_error(self, series: History) -> float:
        """The relative standard deviation of the errors that its few values have not shown yet."""
        return float(np.sqrt(self.unexplained * _POINTS_FOR_ERRORS / series.n_observed))

    def at(self, series: History, positions: Array) -> Array:
        """The factor at each position."""
        factors = np.ones(len(positions))
        if self.effects and series.X is not None:
            series.require_X(positions.min(), positions.max() + 1)
            factors = self.effects.in_rows(series.X.take(positions))
        for cycle, profile in self.seasons:
            factors = factors * profile[cycle.slots(series, positions)]
        return factors


def _roles(ages: Array, enough: float) -> tuple[Array, Array]:
    """Masks of the donors and the recipients, for something that takes `enough` points to show."""
    is_donor = ages >= max(min(enough, _OLD * ages.max()), enough / 2)
    is_recipient = (ages > 0) & (ages < min(enough, _YOUNG * ages.max()))
    return is_donor, is_recipient & (is_donor.sum() >= _FEWEST_DONORS)


def _divided(y: Array, factors: Array) -> Array:
    return y / np.where(factors < CLOSED, np.nan, factors)


def _without_events(series: History, found: Findings) -> History:
    """A lockdown is no season to lend."""
    lasting = [event for event in found.hidden if event.length >= LASTING]
    return replace(series, y=with_holes(series.y, lasting)) if lasting else series


def _within_spacing(
    panel: Panel, sp: Periods, is_wanted: Array, repairs: bool
) -> list[Borrowed | None]:
    # Zeros before a launch are no history, and factors do not suit a series with negative values.
    live = [np.flatnonzero(np.logical_or.accumulate(s.y > 0) & ~(s.y < 0).any()) for s in panel]
    ages = np.array(list(map(len, live)))
    if not (is_wanted & (ages > 0) & (ages < _YOUNG * ages.max())).any():
        return [None] * len(panel)
    cycles, attributes = cycles_of(panel, sp), groupings_of(panel)
    roles = [_roles(ages, 2 * int(cycle.points)) for cycle in cycles]
    has_effects, lacks_effects = _roles(ages, _POINTS_FOR_EFFECTS)
    if not any(
        (is_recipient & is_wanted).any() for is_recipient in [lacks_effects, *(p for _, p in roles)]
    ):
        return [None] * len(panel)
    if repairs:
        panel = list(map(_without_events, panel, find_events(panel)))

    effects: list[Effects | None] = [None] * len(panel)
    if has_effects.any():
        effects = shared_effects(panel, np.flatnonzero(has_effects), attributes)
    values = [
        _divided(series.y[t], Borrowed(own, []).at(series, t)) if len(t) else series.y[t]
        for series, own, t in zip(panel, effects, live, strict=True)
    ]
    seasons: list[list[tuple[Cycle, Array]]] = [[] for _ in panel]
    unexplained = np.zeros(len(panel))
    for cycle, (is_donor, is_recipient) in zip(cycles, roles, strict=True):
        donors = np.flatnonzero(is_donor & [np.isfinite(y).any() for y in values])
        if len(donors) < _FEWEST_DONORS:
            continue
        slots = [cycle.slots(series, t) for series, t in zip(panel, live, strict=True)]
        recipients = np.flatnonzero(is_recipient & is_wanted)
        found = borrowed_profiles(cycle, values, slots, attributes, donors, recipients)
        for i in np.flatnonzero(found.is_worthwhile):
            seasons[i].append((cycle, found.factors[i]))
            unexplained[i] = found.unexplained
        # A longer season is estimated from what the shorter one leaves.
        values = [_divided(y, found.factors[i, slots[i]]) for i, y in enumerate(values)]
    gets_effects = lacks_effects & is_wanted
    return [
        Borrowed(own, seasons[i], unexplained[i])
        if seasons[i] or (own and gets_effects[i])
        else None
        for i, own in enumerate(effects)
    ]


def borrowed(panel: Panel, sp: Periods, first: int, repairs: bool) -> list[Borrowed | None]:
    """For each series from position `first` on: what it borrows from the others, if anything."""
    found: list[Borrowed | None] = [None] * len(panel)
    order = np.array(key_order(panel))
    for places in by_clock([panel[i] for i in order]).values():
        members = order[places]
        lent = _within_spacing([panel[i] for i in members], sp, members >= first, repairs)
        for i, own in zip(members, lent, strict=True):
            found[i] = own
    return found[first:]
