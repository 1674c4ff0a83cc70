"""A combiner's stages in their order, and a panel on its way through them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._events.event import Event
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.mixture import roughly_mixed
from sktime_comb._numeric import Array
from sktime_comb._peers.borrowing import Borrowed
from sktime_comb._saving import saved
from sktime_comb._stages.base import Stage, StageSettings


def _beginning_with_a_value(series: History) -> History:
    """Members need one. Where a stage has left a hole there, the first value stands in."""
    if not np.isnan(series.y[0]):
        return series
    first = np.nan_to_num(carried_forward(series.y)[0])
    return replace(series, y=np.append(first, series.y[1:]))


class Passage(NamedTuple):
    """A panel that has gone through some stages."""

    stages: Sequence[Stage[Any]]
    #: What each stage got, and then what the members get.
    panels: list[Panel]

    @classmethod
    def of(
        cls,
        stages: Sequence[Stage[Any]],
        panel: Panel,
        prepare: Callable[[Stage[Any], Panel], Stage[Any]] = lambda stage, panel: stage,
    ) -> "Passage":
        """Apply each stage in turn, as `prepare` makes it for what the stages before it leave."""
        prepared, panels = [], [panel]
        for stage in stages:
            prepared.append(prepare(stage, panels[-1]))
            panels.append(prepared[-1].apply(panels[-1]))
        if prepared:
            panels[-1] = list(map(_beginning_with_a_value, panels[-1]))
        return cls(prepared, panels)

    @classmethod
    def learning(
        cls, stages: Sequence[Stage[Any]], panel: Panel, settings: StageSettings
    ) -> "Passage":
        """Let each stage learn the series that it lacks."""
        settings = replace(settings, given=panel)
        return cls.of(stages, panel, lambda stage, given: stage.learn(given, settings))

    @property
    def seen(self) -> Panel:
        """What the members see."""
        return self.panels[-1]

    @property
    def starts(self) -> Array:
        """For each series, the position at which the members' history begins."""
        return sum((stage.starts() for stage in self.stages), np.zeros(len(self.seen), dtype=int))

    def events(self, i: int) -> list[Event]:
        """Those that are hidden in series number i."""
        return [event for stage in self.stages for event in stage.events(i)]

    def changes(self, i: int) -> bool:
        """Whether series number i has events, or other values that are hidden."""
        return bool(self.events(i)) or self.seen[i].n_observed < self.panels[0][i].n_observed

    def tasks(self, tasks: list[Task]) -> list[Task]:
        """Each says whether its series borrows."""
        return [
            replace(task, borrows=any(stage.borrowed(i) for stage in self.stages))
            for i, task in enumerate(tasks)
        ]

    def _backwards(self, request: Request) -> Iterator[tuple[Stage[Any], Panel, Request]]:
        """Each stage with what it got, and the request in the positions of that."""
        for stage, panel in zip(self.stages[::-1], self.panels[-2::-1], strict=True):
            request = replace(request, origin=request.origin + stage.starts()[request.series])
            yield stage, panel, request

    def invert(self, table: Array, request: Request) -> Array:
        """From forecasts of `seen`, whose positions `request` has, to those of the given series.

        They hold if the series is open.
        """
        for stage, panel, own in self._backwards(request):
            table = stage.invert(table, panel, own)
        return table

    def chance_open(self, request: Request) -> Array:
        """For each row of a request of `seen`."""
        chances = [stage.chance_open(panel, own) for stage, panel, own in self._backwards(request)]
        return np.prod([np.ones(len(request)), *chances], axis=0)

    def restored(self, table: Array, request: Request) -> Array:
        """`invert`, with zeros as far as the series is closed."""
        return roughly_mixed(self.invert(table, request), self.chance_open(request), request)


@saved("stages")
@dataclass(frozen=True, eq=False)
class Stages:
    """The stages of a fit."""

    #: As the members learned from them, and as they are since the latest frozen update.
    learned: Sequence[Stage[Any]]
    current: Sequence[Stage[Any]]

    def advance(self, panel: Panel) -> tuple["Stages", Panel]:
        """For the panel after a frozen update; and what the members now see."""
        passage = Passage.of(self.learned, panel, lambda stage, given: stage.advance(given))
        return Stages(self.learned, passage.stages), passage.seen

    def with_series_of(self, extended: Sequence[Stage[Any]]) -> "Stages":
        """`extended` has the current stages, after they have learned more series."""
        learned = [
            replace(then, parts=then.parts + now.parts[len(then.parts) :])
            for then, now in zip(self.learned, extended, strict=True)
        ]
        return Stages(learned, extended)

    def take(self, kept: Array) -> "Stages":
        """For the panel of the series at these increasing positions."""
        return Stages(
            [stage.take(kept) for stage in self.learned],
            [stage.take(kept) for stage in self.current],
        )

    @property
    def components(self) -> list[str]:
        """The names of what they add to forecasts."""
        return [name for stage in self.current[::-1] for name in stage.components]

    def without(self, components: list[str]) -> "Stages":
        """With none of those in the future."""
        both = (
            [stage.without(components) for stage in own] for own in (self.learned, self.current)
        )
        return Stages(*both)

    def describe(self, panel: Panel) -> list[str]:
        """Lines for `summary`."""
        return [line for stage in self.current for line in stage.describe(panel)]

    def events(self, i: int) -> list[Event]:
        """Those in series number i, as it is now."""
        found = [event for stage in self.current for event in stage.events(i)]
        return sorted(found, key=lambda event: event.start)

    def borrowed(self, i: int) -> Borrowed | None:
        """The seasons and effects of other series that are taken out of series number i."""
        return next(filter(None, (stage.borrowed(i) for stage in self.current)), None)

    def copied_columns(self) -> list[int]:
        """For each column that is added to X, the column that it comes from."""
        return [shift.column for stage in self.current for shift in stage.shifts]
