"""The plot of a forecast's parts."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb.plotting._inputs import checked_combiner, one_series
from sktime_comb.plotting._legend import label_of, legend
from sktime_comb.plotting._style import GREY, Axes, axes, styles
from sktime_comb.plotting._time_axis import label_time_axis, times

_MOST_PARTS = 7
#: A part below this share of the largest could not be seen.
_VISIBLE = 0.01


def _largest(parts: pd.DataFrame) -> pd.DataFrame:
    """The parts that can be seen, and any others as one, if they can be seen together."""
    sizes = parts.abs().max()
    least = _VISIBLE * sizes.max()
    shown = parts.columns.isin(sizes[sizes > least].nlargest(_MOST_PARTS).index)
    rest = parts.loc[:, ~shown].sum(axis=1).rename("all others")
    return pd.concat([parts.loc[:, shown], *[rest] * bool(rest.abs().max() > least)], axis=1)


def plot_components(
    combiner: Any,
    fh: Any = None,
    X: pd.DataFrame | None = None,
    *,
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot why a forecast is what it is: its level, and as bars what raises and what lowers it.

    Parameters
    ----------
    combiner : fitted combiner
        Or a tuned search that chose one.
    fh, X : optional
        As for ``predict_components``. For a panel, X covers every series.
    series : key, optional
        Which series of a panel.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    parts = one_series(checked_combiner(combiner).predict_components(fh, X), series)
    ax, x, level = axes(ax), times(parts.index), parts["level"].to_numpy()
    ax.plot(x, parts.sum(axis=1), "o-", color="black", linewidth=1, markersize=4, label="forecast")
    ax.plot(x, level, "_--" if len(x) == 1 else "--", color=GREY, linewidth=1.5, label="level")
    width = 0.8 * np.diff(np.ravel(ax.convert_xunits(x))).min() if len(x) > 1 else 0.8
    shown, above, below = _largest(parts.drop(columns="level")), level, level
    for name, style in styles(shown).items():
        part = shown[name].to_numpy()
        bottom = np.where(part > 0, above, below)
        bars = ax.bar(x, part, width, bottom, color=style["color"], label=label_of(name), zorder=1)
        for bar in bars:
            # Bars would pin the axis to their feet, which here are not at zero.
            bar.sticky_edges.y.clear()
        above, below = above + part.clip(0), below + part.clip(max=0)
    ax.autoscale_view()
    label_time_axis(ax, "time")
    legend(ax)
    return ax
