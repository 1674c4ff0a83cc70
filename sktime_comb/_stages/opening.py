"""The stage that hides the times at which a series is closed, and says when it will be."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sktime_comb._calendar.official import holiday_codes
from sktime_comb._data import History, Panel
from sktime_comb._events.event import Event
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Request
from sktime_comb._numeric import Array
from sktime_comb._opening.closures import Closures, find_closures
from sktime_comb._saving import saved
from sktime_comb._stages.base import Stage, StageSettings
from sktime_comb.exceptions import ExtrapolationWarning

CLOSURES = "closures"


def _n_opened_slots(part: Closures | None) -> int:
    return sum(event.every > 1 for event in part.events) if part else 0


def _report_opened_slots(series: History, learned: Closures | None, now: Closures | None) -> None:
    if _n_opened_slots(now) > _n_opened_slots(learned):
        report(
            ExtrapolationWarning,
            f"A slot of the season that used to be zero now has values{series.where}, which frozen "
            "members do not follow. Use update_params=True.",
        )


@saved("opening stage")
@dataclass(frozen=True, eq=False)
class Opening(Stage[Closures]):
    """Members forecast a series as if it were always open. Each update finds closures anew."""

    holidays: Hashable = None
    #: Whether zeros at the start and the end may be a launch and an end.
    finds_ends: bool = True

    def _found(self, panel: Panel) -> list[Closures]:
        return find_closures(panel, holiday_codes(panel, self.holidays), self.finds_ends)

    def learn(self, panel: Panel, settings: StageSettings) -> Self:
        stage = replace(self, holidays=settings.holidays, finds_ends=settings.repairs)
        return replace(stage, parts=[*self.parts, *stage._found(panel)[len(self.parts) :]])

    def advance(self, panel: Panel) -> Self:
        pairs = zip(self.parts, self._found(panel), strict=True)
        parts = [None if learned is None else now for learned, now in pairs]
        for series, learned, now in zip(panel, self.parts, parts, strict=True):
            _report_opened_slots(series, learned, now)
        return replace(self, parts=parts)

    def _applied(self, part: Closures, series: History) -> History:
        return part.hidden(series)

    def chance_open(self, panel: Panel, request: Request) -> Array:
        chances = np.ones(len(request))
        for i, rows in request.by_series():
            if part := self.parts[i]:
                chances[rows] = part.chance_open(
                    panel[i], request.origin[rows], request.target[rows]
                )
        return chances

    def sparing(self, series: list[int]) -> Self:
        return replace(self, parts=[None if i in series else p for i, p in enumerate(self.parts)])

    def events(self, i: int) -> tuple[Event, ...]:
        return part.events if (part := self.parts[i]) and self.finds_ends else ()

    @property
    def closes(self) -> bool:
        return any(part and (part.flags or part.depend_on_time) for part in self.parts)

    @property
    def components(self) -> list[str]:
        return [CLOSURES] * any(part and part.depend_on_time for part in self.parts)

    def without(self, components: list[str]) -> Self:
        if CLOSURES not in components:
            return self
        # What a flag closes is the part of its column.
        parts = [part and Closures(part.is_closed, list(part.flags)) for part in self.parts]
        return replace(self, parts=parts)

    def describe(self, panel: Panel) -> list[str]:
        parts = [part for part in self.parts if part]
        counts = {
            "by flags or holidays": sum(bool(part.conditions) for part in parts),
            "in slots of the season": sum(bool(part.slots) for part in parts),
            "in off-seasons": sum(bool(part.off_seasons) for part in parts),
        }
        causes = [f"{cause} in {n} series" for cause, n in counts.items() if n]
        return [f"Closed: {', '.join(causes)}"] if causes else []
