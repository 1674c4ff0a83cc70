"""Pick what to draw out of what the caller passed."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import check_number


def winner_of_search(forecaster: Any) -> Any:
    """The forecaster that a tuned search chose. Anything else is returned as it is."""
    return getattr(forecaster, "best_forecaster_", forecaster)


def checked_combiner(forecaster: Any) -> Any:
    """A combiner, or the one that a tuned search chose."""
    combiner = winner_of_search(forecaster)
    if not hasattr(combiner, "predict_members"):
        raise TypeError(
            f"This plot is of a combiner; got {type(combiner).__name__}. For a single model, fit "
            "MeanCombiner([model])."
        )
    combiner._require_fitted()
    return combiner


def sorted_coverages(coverage: Any) -> list[float]:
    """One coverage or several, checked, with the narrowest first."""
    coverages = np.ravel(coverage).tolist()
    for value in coverages:
        check_number("each coverage", value, 0, 1)
    return sorted(set(coverages))


def check_series(series: Hashable, keys: pd.Index) -> None:
    """Require the key of exactly one of a panel's series."""
    # In a hierarchy, pandas also finds the start of a key, which stands for several series.
    is_whole_key = keys.nlevels == 1 or (isinstance(series, tuple) and len(series) == keys.nlevels)
    if series is None or not is_whole_key or series not in keys:
        raise ValueError(
            f"This is a panel: pass series, such as series={keys.tolist()[0]!r}; got {series!r}."
        )


def one_series(table: Any, series: Hashable) -> Any:
    """The rows of one series of a panel, indexed by time."""
    if table.index.nlevels == 1:
        return table
    row_keys = table.index.droplevel(-1)
    keys = row_keys.unique()
    check_series(series, keys)
    # `loc` would warn about a hierarchy that is not sorted.
    rows = table[keys.get_indexer(row_keys) == keys.get_loc(series)]
    return rows.set_axis(rows.index.get_level_values(-1))


def events_of_series(events: pd.DataFrame, series: Hashable) -> pd.DataFrame:
    """One series' rows of a combiner's events. It may have none."""
    keys = events.loc[:, :"kind"].iloc[:, :-1]
    if keys.columns.empty:
        return events
    key = series if isinstance(series, tuple) and keys.shape[1] > 1 else (series,)
    return events.loc[(keys == list(key)).all(axis=1)]


def backtest_of_series(backtest: pd.DataFrame, series: Hashable) -> pd.DataFrame:
    """One series' rows of a combiner's backtest, indexed by origin."""
    keys_and_origin = list(backtest.loc[:, :"origin"].columns)
    return one_series(backtest.set_index(keys_and_origin), series)
