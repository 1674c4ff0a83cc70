"""What holidays and recurring dates do to each series of a panel."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_comb._calendar.days import Days, noise_of
from sktime_comb._calendar.occasions import (
    YEARS_AHEAD,
    Occasion,
    disjoint,
    holidays_of,
    shows_days,
    spans_of,
    weekday_of,
    year_of,
)
from sktime_comb._calendar.recurring import days_off, recurring
from sktime_comb._calendar.shrinking import Evidence, shrunk_effects
from sktime_comb._data import History, Panel
from sktime_comb._data.history import key_order
from sktime_comb._events.effects import Effects, lift_of, n_phases, without_level_and_season
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.info import info_of

#: With fewer series, the panel shows no more than each does.
_FEWEST_SERIES = 4
#: In a shorter panel, no date comes back soon.
_FEWEST_DAYS = 300
#: In standard deviations: the most that one series adds to its panel's departure.
_LARGEST_DEPARTURE = 5
#: A year counts less if it lies over so many standard deviations from the occasion's other years.
_WILD = 2
#: Most holidays are like Sundays, so plain factors must leave no more than this share of the error.
_CLEARLY_BETTER = 0.85
#: As a share of the level, the least effect that makes a day count in that comparison.
_NOTICEABLE = 0.1
#: Logs are of y plus this share of its mean.
_LOG_CUSHION = 0.05
#: An effect was fitted to the days that the backtest scores, so the backtest errs too little there.
#: The further error has a standard deviation of so many times the effect, up to this share of y.
_ERROR_PER_EFFECT, _LARGEST_ERROR = 2, 0.15


@saved("calendar effects")
@dataclass(frozen=True, eq=False)
class CalendarEffects:
    """An occasion moves a day some way towards a Sunday, and then multiplies it."""

    occasions: list[Occasion]
    #: For each occasion: how far, from 0 to 1, and the factor.
    towards_sunday: Array
    factors: Array
    #: As in Days.
    sunday_ratios: Array
    #: The factors multiply the series plus this.
    lift: float = 0.0

    def at(self, series: History, positions: Array) -> Array:
        """The factor at each position."""
        starts, stops, hours = spans_of(series, positions)
        distinct, first, row = np.unique(starts, return_index=True, return_inverse=True)
        counts = _counts(self.occasions, distinct, stops[first])
        ratios = self.sunday_ratios[weekday_of(starts), hours % self.sunday_ratios.shape[1]]
        moved = 1 + (counts @ self.towards_sunday)[row] * (ratios - 1)
        return moved * (self.factors**counts).prod(axis=1)[row]

    def standard_error(self, series: History, positions: Array) -> Array:
        """The relative standard deviation of the factor at each position."""
        return np.minimum(
            _ERROR_PER_EFFECT * np.abs(self.at(series, positions) - 1), _LARGEST_ERROR
        )

    def strongest(self) -> list[str]:
        """The names of the occasions that change a typical day by over 1%, largest first."""
        moved = 1 + self.towards_sunday * (np.median(self.sunday_ratios) - 1)
        sizes = np.abs(moved * self.factors - 1).round(6)
        return [
            self.occasions[k].name for k in np.argsort(-sizes, kind="stable") if sizes[k] > 0.01
        ]


def _counts(occasions: list[Occasion], starts: Array, stops: Array) -> Array:
    return np.column_stack([one.counts(starts, stops) for one in occasions])


def _unexplained(series: History) -> Array:
    """What the effects of X leave, lifted, and without the zeros before a launch."""
    effects = None if series.X is None else Effects.of(series, info_of(series).period)
    y = (effects.removed(series) if effects else series).y + lift_of(series.y)
    return np.where(np.logical_or.accumulate(y > 0), y.clip(0), np.nan)


def _daily_evidence(
    occasions: list[Occasion], days: Array, slopes: Array, precisions: Array
) -> Evidence:
    counts = _counts(occasions, days, days + 1)
    at = np.flatnonzero(counts.any(axis=1) & (precisions > 0))
    which, slopes, precisions = counts[at].argmax(axis=1), slopes[at], precisions[at]
    typical = pd.Series(slopes).groupby(which).transform("median").to_numpy()
    weights = precisions / np.maximum((slopes - typical) ** 2 * precisions / _WILD**2, 1)
    sums = [np.bincount(which, values, len(occasions)) for values in (weights, weights * slopes)]
    return Evidence(occasions, np.diag(sums[0]), sums[1])


def _expected(table: Days, occasions: list[Occasion], shares: Array, factors: Array) -> Array:
    counts = _counts(occasions, table.days, table.days + 1)
    moved = table.usual + (counts @ shares)[:, None] * table.towards_sunday
    return moved * (factors**counts).prod(axis=1, keepdims=True)


def _with_factors(
    tables: list[Days], occasions: list[list[Occasion]], shares: list[Array]
) -> list[CalendarEffects]:
    """Learn what multiplies the days, once they have gone these shares towards a Sunday."""
    evidence = []
    for table, own, share in zip(tables, occasions, shares, strict=True):
        expected = _expected(table, own, share, np.ones(len(own)))
        evidence.append(_daily_evidence(own, table.days, *table.slopes(expected, expected)))
    parts = zip(tables, occasions, shares, shrunk_effects(evidence), strict=True)
    return [
        CalendarEffects(own, share, (1 + change).clip(0), table.sunday_ratios)
        for table, own, share, change in parts
    ]


def _better(table: Days, like_sundays: CalendarEffects, plain: CalendarEffects) -> CalendarEffects:
    """The first, unless plain factors clearly fit better on the days that either acts on."""
    both = [
        _expected(table, e.occasions, e.towards_sunday, e.factors) for e in (like_sundays, plain)
    ]
    is_moved = (np.abs(both - table.usual) > _NOTICEABLE).any(axis=(0, 2))
    first, second = np.nansum(np.abs(both - table.values)[:, is_moved], axis=(1, 2))
    return plain if second < _CLEARLY_BETTER * first else like_sundays


def _daily_effects(tables: list[Days], occasions: list[list[Occasion]]) -> list[CalendarEffects]:
    pairs = zip(tables, occasions, strict=True)
    shares = shrunk_effects(
        [_daily_evidence(own, t.days, *t.slopes(t.usual, t.towards_sunday)) for t, own in pairs]
    )
    like_sundays = _with_factors(tables, occasions, [own.clip(0, 1) for own in shares])
    plain = _with_factors(tables, occasions, [0 * own for own in shares])
    return list(map(_better, tables, like_sundays, plain))


def _coarse_evidence(series: History, occasions: list[Occasion]) -> Evidence:
    """For weeks or months, where the season holds all that stays in one place."""
    y = _unexplained(series)
    t = np.flatnonzero(~np.isnan(y))
    if len(t) < 3:
        return Evidence(occasions, np.zeros((len(occasions),) * 2), np.zeros(len(occasions)))
    z = np.log(y[t] / y[t].mean() + _LOG_CUSHION)
    table = np.column_stack([z, _counts(occasions, *spans_of(series, t)[:2])])
    phases = n_phases(len(t), max(round(info_of(series).year), 1))
    table = without_level_and_season(table, t, phases)
    z, x = table[:, 0], table[:, 1:]
    noise = noise_of(z) ** 2 * len(t) / (len(t) - phases)
    return Evidence(occasions, x.T @ x / noise, x.T @ z / noise)


def _coarse_effects(panel: Panel, occasions: list[list[Occasion]]) -> list[CalendarEffects]:
    evidence = list(map(_coarse_evidence, panel, occasions))
    return [
        # An occasion that never leaves its month is part of the season.
        CalendarEffects(
            own, np.zeros(len(own)), np.exp(logs * (gram.diagonal() > 1e-6)), np.ones((7, 1))
        )
        for (own, gram, _), logs in zip(evidence, shrunk_effects(evidence), strict=True)
    ]


def _by_day(tables: list[Days], values: list[Array], weights: list[Array]) -> pd.DataFrame:
    """By day: the weighted mean over the series that show it, and their mean weight."""
    days = np.concatenate([table.days for table in tables])
    weight = np.concatenate(weights)
    frame = pd.DataFrame({"mean": np.concatenate(values) * weight, "weight": weight}, days)
    means = frame[weight > 0].groupby(level=0).mean()
    return means.assign(mean=means["mean"] / means["weight"])


def _recurring_in(tables: list[Days], years: range) -> list[list[Occasion]]:
    """For each series: the dates that the panel shows, and then those that it shows alone."""
    is_panel = len(tables) >= _FEWEST_SERIES
    slopes, precisions = zip(*(t.slopes(t.usual, t.towards_sunday) for t in tables), strict=True)
    common = _by_day(tables, list(slopes), list(precisions))
    noise = noise_of((common["mean"] * np.sqrt(common["weight"])).to_numpy())
    # One value that looks like a Sunday's may be chance. Those of many series or hours are not.
    fewest = 1 if is_panel or tables[0].values.shape[1] > 1 else 2
    shared = days_off(common["mean"], common["weight"] / noise**2, years, fewest)

    found = [table.slopes(table.usual, table.usual) for table in tables]
    sizes = [slopes * np.sqrt(precisions) for slopes, precisions in found]
    is_seen = [precisions > 0 for _, precisions in found]
    if is_panel:
        capped = [own.clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE) for own in sizes]
        mean = _by_day(tables, capped, is_seen)["mean"]
        shared += recurring(mean / noise_of(mean.to_numpy()), years)
    return [
        shared + recurring(pd.Series(own[seen], table.days[seen]), years)
        for table, own, seen in zip(tables, sizes, is_seen, strict=True)
    ]


def _days_of(occasions: list[Occasion]) -> Array:
    return np.concatenate([np.empty(0, dtype=int), *(one.days for one in occasions)])


def calendar_effects(
    panel: Panel, codes: list[str | None], finds_dates: bool
) -> list[CalendarEffects | None]:
    """For each series, those of the holidays of its code and, if wanted, of dates that recur."""
    effects: list[CalendarEffects | None] = [None] * len(panel)
    if not panel[0].clock.has_calendar:
        return effects
    order = [i for i in key_order(panel) if codes[i] or (finds_dates and shows_days(panel[i]))]
    ends = np.array([spans_of(panel[i], np.array([0, len(panel[i]) - 1]))[0] for i in order])
    if not order or (not any(codes) and np.ptp(ends) < _FEWEST_DAYS):
        return effects
    years = range(year_of(ends.min()) - 1, year_of(ends.max()) + YEARS_AHEAD)
    occasions = {
        i: holidays_of(code, years, shows_days(panel[i])) if (code := codes[i]) else []
        for i in order
    }
    coarse = [i for i in order if not shows_days(panel[i]) and occasions[i]]
    daily = {i: _unexplained(panel[i]) for i in order if shows_days(panel[i])}
    daily = {i: y for i, y in daily.items() if np.isfinite(y).any()}
    tables = {i: Days.of(panel[i], y, _days_of(occasions[i])) for i, y in daily.items()}
    if finds_dates and tables:
        for i, more in zip(daily, _recurring_in(list(tables.values()), years), strict=True):
            if more:
                occasions[i] = disjoint(occasions[i] + more)
                tables[i] = Days.of(panel[i], daily[i], _days_of(occasions[i]))
    fine = [i for i in daily if occasions[i]]
    found = _daily_effects([tables[i] for i in fine], [occasions[i] for i in fine])
    found += _coarse_effects([panel[i] for i in coarse], [occasions[i] for i in coarse])
    for i, own in zip(fine + coarse, found, strict=True):
        effects[i] = replace(own, lift=lift_of(panel[i].y))
    return effects
