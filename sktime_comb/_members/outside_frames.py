"""The pandas objects that go to an outside member, and those that come back."""

import numpy as np
import pandas as pd

from sktime_comb._data import History, Pandas, Panel, index_at
from sktime_comb._numeric import Array


def y_from(panel: Panel, starts: list[int]) -> Pandas:
    """The values of each series from its start on."""
    parts = list(zip(panel, starts, strict=True))
    index = index_at(panel, [np.arange(start + 1 - len(series), 1) for series, start in parts])
    values = np.concatenate([series.y[start:] for series, start in parts])
    y = pd.Series(values, index=index, name=panel[0].labels.variable)
    return y.to_frame() if panel[0].key else y


def X_from(
    panel: Panel, starts: list[int], ahead: int = 0, padding: int = 0
) -> pd.DataFrame | None:
    """The rows of X from each start to `ahead` steps past the end, as far as they exist.

    The last is repeated for `padding` more steps, whose forecasts are not used.
    """
    if any(series.X is None for series in panel):
        return None
    frames = [
        _rows(series, start, len(series) + ahead - 1, padding)
        for series, start in zip(panel, starts, strict=True)
    ]
    if not sum(map(len, frames)):
        return None
    steps = [X.index.to_numpy() + 1 - len(s) for X, s in zip(frames, panel, strict=True)]
    return pd.concat(frames).set_axis(index_at(panel, steps))


def _rows(series: History, first: int, last: int, padding: int) -> pd.DataFrame:
    assert series.X is not None
    rows = series.X.loc[first:last]
    if not padding or last not in rows.index:
        return rows
    repeated = rows.loc[[last] * padding].set_axis(last + 1 + np.arange(padding))
    return pd.concat([rows, repeated])


def lacks_future_X(panel: Panel, horizon: int) -> bool:
    """Whether there is an X that does not cover every step up to `horizon`."""
    return any(
        s.X is not None and len(s.X.loc[len(s) : len(s) + horizon - 1]) < horizon for s in panel
    )


def values_of(result: Pandas, panel: Panel, steps: Array) -> Array:
    """A member's answer for `steps`, in the shape (series, steps, columns)."""
    if panel[0].key:
        expected = index_at(panel, [steps] * len(panel))
        if not expected.isin(result.index).all():
            raise ValueError("It did not forecast each series from that series' own end.")
        result = result.reindex(expected)
    return result.to_numpy(dtype=float).reshape(len(panel), len(steps), -1)
