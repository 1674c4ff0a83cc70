"""What the other series of the panel, and of a series' group, have just done.

A *course* adds up their mean changes, so that it does not jump when a series joins or ends.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._lags.search import FEWEST_ROWS
from sktime_comb._numeric import (
    Array,
    centre_and_spread,
    trailing_mean,
    with_intercept,
    zero_filled,
)
from sktime_comb._peers.groups import PeerGroups, Totals
from sktime_comb._saving import saved

#: In standard deviations of a series: how far out a value of it counts.
_WILD = 5
#: The level of a course is its mean over a cycle, or over so many points.
_SHORTEST_CYCLE = 4
_MOVES_PER_COURSE = 5
#: A series follows a course if it answers that one's changes with this t statistic.
_CLEAR = 4.0

#: From a series' position, its origins and its shortest season, to columns in the unit of y.
RelativesReader = Callable[[int, Array, int], Array]


def _moments(panel: Panel) -> Array:
    return np.array([centre_and_spread(series.y[~np.isnan(series.y)]) for series in panel])


def _moves(course: Array, last: Array, period: int, following: float) -> list[Array]:
    """At the places `last`: its change, its height over its level, and the answer to expect."""
    cycle, change = max(period, _SHORTEST_CYCLE), course[last] - course[(last - 1).clip(0)]
    height = course - trailing_mean(course, cycle)
    return [
        change,
        height[last],
        height[last] - height[(last - period).clip(0)],
        trailing_mean(height, max(cycle // 8, 2))[last],
        following * change,
    ]


def _following(own: Array, course: Array) -> float:
    """The slope of a series' next change on the course's last, beside its own; 0 if unclear."""
    design = with_intercept(own[1:-1], np.diff(course)[:-1])
    if len(design) < FEWEST_ROWS:
        return 0.0
    inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(design.shape[1]))
    coef = inverse @ design.T @ own[2:]
    variance = inverse[-1, -1] * np.mean((own[2:] - design @ coef) ** 2)
    return float(coef[-1]) if coef[-1] ** 2 > _CLEAR**2 * variance + 1e-6 else 0.0


@saved("relatives")
@dataclass(frozen=True, eq=False)
class Relatives:
    """How the series of a panel are put together into courses."""

    groups: PeerGroups
    #: Shape (series, 2): the centre and the spread of each.
    moments: Array
    #: Shape (series, courses): how far each follows them a step later. New series do not.
    following: Array

    @classmethod
    def of(cls, panel: Panel) -> "Relatives | None":
        """None for a single series."""
        if len(panel) < 2:
            return None
        found = cls(PeerGroups.of(panel), _moments(panel), np.empty(0))
        changes, totals = found._totals(panel)
        following = [
            [_following(own, course[totals.places[i]]) for course in found._courses(i, own, totals)]
            for i, own in enumerate(changes)
        ]
        return replace(found, following=np.array(following))

    def add_series(self, new: Panel) -> "Relatives":
        """The same for more series."""
        moments = np.vstack([self.moments, _moments(new)])
        following = np.pad(self.following, [(0, len(new)), (0, 0)])
        return Relatives(self.groups.add_series(new), moments, following)

    def take(self, kept: Array) -> "Relatives":
        """The same for some of the series."""
        return Relatives(self.groups.take(kept), self.moments[kept], self.following[kept])

    @property
    def n_columns(self) -> int:
        """How many a series is shown."""
        return _MOVES_PER_COURSE * self.following.shape[1]

    def _totals(self, panel: Panel) -> tuple[list[Array], Totals]:
        # The change across a hole comes at its end.
        changes = [
            np.diff(((carried_forward(s.y) - centre) / spread).clip(-_WILD, _WILD), prepend=np.nan)
            for s, (centre, spread) in zip(panel, self.moments, strict=True)
        ]
        return changes, self.groups.totals(panel, changes)

    def _courses(self, i: int, own: Array, totals: Totals) -> Iterator[Array]:
        """Those of series number i's circles, without its `own` changes."""
        for table in totals.tables[i]:
            sums, counts = table.copy()
            if i < self.groups.n_trained:
                sums[totals.places[i]] -= zero_filled(own)
                counts[totals.places[i]] -= np.isfinite(own)
            yield np.cumsum(np.where(counts > 0, sums / counts.clip(1), 0))

    def reader(self, panel: Panel) -> RelativesReader:
        """For the panel as it is now."""
        changes, totals = self._totals(panel)

        def read(i: int, origins: Array, period: int) -> Array:
            last = totals.places[i][origins - 1]
            pairs = zip(self._courses(i, changes[i], totals), self.following[i], strict=True)
            columns = [
                move for course, slope in pairs for move in _moves(course, last, period, slope)
            ]
            return np.column_stack(columns) * self.moments[i, 1]

        return read
