"""The sktime interface of every forecaster in the package."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_comb._arguments import LONGEST_GRID, LONGEST_HORIZON, check_size
from sktime_comb._base.distribution import TABLE_LEVELS, as_skpro, mean_and_variance
from sktime_comb._base.fits import Fit, Results, stacked
from sktime_comb._base.run import Run, one_thread
from sktime_comb._data import (
    Pandas,
    Panel,
    Steps,
    extended,
    index_at,
    read_panel,
    steps_of,
    with_future,
)
from sktime_comb._data.holes import report_holes
from sktime_comb._data.tidying import tidy, tidy_y
from sktime_comb._data.updates import labelled_arrays, report_rewinds
from sktime_comb._fallbacks import Fallback, gathering, report_all
from sktime_comb._numeric import Array
from sktime_comb._saving import FORMAT_VERSION, SavedForecaster, reduced, save_under_public_name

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


class PanelForecaster(BaseForecaster):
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

    #: Whether a backtest should ask it for few origins, because each takes long.
    _is_slow_to_forecast = False
    #: Whether y was a panel held as a Series, which sktime knows only as a DataFrame.
    _y_is_stacked_series = False
    #: Whether `update_predict` is at work, which rewinds on purpose.
    _is_replaying = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        save_under_public_name(cls)

    # Saving

    __reduce__ = reduced

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.__dict__.pop("_format_version", 1) < FORMAT_VERSION:
            # An older save lacks the arguments added since, and has the tags of its day.
            for cls in type(self).__mro__:
                if issubclass(cls, PanelForecaster):
                    self.__dict__.update(cls.get_param_defaults() | self.__dict__)
            self.__dynamic_tags__()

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

    def _learn(self, panel: Panel, steps: Steps, run: Run) -> Fit:
        """Fit to `panel`, to forecast `steps`, without changing self. Steps may be empty."""
        raise NotImplementedError

    def _relearn(self, panel: Panel, steps: Steps, run: Run) -> Fit:
        """Fit to the updated `panel`; self still holds the state before the update."""
        return self._learn(panel, steps, run)

    def _with_new_series(self, fit: Any, panel: Panel, steps: Steps, n_old: int, run: Run) -> Fit:
        """Extend a fit of the first `n_old` series to all. What they share stays frozen."""
        raise NotImplementedError

    def _learns_across_series(self) -> bool:
        return False

    def _points_needed(self, n_exogenous: int) -> int:
        """Length of the shortest series that can be fitted."""
        return 1

    def _is_costly(self) -> bool:
        """Whether a backtest should fit it at a few origins only, and keep it frozen between."""
        return False

    def _children(self) -> list[Any]:
        """The forecasters within it."""
        return []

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

    def _keep(self, panel: Panel, fit: Fit) -> None:
        self._panel, self._learned = panel, fit
        # sktime's cutoff knows only the latest update, and one point has no frequency.
        latest = max(panel, key=lambda series: series.ticks[-1])
        if latest.key:
            self._set_cutoff(latest.clock.index(latest.ticks[-1:]))
        else:
            self._set_cutoff(latest.clock.regular_index(latest.ticks[-1], 1, latest.labels.time))

    def _fitted_copy(self, panel: Panel, steps: Steps, fit: Fit, parent: "PanelForecaster") -> Self:
        """A usable forecaster around a fit that `parent` obtained through `_learn`."""
        fitted = self.clone()
        vars(fitted).update({name: copy.copy(getattr(parent, name)) for name in SKTIME_STATE})
        fitted._fallbacks, fitted._fit_steps = [], steps
        fitted._keep(panel, fit)
        return fitted

    def _by_series(self, values: list[Any]) -> Any:
        """The one value of a single series, or a dictionary by series for a panel."""
        if not self._panel[0].key:
            return values[0]
        return {series.name: value for series, value in zip(self._panel, values, strict=True)}

    def _fallback_lines(self) -> list[str]:
        return [f"{category.__name__}: {message}" for category, message in self._fallbacks]

    @contextmanager
    def _recording(self, repeat_warnings: bool = True) -> Iterator[None]:
        """Warn of the fallbacks of some work when it is done, and record them."""
        with gathering() as fallbacks:
            yield
        known = set(self._fallbacks)
        new = [fallback for fallback in fallbacks if fallback not in known]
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
                extended(self._panel, y, None)
            else:
                read_panel(y, None)
        except (TypeError, ValueError) as error:
            raise error from None

    def _check_fh(self, fh: Any, *arguments: Any, **options: Any) -> Any:
        # sktime would spell out every step of these first.
        if isinstance(fh, int | np.integer) or (isinstance(fh, range) and fh):
            furthest = max(fh[0], fh[-1]) if isinstance(fh, range) else int(fh)
            check_size("The furthest step of the horizon fh", furthest, LONGEST_HORIZON)
        return super()._check_fh(fh, *arguments, **options)

    # Fit and update

    def _fit(self, y: Pandas, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        self._check_arguments()
        panel = read_panel(y, X)
        self._fallbacks: list[Fallback] = []
        # Kept apart from fh: predicting another horizon must not change what an update learns.
        self._fit_steps = steps_of(panel, fh)
        with self._running() as run:
            report_holes(panel, [0] * len(panel))
            self._keep(panel, self._learn(panel, self._fit_steps, run))
        return self

    def _update(self, y: Pandas, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        before, panel = self._panel, extended(self._panel, y, X)
        self._move_to(panel, update_params)
        with self._recording():
            report_holes(panel, [*map(len, before), *[0] * (len(panel) - len(before))])
            if not self._is_replaying:
                report_rewinds(before, panel)
        return self

    def _move_to(self, panel: Panel, update_params: bool) -> None:
        """Make `panel` the history. Any series that it adds come last."""
        n_old = len(self._panel)
        steps = self._fit_steps + self._fit_steps[-1:] * (len(panel) - n_old)
        with self._running(repeat_warnings=False) as run:
            if update_params:
                fit = self._relearn(panel, steps, run)
            else:
                fit = self._learned.advance(panel[:n_old], run)
                if len(panel) > n_old:
                    fit = self._with_new_series(fit, panel, steps, n_old, run)
        self._fit_steps = steps
        self._keep(panel, fit)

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
            if self._is_replaying and y is not None and not len(y) and not self._is_vectorized:
                return self._predict_from_cutoff(fh, X, update_params)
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
        forecaster = copy.deepcopy(self) if reset_forecaster else self
        with forecaster._all_or_nothing():
            forecaster._is_replaying = True
            forecasts = BaseForecaster.update_predict(forecaster, y, cv, X, update_params, False)
            del forecaster._is_replaying
        return forecasts

    def _predict_from_cutoff(self, fh: Any, X: Any, update_params: bool) -> Any:
        """Serve an empty first window, for which sktime moves the cutoff to just before y."""
        last = self._panel[0].clock.ticks(self.cutoff, "y")[0]
        ends = [int(np.searchsorted(series.ticks, last, "right")) for series in self._panel]
        if not all(ends):
            # Nothing is known before the history begins.
            return self.predict(np.asarray(fh) - min(map(len, self._panel)), X) * np.nan
        if ends != list(map(len, self._panel)):
            pairs = zip(self._panel, ends, strict=True)
            self._move_to([s.cut(0, end, LONGEST_GRID) for s, end in pairs], update_params)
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
        # Even with a horizon that is fixed in `fit`, ours can be asked for other steps.
        free = copy.copy(self)
        free._tags_dynamic = self._tags_dynamic | {"requires-fh-in-fit": False}
        return BaseForecaster.predict_residuals(free, tidy(y) if np.ndim(y) > 1 else y, X)

    def _evaluated(
        self,
        fh: ForecastingHorizon,
        X: pd.DataFrame | None,
        compute: Callable[[Panel, Steps, Run], Results],
    ) -> tuple[Array, pd.Index]:
        """Stack what `compute` gives for each series, and label the rows."""
        panel = with_future(self._panel, X)
        steps = steps_of(panel, fh)
        if not len(steps[0]):
            raise ValueError("fh is empty. Ask for at least one step, such as fh=[1].")
        # Steps among the leading holes are asked as the earliest there is, and then blanked.
        asked = [np.maximum(wanted, 1 - len(s)) for wanted, s in zip(steps, panel, strict=True)]
        with self._running() as run:
            values = stacked(panel, compute(panel, asked, run))
        values[np.concatenate(asked) != np.concatenate(steps)] = np.nan
        return values, index_at([series.as_given() for series in panel], steps)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Pandas:
        values, index = self._evaluated(fh, X, self._learned.predict)
        if self._y_metadata["mtype"] == "pd.Series":
            return pd.Series(values, index=index, name=self._panel[0].labels.variable)
        return pd.DataFrame(values, index=index, columns=self._get_columns("predict"))

    def _quantile_values(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: Array
    ) -> tuple[Array, pd.Index]:
        return self._evaluated(
            fh, X, lambda panel, steps, run: self._learned.quantiles(panel, steps, alpha, run)
        )

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        values, index = self._quantile_values(fh, X, np.array(alpha))
        return pd.DataFrame(values, index, self._get_columns("predict_quantiles", alpha=alpha))

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        if cov:
            raise NotImplementedError("Covariances between steps are not offered; use cov=False.")
        table, index = self._quantile_values(fh, X, TABLE_LEVELS)
        return pd.DataFrame(mean_and_variance(table)[1], index, self._get_columns("predict_var"))

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> Any:
        table, index = self._quantile_values(fh, X, TABLE_LEVELS)
        return as_skpro(table, index, pd.Index(self._get_columns("predict")))
