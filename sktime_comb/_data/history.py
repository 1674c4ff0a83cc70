"""One stored series. A panel is a list of them, and a single series is a panel of one."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_comb._data.clock import Clock
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.exceptions import MissingExogenousError


def where(key: tuple[Hashable, ...]) -> str:
    """Words that place a message in the series with this key; none for a single series."""
    return f" in series {key if len(key) > 1 else key[0]!r}" if key else ""


@saved("labels")
@dataclass(frozen=True)
class Labels:
    """Names that all series of a panel share."""

    variable: Hashable
    time: Hashable
    #: Names of the index levels that identify a series; empty for a single series.
    levels: tuple[Hashable, ...]


@saved("history")
@dataclass(frozen=True, eq=False)
class History:
    """Values on a regular time axis. Position 0 is the first value; step 0 is the last."""

    #: A tuple of the panel's levels; empty for a single series.
    key: tuple[Hashable, ...]
    y: Array
    ticks: Array
    clock: Clock
    labels: Labels
    #: Exogenous rows indexed by position. They may reach into the future.
    X: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def name(self) -> Hashable:
        """The key as users write it; None for a single series."""
        return self.key if len(self.key) > 1 else next(iter(self.key), None)

    @property
    def where(self) -> str:
        """Words that place a message in a panel."""
        return where(self.key)

    def cut(self, start: int, end: int, horizon: int = 0) -> "History":
        """What is known at origin `end`, including X for `horizon` more steps."""
        X = self.X
        if X is not None:
            X = X.loc[start : end + horizon - 1]
            X = X.set_axis(X.index - start)
        return replace(self, y=self.y[start:end], ticks=self.ticks[start:end], X=X)

    def continues(self, earlier: "History") -> bool:
        """Whether this series is `earlier`, unrevised, and perhaps more."""
        n = len(earlier)
        if len(self) < n or not np.array_equal(self.y[:n], earlier.y, equal_nan=True):
            return False
        if self.X is None or earlier.X is None:
            return self.X is earlier.X
        return bool(self.X.loc[: n - 1].equals(earlier.X.loc[: n - 1]))

    def ticks_at(self, steps: Array) -> Array:
        """Ticks of steps counted from the last value."""
        future = self.clock.after(self.ticks[-1], max(int(steps.max(initial=0)), 0))
        return np.concatenate([self.ticks, future])[len(self) - 1 + steps]

    def positions(self, ticks: Array, argument: str) -> Array:
        """Positions of increasing `ticks`; -1 for those before the start."""
        axis = self.ticks
        ahead = len(ticks)
        while len(ticks) and axis[-1] < ticks[-1]:
            axis = np.concatenate([self.ticks, self.clock.after(self.ticks[-1], ahead)])
            ahead *= 4
            if ahead > 10**8:
                raise ValueError(f"{argument} lies too far after the series{self.where}.")
        positions = np.searchsorted(axis, ticks)
        early = ticks < axis[0]
        off_grid = (axis[positions] != ticks) & ~early
        if off_grid.any():
            raise ValueError(
                f"{argument} has the time stamp {self.clock.index(ticks[off_grid])[0]}"
                f"{self.where}, which is not on the time axis seen in fit. Use that frequency."
            )
        return np.where(early, -1, positions)

    def exogenous(self, start: int, end: int) -> Array:
        """X at positions start to end - 1 as floats, with no columns if there is no X."""
        if self.X is None:
            return np.empty((end - start, 0))
        self.require_X(start, end)
        values = self.X.loc[start : end - 1].to_numpy(dtype=float)
        if not np.isfinite(values).all():
            raise ValueError(
                f"X has NaN or infinite values{self.where}. Fill them, for instance with "
                "sktime's Imputer in a ForecastingPipeline."
            )
        return values

    def require_X(self, start: int, end: int) -> None:
        """Raise unless X has every row from position start to end - 1."""
        if self.X is None or len(self.X.loc[start : end - 1]) == end - start:
            return
        position = np.setdiff1d(np.arange(start, end), self.X.index)[:1]
        time = self.clock.index(self.ticks_at(position - len(self) + 1))[0]
        method = "fit or update" if position[0] < len(self) else "predict"
        raise MissingExogenousError(
            f"X is missing at {time}{self.where}, but the forecaster was fitted with X and needs "
            f"it. Pass X to {method}, with a row for every time up to the last one wanted."
        )


Panel = list[History]
#: For each series of a panel, increasing steps counted from its own last value.
Steps = list[Array]


def horizon_of(steps: Steps) -> int:
    """The furthest step ahead; 0 if there is none."""
    return max((int(wanted.max(initial=0)) for wanted in steps), default=0)
