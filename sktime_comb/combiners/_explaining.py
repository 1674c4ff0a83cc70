"""A combiner says why its forecast is what it is."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._base.answers import answered
from sktime_comb._calendar.effects import HOLIDAYS
from sktime_comb._data import Panel
from sktime_comb._data.writing import index_at
from sktime_comb._effects.of_X import seasons_after_X
from sktime_comb._fallbacks import gathering
from sktime_comb._forecast import Request
from sktime_comb._report.components import Seen, components
from sktime_comb._report.seasonal_part import SeasonalPart
from sktime_comb.combiners._results import CombinerResults


class ExplainingCombiner(CombinerResults):
    """A part of BaseCombiner."""

    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Split the forecast into parts that add up to it, whatever the members are.

        The baseline is the forecast of an open day without special dates, with each column of X at
        its usual value: the median of the series' own past, or its commonest category. That is
        split into ``level`` and ``season``. Any other part is what the forecast loses when that
        alone goes back to the baseline. Where effects interact, these parts do not add up, and the
        difference is shared among them in proportion to their size.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            As for `predict`, but only future steps.
        X : time series in an sktime format, optional
            As for `predict`.

        Returns
        -------
        DataFrame
            Indexed as `predict`, and in the unit of y: ``level`` and ``season``; ``holidays``,
            ``day_of_month``, ``working_days`` and ``closures`` where they have effects; and each
            column of X. One that has such a name gets a "_" after it.
        """
        self.check_is_fitted()
        fh = self._check_fh(fh)
        if self._is_vectorized:
            return self._by_variable(lambda _, one: one.predict_components(fh, X))
        fit, panel, tasks, steps = self._future(fh, self._check_X(X=X)[0], "Components")
        request, n_old = Request.ahead(panel, steps, tasks), len(self._panel)
        is_old, dates = request.series < n_old, self._parts_of_calendar()
        with self._running() as run:
            point = answered(fit, panel, request, run)[:, 0]
            # The other forecasts are not the user's, and nor are their fallbacks.
            with gathering():
                old, aside = panel[:n_old], replace(run, verbose=False, late_failures=None)
                asked = request.narrowed(np.arange(n_old), is_old), point[is_old]
                parts = components(
                    self._learned, old, self._tasks, *asked, self._seen(old), dates, aside
                )
        ours = ["level", "season", *dates]
        table = np.zeros((len(request), len(ours) + parts.regressors.shape[1]))
        # An item without a history has no usual values, so all of its forecast is level.
        table[:, 0] = point
        table[is_old] = np.column_stack(parts)
        columns: list[Hashable] = [] if panel[0].X is None else panel[0].X.schema.names
        names = ours + [f"{name}_" if name in ours else name for name in columns]
        return pd.DataFrame(table, index_at(panel, steps), names)

    def _parts_of_calendar(self) -> list[str]:
        are_asked = self._pipeline().stage_settings.holidays is not None
        return list(dict.fromkeys([HOLIDAYS] * are_asked + self._learned.stages.components))

    def _seen(self, panel: Panel) -> list[Seen]:
        """Each series of `panel`, which has its future X, as the members know it."""
        fit, sp = self._learned, self._pipeline().stage_settings.sp
        histories, tasks = fit.seen(panel), fit.combination.training.tasks
        n_columns = 0 if panel[0].X is None else len(panel[0].X.schema.columns)
        sources, seen = np.array([*range(n_columns), *fit.stages.copied_columns()], dtype=int), []
        for i in fit.places.tolist():
            history = histories[i]
            if tasks[i].seasons is None:
                seasons = seasons_after_X(history, sp)
            else:
                seasons = tasks[i].seasons_in(history)
            season = SeasonalPart(history, seasons, fit.stages.borrowed(i))
            seen.append(Seen(history, sources, season))
        return seen
