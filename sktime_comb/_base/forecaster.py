"""The sktime interface of every forecaster in the package."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_comb._base.fallbacks import Fallback, gathering, report_all
from sktime_comb._base.fits import Fit, Results, stacked
from sktime_comb._base.run import Run, one_thread
from sktime_comb._data import (
    History,
    Pandas,
    Panel,
    Steps,
    as_float,
    extended,
    index_at,
    read_panel,
    steps_of,
    with_future,
)
from sktime_comb._numeric import Array
from sktime_comb._saving import SavedForecaster, reduced, save_under_public_name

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
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
    }

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        save_under_public_name(cls)

    # Saving

    __reduce__ = reduced

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)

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

    def _learns_across_series(self) -> bool:
        return False

    def _points_needed(self, n_exogenous: int) -> int:
        """Length of the shortest series that can be fitted."""
        return 1

    def _cost(self) -> float:
        """Rough milliseconds to fit a hundred points. It sizes default backtests."""
        return 1.0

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
    def _running(self, repeat_warnings: bool = True) -> Iterator[Run]:
        """Provide the settings for some work, then warn of its fallbacks and record them."""
        config = self.get_config()
        verbose = bool(getattr(self, "verbose", False))
        with gathering() as fallbacks, one_thread():
            yield Run(config["backend:parallel"], config["backend:parallel:params"], verbose)
        new = [fallback for fallback in fallbacks if fallback not in self._fallbacks]
        report_all(fallbacks if repeat_warnings else new)
        self._fallbacks.extend(new)

    # Input

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        y = as_float(y)
        try:
            checked = super()._check_X_y(X=X, y=y, **options)
        except (TypeError, ValueError):
            self._explain(y)
            has_holes = isinstance(X, Pandas) and X.isna().to_numpy().any()
            if has_holes and not self.get_tag("capability:missing_values"):
                raise ValueError(
                    "X has missing values (NaN). Fill them with sktime's Imputer: "
                    "Imputer() ** forecaster."
                ) from None
            raise
        if self.is_fitted and not self._is_vectorized and not self._panel[0].key:
            return (*_continued(self._panel[0], X, y, *checked[:2]), *checked[2:])
        return checked

    def _explain(self, y: Any) -> None:
        """Raise an error that names the cause, if y is what sktime refused."""
        if isinstance(y, np.ndarray) and y.ndim in (1, 2):
            y = pd.DataFrame(y)
        if not isinstance(y, Pandas) or (y.size and isinstance(y.to_numpy().flat[0], pd.Series)):
            return
        try:
            if self.is_fitted and not self._is_vectorized:
                extended(self._panel, y, None, self.get_tag("capability:missing_values"))
            else:
                read_panel(y, None, self.get_tag("capability:missing_values"))
        except (TypeError, ValueError) as error:
            raise error from None

    # Fit and update

    def _fit(self, y: Pandas, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        self._check_arguments()
        panel = read_panel(y, X, self.get_tag("capability:missing_values"))
        self._fallbacks: list[Fallback] = []
        # Kept apart from fh: predicting another horizon must not change what an update learns.
        self._fit_steps = steps_of(panel, fh)
        with self._running() as run:
            self._keep(panel, self._learn(panel, self._fit_steps, run))
        return self

    def _update(self, y: Pandas, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        panel = extended(self._panel, y, X, self.get_tag("capability:missing_values"))
        with self._running(repeat_warnings=False) as run:
            if update_params:
                self._keep(panel, self._relearn(panel, self._fit_steps, run))
            else:
                self._keep(panel, self._learned.advance(panel, run))
        return self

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
            May overlap the data seen so far, which it then replaces. If it ends before the
            cutoff, later data is forgotten.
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
        with self._all_or_nothing():
            return super().update_predict(y, cv, X, update_params, reset_forecaster)

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with `X_pred` or else X, as sktime does."""
        # sktime's version skips the reset that makes a refit forget everything.
        return self.fit(y, X=X, fh=fh).predict(X=X if X_pred is None else X_pred)

    # Predict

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
        with self._running() as run:
            results = compute(panel, steps, run)
        return stacked(panel, results), index_at(panel, steps)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Pandas:
        values, index = self._evaluated(fh, X, self._learned.predict)
        if self._y_metadata["mtype"] == "pd.Series":
            return pd.Series(values, index=index, name=self._panel[0].labels.variable)
        return pd.DataFrame(values, index=index, columns=self._get_columns("predict"))

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        levels = np.array(alpha)
        values, index = self._evaluated(
            fh, X, lambda panel, steps, run: self._learned.quantiles(panel, steps, levels, run)
        )
        return pd.DataFrame(values, index, self._get_columns("predict_quantiles", alpha=alpha))

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        if cov:
            raise NotImplementedError("Covariances between steps are not offered; use cov=False.")
        values, index = self._evaluated(fh, X, self._learned.variances)
        return pd.DataFrame(values, index, self._get_columns("predict_var"))


def _continued(series: History, X: Any, y: Any, X_inner: Any, y_inner: Any) -> tuple[Any, Any]:
    """Label arrays, which have no times, as following on from `series` unless they repeat it."""
    start = len(series)
    if isinstance(y, np.ndarray) and np.array_equal(np.ravel(y)[:start], series.y):
        start = 0

    def labelled(raw: Any, inner: Any) -> Any:
        if not isinstance(raw, np.ndarray) or inner is None or inner.index.nlevels > 1:
            return inner
        steps = np.arange(len(inner)) + start - len(series) + 1
        return inner.set_axis(index_at([series], [steps]))

    X_inner = labelled(X, X_inner)
    if isinstance(X, np.ndarray) and series.X is not None and X_inner.shape[1] == series.X.shape[1]:
        X_inner = X_inner.set_axis(series.X.columns, axis=1)
    return X_inner, labelled(y, y_inner)
