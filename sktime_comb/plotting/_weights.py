"""Plots of a combiner's weights."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_comb._numeric import Array
from sktime_comb.plotting._inputs import backtest_of_series, check_series, winner_of_search
from sktime_comb.plotting._legend import label_of, legend
from sktime_comb.plotting._style import GREY, Axes, as_text, axes, styles
from sktime_comb.plotting._time_axis import label_time_axis, times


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
    weights = winner_of_search(combiner).weights_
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
            weights = weights.groupby("step").mean() if by_step else weights.mean()
            label = "mean weight"
    if weights.ndim == 2:
        ax = axes(ax)
        for name, style in styles(weights).items():
            ax.plot(
                weights.index,
                weights[name],
                marker="o",
                markersize=4,
                label=label_of(name),
                **style,
            )
        ax.set(xlabel="steps ahead", ylabel=label)
        ax.locator_params(axis="x", integer=True)
        legend(ax)
        return ax
    if len(weights) > 20:
        weights = weights[weights != 0]
    ax, colours = axes(ax, 1.2 + 0.35 * len(weights)), styles(weights.index)
    bars = ax.barh(weights.index, weights, color=[style["color"] for style in colours.values()])
    as_text(*ax.get_yticklabels())
    ax.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.margins(x=0.12)
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(label)
    return ax


def _rule_for(combiner: Any, series: Hashable, step: int) -> Any:
    """The entry of ``rule_`` for one series and step."""
    rule = combiner.rule_
    first_entry = next(iter(rule.values())) if isinstance(rule, dict) else None
    is_by_series = isinstance(first_entry if combiner.by_horizon else rule, dict)
    if is_by_series:
        check_series(series, pd.Index(list(rule)))
        rule = rule[series]
    if not combiner.by_horizon:
        return rule
    if step not in rule:
        raise ValueError(f"The weights reach {max(rule)} steps ahead: pass a step from 1 to that.")
    return rule[step]


def _origins_learned_from(rows: pd.DataFrame, rule: Any, step: int) -> pd.Index:
    """The origins of the backtest's rows that a rule could use: one for each row of its path."""
    is_present = rows[list(rule.feature_names_in_)].notna()
    is_usable = is_present.any(axis=1) if rule.accepts_absent_members else is_present.all(axis=1)
    return rows.index[is_usable & rows["actual"].notna() & (rows["step"] == step)]


def _draw_constant(ax: Axes, x: pd.Index, path: Array, half_width: Array) -> None:
    """Draw the intercept on a scale of its own, which shares its zero with the weights'."""
    unit = float(np.max(np.abs(path) + half_width) / np.abs(ax.get_ylim()).max()) or 1.0
    ax.plot(x, path / unit, "--", color="black", label="constant (right axis)")
    # A filled band would cover those of the weights.
    for edge in (path - half_width, path + half_width):
        ax.plot(x, edge / unit, ":", color="black", linewidth=0.8)
    to_y, from_y = (lambda v: np.multiply(v, unit)), (lambda v: np.divide(v, unit))
    scale = ax.secondary_yaxis("right", functions=(to_y, from_y))
    scale.set_ylabel("constant, in units of y")


def plot_weight_paths(
    fitted: Any,
    *,
    coverage: float = 0.9,
    index: pd.Index | None = None,
    series: Hashable = None,
    step: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """Plot how the weights of a sequential rule moved.

    Time-varying weights are smoothed and have bands, as has their constant. Online weights are
    those that were applied.

    Parameters
    ----------
    fitted : fitted combiner or rule
        Time-varying or online.
    coverage : float, default=0.9
        Of the bands.
    index : Index, optional
        Labels of the rows. None takes a combiner's origins. A rule keeps no dates, and so gets
        row numbers.
    series : key, optional
        Which series of a panel.
    step : int, default=1
        Which step ahead, if the weights differ by horizon.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    fitted = winner_of_search(fitted)
    is_combiner = hasattr(fitted, "backtest")
    outer_rule = rule = _rule_for(fitted, series, step) if is_combiner else fitted
    # With keep_best, the sequential rule lies within the rule that selects the members.
    while hasattr(rule, "rule_"):
        rule = rule.rule_
    if not hasattr(rule, "weights_path_"):
        raise ValueError(
            "fitted must be a fitted TimeVarying or Online rule or combiner, on a series long "
            "enough to backtest. Use plot_weights for fixed weights."
        )
    paths = getattr(rule, "smoothed_weights_", rule.weights_path_)
    errors = getattr(rule, "smoothed_weights_se_", None)
    names = list(getattr(rule, "feature_names_in_", range(paths.shape[1])))
    label = "time"
    if index is None and is_combiner:
        rows = backtest_of_series(fitted.backtest(), series)
        index, label = _origins_learned_from(rows, outer_rule, rule.step), "forecast origin"
    if index is None:
        index, label = pd.RangeIndex(len(paths)), "row"
    ax, x, z = axes(ax), times(index), ndtri(0.5 + coverage / 2)
    for j, (name, style) in enumerate(styles(names).items()):
        ax.plot(x, paths[:, j], label=label_of(name), **style)
        if errors is not None:
            low, high = paths[:, j] - z * errors[:, j], paths[:, j] + z * errors[:, j]
            ax.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    if getattr(rule, "fit_intercept", False):
        _draw_constant(ax, x, rule.smoothed_intercept_, z * rule.smoothed_intercept_se_)
    ax.axhline(0, color=GREY, linewidth=0.8)
    label_time_axis(ax, label)
    ax.set_ylabel("weight" + ("" if errors is None else f", with {coverage:.0%} band"))
    legend(ax)
    return ax
