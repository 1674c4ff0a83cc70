"""Limits on a combiner's forecasts and quantiles."""

from numbers import Real
from typing import Any

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast.distribution import is_counts
from sktime_comb._forecast.request import Request
from sktime_comb._numeric import Array
from sktime_comb._seasons.returns import is_signed
from sktime_comb.exceptions import ExtrapolationWarning

#: What users pass as `bounds`.
Bounds = tuple[float | None, float | None] | str | None


def check_bounds(bounds: Any) -> None:
    """Require None, "auto", or (low, high) in order."""
    if bounds is None or (isinstance(bounds, str) and bounds == "auto"):
        return
    is_pair = isinstance(bounds, tuple | list) and len(bounds) == 2
    limits = [limit for limit in bounds if limit is not None] if is_pair else []
    are_numbers = all(isinstance(limit, Real) and not np.isnan(float(limit)) for limit in limits)
    if not (is_pair and are_numbers and limits == sorted(limits)):
        raise ValueError(
            "bounds must be None, 'auto', or (low, high) with low at most high, where either may "
            f"be None, such as (0, None); got {bounds!r}."
        )


def of_totals(bounds: Bounds) -> Bounds:
    """What the limits of the series at the bottom imply for their totals."""
    if bounds is None or isinstance(bounds, str):
        return bounds
    return (0, None) if bounds[0] is not None and bounds[0] >= 0 else None


def _floors(series: History, levels: Array) -> Array:
    """For the point and each quantile. Sales are negative no more often than they have been."""
    if not (series.y < 0).any():
        return np.zeros(1)
    if is_signed(series):
        return np.full(1, -np.inf)
    return np.append(0, np.nanquantile(series.y, levels, method="inverted_cdf")).clip(max=0)


def within(bounds: Bounds, panel: Panel, request: Request, table: Array) -> Array:
    """A clipped copy of a table of a point and its quantiles or, without levels, of points."""
    if isinstance(bounds, str):
        table = table.copy()
        for i, rows in request.by_series():
            table[rows] = np.maximum(table[rows], _floors(panel[i], request.levels))
        return table
    low, high = bounds or (None, None)
    return table.clip(-np.inf if low is None else low, high)


def report_doubtful_floor(bounds: Bounds, panel: Panel, request: Request, table: Array) -> None:
    """Warn if "auto" holds a forecast at zero, though nothing shows that zero is a limit.

    Counts, or a zero in the history, do show it. And lower quantiles of any sales may reach zero,
    so of `table`, which has points or quantiles, only the points and the upper half count.
    """
    if not isinstance(bounds, str) or request.in_sample:
        return
    central = table[:, request.levels >= 0.5] if len(request.levels) else table
    at_zero = [panel[i] for i in np.unique(request.series[(central == 0).any(axis=1)])]
    if held := [s for s in at_zero if not ((s.y == 0).any() or is_counts(s) or is_signed(s))]:
        others = f" and {len(held) - 1} more" if len(held) > 1 else ""
        report(
            ExtrapolationWarning,
            f"bounds='auto' held the forecast at zero{held[0].where}{others}, because y is never "
            "or seldom negative. If it can be, as logs, profits and temperatures can, pass "
            "bounds=None. If not, bounds=(0, None) says so.",
        )
