"""Standardised y and X, for the models that regress."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._saving import saved
from sktime_comb.models._base import listing


@saved("scaling")
@dataclass(frozen=True, eq=False)
class Scaling:
    """Converts between the units of the data and standardised values."""

    centre: float
    spread: float
    encoding: Encoding

    @classmethod
    def of(cls, series: History) -> "Scaling":
        """The mean and standard deviation of y, and the encoding of X."""
        return cls(*centre_and_spread(series.y[~np.isnan(series.y)]), Encoding.of(series))

    def standard(self, y: Any) -> Any:
        """Standardised y."""
        return (y - self.centre) / self.spread

    def original(self, coef: Array, columns: Array, is_level: bool = True) -> Array:
        """Standardised [intercept, exogenous `columns`, lags] as [intercept, lags, exogenous].

        With `is_level` false the coefficients describe a change that adds to another equation.
        """
        lags = coef[1 + len(columns) :]
        exog = coef[1 : 1 + len(columns)] * self.spread / self.encoding.spread[columns]
        intercept = self.spread * coef[0] + self.centre * (is_level - lags.sum())
        return np.concatenate([[intercept - exog @ self.encoding.centre[columns]], lags, exog])

    def equation(self, coef: Array, columns: Array) -> str:
        """Readable form of a result of `original`."""
        lags = [f"lag{j}" for j in range(1, len(coef) - len(columns))]
        return listing(["const", *lags, *(str(self.encoding.names[j]) for j in columns)], coef)
