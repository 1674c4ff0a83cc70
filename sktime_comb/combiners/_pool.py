"""The members that AutoCombiner uses when it is given none."""

from collections import Counter

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

from sktime_comb._data import Panel
from sktime_comb._data.seasons import detect_shared_season, is_seasonal
from sktime_comb.combiners._averages import MedianCombiner
from sktime_comb.models import (
    ARIMAForecaster,
    DynamicThetaForecaster,
    ETSForecaster,
    PooledNeuralForecaster,
)

#: With fewer series, pooled networks make the average worse.
_FEWEST_SERIES_FOR_NETWORKS = 20
#: With more, ETS adds too little for its cost, unless most series are seasonal.
_MOST_SERIES_FOR_ETS = 200
_MOSTLY_SEASONAL = 2 / 3
_FEWEST_POINTS_FOR_THETA = 4
_FEWEST_POINTS_FOR_ETS = 8
#: The typical length from which ETS helps, with a season and without one.
_POINTS_FOR_SEASONAL_ETS, _POINTS_FOR_PLAIN_ETS = 16, 45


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
    lengths = [len(series) for series in panel]
    if max(lengths) < _FEWEST_POINTS_FOR_THETA:
        return [("naive", NaiveForecaster(), "too few points for a model")]
    is_positive = all(series.y.min() > 0 for series in panel)
    sample = panel[:: max(len(panel) // 200, 1)]
    is_mostly_seasonal = (
        min(lengths) >= 2 * sp + 8
        and np.mean([is_seasonal(series.y, sp) for series in sample]) >= _MOSTLY_SEASONAL
    )

    enough = _POINTS_FOR_SEASONAL_ETS if sp > 1 else _POINTS_FOR_PLAIN_ETS
    suits_ets = min(lengths) >= _FEWEST_POINTS_FOR_ETS and np.median(lengths) >= enough
    has_networks = len(panel) >= _FEWEST_SERIES_FOR_NETWORKS
    damped = ETSForecaster(trend="add", damped_trend=True, sp=sp)

    pool = [("theta", DynamicThetaForecaster(sp), "robust on any series")]
    if has_networks:
        adjusted, raw = (
            PooledNeuralForecaster(seed, sp=sp, deseasonalize=d) for d in (True, False)
        )
        pool.append(("neural", adjusted, "enough series to learn across"))
        pool.append(("neural_raw", raw, "the same without seasonal adjustment"))
    if len(panel) > _MOST_SERIES_FOR_ETS:
        if is_mostly_seasonal:
            kind = "mul" if is_positive else "add"
            ets = ETSForecaster(kind, "add", True, kind, sp)
            pool.append(("ets", ets, "most series are seasonal, and its season can change"))
    elif suits_ets and sp > 1 and not has_networks:
        # Each of these now and then runs away, and there are no networks to dilute it.
        parts = [("damped", damped), ("flat", ETSForecaster(trend="none", sp=sp))]
        if is_positive:
            parts.append(
                ("theta_log", LogTransformer() * DynamicThetaForecaster(sp, seasonal="add"))
            )
        why = "the median of ETS with and without a trend" + (
            " and Theta on logs" if is_positive else ""
        )
        pool.append(("smoothers", MedianCombiner(parts), why))
    elif suits_ets:
        pool.append(("ets", damped, "long enough for a trend that changes"))
    if panel[0].X is not None:
        seasonal = (0, 1, 1) if is_mostly_seasonal and sp <= 12 else None
        pool.append(("arima_x", ARIMAForecaster((0, 1, 1), seasonal, sp), "the only user of X"))
    return pool
