"""The plot of how often a combiner's intervals held the outcome."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from sktime_comb._numeric import Array
from sktime_comb.plotting._inputs import backtest_of_series, sorted_coverages, winner_of_search
from sktime_comb.plotting._legend import legend
from sktime_comb.plotting._style import GREY, PALETTE, Axes, axes


def _held_out_intervals(
    combiner: Any, coverages: Array, series: Hashable
) -> tuple[Array, Array, Array]:
    """Outcomes as a column, and the lower and upper limits with a column for each coverage."""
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
    combiner : fitted combiner
        Or a tuned search that chose one.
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
    combiner = winner_of_search(combiner)
    if not hasattr(combiner, "backtest"):
        raise TypeError(
            f"{type(combiner).__name__} is not a combiner, so it has no backtest. Fit it as the "
            "only member of a MeanCombiner, with intervals='members' to check its own intervals."
        )
    nominal = np.array(sorted_coverages(coverage))
    if not len(nominal):
        raise ValueError("coverage is empty. Pass at least one, such as coverage=[0.8].")
    actual, lower, upper = _held_out_intervals(combiner, nominal, series)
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
