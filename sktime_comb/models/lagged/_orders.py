"""Choosing how many lags to use."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from sktime_comb._arguments import check_integer, check_size
from sktime_comb._numeric import Array, first_minimum, information_criterion, with_intercept
from sktime_comb._seasons.finding import seasons_of
from sktime_comb.models.lagged._base import Lags
from sktime_comb.models.lagged._rows import MOST_CELLS, Data

FURTHEST_LAG = 10_000
HIGHEST_LINEAR_ORDER = 2_000
#: For the orders of a model with regimes, and for how many delays it tries.
HIGHEST_REGIME_ORDER = 100


def nested_sse(cross_products: Array, ridge: float) -> Array:
    """SSE of the last column on the first 1, 2, ... columns, for a stack of cross-products.

    The last row of the Cholesky factor holds the fall in SSE that each column brings. The small
    `ridge`, added in place, lets singular problems through.
    """
    np.einsum("...ii->...i", cross_products)[...] += ridge
    factor = np.linalg.cholesky(cross_products)
    return np.cumsum(factor[..., -1, :0:-1] ** 2, axis=-1)[..., ::-1]


def ridge_for(columns: Array) -> float:
    """A ridge that outweighs the rounding errors of the cross-products of `columns`."""
    return 1e-13 * max(float(np.vdot(columns, columns)), 1.0)


def affordable_order(data: Data, max_order: int, equations: int = 1) -> int:
    """The largest order up to `max_order` that leaves about three rows per coefficient."""
    n, q = data.series.n_observed, data.exog.shape[1]
    return max(min(max_order, (n - 3 * equations * (q + 1)) // (3 * equations + 1)), 1)


def best_linear_order(data: Data, max_order: int | None, lowest: int = 1) -> int:
    """The order of the autoregression with the lowest AIC, all compared on the same rows."""
    n, q = data.series.n_observed, data.exog.shape[1]
    if max_order is None:
        highest = affordable_order(data, int(10 * np.log10(n)))
    else:
        highest = max(min(max_order, (n - q - 2) // 2), 1)
    rows = data.rows(highest)
    columns = with_intercept(rows.exog, rows.lags, rows.target)
    orders = np.arange(lowest, highest + 1)
    sse = nested_sse(columns.T @ columns, ridge_for(columns))[q + orders]
    return int(orders[first_minimum(information_criterion("aic", sse, len(columns), orders))])


def check_orders(orders: Any, n_regimes: int) -> None:
    """Require None, one order, or one for each regime."""
    if np.ndim(orders) and len(orders) != n_regimes:
        raise ValueError(
            f"orders needs one integer, or one for each of the {n_regimes} regimes; got {orders!r}."
        )
    if orders is not None:
        for order in np.ravel(orders).tolist():
            check_integer("each of orders", order, 0, limit=HIGHEST_REGIME_ORDER)


def as_orders(orders: int | Sequence[int], n_regimes: int) -> tuple[int, ...]:
    """One order per regime."""
    return tuple(np.broadcast_to(orders, n_regimes).tolist())


def check_lags(lags: Any) -> None:
    """Require None, a number of lags, or a list of distinct lags."""
    if isinstance(lags, Sequence):
        check_size("The length of lags", len(lags), FURTHEST_LAG)
    if not np.ndim(lags):
        check_integer("lags", lags, limit=FURTHEST_LAG, optional=True)
        return
    if len(lags) == 0 or len(set(lags)) < len(lags):
        raise ValueError(f"lags must list at least one lag, and each once; got {lags!r}.")
    for lag in lags:
        check_integer("each of lags", lag, limit=FURTHEST_LAG)


def as_lags(lags: int | Sequence[int]) -> tuple[int, ...]:
    """The lags in use, increasing."""
    return tuple(np.sort(lags).tolist()) if np.ndim(lags) else tuple(range(1, int(lags) + 1))  # type: ignore[arg-type]


def longest_lag(lags: Lags) -> int:
    """The furthest lag that a model must be able to use."""
    return 1 if lags is None else as_lags(lags)[-1]


def _can_look_back(data: Data, sp: int) -> bool:
    """Whether lags of a season leave about a cycle of rows, and fit in memory."""
    n = data.series.n_observed
    return n - sp - 1 >= max(sp - 1, 8) and sp < FURTHEST_LAG and n * sp < MOST_CELLS // 4


def candidate_lags(data: Data, lags: Lags) -> list[tuple[int, ...]]:
    """The lags given, or a few sets worth trying in a flexible model, smallest first."""
    if lags is not None:
        return [as_lags(lags)]
    highest = affordable_order(data, 24)
    counts = {1, min(2, highest), min(4, highest), best_linear_order(data, highest)}
    candidates = {as_lags(count) for count in counts}
    found = seasons_of(data.series, None, data.seasons)
    periods = [sp for sp in map(round, found) if _can_look_back(data, sp)]
    for seasons in [*combinations(periods, 1), *combinations(periods, 2)]:
        candidates.add(tuple(sorted({1, *seasons, *(sp + 1 for sp in seasons)})))
    return sorted(candidates, key=lambda lag_set: (len(lag_set), lag_set))


def inputs_of(lags_used: tuple[int, ...], lags: Array, exog: Array) -> Array:
    """The input matrix of a flexible model."""
    return np.hstack([lags[:, np.subtract(lags_used, 1)], exog])


def tail_start(n_rows: int, longest: int) -> int:
    """First row of the validation tail: the last quarter, or the `longest` lag up to a half."""
    # A tail of weekdays alone could not show that a weekly lag is needed.
    return n_rows - max(n_rows // 4, min(longest, n_rows // 2) if longest > 53 else 1)
