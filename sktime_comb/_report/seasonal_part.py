"""Tell the season from the level in a path of forecasts."""

from typing import NamedTuple

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.holes import interpolated
from sktime_comb._effects.of_X import CLOSED, after_X
from sktime_comb._numeric import Array
from sktime_comb._peers.borrowing import Borrowed
from sktime_comb._seasons.seasonality import Seasonality, Seasons, centred_mean, is_whole

#: A season up to this length is read from the forecasts themselves, which must then reach two of
#: its cycles. Members lose their way over two longer ones, so those are measured in the history.
_LONGEST_FORECAST_SEASON = 31


def _smoothed(path: Array, period: int) -> Array:
    """The mean over a cycle around each step. Towards the ends it goes on in a straight line."""
    means, reach = centred_mean(path, period), period // 2
    inner = means[reach : len(path) - reach]
    span, beyond = min(period, len(inner)) - 1, np.arange(1, reach + 1)
    before = inner[0] - beyond[::-1] * (inner[span] - inner[0]) / span
    after = inner[-1] + beyond * (inner[-1] - inner[-1 - span]) / span
    return np.concatenate([before, inner, after])


def _best_pattern(y: Array, seasons: Seasons) -> Seasonality:
    """Factors or amounts, whichever leaves less unexplained around the trend."""

    def error(pattern: Seasonality) -> float:
        trend = interpolated(centred_mean(interpolated(pattern.remove(y)), round(seasons[-1])))
        return float(np.nansum((y - pattern.restore(trend, np.arange(len(y)))) ** 2))

    return min((Seasonality.of(y, seasons, additive) for additive in (False, True)), key=error)


class SeasonalPart(NamedTuple):
    """The seasons of one series."""

    #: Without events and borrowed seasons. It ends where the series does.
    history: History
    own: Seasons
    borrowed: Borrowed | None

    @property
    def _short_period(self) -> int:
        lent = [cycle.points for cycle, _ in self.borrowed.seasons] if self.borrowed else []
        short = [p for p in (*self.own, *lent) if p <= _LONGEST_FORECAST_SEASON and is_whole(p)]
        return int(max(short, default=1))

    def steps_needed(self, horizon: int) -> int:
        """How long a path must be to give the season up to this step; 0 if there is none."""
        if not self.own and not (self.borrowed and self.borrowed.seasons):
            return 0
        return max(horizon + self._short_period // 2, 2 * self._short_period)

    def _without_long_seasons(self, path: Array) -> Array:
        series, positions = self.history, len(self.history) + np.arange(len(path))
        if self.borrowed:
            long = [one for one in self.borrowed.seasons if one[0].points > self._short_period]
            path = path / Borrowed(None, long).at(series, positions).clip(CLOSED)
        if max(self.own, default=1) > self._short_period:
            pattern = _best_pattern(after_X(series).y, self.own)
            path = pattern.remove(np.append(series.y, path))[positions]
        return path

    def of_path(self, path: Array) -> Array:
        """For forecasts from step 1 on, with X at its usual values and without holidays."""
        level = interpolated(self._without_long_seasons(path))
        if self._short_period > 1:
            level = _smoothed(level, self._short_period)
        return np.nan_to_num(path - level)
