"""Forecast combination and nonlinear time series models for sktime and scikit-learn."""

from sktime.forecasting.base import BaseForecaster

from sktime_comb import exceptions, rules, stats
from sktime_comb.combiners import (
    AutoCombiner,
    BatesGrangerCombiner,
    Combiner,
    ConsensusCombiner,
    DirectionCombiner,
    EigenvectorCombiner,
    GreedyCombiner,
    InverseRankCombiner,
    MeanCombiner,
    MeanMedianCombiner,
    MedianCombiner,
    MetaRankCombiner,
    OnlineCombiner,
    RegressionCombiner,
    ResidualHybridForecaster,
    SubsetRegressionCombiner,
    TimeVaryingCombiner,
    TrimmedMeanCombiner,
    WinsorizedMeanCombiner,
)
from sktime_comb.models import (
    ARForecaster,
    ARIMAForecaster,
    ColumnForecaster,
    DynamicThetaForecaster,
    ETSForecaster,
    ExpARForecaster,
    LSSVMForecaster,
    NeuralARForecaster,
    PooledNeuralForecaster,
    PooledTreesForecaster,
    PretrainedForecaster,
    SeasonalRegressionForecaster,
    SETARForecaster,
    STARForecaster,
    SVRForecaster,
    svr_pool,
)

__version__ = "0.2.0"

__all__ = [
    "ARForecaster",
    "ARIMAForecaster",
    "AutoCombiner",
    "BatesGrangerCombiner",
    "ColumnForecaster",
    "Combiner",
    "ConsensusCombiner",
    "DirectionCombiner",
    "DynamicThetaForecaster",
    "ETSForecaster",
    "EigenvectorCombiner",
    "ExpARForecaster",
    "GreedyCombiner",
    "InverseRankCombiner",
    "LSSVMForecaster",
    "MeanCombiner",
    "MeanMedianCombiner",
    "MedianCombiner",
    "MetaRankCombiner",
    "NeuralARForecaster",
    "OnlineCombiner",
    "PooledNeuralForecaster",
    "PooledTreesForecaster",
    "PretrainedForecaster",
    "RegressionCombiner",
    "ResidualHybridForecaster",
    "SETARForecaster",
    "STARForecaster",
    "SVRForecaster",
    "SeasonalRegressionForecaster",
    "SubsetRegressionCombiner",
    "TimeVaryingCombiner",
    "TrimmedMeanCombiner",
    "WinsorizedMeanCombiner",
    "all_forecasters",
    "exceptions",
    "rules",
    "stats",
    "svr_pool",
]


def all_forecasters() -> list[type[BaseForecaster]]:
    """Every forecaster class in the package, sorted by name.

    Returns
    -------
    list of type
        Models and combiners.

    Examples
    --------
    >>> from sktime_comb import SETARForecaster, all_forecasters
    >>> SETARForecaster in all_forecasters()
    True
    """
    exported = (globals()[name] for name in sorted(__all__))
    return [item for item in exported if isinstance(item, type)]
