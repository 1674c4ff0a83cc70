"""From stored series back to pandas labels."""

import numpy as np
import pandas as pd

from sktime_comb._data.history import Panel, Steps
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


def index_at(panel: Panel, steps: Steps) -> pd.Index:
    """The index of a result that has a row for each series' `steps`."""
    ticks = [series.ticks_at(wanted) for series, wanted in zip(panel, steps, strict=True)]
    first = panel[0]
    if not first.key and len(steps[0]) and (np.diff(steps[0]) == 1).all():
        return first.clock.regular_index(ticks[0][0], len(ticks[0]), first.labels.time)
    return index_of(panel, ticks)
