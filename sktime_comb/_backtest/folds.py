"""Where a backtest cuts each series."""

from math import ceil
from typing import Any, NamedTuple

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.regressors import count_regressors
from sktime_comb._fallbacks import report
from sktime_comb._members.member import Member
from sktime_comb._members.stock import cost_of, points_needed
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb.exceptions import ShortSeriesWarning

#: Rough milliseconds that the default backtest may spend on a series.
_BUDGET = 4000
_FEWEST_FOLDS = 5
#: Enough errors at the furthest step to calibrate an interval.
_ENOUGH_ORIGINS = 50
#: The same for errors pooled over a panel.
_ENOUGH_POOLED_ORIGINS = 200
_SHORTEST_WINDOW = 6
_FEWEST_ORIGINS = 3


class Fold(NamedTuple):
    """Fit on positions start to origin - 1, and forecast steps 1 to n_steps."""

    start: int
    origin: int
    n_steps: int


def default_folds(
    panel: Panel,
    members: list[Member],
    active: Array,
    horizon: int,
    *,
    pooled: bool,
    consecutive: bool,
    first_origins: list[int] | None = None,
) -> list[list[Fold]]:
    """Expanding windows counted back from each series' own end.

    Windows keep half the series, and what its `active` members need. Costly members get fewer
    origins, spread further apart unless they must be `consecutive`. `first_origins` extends the
    folds back to an earlier backtest's.
    """
    n_exogenous = count_regressors(panel[0])
    needs = np.array([points_needed(member.forecaster, n_exogenous, horizon) for member in members])
    costs = np.array([cost_of(member.forecaster) for member in members])
    folds: list[list[Fold]] = []
    for i, series in enumerate(panel):
        n, cost = len(series), max(costs[active[i]].sum(), 1)
        available = n - int(needs[active[i]].max(initial=max(ceil(n / 2), _SHORTEST_WINDOW)))
        count = max(int(_BUDGET / (cost * max(n / 200, 1))), _FEWEST_FOLDS)
        if pooled:
            count = min(count, max(ceil(_ENOUGH_POOLED_ORIGINS / len(panel)), 2))
        count = min(count, _ENOUGH_ORIGINS + horizon - 1, available)
        if first_origins is not None and i < len(first_origins):
            count = max(count, n - first_origins[i])
        if count < (1 if pooled else _FEWEST_ORIGINS) or not active[i].any():
            folds.append([])
            continue
        stride = 1 if consecutive else max(min(min(available, 3 * horizon) // count, horizon), 1)
        origins = range(n - count * stride, n, stride)
        folds.append([Fold(0, origin, min(horizon, n - origin)) for origin in origins])
    return folds


def splitter_folds(series: History, cv: Any, horizon: int) -> list[Fold]:
    """The training windows of `cv`, each forecast as far as `horizon` or its test window."""
    try:
        with quietly():
            splits = list(cv.split(series.clock.regular_index(series.ticks[0], len(series))))
    except ValueError:
        # This is how splitters say that their windows do not fit the series.
        return []
    folds = set()
    for train, test in splits:
        train, test = train[train < len(series)], test[test < len(series)]
        if not len(train) or not len(test):
            continue
        origin = int(train[-1]) + 1
        if (np.diff(train) != 1).any() or test.max() < origin:
            raise ValueError(
                f"cv must train on an unbroken window and test after it, which {cv!r} does not. "
                "Use a temporal splitter such as ExpandingWindowSplitter."
            )
        n_steps = min(max(horizon, int(test.max()) + 1 - origin), len(series) - origin)
        folds.add(Fold(int(train[0]), origin, n_steps))
    return sorted(folds, key=lambda fold: (fold.origin, fold.start))


def warn_of_short_series(short: Panel, consequence: str) -> None:
    """Give one warning for all the series that have no folds, if there are any."""
    if short:
        more = f" and {len(short) - 1} more" if len(short) > 1 else ""
        report(
            ShortSeriesWarning,
            f"y is too short to backtest{short[0].where}{more} ({len(short[0])} points), so "
            f"{consequence}. Pass a longer series, smaller members or a cv with shorter windows.",
        )
