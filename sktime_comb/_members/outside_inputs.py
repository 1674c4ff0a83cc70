"""Fill holes and encode text for an outside member that cannot take them.

Seasons and categories come from the data that it was fitted on, and are frozen with it.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster

from sktime_comb._base import PanelForecaster
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.holes import carried_forward, interpolated
from sktime_comb._data.regressors import Regressors
from sktime_comb._data.schema import Column, Schema
from sktime_comb._members.stock import arguments_of, is_listed, is_pointwise, parts_of, traits_of
from sktime_comb._numeric import Array
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.finding import naive_lag, seasons_of
from sktime_comb._seasons.seasonality import Seasonality


def prepared(forecaster: BaseForecaster, panel: Panel, learned: Panel, clean_all: bool) -> Panel:
    """`panel` as the forecaster can take it. `clean_all` overrules what its tags claim."""
    uses_X = forecaster.get_tag("capability:exogenous")
    result = []
    for series, training in zip(panel, learned, strict=True):
        y, X = series.y, series.X if uses_X else None
        trained_X = training.X
        if X is not None and trained_X is not None and series.has_forecasts:
            own = traits_of(forecaster).forecast_columns
            is_kept = ~X.schema.having("forecast") | [name in own for name in X.schema.names]
            X, trained_X = X.of_columns(is_kept), trained_X.of_columns(is_kept)
        if np.isnan(y).any() and (clean_all or not _takes_holes(forecaster)):
            y = _filled_y(y, training)
        if X is not None and trained_X is not None:
            encodes = _has_text(trained_X) and (clean_all or not _takes_text(forecaster))
            if _has_holes(X) and (encodes or clean_all or not _takes_holes_in_X(forecaster)):
                X = _filled_X(X)
            if encodes:
                every_column = np.ones(len(X.schema.columns), bool)
                X = _encoded(X, Encoding.of(replace(training, X=trained_X), every_column))
        result.append(replace(series, y=y, X=X))
    return result


def with_naive_future(series: History, horizon: int) -> History:
    """With a naive or seasonal naive forecast in the future rows of each past-only column."""
    if series.X is None or not series.has_past_only:
        return series
    X, n = series.X.take(slice(len(series) + horizon)), len(series)
    values, seasons = X.values.copy(), calendar_seasons(series.clock)
    for j in np.flatnonzero(X.schema.having("past only")):
        past = carried_forward(values[:n, j])
        lag = naive_lag(past, (1, *seasons))
        values[n:, j] = np.resize(past[-lag:], len(values) - n)
    schema = X.schema.marked("known", list(compress(X.schema.names, X.schema.having("past only"))))
    return replace(series, X=Regressors(schema, values, X.is_given))


def can_be_cleaner(forecaster: BaseForecaster, panel: Panel) -> bool:
    """Whether the forecaster gets holes or text because its tags claim that it takes them."""
    return any(
        np.isnan(series.y).any()
        or (series.X is not None and (_has_text(series.X) or _has_holes(series.X)))
        for series in prepared(forecaster, panel, panel, clean_all=False)
    )


def _has_text(X: Regressors) -> bool:
    """Whether a column is no plain number. Flags and nullable types defeat many members too."""
    return not all(column.is_plain_number for column in X.schema.columns)


def _has_holes(X: Regressors) -> bool:
    return bool(np.isnan(X.values[X.is_given]).any())


def _fills_holes(part: BaseEstimator) -> bool:
    return bool(part.get_tag("capability:missing_values:removes", False, raise_error=False))


def _forecasters_in(forecaster: BaseForecaster) -> list[BaseForecaster]:
    if isinstance(forecaster, PanelForecaster):
        return []
    return [value for value in arguments_of(forecaster) if isinstance(value, BaseForecaster)]


def _takes_holes(forecaster: BaseForecaster) -> bool:
    """By the tags of its parts, because a pipeline's own always say yes."""
    if isinstance(forecaster, TransformedTargetForecaster):
        for _, step in forecaster.transformers_pre_:
            if _fills_holes(step):
                return True
            # A hole spoils Box-Cox's estimate of its power.
            passes_holes_on = all(
                is_pointwise(part) and not is_listed(part, {"BoxCoxTransformer"})
                for part in parts_of(step)
            )
            if not (passes_holes_on or step.get_tag("capability:missing_values")):
                return False
    inner = _forecasters_in(forecaster)
    return forecaster.get_tag("capability:missing_values") and all(map(_takes_holes, inner))


def _takes_holes_in_X(forecaster: BaseForecaster) -> bool:
    """No tag speaks of X alone, so only our models and pipelines that impute X are trusted."""
    if isinstance(forecaster, PanelForecaster):
        return True
    if isinstance(forecaster, ForecastingPipeline) and any(map(_fills_holes, parts_of(forecaster))):
        return True
    inner = _forecasters_in(forecaster)
    return bool(inner) and all(map(_takes_holes_in_X, inner))


def _takes_text(forecaster: BaseForecaster) -> bool:
    if isinstance(forecaster, ForecastingPipeline):
        # Its steps may encode X, or pick columns by name.
        return True
    inner = [part for part in _forecasters_in(forecaster) if part.get_tag("capability:exogenous")]
    return forecaster.get_tag("capability:categorical_in_X") and all(map(_takes_text, inner))


def _filled_y(y: Array, training: History) -> Array:
    """Bridge each hole in the seasonally adjusted series, and put the season back."""
    if not training.n_observed:
        raise ValueError(f"y has only missing values{training.where}. Pass some observed ones.")
    seasonality = Seasonality.of(training.y, seasons_of(training))
    guesses = seasonality.restore(interpolated(seasonality.remove(y)), np.arange(len(y)))
    lowest = np.nanmin(training.y)
    if lowest >= 0:
        # A member may need the sign that the data has.
        guesses = np.maximum(guesses, lowest / 2)
    return np.where(np.isnan(y), guesses, y)


def _filled_X(X: Regressors) -> Regressors:
    """Each hole takes the value before it, as in the pooled models."""
    return replace(X, values=np.nan_to_num(np.apply_along_axis(carried_forward, 0, X.values)))


def _encoded(X: Regressors, encoding: Encoding) -> Regressors | None:
    """Numbers in their own units, and indicators. An unknown category takes their means."""
    if not encoding.names:
        return None
    values = encoding.raw_rows(X)
    schema = Schema(tuple(Column(str(name), "float64") for name in encoding.names))
    return Regressors(schema, np.where(np.isnan(values), encoding.centre, values), X.is_given)
