"""The sktime face of the engine, shared by all combiners."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._arguments import check_flag, check_integer, check_number, check_option
from sktime_comb._base.failures import Failure, by_member
from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._base.run import Run
from sktime_comb._combination import notebook, report
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.new_series import with_new_series
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._combination.training import Training
from sktime_comb._data import Panel, Steps
from sktime_comb._intervals import INTERVAL_METHODS
from sktime_comb._intervals.bounds import Bounds, check_bounds
from sktime_comb._members.member import Member
from sktime_comb._members.naming import check_members, named, with_changes
from sktime_comb._members.stock import learns_across_series, points_needed
from sktime_comb._members.tags import derived_tags, has_intervals
from sktime_comb._numeric import Array
from sktime_comb._weighting.weights import Weighting
from sktime_comb.models import ARForecaster
from sktime_comb.rules import BestOf, Rule
from sktime_comb.rules._regressor import as_rule

_MEMBERS_DOC = """forecasters : list of forecasters or of (name, forecaster)
        The members."""
_SHARED_DOC = """cv : sktime splitter or "insample", optional
        Where errors come from. None is an expanding window counted back from each series' end,
        in which costly members are fitted at a few origins only. A splitter means a refit in
        each fold. "insample" uses one-step fitted values.
    by_horizon : bool, default=False
        Learn weights for each step ahead. `fit` then needs fh.
    pooling : {"series", "panel"}
        "panel" learns one set of weights, and calibrates intervals, on the scaled errors of
        all series.
    keep_best : int, optional
        Combine only so many members, those with the lowest MSE.
    intervals : {"calibrated", "stacked", "members"}
        "calibrated" uses the combination's own held-out errors. "stacked" weights the members'
        quantiles by their pinball loss, and then calibrates. "members" only averages them.
        AutoCombiner's "auto" is "stacked" for its own members, and else "calibrated".
    on_error : {"warn", "raise"}, default="warn"
        "warn" leaves out a member that raises or is not finite, for that series.
    verbose : bool, default=False
        Show progress bars.
    bounds : (low, high), "auto" or None
        Limits for forecasts and quantiles; either may be None. "auto" is (0, None) for a series
        that has never been below zero."""
_ATTRIBUTES_DOC = """members_ : dict of str to forecaster
        The fitted members by name, less those that failed everywhere. On a panel, a member from
        another package that is fitted per series is a dictionary by series.
    weights_ : Series, DataFrame or None
        The weights by member name. Where series or steps have their own weights, it is a
        DataFrame with a row for each. It is None if the rule has no fixed weights, as with the
        median.
    rule_ : rule, regressor or dict
        The fitted rule. Where series or steps have their own, it is a dictionary of them.
    failures_ : dict of str to list
        For each member that failed, its records (member, series, stage, error).
    fallbacks_ : list of (category, message)
        Every warning given since `fit`."""
_DOC_PARTS = {"members": _MEMBERS_DOC, "shared": _SHARED_DOC, "attributes": _ATTRIBUTES_DOC}
_DOC_MARKER = re.compile(r"^( *)\{(members|shared|attributes)\}$", re.MULTILINE)


def _doc_part(marker: re.Match[str]) -> str:
    """The text for a marker that stands on a line of its own, indented as the marker is."""
    # Python 3.13 strips the indentation of docstrings; earlier versions keep it.
    indent, name = marker.groups()
    return indent + _DOC_PARTS[name].replace("\n    ", "\n" + indent)


class BaseCombiner(PanelForecaster):
    """Base class of combiners. A subclass stores its rule's arguments and names the rule."""

    #: Built from the combiner's arguments of the same names.
    _rule_class: type[Rule]
    _learned: CombinerFit
    #: Failures at `predict`, or in a backtest made on demand. They are no part of the fit.
    _late_failures: Sequence[Failure] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__doc__:
            cls.__doc__ = _DOC_MARKER.sub(_doc_part, cls.__doc__)

    def __init__(
        self,
        forecasters: Any,
        *,
        cv: Any = None,
        by_horizon: bool = False,
        pooling: str = "series",
        keep_best: int | None = None,
        intervals: str = "calibrated",
        on_error: str = "warn",
        verbose: bool = False,
        bounds: Bounds = None,
    ) -> None:
        self.forecasters = forecasters
        self.cv = cv
        self.by_horizon = by_horizon
        self.pooling = pooling
        self.keep_best = keep_best
        self.intervals = intervals
        self.on_error = on_error
        self.verbose = verbose
        self.bounds = bounds
        super().__init__()

    def __dynamic_tags__(self) -> None:
        children = [child for child in self._children() if isinstance(child, BaseForecaster)]
        tags = derived_tags(children)
        tags["requires-fh-in-fit"] |= bool(self.by_horizon)
        if self._needs_member_quantiles():
            tags["capability:pred_int:insample"] &= all(has_intervals(c, True) for c in children)
        self.set_tags(**tags)

    def _interval_method(self) -> str:
        return self.intervals

    def _needs_member_quantiles(self) -> bool:
        method = INTERVAL_METHODS.get(str(self._interval_method()))
        return method is not None and method.needs_member_quantiles

    def _children(self) -> list[Any]:
        return [forecaster for _, forecaster in named(self.forecasters)]

    # Parameters

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments; if `deep`, also each member and its arguments, by name."""
        params: dict[str, Any] = super().get_params(deep=deep)
        for name, member in named(self.forecasters) if deep else []:
            if isinstance(name, str) and name not in params and hasattr(member, "get_params"):
                params[name] = member
                nested = {} if isinstance(member, type) else member.get_params(deep=True)
                params.update({f"{name}__{key}": value for key, value in nested.items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set arguments, members by name, or their arguments as ``name__argument``."""
        if not params:
            return self
        self.forecasters = params.pop("forecasters", self.forecasters)
        self.forecasters = with_changes(self.forecasters, params, self.get_param_names())
        owners = [key for key in self.get_params() if "__" not in key]
        for key in params:
            if "__" in key and key.partition("__")[0] not in owners:
                raise ValueError(f"Invalid parameter {key!r}: it must start with one of {owners}.")
        super().set_params(**params)
        self.reset()
        return self

    def _rule(self) -> Any:
        shared = set(BaseCombiner.get_param_names())
        arguments = self.get_params(deep=False)
        return self._rule_class(**{key: arguments[key] for key in arguments.keys() - shared})

    def _weighting(self) -> Any:
        """How the weights are to be learned."""
        rule = as_rule(self._rule())
        return Weighting(
            rule if self.keep_best is None else BestOf(rule, self.keep_best), self.by_horizon
        )

    def _check_arguments(self) -> None:
        self._check_shared_arguments()
        self._check_members()
        rule = self._weighting().rule
        names = [name for name, _ in named(self.forecasters)]
        rule.check_arguments(len(names))
        # This matches weights that are given by name to the members.
        rule.for_members(np.ones(len(names), dtype=bool), names)
        if rule.is_ordered and self.pooling == "panel":
            raise ValueError(
                f"pooling='panel' mixes the rows of many series, but {rule!r} depends on the order "
                "of one series' rows. Use pooling='series'."
            )

    def _check_shared_arguments(self) -> None:
        if isinstance(self.cv, str):
            is_valid = self.cv == "insample"
        else:
            is_valid = self.cv is None or (
                hasattr(self.cv, "split_loc") and not isinstance(self.cv, type)
            )
        if not is_valid:
            raise ValueError(
                "cv must be None, 'insample' or an sktime splitter such as "
                f"ExpandingWindowSplitter(); got {self.cv!r}."
            )
        check_flag("by_horizon", self.by_horizon)
        check_option("pooling", self.pooling, ("series", "panel"))
        check_integer("keep_best", self.keep_best, optional=True)
        check_option("intervals", self._interval_method(), list(INTERVAL_METHODS))
        check_bounds(self.bounds)
        check_option("on_error", self.on_error, ("warn", "raise"))

    def _check_members(self) -> None:
        check_members(self.forecasters, self.get_param_names())
        for name, member in named(self.forecasters):
            if self._needs_member_quantiles() and not has_intervals(member):
                raise ValueError(
                    f"intervals='members' needs quantiles, which member {name!r} lacks. "
                    "Use intervals='calibrated'."
                )

    # Learning

    def _prepared(self, panel: Panel, earlier: Panel, run: Run) -> Panel:
        """The series as the members are to see them. `earlier` is that before an update."""
        return panel

    def _members(self, panel: Panel) -> tuple[list[tuple[Member, Array]], tuple[str, ...]]:
        """Each member with a mask of the series that it is for, and any reasons for the choice."""
        every_series = np.ones(len(panel), dtype=bool)
        return [(Member.of(*pair), every_series) for pair in named(self.forecasters)], ()

    def _members_for_new(self, fit: CombinerFit, new: Panel) -> list[tuple[Member, Array]]:
        """The same for series that join in a frozen update."""
        return [(member, np.ones(len(new), dtype=bool)) for member in fit.settings.members]

    def _is_frugal(self) -> bool:
        """Whether the default backtest saves all the work it can. See BacktestNeeds."""
        return False

    def _with_quantiles(self, members: list[Member]) -> tuple[str, ...]:
        """The names of the members whose quantiles the intervals use."""
        if not INTERVAL_METHODS[self._interval_method()].uses_member_quantiles:
            return ()
        return tuple(member.name for member in members if has_intervals(member.forecaster))

    def _learn(
        self, panel: Panel, steps: Steps, run: Run, earlier: Training | None = None
    ) -> CombinerFit:
        panel = self._prepared(panel, earlier.panel if earlier else [], run)
        members, reasons = self._members(panel)
        settings = CombinerSettings(
            members=[member for member, _ in members],
            weighting=self._weighting(),
            intervals=INTERVAL_METHODS[self._interval_method()](),
            cv=self.cv,
            pooled=self.pooling == "panel" and len(panel) > 1,
            tolerant=self.on_error == "warn",
            reasons=reasons,
            with_quantiles=self._with_quantiles([member for member, _ in members]),
            bounds=self.bounds,
            frugal=self._is_frugal(),
        )
        chosen = np.column_stack([mask for _, mask in members])
        return CombinerFit.learn(settings, panel, steps, chosen, run, earlier)

    def _with_new_series(
        self, fit: CombinerFit, panel: Panel, steps: Steps, n_old: int, run: Run
    ) -> CombinerFit:
        new = self._prepared(panel[n_old:], [], run)
        return with_new_series(
            fit, panel[:n_old] + new, steps, self._members_for_new(fit, new), run
        )

    def _relearn(self, panel: Panel, steps: Steps, run: Run) -> CombinerFit:
        self._late_failures = []
        return self._learn(panel, steps, run, self._learned.training)

    @contextmanager
    def _running(self, repeat_warnings: bool = True) -> Iterator[Run]:
        late = list(self._late_failures)
        with super()._running(repeat_warnings) as run:
            self._late_failures = late
            yield replace(run, late_failures=late)

    def _learns_across_series(self) -> bool:
        return self.pooling == "panel" or any(map(learns_across_series, self._children()))

    def _points_needed(self, n_exogenous: int) -> int:
        return max((points_needed(child, n_exogenous, 1) for child in self._children()), default=1)

    def _is_costly(self) -> bool:
        return self._weighting().learns

    # Results

    def _checked_fit(self) -> CombinerFit:
        self._require_fitted()
        return self._learned

    @property
    def members_(self) -> dict[str, Any]:
        """The fitted members by name, less those that failed everywhere.

        On a panel, an outside member that is fitted per series is a dictionary by series.
        """
        fit = self._checked_fit()
        return {
            member.member.name: member.as_forecaster(fit.as_trained(self._panel), self)
            for member, is_active in zip(fit.members, fit.active.T, strict=True)
            if is_active.any()
        }

    @property
    def weights_(self) -> pd.Series | pd.DataFrame | None:
        """Weights by member name; None for a rule whose weights vary by row.

        A DataFrame, with a row per series or step, where each has its own.
        """
        return report.weight_table(self._checked_fit())

    @property
    def rule_(self) -> Any:
        """The fitted rule; a dictionary by series or step where each has its own."""
        return report.from_rules(self._checked_fit(), report.unwrapped)

    @property
    def failures_(self) -> dict[str, list[Failure]]:
        """For each member that failed, its records (member, series, stage, error)."""
        logged = self._checked_fit().failure_log
        return by_member([*logged, *self._late_failures])

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted attributes; if `deep`, also each member's, as ``name__attribute``."""
        params: dict[str, Any] = super().get_fitted_params(deep=deep)
        for name, member in params.get("members", {}).items() if deep else []:
            params.setdefault(name, member)
            if isinstance(member, BaseForecaster):
                nested = member.get_fitted_params(deep=True)
                params.update({f"{name}__{key}": value for key, value in nested.items()})
        return params

    def backtest(self, alpha: Any = None) -> pd.DataFrame:
        """The members' past forecasts, on the data that the weights were last learned from.

        Parameters
        ----------
        alpha : float or list of float, optional
            Give the combination's own forecasts and these quantiles instead. Neither the weights
            nor the calibration behind a row have seen its outcome.

        Returns
        -------
        DataFrame
            Columns ``origin`` (the last time seen), ``step``, ``actual`` (NaN at a hole) and one
            per member; with `alpha`, ``forecast`` and one per level instead. On a panel the keys
            of the series come first. Its ``attrs`` say how many steps apart the origins are.
        """
        fit = self._checked_fit()
        with self._running() as run:
            if alpha is None:
                return fit.backtest(run).table(fit.training.panel, fit.settings.names)
            levels = np.ravel(alpha).tolist()
            for level in levels:
                check_number("each of alpha", level, 0, 1)
            (panel, rows, points), quantiles = fit.held_out_quantiles(np.array(levels), run)
        rows = replace(rows, forecasts=np.column_stack([points, quantiles]))
        return rows.table(panel, ["forecast", *levels])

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
            A column per member, NaN where it is left out.
        """
        fit = self._checked_fit()
        X_inner, _ = self._check_X(X=X)
        values, index = self._evaluated(self._check_fh(fh), X_inner, fit.member_forecasts)
        return pd.DataFrame(values, index, fit.settings.names)

    def summary(self) -> str:
        """Describe the members, their weights and errors, and any fallbacks.

        Returns
        -------
        str
            Text to print.
        """
        fit = self._checked_fit()
        size = f"{len(fit.members)} members, {len(self._panel)} series"
        with self._running(repeat_warnings=False) as run:
            lines = [f"{type(self).__name__}: {size}", *report.summary_lines(fit, run)]
        return "\n".join(lines + self._fallback_lines())

    def _results_html(self) -> str:
        """What a notebook shows below sktime's diagram of the arguments."""
        if not self.is_fitted or self._is_vectorized:
            return ""
        with self._running(repeat_warnings=False) as run:
            return notebook.members_html(self._learned, run)

    def _repr_html_inner(self) -> str:
        # sktime's `_repr_html_` hands out this method if its `display` setting allows.
        return super()._repr_html_inner() + self._results_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._results_html()
        return bundle

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        from sktime.split import ExpandingGreedySplitter

        members = [("mean", ARForecaster(0)), ("ar", ARForecaster(1))]
        splitter = ExpandingGreedySplitter(test_size=1, folds=3)
        return [
            {"forecasters": members, "cv": splitter},
            {"forecasters": [ARForecaster(1)], "cv": splitter, "on_error": "raise", "keep_best": 1},
        ]
