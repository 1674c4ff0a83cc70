"""The members that AutoCombiner uses when it is given none."""

from collections import Counter

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster

from sktime_comb._history import Panel
from sktime_comb._season import detect_shared_season, is_seasonal
from sktime_comb.models import (
    ARIMAForecaster,
    DynamicThetaForecaster,
    ETSForecaster,
    PooledNeuralForecaster,
)

#: Up to this many series, searching the form of ETS for each is affordable.
_SMALL_PANEL = 20
_FEWEST_FOR_THETA = 4
_FEWEST_FOR_SEARCH = 12
_MOSTLY_SEASONAL = 2 / 3


def season_of(panel: Panel, sp: int | None) -> tuple[int, str]:
    """Points per season, and where that came from."""
    if sp is not None:
        return sp, "given"
    from_index = Counter(series.clock.season for series in panel).most_common(1)[0][0]
    if from_index is not None and from_index <= 52:
        return from_index, "from the index"
    return detect_shared_season([series.y for series in panel]), "from the values"


def default_pool(panel: Panel, sp: int, seed: int) -> list[tuple[str, BaseForecaster, str]]:
    """(name, member, reason) to suit the length, season, sign and number of the series."""
    shortest, longest = min(map(len, panel)), max(map(len, panel))
    if longest < _FEWEST_FOR_THETA:
        return [("naive", NaiveForecaster(), "too few points for a model")]
    pool: list[tuple[str, BaseForecaster, str]] = [
        ("theta", DynamicThetaForecaster(sp), "robust on any series")
    ]
    if longest < _FEWEST_FOR_SEARCH and len(panel) <= _SMALL_PANEL:
        return pool
    pool += [
        ("neural", PooledNeuralForecaster(seed, sp=sp), "learns from adjusted series"),
        (
            "neural_raw",
            PooledNeuralForecaster(seed, sp=sp, deseasonalize=False),
            "learns the season itself" if sp > 1 else "steadies the first set of networks",
        ),
    ]
    sample = panel[:: max(len(panel) // 200, 1)]
    is_mostly_seasonal = (
        shortest >= 2 * sp + 8
        and np.mean([is_seasonal(series.y, sp) for series in sample]) >= _MOSTLY_SEASONAL
    )
    if len(panel) <= _SMALL_PANEL and shortest >= _FEWEST_FOR_SEARCH:
        pool.append(("ets", ETSForecaster(sp=sp), "few series, so each can have its own form"))
    elif is_mostly_seasonal:
        kind = "mul" if all(series.y.min() > 0 for series in panel) else "add"
        ets = ETSForecaster(kind, "add", True, kind, sp)
        pool.append(("ets", ets, f"most series are seasonal, and this {kind!r} season can change"))
    if panel[0].X is not None:
        seasonal = (0, 1, 1) if is_mostly_seasonal and sp <= 12 else None
        pool.append(("arima_x", ARIMAForecaster((0, 1, 1), seasonal, sp), "the only user of X"))
    return pool
