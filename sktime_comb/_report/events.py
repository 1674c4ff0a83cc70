"""The events of a panel as a table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktime_comb._data import Panel
from sktime_comb._data.writing import label_columns
from sktime_comb._events.event import Event

_COLUMNS = ["kind", "start", "end", "size"]


def event_table(panel: Panel, by_series: Sequence[Sequence[Event]]) -> pd.DataFrame:
    """A row for each event, from its first time stamp to its last."""
    pairs = list(zip(panel, by_series, strict=True))
    starts = [series.ticks[[event.start for event in own]] for series, own in pairs]
    ends = [series.ticks[[event.stop - 1 for event in own]] for series, own in pairs]
    events = [event for own in by_series for event in own]
    table = label_columns(panel, starts, "start", _COLUMNS)
    table.insert(table.shape[1] - 1, "kind", pd.Series([e.kind for e in events], dtype=str))
    table["end"] = label_columns(panel, ends, "end", _COLUMNS)["end"]
    return table.assign(size=np.array([event.size for event in events], dtype=float))


def events_line(by_series: Sequence[Sequence[Event]]) -> str:
    """For `summary`."""
    counts = Counter(event.kind for own in by_series for event in own)
    if not counts:
        return "Events: none found"
    kinds = [
        f"{n} {kind}{'' if n == 1 else 'es' if kind.endswith('ch') else 's'}"
        for kind, n in counts.most_common()
    ]
    where = f" in {sum(map(bool, by_series))} series" if len(by_series) > 1 else ""
    return f"Events: {', '.join(kinds)}{where}; see events_"
