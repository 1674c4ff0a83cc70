"""Plots of how often outcomes fell where their forecasts said."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from sktime_comb._numeric import Array
from sktime_comb.plotting._inputs import backtest_of_series, sorted_coverages, winner_of_search
from sktime_comb.plotting._legend import legend
from sktime_comb.plotting._style import GREY, PALETTE, Axes, axes
from sktime_comb.stats._densities import Quantiles


def _held_out_intervals(
    combiner: Any, coverages: Array, series: Hashable
) -> tuple[Array, Array, Array]:
    """Outcomes as a column, and the lower and upper limits with a column for each coverage."""
    if not hasattr(combiner, "backtest"):
        raise TypeError(
            f"{type(combiner).__name__} is not a combiner, so it has no backtest. Fit it as the "
            "only member of a MeanCombiner, with intervals='members' to check its own intervals."
        )
    if not len(coverages):
        raise ValueError("coverage is empty. Pass at least one, such as coverage=[0.8].")
    levels = np.concatenate([1 - coverages[::-1], 1 + coverages]) / 2
    rows = combiner.backtest(alpha=levels.tolist())
    if series is not None and len(rows):
        rows = backtest_of_series(rows, series)
    values = np.column_stack([rows["actual"], rows.iloc[:, -len(levels) :]])
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        raise ValueError(
            "The backtest has no held-out intervals with a known outcome. Fit a longer series, "
            "or a shorter horizon."
        )
    actual, lower, upper = np.split(values, [1, 1 + len(coverages)], axis=1)
    return actual, lower[:, ::-1], upper


def _given_intervals(table: pd.DataFrame, series: Hashable) -> tuple[Array, Array, Array, Array]:
    """The same for each central interval whose limits a table has, and then their coverages."""
    _, levels, actual, values = Quantiles.of(
        table if series is None else backtest_of_series(table, series)
    )
    lower, upper = np.nonzero(np.triu(np.isclose(levels[:, None] + levels, 1), 1))
    if not len(lower):
        raise ValueError("The table has no central interval. Give levels such as 0.1 and 0.9.")
    return (
        actual,
        values[:, lower[::-1]],
        values[:, upper[::-1]],
        (levels[upper] - levels[lower])[::-1],
    )


def plot_calibration(
    combiner: Any,
    *,
    coverage: float | Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95),
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share of outcomes that held-out intervals covered, against their nominal coverage.

    Below the diagonal, the intervals were too narrow. They come from the combiner's ``backtest``,
    at all steps ahead; holes are left out. An outcome that equals a limit, as counts often do, is
    covered. A shaded area then reaches down to the coverage without such outcomes.

    Parameters
    ----------
    combiner : fitted combiner or DataFrame
        Or a tuned search that chose one. Or a table of quantiles, as for
        :func:`sktime_comb.stats.pinball_table`, whose levels then set the coverages.
    coverage : float or list of float, default=(0.1, 0.2, ..., 0.9, 0.95)
        The nominal coverages of the central intervals to check.
    series : key, optional
        Which series of a panel. None counts the forecasts of all series together.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    if isinstance(combiner, pd.DataFrame):
        actual, lower, upper, nominal = _given_intervals(combiner, series)
    else:
        nominal = np.array(sorted_coverages(coverage))
        actual, lower, upper = _held_out_intervals(winner_of_search(combiner), nominal, series)
    observed = ((lower <= actual) & (actual <= upper)).mean(axis=0)
    strictly_inside = ((lower < actual) & (actual < upper)).mean(axis=0)

    ax, colour = axes(ax), PALETTE[0]
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, linestyle="--", label="ideal")
    ax.plot(nominal, observed, color=colour, marker="o", markersize=4, label="observed")
    if (strictly_inside < observed).any():
        ax.fill_between(
            nominal, strictly_inside, observed, color=colour, alpha=0.15, label="on a limit"
        )
    ax.set(xlabel="nominal coverage", ylabel=f"coverage of {len(actual):,} outcomes")
    ax.set(xlim=(0, 1), ylim=(-0.02, 1.02))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def plot_pit(forecasts: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot how often outcomes fell between each two quantiles, over how often they should have.

    Good forecasts give a flat histogram. A U means that they were too narrow, a hump that they were
    too wide, and a slope that they were biased.

    Parameters
    ----------
    forecasts : DataFrame
        As for :func:`sktime_comb.stats.pit_test`.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    quantiles = Quantiles.of(forecasts)
    ax, widths = axes(ax), np.diff(quantiles.edges)
    heights = quantiles.bins().mean(axis=0) / widths
    style: dict[str, Any] = {"color": PALETTE[0], "edgecolor": "white"}
    ax.bar(quantiles.edges[:-1], heights, widths, align="edge", label="observed", **style)
    ax.axhline(1, color="black", linewidth=0.8, linestyle="--", label="ideal")
    ax.set(xlabel="level at which the outcome fell", xlim=(0, 1))
    ax.set_ylabel(f"density of {len(quantiles.index):,} outcomes")
    legend(ax)
    return ax
