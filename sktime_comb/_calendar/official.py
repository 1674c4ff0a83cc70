"""A country's holidays and working days, as the `holidays` package gives them."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._calendar.days import (
    SATURDAY,
    SUNDAY,
    days_of,
    first_and_last_day,
    weekday_of,
    year_of,
)
from sktime_comb._data import History, Panel
from sktime_comb._data.hierarchy import TOTAL
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly

#: A fit saves the dates of so many further years, and so needs no calendar when it is loaded.
_YEARS_AHEAD = 30
#: A calendar has run out in a year with less than this share of its holidays. India's keeps only
#: the fixed ones after 2035.
_MOST_HOLIDAYS = 0.75


def _code_of(series: History, holidays: Hashable) -> str | None:
    """None for a total, or for a series whose column of codes is empty."""
    if holidays in series.labels.levels:
        code = series.key[series.labels.levels.index(holidays)]
    elif series.X is not None and holidays in series.X.schema.names:
        code = series.X.first_value(holidays)
    else:
        code = holidays
    return None if pd.isna(code) or code in (TOTAL, "") else str(code)


def holiday_codes(panel: Panel, holidays: Hashable) -> list[str | None]:
    """The country or region of each series. `holidays` is a code, or a level or column of codes."""
    if holidays is None:
        return [None] * len(panel)
    if not panel[0].clock.has_calendar:
        raise ValueError(
            "holidays needs dates, but y is indexed by numbers. Use a DatetimeIndex or a "
            "PeriodIndex, or holidays=None."
        )
    return [_code_of(series, holidays) for series in panel]


def _days(dates: Iterable[date] = ()) -> Array:
    return np.array(sorted(dates), "datetime64[D]").astype(int)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Each array has increasing days."""

    years: range
    working_days: Array
    #: The first year whose holidays are not known.
    ends: int
    #: The weekday that a holiday is most like.
    day_of_rest: int = SUNDAY
    #: By name: public holidays on their own dates; and other days, such as bank or school holidays.
    public: dict[str, Array] = field(default_factory=dict)
    others: dict[str, Array] = field(default_factory=dict)
    #: All public holidays; those of them that stand in for another date; and worked weekends.
    days_off: Array = field(default_factory=_days)
    observed: Array = field(default_factory=_days)
    worked_weekends: Array = field(default_factory=_days)


def _place(code: str) -> tuple[str, str | None]:
    """The country and the region, in the letters that the package has for them."""
    import holidays

    country, _, region = code.strip().partition("-")
    regions = holidays.list_supported_countries().get(country.upper(), []) if region else []
    spelled = {name.casefold(): name for name in regions}
    return country.upper(), spelled.get(region.casefold(), region) or None


def _by_name(calendar: Any) -> dict[str, Array]:
    """The days of the holidays that come in several years. A day may have two."""
    dates = defaultdict(set)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            # Future dates of a lunar calendar are marked as estimates, but are the same holiday.
            dates[re.sub(r" \(estimated\)|, estimated", "", name)].add(day)
    return {name: _days(own) for name, own in dates.items() if min(own).year < max(own).year}


def _first_year_unknown(public: dict[str, Array], years: range) -> int:
    counts = Counter(year for days in public.values() for year in set(map(year_of, days)))
    usual = max(counts[year] for year in years[: 1 - _YEARS_AHEAD])
    known = [year for year in years if counts[year] >= _MOST_HOLIDAYS * usual]
    return known[-1] + 1


@lru_cache(maxsize=64)
def calendar_of(code: str | None, years: range) -> Calendar:
    """Without a code, it has only weekends."""
    days = days_of(years)
    if code is None:
        return Calendar(years, days[weekday_of(days) < SATURDAY], years.stop)
    # It takes a while to import.
    import holidays

    place = _place(code)

    def fetched(**options: Any) -> Any:
        # It warns of each year that it lacks, though nobody may ask for a forecast there.
        with quietly():
            return holidays.country_holidays(*place, years, False, language="en_US", **options)

    try:
        official = fetched()
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays has {code!r}, which is no known country or region. Use a code such as 'AT' "
            "or 'US-CA', from holidays.list_supported_countries(), or the name of a column of X "
            "or of an index level that holds such codes."
        ) from None
    on_own_dates = fetched(observed=False)
    public = _by_name(on_own_dates)
    every = _by_name(fetched(observed=False, categories=official.supported_categories))
    is_worked = list(map(official.is_working_day, days.astype("datetime64[D]").tolist()))
    return Calendar(
        years=years,
        working_days=days[is_worked],
        ends=_first_year_unknown(public, years),
        day_of_rest=max(official.weekend),
        public=public,
        others={name: own for name, own in every.items() if name not in public},
        days_off=_days(official),
        observed=_days(official.keys() - on_own_dates.keys()),
        worked_weekends=_days(official.weekend_workdays),
    )


def years_of(panel: Panel) -> range:
    """Those that a calendar must cover for these series and their future."""
    days = np.concatenate(list(map(first_and_last_day, panel)))
    return range(year_of(days.min()) - 1, year_of(days.max()) + _YEARS_AHEAD)
