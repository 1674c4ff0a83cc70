"""What can happen to a series, and what tells an event from a habit."""

from typing import NamedTuple

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb._saving import saved

LAUNCH, END, OUTAGE = "launch", "end", "outage"
OUTLIER, DIP, SURGE, LEVEL_SHIFT = "outlier", "dip", "surge", "level shift"

#: From so many points on, a change at the end of a series is no odd value, but has lasted.
LASTING = 3
#: An event may have so many others like it, and further ones that fill this share of the series.
_FEW_OTHERS, _RARE_SHARE = 2, 1 / 30


@saved("event")
class Event(NamedTuple):
    """Something that happened to one series, from position `start` to `stop` - 1."""

    kind: str
    start: int
    stop: int
    #: How far the values lay above the usual ones, on average and in the unit of y.
    size: float
    #: The season, if it concerns only one slot of that, such as Sundays.
    every: int = 1

    @property
    def length(self) -> int:
        """In points."""
        return self.stop - self.start


def with_holes(y: Array, events: list[Event]) -> Array:
    """y without the values of these events."""
    y = y.copy()
    for event in events:
        y[event.start : event.stop] = np.nan
    return y


def runs(mask: Array) -> tuple[Array, Array]:
    """The start of each run of True, and the position after its end."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def is_rare(n_others: float, length: float, n_values: float) -> bool:
    """Whether something of this length is an event, in a series that has so many others like it."""
    return n_others <= _FEW_OTHERS + _RARE_SHARE * n_values / length**2
