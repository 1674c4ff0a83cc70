"""What the other series of the panel, and of a series' group, have just done.

A *course* adds up their mean changes, so that it does not jump when a series joins or ends.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._numeric import Array, centre_and_spread, trailing_mean
from sktime_comb._peers.groups import PeerGroups
from sktime_comb._saving import saved

#: In standard deviations of a series: how far out a value of it counts.
_WILD = 5
#: The level of a course is its mean over a cycle, or over so many points.
_SHORTEST_CYCLE = 4
_MOVES_PER_COURSE = 4

#: From a series' position, its origins and its shortest season, to columns in the unit of y.
RelativesReader = Callable[[int, Array, int], Array]


def _moments(panel: Panel) -> Array:
    return np.array([centre_and_spread(series.y[~np.isnan(series.y)]) for series in panel])


def _moves(course: Array, last: Array, period: int) -> list[Array]:
    """At the places `last`: its change, and its height over its level in three forms."""
    cycle = max(period, _SHORTEST_CYCLE)
    height = course - trailing_mean(course, cycle)
    return [
        course[last] - course[(last - 1).clip(0)],
        height[last],
        height[last] - height[(last - period).clip(0)],
        trailing_mean(height, max(cycle // 8, 2))[last],
    ]


@saved("relatives")
@dataclass(frozen=True, eq=False)
class Relatives:
    """How the series of a panel are put together into courses."""

    groups: PeerGroups
    #: Shape (series, 2): the centre and the spread of each.
    moments: Array

    @classmethod
    def of(cls, panel: Panel) -> "Relatives | None":
        """None for a single series."""
        return cls(PeerGroups.of(panel), _moments(panel)) if len(panel) > 1 else None

    def add_series(self, new: Panel) -> "Relatives":
        """The same for more series."""
        return Relatives(self.groups.add_series(new), np.vstack([self.moments, _moments(new)]))

    @property
    def n_columns(self) -> int:
        """How many a series is shown."""
        return _MOVES_PER_COURSE * (1 if self.groups.attribute is None else 2)

    def reader(self, panel: Panel) -> RelativesReader:
        """For the panel as it is now."""
        # The change across a hole comes at its end.
        changes = [
            np.diff(((carried_forward(s.y) - centre) / spread).clip(-_WILD, _WILD), prepend=np.nan)
            for s, (centre, spread) in zip(panel, self.moments, strict=True)
        ]
        totals = self.groups.totals(panel, changes)

        def read(i: int, origins: Array, period: int) -> Array:
            places, columns = totals.places[i], []
            for table in totals.tables[i]:
                sums, counts = table.copy()
                if i < self.groups.n_trained:
                    sums[places] -= np.nan_to_num(changes[i])
                    counts[places] -= np.isfinite(changes[i])
                course = np.cumsum(np.where(counts > 0, sums / counts.clip(1), 0))
                columns += _moves(course, places[origins - 1], period)
            return np.column_stack(columns) * self.moments[i, 1]

        return read
