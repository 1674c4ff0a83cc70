"""How a combiner gets from point forecasts to distributions: one class per method."""

from sktime_comb._intervals.averaged import AveragedQuantiles
from sktime_comb._intervals.base import IntervalMethod
from sktime_comb._intervals.calibrated import Calibrated
from sktime_comb._intervals.stacked import Stacked

#: By the value of a combiner's `intervals`.
INTERVAL_METHODS: dict[str, type[IntervalMethod]] = {
    "calibrated": Calibrated,
    "members": AveragedQuantiles,
    "stacked": Stacked,
}

__all__ = ["INTERVAL_METHODS", "AveragedQuantiles", "Calibrated", "IntervalMethod", "Stacked"]
