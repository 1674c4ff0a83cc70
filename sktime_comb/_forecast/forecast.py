"""What a fit answers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._forecast.failures import Failure
from sktime_comb._forecast.request import Request
from sktime_comb._numeric import Array


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row for each row of a request. What could not be had is NaN."""

    #: Shape (rows,).
    point: Array
    #: Shape (rows, levels).
    quantiles: Array
    #: By the position of the series: why it has no forecast, or has points but no quantiles.
    failures: dict[int, Failure] = field(default_factory=dict)
    quantile_failures: dict[int, Failure] = field(default_factory=dict)

    @classmethod
    def blank(cls, request: Request, failures: dict[int, Failure] | None = None) -> "Forecast":
        """All NaN, for whoever makes it to fill in."""
        quantiles = np.full((len(request), len(request.levels)), np.nan)
        return cls(np.full(len(request), np.nan), quantiles, dict(failures or {}))

    @classmethod
    def of_points(cls, point: Array) -> "Forecast":
        """For a request without levels."""
        return cls(point, np.empty((len(point), 0)))

    @classmethod
    def of_columns(cls, table: Array) -> "Forecast":
        """From a column for the point, followed by one for each level."""
        return cls(table[:, 0], table[:, 1:])

    @property
    def columns(self) -> Array:
        """A new table with a column for the point, followed by one for each level."""
        return np.column_stack([self.point, self.quantiles])

    def with_columns(self, table: Array) -> "Forecast":
        """With other values, and the same failures."""
        return replace(self, point=table[:, 0], quantiles=table[:, 1:])

    @property
    def offsets(self) -> Array:
        """Each quantile less the point."""
        return self.quantiles - self.point[:, None]

    def raise_failure(self, panel: Panel, request: Request) -> None:
        """Raise if a series that `request` has rows of could not be forecast."""
        for i, failure in self.failures.items():
            if i in request.series:
                raise ValueError(f"There is no forecast{panel[i].where}. {failure.error}")

    def put(self, rows: Any, part: "Forecast") -> None:
        """Fill in some rows of a blank one."""
        self.point[rows], self.quantiles[rows] = part.point, part.quantiles
