"""The base of lag models whose coefficients can be read: their table, AIC and BIC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._data import History
from sktime_comb._fallbacks import gathering
from sktime_comb._forecast import Failure
from sktime_comb._numeric import Array
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._base import LagFit, LagFunction, LagModel
from sktime_comb.models.lagged._least_squares import ParameterBlock, table_of
from sktime_comb.models.lagged._rows import Data, LagRows

_MOST_TABLES = 5


class ParametricFunction(LagFunction):
    """A function that is linear in its coefficients once its transition, if any, is known."""

    def n_parameters(self, given: set[str]) -> int:
        """How many numbers were estimated, if the arguments named in `given` were not."""
        raise NotImplementedError

    def coefficient_blocks(self, rows: LagRows, scaling: Scaling) -> list[ParameterBlock]:
        """The coefficients, in the order of ``coef_``."""
        raise NotImplementedError

    def transition_blocks(self, rows: LagRows, scaling: Scaling) -> dict[str, ParameterBlock]:
        """The parameters of a smooth transition, by the name of their argument."""
        return {}


class _TrainingDataLost(ValueError):
    """The fit has no copy of its series, and an update has changed the forecaster's."""


def _residuals(function: LagFunction, rows: LagRows) -> Array:
    return rows.target - function(rows.lags, rows.exog)


def _training_data(fit: LagFit, history: History) -> Data:
    """What `fit` learned from. `history` may have been updated since."""
    if fit.training is not None:
        return fit.data(fit.training)
    # A save in format 1 has no holes, so its number of rows tells where the training data ended.
    length = fit.function.n_lags + fit.n_rows
    if len(history) >= length:
        data = fit.data(history.cut(0, length))
        residuals = _residuals(fit.function, fit.function.rows_in(data))
        if np.isclose(residuals @ residuals, fit.sse / fit.scaling.spread**2, rtol=1e-6):
            return data
    raise _TrainingDataLost(
        f"There are no standard errors or intervals{history.where}: this forecaster was saved by "
        "an older release, and an update has replaced values that it was fitted on. Fit it again."
    )


class ParametricModel(LagModel):
    """Base of AR, SETAR, STAR and ExpAR. All inference is computed on request, not in `fit`."""

    #: The arguments that fix a parameter of the transition unless they are None.
    _TRANSITION_ARGUMENTS: tuple[str, ...] = ()

    @property
    def aic_(self) -> Any:
        """Akaike's criterion of the Gaussian likelihood, in the units of the data."""
        return self._fitted_value(lambda fit: self._criterion(fit, 2))

    @property
    def bic_(self) -> Any:
        """Schwarz's criterion of the Gaussian likelihood, in the units of the data."""
        return self._fitted_value(lambda fit: self._criterion(fit, np.log(fit.n_rows)))

    def coef_table(self) -> Any:
        """The coefficients with their standard errors and t tests.

        The errors are assumed to have one variance. The orders, the delay and SETAR's thresholds
        are taken as known. For STAR and ExpAR, the standard errors allow for the parameters of the
        transition that were estimated. A frozen update does not change the table.

        Returns
        -------
        DataFrame, or dict of DataFrame by series
            Columns ``estimate``, ``standard_error``, ``t`` and ``pvalue`` (two-sided), with rows
            in the order of ``coef_``. A coefficient that the data do not determine, such as that
            of a constant column of X, has NaN in the last three.
        """
        return self._from_training_data(lambda function, data: self._tables(function, data)[0])

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        for series, fit in list(zip(self._panel, self._own_fits(), strict=True))[:_MOST_TABLES]:
            if not isinstance(fit, Failure):
                lines.append(f"Coefficients{series.where}")
                lines.extend(f"  {line}" for line in self._inference_lines(fit, series))
        return lines

    def _cautions(self, function: Any, data: Data) -> list[str]:
        """What a reader of the summary must know about this series' estimates."""
        return []

    def _given(self) -> set[str]:
        return {name for name in self._TRANSITION_ARGUMENTS if getattr(self, name) is not None}

    def _criterion(self, fit: Any, penalty: float) -> float:
        with np.errstate(divide="ignore"):
            misfit = fit.n_rows * (1 + np.log(2 * np.pi * fit.sse / fit.n_rows))
        # The error variance is a parameter too.
        return float(misfit + penalty * (fit.function.n_parameters(self._given()) + 1))

    def _from_training_data(self, compute: Callable[[Any, Data], Any]) -> Any:
        """What `compute` makes of each series' function and the data that it was fitted on."""
        parts = self._own_fits()
        # Reading X again would repeat the warnings of the fit.
        with gathering():
            values = [
                None if isinstance(fit, Failure) else compute(fit.function, _training_data(fit, s))
                for s, fit in zip(self._panel, parts, strict=True)
            ]
        return self._by_series(values)

    def _tables(self, function: Any, data: Data) -> tuple[pd.DataFrame, pd.DataFrame]:
        """For the coefficients, and for the estimated parameters of a smooth transition."""
        rows, given = function.rows_in(data), self._given()
        coefficients = function.coefficient_blocks(rows, data.scaling)
        transition = function.transition_blocks(rows, data.scaling)
        estimated = [block for name, block in transition.items() if name not in given]
        table = table_of(coefficients + estimated, _residuals(function, rows))
        n_coefficients = len(table) - len(estimated)
        return table.iloc[:n_coefficients], table.iloc[n_coefficients:]

    def _inference_lines(self, fit: LagFit, history: History) -> list[str]:
        aic, bic = self._criterion(fit, 2), self._criterion(fit, np.log(fit.n_rows))
        criteria = f"AIC {aic:.6g}, BIC {bic:.6g} on {fit.n_rows} rows"
        try:
            with gathering():
                data = _training_data(fit, history)
        except _TrainingDataLost as error:
            return [str(error), criteria]
        coefficients, transition = self._tables(fit.function, data)
        # No t test: where gamma is 0 the other parameters are undefined, and 0 is no special place.
        transition_lines = [
            f"{row.Index} {row.estimate:.5g}, standard error {row.standard_error:.5g}"
            for row in transition.dropna(subset="standard_error").itertuples()
        ]
        table = coefficients.to_string(float_format="{:.5g}".format, na_rep="-")
        cautions = self._cautions(fit.function, data)
        return [*table.splitlines(), *transition_lines, criteria, *cautions]
