"""Series as the calendar's regression sees them: with a row for each period, or part of a day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktime_comb._calendar.days import SHORTEST_MONTH, shows_days, spacing_of, spans_of, weekday_of
from sktime_comb._calendar.occasions import WORKED_WEEKEND, Occasion
from sktime_comb._calendar.official import Calendar
from sktime_comb._data import History, Panel
from sktime_comb._effects.regression import Background
from sktime_comb._numeric import Array
from sktime_comb._seasons.info import info_of

#: The level is the mean of so many days, weeks or months. Over more, it would wander.
_LEVEL_DAYS, _LEVEL_WEEKS, _LEVEL_MONTHS = 29, 13, 5
#: These bound the cost: the latest periods that are used, and the hours that share a row.
_MOST_PERIODS, _HOURS_IN_A_ROW = 2200, 4
#: In the mean of the series. It keeps the log of a value near zero from being huge.
_CUSHION = 0.02


@dataclass(frozen=True, eq=False)
class Grid:
    """The periods of some series that are spaced alike, and the occasions to look for in them."""

    calendar: Calendar
    candidates: list[Occasion]
    label_is_last: bool
    #: By period: its first day, the day after its last, and its phase.
    starts: Array
    stops: Array
    phases: Array
    level_periods: int

    @classmethod
    def of(
        cls, panel: Panel, calendar: Calendar, candidates: list[Occasion], label_is_last: bool
    ) -> "Grid":
        """Daily and finer series have a period for each day."""
        distinct = {(series.ticks[0], len(series)): series for series in panel}.values()
        spans = [spans_of(series, np.arange(len(series)), label_is_last) for series in distinct]
        starts, stops, _ = map(np.concatenate, zip(*spans, strict=True))
        starts, first = np.unique(starts, return_index=True)
        stops, phases, width = stops[first], 0 * starts, _LEVEL_WEEKS
        if shows_days(panel[0]):
            starts = np.arange(starts[0], starts[-1] + 1)
            stops, phases, width = starts + 1, weekday_of(starts), _LEVEL_DAYS
        elif spacing_of(panel[0]) >= SHORTEST_MONTH:
            months = starts.astype("datetime64[D]").astype("datetime64[M]").astype(int)
            phases, width = months % 12, _LEVEL_MONTHS
        starts, stops, phases = (values[-_MOST_PERIODS:] for values in (starts, stops, phases))
        return cls(calendar, candidates, label_is_last, starts, stops, phases, width)

    @cached_property
    def filtered(self) -> tuple[Array, Array]:
        """Shape (periods, candidates): their days, less a level and a season; and that squared."""
        counts = [one.counts(self.starts, self.stops) for one in self.candidates]
        columns = Background(self.phases, self.level_periods).removed(np.column_stack(counts))
        return columns, columns**2


@dataclass(frozen=True, eq=False)
class Table:
    """One series on a grid."""

    series: History
    grid: Grid
    #: The periods of the grid that it has, and the rows in each.
    periods: slice
    n_parts: int
    #: The positions that have a value on the grid; and the row, the day and the hour of each.
    positions: Array
    rows: Array
    days: Array
    hours: Array

    @classmethod
    def of(cls, series: History, grid: Grid) -> "Table | None":
        """None unless it has values that vary, on several days."""
        days, _, hours = spans_of(series, np.arange(len(series)), grid.label_is_last)
        t = np.flatnonzero(~np.isnan(series.y) & (days >= grid.starts[0]))
        if not len(t) or not np.ptp(series.y[t]) or not np.ptp(days[t]):
            return None
        n_parts = 24 // _HOURS_IN_A_ROW if info_of(series).day > 1 else 1
        periods, hours = grid.starts.searchsorted(days[t]), hours[t] * (n_parts > 1)
        rows = (periods - periods[0]) * n_parts + hours // _HOURS_IN_A_ROW
        return cls(
            series, grid, slice(periods[0], periods[-1] + 1), n_parts, t, rows, days[t], hours
        )

    @property
    def starts(self) -> Array:
        """The first day of each of its periods."""
        return self.grid.starts[self.periods]

    @cached_property
    def background(self) -> Background:
        """The level and the season."""
        phases = self.grid.phases[self.periods, None] * self.n_parts + np.arange(self.n_parts)
        return Background(phases.ravel(), self.grid.level_periods, self.n_parts)

    def by_row(self, values: Array) -> Array:
        """The mean in each row of values for its `positions`; NaN where it has none."""
        n_rows = len(self.starts) * self.n_parts
        counts = np.bincount(self.rows, minlength=n_rows)
        return np.bincount(self.rows, values, n_rows) / np.where(counts, counts, np.nan)

    def by_period(self, values: Array) -> Array:
        """The sum over the rows of each period."""
        return values.reshape(-1, self.n_parts).sum(axis=1)

    def counts(self, occasion: Occasion) -> Array:
        """For each row, the days of its period on which the occasion falls."""
        return occasion.counts(self.starts, self.grid.stops[self.periods]).repeat(self.n_parts)

    @cached_property
    def _week(self) -> Array:
        """Shape (7, hours): the usual log of the series, or NaN."""
        y, width = self.series.y[self.positions], 24 if self.n_parts > 1 else 1
        cells = weekday_of(self.days) * width + self.hours
        is_usual = ~np.isin(self.days, self.grid.calendar.days_off)
        counts = np.bincount(cells, is_usual, 7 * width)
        sums = np.bincount(cells, is_usual * np.log(y / y.mean() + _CUSHION), 7 * width)
        return (sums / np.where(counts, counts, np.nan)).reshape(7, width)

    def other_shape(self, kind: str) -> Array:
        """Shape (7, hours), in logs: how each weekday would change if it were the day of rest.

        For a worked weekend it is how it would change if it were the weekday two days after that.
        """
        like = (self.grid.calendar.day_of_rest + 2 * (kind == WORKED_WEEKEND)) % 7
        return np.nan_to_num(self._week[like] - self._week)

    def shape_by_row(self, kind: str) -> Array:
        """`other_shape` for each row."""
        return np.nan_to_num(self.by_row(self.other_shape(kind)[weekday_of(self.days), self.hours]))
