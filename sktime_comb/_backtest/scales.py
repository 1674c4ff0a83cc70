"""Put the errors of different series on one scale."""

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._numeric import Array

_RECENT = 36
#: Lags of the seasonal naive forecasts that are tried.
_LAGS = (4, 5, 7, 12, 24, 52)


def level_and_scale(y: Array) -> tuple[float, float]:
    """The last value, and the recent error of the best naive or seasonal naive forecast."""
    y = y[np.isfinite(y)]
    if len(y) < 2:
        return float(y.sum()), 0.0
    lags = [1, *(sp for sp in _LAGS if len(y) >= 2 * sp + 2)]
    errors = (np.abs(y[lag:][-_RECENT:] - y[:-lag][-_RECENT:]) for lag in lags)
    recent = min(sizes.sum() / len(sizes) for sizes in errors)
    # The floor keeps one quiet spell from making the errors after it look enormous.
    return float(y[-1]), float(max(recent, 0.1 * np.abs(np.diff(y)).mean()))


def row_scales(rows: Backtest, panel: Panel) -> tuple[Array, Array]:
    """Level and scale of each row, from what was known at its origin."""
    firsts = np.flatnonzero(rows.step == 1)
    pairs = [level_and_scale(panel[rows.series[i]].y[: rows.origin[i]]) for i in firsts]
    level, scale = np.repeat(
        np.reshape(pairs, (-1, 2)), np.diff(firsts, append=len(rows)), axis=0
    ).T
    return level, scale


def in_scaled_units(rows: Backtest, panel: Panel) -> Backtest:
    """The rows as scaled changes from the last value. A flat history has no scale: NaN."""
    level, scale = row_scales(rows, panel)
    scale = np.where(scale > 0, scale, np.nan)
    forecasts = (rows.forecasts - level[:, None]) / scale[:, None]
    actual = (rows.actual - level) / scale
    return Backtest(rows.series, rows.start, rows.origin, rows.step, actual, forecasts)
