"""The one place that decides which seasons a series has."""

from collections.abc import Sequence

import numpy as np

from sktime_comb._cache import cached
from sktime_comb._data.history import History
from sktime_comb._data.holes import naive_errors
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.season_test import season_pvalue
from sktime_comb._seasons.seasonality import Seasonality, Seasons, is_whole, without_outliers
from sktime_comb.exceptions import ShortSeriesWarning

#: What users pass as `sp`.
Periods = float | Sequence[float] | None

#: Looked for whatever the index: quarters, business days, days, months, hours and so on.
COMMON_SEASONS = (4, 5, 7, 12, 24, 52, 96, 168)
#: The level of the test for a season that was given or that the calendar suggests.
EXPECTED_LEVEL = 0.02
#: The level for any other. It is strict because there are many to try.
UNEXPECTED_LEVEL = 0.0005
_TESTED_POINTS = 2000
#: Most models cannot take a longer season, so they keep a shorter one that divides it.
_LONGEST_PLAIN_SEASON = 52
_LONGEST_WHOLE_SEASON = 672
_LONGEST_SINGLE_SEASON = 400


def has_two_cycles(series: History, period: float) -> bool:
    """Whether a series is long enough for a season."""
    return len(series) >= 2 * int(period)


def given_seasons(series: History, sp: float | Sequence[float]) -> Seasons:
    """The seasons in `sp`, increasing, less those that the series is too short for."""
    periods = sorted({int(p) if is_whole(p) else float(p) for p in np.ravel(sp).tolist() if p > 1})
    for period in periods:
        if not has_two_cycles(series, period):
            report(
                ShortSeriesWarning,
                f"sp={period} was not estimated from a series with fewer than two cycles of it. "
                "Pass a longer series, or sp=1 for no season.",
            )
    return tuple(period for period in periods if has_two_cycles(series, period))


def seasons_of(series: History, sp: Periods = None, decided: Seasons | None = None) -> Seasons:
    """The seasons that the values show, increasing.

    The candidates are those in `sp` or, if it is None, the calendar's and the common ones. Seasons
    that a combiner has `decided` for the series are not tested again.
    """
    if sp is not None:
        return _confirmed(series.y, given_seasons(series, sp), ())
    if decided is not None:
        return tuple(period for period in decided if has_two_cycles(series, period))
    return cached(series, "seasons", lambda: _found(series))


def _found(series: History) -> Seasons:
    expected = [p for p in calendar_seasons(series.clock) if has_two_cycles(series, p)]
    # Where there is a calendar, a long season that it does not name is a harmonic or chance.
    common = [
        p for p in COMMON_SEASONS if p <= _LONGEST_PLAIN_SEASON or not series.clock.has_calendar
    ]
    others = [p for p in common if has_two_cycles(series, p) and p not in map(round, expected)]
    found = _confirmed(series.y, expected, others)
    return tuple(_whole_if_better(series.y, period) for period in found)


def whole_seasons(seasons: Seasons) -> list[int]:
    """Those that can be counted in whole points, up to a week of quarter hours."""
    # Rounding a year of days would slip by a day in four years, and lose the week.
    periods = [p for p in seasons if is_whole(p) or p < _LONGEST_PLAIN_SEASON + 1]
    return [round(period) for period in periods if period <= _LONGEST_WHOLE_SEASON]


def naive_lag(y: Array, seasons: Seasons) -> int:
    """The season whose naive forecast errs least; 1 if there is none."""

    def error(lag: int) -> float:
        errors = naive_errors(y, lag)
        return np.inf if np.isnan(errors).all() else float(np.nanmean(errors))

    return min(whole_seasons(seasons), key=error, default=1)


def single_season(series: History, sp: int | None, decided: Seasons | None) -> int:
    """For a model with one whole season: `sp` as given, or the longest found; 1 for none."""
    if sp is not None:
        return int(max(given_seasons(series, sp), default=1))
    periods = whole_seasons(seasons_of(series, None, decided))
    return max((period for period in periods if period <= _LONGEST_SINGLE_SEASON), default=1)


def _comparable(y: Array) -> Array:
    """In logs if y keeps clear of zero, since seasons then tend to grow with the level."""
    return np.log(y) if np.nanmin(y) > 0.02 * np.nanmax(y) > 0 else y


def _confirmed(y: Array, expected: Sequence[float], others: Sequence[float]) -> Seasons:
    """Test the candidates, shortest first, each on what the earlier ones leave unexplained."""
    candidates = sorted([*expected, *others])
    if not candidates or np.isnan(y).all():
        return ()
    y = y[-max(_TESTED_POINTS, 4 * int(candidates[-1])) :]
    y = _comparable(without_outliers(y, max(expected, default=candidates[-1])))
    found: list[float] = []
    rest = y
    for period in candidates:
        divisors = [p for p in found if is_whole(p) and is_whole(period) and period % p == 0]
        level = EXPECTED_LEVEL if period in expected else UNEXPECTED_LEVEL
        if season_pvalue(rest, period, int(max(divisors, default=1))) < level:
            if period <= _LONGEST_PLAIN_SEASON:
                found = [p for p in found if p not in divisors or p in expected]
            found.append(period)
            if period != candidates[-1]:
                rest = Seasonality.of(y, tuple(found), additive=True).remove(y)
    return tuple(found)


def _whole_if_better(y: Array, period: float) -> float:
    """Weekly data may follow the year, or years of exactly 52 weeks."""
    if is_whole(period) or period > _LONGEST_PLAIN_SEASON + 1:
        return period

    def roughness(candidate: float) -> float:
        waves = Seasonality.waves_of(y, candidate, harmonics=(round(period) - 1) // 2)
        return float(np.nansum(np.diff(waves.remove(y)) ** 2))

    return round(period) if roughness(round(period)) < 0.8 * roughness(period) else period
