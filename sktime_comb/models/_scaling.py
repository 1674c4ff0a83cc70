"""Standardised y and X, for the models that regress."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_comb._data import History
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._saving import saved
from sktime_comb.models._base import listing


@saved("scaling")
@dataclass(frozen=True, eq=False)
class Scaling:
    """Converts between the units of the data and standardised values."""

    centre: float
    spread: float
    exog_centre: Array
    exog_spread: Array
    exog_names: tuple[Hashable, ...]

    @classmethod
    def of(cls, series: History) -> "Scaling":
        """Means and standard deviations of y and of each column of X."""
        exog = series.exogenous(0, len(series))
        moments = np.reshape([centre_and_spread(column) for column in exog.T], (-1, 2))
        names = () if series.X is None else tuple(series.X.columns)
        return cls(*centre_and_spread(series.y), moments[:, 0], moments[:, 1], names)

    def standard(self, y: Any) -> Any:
        """Standardised y."""
        return (y - self.centre) / self.spread

    def standard_exog(self, series: History, start: int, end: int) -> Array:
        """Standardised X between two positions."""
        return (series.exogenous(start, end) - self.exog_centre) / self.exog_spread

    def original(self, coef: Array, columns: Array, is_level: bool = True) -> Array:
        """Standardised [intercept, exogenous `columns`, lags] as [intercept, lags, exogenous].

        With `is_level` false the coefficients describe a change that adds to another equation.
        """
        lags = coef[1 + len(columns) :]
        exog = coef[1 : 1 + len(columns)] * self.spread / self.exog_spread[columns]
        intercept = self.spread * coef[0] + self.centre * (is_level - lags.sum())
        return np.concatenate([[intercept - exog @ self.exog_centre[columns]], lags, exog])

    def equation(self, coef: Array, columns: Array) -> str:
        """Readable form of a result of `original`."""
        lags = [f"lag{j}" for j in range(1, len(coef) - len(columns))]
        return listing(["const", *lags, *(str(self.exog_names[j]) for j in columns)], coef)
