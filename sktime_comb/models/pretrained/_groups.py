"""Which series a network reads together, so that each forecast may learn from the others."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.history import key_order

#: The library's authors advise about so many. With more, the network is beyond its training.
_LARGEST_GROUP = 100


def _kind_of(series: History) -> Hashable:
    """The network cannot tell whose regressors are whose, so a group must have the same ones."""
    if series.X is None:
        return series.clock
    past = series.X.values[: len(series), series.X.schema.having("known", "past only")]
    varying = past[:, np.fmax.reduce(past) > np.fmin.reduce(past)]
    return (series.clock, varying.tobytes()) if varying.size else series.clock


def groups_of(panel: Panel) -> list[int]:
    """For each series, the position of the first in its group. Neighbours by key go together."""
    kinds = defaultdict(list)
    for i in key_order(panel):
        kinds[_kind_of(panel[i])].append(i)
    groups = np.empty(len(panel), dtype=int)
    for kind in kinds.values():
        for group in np.array_split(kind, -(-len(kind) // _LARGEST_GROUP)):
            groups[group] = group[0]
    return groups.tolist()
