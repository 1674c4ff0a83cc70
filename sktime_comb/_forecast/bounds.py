"""Limits on a combiner's forecasts and quantiles."""

from numbers import Real
from typing import Any

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._numeric import Array

#: What users pass as `bounds`.
Bounds = tuple[float | None, float | None] | str | None


def check_bounds(bounds: Any) -> None:
    """Require None, "auto", or (low, high) in order."""
    if bounds is None or (isinstance(bounds, str) and bounds == "auto"):
        return
    is_pair = isinstance(bounds, tuple | list) and len(bounds) == 2
    limits = [limit for limit in bounds if limit is not None] if is_pair else []
    are_numbers = all(isinstance(limit, Real) and not np.isnan(float(limit)) for limit in limits)
    if not (is_pair and are_numbers and limits == sorted(limits)):
        raise ValueError(
            "bounds must be None, 'auto', or (low, high) with low at most high, where either may "
            f"be None, such as (0, None); got {bounds!r}."
        )


def within(bounds: Bounds, panel: Panel, rows: ForecastRows, values: Array) -> Array:
    """`values`, clipped. "auto" keeps a series that has never been negative from becoming so."""
    if bounds is None:
        return values
    if isinstance(bounds, str):
        floors = np.array([-np.inf if (series.y < 0).any() else 0 for series in panel])
        return np.maximum(values.T, floors[rows.series]).T
    low, high = bounds
    return values if low is None and high is None else np.clip(values, low, high)
