"""The stage that hides a series' events from the members, and brings it to one level."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._events.event import Event
from sktime_comb._events.finding import Findings, find_events
from sktime_comb._events.mending import Mended
from sktime_comb._events.wild_cells import without_wild_cells
from sktime_comb._forecast import Request
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._stages.base import Stage, StageSettings


def _examined(panel: Panel) -> list[tuple[History, Findings]]:
    panel = list(map(without_wild_cells, panel))
    return list(zip(panel, find_events(panel), strict=True))


@saved("mending stage")
@dataclass(frozen=True, eq=False)
class Mending(Stage[Mended]):
    """Events are found anew in every update, so that the end of a series is judged again."""

    def _new_parts(self, panel: Panel, settings: StageSettings) -> list[Mended]:
        return [Mended.of(series, found) for series, found in _examined(panel)[len(self.parts) :]]

    def advance(self, panel: Panel) -> Self:
        pairs = zip(self.parts, _examined(panel), strict=True)
        return replace(self, parts=[part and Mended.of(*now, part) for part, now in pairs])

    def _applied(self, part: Mended, series: History) -> History:
        return part.with_X_of(series)

    def _inverted(self, part: Mended, series: History, request: Request, table: Array) -> Array:
        levels, wants_mean = request.levels, request.wants_mean[0]
        return part.restored(table + part.from_spikes(levels, wants_mean), request.origin)

    def starts(self) -> Array:
        return np.array([part.start if part else 0 for part in self.parts])

    def sparing(self, series: list[int]) -> Self:
        return replace(self, parts=[None if i in series else p for i, p in enumerate(self.parts)])

    def events(self, i: int) -> tuple[Event, ...]:
        return part.events if (part := self.parts[i]) else ()
