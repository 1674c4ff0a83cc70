"""A time axis whose date labels do not overlap."""

from typing import Any

import pandas as pd
from matplotlib import dates
from matplotlib.category import StrCategoryLocator

from sktime_comb.plotting._style import Axes, as_text

#: The room that one label needs, in font sizes. The longest look like "Aug-21".
_LABEL_WIDTH = 4
_MOST_TICKS = 12


class _RoomyDateLocator(dates.AutoDateLocator):
    """As many dates as the axis has room for, each time that it is drawn."""

    def __init__(self, ax: Axes) -> None:
        # The units of a date axis are its time zone.
        super().__init__(ax.xaxis.get_units())
        self._ax = ax
        # Let each unit reach the next larger one, so that few enough ticks can always be found.
        self.intervald[dates.MONTHLY].append(12)
        self.intervald[dates.HOURLY].append(24)
        self.intervald[dates.MINUTELY].append(60)
        self.intervald[dates.SECONDLY].append(60)

    def _labels_that_fit(self) -> float:
        font_size = float(self._ax.xaxis.get_major_ticks(1)[0].label1.get_fontsize())
        width_in_points = 72 * self._ax.bbox.width / self._ax.figure.dpi
        return width_in_points / (_LABEL_WIDTH * font_size)

    def __call__(self) -> Any:
        room = self._labels_that_fit()
        most = min(max(int(room), 3), _MOST_TICKS)
        self.minticks, self.maxticks = max(most // 3, 2), dict.fromkeys(self.maxticks, most)
        start, end = self._ax.get_xlim()
        least_gap = abs(end - start) / room
        # matplotlib may put the 29th next to the 1st. Going backwards keeps the 1st, whose label
        # names the month.
        kept: list[float] = []
        for tick in reversed(super().__call__()):
            if not kept or kept[-1] - tick >= least_gap:
                kept.append(tick)
        return kept[::-1]


def times(index: pd.Index) -> pd.Index:
    """Labels that matplotlib can place."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def label_time_axis(ax: Axes, label: str) -> None:
    """Name the x axis and, if it holds dates, keep their labels short and apart."""
    as_text(ax.set_xlabel(label))
    if isinstance(ax.xaxis.get_major_locator(), StrCategoryLocator):
        as_text(*ax.get_xticklabels())
    # Any other locator is for numbers, or is the caller's choice.
    if isinstance(ax.xaxis.get_major_locator(), dates.AutoDateLocator):
        locator = _RoomyDateLocator(ax)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, ax.xaxis.get_units()))
