"""The stage that divides each series by what the calendar and older series foretell of it."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from sktime_comb._calendar.days import first_day_of, spans_of
from sktime_comb._calendar.effects import HOLIDAYS, PARTS, CalendarEffects, calendar_effects
from sktime_comb._calendar.official import holiday_codes
from sktime_comb._data import History, Panel
from sktime_comb._effects.of_X import CLOSED
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Request
from sktime_comb._intervals.counts import Sparsity
from sktime_comb._lags.shifted import with_copies
from sktime_comb._numeric import Array
from sktime_comb._peers.borrowing import Borrowed, borrowed
from sktime_comb._saving import saved
from sktime_comb._stages.base import Stage, StageSettings
from sktime_comb.exceptions import ExtrapolationWarning

_MOST_NAMED = 5


@saved("adjustment")
@dataclass(frozen=True, eq=False)
class Adjustment:
    """The factors of one series. They are parameters, and so are frozen with the fit."""

    calendar: CalendarEffects | None = None
    borrowed: Borrowed | None = None

    def __bool__(self) -> bool:
        return bool(self.calendar or self.borrowed)

    @property
    def lift(self) -> float:
        """The factors multiply the series plus this."""
        return self.calendar.lift if self.calendar else 0.0

    def at(self, series: History, positions: Array) -> Array:
        """The factor at each position."""
        parts = [part.at(series, positions) for part in (self.calendar, self.borrowed) if part]
        return np.prod([np.ones(len(positions)), *parts], axis=0)

    def widened(self, series: History, positions: Array, table: Array, levels: Array) -> Array:
        """The quantiles of a table of points and quantiles, with the errors of the factors."""
        variances = np.zeros(len(positions))
        if self.calendar:
            variances += self.calendar.standard_error(series, positions) ** 2
        if self.borrowed:
            variances += self.borrowed.standard_error(series) ** 2
        point, quantiles, z = table[:, :1], table[:, 1:], ndtri(levels)
        own = np.abs(quantiles - point)
        further = (point + self.lift) * np.outer(np.sqrt(variances), z)
        return quantiles + np.sign(z) * (np.hypot(own, further) - own)

    def removed(self, series: History) -> History:
        """Where the factors close the series, it has a hole."""
        if not self:
            return series
        factors = self.at(series, np.arange(len(series)))
        y = (series.y + self.lift) / np.where(factors < CLOSED, np.nan, factors) - self.lift
        if unit := Sparsity.of(series.y, 1).unit:
            # Small counts stay counts. What rounding drops is carried to the next sale.
            rounded = np.diff(np.round(np.nancumsum(y) / unit), prepend=0) * unit
            y = np.where(np.isnan(y), np.nan, rounded)
        else:
            y = np.where(factors == 1, series.y, y)
        if (X := series.X) is not None and series.has_forecasts:
            factors = self.at(series, np.arange(len(X)))
            X = X.rescaled(self.lift * (factors - 1), np.where(factors < CLOSED, np.nan, factors))
        return replace(series, y=y, X=X, unmended=None)


@dataclass(frozen=True, eq=False)
class _NoneToCome:
    """A calendar that has some of its parts in the history, and in no forecast."""

    calendar: CalendarEffects
    parts: list[str]

    @property
    def lift(self) -> float:
        return self.calendar.lift

    ends = None

    def at(self, series: History, positions: Array) -> Array:
        past, future = self.calendar, self.calendar.without(self.parts, series)
        is_past = positions < len(series)
        return np.where(is_past, past.at(series, positions), future.at(series, positions))


def _with_none_to_come(part: Adjustment | None, components: list[str]) -> Adjustment | None:
    if part is None or part.calendar is None:
        return part
    calendar: Any = _NoneToCome(part.calendar, components)
    return replace(part, calendar=calendar)


def _report_unknown_holidays(part: Adjustment, series: History, positions: Array) -> None:
    year = part.calendar.ends if part.calendar else None
    if year and spans_of(series, positions.max(keepdims=True))[1][0] > first_day_of(year):
        report(
            ExtrapolationWarning,
            f"The holidays are not known from {year} on, so forecasts may miss them. Upgrade the "
            "holidays package and fit again, or flag those days in X.",
        )


def _with_closed_times(series: History, given: History) -> History:
    """As zeros again, so that a young item is out of season when those like it are."""
    is_closed = (
        np.isnan(series.y) & (given.y == 0) & np.logical_or.accumulate(given.y[::-1] > 0)[::-1]
    )
    return replace(series, y=np.where(is_closed, 0, series.y)) if is_closed.any() else series


def _donors_for(panel: Panel, settings: StageSettings) -> Panel:
    """Those from `pretrain` that are spaced as some series of the panel is, with the same X."""
    clocks, has_X = {series.clock for series in panel}, panel[0].X is not None
    return [
        with_copies(series, settings.shifts or ())
        for series in settings.donors
        if series.clock in clocks and (series.X is not None) == has_X
    ]


@saved("factors stage")
@dataclass(frozen=True, eq=False)
class Factors(Stage[Adjustment]):
    """Holidays, dates that recur, and the seasons and effects that a young series borrows."""

    def _new_parts(self, panel: Panel, settings: StageSettings) -> list[Adjustment | None]:
        donors = _donors_for(panel, settings)
        known, first = donors + panel, len(donors) + len(self.parts)
        codes = holiday_codes(known, settings.holidays)
        calendars = calendar_effects(known, codes, finds_dates=settings.has_default_members)
        lent: list[Borrowed | None] = [None] * (len(known) - first)
        if settings.has_default_members:
            rest = list(map(Adjustment.removed, map(Adjustment, calendars), known))
            rest = list(map(_with_closed_times, rest, donors + settings.given))
            lent = borrowed(rest, settings.sp, first, settings.repairs)
        return [part or None for part in map(Adjustment, calendars[first:], lent)]

    def _applied(self, part: Adjustment, series: History) -> History:
        return part.removed(series)

    def _inverted(self, part: Adjustment, series: History, request: Request, table: Array) -> Array:
        factors = part.at(series, request.target)[:, None]
        _report_unknown_holidays(part, series, request.target)
        table = table * factors + part.lift * (factors - 1)
        if len(request.levels):
            quantiles = part.widened(series, request.target, table, request.levels)
            unit = Sparsity.of(series.y, 1).unit
            table[:, 1:] = np.round(quantiles / unit) * unit if unit else quantiles
        return table

    def borrowed(self, i: int) -> Borrowed | None:
        return part.borrowed if (part := self.parts[i]) else None

    @property
    def _calendars(self) -> list[CalendarEffects]:
        return [part.calendar for part in self.parts if part and part.calendar]

    @property
    def components(self) -> list[str]:
        found = {part for calendar in self._calendars for part in calendar.parts}
        return [part for part in (HOLIDAYS, *PARTS.values()) if part in found]

    def without(self, components: list[str]) -> Self:
        return replace(self, parts=[_with_none_to_come(part, components) for part in self.parts])

    def describe(self, panel: Panel) -> list[str]:
        lines, calendars = [], self._calendars
        names = Counter(name for own in calendars for name in own.strongest()[:_MOST_NAMED])
        if names:
            listed = "; ".join(name for name, _ in names.most_common(_MOST_NAMED))
            lines.append(f"Dates with an effect, in {len(calendars)} series, such as: {listed}")
        if n_young := sum(bool(part and part.borrowed) for part in self.parts):
            lines.append(f"Seasons or effects borrowed from older series: in {n_young} series")
        return lines
