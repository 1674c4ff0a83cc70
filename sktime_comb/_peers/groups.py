"""The groups of series that move together, by the one attribute that shows this best."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import Clock, Panel
from sktime_comb._data.history import by_clock, key_order
from sktime_comb._data.holes import carried_forward
from sktime_comb._numeric import Array, pick, unit_of, zero_filled
from sktime_comb._peers.attributes import (
    Attribute,
    attributes_in,
    group_numbers,
    group_sums,
    values_of,
)
from sktime_comb._saving import saved

#: Groups are told apart by so many of the latest changes. They count if those differ so many times
#: more between groups than within them.
_COMPARED_CHANGES, _LEAST_CONTRAST = 100, 1.5

#: The series of one spacing, or those of them that are in one group.
Circle = tuple[Clock] | tuple[Clock, Hashable]


def _telling_attribute(panel: Panel) -> Attribute | None:
    changes = np.zeros((len(panel), _COMPARED_CHANGES))
    for row, series in zip(changes, panel, strict=True):
        latest = np.diff(carried_forward(series.y))[::-1][:_COMPARED_CHANGES]
        row[: len(latest)] = latest / unit_of(latest)
    changes -= changes.mean(axis=0)
    total, gains = np.sum(changes**2), {}
    for attribute in attributes_in(panel):
        groups = group_numbers(values_of(panel, attribute))
        sizes = np.bincount(groups)
        if 1 < len(sizes) <= len(panel) / 2:
            between = np.sum(group_sums(groups, changes, len(sizes)) ** 2 / sizes[:, None])
            by_chance = (total - between) * (len(sizes) - 1) / (len(panel) - len(sizes))
            if between > _LEAST_CONTRAST * by_chance + 1e-9:
                gains[attribute] = round(between - by_chance, 6)
    return max(gains, key=gains.__getitem__, default=None)


@saved("peer groups")
@dataclass(frozen=True, eq=False)
class PeerGroups:
    """Who belongs with whom."""

    #: None if no attribute's groups clearly move together.
    attribute: Attribute | None
    #: Its value in each series.
    groups: list[Hashable]
    #: Series that came later are shown to no other, so that they change no other's forecast.
    n_trained: int

    @classmethod
    def of(cls, panel: Panel) -> "PeerGroups":
        """Learn from the latest changes of all series."""
        attribute = _telling_attribute([panel[i] for i in key_order(panel)])
        return cls(attribute, [], len(panel)).add_series(panel)

    def add_series(self, new: Panel) -> "PeerGroups":
        """The same for more series."""
        if self.attribute is None:
            return self
        return replace(self, groups=self.groups + values_of(new, self.attribute))

    def take(self, kept: Array) -> "PeerGroups":
        """The same for some of the series."""
        groups = self.groups and pick(self.groups, kept)
        return PeerGroups(self.attribute, groups, int(np.count_nonzero(kept < self.n_trained)))

    def circles_of(self, panel: Panel, i: int) -> list[Circle]:
        """Those of series number i: its panel's, and perhaps its group's."""
        clock = panel[i].clock
        return [(clock,)] if self.attribute is None else [(clock,), (clock, self.groups[i])]

    def totals(self, panel: Panel, values: list[Array]) -> "Totals":
        """Add up `values`, which have one for each position of each series, or NaN."""
        stamps = {
            clock: np.unique(np.concatenate([panel[i].ticks for i in members]))
            for clock, members in by_clock(panel).items()
        }
        places = [stamps[series.clock].searchsorted(series.ticks) for series in panel]
        tables = {
            circle: np.zeros((2, len(stamps[circle[0]])))
            for circle in {one for i in range(len(panel)) for one in self.circles_of(panel, i)}
        }
        for i in key_order(panel[: self.n_trained]):
            for circle in self.circles_of(panel, i):
                tables[circle][:, places[i]] += zero_filled(values[i]), np.isfinite(values[i])
        return Totals(
            places, [[tables[c] for c in self.circles_of(panel, i)] for i in range(len(panel))]
        )


@dataclass(frozen=True, eq=False)
class Totals:
    """Each list has an entry per series."""

    #: The place of each of its positions among the time stamps of all that are spaced alike.
    places: list[Array]
    #: For each of its circles, shape (2, stamps): the sum of the values, and their number.
    tables: list[list[Array]]
