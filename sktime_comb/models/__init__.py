"""Base forecasters."""

from sktime_comb.models._ar import ARForecaster
from sktime_comb.models._arima import ARIMAForecaster
from sktime_comb.models._ets import ETSForecaster
from sktime_comb.models._expar import ExpARForecaster
from sktime_comb.models._lssvm import LSSVMForecaster
from sktime_comb.models._neural import NeuralARForecaster
from sktime_comb.models._pooled import PooledNeuralForecaster
from sktime_comb.models._setar import SETARForecaster
from sktime_comb.models._star import STARForecaster
from sktime_comb.models._svr import SVRForecaster, svr_pool
from sktime_comb.models._theta import DynamicThetaForecaster

__all__ = [
    "ARForecaster",
    "ARIMAForecaster",
    "DynamicThetaForecaster",
    "ETSForecaster",
    "ExpARForecaster",
    "LSSVMForecaster",
    "NeuralARForecaster",
    "PooledNeuralForecaster",
    "SETARForecaster",
    "STARForecaster",
    "SVRForecaster",
    "svr_pool",
]
