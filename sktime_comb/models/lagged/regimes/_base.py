"""The base of models whose equation depends on a transition variable."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import LONGEST_HORIZON, check_integer, check_number
from sktime_comb._data import History
from sktime_comb._data.writing import index_of
from sktime_comb._forecast import Failure
from sktime_comb._numeric import Array
from sktime_comb.models._base import fitted
from sktime_comb.models.lagged._parametric import ParametricFunction, ParametricModel
from sktime_comb.models.lagged.regimes._impulses import responses
from sktime_comb.models.lagged.regimes._switch import Switch


def gamma_cautions(gamma: float, lowest: float, highest: float) -> list[str]:
    """A warning for the summary, if the search for `gamma` stopped at one of its limits."""
    if 1.001 * lowest < gamma < highest / 1.001:
        return []
    return [
        f"Warning: gamma is the {'lowest' if gamma <= 1.001 * lowest else 'highest'} that is "
        "searched, so the data say little about it and the standard errors are rough. Pass gamma "
        "to fix it."
    ]


class SwitchingFunction(ParametricFunction):
    """A function with regimes."""

    switch: Switch

    def regime(self, values: Array) -> Array:
        """Regime number, or degree of transition, for standardised values of the switch."""
        raise NotImplementedError


class SwitchingModel(ParametricModel):
    """Base of SETAR, STAR and ExpAR."""

    delay_ = fitted(lambda fit: fit.function.switch.delay, "The delay; None if X switches.")

    def impulse_response(self, shock: float | None = None, horizon: int = 20) -> Any:
        """How a shock moves the forecasts after it (Koop, Pesaran and Potter 1996).

        In a nonlinear model that depends on the shock's sign and size, and on the state that it
        meets. So it is put at each point of the history in turn, followed by simulated errors, and
        compared with an ordinary error at that point. `n_paths` sets the number of simulations.

        Parameters
        ----------
        shock : float, optional
            In the unit of y, and of either sign. None is the residuals' standard deviation.
        horizon : int, default=20
            The last step.

        Returns
        -------
        DataFrame, or dict of DataFrame by series
            The mean response at each step, from the shock itself at step 0. The column ``all`` is
            for all points, and each other one for the points in a regime, counted from 0. For STAR
            and ExpAR, regime 1 is where the transition function is above a half.
        """
        parts = self._own_fits()
        check_number("shock", shock, optional=True)
        check_integer("horizon", horizon, limit=LONGEST_HORIZON)

        def table(series: History, fit: Any) -> pd.DataFrame:
            function, data = fit.function, fit.data(series)
            rows = data.all_rows(function.n_lags)
            size = np.sqrt(fit.sse / fit.n_rows) if shock is None else shock
            found = responses(fit, data, rows, size / fit.scaling.spread, horizon)
            found = pd.DataFrame(fit.scaling.spread * found.T).rename_axis(columns="step")
            regime = function.regime(function.switch.values(rows.lags, rows.exog))
            means = found.groupby(np.round(regime).astype(int)).mean().T
            return pd.concat([found.mean().rename("all"), means], axis=1)

        pairs = zip(self._panel, parts, strict=True)
        return self._by_series([None if isinstance(p, Failure) else table(s, p) for s, p in pairs])

    def regimes(self) -> pd.DataFrame:
        """The regime of each value observed so far, after the first lags.

        Returns
        -------
        DataFrame
            Columns ``y``, ``transition_variable`` and ``regime``: for SETAR its number, counted
            from 0; otherwise the value of the transition function. Where the transition variable
            is missing, it shows what the model used instead. A series on which the model failed,
            as a member of a combiner, has no rows.
        """
        parts, tables, ticks = self._own_fits(), [], []
        for series, fit in zip(self._panel, parts, strict=True):
            if isinstance(fit, Failure):
                ticks.append(series.ticks[:0])
                continue
            function, data = fit.function, fit.data(series)
            rows = data.all_rows(function.n_lags)
            regime = function.regime(function.switch.values(rows.lags, rows.exog))
            variable = function.switch.original_values(data, rows)
            tables.append((series.y[rows.positions], variable, regime))
            ticks.append(series.ticks[rows.positions])
        if not tables:
            raise ValueError(f"There are no regimes, since the model failed. {parts[0].error}")
        columns = map(np.concatenate, zip(*tables, strict=True))
        return pd.DataFrame(
            dict(zip(["y", "transition_variable", "regime"], columns, strict=True)),
            index=index_of(self._panel, ticks),
        )
