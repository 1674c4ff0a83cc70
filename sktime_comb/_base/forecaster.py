"""The sktime interface of every forecaster in the package."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from sktime_comb._arguments import LONGEST_HORIZON, check_size
from sktime_comb._base.answers import answered, at_steps
from sktime_comb._base.declaring import completed
from sktime_comb._base.distributions import DistributionMethods
from sktime_comb._base.fits import Fit
from sktime_comb._base.past_only import PAST_ONLY_DOC, past_only_columns
from sktime_comb._base.run import Run, one_thread
from sktime_comb._base.traits import Traits
from sktime_comb._data import Pandas, Panel
from sktime_comb._data.holes import report_holes
from sktime_comb._data.reading import read_horizon, read_panel, read_times, read_update
from sktime_comb._data.tidying import tidy, tidy_y
from sktime_comb._data.updates import labelled_arrays, report_rewinds
from sktime_comb._data.writing import X_from, index_at, y_from
from sktime_comb._fallbacks import Fallback, gathering, report_all
from sktime_comb._forecast import NO_LEVELS, Task
from sktime_comb._numeric import Array
from sktime_comb._saving import SavedForecaster, reduced, restore, save_under_public_name

_PANEL_TYPES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
#: What BaseForecaster.fit leaves behind, and predict relies on. These are private to sktime, so
#: tests/test_sktime_checks.py fails if a new version changes them.
SKTIME_STATE = (
    "_y_metadata",
    "_y_mtype_last_seen",
    "_converter_store_y",
    "_cutoff",
    "_fh",
    "_is_vectorized",
    "_state",
)


class PanelForecaster(DistributionMethods):
    """Keeps the history and turns pandas into arrays and back. Subclasses supply `_learn`."""

    _tags = {
        "authors": "sktime_comb developers",
        "maintainers": "sktime_comb developers",
        "y_inner_mtype": ["pd.Series", *_PANEL_TYPES],
        "X_inner_mtype": _PANEL_TYPES,
        "requires-fh-in-fit": False,
        # We check this ourselves, for panels too, with an error that gives the fix.
        "X-y-must-have-same-index": False,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": True,
        "capability:non_contiguous_X": False,
    }

    #: By the name of their marker.
    _DOC_PARTS: ClassVar[dict[str, str]] = {"past_only": PAST_ONLY_DOC}
    #: For sktime's checks.
    _TEST_ARGUMENTS: ClassVar[list[dict[str, Any]]] = [{}]
    _learned: Any
    #: Whether y was a panel held as a Series, which sktime knows only as a DataFrame.
    _y_is_stacked_series = False
    #: Whether `update_predict` is at work, which rewinds on purpose.
    _is_replaying = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        save_under_public_name(cls)
        cls.__doc__ = cls.__doc__ and completed(cls.__doc__, cls._DOC_PARTS)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        return copy.deepcopy(cls._TEST_ARGUMENTS)

    # Saving

    __reduce__ = reduced

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_panel" in state and self.get_config()["remember_data"]:
            # sktime's copies of the data are made again from ours.
            state.update(_y=None, _X=None)
        if metadata := state.get("_y_metadata"):
            # An enumeration that is private to sktime, and equal to these integers.
            kinds = list(map(int, metadata["feature_kind"]))
            state["_y_metadata"] = metadata | {"feature_kind": kinds}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if restore(self, state):
            # An older save has the tags of its day.
            self.__dynamic_tags__()
        if hasattr(self, "_panel"):
            self._remember_data()

    def save(self, path: Any = None, serialization_format: str = "pickle") -> Any:
        """Save to a zip file or to memory, as sktime does. ``sktime.base.load`` opens both.

        Parameters
        ----------
        path : str or Path, optional
            The file, without ".zip". None saves to memory.
        serialization_format : {"pickle", "cloudpickle"}, default="pickle"
            The module that writes it.

        Returns
        -------
        ZipFile or tuple
            The file, or what to pass to ``load``.
        """
        return SavedForecaster(self).save(path, serialization_format)

    # What a subclass supplies. Combiners call these directly, which skips sktime's checks.

    def _check_arguments(self) -> None:
        """Raise if an argument is invalid."""

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> Fit:
        """Fit to `panel` without changing self. `earlier` is the fit before an update, if any."""
        raise NotImplementedError

    def _add_series(self, fit: Any, panel: Panel, tasks: list[Task], n_old: int, run: Run) -> Fit:
        """Extend a fit of the first `n_old` series to all. What they share stays frozen."""
        raise NotImplementedError

    def _traits(self) -> Traits:
        return Traits()

    def _summary_lines(self) -> list[str]:
        raise NotImplementedError

    # Fitted state

    @property
    def fallbacks_(self) -> list[Fallback]:
        """Every warning given since `fit`, as (category, message)."""
        self._require_fitted()
        return list(self._fallbacks)

    def _require_fitted(self) -> None:
        self.check_is_fitted()
        if self._is_vectorized:
            raise AttributeError(
                "y had several columns, and each has its own fitted copy of this forecaster. "
                "Find them in forecasters_."
            )

    def _keep(self, panel: Panel, tasks: list[Task], fit: Fit) -> None:
        self._panel, self._tasks, self._learned = panel, tasks, fit
        self._remember_data()
        # sktime's cutoff knows only the latest update, and one point has no frequency.
        latest = max(panel, key=lambda series: series.ticks[-1])
        if latest.key:
            self._set_cutoff(latest.clock.index(latest.ticks[-1:]))
        else:
            self._set_cutoff(latest.clock.regular_index(latest.ticks[-1], 1, latest.labels.time))

    def _remember_data(self) -> None:
        """Keep the history where sktime looks for it, if that is configured."""
        if self.get_config()["remember_data"]:
            starts = [0] * len(self._panel)
            self._y, self._X = y_from(self._panel, starts), X_from(self._panel, starts)
            if self._y_metadata["mtype"] == "pd.DataFrame":
                self._y = self._y.to_frame()

    def _fitted_copy(
        self, panel: Panel, tasks: list[Task], fit: Fit, parent: "PanelForecaster"
    ) -> Self:
        """A usable forecaster around a fit that `parent` obtained through `_learn`."""
        fitted = self.clone()
        vars(fitted).update({name: copy.copy(getattr(parent, name)) for name in SKTIME_STATE})
        fitted._fallbacks = []
        fitted._keep(panel, tasks, fit)
        return fitted

    def _by_series(self, values: list[Any]) -> Any:
        """The one value of a single series, or a dictionary by series for a panel."""
        if not self._panel[0].key:
            return values[0]
        return {series.name: value for series, value in zip(self._panel, values, strict=True)}

    def summary(self) -> str:
        """Describe what was fitted, how well it did where that is known, and any fallbacks.

        Returns
        -------
        str
            Text to print. Where each series has its own model, it covers the first few.
        """
        self._require_fitted()
        lines = self._summary_lines()
        return "\n".join(lines + [f"{kind.__name__}: {text}" for kind, text in self._fallbacks])

    @contextmanager
    def _recording(self, repeat_warnings: bool = True) -> Iterator[None]:
        """Warn of the fallbacks of some work when it is done, and record them."""
        with gathering() as fallbacks:
            yield
        known = set(self._fallbacks)
        new = [fallback for fallback in fallbacks if fallback not in known]
        if self.get_config()["warnings"] != "off":
            report_all(fallbacks if repeat_warnings else new)
        self._fallbacks.extend(new)

    @contextmanager
    def _running(self, repeat_warnings: bool = True) -> Iterator[Run]:
        """Provide the settings for some work, and record its fallbacks."""
        config = self.get_config()
        verbose = bool(getattr(self, "verbose", False))
        with self._recording(repeat_warnings), one_thread():
            yield Run(config["backend:parallel"], config["backend:parallel:params"], verbose)

    # Input

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        if y is not None:
            self._y_is_stacked_series = isinstance(y, pd.Series) and y.index.nlevels > 1
        y, X = tidy_y(y), tidy(X)
        try:
            checked = super()._check_X_y(X=X, y=y, **options)
        except (TypeError, ValueError):
            self._explain(y)
            raise
        if self.is_fitted and not self._is_vectorized and not self._panel[0].key:
            with self._recording():
                return (*labelled_arrays(self._panel[0], X, y, *checked[:2]), *checked[2:])
        return checked

    def _explain(self, y: Any) -> None:
        """Raise an error that names the cause, if y is what sktime refused."""
        if isinstance(y, np.ndarray) and y.ndim in (1, 2):
            y = pd.DataFrame(y)
        if not isinstance(y, Pandas) or (y.size and isinstance(y.to_numpy().flat[0], pd.Series)):
            return
        try:
            if self.is_fitted and not self._is_vectorized:
                read_update(self._panel, y, None)
            else:
                read_panel(y, None)
        except (TypeError, ValueError) as error:
            raise error from None

    def _set_cutoff_from_y(self, y: Any) -> None:
        # sktime fails near a change of clocks, with an error that depends on pandas' version.
        # `_keep` sets the cutoff in any case.
        with suppress(Exception):
            super()._set_cutoff_from_y(y)

    def _check_fh(self, fh: Any, *arguments: Any, **options: Any) -> Any:
        # sktime would spell out every step of these first.
        if isinstance(fh, int | np.integer) or (isinstance(fh, range) and fh):
            furthest = max(fh[0], fh[-1]) if isinstance(fh, range) else int(fh)
            check_size("The furthest step of the horizon fh", furthest, LONGEST_HORIZON)
        return super()._check_fh(fh, *arguments, **options)

    # Fit and update

    def _read(self, y: Pandas, X: pd.DataFrame | None) -> Panel:
        """The series, with the role of each column of X."""
        return read_panel(y, X, past_only_columns(self, X), self._traits().forecast_columns)

    def _fit(self, y: Pandas, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        self._check_arguments()
        panel, steps = read_horizon(self._read(y, X), fh)
        self._fallbacks: list[Fallback] = []
        # Kept apart from fh: predicting another horizon must not change what an update learns.
        tasks = list(map(Task, steps))
        with self._running() as run:
            report_holes(panel, [0] * len(panel))
            self._keep(panel, tasks, self._learn(panel, tasks, run))
        return self

    def _update(self, y: Pandas, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        before, panel = self._panel, read_update(self._panel, y, X)
        self._move_to(panel, update_params)
        with self._recording():
            report_holes(panel, [*map(len, before), *[0] * (len(panel) - len(before))])
            if not self._is_replaying:
                report_rewinds(before, panel)
        return self

    def _move_to(self, panel: Panel, update_params: bool) -> None:
        """Make `panel` the history. Any series that it adds come last."""
        n_old = len(self._panel)
        tasks = self._tasks + [Task(self._tasks[-1].steps)] * (len(panel) - n_old)
        with self._running(repeat_warnings=False) as run:
            if update_params:
                fit = self._learn(panel, tasks, run, self._learned)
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
            new series to a panel. If it ends before the cutoff, later data is forgotten.
        X : time series in an sktime format, optional
            Needed if there was X in `fit`.
        update_params : bool, default=True
            True learns again from the whole history. False freezes parameters and weights.

        Returns
        -------
        self
            The updated forecaster.
        """
        with self._all_or_nothing():
            super().update(y, X=X, update_params=update_params)
        return self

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
        with forecaster._all_or_nothing():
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

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with `X_pred` or else X, as sktime does."""
        # sktime's version skips the reset that makes a refit forget everything.
        return self.fit(y, X=X, fh=fh).predict(X=X if X_pred is None else X_pred)

    # Predict

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Forecast, as sktime does. The result has the type that y had."""
        forecasts = super().predict(fh=fh, X=X)
        return forecasts.iloc[:, 0] if self._y_is_stacked_series else forecasts

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """y less its one-step fitted values or its forecasts, as sktime does."""
        self.check_is_fitted()
        if y is None and self.get_config()["remember_data"]:
            y = self._y
        # Even with a horizon that is fixed in `fit`, ours can be asked for other steps.
        free = copy.copy(self)
        free._tags_dynamic = self._tags_dynamic | {"requires-fh-in-fit": False}
        if not isinstance(y, Pandas) or self._is_vectorized:
            return BaseForecaster.predict_residuals(free, tidy(y) if np.ndim(y) > 1 else y, X)
        # sktime's version knows neither panels, nor dates that have no kind of period.
        rows = tidy_y(y)
        panel, steps = read_times(self._panel, rows)
        if y.index.nlevels == 1:
            values, index = free.predict(steps[0], X), rows.index
        else:
            values, index = self._table(panel, steps, self._check_X(X=X)[0])
        return y.sub(pd.Series(np.ravel(values), index).reindex(y.index).to_numpy(), axis=0)

    def _table(
        self,
        panel: Panel,
        steps: list[Array],
        X: pd.DataFrame | None,
        levels: Array = NO_LEVELS,
    ) -> tuple[Array, pd.Index]:
        """The points or quantiles at each series' steps, and the rows' labels."""
        fit, panel, tasks, steps = self._ahead(panel, steps, X)
        with self._running() as run:
            table = at_steps(partial(answered, fit), panel, tasks, steps, levels, run)
        return table, index_at([series.as_given() for series in panel], steps)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Pandas:
        table, index = self._table(*read_horizon(self._panel, fh), X)
        if self._y_metadata["mtype"] == "pd.Series":
            return pd.Series(table[:, 0], index=index, name=self._panel[0].labels.variable)
        return pd.DataFrame(table, index=index, columns=self._get_columns("predict"))

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        values, index = self._table(*read_horizon(self._panel, fh), X, np.array(alpha))
        return pd.DataFrame(values, index, self._get_columns("predict_quantiles", alpha=alpha))


# The migrations of all forecasters go by this tag.
save_under_public_name(PanelForecaster)
