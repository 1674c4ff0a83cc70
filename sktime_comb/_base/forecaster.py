"""The sktime interface of every forecaster in the package."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Self
from zipfile import ZipFile

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_comb._arguments import LONGEST_HORIZON, check_size, checked_levels
from sktime_comb._base.answers import answered, at_steps
from sktime_comb._base.declaring import completed
from sktime_comb._base.distributions import DistributionMethods
from sktime_comb._base.fits import Fit
from sktime_comb._base.past_only import PAST_ONLY_DOC, past_only_columns
from sktime_comb._base.run import Run, one_thread
from sktime_comb._base.traits import Traits
from sktime_comb._base.updating import UpdateMethods
from sktime_comb._data import Pandas, Panel
from sktime_comb._data.holes import report_holes
from sktime_comb._data.long_tables import refuse_long_table
from sktime_comb._data.reading import read_horizon, read_panel, read_times, read_update
from sktime_comb._data.tidying import from_polars, polars_type, tidy, tidy_y
from sktime_comb._data.updates import labelled_arrays, report_lookalikes
from sktime_comb._data.writing import X_from, flat_table, index_at, y_from
from sktime_comb._fallbacks import Fallback, gathering, report_all
from sktime_comb._forecast import NO_LEVELS, Request, Task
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


class PanelForecaster(UpdateMethods, DistributionMethods):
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
    _y_metadata: dict[str, Any]
    #: Whether y was a panel held as a Series, which sktime knows only as a DataFrame.
    _y_is_stacked_series = False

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
        if path is None:
            return SavedForecaster(self).save(None, serialization_format)
        # sktime trips over a dot in the name, and over a folder of that name.
        target = Path(f"{Path(path)}.zip")
        with TemporaryDirectory(dir=target.parent) as folder:
            SavedForecaster(self).save(Path(folder, "model"), serialization_format).close()
            Path(folder, "model.zip").replace(target)
        return ZipFile(target)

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
        refuse_long_table(y)
        given_type = polars_type(y)
        y, X = tidy_y(from_polars(y)), tidy(from_polars(X))
        try:
            checked = super()._check_X_y(X=X, y=y, **options)
        except (TypeError, ValueError):
            self._explain(y)
            raise
        if given_type:
            # Forecasts come in the type of y.
            self._y_metadata["mtype"] = self._y_mtype_last_seen = given_type
        if self.is_fitted and not self._is_vectorized and not self._panel[0].key:
            with self._recording():
                return (*labelled_arrays(self._panel[0], X, y, *checked[:2]), *checked[2:])
        return checked

    def _name_lookalikes(self, panel: Panel, X: pd.DataFrame | None) -> None:
        """Labels stay in the history, so they are not warned of in every later call."""
        with self._recording(repeat_warnings=False):
            report_lookalikes(panel, X)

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

    # Fit

    def _read(self, y: Pandas, X: pd.DataFrame | None) -> Panel:
        """The series, with the role of each column of X."""
        return read_panel(y, X, past_only_columns(self, X), self._traits().forecast_columns)

    def _fit(self, y: Pandas, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        self._check_arguments()
        panel, steps = read_horizon(self._read(y, X), fh)
        self._fallbacks: list[Fallback] = []
        self._name_lookalikes(panel, X)
        # Kept apart from fh: predicting another horizon must not change what an update learns.
        tasks = list(map(Task, steps))
        with self._running() as run:
            report_holes(panel)
            self._keep(panel, tasks, self._learn(panel, tasks, run))
        return self

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with `X_pred` or else X, as sktime does."""
        # sktime's version skips the reset that makes a refit forget everything.
        return self.fit(y, X=X, fh=fh).predict(X=X if X_pred is None else X_pred)

    # Predict

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Forecast, as sktime does. The result has the type that y had."""
        forecasts = super().predict(fh=fh, X=X)
        return forecasts.iloc[:, 0] if self._y_is_stacked_series else forecasts

    def predict_table(
        self, fh: Any = None, X: Any = None, alpha: Any = (0.1, 0.5, 0.9)
    ) -> pd.DataFrame:
        """Forecast into a flat table, ready for ``to_sql``, ``to_csv`` or ``to_parquet``.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            As for `predict`.
        X : time series in an sktime format, optional
            As for `predict`.
        alpha : float, list of float or None, default=(0.1, 0.5, 0.9)
            The levels of the quantiles. None gives none.

        Returns
        -------
        DataFrame
            A column for each level of y's index, with periods as their first moment. Then
            ``forecast``, and the quantiles in per cent, such as ``q10`` and ``q97_5``. If y had
            several columns, ``variable`` comes first.
        """
        self.check_is_fitted()
        fh = self._check_fh(fh)
        if self._is_vectorized:
            tables = [one.predict_table(fh, X, alpha) for one in self.forecasters_.iloc[0]]
            table = pd.concat(tables, keys=self._y_metadata["feature_names"], names=["variable"])
            return table.reset_index("variable").reset_index(drop=True)
        levels = [] if alpha is None else list(dict.fromkeys(checked_levels(alpha)))
        if levels and not self.get_tag("capability:pred_int"):
            raise ValueError(f"This {type(self).__name__} gives no quantiles. Pass alpha=None.")
        asked = *read_horizon(self._panel, fh), self._check_X(X=X)[0]
        # Both calls meet the same fallbacks, which are then warned of once.
        with self._recording():
            values, index = self._table(*asked)
            if levels:
                values = np.hstack([values, self._table(*asked, np.array(levels))[0]])
        names = [f"q{100 * level:.10g}".replace(".", "_") for level in levels]
        return flat_table(index, pd.DataFrame(values, columns=["forecast", *names]))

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

    def _answered(self, fit: Fit, panel: Panel, request: Request, run: Run) -> Array:
        """The rows of a request that the user made."""
        return answered(fit, panel, request, run)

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
            table = at_steps(partial(self._answered, fit), panel, tasks, steps, levels, run)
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
