"""Find columns of X that act late, early or on some weekdays, and add copies that do so."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_comb._cache import cached
from sktime_comb._calendar.days import SATURDAY, SUNDAY, WEEKDAYS, shows_days, spans_of, weekday_of
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.history import key_order
from sktime_comb._data.regressors import Regressors
from sktime_comb._data.schema import Schema
from sktime_comb._effects.of_X import (
    in_logs_if_possible,
    standardised,
)
from sktime_comb._effects.regression import Background, n_phases
from sktime_comb._lags.search import FEWEST_ROWS, clear_columns, longest_lag, without
from sktime_comb._numeric import Array, unit_of
from sktime_comb._saving import saved
from sktime_comb._seasons.info import info_of

#: A copy must remove this share of the squared error, since every member pays for a column.
_LEAST_GAIN = 0.025
_MOST_COPIES = 8
#: These bound the cost of the search: the rows of a series and of all, and the regressors.
_MOST_OWN_ROWS, _MOST_ROWS, _MOST_REGRESSORS = 2000, 10_000, 24
_ROWS_PER_REGRESSOR = 4
_PARTS_OF_WEEK = [(SATURDAY, SUNDAY), *((weekday,) for weekday in range(7))]


@saved("shifted column")
class Shifted(NamedTuple):
    """The column of X at this place, as it was `delay` steps before. A negative delay is early."""

    column: int
    delay: int
    #: If there are any, the copy has its usual value on all other weekdays. 0 is Monday.
    weekdays: tuple[int, ...] = ()

    def label(self, schema: Schema) -> str:
        """Such as "promotion[t-2]" or "summer[Sat, Sun]"."""
        when = ", ".join(WEEKDAYS[k][:3] for k in self.weekdays) or f"t{-self.delay:+}"
        return f"{schema.columns[self.column].name}[{when}]"

    def of(self, values: Array, series: History, usual: Array | float) -> Array:
        """The same change to a table with a row for each position."""
        source = np.arange(len(values)) - self.delay
        is_kept = (source >= 0) & (source < len(values))
        if self.weekdays:
            weekdays = weekday_of(spans_of(series, source)[0]) if shows_days(series) else -1
            is_kept &= np.isin(weekdays, self.weekdays)
        return np.where(is_kept[:, None], values[source.clip(0, len(values) - 1)], usual)


def _table(
    series: History, encoding: Encoding, changes: list[Shifted]
) -> tuple[Array, Array] | None:
    """y and each shifted regressor, less all that a level, a season and X itself explain; and the
    time stamp of each row."""
    assert series.X is not None
    period = info_of(series).period
    t = np.flatnonzero(~np.isnan(series.y))[-_MOST_OWN_ROWS:]
    x = np.nan_to_num(standardised(encoding, series.X.take(slice(len(series)))))
    phases, searched = n_phases(len(t), period), x[:, :_MOST_REGRESSORS]
    fewest = max(FEWEST_ROWS, phases + _ROWS_PER_REGRESSOR * x.shape[1])
    if len(t) < fewest or not np.ptp(series.y[t]):
        return None
    usual = np.median(searched, axis=0)
    copies = [change.of(searched, series, usual)[t] for change in changes]
    table = np.column_stack([x[t], in_logs_if_possible(series.y[t], phases)[0], *copies])
    known, table = np.split(Background.of(t, period).removed(table), [x.shape[1]], axis=1)
    # Errors that persist would make any smooth column look clear, so that part is taken out.
    errors = without(known, table[:, 0])
    persistence = errors[1:] @ errors[:-1] / (errors @ errors + 1e-300)
    table = without(known[1:] - persistence * known[:-1], table[1:] - persistence * table[:-1])
    table[:, 0] /= max(unit_of(table[:, 0]), 1e-6 * unit_of(in_logs_if_possible(series.y[t], 1)[0]))
    return table, series.ticks[t[1:]]


def shifts_in(panel: Panel) -> tuple[Shifted, ...]:
    """The copies that clearly help a sample of the series, taken together."""
    X = panel[0].X
    if X is None or any(column.holds_times for column in X.schema.columns):
        return ()
    n_rows = sum(min(len(series), _MOST_OWN_ROWS) for series in panel)
    sample = [panel[i] for i in key_order(panel)[:: 1 + n_rows // _MOST_ROWS]]
    pasts = [series.X.take(slice(len(series))) for series in sample if series.X is not None]
    encoding = Encoding.of_rows(pasts, 1, X.schema.having("known"))
    longest = max(sample, key=len)
    reach = longest_lag(len(longest), info_of(longest).day)
    # Effects are seldom as early as they are late. Of two that fit alike, the nearer is taken.
    delays = sorted({*range(-reach // 2, reach + 1)} - {0}, key=lambda delay: (abs(delay), -delay))
    changes = [Shifted(0, delay) for delay in delays]
    changes += [Shifted(0, 0, weekdays) for weekdays in _PARTS_OF_WEEK if shows_days(longest)]
    found = [_table(series, encoding, changes) for series in sample] if encoding.names else []
    if not (usable := [one for one in found if one is not None]):
        return ()
    table, ticks = map(np.concatenate, zip(*usable, strict=True))
    times, sources = np.unique(ticks, return_inverse=True)[1], encoding.sources[:_MOST_REGRESSORS]
    chosen = clear_columns(table, times, len(table), _LEAST_GAIN, _MOST_COPIES)
    places = [divmod(column, len(sources)) for column in chosen]
    return tuple(dict.fromkeys(changes[k]._replace(column=sources[j]) for k, j in places))


def with_copies(series: History, shifts: tuple[Shifted, ...]) -> History:
    """With these columns after those of X. The usual value stands in for one not given."""
    if (X := series.X) is None or not shifts:
        return series
    copies = []
    for shift in shifts:
        values = X.values[:, [shift.column]]
        moved = shift.of(values, series, np.nan)
        copies.append(np.where(np.isnan(moved), _usual(values[: len(series), 0]), moved))
    # The series of a panel then go on sharing one schema.
    schema = cached(X.schema, shifts, partial(_widened, X.schema, shifts))
    return replace(series, X=Regressors(schema, np.hstack([X.values, *copies]), X.is_given))


def _widened(schema: Schema, shifts: tuple[Shifted, ...]) -> Schema:
    added = [replace(schema.columns[s.column], name=s.label(schema), role="added") for s in shifts]
    return Schema((*schema.columns, *added))


def _usual(values: Array) -> float:
    """The value of a flag or a category that most rows have, or else the median."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, 0.5, method="lower")) if len(known) else np.nan
