"""What we know about forecasters from outside the package, sktime's above all.

The lists of sound classes are checked by tests/combiners/test_outside_registry.py. They hold
exact classes, because a subclass may have changed anything.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster
from sktime.transformations.base import BaseTransformer

from sktime_comb._base import PanelForecaster, Traits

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
_STATE_SPACE = frozenset({"SARIMAX", "StatsModelsARIMA", "UnobservedComponents"})
#: They are as sound as their parts.
_COMPOSITES = frozenset(
    {
        "EnsembleForecaster",
        "ForecastingGridSearchCV",
        "ForecastingPipeline",
        "ForecastingRandomizedSearchCV",
        "MultiplexForecaster",
        "TransformedTargetForecaster",
    }
)
#: A frozen update moves their forecasts on to the new data, and refits nothing.
FOLLOWS_FROZEN = frozenset(
    {
        *_STATELESS,
        *_STATE_SPACE,
        *_COMPOSITES,
        "AutoREG",
        "DirRecTabularRegressionForecaster",
        "DirectReductionForecaster",
        "DirectTabularRegressionForecaster",
        "MultioutputTabularRegressionForecaster",
        "NaiveForecaster",
        "RecursiveReductionForecaster",
        "RecursiveTabularRegressionForecaster",
        "YfromX",
    }
)
#: Their in-sample predictions are one-step forecasts.
SOUND_FITTED_VALUES = frozenset(
    {
        *_STATE_SPACE,
        *_COMPOSITES,
        "ARIMA",
        "AutoARIMA",
        "AutoETS",
        "AutoREG",
        "CurveFitForecaster",
        "ExponentialSmoothing",
        "ForecastKnownValues",
        "NaiveForecaster",
        "PolynomialTrendForecaster",
        "TrendForecaster",
    }
)
#: Transformers that, once fitted, map each value by itself. They are sound in both ways.
POINTWISE = frozenset(
    {
        "BoxCoxTransformer",
        "ExponentTransformer",
        "LogTransformer",
        "ScaledLogitTransformer",
        "SqrtTransformer",
        "TabularToSeriesAdaptor",
        "TransformerPipeline",
    }
)
#: The same from scikit-learn, for TabularToSeriesAdaptor to hold.
SCALERS = frozenset(
    {"MaxAbsScaler", "MinMaxScaler", "PowerTransformer", "RobustScaler", "StandardScaler"}
)
_PANEL_TYPES = ("multiindex", "numpy3D", "df-list")


def package_of(value: Any) -> str:
    """The top-level package that defines its class."""
    return type(value).__module__.partition(".")[0]


def is_listed(value: Any, names: frozenset[str] | set[str], package: str = "sktime") -> bool:
    """Whether its very class is one of these."""
    return type(value).__name__ in names and package_of(value) == package


def _is_any(estimator: BaseEstimator, names: frozenset[str] | set[str]) -> bool:
    classes = type(estimator).__mro__
    return any(cls.__name__ in names and cls.__module__.startswith("sktime.") for cls in classes)


def _values_in(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _values_in(item)
    else:
        yield value


def _estimators_in(value: Any) -> Iterator[BaseEstimator]:
    return (item for item in _values_in(value) if isinstance(item, BaseEstimator))


def _children_of(forecaster: BaseForecaster) -> list[BaseForecaster]:
    """The forecasters among its arguments."""
    parts = _estimators_in(forecaster.get_params(deep=False))
    return [part for part in parts if isinstance(part, BaseForecaster)]


def arguments_of(estimator: BaseEstimator) -> list[Any]:
    """The values of its arguments, with lists and dictionaries opened."""
    return list(_values_in(estimator.get_params(deep=False)))


def parts_of(estimator: BaseEstimator) -> Iterator[BaseEstimator]:
    """Itself and every estimator within. Our forecasters look after their own parts."""
    yield estimator
    if not isinstance(estimator, PanelForecaster):
        for part in _estimators_in(estimator.get_params(deep=False)):
            yield from parts_of(part)


def parts_of_kind(estimator: BaseEstimator, names: set[str]) -> list[BaseEstimator]:
    """Its parts that are of these sktime classes, or of subclasses."""
    return [part for part in parts_of(estimator) if _is_any(part, names)]


def is_pointwise(part: BaseEstimator) -> bool:
    """Whether it is a transformer that maps each value by itself, if its own parts do."""
    if is_listed(part, {"TabularToSeriesAdaptor"}):
        return is_listed(part.transformer, SCALERS, "sklearn") and not part.fit_in_transform
    return is_listed(part, POINTWISE)


def _has_only_listed_parts(forecaster: BaseForecaster, names: frozenset[str]) -> bool:
    for part in parts_of(forecaster):
        if not (package_of(part) == "sktime_comb" or is_listed(part, names) or is_pointwise(part)):
            return False
        # A pipeline keeps a bare scikit-learn transformer as it was given.
        if is_listed(part, _COMPOSITES | {"TransformerPipeline"}) and any(
            hasattr(value, "transform")
            and not isinstance(value, BaseEstimator)
            and not is_listed(value, SCALERS, "sklearn")
            for value in arguments_of(part)
        ):
            return False
    return True


def follows_frozen(forecaster: BaseForecaster) -> bool:
    """Whether update(update_params=False) is tested to be sound, for it and each of its parts."""
    return _has_only_listed_parts(forecaster, FOLLOWS_FROZEN)


def has_sound_fitted_values(forecaster: BaseForecaster) -> bool:
    """Whether its in-sample predictions are tested to be one-step forecasts."""
    if package_of(forecaster) == "sktime_comb":
        return True
    if not forecaster.get_tag("capability:insample") or forecaster.get_tag("requires-fh-in-fit"):
        return False
    # In sample, NaiveForecaster takes its drift from the wrong window. A grid may choose it too.
    arguments = (value for part in parts_of(forecaster) for value in arguments_of(part))
    if any(isinstance(value, str) and value == "drift" for value in arguments):
        return False
    return _has_only_listed_parts(forecaster, SOUND_FITTED_VALUES)


def _differenced_lags(part: BaseEstimator) -> list[int]:
    return np.ravel(part.lags).tolist() if _is_any(part, {"Differencer"}) else []


def shortest_horizon(forecaster: BaseForecaster) -> int:
    """How many unbroken steps it must be asked for; 0 if any horizon will do.

    Differencer adds the earlier values back by position, and misses them in a horizon that has
    gaps or is shorter than its lag.
    """
    chosen = getattr(forecaster, "best_forecaster_", forecaster)
    # A ForecastingPipeline transforms X, and never has to undo that.
    pipelines = parts_of_kind(chosen, {"TransformedTargetForecaster"})
    parts = [part for pipeline in pipelines for part in parts_of(pipeline)]
    return max((lag for part in parts for lag in _differenced_lags(part)), default=0)


def _transforms_across_series(part: Any) -> bool:
    if not isinstance(part, BaseTransformer):
        return False
    modules = [cls.__module__ for cls in type(part).__mro__]
    if any(module.startswith("sktime.transformations.hierarchical") for module in modules):
        return True
    if getattr(part, "pooling", "local") == "global":
        return True
    # Many of sktime's take a panel only for speed. Nothing says that of a user's.
    takes_panels = any(name in str(part.get_tag("X_inner_mtype")) for name in _PANEL_TYPES)
    if takes_panels and package_of(part) != "sktime":
        return True
    return any(map(_transforms_across_series, arguments_of(part)))


def _sees_panel(forecaster: BaseForecaster, children: list[Traits]) -> bool:
    if _is_any(forecaster, {"ReconcilerForecaster", "HierarchyEnsembleForecaster"}):
        return True
    if (pooling := getattr(forecaster, "pooling", None)) is not None:
        return bool(pooling != "local")
    if any(map(_transforms_across_series, arguments_of(forecaster))):
        return True
    if children:
        return any(child.sees_panel for child in children)
    return any(name in str(forecaster.get_tag("y_inner_mtype")) for name in _PANEL_TYPES)


def _points_needed(estimator: BaseEstimator, n_regressors: int, horizon: int) -> int:
    """A guess, from its season and window, at the shortest series it can be fitted to."""
    if isinstance(estimator, PanelForecaster):
        return estimator._traits().points_needed(n_regressors, horizon)
    arguments = estimator.get_params(deep=False)
    needs = [_points_needed(part, n_regressors, horizon) for part in _estimators_in(arguments)]
    needs.append(sum(_differenced_lags(estimator)) + 1)
    for name, value in arguments.items():
        if name == "seasonal_order" and isinstance(value, tuple) and len(value) == 4:
            needs.append(2 * value[3] + 2)
        elif name in ("sp", "season_length") and isinstance(value, int):
            needs.append(2 * value)
        elif name == "window_length" and isinstance(value, int):
            needs.append(value + horizon + 1)
    return max(needs, default=1)


def _is_foundation_model(forecaster: BaseForecaster) -> bool:
    return "foundation_model" in (forecaster.get_tag("category", raise_error=False) or ())


def is_pretrained_wrapper(forecaster: BaseForecaster) -> bool:
    """Whether its `fit` learns nothing. Some of sktime's wrappers without quantiles fine-tune."""
    return _is_foundation_model(forecaster) and bool(forecaster.get_tag("capability:pred_int"))


def traits_of(forecaster: BaseForecaster) -> Traits:
    """Those that one of ours declares, or those that another's class and arguments suggest."""
    if isinstance(forecaster, PanelForecaster):
        return forecaster._traits()
    children = list(map(traits_of, _children_of(forecaster)))
    parts = Traits.of_parts(children)
    is_automatic = "AutoARIMA" in type(forecaster).__name__ or getattr(forecaster, "auto", False)
    return parts._replace(
        sees_panel=_sees_panel(forecaster, children),
        freezes=follows_frozen(forecaster),
        is_costly=parts.is_costly or bool(is_automatic) or hasattr(forecaster, "cv"),
        is_slow=parts.is_slow or _is_foundation_model(forecaster),
        points_needed=partial(_points_needed, forecaster),
    )


def warm_up(fitted: BaseForecaster) -> int:
    """Leading fitted values that are no forecasts."""
    fitted = getattr(fitted, "best_forecaster_", fitted)
    parameters = fitted.get_params(deep=True)
    if "AutoARIMA" in repr([type(part) for part in (fitted, *parameters.values())]):
        parameters = fitted.get_fitted_params()
    lost = {"order": 0, "seasonal_order": 0}
    for name, value in parameters.items():
        argument = name.rpartition("__")[2]
        if argument in lost and isinstance(value, tuple | list) and len(value) >= 3:
            lost[argument] = max(lost[argument], value[1] * (value[3] if len(value) > 3 else 1))
    # NaiveForecaster copies its first cycle from the values themselves.
    copied = [part.sp or 1 for part in parts_of_kind(fitted, {"NaiveForecaster"})]
    return max([sum(lost.values()), *copied])
