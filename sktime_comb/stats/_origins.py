"""How many steps apart the origins of a backtest table are.

Labels do not say: a step may be ten integers, three months or a business day. Understating a
distance only withholds rows from a rule, whereas overstating it shows the rule the future.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._numeric import Array

#: Quarters and weeks as pandas writes them, which sort as text.
_PERIOD_TEXT = r"\d{4}(Q\d|-\d\d-\d\d/.*)"


def _are_counts(origins: pd.Series) -> bool:
    return origins.dtype.kind in "iu" or isinstance(origins.dtype, pd.PeriodDtype)


def _times(origins: pd.Series) -> Array:
    """Numbers that sort as the origins do in time."""
    if isinstance(origins.dtype, pd.PeriodDtype):
        return origins.array.asi8 // origins.dtype.freq.n
    if origins.dtype.kind in "iuf":
        return origins.to_numpy(dtype=int if _are_counts(origins) else float)
    try:
        # As text, the hours around a clock change are out of order.
        return pd.DatetimeIndex(pd.to_datetime(origins, format="ISO8601", utc=True)).asi8
    except (ValueError, TypeError):
        ranks = pd.factorize(origins, sort=True)[0]
    if (np.diff(ranks) < 0).any() and not origins.astype(str).str.fullmatch(_PERIOD_TEXT).all():
        raise ValueError(
            f"backtest has origins such as {origins.iloc[0]!r}, whose order in time is unclear. "
            "Convert that column to dates with pandas.to_datetime, or to integers."
        )
    return ranks


def _distances_from_actuals(rows: pd.DataFrame, times: Array) -> tuple[Array, Array]:
    """The fewest steps between neighbouring origins, and whether an outcome repeats there."""
    distinct, origin_of_row = np.unique(times, return_inverse=True)
    steps, gaps = rows["step"].to_numpy(dtype=int), np.diff(distinct)
    horizon = np.ptp(steps) + 1
    actual = np.full((len(distinct), horizon), np.nan)
    actual[origin_of_row, steps - steps.min()] = rows["actual"].to_numpy(dtype=float)
    distances, repeats = np.full(len(gaps), horizon), np.zeros(len(gaps), dtype=bool)
    # The true shift always fits, so the smallest one that fits cannot exceed it.
    for shift in range(horizon - 1, 0, -1):
        earlier, later = actual[:-1, shift:], actual[1:, :-shift]
        unknown = np.isnan(earlier) | np.isnan(later)
        fits = (np.isclose(earlier, later, rtol=1e-9, atol=0) | unknown).all(axis=1)
        distances[fits], repeats[fits] = shift, ~unknown[fits].all(axis=1)
    # A revised outcome hides a repeat too, so other gaps at least as long must bear it out.
    for i in np.flatnonzero(~repeats):
        distances[i] = min(distances[i], int(np.median(distances[gaps >= gaps[i]])))
    return distances, repeats


def _inferred_positions(rows: pd.DataFrame) -> tuple[Array, bool]:
    times = _times(rows["origin"])
    distinct, origin_of_row = np.unique(times, return_inverse=True)
    distances, repeats = _distances_from_actuals(rows, times)
    may_be_consecutive = True
    if _are_counts(rows["origin"]) and len(distances):
        # Every gap is a multiple of the common one, which spans a whole number of steps.
        common_gap = np.gcd.reduce(np.diff(distinct))
        multiples = np.diff(distinct) // common_gap
        distances = multiples * min(int(np.ceil(max(distances / multiples))), common_gap)
        may_be_consecutive = bool(common_gap == 1 or repeats.any())
    return np.cumsum([0, *distances])[origin_of_row], may_be_consecutive


def recorded_positions(table: pd.DataFrame) -> dict[tuple[str, ...], int]:
    """What ``backtest()`` recorded: the position of each origin, by series and origin as text."""
    entries = json.loads(table.attrs.get("origin_positions", "[]"))
    return {tuple(labels): position for *labels, position in entries}


def origin_positions(
    rows: pd.DataFrame, key: tuple[Any, ...], recorded: dict[tuple[str, ...], int]
) -> tuple[Array, bool]:
    """Each row's origin in steps along one series, and whether to trust a distance of one."""
    origin_of_row, origins = pd.factorize(rows["origin"])
    labels = [tuple(map(str, (*key, origin))) for origin in origins]
    if all(label in recorded for label in labels):
        return np.array([recorded[label] for label in labels])[origin_of_row], True
    return _inferred_positions(rows)
