"""Plots that compare methods by their losses."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sktime_comb._arguments import check_option
from sktime_comb.plotting._legend import label_of, legend
from sktime_comb.plotting._style import GREY, Axes, as_text, axes, styles
from sktime_comb.plotting._time_axis import label_time_axis, times
from sktime_comb.stats import pinball_table
from sktime_comb.stats._moments import by_origin
from sktime_comb.stats._tables import losses_of


def plot_cumulative_loss(
    results: Any,
    benchmark: Hashable,
    *,
    power: float | None = None,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each method's running total of loss less a benchmark's. It falls where the method gains.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`sktime_comb.stats.diebold_mariano_test`.
    benchmark : column name
        The method to compare with.
    power : float, optional
        If given, `results` holds errors, and the loss is abs(error) ** power.
    metric : str, optional
        As for :func:`sktime_comb.stats.loss_table`.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    losses = by_origin(losses_of(results, metric, power))[0]
    check_option("benchmark", benchmark, list(losses.columns))
    gaps, ax = losses.drop(columns=[benchmark]).sub(losses[benchmark], axis=0).cumsum(), axes(ax)
    x = times(gaps.index) if gaps.index.nlevels == 1 else np.arange(len(gaps))
    for name, style in styles(gaps).items():
        ax.plot(x, gaps[name], linewidth=1.4, label=label_of(name), **style)
    ax.axhline(0, color=GREY, linewidth=0.8)
    as_text(ax.set_ylabel(f"cumulative loss less that of {benchmark}"))
    label_time_axis(ax, str(gaps.index.name or "row"))
    legend(ax)
    return ax


def plot_pinball(forecasts: Any, benchmark: Hashable = None, *, ax: Axes | None = None) -> Axes:
    """Plot each method's pinball loss by level, to show where in the distribution it gains.

    Parameters
    ----------
    forecasts : DataFrame, or dict of DataFrame by method
        As for :func:`sktime_comb.stats.pinball_table`.
    benchmark : name of a method, optional
        Divide the losses by this one's.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    losses, label = pinball_table(forecasts), "pinball loss"
    if benchmark is not None:
        check_option("benchmark", benchmark, list(losses.index))
        losses, label = losses / losses.loc[benchmark], f"{label} over that of {benchmark}"
    ax = axes(ax)
    for name, style in styles(losses.index).items():
        ax.plot(losses.columns, losses.loc[name], marker=".", label=label_of(name), **style)
    ax.set(xlabel="level", ylabel=label, xlim=(0, 1))
    as_text(ax.yaxis.label)
    legend(ax)
    return ax
