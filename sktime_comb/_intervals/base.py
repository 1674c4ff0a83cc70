"""The interface of an interval method, and what such a method may ask of a combiner."""

from typing import Any, NamedTuple, Protocol

import pandas as pd

from sktime_comb._backtest.table import Backtest
from sktime_comb._base.failures import Failure
from sktime_comb._base.fits import Results, variances_from
from sktime_comb._base.run import Run
from sktime_comb._data import Panel, Steps
from sktime_comb._numeric import Array
from sktime_comb._weighting.panel_weights import PanelWeights


class MemberAnswers(NamedTuple):
    """What the members gave for one request."""

    #: For each series, its forecasts or quantiles, with the members on the last axis.
    values: list[Array]
    #: Shape (series, members): who answered. The values of the others are NaN.
    active: Array
    #: The series, by position, for which nobody did.
    failures: dict[int, Failure]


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

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        """The combined forecasts."""

    def ask_members(
        self, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> MemberAnswers:
        """The members' forecasts, or their quantiles if `alpha` is given."""

    def out_of_sample(self, horizon: int, run: Run) -> tuple[Panel, Backtest]:
        """The training data, and a backtest on it that reaches so many steps ahead."""


class IntervalMethod:
    """Gives the distribution of a combiner's forecasts. Only `quantiles` is required."""

    #: Whether every member must have quantiles of its own.
    needs_member_quantiles = False

    def quantiles(
        self, fit: Combined, panel: Panel, steps: Steps, alpha: Array, run: Run
    ) -> Results:
        """Arrays of shape (steps, alpha)."""
        raise NotImplementedError

    def variances(self, fit: Combined, panel: Panel, steps: Steps, run: Run) -> Results:
        """A value per step."""
        return variances_from(lambda alpha: self.quantiles(fit, panel, steps, alpha, run))

    def distribution(
        self, fit: Combined, panel: Panel, steps: Steps, run: Run, columns: pd.Index
    ) -> Any:
        """An skpro distribution; None leaves it to sktime, which builds one from the above."""
        return None
