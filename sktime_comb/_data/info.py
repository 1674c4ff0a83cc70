"""What is decided about a series before any stage changes it. `_seasons/info.py` decides it."""

from typing import NamedTuple

from sktime_comb._saving import saved


@saved("series info")
class SeriesInfo(NamedTuple):
    """Lengths are in points."""

    #: The whole season that explains most, whatever events the series has; 1 if there is none.
    period: int
    #: 0 if the series has no calendar, or a point a year at most.
    year: float
    #: At least 1.
    day: int

    def lags_to_other_years(self, start: int, stop: int, length: int) -> list[list[int]]:
        """For each other year that has this stretch, the lags at which it may lie there.

        A holiday keeps its date or its weekday, so it may move by a day or two.
        """
        if not self.year or stop - start > self.year:
            return []
        leeway = self.day if self.year > 2 * max(self.period, 12) or self.year % 1 else 0
        years = [
            [round(count * self.year) + move for move in {-leeway, 0, leeway}]
            for count in (-3, -2, -1, 1, 2, 3)
        ]
        years = [[lag for lag in lags if -start <= lag <= length - stop] for lags in years]
        return [lags for lags in years if lags]
