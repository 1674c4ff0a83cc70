"""Linear autoregression."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._arguments import check_integer
from sktime_comb._base import with_arguments
from sktime_comb._numeric import Array, least_squares, with_intercept
from sktime_comb._saving import saved
from sktime_comb.models._base import fitted
from sktime_comb.models._limits import LINEAR_LEEWAY
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._base import inflated
from sktime_comb.models.lagged._least_squares import ParameterBlock, equation_block
from sktime_comb.models.lagged._orders import HIGHEST_LINEAR_ORDER, best_linear_order
from sktime_comb.models.lagged._parametric import ParametricFunction, ParametricModel
from sktime_comb.models.lagged._rows import Data, LagRows


def linear_part(coef: Array, lags: Array, exog: Array) -> Array:
    """Apply standardised coefficients [intercept, exogenous, lags]."""
    q = exog.shape[1]
    return coef[0] + exog @ coef[1 : 1 + q] + lags[:, : len(coef) - 1 - q] @ coef[1 + q :]


@saved("ar function")
@dataclass(frozen=True, eq=False)
class Autoregression(ParametricFunction):
    n_lags: int
    coef: Array

    def __call__(self, lags: Array, exog: Array) -> Array:
        return linear_part(self.coef, lags, exog)

    def shocks(self, residuals: Array) -> Array:
        return inflated(residuals, len(self.coef))

    def original(self, scaling: Scaling) -> Array:
        return scaling.original(self.coef, np.arange(len(scaling.encoding.names)))

    def n_parameters(self, given: set[str]) -> int:
        return len(self.coef)

    def coefficient_blocks(self, rows: LagRows, scaling: Scaling) -> list[ParameterBlock]:
        design, columns = with_intercept(rows.exog, rows.lags), np.arange(rows.exog.shape[1])
        return [equation_block("", self.original(scaling), design, scaling, columns)]

    def describe(self, scaling: Scaling) -> list[str]:
        columns = np.arange(len(scaling.encoding.names))
        return [f"AR({self.n_lags}): {scaling.equation(self.original(scaling), columns)}"]


@with_arguments
class ARForecaster(ParametricModel):
    """Linear autoregression with intercept, by least squares.

    Parameters
    ----------
    order : int, optional
        Number of lags. None takes the lowest AIC.
    max_order : int, optional
        Highest order tried. None is 10 log10(n), or less on a short series.
    {simulation}
    random_state : int or RandomState, optional
        Seed of the paths. None is a fixed seed.
    {past_only}
    {path_limit}

    Attributes
    ----------
    coef_ : ndarray
        The intercept, then the coefficients of the lags, then those of the columns of X.
    order_ : int
        The number of lags, given or chosen.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    aic_ : float
        Akaike's criterion, in the units of the data. It compares AR, SETAR, STAR and ExpAR models
        that were fitted on the same rows. It counts the coefficients and the error variance.
    bic_ : float
        Schwarz's criterion, likewise.
    {fallbacks}

    See Also
    --------
    ARIMAForecaster : A linear model with differencing, moving averages and seasons.
    SETARForecaster : An autoregression that jumps between regimes.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.
    Holden-Day.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster
    >>> y = np.log10(load_lynx())
    >>> model = ARForecaster(order=2).fit(y)
    >>> model.coef_.round(2).tolist()
    [1.06, 1.38, -0.75]
    >>> model.predict(fh=[1, 2, 3]).round(2).tolist()
    [3.38, 3.1, 2.82]
    """

    _LEEWAY = LINEAR_LEEWAY

    coef_ = fitted(lambda fit: fit.function.original(fit.scaling), "Intercept, lags, then X.")
    order_ = fitted(lambda fit: fit.function.n_lags, "Number of lags.")

    order: int | None = None
    max_order: int | None = None

    _TEST_ARGUMENTS = [{"n_paths": 50}, {"order": 1, "multistep": "bootstrap", "n_paths": 50}]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_integer("order", self.order, 0, limit=HIGHEST_LINEAR_ORDER, optional=True)
        check_integer("max_order", self.max_order, limit=HIGHEST_LINEAR_ORDER, optional=True)

    def _points_needed(self, n_exogenous: int) -> int:
        return 2 * (1 if self.order is None else self.order) + n_exogenous + 2

    def _fit_function(self, data: Data) -> Autoregression:
        order = best_linear_order(data, self.max_order) if self.order is None else int(self.order)
        rows = data.rows(order)
        coef, _ = least_squares(with_intercept(rows.exog, rows.lags), rows.target)
        return Autoregression(order, coef)
