"""What the intervals are learned from, and what they give."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._forecast import Request, Task
from sktime_comb._numeric import Array, zero_filled
from sktime_comb._weighting.stacking import weighted_mean


class HeldOut(NamedTuple):
    """A backtest, with the combination's forecasts from weights that never saw the outcomes."""

    panel: Panel
    tasks: list[Task]
    rows: Backtest
    #: Shape (rows,).
    point: Array

    def take(self, rows: Any) -> "HeldOut":
        """Some of the rows."""
        return self._replace(rows=self.rows.take(rows), point=self.point[rows])


class FromMembers(NamedTuple):
    """What the members gave for some rows. It is NaN where a member gave nothing."""

    #: Shape (rows, members).
    points: Array
    #: Shape (rows, member levels, members): each quantile less the member's point.
    offsets: Array | None

    def take(self, rows: Any) -> "FromMembers":
        """Some of the rows."""
        return FromMembers(self.points[rows], None if self.offsets is None else self.offsets[rows])

    def disagreement(self, point: Array, shares: Array) -> Array:
        """For each row, the members' mean distance from the point, weighted by their `shares`."""
        return zero_filled(weighted_mean(np.abs(self.points - point[:, None]), shares))

    def width(self, levels: Array, shares: Array) -> Array:
        """For each row, the weighted mean width of their 80% intervals. `levels` are theirs."""
        if self.offsets is None or not self.offsets.size:
            return np.full(len(self.points), np.nan)
        low, high = np.abs(levels[:, None] - [0.1, 0.9]).argmin(axis=0)
        return weighted_mean(self.offsets[:, high] - self.offsets[:, low], shares).clip(0)


class Distribution(Protocol):
    """How outcomes lie around the combination's points."""

    def member_levels(self, levels: Array) -> Array:
        """The levels at which it needs the members' quantiles, to give its own at `levels`."""

    def quantiles(
        self, panel: Panel, request: Request, point: Array, members: FromMembers
    ) -> Array:
        """Shape (rows, levels)."""
