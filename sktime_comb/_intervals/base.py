"""The interface of an interval method, and what such a method may ask of a combiner."""

from typing import NamedTuple, Protocol

from sktime_comb._backtest.table import Backtest
from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Results
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._numeric import Array
from sktime_comb._weighting.base import PanelWeights


class MemberAnswers(NamedTuple):
    """What the members gave for one request."""

    #: For each series, its forecasts or quantiles, with the members on the last axis.
    values: list[Array]
    #: Shape (series, members): who answered. The values of the others are NaN.
    active: Array
    #: The series, by position, for which nobody did.
    failures: dict[int, Failure]


class HeldOut(NamedTuple):
    """A backtest, with the combination's forecasts from weights that never saw the outcomes."""

    panel: Panel
    rows: Backtest
    forecasts: Array


class Combined(Protocol):
    """A fitted combiner, as an interval method sees it. It never changes."""

    @property
    def weights(self) -> PanelWeights:
        """The learned weights."""

    @property
    def active(self) -> Array:
        """Shape (series, members): who takes part."""

    @property
    def horizon(self) -> int:
        """The furthest step that the weights were learned for."""

    def ask_members(
        self, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> MemberAnswers:
        """The members' forecasts; or, if `alpha` is given, the quantiles of those that have any."""

    def combine(self, panel: Panel, steps: Steps, forecasts: MemberAnswers) -> Results:
        """The combined forecasts."""

    def held_out(self, horizon: int, run: Run) -> HeldOut:
        """A backtest on the training data that reaches so many steps ahead."""


class IntervalMethod:
    """Gives the distribution of a combiner's forecasts, as its quantiles."""

    #: Whether every member must have quantiles of its own, and whether any are used.
    needs_member_quantiles = False
    uses_member_quantiles = False

    def quantiles(
        self, fit: Combined, panel: Panel, steps: Steps, alpha: Array, run: Run
    ) -> Results:
        """Arrays of shape (steps, alpha)."""
        raise NotImplementedError

    def held_out_quantiles(self, fit: Combined, held_out: HeldOut, alpha: Array) -> Array:
        """Shape (rows, alpha), each row calibrated without its outcome."""
        raise NotImplementedError
