"""Marks for the events in a plotted history."""

from typing import Any

import pandas as pd

from sktime_comb._events.event import LEVEL_SHIFT, OUTLIER
from sktime_comb.plotting._style import Axes
from sktime_comb.plotting._time_axis import times

#: No member has this colour.
_COLOUR = "#B2182B"


def draw_events(ax: Axes, events: pd.DataFrame, y: pd.Series) -> None:
    """A cross on an outlier, a line at a level shift, and a band over any other event in y."""
    labelled = set()
    # Periods and dates compare only once both are dates, and y may have either.
    x, starts, ends = times(y.index), *(times(pd.Index(events[end])) for end in ("start", "end"))
    for kind, start, end in zip(events["kind"], starts, ends, strict=True):
        is_inside = (x >= start) & (x <= end)
        if not is_inside.any():
            continue
        label = kind if kind in (OUTLIER, LEVEL_SHIFT) else "left out"
        style: dict[str, Any] = {"color": _COLOUR, "label": None if label in labelled else label}
        labelled.add(label)
        first, last = x[is_inside].min(), x[is_inside].max()
        if kind == OUTLIER:
            ax.plot(x[is_inside], y.to_numpy()[is_inside], "x", **style)
        elif kind == LEVEL_SHIFT:
            ax.axvline(first, linestyle=":", linewidth=1.1, **style)
        else:
            # The outline shows a band of a single point.
            ax.axvspan(first, last, alpha=0.12, linewidth=2, zorder=-10, **style)
