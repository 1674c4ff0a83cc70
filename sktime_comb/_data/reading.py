"""From pandas to stored series, with the checks that sktime leaves out."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_comb._data.clock import Clock, find_clock, is_regular, ticks_of
from sktime_comb._data.history import History, Labels, Panel, Steps, where
from sktime_comb._numeric import Array

Pandas: TypeAlias = pd.Series | pd.DataFrame
Key = tuple[Hashable, ...]


def as_float(y: Any) -> Any:
    """Make numeric y float64 and give regular dates their frequency. Leave all else to sktime."""
    if not isinstance(y, Pandas):
        return y
    dtypes = [y.dtype] if isinstance(y, pd.Series) else list(y.dtypes)
    if any(dtype != np.float64 for dtype in dtypes):
        y = y.infer_objects()
        dtypes = [y.dtype] if isinstance(y, pd.Series) else list(y.dtypes)
        if all(dtype.kind in "biuf" for dtype in dtypes):
            y = y.astype(float)
    index = y.index
    if isinstance(index, pd.DatetimeIndex) and index.freq is None and len(index) >= 3:
        clock = find_clock(index.asi8, index) if index.is_monotonic_increasing else None
        if clock is not None:
            y = y.set_axis(clock.regular_index(index.asi8[0], len(index), index.name))
    return y


def _time_level(index: pd.Index) -> tuple[pd.Index, Array | slice]:
    """Distinct time labels, and where each row finds its own."""
    if isinstance(index, pd.MultiIndex):
        codes = np.asarray(index.codes[-1])
        times = index.levels[-1]
        has_missing = (codes < 0).any()
    else:
        times, codes, has_missing = index, slice(None), index.hasnans  # type: ignore[assignment]
    if has_missing:
        raise ValueError("The time index has missing stamps. Drop or repair those rows.")
    return times, codes


def _groups(index: pd.Index) -> Iterator[tuple[Key, Array | slice]]:
    """Key and rows of each series, in order of first appearance."""
    if not isinstance(index, pd.MultiIndex):
        yield (), slice(None)
        return
    ids = np.zeros(len(index), dtype=np.int64)
    for codes, level in zip(index.codes[:-1], index.levels[:-1], strict=True):
        ids = pd.factorize(ids * (len(level) + 1) + codes)[0]
    rows = np.split(np.argsort(ids, kind="stable"), np.cumsum(np.bincount(ids))[:-1])
    for entry, series_rows in zip(
        index[[series_rows[0] for series_rows in rows]], rows, strict=True
    ):
        yield entry[:-1], series_rows


def _check_order(ticks: Array, argument: str, key: Key) -> None:
    if (ticks[1:] > ticks[:-1]).all():
        return
    if len(np.unique(ticks)) < len(ticks):
        raise ValueError(
            f"{argument} has duplicate time stamps{where(key)}. Keep one row for each, for "
            "instance by averaging with groupby."
        )
    raise ValueError(f"{argument} has unsorted time stamps{where(key)}. Call sort_index().")


def _values(y: Pandas, allow_nan: bool) -> Array:
    if y.size == 0:
        raise ValueError("y is empty. Pass a series with at least one value.")
    for dtype in [y.dtype] if isinstance(y, pd.Series) else y.dtypes:
        if dtype.kind not in "biuf":
            raise TypeError(
                f"y must be numeric, but has text or categorical values of type {dtype}. "
                "Convert them, for instance with pandas.to_numeric."
            )
    values = y.to_numpy(dtype=float, copy=True).reshape(len(y), -1)
    bad = np.isinf(values) if allow_nan else ~np.isfinite(values)
    if bad.any():
        label = y.index[np.argmax(bad.any(axis=1))]
        if np.isinf(values[bad][0]):
            raise ValueError(f"y has an infinite value at {label}. Replace it with a number.")
        raise ValueError(
            f"y has missing values (NaN), first at {label}, and this forecaster or one of its "
            "members cannot use them. Fill them with sktime's Imputer: Imputer() * forecaster."
        )
    return values[:, 0]


def _irregular(key: Key, n: int) -> ValueError:
    if n < 3:
        return ValueError(
            f"y has only {n} dates{where(key)} and no frequency; it needs 3 points to infer one. "
            "Set it with asfreq, or use a PeriodIndex."
        )
    return ValueError(
        f"y has gaps or uneven time stamps{where(key)}. Add the missing times with asfreq or "
        "reindex and fill them with sktime's Imputer; or, to treat the points as evenly spaced, "
        "call reset_index(drop=True)."
    )


def read_panel(y: Pandas, X: pd.DataFrame | None, allow_nan: bool) -> Panel:
    """Check y and X and store them as series."""
    values = _values(y, allow_nan)
    times, codes = _time_level(y.index)
    all_ticks = ticks_of(times)[codes]
    variable = y.name if isinstance(y, pd.Series) else y.columns[0]
    labels = Labels(variable, y.index.names[-1], tuple(y.index.names[:-1]))
    parts = [(key, values[rows], all_ticks[rows]) for key, rows in _groups(y.index)]
    # Series of a panel often share their dates, and inferring a frequency is slow.
    clocks: dict[bytes, Clock | None] = {}
    for key, _, ticks in parts:
        if ticks.tobytes() not in clocks:
            _check_order(ticks, "y", key)
            clocks[ticks.tobytes()] = find_clock(ticks, times)
    known = [clock for clock in dict.fromkeys(clocks.values()) if clock is not None]
    panel = []
    for key, series_values, ticks in parts:
        clock = clocks[ticks.tobytes()] or next((c for c in known if is_regular(ticks, c)), None)
        if clock is None:
            raise _irregular(key, len(ticks))
        panel.append(History(key, series_values, ticks, clock, labels))
    return panel if X is None else _covered(_with_rows(panel, X, revise=True))


def _covered(panel: Panel) -> Panel:
    for series in panel:
        series.require_X(0, len(series))
    return panel


def _with_rows(panel: Panel, X: pd.DataFrame, revise: bool) -> Panel:
    """Add the rows of X to each series. Past rows are replaced only if `revise`."""
    stored = panel[0].X
    if stored is not None:
        if set(X.columns) != set(stored.columns):
            raise ValueError(
                f"X has the columns {list(X.columns)}, but had {list(stored.columns)} in fit. "
                "Pass the same columns."
            )
        X = X[stored.columns]
    if X.index.nlevels != len(panel[0].key) + 1:
        raise ValueError("X must have the same index levels as y had in fit.")
    times, codes = _time_level(X.index)
    all_ticks = panel[0].clock.ticks(times, "X")[codes]
    groups = dict(_groups(X.index)) if len(X) else {}
    result = []
    for series in panel:
        rows = groups.get(series.key, slice(0))
        _check_order(all_ticks[rows], "X", series.key)
        positions = series.positions(all_ticks[rows], "X")
        new = X.iloc[rows].set_axis(positions).loc[positions >= (0 if revise else len(series))]
        if series.X is not None:
            new = pd.concat([series.X.drop(new.index, errors="ignore"), new]).sort_index()
        result.append(replace(series, X=new.copy()))
    return result


def with_future(panel: Panel, X: pd.DataFrame | None) -> Panel:
    """The panel with the future rows of X. X is ignored where there was none in fit."""
    return panel if X is None or panel[0].X is None else _with_rows(panel, X, revise=False)


def extended(panel: Panel, y: Pandas, X: pd.DataFrame | None, allow_nan: bool) -> Panel:
    """The panel after an update: each series in y now ends where y does."""
    values = _values(y, allow_nan)
    times, codes = _time_level(y.index)
    all_ticks = panel[0].clock.ticks(times, "y")[codes]
    by_key = {series.key: series for series in panel}
    for key, rows in _groups(y.index):
        if key not in by_key:
            raise ValueError(
                f"y has a series, {key!r}, that was not in fit. Pass the same index levels and "
                "series to update, or call fit to start anew."
            )
        by_key[key] = _extended_series(by_key[key], values[rows], all_ticks[rows])
    panel = list(by_key.values())
    if X is not None and panel[0].X is not None:
        panel = _with_rows(panel, X, revise=True)
    return _covered(panel)


def _extended_series(series: History, values: Array, ticks: Array) -> History:
    _check_order(ticks, "y", series.key)
    positions = series.positions(ticks, "y")
    values, ticks, positions = (part[positions >= 0] for part in (values, ticks, positions))
    if not len(positions):
        raise ValueError(f"y ends before the data seen in fit begins{series.where}. Call fit.")
    first = positions[0]
    if first > len(series) or positions[-1] - first != len(positions) - 1:
        last = series.clock.index(series.ticks[-1:])[0]
        raise ValueError(
            f"y leaves a gap{series.where}: the data so far ends at {last}, and update needs "
            "every time from there on. Add the missing times; sktime's Imputer can fill them."
        )
    return replace(
        series,
        y=np.concatenate([series.y[:first], values]),
        ticks=np.concatenate([series.ticks[:first], ticks]),
    )


def steps_of(panel: Panel, fh: ForecastingHorizon | None) -> Steps:
    """Steps that a horizon means for each series, counted from its own end."""
    if fh is None:
        return [np.empty(0, dtype=int)] * len(panel)
    values = fh.to_pandas()
    if fh.is_relative and values.dtype.kind in "iu":
        steps = [values.to_numpy(dtype=int)] * len(panel)
    else:
        steps = []
        for series in panel:
            labels = series.clock.index(series.ticks[-1:])[0] + values if fh.is_relative else values
            positions = series.positions(series.clock.ticks(pd.Index(labels), "fh"), "fh")
            steps.append(positions - len(series) + 1)
    for series, wanted in zip(panel, steps, strict=True):
        if len(wanted) and wanted[0] <= -len(series):
            raise ValueError(
                f"fh reaches before the first observation{series.where}. The earliest step is "
                f"{1 - len(series)}."
            )
    return steps
