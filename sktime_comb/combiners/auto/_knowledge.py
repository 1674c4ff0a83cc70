"""What AutoCombiner takes out of each series for its members: dates, and borrowed seasons."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._calendar.effects import calendar_effects
from sktime_comb._combination.adjusted_fit import Adjustment, adjusted
from sktime_comb._data import History, Panel
from sktime_comb._data.hierarchy import TOTAL
from sktime_comb._data.history import key_order
from sktime_comb._forecast import Task
from sktime_comb._lags.shifted import Shifted, with_copies
from sktime_comb._peers.borrowing import borrowed
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods

_MOST_ELDERS = 300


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
    """The country or region of each series."""
    if holidays is None:
        return [None] * len(panel)
    if not panel[0].clock.has_calendar:
        raise ValueError(
            "holidays needs dates, but y is indexed by numbers. Use a DatetimeIndex or a "
            "PeriodIndex, or holidays=None."
        )
    return [_code_of(series, holidays) for series in panel]


@saved("auto pretraining")
@dataclass(frozen=True, eq=False)
class Pretrained:
    """What AutoCombiner keeps of the panel that it was pretrained on."""

    members: dict[str, BaseForecaster]
    shifts: tuple[Shifted, ...]
    #: Some of its series, which lend their seasons and their dates to later ones.
    elders: Panel


def elders_of(panel: Panel) -> Panel:
    """An even sample. It is looked at again in every fit, which must stay quick."""
    return [panel[i] for i in key_order(panel)[:: 1 + len(panel) // _MOST_ELDERS]]


def beside_elders(elders: Panel, panel: Panel) -> Panel:
    """The elders that are spaced as some series of the panel is, and then the panel."""
    clocks = {series.clock for series in panel}
    has_same_X = bool(elders) and (elders[0].X is None) == (panel[0].X is None)
    return [series for series in elders if has_same_X and series.clock in clocks] + panel


def adjustments_of(
    panel: Panel,
    first: int,
    shifts: tuple[Shifted, ...],
    holidays: Hashable,
    sp: Periods,
    has_default_members: bool,
) -> list[Adjustment]:
    """For the series from position `first` on. Members of the user's get only the holidays."""
    codes = holiday_codes(panel, holidays)
    calendars = calendar_effects(with_copies(panel, shifts), codes, has_default_members)
    if not has_default_members:
        return list(map(Adjustment, calendars[first:]))
    rest = adjusted(panel, list(map(Adjustment, calendars)), shifts)
    return list(map(Adjustment, calendars[first:], borrowed(rest, sp, first)))


def with_borrowing(tasks: list[Task], adjustments: list[Adjustment]) -> list[Task]:
    """Each task says whether its series borrows."""
    pairs = zip(tasks, adjustments, strict=True)
    return [replace(task, borrows=own.borrowed is not None) for task, own in pairs]
