"""Run a forecaster from outside the package, through its public methods."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._base.fits import Fit, Results, SeriesFit
from sktime_comb._base.run import Run
from sktime_comb._data import Clock, History, Pandas, Panel, Steps, index_at
from sktime_comb._fallbacks import report
from sktime_comb._members.stock import is_stale, misreads_labels, warm_up
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb._saving import saved
from sktime_comb.exceptions import StaleMemberWarning

T = TypeVar("T")


def _have_one_end(panel: Panel) -> bool:
    return len({int(series.ticks[-1]) for series in panel}) == 1


def _either_way(panel: Panel, usual: Callable[[], T], other: Callable[[], T]) -> T:
    """Try one of true time labels and plain positions, and then the other.

    Many stock forecasters fail on some frequencies of dates, or on a panel with unequal ends.
    """
    try:
        return usual()
    except Exception as error:
        if not panel[0].clock.is_dated and _have_one_end(panel):
            raise
        try:
            return other()
        except Exception:
            raise error from None


def _y_from(panel: Panel, starts: list[int]) -> Pandas:
    parts = list(zip(panel, starts, strict=True))
    index = index_at(panel, [np.arange(start + 1 - len(series), 1) for series, start in parts])
    values = np.concatenate([series.y[start:] for series, start in parts])
    y = pd.Series(values, index=index, name=panel[0].labels.variable)
    return y.to_frame() if panel[0].key else y


@saved("outside")
@dataclass(frozen=True, eq=False)
class Outside:
    """A fitted outside forecaster, and the series it has seen. Errors are raised."""

    name: str
    template: BaseForecaster
    learned: Panel
    steps: Array
    #: Whether it sees integer positions, ending together, in place of the true times.
    positional: bool
    #: As `fit` left it, and after any update.
    fitted: Any = None
    current: Any = None

    @classmethod
    def learn(cls, name: str, template: BaseForecaster, panel: Panel, steps: Array) -> "Outside":
        """Fit a clone of `template`."""
        positional = panel[0].clock.skips or misreads_labels(template, panel[0])
        blank = cls(name, template, panel, steps, positional)
        return _either_way(panel, blank._refit, blank._relabelled)

    def _relabelled(self) -> "Outside":
        return replace(self, positional=not self.positional)._refit()

    @property
    def _is_tied_to_horizon(self) -> bool:
        return bool(self.template.get_tag("requires-fh-in-fit"))

    def _as_seen(self, panel: Panel) -> Panel:
        if not self.positional:
            return panel
        clock, longest = Clock(np.dtype(np.int64), 1), max(map(len, self.learned))
        return [
            replace(series, clock=clock, ticks=np.arange(len(series)) + longest - len(learned))
            for series, learned in zip(panel, self.learned, strict=True)
        ]

    def _X_between(self, panel: Panel, starts: list[int], ahead: int) -> pd.DataFrame | None:
        """The rows of X from each start to `ahead` steps past the end, as far as they exist."""
        if panel[0].X is None or not self.template.get_tag("capability:exogenous"):
            return None
        frames: list[Any] = [series.X for series in panel]
        frames = [
            X.loc[start : len(series) + ahead - 1]
            for X, series, start in zip(frames, panel, starts, strict=True)
        ]
        if not sum(map(len, frames)):
            return None
        steps = [X.index.to_numpy() + 1 - len(s) for X, s in zip(frames, panel, strict=True)]
        return pd.concat(frames).set_axis(index_at(panel, steps))

    def _refit(self) -> "Outside":
        panel, starts = self._as_seen(self.learned), [0] * len(self.learned)
        steps = self.steps if self._is_tied_to_horizon else self.steps[self.steps > 0]
        fh = steps if len(steps) else [1] if self._is_tied_to_horizon else None
        with quietly():
            model = self.template.clone()
            model.fit(_y_from(panel, starts), X=self._X_between(panel, starts, 0), fh=fh)
        return replace(
            self, steps=np.asarray(steps if fh is None else fh), fitted=model, current=model
        )

    def advance(self, panel: Panel) -> "Outside":
        """Update a copy of the forecaster as `fit` left it, so that no earlier update lingers."""
        pairs = list(zip(panel, self.learned, strict=True))
        added = {len(series) - len(learned) for series, learned in pairs}
        if not all(series.continues(learned) for series, learned in pairs):
            reason = "cannot forget or revise the data it was fitted on"
        elif added == {0}:
            return replace(self, current=self.fitted)
        elif len(added) > 1:
            reason = "cannot take an update that extends the series unequally"
        elif is_stale(self.template):
            reason = "ignores new data when its parameters are frozen"
        else:
            return _either_way(
                panel,
                lambda: self._updated(panel),
                lambda: self._relabelled()._updated(panel),
            )
        report(
            StaleMemberWarning,
            f"Member {self.name!r} {reason}, so it was refitted although update_params=False. "
            "The models of sktime_comb, such as ARIMAForecaster and ETSForecaster, stay frozen.",
        )
        return Outside.learn(self.name, self.template, panel, self.steps)

    def _updated(self, panel: Panel) -> "Outside":
        seen, starts = self._as_seen(panel), list(map(len, self.learned))
        with quietly():
            model = copy.deepcopy(self.fitted)
            model.update(
                _y_from(seen, starts), self._X_between(seen, starts, 0), update_params=False
            )
        return replace(self, current=model)

    def _ask(self, panel: Panel, steps: Array, alpha: Array | None) -> Array:
        """Shape (series, steps, columns), for steps that are all past or all future."""
        if self._is_tied_to_horizon and not np.isin(steps, self.steps).all():
            return replace(self, steps=steps)._refit().advance(panel)._ask(panel, steps, alpha)
        asked = self.steps if self._is_tied_to_horizon else steps
        seen = self._as_seen(panel)
        starts = [0 if asked[0] <= 0 else len(series) for series in panel]
        X = self._X_between(seen, starts, max(asked[-1], 0))
        with quietly():
            if alpha is None:
                result = self.current.predict(fh=asked, X=X)
            else:
                levels, columns = np.unique(alpha, return_inverse=True)
                result = self.current.predict_quantiles(fh=asked, X=X, alpha=levels.tolist())
                result = result.iloc[:, columns]
        if panel[0].key:
            expected = index_at(seen, [asked] * len(panel))
            if not expected.isin(result.index).all():
                raise ValueError("It did not forecast each series from that series' own end.")
            result = result.reindex(expected)
        values = result.to_numpy(dtype=float).reshape(len(panel), len(asked), -1)
        return values[:, np.searchsorted(asked, steps)]

    def _ask_either_way(self, panel: Panel, steps: Array, alpha: Array | None) -> Array:
        return _either_way(
            panel,
            lambda: self._ask(panel, steps, alpha),
            lambda: self._relabelled().advance(panel)._ask(panel, steps, alpha),
        )

    def _require_future_X(self, panel: Panel, horizon: int) -> None:
        if self.template.get_tag("capability:exogenous"):
            for series in panel:
                series.require_X(len(series), len(series) + horizon)

    def answer(self, panel: Panel, steps: Steps, alpha: Array | None = None) -> list[Array]:
        """Forecasts, or quantiles if `alpha` is given, of each series at its steps."""
        wanted = np.unique(np.concatenate(steps))
        future, shortest = wanted[wanted > 0], min(map(len, panel))
        values = np.full((len(panel), len(wanted), 1 if alpha is None else len(alpha)), np.nan)
        if len(future):
            try:
                values[:, wanted > 0] = self._ask_either_way(panel, future, alpha)
            finally:
                # Only a failure shows that a member needs the future X that it was not given.
                if not np.isfinite(values[:, wanted > 0]).all():
                    self._require_future_X(panel, future[-1])
        if wanted[0] <= 0:
            # Stock ARIMA misplaces a partial in-sample horizon, so ask for all of it.
            past = self._ask_either_way(panel, np.arange(1 - shortest, 1), alpha)
            past[:, : warm_up(self.current)] = np.nan
            known = (wanted <= 0) & (wanted > -shortest)
            values[:, known] = past[:, wanted[known] - 1]
        values = values[:, :, 0] if alpha is None else values
        return [row[np.searchsorted(wanted, s)] for row, s in zip(values, steps, strict=True)]


@saved("outside series fit")
@dataclass(frozen=True, eq=False)
class OutsideSeries(SeriesFit):
    """An outside forecaster of one series, which it sees without its panel key."""

    outside: Outside

    @staticmethod
    def _alone(series: History) -> Panel:
        return [replace(series, key=())]

    @classmethod
    def learn(
        cls, name: str, template: BaseForecaster, series: History, steps: Array
    ) -> "OutsideSeries":
        """Fit a clone of `template`."""
        return cls(Outside.learn(name, template, cls._alone(series), steps))

    def predict(self, series: History, steps: Array) -> Array:
        return self.outside.answer(self._alone(series), [steps])[0]

    def quantiles(self, series: History, steps: Array, alpha: Array) -> Array:
        return self.outside.answer(self._alone(series), [steps], alpha)[0]

    def advance(self, series: History) -> "OutsideSeries":
        return OutsideSeries(self.outside.advance(self._alone(series)))


@saved("outside panel fit")
@dataclass(frozen=True, eq=False)
class OutsidePanel(Fit):
    """An outside forecaster that learns across series."""

    outside: Outside

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return list(self.outside.answer(panel, steps))

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return list(self.outside.answer(panel, steps, alpha))

    def advance(self, panel: Panel, run: Run) -> "OutsidePanel":
        return OutsidePanel(self.outside.advance(panel))
