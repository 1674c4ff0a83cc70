"""How much work a member takes, by its kind. Nothing is timed, so results are the same anywhere."""

from sktime.forecasting.base import BaseForecaster

from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._members.stock import children_of, follows_frozen


def _parts(forecaster: BaseForecaster) -> list[BaseForecaster]:
    if isinstance(forecaster, PanelForecaster):
        return forecaster._children()
    return children_of(forecaster)


def is_costly(forecaster: BaseForecaster) -> bool:
    """Whether fitting it means a search, or training by many iterations."""
    if isinstance(forecaster, PanelForecaster):
        searches = forecaster._is_costly()
    else:
        is_automatic = "AutoARIMA" in type(forecaster).__name__ or getattr(
            forecaster, "auto", False
        )
        searches = is_automatic or hasattr(forecaster, "cv")
    return bool(searches) or any(map(is_costly, _parts(forecaster)))


def is_slow_to_forecast(forecaster: BaseForecaster) -> bool:
    """Whether each origin takes long even with parameters frozen, as for a pretrained model."""
    is_slow = getattr(forecaster, "_is_slow_to_forecast", False)
    return is_slow or any(map(is_slow_to_forecast, _parts(forecaster)))


def can_freeze(forecaster: BaseForecaster) -> bool:
    """Whether it follows new data with frozen parameters, with no part of it refitted."""
    if isinstance(forecaster, PanelForecaster):
        return all(map(can_freeze, _parts(forecaster)))
    return follows_frozen(forecaster)
