"""What the calendar does to each series of a panel."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._calendar import occasions as kinds
from sktime_comb._calendar.days import (
    MONDAY,
    SHORTEST_MONTH,
    first_and_last_day,
    shows_days,
    spacing_of,
    spans_of,
    weekday_of,
)
from sktime_comb._calendar.occasions import Occasion, around_holidays, days_of_month, trading_days
from sktime_comb._calendar.official import Calendar, calendar_of, years_of
from sktime_comb._calendar.search import Coefficients, Search
from sktime_comb._calendar.table import Grid, Table
from sktime_comb._data import History, Panel
from sktime_comb._data.history import key_order
from sktime_comb._data.totals import summed
from sktime_comb._effects.of_X import after_X, lift_of
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.info import info_of

HOLIDAYS = "holidays"
#: The parts of the calendar, by the kinds of occasion that are no holidays.
PARTS = {kinds.DAY_OF_MONTH: "day_of_month", kinds.WORKING_DAYS: "working_days"}
#: With fewer series, the panel shows no more than each does.
_FEWEST_SERIES = 4
#: In the panel's mean, no value counts as more than so many times the mean of its series.
_WILD = 10
#: With fewer, no month has come round often enough to tell the calendar from the season.
_FEWEST_MONTHS = 36
#: In logs: the scatter of a large effect that was seen once.
_SCATTER = 0.15


@saved("calendar effects")
@dataclass(frozen=True, eq=False)
class CalendarEffects:
    """Each day of an occasion multiplies the value that it falls in."""

    occasions: list[Occasion]
    #: Shape (occasions, 7, hours or 1): the log of the factor, by weekday and hour.
    logs: Array
    #: The sum of those in a usual period, which has some days of many occasions.
    usual: float
    #: The relative standard deviation of the effects from one time to the next.
    scatter: float
    #: The factors multiply the series plus this.
    lift: float
    label_is_last: bool
    #: The first year whose holidays are not known.
    ends: int | None

    def at(self, series: History, positions: Array) -> Array:
        """The factor at each position."""
        starts, stops, hours = spans_of(series, positions, self.label_is_last)
        logs, cells = np.zeros(len(positions)), (weekday_of(starts), hours % self.logs.shape[2])
        for occasion, table in zip(self.occasions, self.logs, strict=True):
            logs += occasion.counts(starts, stops) * table[cells]
        return np.exp(logs - self.usual)

    def standard_error(self, series: History, positions: Array) -> Array:
        """The relative standard deviation of the factor at each position, beyond the noise."""
        return np.minimum(np.abs(self.at(series, positions) - 1), self.scatter)

    def strongest(self) -> list[str]:
        """The names of the occasions that change a typical day by over 1%, largest first."""
        sizes = np.median(np.abs(self.logs), axis=(1, 2)).round(6)
        order = np.argsort(-sizes, kind="stable")
        return [self.occasions[k].name for k in order if sizes[k] > 0.01]

    @property
    def parts(self) -> list[str]:
        """For each occasion, the part of the calendar that it belongs to."""
        return [PARTS.get(one.kind, HOLIDAYS) for one in self.occasions]

    def without(self, parts: list[str], series: History) -> "CalendarEffects":
        """With these parts as in a usual period."""
        is_gone = np.isin(self.parts, parts)
        rest = replace(self, logs=self.logs * ~is_gone[:, None, None], usual=0.0)
        return replace(
            rest, usual=float(np.median(np.log(rest.at(series, np.arange(len(series))))))
        )


def _scatter(search: Search, logs: Array) -> float:
    """Effects are fitted to the days that the backtest scores, so it errs too little there."""
    fit, sizes = search.fit, np.abs(logs).clip(max=_SCATTER) * (search.fit.weights > 0)
    weights, n_fitted = (sizes / (sizes.max() or 1)) ** 2, len(search.own)
    # A miss of over 1 is an event. Terms that were chosen for their fit hide two rows' errors each.
    excess = max(weights @ (fit.misses**2 - fit.noise**2).clip(max=1), 0) + sizes.max() ** 2
    variance = excess / (max(weights.sum() - 2 * n_fitted, 0) + 1)
    return float(np.sqrt(variance + fit.noise**2 * n_fitted / max(weights.sum(), 1)))


def _effects(search: Search, lift: float) -> CalendarEffects | None:
    table, grid, coefficients = search.table, search.table.grid, search.coefficients
    if not coefficients:
        return None
    tables: dict[Occasion, Array] = defaultdict(lambda: np.zeros_like(table.other_shape("")))
    for (one, reshapes), coef in coefficients.items():
        tables[one] += coef * (table.other_shape(one.kind) if reshapes else 1)
    occasions = sorted(tables, key=lambda one: -np.abs(tables[one]).mean().round(6))
    logs = search.logs(coefficients)
    usual = float(np.median(logs))
    return CalendarEffects(
        occasions=_with_one_holiday_a_day(occasions) if shows_days(table.series) else occasions,
        logs=np.array([tables[one] for one in occasions]),
        usual=usual,
        scatter=_scatter(search, logs - usual),
        lift=lift,
        label_is_last=grid.label_is_last,
        ends=grid.calendar.ends if grid.calendar.public else None,
    )


def _with_one_holiday_a_day(occasions: list[Occasion]) -> list[Occasion]:
    """Where two holidays fall on one day, the first keeps it."""
    kept, taken = [], np.empty(0, dtype=int)
    for one in occasions:
        if one.kind == kinds.HOLIDAY:
            if np.isin(one.days, taken).any():
                one = replace(one, days=np.setdiff1d(one.days, taken))
            taken = np.append(taken, one.days)
        kept.append(one)
    return kept


def _lifted(series: History) -> History:
    """Never negative, and without the zeros before its first sale."""
    lift = lift_of(series.y)
    if not lift and np.nan_to_num(series.y[0], nan=1) > 0:
        return series
    y = series.y + lift
    return replace(series, y=np.where(np.logical_or.accumulate(y > 0), y, np.nan))


def _mean_of(panel: Panel) -> History:
    """Of the series over their own means, without the effects of X. Noisy ones count less."""
    shares = [(s.y / (np.nanmean(s.y) or 1)).clip(0, _WILD) for s in map(after_X, panel)]
    noises = np.array([np.mean(np.diff(y[~np.isnan(y)], prepend=1) ** 2) for y in shares])
    pairs = list(zip(1 / (noises + np.median(noises) + 1e-12), shares, strict=True))
    total = summed(panel, [weight * y for weight, y in pairs])
    return replace(total, y=total.y / summed(panel, [weight + 0 * y for weight, y in pairs]).y)


def _candidates(series: History, calendar: Calendar, finds_dates: bool) -> list[Occasion]:
    spacing = spacing_of(series)
    if spacing < SHORTEST_MONTH:
        return around_holidays(calendar) + days_of_month(calendar) * finds_dates
    # Quarters have nearly the same working days each year, but Easter moves between two.
    is_monthly, is_within_year = spacing < 2 * SHORTEST_MONTH, info_of(series).year > 0
    return trading_days(calendar) * is_monthly + around_holidays(calendar) * is_within_year


def _is_long_enough(series: History) -> bool:
    spacing = spacing_of(series)
    return spacing < SHORTEST_MONTH or series.n_observed * spacing >= 30 * _FEWEST_MONTHS


def _readings(series: History, calendar: Calendar) -> list[bool]:
    """Whether the date of a week may be its last day or its first, likeliest first."""
    if shows_days(series) or not series.clock.is_dated or spacing_of(series) >= SHORTEST_MONTH:
        return [False]
    # pandas labels a week by its end. Few weeks end on a Monday.
    is_last = bool(weekday_of(first_and_last_day(series)[0]) != MONDAY)
    return [is_last, not is_last] if calendar.public else [is_last]


def _loss(search: Search) -> float:
    """Schwarz's criterion, with absolute errors."""
    misses = search.fit.misses[search.fit.weights > 0]
    fit = 2 * len(misses) * np.log(np.abs(misses).mean() + 1e-9)
    return float(fit + len(search.own) * np.log(len(misses)))


def _searches(panel: Panel, calendar: Calendar, finds_dates: bool) -> Iterable[Search | None]:
    """For series that are spaced alike and have one calendar. They are large, so come in turn."""
    candidates = _candidates(panel[0], calendar, finds_dates)
    if not candidates or not any(map(_is_long_enough, panel)):
        return [None] * len(panel)
    grids = [Grid.of(panel, calendar, candidates, last) for last in _readings(panel[0], calendar)]

    def best(series: History, prior: Coefficients, is_panel: bool) -> Search | None:
        tables = filter(None, (Table.of(series, grid) for grid in grids))
        searches = [Search(table, prior) for table in tables]
        if _is_long_enough(series):
            searches = [search.run(finds_dates, is_panel) for search in searches]
        return min(searches, key=_loss, default=None)

    shared = best(_mean_of(panel), {}, True) if len(panel) >= _FEWEST_SERIES else None
    if shared and shared.coefficients:
        grids = [shared.table.grid]
    return (best(series, shared.coefficients if shared else {}, False) for series in panel)


def calendar_effects(
    panel: Panel, codes: list[str | None], finds_dates: bool
) -> list[CalendarEffects | None]:
    """For each series, those of the holidays of its code and, if wanted, of all other dates."""
    effects: list[CalendarEffects | None] = [None] * len(panel)
    groups = defaultdict(list)
    for i in key_order(panel):
        y = panel[i].y
        if panel[i].clock.has_calendar and (codes[i] or finds_dates) and (y + lift_of(y) > 0).any():
            groups[panel[i].clock, codes[i]].append(i)
    for (_, code), places in groups.items():
        alike = [_lifted(panel[i]) for i in places]
        searches = _searches(alike, calendar_of(code, years_of(alike)), finds_dates)
        for i, search in zip(places, searches, strict=True):
            effects[i] = _effects(search, lift_of(panel[i].y)) if search else None
    return effects
