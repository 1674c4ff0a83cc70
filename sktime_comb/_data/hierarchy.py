"""Which series of a panel are the totals of others."""

from collections import defaultdict
from collections.abc import Hashable

from sktime_comb._data.history import Panel

#: sktime's label for all the values of an index level together.
TOTAL = "__total"

Key = tuple[Hashable, ...]


def keys_of(panel: Panel) -> list[Key]:
    """The key of each series."""
    return [series.key for series in panel]


def parts_of_totals(keys: list[Key]) -> dict[int, list[int]]:
    """For the position of each total, those of the series at the bottom that it is the sum of."""
    positions = {key: i for i, key in enumerate(keys)}
    patterns = {tuple(label == TOTAL for label in key) for key in keys if TOTAL in key}
    covered: dict[int, list[int]] = defaultdict(list)
    for pattern in patterns:
        for key, i in positions.items():
            summed = zip(key, pattern, strict=True)
            total = tuple(TOTAL if is_summed else label for label, is_summed in summed)
            if total != key and total in positions:
                covered[positions[total]].append(i)
    return {
        total: sorted({i for i in covered[total] if i not in covered}) for total in sorted(covered)
    }


def live_parts_of_totals(panel: Panel) -> dict[int, list[int]]:
    """The same, for the future: only the parts that end when their total does, if any do."""
    live = {
        total: [i for i in parts if panel[i].ticks[-1] == panel[total].ticks[-1]]
        for total, parts in parts_of_totals(keys_of(panel)).items()
    }
    return {total: parts for total, parts in live.items() if parts}


def missing_totals(keys: list[Key]) -> list[Key]:
    """The keys that sktime's Aggregator would add, unless there are totals already."""
    if parts_of_totals(keys):
        return []
    branches: dict[Key, set[Hashable]] = defaultdict(set)
    for key in keys:
        for depth, label in enumerate(key):
            branches[key[:depth]].add(label)
    # A node with a single branch would only repeat it.
    nodes = [node for node, labels in branches.items() if len(labels) > 1]
    return sorted((node + (TOTAL,) * (len(keys[0]) - len(node)) for node in nodes), key=str)
