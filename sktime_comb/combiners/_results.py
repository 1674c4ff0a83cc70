"""What a fitted combiner shows of itself: members, weights, events, backtest and summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._arguments import check_flag, checked_levels
from sktime_comb._base.answers import at_steps
from sktime_comb._combination.fit import Combination
from sktime_comb._data.reading import read_horizon
from sktime_comb._data.writing import index_at
from sktime_comb._forecast import NO_LEVELS
from sktime_comb._forecast.failures import Failure, by_member
from sktime_comb._pipeline.backtest import finished, of_members
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._pipeline.pipeline import Pipeline
from sktime_comb._pipeline.real_time import real_time_backtest
from sktime_comb._report import notebook, tables
from sktime_comb._report.events import event_table, events_line
from sktime_comb.combiners._arguments import CombinerArguments


class CombinerResults(CombinerArguments):
    """A part of BaseCombiner."""

    _learned: PipelineFit
    #: Failures at `predict`, or in a backtest made on demand. They are no part of the fit.
    _late_failures: Sequence[Failure] = ()

    def _pipeline(self) -> Pipeline:
        """What the arguments ask for. It is quick to build."""
        raise NotImplementedError

    def _combination(self) -> Combination:
        self._require_fitted()
        return self._learned.combination

    @property
    def members_(self) -> dict[str, Any]:
        """The fitted members by name, less those that failed everywhere.

        On a panel, an outside member that is fitted per series is a dictionary by series.
        """
        fit, panel = self._combination(), self._learned.seen(self._panel)
        return {
            member.member.name: member.as_forecaster(panel, fit.training.tasks, self)
            for member, is_active in zip(fit.members, fit.active.T, strict=True)
            if is_active.any()
        }

    @property
    def weights_(self) -> pd.Series | pd.DataFrame | None:
        """Weights by member name; None for a rule whose weights vary by row.

        A DataFrame, with a row per series or step, where each has its own.
        """
        return tables.weight_table(self._combination())

    @property
    def series_weights_(self) -> pd.DataFrame | None:
        """Those that each series uses, in a row; None for a rule whose weights vary by row."""
        return tables.series_weight_table(self._combination(), self._learned.places)

    @property
    def rule_(self) -> Any:
        """The fitted rule; a dictionary by series or step where each has its own."""
        return tables.from_rules(self._combination(), tables.unwrapped)

    @property
    def failures_(self) -> dict[str, list[Failure]]:
        """For each member that failed, its records (member, series, stage, error)."""
        logged = self._combination().all_failures
        return by_member([*logged, *self._late_failures])

    @property
    def events_(self) -> pd.DataFrame:
        """The events in the history as it is now, with their kind, start, end and size."""
        self._require_fitted()
        whole = self._learned.whole(self._panel)
        return event_table(whole, [self._learned.stages.events(i) for i in range(len(whole))])

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted attributes; if `deep`, also each member's, as ``name__attribute``."""
        params: dict[str, Any] = super().get_fitted_params(deep=deep)
        for name, member in params.get("members", {}).items() if deep else []:
            params.setdefault(name, member)
            if isinstance(member, BaseForecaster):
                nested = member.get_fitted_params(deep=True)
                params.update({f"{name}__{key}": value for key, value in nested.items()})
        return params

    def backtest(self, alpha: Any = None, real_time: bool = False) -> pd.DataFrame:
        """The members' past forecasts, at the origins that the weights were last learned from.

        Parameters
        ----------
        alpha : float or list of float, optional
            Give the combination's own forecasts and these quantiles instead. Neither the weights
            nor the calibration behind a row have seen its outcome, but they have seen later ones.
        real_time : bool, default=False
            True learns nothing at all from later data. The combiner is fitted at five origins, and
            follows the data with frozen parameters in between, which takes 3 to 15 times as long
            as `fit`. A rule with a splitter as `cv`, and no `repair`, keeps those folds and learns
            anew at each origin. With cv="insample", it gives forecasts in place of fitted values.

        Returns
        -------
        DataFrame
            Columns ``origin`` (the last time seen), ``step``, ``actual`` (as it was given or
            revised; NaN at a hole) and one per member; with `alpha`, ``forecast`` and one per level
            instead. On a panel the keys of the series come first. Its ``attrs`` tell the
            leaderboard how it was made.
        """
        combination, fit, panel = self._combination(), self._learned, self._panel
        check_flag("real_time", real_time)
        asked = [] if alpha is None else checked_levels(alpha)
        levels, whole = np.array(asked), fit.whole(panel)
        with self._running() as run:
            if real_time:
                rows = real_time_backtest(self._pipeline(), fit, panel, self._tasks, levels, run)
            elif asked:
                rows = finished(fit, whole, combination.held_out_forecast(levels, run), levels)
            else:
                rows = of_members(fit, whole, combination.backtest(run))
        table = rows.table(whole, ["forecast", *asked] if asked else combination.settings.names)
        is_fitted_values = combination.settings.is_in_sample and not (asked or real_time)
        table.attrs.update(in_sample=is_fitted_values, by_horizon=bool(self.by_horizon))
        return table

    def predict_members(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Each member's own forecast.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            As for `predict`.
        X : time series in an sktime format, optional
            As for `predict`.

        Returns
        -------
        DataFrame
            A column per member. It is NaN where that is left out, and during its warm-up.
        """
        fit = self._combination()
        X, fh = self._check_X(X=X)[0], self._check_fh(fh)
        # Items that have no history have no members either.
        _, panel, _, steps = CombinerArguments._ahead(self, *read_horizon(self._panel, fh), X)
        with self._running() as run:
            values = at_steps(
                self._learned.member_points, panel, self._tasks, steps, NO_LEVELS, run
            )
        return pd.DataFrame(
            values, index_at([s.as_given() for s in panel], steps), fit.settings.names
        )

    def _summary_lines(self) -> list[str]:
        fit, n_members = self._learned, len(self._combination().members)
        lines = [f"{type(self).__name__}: {n_members} members, {len(self._panel)} series"]
        if fit.hierarchy:
            lines.append(f"Reconciled with {len(fit.hierarchy.totals)} totals")
        lines += fit.stages.describe(self._panel)
        if self.repair:
            lines.append(events_line(list(map(fit.stages.events, range(fit.combination.n_series)))))
        with self._running(repeat_warnings=False) as run:
            return lines + tables.summary_lines(fit, self._panel, run)

    def _results_html(self) -> str:
        """What a notebook shows below sktime's diagram of the arguments."""
        if not self.is_fitted or self._is_vectorized:
            return ""
        with self._running(repeat_warnings=False) as run:
            return notebook.members_html(self._learned, self._panel, run)

    def _repr_html_inner(self) -> str:
        # sktime's `_repr_html_` hands out this method if its `display` setting allows.
        return super()._repr_html_inner() + self._results_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._results_html()
        return bundle
