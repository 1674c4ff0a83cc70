"""Plots of how methods rank. `results` is anything that stats.loss_table reads."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_comb.plotting._style import GREY, Axes, as_text, axes, styles
from sktime_comb.stats import nemenyi_test, rank_table

_MOST_LABELLED_ROWS = 25


def _best_first(results: Any, metric: str | None) -> pd.DataFrame:
    ranks = rank_table(results, metric)
    return ranks[ranks.mean().sort_values(kind="stable").index]


def _method_axes(ax: Axes | None, names: pd.Index) -> Axes:
    ax = axes(ax, 1.4 + 0.3 * len(names))
    ax.set_yticks(range(len(names)), list(map(str, names)))
    as_text(*ax.get_yticklabels())
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def plot_rank_heatmap(results: Any, metric: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the rank of each method on each series or fold.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`sktime_comb.stats.loss_table`.
    metric : str, optional
        Which metric, if there are several.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    ranks = _best_first(results, metric)
    n, k = ranks.shape
    ax = _method_axes(ax, ranks.columns)
    image = ax.imshow(
        ranks.T, cmap="cividis_r", vmin=1, vmax=k, aspect="auto", interpolation="nearest"
    )
    ticks = range(1, k + 1, max(k // 8, 1))
    ax.figure.colorbar(image, ax=ax, label="rank (1 is best)", ticks=list(ticks)).ax.invert_yaxis()
    if n > _MOST_LABELLED_ROWS:
        ax.set_xlabel("series or fold")
        return ax
    labels = [
        ", ".join(map(str, row)) if isinstance(row, tuple) else str(row) for row in ranks.index
    ]
    ax.set_xticks(range(n), labels, rotation=30, ha="right")
    as_text(*ax.get_xticklabels())
    for (i, j), rank in np.ndenumerate(ranks.to_numpy()):
        colour = "white" if rank > 0.45 * (k + 1) else "black"
        ax.text(i, j, f"{rank:g}", ha="center", va="center", color=colour, fontsize="small")
    return ax


def plot_rank_boxplot(results: Any, metric: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the spread of each method's ranks.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`sktime_comb.stats.loss_table`.
    metric : str, optional
        Which metric, if there are several.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    ranks = _best_first(results, metric)
    ax = _method_axes(ax, ranks.columns)
    parts = ax.boxplot(
        ranks.to_numpy(),
        positions=range(ranks.shape[1]),
        orientation="horizontal",
        widths=0.6,
        patch_artist=True,
        manage_ticks=False,
        medianprops={"color": "black", "linewidth": 2},
    )
    for box, style in zip(parts["boxes"], styles(ranks).values(), strict=True):
        box.set(facecolor=style["color"], alpha=0.75)
    ax.set_xlabel("rank (1 is best)")
    ax.locator_params(axis="x", integer=True)
    return ax


def plot_mean_ranks(
    results: Any, metric: str | None = None, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Plot mean ranks with intervals that overlap unless Nemenyi's test parts the methods.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`sktime_comb.stats.loss_table`.
    metric : str, optional
        Which metric, if there are several.
    alpha : float, default=0.05
        Level of the test.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    test = nemenyi_test(results, metric, alpha)
    means, half = test.mean_ranks, test.critical_difference / 2
    ax = _method_axes(ax, means.index)
    ax.axvspan(means.iloc[0] - half, means.iloc[0] + half, color=GREY, alpha=0.15, linewidth=0)
    for row, (name, style) in enumerate(styles(means.index).items()):
        ax.errorbar(means.loc[name], row, xerr=half, fmt="o", capsize=3, color=style["color"])
    ax.set_xlabel(f"mean rank with {1 - alpha:.0%} interval; the best one's is shaded")
    return ax


def plot_critical_difference(
    results: Any, metric: str | None = None, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Plot Demšar's diagram: bars join methods that Nemenyi's test cannot part.

    Parameters
    ----------
    results : DataFrame, array or dict
        As for :func:`sktime_comb.stats.loss_table`.
    metric : str, optional
        Which metric, if there are several.
    alpha : float, default=0.05
        Level of the test.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    # sktime's own diagram makes its figure itself, so it cannot take `ax`.
    test = nemenyi_test(results, metric, alpha)
    means, k = test.mean_ranks.to_numpy(), len(test.mean_ranks)
    ends = np.searchsorted(means, means + test.critical_difference, side="right") - 1
    groups = [(i, end) for i, end in enumerate(ends) if end > max(i, ends[i - 1] if i else 0)]
    top = 0.5 * len(groups) + 1
    bottom = top + (k + 1) // 2
    ax = axes(ax, 1.2 + 0.28 * bottom)
    for i, (name, style) in enumerate(styles(test.mean_ranks.index).items()):
        is_left = i < (k + 1) // 2
        row, edge = (top + i, 1 - 0.02 * k) if is_left else (top + k - 1 - i, 1.02 * k)
        ax.plot([means[i], means[i], edge], [0, row, row], color=style["color"], clip_on=False)
        label = f" {name} ({means[i]:.2f}) "
        as_text(ax.text(edge, row, label, ha="right" if is_left else "left", va="center"))
    for row, group in enumerate(groups, 1):
        ax.plot(means[list(group)], [0.5 * row] * 2, color="black", linewidth=4, clip_on=False)
    ax.set(xlim=(1, k), ylim=(bottom, 0), yticks=[])
    ax.locator_params(axis="x", integer=True)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set_visible(True)
    ax.set_xlabel(f"mean rank; critical difference {test.critical_difference:.2f}")
    return ax
