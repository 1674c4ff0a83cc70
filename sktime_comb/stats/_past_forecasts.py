"""Read past forecasts and their outcomes, from a backtest or from a plain table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import check_integer
from sktime_comb._backtest.table import Backtest
from sktime_comb._fallbacks import report
from sktime_comb._labelled import aligned, check_numeric_columns
from sktime_comb._numeric import Array
from sktime_comb.exceptions import FallbackWarning, MissingDataWarning
from sktime_comb.stats._origins import origin_positions, recorded_positions

_ROW_LABELS = ["origin", "step", "actual"]
#: read_csv gives this name to the row numbers that to_csv writes.
_ROW_NUMBERS = "Unnamed: 0"


@dataclass(frozen=True, eq=False)
class PastSeries:
    """The rows of one series that have an outcome and at least one forecast."""

    key: tuple[Any, ...]
    labels: pd.Index
    rows: Backtest
    is_consecutive: bool

    @property
    def has_member(self) -> Array:
        """Which members ever forecast this series."""
        return np.isfinite(self.rows.forecasts).sum(axis=0) > 0


@dataclass(frozen=True, eq=False)
class PastForecasts:
    """Every series, the columns that identify one, and the members."""

    panel: list[PastSeries]
    keys: list[Any]
    members: list[Any]
    #: Whether they come from a combiner that has weights for each step.
    by_horizon: bool = False


def _numbers(columns: pd.DataFrame) -> Array:
    values = columns.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(
            f"backtest has infinity in column {columns.columns[np.isinf(values).any(axis=0)][0]!r}"
            ". Correct it, or replace it by NaN."
        )
    return values


def _series(
    key: tuple[Any, ...],
    labels: pd.Index,
    position: Array,
    step: Array,
    actual: pd.Series,
    forecasts: pd.DataFrame,
    *,
    may_be_consecutive: bool = True,
) -> PastSeries:
    y, F = _numbers(actual.to_frame("actual"))[:, 0], _numbers(forecasts)
    order = np.lexsort((step, position))
    kept = order[(~np.isnan(y) & ~np.isnan(F).all(axis=1))[order]]
    zeros = np.zeros(len(y), dtype=int)
    rows = Backtest(zeros, position + 1, step, y, F).take(kept)
    # Holes count as origins here: a rule that needs neighbours can work between them.
    is_consecutive = bool(((np.diff(np.unique(position)) == 1) & may_be_consecutive).all())
    return PastSeries(key, labels[kept], rows, is_consecutive)


def _members(table: pd.DataFrame, others: list[Any], place_for_labels: str) -> list[Any]:
    skipped = [*others, _ROW_NUMBERS]
    members = [name for name in table if name not in skipped and table[name].notna().any()]
    check_numeric_columns(table[members], "backtest", place_for_labels)
    return members


def _from_backtest(table: pd.DataFrame) -> PastForecasts:
    before_origin = table.columns[: table.columns.get_loc("origin")]
    keys = [name for name in before_origin if name not in [*_ROW_LABELS, _ROW_NUMBERS]]
    members = _members(table, keys + _ROW_LABELS, "before origin, if it identifies a series")
    table = table.dropna(subset=["origin", "step"])
    recorded, panel = recorded_positions(table), []
    groups = table.groupby(keys, observed=True, dropna=False) if keys else [((), table)]
    for key, part in groups if len(table) else []:
        position, trust_distance_of_one = origin_positions(part, key, recorded)
        labels = pd.MultiIndex.from_frame(part[[*keys, "origin", "step"]])
        columns = position, part["step"].to_numpy(dtype=int), part["actual"], part[members]
        panel.append(_series(key, labels, *columns, may_be_consecutive=trust_distance_of_one))
    return PastForecasts(panel, keys, members, table.attrs.get("by_horizon", False))


def _matched_outcomes(y: Any, table: pd.DataFrame) -> pd.Series:
    """The outcome of each row of `table`, from a Series, a one-column frame or an array."""
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    y = aligned(y, table, "backtest and y")
    if isinstance(y, pd.Series) and y.index.is_unique and table.index.isin(y.index).any():
        return y.reindex(table.index)
    if np.shape(y) not in ((len(table),), (len(table), 1)):
        raise ValueError(
            f"y has shape {np.shape(y)}, but backtest has {len(table)} rows. Give one outcome per "
            "row, or a Series with the table's labels, each once."
        )
    return pd.Series(np.ravel(y), table.index)


def _outcomes(y: Any, table: pd.DataFrame) -> tuple[pd.Series, list[Any]]:
    """The outcome of each row, and the columns that hold outcomes and not forecasts."""
    if np.isscalar(y):
        if y not in table.columns:
            raise ValueError(
                f"backtest has no column {y!r} with the outcomes. Pass y: the name of their "
                "column, a Series or an array."
            )
        return table[y], [y, "actual"]
    actual = _matched_outcomes(y, table)
    # With y=table["sales"], that column would otherwise be a perfect member.
    is_column = actual.name in table.columns and actual.equals(table[actual.name])
    return actual, [actual.name, "actual"] if is_column else ["actual"]


def _time_positions(index: pd.Index) -> Array:
    """Each row's place in time. Only dates are sorted: other labels may be mere row numbers."""
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if index.nlevels > 1 or (is_dated and (index.hasnans or not index.is_unique)):
        raise ValueError(
            "backtest must have one row per time, but its index has several levels, or repeated or "
            "missing dates. Give each row one label; for several series or steps, use the columns "
            "origin, step and actual, with those that identify a series before them."
        )
    return np.argsort(index.argsort()) if is_dated else np.arange(len(index))


def _from_plain_table(table: pd.DataFrame, y: Any, step: int) -> PastForecasts:
    position = _time_positions(table.index)
    actual, outcome_columns = _outcomes("actual" if y is None else y, table)
    try:
        actual = pd.to_numeric(actual)
    except (ValueError, TypeError) as error:
        raise ValueError(f"y must hold numbers ({error}). Use NaN for a missing one.") from error
    members = _members(table, outcome_columns, "to the index with set_index")
    steps = np.full(len(table), step)
    series = _series((), table.index, position, steps, actual, table[members])
    return PastForecasts([series], [], members)


def read_past_forecasts(backtest: Any, y: Any, step: int | None) -> PastForecasts:
    """Read the arguments of `compare_combiners`, and warn of rows that cannot be used."""
    check_integer("step", step, optional=True)
    is_combiner = not isinstance(backtest, pd.DataFrame) and hasattr(backtest, "backtest")
    table = backtest.backtest() if is_combiner else backtest
    if is_combiner and table.attrs["in_sample"]:
        table = backtest.backtest(real_time=True)
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame) or (
        {"origin", "step"} & set(table) and not set(_ROW_LABELS) <= set(table)
    ):
        raise TypeError(
            "backtest must be a fitted combiner, a DataFrame with the columns origin, step and "
            "actual followed by one per member, or a DataFrame with a row per time, a column per "
            "forecaster and no column named origin or step."
        )
    if table.attrs.get("in_sample"):
        report(
            FallbackWarning,
            "backtest holds fitted values, from cv='insample', so members that overfit look best. "
            "Pass the combiner itself, or its backtest(real_time=True).",
        )
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"backtest has several columns named {repeated!r}. Rename them.")
    if "origin" not in table:
        past = _from_plain_table(table, y, step or 1)
    elif y is None and step is None:
        past = _from_backtest(table)
    else:
        raise ValueError(
            "y and step are for a plain table; a backtest holds its outcomes and steps. "
            "Leave them out."
        )
    n_usable = sum(len(series.rows) for series in past.panel)
    if not n_usable:
        raise ValueError(
            "backtest has no row with both an outcome and a forecast. Backtest a longer series, "
            "or check the outcomes."
        )
    if n_usable < len(table):
        report(
            MissingDataWarning,
            f"{len(table) - n_usable} of {len(table)} rows were neither learned from nor scored, "
            "because they lack the outcome, every forecast, or their origin or step.",
        )
    return past
