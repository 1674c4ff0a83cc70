"""How far from its series a forecast may go before it counts as exploded."""

import numpy as np

from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb.exceptions import ExplosiveForecastWarning

#: How many times the range of the data a path may stray, unless the series grows ever faster.
USUAL_LEEWAY = 4.0
#: A linear model can follow real exponential growth, so this only guards against overflow.
LINEAR_LEEWAY = 1e3
_LEEWAY_AFTER_OUTLIER = 1.0
_MOST_RANGES = 1e100
#: Fewer values than this have no range to speak of.
_FEWEST_VALUES = 6


def is_accelerating(values: Array) -> bool:
    """Whether observed values have left their early range for good, and gather speed."""
    if len(values) < _FEWEST_VALUES:
        return True
    early, late, latest = values[: len(values) // 2], values[len(values) // 2 :], values[-3:]
    has_left = ((latest > early.max()) | (latest < early.min())).all()
    return bool(has_left and np.ptp(late) > np.ptp(early))


def _has_recent_outlier(values: Array, memory: int) -> bool:
    """Whether one of the last `memory` values more than doubled the range, out of the blue."""
    ranges = np.maximum.accumulate(values) - np.minimum.accumulate(values)
    recent = np.arange(max(len(values) - memory, _FEWEST_VALUES), len(values))
    for t in recent[ranges[recent] > 2 * ranges[recent - 1] + 1e-9]:
        before, now = ranges[t - 3 : t], ranges[t]
        # Real growth widens the range before and after as well.
        is_sudden = (now - before[2]) * before[0] >= 2 * (before[2] - before[0]) * before[2]
        if is_sudden and ranges[-1] < 1.2 * now:
            return True
    return False


def _has_decayed(values: Array) -> bool:
    """Whether values in their own units began well above zero and have settled near it."""
    quarter = len(values) // 4
    if quarter < 2:
        return False
    tail = np.abs(values[-quarter:]).max()
    return bool(tail < 0.05 * values.max() and 4 * tail < values[:quarter].min())


def path_limits(
    z: Array, zero: float, exog: Array, leeway: float, memory: int
) -> tuple[Array, Array]:
    """The lowest and highest standardised forecast for each row of the future `exog`.

    `z` is the standardised series, in which `zero` stands for 0. The model's forecasts depend
    on its last `memory` values.
    """
    values = z[~np.isnan(z)]
    lowest, highest = values.min(), values.max()
    if _has_recent_outlier(values, memory):
        leeway = _LEEWAY_AFTER_OUTLIER
    elif not exog.size and _has_decayed(values - zero):
        margin = np.full(len(exog), 0.05 * (highest - lowest))
        return lowest - margin, highest + margin
    # The allowance grows with the horizon, so that no steady trend reaches it.
    margin = leeway * max(highest - lowest, 1) * (1 + np.arange(len(exog)) / len(values))
    margin *= np.maximum.accumulate(np.abs(exog).max(axis=1, initial=1))
    return lowest - margin, highest + margin


def given_limits(z: Array, n_steps: int, n_ranges: float) -> tuple[Array, Array]:
    """The same at so many ranges of the data beyond them. Even infinity stops before overflow."""
    lowest, highest = np.nanmin(z), np.nanmax(z)
    margin = np.full(n_steps, min(n_ranges, _MOST_RANGES) * (highest - lowest))
    return lowest - margin, highest + margin


def report_capped(model_name: str) -> None:
    """Warn that a path met its limits."""
    report(
        ExplosiveForecastWarning,
        f"The path of {model_name} explodes, and was capped outside the range of the data. If a "
        "recent value is an outlier, set it to NaN. Otherwise use lower orders, a shorter "
        "horizon, or differences or logs of y.",
    )
