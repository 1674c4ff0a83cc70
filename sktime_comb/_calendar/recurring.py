"""Find the dates on which series are unusual year after year, without being told of any."""

import calendar
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd
from dateutil.easter import easter
from scipy.stats import binom, false_discovery_control, rankdata

from sktime_comb._calendar.days import MONDAY, THURSDAY, weekday_of
from sktime_comb._calendar.occasions import FOUND_DATE, FOUND_DAY_OFF, Occasion
from sktime_comb._numeric import Array

#: The share of the dates found that may be chance.
_FALSE_DISCOVERIES = 0.02
#: A day must lie so many standard deviations out, in over half of the years.
_LEAST_DEPARTURE = 2.0
#: Days from Easter Sunday: Holy Week, Ascension, Whitsun and Corpus Christi; then carnival.
_EASTER_HOLIDAYS, _NEAR_EASTER = (-3, -2, -1, 0, 1, 39, 49, 50, 60), (-48, -47, -6, -5, -4, 2, 40)
#: The days from the fourth Thursday of November, which shops keep far beyond the United States.
_NEAR_THANKSGIVING = (0, 1, 2, 4)
#: A day off goes at least so far towards a Sunday, by so many standard errors.
_LIKE_A_SUNDAY, _FAR_BEYOND, _CLEAR = 0.5, 2.0, 3.5
#: Holidays come as a set, and fewer such days are not taken for any.
_FEWEST_HOLIDAYS = 3
#: A date is so many times as likely to be special as, say, a second Tuesday is.
_ODDS_OF_LIKELY = 5
_COMMON_YEAR = 2001


def _days(dates: object) -> Array:
    return np.array(dates, "datetime64[D]").astype(int)


def _nth_weekday(firsts: Array, weekday: int, n: int) -> Array:
    return firsts + (weekday - weekday_of(firsts)) % 7 + 7 * (n - 1)


@lru_cache(maxsize=16)
def _candidates(years: range) -> tuple[list[str], Array, int]:
    """Names, and days of shape (candidates, years), likeliest first; and how many are likely."""
    firsts = {month: _days([f"{year:04}-{month:02}" for year in years]) for month in range(1, 13)}
    easters = _days([easter(year) for year in years])
    found = {f"Easter {offset:+} days": easters + offset for offset in _EASTER_HOLIDAYS}
    for month, first in firsts.items():
        for day in range(calendar.monthrange(_COMMON_YEAR, month)[1]):
            found[f"{month:02}-{day + 1:02}"] = first + day
    n_likely, thanksgiving = len(found), _nth_weekday(firsts[11], THURSDAY, 4)
    found |= {f"Easter {offset:+} days": easters + offset for offset in _NEAR_EASTER}
    found |= {
        f"Thanksgiving {offset:+} days": thanksgiving + offset for offset in _NEAR_THANKSGIVING
    }
    for (month, first), weekday in product(firsts.items(), range(7)):
        following = (first + 31).astype("datetime64[D]").astype("datetime64[M]")
        for n in range(1, 5):
            found[f"{month:02}, weekday {weekday}, {n}"] = _nth_weekday(first, weekday, n)
        found[f"{month:02}, weekday {weekday}, last"] = _nth_weekday(_days(following), weekday, 0)
    return list(found), np.array(list(found.values())), n_likely


def _on(table: Array, values: pd.Series) -> Array:
    """The values, which are indexed by day, in the shape of a table of days."""
    return values.reindex(table.ravel()).to_numpy().reshape(table.shape)


def _explaining(
    chosen: Array, table: Array, is_odd: Array, years: range, kind: str
) -> list[Occasion]:
    """In order, the chosen candidates that explain odd days which no earlier one does."""
    names, found = _candidates(years)[0], []
    taken: set[int] = set()
    for k in chosen:
        odd = set(table[k, is_odd[k]].tolist())
        if 2 * len(odd - taken) > len(odd):
            found.append(Occasion(names[k], kind, table[k]))
            taken |= odd
    return found


def recurring(departures: pd.Series, years: range) -> list[Occasion]:
    """`departures` has, by day, how many standard deviations it lay from the usual.

    Days are judged by their rank, so that heavy tails and lone outliers prove nothing.
    """
    table = _candidates(years)[1]
    sizes = _on(table, departures)
    counts = np.isfinite(sizes).sum(axis=1)
    tested = np.flatnonzero(counts >= 2)
    if not len(tested):
        return []
    majority, pvalues = counts // 2 + 1, np.ones((2, len(table)))
    for side, sign in enumerate((1, -1)):
        ranks = rankdata(-sign * departures.round(9), "max") / len(departures)
        shares = departures.where(sign * departures > _LEAST_DEPARTURE).notna() * ranks
        # The rank of the least unusual among the majority of years. NaN sorts last.
        shares = np.sort(_on(table, shares.where(shares > 0)), axis=1)
        share = np.nan_to_num(shares[np.arange(len(table)), majority - 1], nan=1.0)
        pvalues[side] = binom.sf(majority - 1, counts, share)
    odds = np.where(np.arange(len(table)) < _candidates(years)[2], _ODDS_OF_LIKELY, 1)
    best = (pvalues.min(axis=0) * odds.mean() / odds)[tested]
    is_found = false_discovery_control(np.minimum(2 * best, 1)) < _FALSE_DISCOVERIES
    chosen = tested[is_found][np.argsort(best[is_found].round(12), kind="stable")]
    return _explaining(chosen, table, np.abs(sizes) > _LEAST_DEPARTURE, years, FOUND_DATE)


def days_off(slopes: pd.Series, precisions: pd.Series, years: range, fewest: int) -> list[Occasion]:
    """Dates that looked like a Sunday whenever they were working days, at least `fewest` times.

    `slopes` has, by day, how far it went towards a Sunday.
    """
    _, table, n_likely = _candidates(years)
    table, clarity = table[:n_likely], slopes * np.sqrt(precisions)
    is_like = (slopes > _LIKE_A_SUNDAY) & (clarity > _CLEAR)
    could_show = is_like | (np.sqrt(precisions) > _CLEAR)
    # Chance would put as many days as far to the other side.
    n_opposite = np.sum((slopes < -_LIKE_A_SUNDAY) & (clarity < -_CLEAR))
    if is_like.sum() < _FEWEST_HOLIDAYS + n_opposite or not could_show.mean() > 0.5:
        return []
    is_odd = _on(table, is_like.astype(float)) == 1
    n_odd, n_seen = is_odd.sum(axis=1), (_on(table, could_show.astype(float)) == 1).sum(axis=1)
    # Seen once, a far deeper fall may be an outage, and a Monday may keep its weekday instead.
    is_doubtful = _on(table, slopes) > _FAR_BEYOND
    is_doubtful[len(_EASTER_HOLIDAYS) :] |= weekday_of(table[len(_EASTER_HOLIDAYS) :]) == MONDAY
    is_sure = (n_odd > 1) | ~(is_odd & is_doubtful).any(axis=1)
    chosen = np.flatnonzero((n_odd >= fewest) & (2 * n_odd > n_seen) & is_sure)
    chosen = chosen[np.argsort(-n_odd[chosen], kind="stable")]
    return _explaining(chosen, table, is_odd, years, FOUND_DAY_OFF)
