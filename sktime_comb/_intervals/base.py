"""What the intervals are learned from, and what they give."""

from typing import Any, NamedTuple, Protocol

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._forecast import Request, Task
from sktime_comb._numeric import Array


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


class Distribution(Protocol):
    """How outcomes lie around the combination's points."""

    def member_levels(self, levels: Array) -> Array:
        """The levels at which it needs the members' quantiles, to give its own at `levels`."""

    def quantiles(
        self, panel: Panel, request: Request, point: Array, from_members: Array | None
    ) -> Array:
        """Shape (rows, levels).

        `from_members` has shape (rows, member levels, members): each member's quantiles less its
        point, and NaN where it gave none.
        """
