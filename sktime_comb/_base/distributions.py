"""The methods that describe a forecast's distribution beyond its quantiles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_comb._arguments import Seed, check_integer, checked_levels, seed_from
from sktime_comb._base.fits import Fit
from sktime_comb._base.skipping import skipping_those_without_X
from sktime_comb._data import Panel
from sktime_comb._data.reading import read_horizon, with_future
from sktime_comb._data.writing import index_at
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.distribution import TABLE_LEVELS, is_counts, mean_and_variance
from sktime_comb._joint.paths import (
    PATHS_FOR_SUMS,
    check_room_for_covariances,
    check_room_for_paths,
    check_room_to_draw,
)
from sktime_comb._joint.sums import covariance_table, totals_table
from sktime_comb._numeric import Array


class DistributionMethods(BaseForecaster):
    """A part of PanelForecaster, which supplies what is declared here."""

    _panel: Panel
    _tasks: list[Task]
    _learned: Any
    _name_lookalikes: Callable[..., None]
    _running: Callable[..., Any]
    _table: Callable[..., tuple[Array, pd.Index]]

    def _ahead(
        self, panel: Panel, steps: list[Array], X: pd.DataFrame | None
    ) -> tuple[Fit, Panel, list[Task], list[Array]]:
        """The fit, the series with their future X, their tasks and their steps, for a forecast."""
        fit, panel, tasks = self._learned, with_future(panel, X, steps), self._tasks
        self._name_lookalikes(panel, X)
        with self._running():
            panel, steps = skipping_those_without_X(fit, panel, tasks, steps)
        return fit, panel, tasks, steps

    def _future(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, what: str
    ) -> tuple[Fit, Panel, list[Task], list[Array]]:
        """The same for results, named by `what`, that the past does not have."""
        panel, steps = read_horizon(self._panel, fh)
        if min(wanted.min(initial=len(wanted)) for wanted in steps) < 1:
            raise ValueError(
                f"{what} are of the future, so fh must have steps after the end of each series, "
                "and no others. Use one such as fh=[1, 2, 3]."
            )
        return self._ahead(panel, steps, X)

    def _joint_request(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None
    ) -> tuple[Fit, Panel, Request, pd.Index]:
        """What a joint distribution is made from, and its rows' labels. No slow work is done."""
        fit, panel, tasks, steps = self._future(fh, X, "Paths, totals and covariances")
        return fit, panel, Request.ahead(panel, steps, tasks), index_at(panel, steps)

    def _paths(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, n_paths: int, seed: int
    ) -> pd.DataFrame:
        fit, panel, request, index = self._joint_request(fh, X)
        check_room_for_paths(request, n_paths)
        with self._running() as run:
            paths = fit.joint(panel, request, run).paths(n_paths, seed)
        return pd.DataFrame(paths, index, copy=False)

    def _by_variable(self, answer: Callable[[int, Any], pd.DataFrame]) -> pd.DataFrame:
        """For a y with several columns, each of which has its own fitted copy."""
        tables = [answer(k, one) for k, one in enumerate(self.forecasters_.iloc[0])]
        return pd.concat(tables, axis=1, keys=self._y_metadata["feature_names"])

    def predict_paths(
        self, fh: Any = None, X: Any = None, n_paths: int = 500, random_state: Seed = None
    ) -> pd.DataFrame:
        """Draw possible futures, each of which is joint over steps and series.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            As for `predict`, but only future steps.
        X : time series in an sktime format, optional
            As for `predict`.
        n_paths : int, default=500
            How many.
        random_state : int or RandomState, optional
            The seed. None is a fixed seed.

        Returns
        -------
        DataFrame
            Indexed as `predict`, with a column per path. A series of counts gets whole numbers.
            Several columns of y are drawn independently, and name the first level of the columns.
        """
        self.check_is_fitted()
        check_integer("n_paths", n_paths)
        fh, seed = self._check_fh(fh), seed_from(random_state)
        if self._is_vectorized:
            return self._by_variable(lambda k, one: one.predict_paths(fh, X, n_paths, seed + k))
        return self._paths(fh, self._check_X(X=X)[0], n_paths, seed)

    def predict_totals(
        self,
        fh: Any = None,
        X: Any = None,
        by: Any = None,
        per: Any = None,
        alpha: Any = (0.1, 0.5, 0.9),
    ) -> pd.DataFrame:
        """Forecast sums: over a lead time, over groups of series, or both.

        They are the sums of ``predict_paths(n_paths=1000)``, which are never all held in memory.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The steps that are summed. As for `predict`, but only future ones.
        X : time series in an sktime format, optional
            As for `predict`.
        by : list, optional
            The levels of y's index that are kept. None keeps each series, and [] sums them all.
        per : str, optional
            None sums all the steps, and "step" none. A pandas frequency, such as "W" or "MS", sums
            those in each period. Values that are known already are not added.
        alpha : float or list of float, default=(0.1, 0.5, 0.9)
            The levels of the quantiles.

        Returns
        -------
        DataFrame
            A row per sum, and the columns ``mean`` and one for each level.
        """
        self.check_is_fitted()
        fh, levels = self._check_fh(fh), np.array(checked_levels(alpha))
        if self._is_vectorized:
            return self._by_variable(lambda _, one: one.predict_totals(fh, X, by, per, alpha))
        fit, panel, request, index = self._joint_request(fh, self._check_X(X=X)[0])
        check_room_to_draw(request, PATHS_FOR_SUMS)
        with self._running() as run:
            return totals_table(fit.joint(panel, request, run), index, by, per, levels)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        columns = self._get_columns("predict_var")
        if not cov:
            table, index = self._table(*read_horizon(self._panel, fh), X, TABLE_LEVELS)
            return pd.DataFrame(mean_and_variance(table)[1], index, columns)
        fit, panel, request, index = self._joint_request(fh, X)
        check_room_for_covariances(request, index)
        with self._running() as run:
            variances = self._predict_var(fh, X).to_numpy()[:, 0]
            table = covariance_table(fit.joint(panel, request, run), index, variances)
        return pd.concat([table], axis=1, keys=columns)

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> Any:
        try:
            from sktime_comb._forecast.skpro_table import QuantileTable
        except ModuleNotFoundError as error:
            # This error is how a forecaster tells sktime that it has no distribution to give.
            # sktime's own stand-in is a Gaussian, which would make results depend on the install.
            raise NotImplementedError(
                "predict_proba needs skpro. Run: pip install skpro. Without it, predict_quantiles, "
                "predict_var and predict_paths describe the same distribution."
            ) from error
        paths = None if marginal else self._paths(fh, X, PATHS_FOR_SUMS, 0).to_numpy()[:, None]
        table, index = self._table(*read_horizon(self._panel, fh), X, TABLE_LEVELS)
        counts = {series.key for series in self._panel if is_counts(series)}
        keys = [label[:-1] for label in index] if index.nlevels > 1 else [()] * len(index)
        is_count = np.array([[key in counts] for key in keys])
        columns = pd.Index(self._get_columns("predict"))
        return QuantileTable(table[:, None], index, columns, paths, is_count)
