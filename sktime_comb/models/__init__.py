"""Base forecasters."""

from sktime_comb.models._column import ColumnForecaster
from sktime_comb.models.lagged._ar import ARForecaster
from sktime_comb.models.lagged._lssvm import LSSVMForecaster
from sktime_comb.models.lagged._neural import NeuralARForecaster
from sktime_comb.models.lagged._svr import SVRForecaster, svr_pool
from sktime_comb.models.lagged.regimes._expar import ExpARForecaster
from sktime_comb.models.lagged.regimes._setar import SETARForecaster
from sktime_comb.models.lagged.regimes._star import STARForecaster
from sktime_comb.models.pooled._neural import PooledNeuralForecaster
from sktime_comb.models.pooled._trees import PooledTreesForecaster
from sktime_comb.models.pretrained._forecaster import PretrainedForecaster
from sktime_comb.models.statistical._arima import ARIMAForecaster
from sktime_comb.models.statistical._ets import ETSForecaster
from sktime_comb.models.statistical._theta import DynamicThetaForecaster
from sktime_comb.models.statistical.regression._forecaster import SeasonalRegressionForecaster

__all__ = [
    "ARForecaster",
    "ARIMAForecaster",
    "ColumnForecaster",
    "DynamicThetaForecaster",
    "ETSForecaster",
    "ExpARForecaster",
    "LSSVMForecaster",
    "NeuralARForecaster",
    "PooledNeuralForecaster",
    "PooledTreesForecaster",
    "PretrainedForecaster",
    "SETARForecaster",
    "STARForecaster",
    "SVRForecaster",
    "SeasonalRegressionForecaster",
    "svr_pool",
]
