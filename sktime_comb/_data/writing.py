"""From stored series back to pandas."""

import numpy as np
import pandas as pd

from sktime_comb._data.history import Panel
from sktime_comb._data.schema import Schema
from sktime_comb._data.tidying import Pandas
from sktime_comb._numeric import Array


def key_index(panel: Panel) -> pd.Index:
    """One entry per series of a true panel."""
    levels = list(panel[0].labels.levels)
    keys = pd.MultiIndex.from_tuples([series.key for series in panel], names=levels)
    return keys if len(levels) > 1 else keys.get_level_values(0)


def index_of(panel: Panel, ticks: list[Array]) -> pd.Index:
    """The index of a result that has a row for each series' `ticks`."""
    first = panel[0]
    times = first.clock.index(np.concatenate(ticks), first.labels.time)
    if not first.key:
        return times
    keys = key_index(panel).repeat([len(series_ticks) for series_ticks in ticks])
    return pd.MultiIndex.from_arrays([*map(keys.get_level_values, range(keys.nlevels)), times])


def label_columns(panel: Panel, ticks: list[Array], time: str, others: list[str]) -> pd.DataFrame:
    """The same as columns: the series' keys, and one named `time`. `others` are to follow them."""
    return _as_columns(index_of(panel, ticks), time, others)


def _as_columns(index: pd.Index, time: str, others: list[str]) -> pd.DataFrame:
    levels = tuple(index.names[:-1])
    unnamed = ["series"] if levels == (None,) else [f"level_{i}" for i in range(len(levels))]
    keys = [key if level is None else level for key, level in zip(unnamed, levels, strict=True)]
    # A level may be called "origin", as for flights. It must not hide another column.
    keys = [f"{key}_" if key in (time, *others) else key for key in keys]
    return index.to_frame(index=False, name=[*keys, time] if keys else time)


def flat_table(index: pd.Index, values: pd.DataFrame) -> pd.DataFrame:
    """`index` as columns before `values`, with names and types that any database takes."""
    time = "time" if index.names[-1] in (None, *values.columns) else str(index.names[-1])
    labels = _as_columns(index, time, list(values.columns)).rename(columns=str)
    for name, column in labels.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            labels[name] = column.dt.to_timestamp()
    return pd.concat([labels, values], axis=1)


def index_at(panel: Panel, steps: list[Array]) -> pd.Index:
    """The index of a result that has a row for each series' `steps`."""
    ticks = [series.ticks_at(wanted) for series, wanted in zip(panel, steps, strict=True)]
    first = panel[0]
    if not first.key and len(steps[0]) and (np.diff(steps[0]) == 1).all():
        return first.clock.regular_index(ticks[0][0], len(ticks[0]), first.labels.time)
    return index_of(panel, ticks)


def y_from(panel: Panel, starts: list[int]) -> Pandas:
    """The values of each series from its start on."""
    parts = list(zip(panel, starts, strict=True))
    index = index_at(panel, [np.arange(start + 1 - len(series), 1) for series, start in parts])
    values = np.concatenate([series.y[start:] for series, start in parts])
    y = pd.Series(values, index=index, name=panel[0].labels.variable)
    return y.to_frame() if panel[0].key else y


def X_from(panel: Panel, starts: list[int], ahead: int = 0) -> pd.DataFrame | None:
    """The rows of X from each start to `ahead` steps past the end, as far as they exist."""
    blocks: list[tuple[Schema, list[Array]]] = []
    steps = []
    for series, start in zip(panel, starts, strict=True):
        if (X := series.X) is None:
            return None
        positions = start + np.flatnonzero(X.is_given[start : len(series) + ahead])
        steps.append(positions + 1 - len(series))
        if not blocks or blocks[-1][0] is not X.schema:
            blocks.append((X.schema, []))
        blocks[-1][1].append(X.values[positions])
    if not sum(map(len, steps)):
        return None
    frames = [schema.frame(np.concatenate(values)) for schema, values in blocks]
    return pd.concat(frames).set_axis(index_at(panel, steps))
