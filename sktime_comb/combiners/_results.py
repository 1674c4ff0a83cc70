"""What a fitted combiner shows of itself: members, weights, events, backtest and summary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._arguments import check_flag, checked_levels
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.answers import at_steps
from sktime_comb._combination.adjusted_fit import AdjustedFit
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.mended_fit import MendedFit, histories
from sktime_comb._combination.real_time import real_time_forecast
from sktime_comb._combination.reconciled_fit import InnerFit, ReconciledFit
from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import parts_of_totals
from sktime_comb._data.reading import read_horizon
from sktime_comb._data.totals import with_totals
from sktime_comb._data.writing import index_at
from sktime_comb._forecast import NO_LEVELS
from sktime_comb._forecast.failures import Failure, by_member
from sktime_comb._numeric import Array
from sktime_comb._report import notebook, tables
from sktime_comb._report.adjustments import adjustment_lines
from sktime_comb._report.events import event_line, event_table
from sktime_comb._seasons.finding import Periods
from sktime_comb.combiners._arguments import CombinerArguments

AnyFit = InnerFit | ReconciledFit
Layer = TypeVar("Layer", AdjustedFit, MendedFit, ReconciledFit)


class CombinerResults(CombinerArguments):
    """A part of BaseCombiner."""

    _learned: AnyFit
    #: Failures at `predict`, or in a backtest made on demand. They are no part of the fit.
    _late_failures: Sequence[Failure] = ()

    def _given_seasons(self) -> Periods:
        return None

    def _layer(self, kind: type[Layer]) -> Layer | None:
        """The fit of this class among those that wrap one another, if there is one."""
        self._require_fitted()
        fit: Any = self._learned
        while fit is not None and not isinstance(fit, kind):
            fit = getattr(fit, "inner", None)
        return fit

    def _inner_panel(self, panel: Panel) -> Panel:
        """The history with any totals that were added to it, and without any factors."""
        reconciled, adjusted = self._layer(ReconciledFit), self._layer(AdjustedFit)
        panel = with_totals(panel, reconciled.keys) if reconciled else panel
        return adjusted.as_seen(panel) if adjusted else panel

    def _places(self) -> Array:
        """The positions of the user's series among those that the members know."""
        reconciled = self._layer(ReconciledFit)
        return reconciled.places if reconciled else np.arange(len(self._panel))

    def _as_they_were(self, rows: Backtest) -> Backtest:
        """A backtest with the events and the factors put back."""
        if mended := self._layer(MendedFit):
            rows = mended.at_true_levels(rows)
        if adjusted := self._layer(AdjustedFit):
            rows = adjusted.with_factors(rows)
        return rows

    def _checked_fit(self) -> CombinerFit:
        self._require_fitted()
        fit = self._learned
        return (fit.inner if isinstance(fit, ReconciledFit) else fit).combiner

    @property
    def members_(self) -> dict[str, Any]:
        """The fitted members by name, less those that failed everywhere.

        On a panel, an outside member that is fitted per series is a dictionary by series.
        """
        fit, mended = self._checked_fit(), self._layer(MendedFit)
        panel = histories(mended.current) if mended else self._inner_panel(self._panel)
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
        return tables.weight_table(self._checked_fit())

    @property
    def series_weights_(self) -> pd.DataFrame | None:
        """Those that each series uses, in a row; None for a rule whose weights vary by row."""
        return tables.series_weight_table(self._checked_fit(), self._places())

    @property
    def rule_(self) -> Any:
        """The fitted rule; a dictionary by series or step where each has its own."""
        return tables.from_rules(self._checked_fit(), tables.unwrapped)

    @property
    def failures_(self) -> dict[str, list[Failure]]:
        """For each member that failed, its records (member, series, stage, error)."""
        logged = self._checked_fit().all_failures
        return by_member([*logged, *self._late_failures])

    @property
    def events_(self) -> pd.DataFrame:
        """The events in the history as it is now, with their kind, start, end and size."""
        if mended := self._layer(MendedFit):
            return event_table(
                self._inner_panel(self._panel), [one.events for one in mended.current]
            )
        return event_table(self._panel, [()] * len(self._panel))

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
        """The members' past forecasts, on the data that the weights were last learned from.

        Parameters
        ----------
        alpha : float or list of float, optional
            Give the combination's own forecasts and these quantiles instead. Neither the weights
            nor the calibration behind a row have seen its outcome, but they have seen later ones.
        real_time : bool, default=False
            True learns weights and calibration anew at each origin, from earlier outcomes only.
            That is slower, and the first rows have little to learn from. With cv="insample", it
            also gives forecasts in place of fitted values.

        Returns
        -------
        DataFrame
            Columns ``origin`` (the last time seen), ``step``, ``actual`` (NaN at a hole or an
            event) and one per member; with `alpha`, ``forecast`` and one per level instead. On a
            panel the keys of the series come first. Its ``attrs`` tell the leaderboard how it was
            made.
        """
        fit = self._checked_fit()
        check_flag("real_time", real_time)
        with self._running() as run:
            if alpha is None:
                rows = fit.out_of_sample(fit.horizon, run) if real_time else fit.backtest(run)
                names = fit.settings.names
            else:
                levels = checked_levels(alpha)
                replay = real_time_forecast if real_time else CombinerFit.held_out_forecast
                rows, forecast = replay(fit, np.array(levels), run)
                rows, names = replace(rows, forecasts=forecast.columns), ["forecast", *levels]
        table = self._as_they_were(rows).table(fit.training.panel, names)
        is_fitted_values = fit.settings.is_in_sample and alpha is None and not real_time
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
        fit = self._checked_fit()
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
        fit = self._checked_fit()
        lines = [f"{type(self).__name__}: {len(fit.members)} members, {len(self._panel)} series"]
        if isinstance(self._learned, ReconciledFit):
            lines.append(f"Reconciled with {len(parts_of_totals(self._learned.keys))} totals")
        if adjusted := self._layer(AdjustedFit):
            lines += adjustment_lines(adjusted, self._panel)
        if mended := self._layer(MendedFit):
            lines.append(event_line([series.events for series in mended.current]))
        with self._running(repeat_warnings=False) as run:
            return lines + tables.summary_lines(fit, run)

    def _results_html(self) -> str:
        """What a notebook shows below sktime's diagram of the arguments."""
        if not self.is_fitted or self._is_vectorized:
            return ""
        with self._running(repeat_warnings=False) as run:
            return notebook.members_html(self._checked_fit(), run)

    def _repr_html_inner(self) -> str:
        # sktime's `_repr_html_` hands out this method if its `display` setting allows.
        return super()._repr_html_inner() + self._results_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._results_html()
        return bundle
