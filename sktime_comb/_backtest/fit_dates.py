"""The dates at which the default backtest fits a member that learns from the whole panel.

All series are cut at the same date, so that the member sees no series' future through another.
"""

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._numeric import Array

#: Series that end at other dates than most get so many further fits between them. On M3's
#: validation part, 4 and 8 gained nothing.
_FURTHER_FITS = 2


def _longest_by_end(panel: Panel) -> dict[object, History]:
    return {(series.clock, series.ticks[-1]): series for series in sorted(panel, key=len)}


def _nearest_before(wishes: Array, count: int) -> Array:
    """The earliest of these ticks and a few more, so that all have one shortly before them."""
    dates, n_wishes = np.unique(wishes, return_counts=True)
    wishes_before, chosen = np.append(0, np.cumsum(n_wishes)), np.array([0])
    for _ in range(min(count, len(dates)) - 1):
        # A further fit brings the wishes from its date to the next fit's so much nearer to one.
        following = chosen.searchsorted(np.arange(len(dates)), "right")
        n_served = wishes_before[np.append(chosen, len(dates))[following]] - wishes_before[:-1]
        gains = n_served * (dates - dates[chosen[following - 1]]).astype(float)
        chosen = np.union1d(chosen, gains.argmax())
    return dates[chosen]


def fit_dates(panel: Panel, origins: list[Array], ages: Array) -> Array:
    """Increasing ticks. Each origin would best be served by a fit at the next of these `ages`.

    An age counts steps back from a series' end. If all series end together, each gets its wish.
    """
    longest, wishes, ages_used = _longest_by_end(panel), [np.empty(0, dtype=int)], set()
    for series, own in zip(panel, origins, strict=True):
        own_ages = ages[ages.searchsorted(len(series) - own)]
        # A young series has no stamps that far back, but one that ends with it may.
        ticks = longest[series.clock, series.ticks[-1]].ticks
        wishes.append(ticks[-1 - own_ages[own_ages < len(ticks)]])
        ages_used.update(own_ages.tolist())
    dates = np.concatenate(wishes)
    return _nearest_before(dates, len(ages_used) + _FURTHER_FITS) if len(dates) else dates
