"""Plots of a fitted combiner."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_comb.plotting._style import GREY, Axes, axes, legend, one_series, styles, times


def plot_forecast(
    combiner: Any,
    y: pd.Series | pd.DataFrame | None = None,
    fh: Any = None,
    X: pd.DataFrame | None = None,
    *,
    coverage: float | None = 0.8,
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the members, their combination and its interval.

    Parameters
    ----------
    combiner : fitted combiner
        What to plot.
    y : Series or DataFrame, optional
        Actual values to draw too, past or held out.
    fh, X : optional
        As for ``predict``.
    coverage : float or None, default=0.8
        Of the interval. None draws none.
    series : key, optional
        Which series of a panel.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    members = one_series(combiner.predict_members(fh, X), series).dropna(axis=1, how="all")
    combined = one_series(combiner.predict(fh, X), series)
    ax, x = axes(ax), times(members.index)
    marker = "o" if len(x) == 1 else None
    if y is not None:
        y = one_series(y, series)
        ax.plot(times(y.index), np.ravel(y), color=GREY, marker=".", markersize=4, label="actual")
        ax.set_ylabel(str(y.name or "") if y.ndim == 1 else str(y.columns[0]))
    for name, style in styles(members).items():
        ax.plot(x, members[name], linewidth=1.1, marker=marker, label=name, **style)
    ax.plot(x, np.ravel(combined), color="black", linewidth=2, marker=marker, label="combination")
    if coverage is not None:
        low, high = one_series(combiner.predict_interval(fh, X, coverage), series).to_numpy().T
        label = f"{coverage:.0%} interval"
        ax.fill_between(
            x, low, high, color="black", alpha=0.12, linewidth=4 * (len(x) == 1), label=label
        )
    ax.set_xlabel("time")
    legend(ax)
    return ax


def plot_weights(combiner: Any, *, series: Hashable = None, ax: Axes | None = None) -> Axes:
    """Plot the weights: as bars, or as lines over the steps if they differ by horizon.

    Parameters
    ----------
    combiner : fitted combiner
        Its rule must have fixed weights.
    series : key, optional
        Which series of a panel. None plots the mean over the series.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    weights = combiner.weights_
    if weights is None:
        raise ValueError(
            "This combiner's weights vary by row. Use plot_forecast to see its members."
        )
    label = "weight"
    if weights.ndim == 2 and weights.index.names != ["step"]:
        if series is not None:
            weights = weights.loc[series]
        else:
            by_step = "step" in weights.index.names
            weights, label = (
                weights.groupby("step").mean() if by_step else weights.mean(),
                "mean weight",
            )
    if weights.ndim == 2:
        ax = axes(ax)
        for name, style in styles(weights).items():
            ax.plot(weights.index, weights[name], marker="o", markersize=4, label=name, **style)
        ax.set(xlabel="steps ahead", ylabel=label)
        ax.locator_params(axis="x", integer=True)
        legend(ax)
        return ax
    if len(weights) > 20:
        weights = weights[weights != 0]
    ax, colours = axes(ax, 1.2 + 0.35 * len(weights)), styles(weights.index)
    bars = ax.barh(weights.index, weights, color=[style["color"] for style in colours.values()])
    ax.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.margins(x=0.12)
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(label)
    return ax


def plot_weight_paths(
    fitted: Any, *, coverage: float = 0.9, index: pd.Index | None = None, ax: Axes | None = None
) -> Axes:
    """Plot how the weights of a sequential rule moved.

    Time-varying weights are smoothed and have bands. Online weights are those that were applied.

    Parameters
    ----------
    fitted : fitted combiner or rule
        Time-varying or online. For a panel or weights by horizon, pass an entry of ``rule_``.
    coverage : float, default=0.9
        Of the bands.
    index : Index, optional
        Labels of the rows. None takes a combiner's origins, or else row numbers.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    rule = fitted
    while hasattr(rule, "rule_"):
        rule = rule.rule_
    if not hasattr(rule, "weights_path_"):
        raise ValueError(
            "fitted must be a fitted TimeVarying or Online rule or combiner. For a panel or "
            "weights by horizon, pass one entry of the combiner's rule_."
        )
    paths = getattr(rule, "smoothed_weights_", rule.weights_path_)
    errors = getattr(rule, "smoothed_weights_se_", None)
    names = list(getattr(rule, "feature_names_in_", range(paths.shape[1])))
    label = "time"
    if index is None and hasattr(fitted, "backtest"):
        rows = fitted.backtest().dropna(subset=["actual", *names])
        index, label = pd.Index(rows.loc[rows["step"] == 1, "origin"]), "forecast origin"
    if index is None:
        index, label = pd.RangeIndex(len(paths)), "row"
    ax, x = axes(ax), times(index)
    for j, (name, style) in enumerate(styles(names).items()):
        ax.plot(x, paths[:, j], label=str(name), **style)
        if errors is not None:
            half = ndtri(0.5 + coverage / 2) * errors[:, j]
            ax.fill_between(
                x,
                paths[:, j] - half,
                paths[:, j] + half,
                color=style["color"],
                alpha=0.15,
                linewidth=0,
            )
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(
        xlabel=label, ylabel="weight" + ("" if errors is None else f", with {coverage:.0%} band")
    )
    legend(ax)
    return ax
