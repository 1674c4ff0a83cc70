"""What a forecaster is asked to learn and to forecast, and what it answers."""

from sktime_comb._forecast.failures import Failure
from sktime_comb._forecast.forecast import Forecast
from sktime_comb._forecast.request import NO_LEVELS, Request
from sktime_comb._forecast.task import Task, horizon_of

__all__ = ["NO_LEVELS", "Failure", "Forecast", "Request", "Task", "horizon_of"]
