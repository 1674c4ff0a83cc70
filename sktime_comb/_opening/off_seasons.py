"""Closures that come back each year. Times are in years, so that a date keeps its fraction."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._calendar.days import times_at
from sktime_comb._data import History
from sktime_comb._events.zeros import zero_runs
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.cycles import share_elapsed
from sktime_comb._seasons.info import info_of

_DAY = 1 / 365
#: A shorter closure is a holiday, whose date or weekday the calendar finds.
_SHORTEST = 6.5 * _DAY
#: The first and last day of a closure may move by so much, or by a third of its length.
_MOVE = 15.5 * _DAY
_YEARS_THAT_VOTE = 3


def _years(series: History, positions: Array) -> Array:
    if not series.clock.has_calendar:
        return (
            series.ticks_at(positions + 1 - len(series)) / series.clock.step / info_of(series).year
        )
    times = times_at(series, positions)
    years = times.astype("datetime64[Y]").astype(int)
    return years + share_elapsed(times, "year") + share_elapsed(times, "day") / 372


def _leeway(lengths: Array) -> Array:
    return np.maximum(np.minimum(lengths + _DAY, _MOVE), lengths / 3)


@saved("off-seasons")
@dataclass(frozen=True, eq=False)
class OffSeasons:
    """The long runs of zeros of a series, of which most recur."""

    #: Shape (runs,), with the latest last. Each time lies halfway between two points.
    starts: Array
    stops: Array
    recurs: Array
    #: The times at which the series begins and ends.
    first: float
    now: float

    @classmethod
    def of(cls, series: History) -> "OffSeasons | None":
        """A run recurs if one a year earlier or later has about the same dates."""
        year = info_of(series).year
        if not 0 < year < len(series):
            return None
        sales, runs = np.flatnonzero(series.y > 0), zero_runs(series.y, may_recur=True)
        runs = [run for run in runs if run.length >= _SHORTEST * year or run.stop > sales[-1]]
        if len(runs) < 2:
            return None
        edges = _years(series, np.arange(len(series) + 1)) - 0.5 / year
        starts, stops = edges[[run.start for run in runs]], edges[[run.stop for run in runs]]
        leeway = _leeway(np.maximum.outer(stops - starts, stops - starts))
        # How much later each run began and ended than each did a year before. The first run may
        # have begun before the series, and the last one may go on.
        late_start, late_stop = (np.subtract.outer(one, one + 1) for one in (starts, stops))
        if runs[0].start < sales[0]:
            late_start[:, 0] = late_start[:, 0].clip(0)
        if runs[-1].stop > sales[-1]:
            late_stop[-1], stops[-1] = late_stop[-1].clip(0), edges[-1]
        is_alike = np.maximum(np.abs(late_start), np.abs(late_stop)) <= leeway
        recurs = np.asarray((is_alike | is_alike.T).any(axis=0))
        # Among many outages, two may be a year apart by chance.
        if 2 * recurs.sum() <= len(runs):
            return None
        # A closed weekend beside a run may or may not belong to it, and so must not vote.
        bounds = np.concatenate([[-1], sales, [len(series)]])
        after = bounds.searchsorted([run.start for run in runs])
        starts = np.append(edges[bounds[after - 1] + 1], starts)
        stops, recurs = np.append(edges[bounds[after]], stops), np.append(0 * recurs, recurs) > 0
        return cls(starts, stops, recurs, edges[0], edges[-1])

    def covers(self, series: History) -> Array:
        """A mask of its past."""
        times = _years(series, np.arange(len(series)))[:, None]
        return np.asarray(
            ((self.starts < times) & (times < self.stops))[:, self.recurs].any(axis=1)
        )

    def _expected(self, years_later: int) -> tuple[Array, Array]:
        """The starts and stops of the runs so many years on, given what this year has shown."""
        starts, stops = self.starts + years_later, self.stops + years_later
        lengths, leeway = stops - starts, _leeway(stops - starts)
        has_begun = self.recurs[-1] & (np.abs(self.starts[-1] - starts) <= 2 * leeway)
        is_overdue = ~has_begun & (starts < self.now) & (self.now <= starts + leeway)
        moves = has_begun * (self.starts[-1] - starts) + is_overdue * (self.now - starts)
        # A break of some weeks keeps its length. A longer off-season ends on its usual date.
        starts, stops = starts + moves, stops + moves * (lengths <= 2 * _MOVE)
        is_over = has_begun & (self.stops[-1] < self.now)
        return starts, np.where(is_over, starts, stops)

    def chance_open(self, series: History, positions: Array) -> Array:
        """For future positions: the share of the latest years in which it was open then."""
        times = _years(series, positions)
        n_open, n_closed = np.zeros((2, len(times)))
        nearest = np.ceil(times - self.now).clip(1).astype(int)
        for years_later in range(nearest.min(), nearest.max() + _YEARS_THAT_VOTE):
            starts, stops = self._expected(years_later)
            inside = (starts < times[:, None]) & (times[:, None] < stops)
            is_recent = (nearest <= years_later) & (years_later < nearest + _YEARS_THAT_VOTE)
            votes = is_recent & (times - years_later > self.first)
            # A year with an outage then does not vote.
            n_open += votes & ~inside.any(axis=1)
            n_closed += votes & inside[:, self.recurs].any(axis=1)
        return 1 - n_closed / np.maximum(n_open + n_closed, 1)
