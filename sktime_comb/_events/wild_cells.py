"""Cells of past X that lie far beyond all others, while y stayed as it was."""

from dataclasses import replace

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.encoding import LEEWAY
from sktime_comb._events.levels import LOCAL_PEAK, NEARBY_POINTS, Levels, running_median, spread
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, median
from sktime_comb._seasons.info import info_of
from sktime_comb.exceptions import ExtrapolationWarning

#: With fewer other values off its median, a column's range says too little.
_FEWEST_OTHERS = 5


def _is_wild(x: Array) -> Array:
    """Whether each value is one of the few furthest out, and far beyond the range of the others."""
    known = x[~np.isnan(x)]
    is_wild, most = np.zeros(len(x), dtype=bool), 2 + len(known) // 100
    if len(known) < most + _FEWEST_OTHERS:
        return is_wild
    middle = median(known)
    distances = np.abs(known - middle)
    others = np.argsort(distances)[:-most]
    if np.count_nonzero(distances[others]) < _FEWEST_OTHERS:
        return is_wild
    return np.abs(x - middle) > (1 + LEEWAY) * np.ptp(known[others])


def _is_odd(series: History) -> Array:
    """Whether each value lies far from its level, as after a large campaign."""
    is_odd = np.zeros(len(series), dtype=bool)
    if levels := Levels.of(series.y, info_of(series)):
        heights = levels.z - running_median(levels.z, NEARBY_POINTS)
        is_odd[levels.t] = np.abs(heights) > LOCAL_PEAK * spread(heights)
    return is_odd


def without_wild_cells(series: History) -> History:
    """With holes in their place, and a warning that names their column."""
    if (X := series.X) is None:
        return series
    is_wild, n = np.zeros(X.values.shape, dtype=bool), len(series)
    for j, column in enumerate(X.schema.columns):
        if column.categories is None and (cells := _is_wild(X.values[:n, j])).any():
            is_wild[:n, j] = cells & ~_is_odd(series)
        if is_wild[:, j].any():
            report(
                ExtrapolationWarning,
                f"Column {column.name!r} of X has a past value far beyond all its others, which "
                "was treated as unknown. Correct it, or use repair=False if it is true.",
            )
    if not is_wild.any():
        return series
    return replace(series, X=replace(X, values=np.where(is_wild, np.nan, X.values)))
