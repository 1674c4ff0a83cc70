"""Find the forecasts of members that lie far outside both the history and the other members."""

from dataclasses import replace

import numpy as np

from sktime_comb._backtest.scales import range_to_expect
from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array, zero_filled
from sktime_comb.exceptions import ExplosiveForecastWarning

#: A model may go so many times the range of the history and the other members beyond that range.
#: With less, the plain members lose real peaks that mending has hidden.
_LEEWAY = 4
#: A planner may know what no history shows. This still catches cents that were taken for euros.
_PLANNERS_LEEWAY = 20


def _is_far_outside(values: Array, low: Array, high: Array, leeway: Array) -> Array:
    """`values` has shape (rows, members), and NaN where a member is absent."""
    is_far = np.zeros(values.shape, dtype=bool)
    # Nearly all rows are cleared by the history alone, which saves sorting them.
    beyond = np.maximum(low[:, None] - values, values - high[:, None])
    rows = np.flatnonzero((beyond > leeway * (high - low)[:, None]).any(axis=1))
    values, count = values[rows], np.isfinite(values[rows]).sum(axis=1)
    ordered, each = np.sort(values, axis=1), np.arange(len(rows))
    # The range reaches as far as most members go. Of two, one alone cannot widen it.
    low = np.minimum(low[rows], ordered[each, count // 2])[:, None]
    high = np.maximum(high[rows], ordered[each, (count - 1) // 2])[:, None]
    margin = leeway * (high - low)
    # A series that has only been zero has no scale by which to judge.
    found = ((values < low - margin) | (values > high + margin)) & (high > low)
    is_far[rows] = found & (found.sum(axis=1) < count)[:, None]
    return is_far


def guarded(
    members: list[Member],
    panel: Panel,
    rows: ForecastRows,
    points: Array,
    offsets: Array | None,
    in_sample: bool,
) -> tuple[Array, Array | None, Array]:
    """The points and offsets with NaN for the absurd ones, and a mask of where there were any.

    The points and the mask have shape (rows, members), and the offsets (rows, levels, members).
    """
    low, high = np.zeros((2, len(rows)))
    for i, at in rows.by_series():
        # The first few values say nothing of the range of fitted values that have seen them all.
        origins = np.full_like(rows.origin[at], len(panel[i])) if in_sample else rows.origin[at]
        low[at], high[at] = range_to_expect(panel[i], origins, rows.step[at])
    leeway = np.array([_PLANNERS_LEEWAY if m.traits.forecast_columns else _LEEWAY for m in members])
    has_absurd = _is_far_outside(points, low, high, leeway)
    points = np.where(has_absurd, np.nan, points)
    if offsets is None:
        return points, None, has_absurd
    is_dropped = np.zeros(offsets.shape, dtype=bool)
    for k in range(offsets.shape[1]):
        # A member without quantiles takes part by its point.
        quantiles = points + zero_filled(offsets[:, k])
        is_dropped[:, k] = has_absurd | _is_far_outside(quantiles, low, high, leeway)
    if is_dropped.any():
        offsets = np.where(is_dropped, np.nan, offsets)
    return points, offsets, has_absurd | is_dropped.any(axis=1)


def report_absurd(
    members: list[Member], panel: Panel, rows: ForecastRows, has_absurd: Array, place: str = ""
) -> None:
    """Give one warning for each member that has any."""
    for j in np.flatnonzero(has_absurd.any(axis=0)):
        series = np.unique(rows.series[has_absurd[:, j]])
        more = f" and {len(series) - 1} more" if len(series) > 1 else ""
        report(
            ExplosiveForecastWarning,
            f"Member {members[j].name!r} gave forecasts or quantiles{place} that lie far outside "
            f"the history and the other members{panel[series[0]].where}{more}. Those were left "
            "out. If y or X has a wrong value, correct it.",
        )


def guarded_backtest(
    members: list[Member], panel: Panel, rows: Backtest, in_sample: bool
) -> Backtest:
    """Without its absurd forecasts, which are reported."""
    points, offsets, has_absurd = guarded(
        members, panel, rows, rows.forecasts, rows.offsets, in_sample
    )
    report_absurd(members, panel, rows, has_absurd, " in the backtest")
    return replace(rows, forecasts=points, offsets=offsets)
