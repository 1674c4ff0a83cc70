"""Forecasters that combine other forecasters."""

from sktime_comb.combiners._accuracy import (
    BatesGrangerCombiner,
    DirectionCombiner,
    EigenvectorCombiner,
    GreedyCombiner,
    InverseRankCombiner,
    MetaRankCombiner,
)
from sktime_comb.combiners._averages import (
    ConsensusCombiner,
    MeanCombiner,
    MeanMedianCombiner,
    MedianCombiner,
    TrimmedMeanCombiner,
    WinsorizedMeanCombiner,
)
from sktime_comb.combiners._generic import Combiner
from sktime_comb.combiners._regression import RegressionCombiner, SubsetRegressionCombiner
from sktime_comb.combiners._residual_hybrid import ResidualHybridForecaster
from sktime_comb.combiners._sequential import OnlineCombiner, TimeVaryingCombiner
from sktime_comb.combiners.auto._forecaster import AutoCombiner

__all__ = [
    "AutoCombiner",
    "BatesGrangerCombiner",
    "Combiner",
    "ConsensusCombiner",
    "DirectionCombiner",
    "EigenvectorCombiner",
    "GreedyCombiner",
    "InverseRankCombiner",
    "MeanCombiner",
    "MeanMedianCombiner",
    "MedianCombiner",
    "MetaRankCombiner",
    "OnlineCombiner",
    "RegressionCombiner",
    "ResidualHybridForecaster",
    "SubsetRegressionCombiner",
    "TimeVaryingCombiner",
    "TrimmedMeanCombiner",
    "WinsorizedMeanCombiner",
]
