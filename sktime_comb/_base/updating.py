"""The methods that change the history of a fitted forecaster."""

import copy
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from sktime_comb._base.run import Run
from sktime_comb._data import Pandas, Panel
from sktime_comb._data.holes import report_holes
from sktime_comb._data.long_tables import refuse_long_table
from sktime_comb._data.reading import read_revision, read_update
from sktime_comb._data.tidying import tidy, tidy_y
from sktime_comb._data.updates import positions_without, report_rewinds
from sktime_comb._forecast import Task
from sktime_comb._numeric import Array, pick

is_tracking = ContextVar("is_tracking", default=True)


@contextmanager
def untracked(is_copy: bool = True) -> Iterator[None]:
    """Spare combiners their track record, in updates of a copy whose record nobody will see."""
    token = is_tracking.set(is_tracking.get() and not is_copy)
    try:
        yield
    finally:
        is_tracking.reset(token)


def _labelled(y: Any, X: Any) -> tuple[Any, Any]:
    """y and X of a revision. sktime's own checks would take y for the new type of the forecasts."""
    refuse_long_table(y)
    if not isinstance(y, Pandas | None) or not isinstance(X, Pandas | None):
        raise TypeError("revise needs y and X as pandas objects, whose index says what changes.")
    if isinstance(y, pd.DataFrame) and y.shape[1] != 1:
        raise ValueError(f"y had one column in fit, but has {list(y.columns)}. Pass that one.")
    return tidy_y(y), None if X is None else tidy(pd.DataFrame(X))


def _columns_of(y: Any, names: list[Hashable]) -> dict[Hashable, Any]:
    """Those of a revision of several variables."""
    columns = {} if y is None else dict(pd.DataFrame(y).items())
    if not columns.keys() <= set(names):
        raise ValueError(f"y had the columns {names} in fit, but has {list(columns)}. Use those.")
    return columns


class UpdateMethods(BaseForecaster):
    """A part of PanelForecaster, which supplies what is declared here."""

    _panel: Panel
    _tasks: list[Task]
    _learned: Any
    _learn: Callable[..., Any]
    _add_series: Callable[..., Any]
    _keep: Callable[..., None]
    _name_lookalikes: Callable[..., None]
    _recording: Callable[..., Any]
    _running: Callable[..., Any]
    #: Whether `update_predict` is at work, which rewinds on purpose.
    _is_replaying = False

    def _update(self, y: Pandas, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        before, panel = self._panel, read_update(self._panel, y, X, update_params)
        self._move_to(panel, update_params)
        self._name_lookalikes(panel, X)
        with self._recording():
            report_holes(panel, before)
            if not self._is_replaying:
                report_rewinds(before, panel)
        return self

    def _move_to(self, panel: Panel, update_params: bool) -> None:
        """Make `panel` the history. Any series that it adds come last."""
        n_old = len(self._panel)
        tasks = self._tasks + [Task(self._tasks[-1].steps)] * (len(panel) - n_old)
        with self._running(repeat_warnings=False) as run:
            if update_params:
                # What the last fit did is filed by position, which older values shift.
                pairs = zip(self._panel, panel, strict=False)
                has_older = any(new.ticks[0] < old.ticks[0] for old, new in pairs)
                fit = self._learn(panel, tasks, run, None if has_older else self._learned)
            else:
                fit = self._learned.advance(panel[:n_old], run)
                if len(panel) > n_old:
                    fit = self._add_series(fit, panel, tasks, n_old, run)
        self._keep(panel, tasks, fit)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        copies = list(np.ravel(self.forecasters_)) if hasattr(self, "forecasters_") else []
        mutable = ("_converter_store_y", "_fallbacks")
        saved = [
            (one, {k: copy.copy(v) if k in mutable else v for k, v in vars(one).items()})
            for one in (self, *copies)
        ]
        try:
            yield
        except BaseException:
            for one, state in saved:
                one.__dict__ = state
            raise

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new data. If this fails, the forecaster is left as it was.

        Parameters
        ----------
        y : time series in an sktime format
            May overlap the data seen so far, which it then replaces, leave holes, and bring
            new series to a panel. If it ends before the cutoff, later data is forgotten, with a
            warning: `revise` keeps it.
        X : time series in an sktime format, optional
            Needed if there was X in `fit`.
        update_params : bool, default=True
            True learns again from the whole history, with any older values that y brings. False
            freezes parameters and weights, and ignores values from before the history.

        Returns
        -------
        self
            The updated forecaster.
        """
        with self._all_or_nothing():
            super().update(y, X=X, update_params=update_params)
        return self

    def revise(self, y: Any, X: Any = None) -> Self:
        """Correct old values, and keep the cutoff. If this fails, nothing changes.

        Parameters and weights stay frozen. The next `update` that learns again sees the new values.

        Parameters
        ----------
        y : time series in an sktime format, or None
            Any rows of the history, with their right values. NaN makes a hole.
        X : time series in an sktime format, optional
            Any rows of X that change too, with all its columns.

        Returns
        -------
        self
            The revised forecaster.
        """
        self.check_is_fitted()
        with self._all_or_nothing():
            if self._is_vectorized:
                columns = _columns_of(y, self._y_metadata["feature_names"])
                self._change_each_variable(lambda name, one: one.revise(columns.get(name), X))
            else:
                y, X = _labelled(y, X)
                self._move_to(read_revision(self._panel, y, X), update_params=False)
                self._name_lookalikes(self._panel, X)
        return self

    def forget(self, keys: Any) -> Self:
        """Drop series from a panel for good, and free their memory. If this fails, nothing changes.

        Parameters and weights stay frozen. A key that comes back in `update` is a new series.

        Parameters
        ----------
        keys : key or list of keys
            Labels of y's index, without the time. With several levels a key is a tuple, and its
            first levels alone, such as a shop, stand for all the series under them.

        Returns
        -------
        self
            The forecaster of the other series.
        """
        self.check_is_fitted()
        keys = list(keys) if isinstance(keys, Iterator) else keys
        with self._all_or_nothing():
            if self._is_vectorized:
                self._change_each_variable(lambda _, one: one.forget(keys))
            elif len(kept := positions_without(self._panel, keys)) < len(self._panel):
                self._take(kept)
        return self

    def _take(self, kept: Array) -> None:
        """Keep only the series at these increasing positions."""
        panel, tasks = pick(self._panel, kept), pick(self._tasks, kept)
        with self._running(repeat_warnings=False) as run:
            self._keep(panel, tasks, self._fit_of(kept, panel, tasks, run))

    def _fit_of(self, kept: Array, panel: Panel, tasks: list[Task], run: Run) -> Any:
        """The fit for `panel`, which has the series at these positions."""
        return self._learned.take(kept).advance(panel, run)

    def _change_each_variable(self, change: Callable[[Hashable, Any], Any]) -> None:
        """For a y with several columns, each of which has its own fitted copy."""
        copies = list(self.forecasters_.iloc[0])
        for name, one in zip(self._y_metadata["feature_names"], copies, strict=True):
            change(name, one)
        self._set_cutoff(copies[0].cutoff)
        if self.get_config()["remember_data"]:
            self._y, self._X = pd.concat([one._y for one in copies], axis=1), copies[0]._X

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update, then predict, as sktime does. If this fails, nothing changes."""
        with self._all_or_nothing():
            return super().update_predict_single(y=y, fh=fh, X=X, update_params=update_params)

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update and predict at each split of y, as sktime does. If this fails, nothing changes."""
        self.check_is_fitted()
        forecaster = copy.deepcopy(self) if reset_forecaster else self
        cv = check_cv(ExpandingWindowSplitter(initial_window=1) if cv is None else cv)
        forecasts, cutoffs, fh = [], [], cv.get_fh()
        # sktime's own loop needs a frequency on the index, which that of a panel seldom has.
        with forecaster._all_or_nothing(), untracked(reset_forecaster):
            X, y, *_ = forecaster._check_X_y(X=X, y=y)
            forecaster._is_replaying = True
            for window, _ in cv.split(y):
                if len(window) or self._is_vectorized:
                    found = forecaster.update_predict_single(y.iloc[window], fh, X, update_params)
                else:
                    found = forecaster._predict_from_before(y, fh, X, update_params)
                forecasts.append(found)
                cutoffs.append(forecaster.cutoff[0])
            del forecaster._is_replaying
        if len(forecasts[0]) == 1:
            return pd.concat(forecasts).sort_index()
        return pd.concat(forecasts, axis=1, keys=cutoffs, sort=False).sort_index()

    def _predict_from_before(self, y: Pandas, fh: Any, X: Any, update_params: bool) -> Any:
        """Serve an empty first window, whose cutoff is just before y."""
        first = self._panel[0].clock.ticks(y.index.get_level_values(-1), "y").min()
        ends = [int(np.searchsorted(series.ticks, first)) for series in self._panel]
        if not all(ends):
            # Nothing is known before the history begins.
            return self.predict(np.asarray(fh) - min(map(len, self._panel)), X) * np.nan
        if ends != list(map(len, self._panel)):
            pairs = zip(self._panel, ends, strict=True)
            self._move_to([series.cut(0, end) for series, end in pairs], update_params)
        return self.predict(fh, X)
