"""Plots of threshold and smooth transition models."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from sktime_comb.plotting._inputs import one_series
from sktime_comb.plotting._legend import legend
from sktime_comb.plotting._style import GREY, PALETTE, Axes, as_text, axes
from sktime_comb.plotting._time_axis import label_time_axis, times


def _regimes(model: Any, series: Hashable) -> tuple[pd.DataFrame, bool]:
    """The model's table of regimes, and whether they are discrete."""
    if not hasattr(model, "regimes"):
        raise TypeError(f"model must be a fitted SETAR, STAR or ExpAR forecaster; got {model!r}.")
    table = one_series(model.regimes(), series)
    return table, table["regime"].dtype.kind == "i"


def plot_regimes(model: Any, *, series: Hashable = None, ax: Axes | None = None) -> Axes:
    """Plot the series, with each point marked by its regime.

    Parameters
    ----------
    model : fitted SETAR, STAR or ExpAR forecaster
        What to plot.
    series : key, optional
        Which series of a panel.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    table, is_discrete = _regimes(model, series)
    ax = axes(ax)
    ax.plot(times(table.index), table["y"], color=GREY, linewidth=0.8, zorder=1)
    if is_discrete:
        names = ["low", "middle", "high"] if table["regime"].max() == 2 else ["low", "high"]
        for i, rows in table.groupby("regime"):
            label = f"{names[i]} regime"
            ax.scatter(times(rows.index), rows["y"], 20, PALETTE[i], marker="os^"[i], label=label)
        legend(ax)
    else:
        points = ax.scatter(
            times(table.index), table["y"], 20, table["regime"], cmap="cividis", vmin=0, vmax=1
        )
        ax.figure.colorbar(points, ax=ax, label="transition function")
    label_time_axis(ax, "time")
    ax.set_ylabel("y")
    return ax


def plot_transition(model: Any, *, series: Hashable = None, ax: Axes | None = None) -> Axes:
    """Plot the transition function, or the regime, against the transition variable.

    Parameters
    ----------
    model : fitted SETAR, STAR or ExpAR forecaster
        What to plot.
    series : key, optional
        Which series of a panel.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    table, is_discrete = _regimes(model, series)
    table, ax = table.sort_values("transition_variable"), axes(ax)
    ax.plot(
        table["transition_variable"],
        table["regime"],
        color=PALETTE[0],
        marker="o",
        markersize=3,
        drawstyle="steps-pre" if is_discrete else "default",
    )
    delay = model.delay_[series] if isinstance(model.delay_, dict) else model.delay_
    as_text(ax.set_xlabel(str(model.transition_variable) if delay is None else f"y[t-{delay}]"))
    if is_discrete:
        ax.set(ylabel="regime", yticks=range(table["regime"].max() + 1))
    else:
        ax.set(ylabel="transition function", ylim=(-0.05, 1.05))
    return ax
