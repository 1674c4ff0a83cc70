"""What we know about forecasters from outside the package, sktime's above all."""

from collections.abc import Iterator
from typing import Any

from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster

from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._data import History

#: Their `update` ignores new values when parameters are frozen. Subclasses count too.
STALE = frozenset(
    {
        "ARIMA",
        "AutoARIMA",
        "AutoETS",
        "BaggingForecaster",
        "Croston",
        "ExponentialSmoothing",
        "MAPAForecaster",
        "StackingForecaster",
        "ThetaForecaster",
        "ThetaModularForecaster",
    }
)
#: In a pipeline they keep working from the end of the data that they were fitted on.
_STALE_TRANSFORMERS = frozenset({"Differencer"})
#: Functions of time alone, which have no state to advance.
_STATELESS = frozenset(
    {
        "ArpsExponential",
        "ArpsHarmonic",
        "ArpsHyperbolic",
        "CurveFitForecaster",
        "ForecastKnownValues",
        "PolynomialTrendForecaster",
        "TrendForecaster",
    }
)
#: They exist to hold updates back, so what is inside is the user's choice.
_GATES = frozenset({"DontUpdate", "UpdateEvery", "UpdateRefitsEvery"})
_QUICK = frozenset({"NaiveForecaster", "Croston", *_STATELESS})


def _is_any(estimator: BaseEstimator, names: frozenset[str] | set[str]) -> bool:
    classes = type(estimator).__mro__
    return any(cls.__name__ in names and cls.__module__.startswith("sktime.") for cls in classes)


def _estimators_in(value: Any) -> Iterator[BaseEstimator]:
    if isinstance(value, BaseEstimator):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _estimators_in(item)


def _children(forecaster: BaseForecaster) -> list[BaseForecaster]:
    parts = _estimators_in(forecaster.get_params(deep=False))
    return [part for part in parts if isinstance(part, BaseForecaster)]


def is_stale(estimator: BaseEstimator) -> bool:
    """Whether update(update_params=False) would leave it, or a part of it, behind."""
    if isinstance(estimator, PanelForecaster) or _is_any(estimator, _STATELESS | _GATES):
        return False
    has_no_update = getattr(type(estimator), "_update", None) is BaseForecaster._update
    if has_no_update or _is_any(estimator, STALE | _STALE_TRANSFORMERS):
        return True
    return any(map(is_stale, _estimators_in(estimator.get_params(deep=False))))


def misreads_labels(estimator: BaseEstimator, series: History) -> bool:
    """Whether it, or a part of it, gives wrong numbers on the time labels of `series`."""
    if isinstance(estimator, PanelForecaster):
        return False
    if series.clock.is_dated:
        # These count their season in periods made from the dates, and lose their place.
        seasonal = {"NaiveForecaster", "ThetaForecaster", "STLForecaster", "Deseasonalizer"}
        if _is_any(estimator, seasonal) and estimator.sp != 1:
            return True
    # pmdarima numbers its fitted values from 0, and sktime takes the numbers for labels.
    elif (
        not series.clock.has_calendar
        and series.ticks[0]
        and _is_any(estimator, {"ARIMA", "AutoARIMA"})
    ):
        return True
    parts = _estimators_in(estimator.get_params(deep=False))
    return any(misreads_labels(part, series) for part in parts)


def has_sound_fitted_values(forecaster: BaseForecaster) -> bool:
    """Whether in-sample predictions are one-step forecasts. ThetaForecaster's add a false drift."""
    if not forecaster.get_tag("capability:insample") or _is_any(forecaster, {"ThetaForecaster"}):
        return False
    return all(map(has_sound_fitted_values, _children(forecaster)))


def learns_across_series(forecaster: BaseForecaster) -> bool:
    """Whether it must see a panel whole."""
    if isinstance(forecaster, PanelForecaster):
        return forecaster._learns_across_series()
    if _is_any(forecaster, {"ReconcilerForecaster", "HierarchyEnsembleForecaster"}):
        return True
    pooling, children = getattr(forecaster, "pooling", None), _children(forecaster)
    if pooling is not None:
        return bool(pooling != "local")
    if children:
        return any(map(learns_across_series, children))
    inner_types = str(forecaster.get_tag("y_inner_mtype"))
    return any(name in inner_types for name in ("multiindex", "numpy3D", "df-list"))


def cost_of(forecaster: BaseForecaster) -> float:
    """Rough milliseconds per fit. Never timed, so that results do not depend on the machine."""
    if isinstance(forecaster, PanelForecaster):
        return forecaster._cost()
    inner = sum(map(cost_of, _children(forecaster)))
    if hasattr(forecaster, "cv"):
        return 20 * (inner or 20.0)
    if "AutoARIMA" in type(forecaster).__name__ or getattr(forecaster, "auto", False):
        return 1000.0
    return inner + (5.0 if inner or _is_any(forecaster, _QUICK) else 20.0)


def points_needed(estimator: BaseEstimator, n_exogenous: int, horizon: int) -> int:
    """A guess, from its season and window, at the shortest series it can be fitted to."""
    if isinstance(estimator, PanelForecaster):
        return estimator._points_needed(n_exogenous)
    arguments = estimator.get_params(deep=False)
    needs = [points_needed(part, n_exogenous, horizon) for part in _estimators_in(arguments)]
    for name, value in arguments.items():
        if name == "seasonal_order" and isinstance(value, tuple) and len(value) == 4:
            needs.append(2 * value[3] + 2)
        elif name in ("sp", "season_length") and isinstance(value, int):
            needs.append(2 * value)
        elif name == "window_length" and isinstance(value, int):
            needs.append(value + horizon + 1)
    return max(needs, default=1)


def warm_up(fitted: BaseForecaster) -> int:
    """Leading fitted values that an ARIMA's differencing makes meaningless."""
    parameters = fitted.get_params(deep=True)
    if "AutoARIMA" in repr([type(part) for part in (fitted, *parameters.values())]):
        parameters = fitted.get_fitted_params()
    lost = {"order": 0, "seasonal_order": 0}
    for name, value in parameters.items():
        argument = name.rpartition("__")[2]
        if argument in lost and isinstance(value, tuple | list) and len(value) >= 3:
            lost[argument] = max(lost[argument], value[1] * (value[3] if len(value) > 3 else 1))
    return sum(lost.values())
