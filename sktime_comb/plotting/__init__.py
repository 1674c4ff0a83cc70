"""Plots. Each takes an optional matplotlib `ax` and returns the axes it drew on."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "sktime_comb.plotting needs matplotlib. Run: pip install matplotlib"
    ) from error

from sktime_comb.plotting._calibration import plot_calibration, plot_pit
from sktime_comb.plotting._comparisons import plot_cumulative_loss, plot_pinball
from sktime_comb.plotting._components import plot_components
from sktime_comb.plotting._forecast import plot_forecast
from sktime_comb.plotting._ranks import (
    plot_critical_difference,
    plot_mean_ranks,
    plot_rank_boxplot,
    plot_rank_heatmap,
)
from sktime_comb.plotting._regimes import plot_regimes, plot_transition
from sktime_comb.plotting._track_record import plot_track_record
from sktime_comb.plotting._weights import plot_weight_paths, plot_weights

__all__ = [
    "plot_calibration",
    "plot_components",
    "plot_critical_difference",
    "plot_cumulative_loss",
    "plot_forecast",
    "plot_mean_ranks",
    "plot_pinball",
    "plot_pit",
    "plot_rank_boxplot",
    "plot_rank_heatmap",
    "plot_regimes",
    "plot_track_record",
    "plot_transition",
    "plot_weight_paths",
    "plot_weights",
]
