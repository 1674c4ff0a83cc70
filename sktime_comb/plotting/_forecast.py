"""The plot of a forecast."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._data import read_panel
from sktime_comb._data.tidying import tidy_y
from sktime_comb._data.writing import index_of
from sktime_comb.plotting._events import draw_events
from sktime_comb.plotting._inputs import (
    events_of_series,
    one_series,
    sorted_coverages,
    winner_of_search,
)
from sktime_comb.plotting._legend import label_of, legend
from sktime_comb.plotting._style import GREY, Axes, as_text, axes, styles
from sktime_comb.plotting._time_axis import label_time_axis, times

#: On a longer series, a dot at every value would blur the line.
_MOST_DOTS = 100


def _one_variable(table: pd.Series | pd.DataFrame, name: str) -> pd.Series:
    if isinstance(table, pd.Series):
        return table
    if table.shape[1] != 1:
        raise ValueError(
            f"{name} has the columns {list(table.columns)}, but the plot shows one variable. "
            "Fit and plot one column at a time."
        )
    return table.iloc[:, 0]


def _with_holes(y: pd.Series) -> pd.Series:
    """y with NaN at each absent time stamp, so that its line breaks there."""
    try:
        panel = read_panel(tidy_y(y), None)
    except (TypeError, ValueError):
        # Stamps that lie on no regular grid have no holes, and can still be drawn.
        return y
    return pd.Series(panel[0].y, index_of(panel, [panel[0].ticks]), name=y.name)


def _draw_actual(ax: Axes, y: pd.Series) -> None:
    y = _with_holes(y)
    # A value between two holes has no line, so only a dot can show it.
    has_dot = (y.shift(1).isna() & y.shift(-1).isna()) | (len(y) <= _MOST_DOTS)
    ax.plot(
        times(y.index),
        y.to_numpy(),
        color=GREY,
        linewidth=1.1,
        marker=".",
        markersize=4,
        markevery=has_dot.tolist(),
        label="actual",
    )
    as_text(ax.set_ylabel("" if y.name is None else str(y.name)))


def _draw_fan(ax: Axes, intervals: pd.DataFrame, coverages: list[float]) -> None:
    """A band for each coverage, narrowest first. Each has a lower and an upper column."""
    x = times(intervals.index)
    greys = np.linspace(0.72, 0.89, len(coverages)) if len(coverages) > 1 else [0.88]
    for i, (coverage, grey) in enumerate(zip(coverages, greys, strict=True)):
        ax.fill_between(
            x,
            intervals.iloc[:, 2 * i],
            intervals.iloc[:, 2 * i + 1],
            # Opaque bands, the wider behind the narrower, look as they do in the legend.
            color=str(grey),
            zorder=-i,
            # A single step has no area, so its outline must show the band.
            linewidth=6 if len(x) == 1 else 0,
            label=f"{100 * coverage:g}% interval",
        )


def plot_forecast(
    combiner: Any,
    y: pd.Series | pd.DataFrame | None = None,
    fh: Any = None,
    X: pd.DataFrame | None = None,
    *,
    coverage: float | Sequence[float] | None = 0.8,
    members: bool = True,
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a forecast with its intervals and, for a combiner, its members.

    Parameters
    ----------
    combiner : fitted forecaster
        A combiner, a single model, a pipeline or a tuned search.
    y : Series or DataFrame, optional
        Actual values to draw too, past or held out. NaN and absent time stamps show as gaps.
        A combiner's ``events_`` are marked where they fall among these values.
    fh, X : optional
        As for ``predict``. For a panel, X covers every series.
    coverage : float, list of float or None, default=0.8
        Of the interval; a list gives a fan. With None, or a forecaster that has no intervals,
        none is drawn.
    members : bool, default=True
        Draw the members of a combiner, or of the combiner that a search chose. Those within a
        pipeline are never drawn, because they forecast transformed data.
    series : key, optional
        Which series of a panel.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    coverages = [] if coverage is None else sorted_coverages(coverage)
    forecaster = winner_of_search(combiner)
    is_combiner = hasattr(forecaster, "predict_members")
    forecast = _one_variable(one_series(combiner.predict(fh, X), series), "The forecast")
    actual = None if y is None else _one_variable(one_series(y, series), "y")

    ax, x = axes(ax), times(forecast.index)
    marker = "o" if len(x) == 1 else None
    if actual is not None:
        _draw_actual(ax, actual)
    label = "combination" if is_combiner else "forecast"
    ax.plot(
        x, forecast.to_numpy(), color="black", linewidth=2, marker=marker, zorder=3, label=label
    )
    if coverages and forecaster.get_tag("capability:pred_int"):
        intervals = forecaster.predict_interval(fh, X, coverages)
        _draw_fan(ax, one_series(intervals, series), coverages)
    if actual is not None and is_combiner:
        draw_events(ax, events_of_series(forecaster.events_, series), actual)
    # The members come last, because a legend that is short of room drops its last entries.
    if members and is_combiner:
        table = one_series(forecaster.predict_members(fh, X), series).dropna(axis=1, how="all")
        for name, style in styles(table).items():
            ax.plot(x, table[name], linewidth=1.1, marker=marker, label=label_of(name), **style)
    label_time_axis(ax, "time")
    legend(ax)
    return ax
