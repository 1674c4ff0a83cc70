"""Plots. Each takes an optional matplotlib `ax` and returns the axes it drew on."""

from sktime_comb.plotting._combination import plot_forecast, plot_weight_paths, plot_weights
from sktime_comb.plotting._ranks import (
    plot_critical_difference,
    plot_mean_ranks,
    plot_rank_boxplot,
    plot_rank_heatmap,
)
from sktime_comb.plotting._regimes import plot_regimes, plot_transition

__all__ = [
    "plot_critical_difference",
    "plot_forecast",
    "plot_mean_ranks",
    "plot_rank_boxplot",
    "plot_rank_heatmap",
    "plot_regimes",
    "plot_transition",
    "plot_weight_paths",
    "plot_weights",
]
