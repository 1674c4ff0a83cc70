"""From tidy pandas objects to stored series, with the checks that sktime leaves out."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_comb._arguments import LONGEST_HORIZON, check_size
from sktime_comb._data.clock import Clock, ticks_of
from sktime_comb._data.grid import (
    FEW_STAMPS,
    holds,
    is_mostly_empty,
    is_regular,
    on_grid_of,
    panel_clocks,
)
from sktime_comb._data.hierarchy import TOTAL
from sktime_comb._data.history import History, Labels, Panel, key_order, where
from sktime_comb._data.holes import ZERO_SALES_FIX
from sktime_comb._data.regressors import Regressors
from sktime_comb._data.schema import Schema
from sktime_comb._data.tidying import Pandas, series_numbers
from sktime_comb._numeric import Array

Key = tuple[Hashable, ...]
#: The key, values and ticks of one series, as they were given.
Part = tuple[Key, Array, Array]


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
    numbers = series_numbers(index)
    by_series = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    # With the time level, pandas would make an object of each of its stamps.
    firsts = index[[rows[0] for rows in by_series]]
    levels = [firsts.get_level_values(k) for k in range(index.nlevels - 1)]
    yield from zip(zip(*levels, strict=True), by_series, strict=True)


def _check_distinct(ticks: Array, argument: str, key: Key) -> None:
    if not (ticks[1:] > ticks[:-1]).all():
        raise ValueError(
            f"{argument} has duplicate time stamps{where(key)}. Keep one row for each: with "
            "groupby, take the sum of amounts such as sales, or the mean of levels such as prices."
        )


def _values(y: Pandas) -> Array:
    if y.size == 0:
        raise ValueError("y is empty. Pass a series with at least one value.")
    for dtype in [y.dtype] if isinstance(y, pd.Series) else y.dtypes:
        if dtype.kind not in "biuf":
            raise TypeError(
                f"y must be numeric, but has text or categorical values of type {dtype}. "
                "Convert them, for instance with pandas.to_numeric."
            )
    values = y.to_numpy(dtype=float, copy=True).reshape(len(y), -1)
    is_infinite = np.isinf(values).any(axis=1)
    if is_infinite.any():
        label = y.index[is_infinite.argmax()]
        raise ValueError(
            f"y has an infinite value at {label}. Replace it with a number or NaN. If y comes "
            "from logs in a pipeline, the original value was zero: use LogTransformer(offset=1)."
        )
    return values[:, 0]


def _parts(y: Pandas, clock: Clock | None = None) -> tuple[list[Part], pd.Index]:
    """Each series of y, and the distinct time labels. They must suit `clock`, if it is given."""
    values = _values(y)
    times, codes = _time_level(y.index)
    ticks = (ticks_of(times) if clock is None else clock.ticks(times, "y"))[codes]
    parts = [(key, values[rows], ticks[rows]) for key, rows in _groups(y.index)]
    for key, _, series_ticks in parts:
        _check_distinct(series_ticks, "y", key)
    return parts, times


def _mostly_empty(key: Key, n_stamps: int, n_grid: float) -> ValueError:
    return ValueError(
        f"The {n_stamps} time stamps of y{where(key)} leave over half of their grid of about "
        f"{n_grid:,.0f} steps empty. Were day and month swapped on reading (pass dayfirst or a "
        "format to pandas.to_datetime)? Were dates read as numbers (convert them with "
        f"pandas.to_datetime)? Were rows left out for zero sales? {ZERO_SALES_FIX} To treat the "
        "points as evenly spaced, number them 0, 1, 2 and so on."
    )


def _on_grid(part: Part, clock: Clock | None, labels: Labels) -> History:
    """A series with NaN at its absent stamps, starting at its first value."""
    key, values, ticks = part
    if np.isnan(values).all():
        raise ValueError(
            f"y has only missing values{where(key)}. Pass at least one number, or drop the series."
        )
    if clock is None:
        raise ValueError(
            f"y has only {len(ticks)} dates{where(key)} and no frequency; it needs 3 points to "
            "infer one. Set it with asfreq, or use a PeriodIndex."
        )
    if not is_regular(ticks, clock):
        # A few stamps say too little of their own grid to stop a whole panel.
        is_checked = not key or len(ticks) >= FEW_STAMPS
        # The rough count comes first, so that an absurd grid is never built.
        if is_checked and is_mostly_empty(ticks, clock, 4):
            raise _mostly_empty(key, len(ticks), clock.count_between(ticks[0], ticks[-1]))
        grid = clock.between(ticks[0], ticks[-1], f"y{where(key)}")
        if is_checked and len(grid) > 2 * len(ticks):
            raise _mostly_empty(key, len(ticks), len(grid))
        filled = np.full(len(grid), np.nan)
        filled[np.searchsorted(grid, ticks)] = values
        values, ticks = filled, grid
    first = int(np.isnan(values).argmin())
    leading = tuple(ticks[:first].tolist())
    return History(key, values[first:], ticks[first:], clock, labels, leading_holes=leading)


def read_panel(
    y: Pandas,
    X: pd.DataFrame | None,
    past_only: Collection[Hashable] = (),
    forecasts: Collection[Hashable] = (),
) -> Panel:
    """Check y and X and store them as series. The other arguments have names of columns."""
    parts, times = _parts(y)
    variable = y.name if isinstance(y, pd.Series) else y.columns[0]
    labels = Labels(variable, y.index.names[-1], tuple(y.index.names[:-1]))
    clocks = panel_clocks([ticks for *_, ticks in parts], times)
    panel = [_on_grid(part, clock, labels) for part, clock in zip(parts, clocks, strict=True)]
    if X is None:
        return panel
    no_rows = Regressors.empty(
        Schema.of(X).marked("forecast", forecasts).marked("past only", past_only)
    )
    panel = _with_rows([replace(series, X=no_rows) for series in panel], X, revise=True)
    return _with_static_marked(list(map(_with_past_X, panel)))


def _with_static_marked(panel: Panel) -> Panel:
    tables = [series.X for series in panel if series.X is not None]
    lows, highs = (np.array([f.reduce(X.values) for X in tables]) for f in (np.fmin, np.fmax))
    is_static = ~(highs > lows).any(axis=0) & (np.fmax.reduce(highs) > np.fmin.reduce(lows))
    schema = tables[0].schema
    schema = schema.marked(
        "static", list(compress(schema.names, is_static & schema.having("known")))
    )
    return [replace(s, X=replace(X, schema=schema)) for s, X in zip(panel, tables, strict=True)]


def _with_past_X(series: History) -> History:
    """Give X a row for every past time. It may have holes, but must reach the latest value."""
    X, n = series.X, len(series)
    if X is None or X.has_rows(0, n):
        return series
    latest = int(np.flatnonzero(~np.isnan(series.y))[-1])
    series.require_X(latest, latest + 1)
    absent = np.setdiff1d(np.arange(n), np.flatnonzero(X.is_given))
    holes = np.full((len(absent), X.values.shape[1]), np.nan)
    return replace(series, X=X.with_rows(X.schema, absent, holes))


def _with_rows(panel: Panel, X: pd.DataFrame, revise: bool) -> Panel:
    """Add the rows of X to each series. Past rows are replaced only if `revise`."""
    if X.index.nlevels != len(panel[0].key) + 1:
        raise ValueError("X must have the same index levels as y had in fit.")
    times, codes = _time_level(X.index)
    all_ticks = panel[0].clock.ticks(times, "X")[codes]
    groups, numbers = dict(_groups(X.index)) if len(X) else {}, np.arange(len(X))
    result = list(panel)
    for stored, sharing in _by_schema(panel):
        rows = [numbers[groups.get(panel[i].key, slice(0))] for i in sharing]
        schema, values = stored.read(X.iloc[np.concatenate(rows)], is_future=not revise)
        blocks = np.split(values, np.cumsum(list(map(len, rows)))[:-1])
        for i, where_in_X, block in zip(sharing, rows, blocks, strict=True):
            result[i] = _with_block(panel[i], all_ticks[where_in_X], schema, block, revise)
    return result


def _by_schema(panel: Panel) -> list[tuple[Schema, list[int]]]:
    """The positions of the series that share each schema. Only an old save has several."""
    groups: dict[int, tuple[Schema, list[int]]] = {}
    for i, series in enumerate(panel):
        assert series.X is not None
        groups.setdefault(id(series.X.schema), (series.X.schema, []))[1].append(i)
    return list(groups.values())


def _with_block(
    series: History, ticks: Array, schema: Schema, values: Array, revise: bool
) -> History:
    assert series.X is not None
    _check_distinct(ticks, "X", series.key)
    series = on_grid_of(series, ticks)
    positions = series.positions(ticks, "X")
    is_kept = positions >= (0 if revise else len(series))
    positions, values = positions[is_kept], values[is_kept]
    if np.isinf(values).any():
        name = schema.names[np.isinf(values).any(axis=0).argmax()]
        raise ValueError(
            f"Column {name!r} of X has an infinite value{series.where}. Replace it with a number."
        )
    return replace(series, X=series.X.with_rows(schema, positions, values))  # type: ignore[union-attr]


def with_future(panel: Panel, X: pd.DataFrame | None, steps: list[Array]) -> Panel:
    """The panel with the future rows of X, for these steps. Without X in fit, X is ignored.

    A future row with a hole counts as absent, which is an error for whoever needs it.
    """
    if panel[0].X is None:
        return panel
    panel = panel if X is None else _with_rows(panel, X, revise=False)
    horizon = max(wanted.max(initial=0) for wanted in steps)
    return [series.ready_for(horizon) for series in panel]


def new_items(
    panel: Panel, X: pd.DataFrame | None, steps: list[Array]
) -> tuple[Panel, list[Array]]:
    """The series that only future X has, each with one hole for a history; and their steps.

    Those are the steps of the series that ends last at which X has a row of theirs.
    """
    latest = max(key_order(panel), key=lambda i: panel[i].ticks[-1])
    last, known = panel[latest], {series.key for series in panel}
    if X is None or last.X is None or X.index.nlevels != len(last.key) + 1:
        return [], []
    no_past = Regressors.empty(last.X.schema)
    blank = History((), np.full(1, np.nan), last.ticks[-1:], last.clock, last.labels, no_past)
    keys = [key for key, _ in _groups(X.index)] if len(X) else []
    # A total is no item. sktime's Aggregator adds its rows to X, whether or not y has them.
    new = [replace(blank, key=key) for key in keys if key not in known and TOTAL not in key]
    ahead = steps[latest][steps[latest] > 0]
    tables = [series.X for series in _with_rows(new, X, revise=False)] if new else []
    own = [
        np.intersect1d(ahead, np.flatnonzero(rows.is_given)) for rows in tables if rows is not None
    ]
    has_steps = list(map(len, own))
    return list(compress(new, has_steps)), list(compress(own, has_steps))


def read_update(panel: Panel, y: Pandas, X: pd.DataFrame | None, refits: bool = False) -> Panel:
    """The panel after an update: each series in y now ends where y does. New ones come last.

    A frozen fit counts positions from each series' start, so that moves only if it `refits`.
    """
    first = panel[0]
    if y.index.nlevels != len(first.key) + 1:
        raise ValueError("y must have the same index levels as in fit. To start anew, call fit.")
    parts = _parts(y, first.clock)[0]
    by_key = {series.key: series for series in panel}
    new = [part for part in parts if part[0] not in by_key]
    for key, values, ticks in parts:
        if key in by_key:
            series = _with_older(by_key[key], values, ticks) if refits else by_key[key]
            by_key[key] = _with_values(on_grid_of(series, ticks), values, ticks)
    if new:
        times = first.clock.index(first.ticks[:0])
        clocks = panel_clocks([ticks for *_, ticks in new], times, known=panel)
        no_rows = None if first.X is None else Regressors.empty(first.X.schema)
        for part, clock in zip(new, clocks, strict=True):
            by_key[part[0]] = replace(_on_grid(part, clock, first.labels), X=no_rows)
    panel = list(by_key.values())
    if X is not None and first.X is not None:
        panel = _with_rows(panel, X, revise=True)
    return list(map(_with_past_X, panel))


def read_revision(panel: Panel, y: Pandas | None, X: pd.DataFrame | None) -> Panel:
    """The panel with some old values changed. Each series ends where it did."""
    if y is not None and y.index.nlevels != len(panel[0].key) + 1:
        raise ValueError("y must have the same index levels as in fit.")
    by_key = {series.key: series for series in panel}
    for key, values, ticks in [] if y is None else _parts(y, panel[0].clock)[0]:
        if key not in by_key:
            raise ValueError(f"There is nothing to revise{where(key)}. Use update to add it.")
        by_key[key] = _revised(on_grid_of(by_key[key], ticks), values, ticks)
    panel = list(by_key.values())
    return panel if X is None or panel[0].X is None else _with_rows(panel, X, revise=True)


def _revised(series: History, values: Array, ticks: Array) -> History:
    positions = series.positions(ticks, "y")
    is_inside = (positions >= 0) & (positions < len(series))
    if len(outside := ticks[~is_inside & ~np.isnan(values)]):
        time, first, last = series.clock.index(np.append(outside[0], series.ticks[[0, -1]]))
        raise ValueError(
            f"revise changes old values, but y has one at {time}{series.where}, and the history "
            f"runs from {first} to {last}. Pass later values to update, and earlier ones to fit."
        )
    y = series.y.copy()
    y[positions[is_inside]] = values[is_inside]
    return _with_values(series, y, series.ticks)


def _with_older(series: History, values: Array, ticks: Array) -> History:
    """With the values from before its start, unless there are no others. X has no rows for them."""
    is_older = ticks < series.ticks[0]
    if is_older.all() or np.isnan(values[is_older]).all():
        return series
    values, ticks = np.append(values[is_older], series.y), np.append(ticks[is_older], series.ticks)
    clock = on_grid_of(replace(series, y=values[:1], ticks=ticks[:1]), ticks).clock
    if not holds(clock, ticks):
        raise ValueError(
            f"y has time stamps before {clock.index(series.ticks[:1])[0]}{series.where} that are "
            "not on the time axis seen in fit. Use that frequency, or call fit."
        )
    longer = _on_grid((series.key, values, ticks), clock, series.labels)
    if (X := series.X) is None:
        return longer
    positions = len(longer) - len(series) + np.flatnonzero(X.is_given)
    moved = Regressors.empty(X.schema).with_rows(X.schema, positions, X.values[X.is_given])
    return replace(longer, X=moved)


def _with_values(series: History, values: Array, ticks: Array) -> History:
    positions = series.positions(ticks, "y")
    values, positions = values[positions >= 0], positions[positions >= 0]
    if not len(positions):
        raise ValueError(
            f"y ends before the data seen in fit begins{series.where}. Call fit, or pass the older "
            "values together with the later ones, and update_params=True."
        )
    length = positions[-1] + 1
    n_stamps = min(len(series), length) + int(np.count_nonzero(positions >= len(series)))
    if length > 2 * n_stamps and length - n_stamps >= FEW_STAMPS:
        raise _mostly_empty(series.key, n_stamps, length)
    y = np.full(length, np.nan)
    y[: len(series)] = series.y[:length]
    y[positions] = values
    if np.isnan(y).all():
        raise ValueError(f"y would have only missing values{series.where}. Keep at least one.")
    return replace(series, y=y, ticks=series.ticks_at(np.arange(length) + 1 - len(series)))


def read_horizon(panel: Panel, fh: ForecastingHorizon | None) -> tuple[Panel, list[Array]]:
    """The panel on the grid that fh keeps to, and each series' steps from its own end."""
    if fh is None:
        return panel, [np.empty(0, dtype=int)] * len(panel)
    values = fh.to_pandas()
    if fh.is_relative and values.dtype.kind in "iu":
        return panel, _checked_steps(panel, [values.to_numpy(dtype=int)] * len(panel))
    ticks = []
    for series in panel:
        labels = series.clock.index(series.ticks[-1:])[0] + values if fh.is_relative else values
        ticks.append(series.clock.ticks(pd.Index(labels), "fh"))
    return _steps_to(panel, ticks, "fh")


def read_times(panel: Panel, y: Pandas) -> tuple[Panel, list[Array]]:
    """As `read_horizon`, for the times at which y has a row of each series; perhaps none."""
    stamps = {key: ticks for key, _, ticks in _parts(y, panel[0].clock)[0]}
    ticks = [stamps.pop(series.key, series.ticks[:0]) for series in panel]
    if stamps:
        raise ValueError(f"Nothing was fitted{where(next(iter(stamps)))}. Pass it to update first.")
    return _steps_to(panel, ticks, "y")


def _steps_to(panel: Panel, ticks: list[Array], argument: str) -> tuple[Panel, list[Array]]:
    panel = list(map(on_grid_of, panel, ticks))
    pairs = zip(map(History.as_given, panel), ticks, strict=True)
    steps = [series.positions(wanted, argument) + 1 - len(series) for series, wanted in pairs]
    return panel, _checked_steps(panel, steps)


def _checked_steps(panel: Panel, steps: list[Array]) -> list[Array]:
    furthest = max(wanted.max(initial=0) for wanted in steps)
    check_size("The furthest step of the horizon fh", furthest, LONGEST_HORIZON)
    for series, wanted in zip(map(History.as_given, panel), steps, strict=True):
        if len(wanted) and wanted[0] <= -len(series):
            raise ValueError(
                f"fh reaches before the first observation{series.where}. The earliest step is "
                f"{1 - len(series)}."
            )
    return steps
