"""pandas' and sktime's objects for time as plain data, since their pickles break between versions.

A plain form is a tuple of a marker, a kind, and the values that rebuild the object.
"""

from contextlib import suppress
from datetime import timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

_MARKER = "sktime_comb plain form"
_TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex)


def _zone(zone: tzinfo) -> Any:
    """Its name in zoneinfo or pytz, or its fixed offset."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    offset = zone.utcoffset(None)
    return name or (zone if offset is None else timezone(offset))


def to_plain(value: Any) -> Any:
    """The plain form of an offset, a dtype of time, a flat index or a horizon; else `value`."""
    form: tuple[Any, ...]
    if isinstance(value, pd.offsets.BaseOffset):
        if getattr(pd.offsets, type(value).__name__, None) is not type(value):
            return value
        # A business calendar is rebuilt from its weekmask and holidays.
        arguments = {name: one for name, one in value.kwds.items() if name != "calendar"}
        form = "offset", type(value).__name__, value.n, value.normalize, arguments
    elif isinstance(value, pd.PeriodDtype):
        form = "periods", to_plain(value.freq)
    elif isinstance(value, pd.DatetimeTZDtype):
        form = "zoned dates", value.unit, _zone(value.tz)
    elif isinstance(value, _TIME_INDEXES):
        form = "times", value.asi8, to_plain(value.dtype), to_plain(value.freq), value.name
    elif isinstance(value, pd.RangeIndex):
        form = "index", range(value.start, value.stop, value.step), value.name
    elif isinstance(value, pd.Index) and value.dtype.kind in "ium":
        form = "index", value.to_numpy(), value.name
    elif isinstance(value, ForecastingHorizon):
        form = "horizon", to_plain(value.to_pandas()), value.is_relative
    else:
        return value
    return _MARKER, *form


def time_index(ticks: np.ndarray, dtype: Any, name: Any = None) -> pd.Index:
    """Periods or dates of this type, from their integer form."""
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(ticks, freq=dtype.freq, name=name)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(ticks.view(dtype.base), tz="UTC", name=name).tz_convert(dtype.tz)
    return pd.DatetimeIndex(ticks.view(dtype), name=name)


def with_frequency(index: pd.Index, step: Any) -> pd.Index:
    """With its frequency set, unless pandas cannot confirm it because of a change of clocks."""
    # The error depends on pandas' version.
    with suppress(Exception):
        return type(index)(index, freq=step)
    return index


def from_plain(value: Any) -> Any:
    """The inverse of `to_plain`."""
    if type(value) is not tuple or not value or not isinstance(value[0], str):
        return value
    match value:
        case (marker, *_) if marker != _MARKER:
            return value
        case (_, "offset", name, n, normalize, arguments):
            return getattr(pd.offsets, name)(n, normalize, **arguments)
        case (_, "periods", step):
            return pd.PeriodDtype(from_plain(step))
        case (_, "zoned dates", unit, zone):
            return pd.DatetimeTZDtype(unit, zone)
        case (_, "times", ticks, dtype, step, name):
            return with_frequency(time_index(ticks, from_plain(dtype), name), from_plain(step))
        case (_, "index", values, name):
            return pd.Index(values, name=name)
        case (_, "horizon", values, is_relative):
            return ForecastingHorizon(from_plain(values), is_relative)
    raise ValueError(f"This save holds a {value[1]}, which is unknown here. Upgrade sktime_comb.")
