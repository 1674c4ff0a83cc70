"""The attributes of each series, as a few numbers that a pooled model can read."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._numeric import Array
from sktime_comb._peers.attributes import Attribute, attributes_in, values_of
from sktime_comb._saving import saved

#: Only the largest groups get a flag, so that thousands of categories cost no more than these.
_MOST_FLAGS = 24


@saved("pooled attributes")
@dataclass(frozen=True, eq=False)
class Attributes:
    """A quantity is one column, and any other attribute a flag for each of its larger groups."""

    #: For each quantity: its distinct values in training, increasing.
    quantities: dict[Attribute, Array]
    #: The attribute and the value of each group that has a flag.
    flags: list[tuple[Attribute, Hashable]]
    #: A row for each series.
    rows: Array

    @classmethod
    def of(cls, panel: Panel) -> "Attributes | None":
        """None if no attribute tells series apart, other than as a name does."""
        quantities = {}
        sizes: Counter[tuple[Attribute, Hashable]] = Counter()
        for attribute, is_quantity in attributes_in(panel).items():
            values = [value for value in values_of(panel, attribute) if value is not None]
            if not is_quantity:
                sizes.update((attribute, value) for value in values)
            elif len(set(values)) > 1:
                quantities[attribute] = np.unique(np.array(values, dtype=float))
        groups = [group for group, size in sizes.items() if 1 < size < len(panel)]
        flags = sorted(groups, key=lambda group: (-sizes[group], str(group)))[:_MOST_FLAGS]
        no_rows = np.empty((0, len(quantities) + len(flags)))
        return cls(quantities, flags, no_rows).add_series(panel) if no_rows.shape[1] else None

    def add_series(self, new: Panel) -> "Attributes":
        """The same columns for more series."""
        values = {one: values_of(new, one) for one in {*self.quantities, *dict(self.flags)}}
        # A quantity is read by its rank, so that its unit and its outliers do not matter.
        ranks = [
            np.interp(np.array(values[one], dtype=float), seen, np.linspace(-1, 1, len(seen)))
            for one, seen in self.quantities.items()
        ]
        flags = [[value == group for value in values[one]] for one, group in self.flags]
        rows = np.nan_to_num(np.column_stack([*ranks, *flags]))
        return replace(self, rows=np.vstack([self.rows, rows]))
