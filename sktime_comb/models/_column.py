"""Forecasts that were made elsewhere, and arrive as a column of X."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sktime_comb._base import Run, Traits, with_arguments
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._saving import saved
from sktime_comb.exceptions import MissingDataWarning
from sktime_comb.models._base import LocalModel, ModelFit
from sktime_comb.models._last_value import LastValueFit


@saved("column fit")
@dataclass(frozen=True, eq=False)
class ColumnFit(ModelFit):
    #: The place of the column in X.
    place: int
    #: The root mean square of its past errors.
    sigma: float

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        assert panel[0].X is not None
        given = np.append(panel[0].X.values[:, self.place], np.nan)
        point = given[request.target.clip(max=len(given) - 1)]
        return Forecast(point, point[:, None] + self.sigma * ndtri(request.levels))

    def describe(self) -> list[str]:
        return [f"a column of X, whose errors have a root mean square of {self.sigma:.5g}"]


@with_arguments
class ColumnForecaster(LocalModel):
    """Forecasts that you hold already, such as a vendor's, read from a column of X.

    Each row has the forecast of y for that time. New ones arrive with the X of `update` and
    `predict`. NaN means that there is none: the forecast is then NaN, and a combiner does without
    this member at that time. A combiner's other members do not see the column.

    Parameters
    ----------
    column : str
        Its name. Fill its past with forecasts that were made as far ahead as the future ones are,
        since a combiner learns from those how far to trust it.

    Attributes
    ----------
    {fallbacks}

    See Also
    --------
    AutoCombiner : Takes it in `extra_forecasters`.

    Notes
    -----
    Its own intervals are normal, and as wide as its past errors. sktime requires that a forecaster
    works without X, so alone and without its column it warns and repeats the last value.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_comb import ColumnForecaster
    >>> X = pd.DataFrame({"plan": [9.0, 12.0, 11.0, 14.0, None]})
    >>> model = ColumnForecaster("plan").fit(pd.Series([10, 11, 12]), X[:3])
    >>> model.predict([1, 2], X[3:]).tolist()
    [14.0, nan]
    """

    _tags = {"capability:exogenous": True, "category": ["naive"]}
    _TEST_ARGUMENTS = [{"column": 0}, {"column": "plan"}]

    column: Hashable

    def _check_arguments(self) -> None:
        if not isinstance(self.column, Hashable):
            raise TypeError(
                f"column must be the name of one column of X; got {self.column!r}. Use a "
                "ColumnForecaster for each."
            )

    def _traits(self) -> Traits:
        return Traits(forecast_columns=(self.column,))

    def _learn_series(self, series: History, task: Task) -> ModelFit:
        X, last_value = series.X, LastValueFit.of(series, smooths_medians=False)
        if X is None or self.column not in X.schema.names:
            report(
                MissingDataWarning,
                f"X has no column {self.column!r}, so the last value of y was repeated. Pass that "
                "column to fit.",
            )
            return last_value
        place = X.schema.names.index(self.column)
        if X.schema.columns[place].categories is not None:
            raise TypeError(
                f"Column {self.column!r} of X must hold numbers, with NaN where there is no "
                "forecast. Convert it with pandas.to_numeric."
            )
        errors = series.y - X.values[: len(series), place]
        errors = errors[~np.isnan(errors)]
        sigma = float(np.sqrt(np.mean(errors**2))) if len(errors) else last_value.sigma
        return ColumnFit(place, sigma)
