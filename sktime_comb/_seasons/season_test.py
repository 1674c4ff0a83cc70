"""A test for a season that keeps its size on trends and random walks, and works on two cycles."""

import numpy as np
from scipy.special import fdtrc

from sktime_comb._data.holes import carried_forward
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._seasons.seasonality import is_whole

#: A long season of fractional length, such as a year of days, is tested on so many block means.
_BLOCKS_PER_CYCLE = 13


def _block_means(y: Array, period: float) -> Array:
    is_observed = ~np.isnan(y)
    blocks = (np.arange(len(y)) * _BLOCKS_PER_CYCLE / period).astype(int)
    with np.errstate(invalid="ignore"):
        return np.bincount(blocks, np.where(is_observed, y, 0)) / np.bincount(blocks, is_observed)


def _sse_within(columns: Array, phases: Array) -> tuple[float, int]:
    """SSE of the first row of `columns` on the others and a mean per phase; the phases in use."""
    counts = np.bincount(phases)
    sums = np.array([np.bincount(phases, column) for column in columns])
    products = columns @ columns.T - (sums / np.maximum(counts, 1)) @ sums.T
    ridge = 1e-10 * len(phases) * np.eye(len(columns) - 1)
    explained = products[0, 1:] @ np.linalg.solve(products[1:, 1:] + ridge, products[0, 1:])
    return float(products[0, 0] - explained), int(np.count_nonzero(counts))


def season_pvalue(y: Array, period: float, known: int = 1) -> float:
    """F test of a mean for each phase of `period`, against one for each phase of `known`.

    Both regressions have a trend, the previous value and the mean of the previous cycle, which
    take up autocorrelation and drift. `known` must divide `period`. Holes are left out.
    """
    if not is_whole(period) and period > 2 * _BLOCKS_PER_CYCLE:
        y, period = _block_means(y, period), _BLOCKS_PER_CYCLE
    t = np.flatnonzero(~np.isnan(y))
    if len(t) < 6:
        return 1.0
    centre, spread = centre_and_spread(y[t])
    z, t = carried_forward((y - centre) / spread), t[1:]
    columns = [z[t], t / len(y) - 0.5]
    if np.count_nonzero(np.bincount((t % period).astype(int))) > 2:
        # Two phases, as in a shop that opens at weekends, would pass for values that alternate.
        columns.append(z[t - 1])
    if len(y) >= 4 * period:
        # With fewer cycles, the short windows at the start would carry the season themselves.
        sums, start = np.append(0, np.cumsum(z)), np.maximum(t - round(period), 0)
        columns.append((sums[t] - sums[start]) / (t - start))
    null, n_null = _sse_within(np.array(columns), t % known)
    full, n_full = _sse_within(np.array(columns), (t % period).astype(int))
    df, df_residual = n_full - n_null, len(t) - n_full - len(columns) + 1
    if df < 1 or df_residual < 1 or null <= 1e-9 * len(t):
        return 1.0
    statistic = (null - full) / df / (max(full, 1e-12 * len(t)) / df_residual)
    return float(fdtrc(df, df_residual, max(statistic, 0)))
