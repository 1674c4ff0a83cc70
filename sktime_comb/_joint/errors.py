"""The past errors that dependence is learned from."""

from dataclasses import dataclass

from sktime_comb._forecast.request import ForecastRows
from sktime_comb._numeric import Array


@dataclass(frozen=True, eq=False)
class PastErrors(ForecastRows):
    """Finite errors, each less its expected value and over its expected size."""

    values: Array
