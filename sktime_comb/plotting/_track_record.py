"""The plot of a combiner's live forecasts."""

from collections.abc import Hashable
from typing import Any

from sktime_comb._arguments import check_integer
from sktime_comb.plotting._inputs import checked_combiner, one_series
from sktime_comb.plotting._legend import label_of, legend
from sktime_comb.plotting._style import GREY, Axes, axes, styles
from sktime_comb.plotting._time_axis import label_time_axis, times


def plot_track_record(
    combiner: Any,
    *,
    step: int | None = None,
    members: bool = False,
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot what happened since the fit beside what was forecast, with the 80% interval.

    Parameters
    ----------
    combiner : fitted combiner
        One that has had frozen updates.
    step : int, optional
        Draw the forecasts made so many steps ahead. None draws the last one of each outcome.
    members : bool, default=False
        Draw the members' forecasts too.
    series : key, optional
        Which series of a panel.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    check_integer("step", step, optional=True)
    steps, table = checked_combiner(combiner)._record_by_time()
    if table.empty:
        raise ValueError("The track record is empty. It grows with update(y, update_params=False).")
    steps, table = one_series(steps, series), one_series(table, series)
    if step is not None:
        if step not in steps.to_numpy():
            raise ValueError(f"step must be one of {steps.unique().tolist()}; got {step}.")
        table = table[steps.to_numpy() == step]
    table = table[~table.index.duplicated(keep="last")].sort_index()
    ax, x = axes(ax), times(table.index)
    actual, forecast, low, high = table.iloc[:, :4].to_numpy().T
    ax.plot(x, actual, ".-", color=GREY, linewidth=1.1, label="actual")
    label = "forecast" if step is None else f"forecast at step {step}"
    ax.plot(x, forecast, ".-", color="black", linewidth=1.6, markersize=3, zorder=3, label=label)
    # A single time has no area, so its outline must show the band.
    outline = 6 if len(x) == 1 else 0
    ax.fill_between(x, low, high, color="0.88", linewidth=outline, label="80% interval")
    by_member = table.iloc[:, 4:].dropna(axis=1, how="all")
    for name, style in styles(by_member).items() if members else ():
        ax.plot(x, by_member[name], linewidth=1.1, label=label_of(name), **style)
    label_time_axis(ax, "time")
    legend(ax)
    return ax
