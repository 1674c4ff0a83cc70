"""The variable that moves a model between regimes."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._rows import Data, LagRows


@saved("switch")
@dataclass(frozen=True)
class Switch:
    """Either y[t - delay] or column `column` of X[t]."""

    delay: int | None = None
    column: int | None = None

    def values(self, lags: Array, exog: Array) -> Array:
        """Its standardised value in each row."""
        return exog[:, self.column] if self.delay is None else lags[:, self.delay - 1]

    def original_values(self, data: Data, rows: LagRows) -> Array:
        """Its unscaled value in each row: exactly as given, unless it was filled in."""
        series = data.series
        if self.delay is None:
            given = data.scaling.encoding.raw(series, 0, len(series))[rows.positions, self.column]
        else:
            given = series.y[rows.positions - self.delay]
        centre, spread = self.moments(data.scaling)
        return np.where(np.isnan(given), centre + spread * self.values(rows.lags, rows.exog), given)

    def regressors(self, n_exogenous: int) -> Array:
        """The columns of X that enter the equations: all but this one."""
        columns = np.arange(n_exogenous)
        return columns[columns != self.column]

    def moments(self, scaling: Scaling) -> tuple[float, float]:
        """The centre and spread that standardise it."""
        if self.column is None:
            return scaling.centre, scaling.spread
        return scaling.encoding.centre[self.column], scaling.encoding.spread[self.column]

    def name(self, scaling: Scaling) -> str:
        """For summaries."""
        if self.column is None:
            return f"y[t-{self.delay}]"
        return str(scaling.encoding.names[self.column])


def candidate_switches(
    data: Data, delay: int | None, max_delay: int, transition_variable: Hashable = None
) -> list[Switch]:
    """The switch that was given, or one for each delay worth trying."""
    names = data.scaling.encoding.names
    if transition_variable is None:
        highest = max(min(max_delay, data.series.n_observed // 6), 1)
        return [Switch(d) for d in (range(1, highest + 1) if delay is None else [int(delay)])]
    if data.scaling.encoding.categories.get(transition_variable) == ():
        raise ValueError(
            f"transition_variable={transition_variable!r} is past-only or empty, but its value "
            "must be known at each step ahead. Shift that column, and pass its future."
        )
    if data.scaling.encoding.categories.get(transition_variable) is not None:
        raise ValueError(
            f"transition_variable={transition_variable!r} holds text or categories, which have no "
            "order to put a threshold on. Turn that column of X into numbers or True and False."
        )
    if transition_variable not in names:
        raise ValueError(
            f"transition_variable must name a column of X, one of {list(names)}; got "
            f"{transition_variable!r}. Pass X with that column to fit."
        )
    if delay is not None:
        raise ValueError("Give delay or transition_variable, not both. To lag X, shift its column.")
    return [Switch(column=names.index(transition_variable))]


def deepest(orders: tuple[int, ...] | list[int], switches: list[Switch]) -> int:
    """How many lags these orders and switches need."""
    return max([*orders, *(switch.delay or 0 for switch in switches)])
