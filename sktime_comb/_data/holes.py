"""Holes: values that are NaN, and time stamps that were left out."""

from itertools import zip_longest

import numpy as np

from sktime_comb._data.history import Panel
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb.exceptions import MissingDataWarning

ZERO_SALES_FIX = (
    "If absent rows mean zero, add them first: y.asfreq('D', fill_value=0) for daily data, or on "
    "a panel y.groupby(level=0).apply(lambda s: s.droplevel(0).asfreq('D', fill_value=0))."
)


def last_observed(values: Array) -> Array:
    """For each position, that of the latest value up to it; before the first, the first's."""
    is_observed = ~np.isnan(values)
    return np.maximum.accumulate(
        np.where(is_observed, np.arange(len(values)), is_observed.argmax())
    )


def carried_forward(values: Array) -> Array:
    """Each hole takes the value before it, so that nothing is filled from later data."""
    return values[last_observed(values)]


def interpolated(values: Array) -> Array:
    """Each hole lies on the line between its neighbours; at the ends it takes the nearest value.

    This looks ahead within `values`, so cut a series at its origin first.
    """
    is_hole = np.isnan(values)
    if not is_hole.any() or is_hole.all():
        return values
    positions = np.arange(len(values))
    return np.interp(positions, positions[~is_hole], values[~is_hole])


def naive_errors(values: Array, lag: int) -> Array:
    """At each position, how far the value is from that `lag` steps before; NaN where unknown."""
    return np.append(np.full(min(lag, len(values)), np.nan), np.abs(values[lag:] - values[:-lag]))


def report_holes(panel: Panel, before: Panel | None = None) -> None:
    """Give one warning that counts the holes of y and X, at the times that `before` lacks."""
    in_y, in_X = [], 0
    for series, old in zip_longest(panel, before or []):
        if old is None:
            new, leading = np.arange(len(series)), len(series.leading_holes)
        else:
            is_new = (series.ticks < old.ticks[0]) | (series.ticks > old.ticks[-1])
            new, leading = np.flatnonzero(is_new), 0
        in_y.append(leading + int(np.isnan(series.y[new]).sum()))
        if series.X is not None:
            past = series.X.values[new][:, ~series.X.schema.having("forecast")]
            in_X += int(np.isnan(past).any(axis=1).sum())
    counts = []
    if any(in_y):
        where = f" in {np.count_nonzero(in_y)} series" if panel[0].key else ""
        counts.append(f"y has {sum(in_y)} missing values or absent time stamps{where}")
    if in_X:
        counts.append(f"past X has missing values in {in_X} rows")
    if counts:
        advice = f" {ZERO_SALES_FIX}" if any(in_y) else ""
        report(
            MissingDataWarning,
            f"{', and '.join(counts)}. They were treated as unknown, and are never scored.{advice}",
        )
