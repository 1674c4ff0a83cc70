"""What a stage is. To add one, subclass `Stage` and name the class in a combiner's `_pipeline`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Self, TypeVar

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._events.event import Event
from sktime_comb._forecast import Request
from sktime_comb._lags.shifted import Shifted
from sktime_comb._numeric import Array, pick
from sktime_comb._peers.borrowing import Borrowed
from sktime_comb._seasons.finding import Periods

Part = TypeVar("Part")


@dataclass(frozen=True, kw_only=True)
class StageSettings:
    """The combiner's arguments that its stages learn by."""

    sp: Periods = None
    holidays: Hashable = None
    #: Members that the user chose get no recurring dates, and borrow no seasons.
    has_default_members: bool = False
    repairs: bool = True
    #: From `pretrain`: series that lend their seasons and dates, and the shifted columns of X.
    donors: Panel = field(default_factory=list)
    shifts: tuple[Shifted, ...] | None = None
    #: The panel before any stage.
    given: Panel = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Stage(Generic[Part]):
    """A change to each series, and the way back from forecasts of the changed series.

    Only `learn` and `advance` look across the panel. All else is done to one series with its own
    part, so that `take` gives a stage for any block of series.
    """

    #: What it has learned of each series. It leaves a series alone whose part is None.
    parts: list[Part | None] = field(default_factory=list)

    # What a subclass supplies

    def _new_parts(self, panel: Panel, settings: StageSettings) -> Sequence[Part | None]:
        """For the series of `panel` that come after those it has."""
        raise NotImplementedError

    def _applied(self, part: Part, series: History) -> History:
        raise NotImplementedError

    def _inverted(self, part: Part, series: History, request: Request, table: Array) -> Array:
        """`invert` for the rows of one series."""
        return table

    def advance(self, panel: Panel) -> Self:
        """For the panel after a frozen update. It is always called on the stage as it learned."""
        return self

    def chance_open(self, panel: Panel, request: Request) -> Array:
        """For each row. What `invert` gives holds if the series is open, and else it is zero."""
        return np.ones(len(request))

    def starts(self) -> Array:
        """For each series, how many of its first points `apply` cuts off."""
        return np.zeros(len(self.parts), dtype=int)

    def sparing(self, series: list[int]) -> Self:
        """Without taking any values from these series, whose members need them all."""
        return self

    # What reports ask

    def describe(self, panel: Panel) -> list[str]:
        """Lines for `summary`."""
        return []

    def events(self, i: int) -> tuple[Event, ...]:
        """Those that it hides in series number i."""
        return ()

    def borrowed(self, i: int) -> Borrowed | None:
        """The seasons and effects of other series that it takes out of series number i."""
        return None

    @property
    def shifts(self) -> tuple[Shifted, ...]:
        """The copies of columns that it adds to X."""
        return ()

    @property
    def closes(self) -> bool:
        """Whether it may close a series in the future."""
        return False

    @property
    def components(self) -> list[str]:
        """The names of what it adds to forecasts, as `predict_components` shows them."""
        return []

    def without(self, components: list[str]) -> Self:
        """With none of those in the future."""
        return self

    # The same for all stages

    def learn(self, panel: Panel, settings: StageSettings) -> Self:
        """Extend to the series that `panel` has at its end, which at first are all."""
        return replace(self, parts=[*self.parts, *self._new_parts(panel, settings)])

    def take(self, kept: Array) -> Self:
        """For the panel of the series at these increasing positions."""
        return replace(self, parts=pick(self.parts, kept))

    def apply(self, panel: Panel) -> Panel:
        """The series as the next stage gets them, with any future rows of X."""
        pairs = zip(self.parts, panel, strict=True)
        return [series if part is None else self._applied(part, series) for part, series in pairs]

    def invert(self, table: Array, panel: Panel, request: Request) -> Array:
        """From forecasts of `apply(panel)` to those of `panel`, whose positions `request` has.

        `table` has shape (rows, 1 + levels). If there are no levels, it may have any number of
        columns, and each is a point.
        """
        table = table.copy()
        for i, rows in request.by_series():
            if (part := self.parts[i]) is not None:
                own = request.narrowed(np.array([i]), rows)
                table[rows] = self._inverted(part, panel[i], own, table[rows])
        return table
