"""The arithmetic of combining: scikit-learn regressors on a matrix of forecasts."""

from sktime_comb.rules._accuracy import BatesGranger, Eigenvector, Greedy, InverseRank
from sktime_comb.rules._averages import (
    Consensus,
    Mean,
    MeanMedian,
    Median,
    TrimmedMean,
    WinsorizedMean,
)
from sktime_comb.rules._base import Rule
from sktime_comb.rules._best_of import BestOf
from sktime_comb.rules._direction import Direction, MetaRank
from sktime_comb.rules._hindsight import Hindsight, best_convex_mix, best_member
from sktime_comb.rules._online import Online
from sktime_comb.rules._online_quantiles import OnlineQuantiles
from sktime_comb.rules._regression import Regression
from sktime_comb.rules._subset import SubsetRegression
from sktime_comb.rules._time_varying import TimeVarying

__all__ = [
    "BatesGranger",
    "BestOf",
    "Consensus",
    "Direction",
    "Eigenvector",
    "Greedy",
    "Hindsight",
    "InverseRank",
    "Mean",
    "MeanMedian",
    "Median",
    "MetaRank",
    "Online",
    "OnlineQuantiles",
    "Regression",
    "Rule",
    "SubsetRegression",
    "TimeVarying",
    "TrimmedMean",
    "WinsorizedMean",
    "best_convex_mix",
    "best_member",
]
