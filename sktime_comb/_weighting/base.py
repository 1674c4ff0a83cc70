"""What a combiner asks of its learned weights, however they were learned."""

from typing import Any, Self

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._data import Panel
from sktime_comb._forecast import Request, Task
from sktime_comb._numeric import Array
from sktime_comb._weighting.weights import Weights


class PanelWeights:
    """Weights for each series of a panel. `active` has shape (series, members): who takes part."""

    #: How they were learned. It has a `rule` and `by_horizon`.
    weighting: Any
    names: list[str]
    #: Whether the series learn from one another.
    shares_weights: bool

    def combine(self, panel: Panel, request: Request, points: Array, active: Array) -> Array:
        """Combine the members' `points`, of shape (rows, members). NaN where nobody is active."""
        raise NotImplementedError

    def held_out(
        self, rows: Backtest, panel: Panel, tasks: list[Task], active: Array, run: Run
    ) -> Array:
        """The combined forecast of each row, from weights that never saw its outcome."""
        raise NotImplementedError

    def tables(self, active: Array) -> dict[int, Array | None]:
        """By series, shape (steps, members), or None if they vary. The last row serves on."""
        raise NotImplementedError

    def shares(self, active: Array) -> Array:
        """Shape (series, members): how far each is trusted. A rule's coefficients do not tell."""
        return active.astype(float)

    def shown(self, active: Array, is_panel: bool) -> dict[int | None, Weights]:
        """The weights that users see: by series or, under None, those that all or most share."""
        raise NotImplementedError

    def with_equal_weights(self, active: Array) -> list[int]:
        """The series for which there were no rows to learn from."""
        raise NotImplementedError

    def add_series(
        self, names: list[str], panel: Panel, tasks: list[Task], rows: Backtest | None
    ) -> Self:
        """For a panel with series added, and perhaps members. `rows` may have rows for them."""
        raise NotImplementedError

    def take(self, kept: Array) -> Self:
        """The same weights for the series at these increasing positions."""
        raise NotImplementedError

    def describe(self) -> str:
        """A line for `summary`."""
        raise NotImplementedError
