"""The sktime face of the engine, shared by all combiners."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.split import ExpandingGreedySplitter

from sktime_comb._base import Fit, Run, Traits
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.mended_fit import learn_mended
from sktime_comb._combination.new_series import add_series
from sktime_comb._combination.reconciled_fit import InnerFit, ReconciledFit, bounds_at_any_level
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Pandas, Panel
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.bounds import report_doubtful_floor
from sktime_comb._forecast.failures import failures_of
from sktime_comb._members.member import Member
from sktime_comb._members.naming import check_members, named, with_changes
from sktime_comb._members.stock import traits_of
from sktime_comb._members.tags import derived_tags, has_intervals
from sktime_comb._numeric import Array
from sktime_comb._weighting.by_rule import Weighting
from sktime_comb.combiners._explaining import ExplainingCombiner
from sktime_comb.combiners._results import AnyFit
from sktime_comb.combiners._tracking import TrackingCombiner
from sktime_comb.models import ARForecaster
from sktime_comb.rules import BestOf, Rule
from sktime_comb.rules._regressor import as_rule

_TEST_MEMBERS = [("mean", ARForecaster(0)), ("ar", ARForecaster(1))]
_TEST_CV = ExpandingGreedySplitter(test_size=1, folds=3)


class BaseCombiner(TrackingCombiner, ExplainingCombiner):
    """Base class of combiners. A subclass declares its rule's arguments and names the rule."""

    _tags = {"category": ["composition"]}
    _TEST_ARGUMENTS = [
        {"forecasters": _TEST_MEMBERS, "cv": _TEST_CV},
        {"forecasters": [ARForecaster(1)], "cv": _TEST_CV, "on_error": "raise", "keep_best": 1},
    ]

    #: Built from the combiner's arguments of the same names.
    _rule_class: type[Rule]

    def __dynamic_tags__(self) -> None:
        children = [child for child in self._children() if isinstance(child, BaseForecaster)]
        tags = derived_tags(children)
        tags["requires-fh-in-fit"] |= bool(self.by_horizon)
        if str(self.intervals) == "members":
            tags["capability:pred_int:insample"] &= all(has_intervals(c, True) for c in children)
        self.set_tags(**tags)

    def _given_members(self) -> list[tuple[Any, Any]]:
        return named(self.forecasters)

    def _children(self) -> list[Any]:
        return [forecaster for _, forecaster in self._given_members()]

    # Parameters

    def _settable_members(self) -> list[tuple[Any, Any]]:
        """Of two with one name, the first counts."""
        return named(self.forecasters)

    def _set_members(self, params: dict[str, Any]) -> None:
        """Take what concerns whole members out of `params`."""
        self.forecasters = params.pop("forecasters", self.forecasters)
        self.forecasters = with_changes(self.forecasters, params, self.get_param_names())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments; if `deep`, also each member and its arguments, by name."""
        params: dict[str, Any] = super().get_params(deep=deep)
        for name, member in self._settable_members() if deep else []:
            if isinstance(name, str) and name not in params and hasattr(member, "get_params"):
                params[name] = member
                nested = {} if isinstance(member, type) else member.get_params(deep=True)
                params.update({f"{name}__{key}": value for key, value in nested.items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set arguments, members by name, or their arguments as ``name__argument``."""
        if not params:
            return self
        self._set_members(params)
        owners = [key for key in self.get_params() if "__" not in key]
        for key in params:
            if "__" in key and key.partition("__")[0] not in owners:
                raise ValueError(f"Invalid parameter {key!r}: it must start with one of {owners}.")
        # Never empty, so that the classes above see a change of members too.
        super().set_params(forecasters=self.forecasters, **params)
        self.reset()
        return self

    def _rule(self) -> Any:
        shared = set(BaseCombiner.get_param_names())
        arguments = self.get_params(deep=False)
        return self._rule_class(**{key: arguments[key] for key in arguments.keys() - shared})

    def _weighting(self) -> Any:
        """How the weights are to be learned."""
        rule = as_rule(self._rule())
        rule = rule if self.keep_best is None else BestOf(rule, self.keep_best)
        return Weighting(rule, self.by_horizon)

    def _check_arguments(self) -> None:
        self._check_shared_arguments()
        check_members(self.forecasters, self.get_param_names())
        self._check_members_quantiles()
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

    def _check_members_quantiles(self) -> None:
        for name, member in self._given_members():
            if str(self.intervals) == "members" and not has_intervals(member):
                raise ValueError(
                    f"intervals='members' needs quantiles, which member {name!r} lacks. "
                    "Use intervals='calibrated'."
                )

    # Learning

    def _read(self, y: Pandas, X: pd.DataFrame | None) -> Panel:
        columns = [] if X is None else list(X.columns)
        for name in self._traits().forecast_columns:
            if name not in columns:
                raise ValueError(
                    f"A ColumnForecaster reads the column {name!r}, but X has the columns "
                    f"{columns}. Pass it in X, with NaN where there is no forecast."
                )
        return super()._read(y, X)

    def _reconciles(self, panel: Panel) -> bool:
        return self.reconcile and bool(panel[0].key)

    def _settings(self, members: list[Member], panel: Panel) -> CombinerSettings:
        return CombinerSettings(
            members=members,
            weighting=self._weighting(),
            calibrates=self.intervals != "members",
            cv=self.cv,
            shares_weights=self.pooling == "panel" and len(panel) > 1,
            tolerant=self.on_error == "warn",
            bounds=bounds_at_any_level(self.bounds) if self._reconciles(panel) else self.bounds,
        )

    def _learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: AnyFit | None = None
    ) -> AnyFit:
        inner = earlier.inner if isinstance(earlier, ReconciledFit) else earlier
        if not self._reconciles(panel):
            return self._learn_inner(panel, tasks, run, inner)
        learn_inner = partial(self._learn_inner, run=run, earlier=inner)
        return ReconciledFit.learn(learn_inner, panel, tasks, self.bounds, earlier, run)

    def _learn_inner(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: InnerFit | None
    ) -> Any:
        before = earlier.combiner if earlier else None
        combine = partial(self._combine, tasks=tasks, run=run, earlier=before)
        return (
            learn_mended(combine, panel, self._given_seasons()) if self.repair else combine(panel)
        )

    def _add_series(
        self, fit: AnyFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> AnyFit:
        if isinstance(fit, ReconciledFit):
            return fit.add_series(self._add_to_inner, panel, tasks, run)
        return self._add_to_inner(fit, panel, tasks, n_old, run)

    def _add_to_inner(self, fit: Any, panel: Panel, tasks: list[Task], n_old: int, run: Run) -> Any:
        if isinstance(fit, CombinerFit):
            return self._combine_more(fit, panel, tasks, n_old, run)
        combine_more = partial(self._combine_more, fit.combiner, tasks=tasks, n_old=n_old, run=run)
        return fit.add_series(combine_more, panel)

    def _combine(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: CombinerFit | None
    ) -> CombinerFit:
        with_quantiles = self.intervals != "calibrated"
        members = [Member.of(*pair, with_quantiles) for pair in named(self.forecasters)]
        everyone = np.ones((len(panel), len(members)), dtype=bool)
        settings = self._settings(members, panel)
        return CombinerFit.learn(settings, panel, tasks, everyone, run, earlier)

    def _combine_more(
        self, fit: CombinerFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> CombinerFit:
        return add_series(fit, panel, tasks[n_old:], run)

    def _move_to(self, panel: Panel, update_params: bool) -> None:
        if update_params:
            self._late_failures = []
        super()._move_to(panel, update_params)

    def _take(self, kept: Array) -> None:
        super()._take(kept)
        self._late_failures = failures_of(self._panel, self._late_failures)

    def _fit_of(self, kept: Array, panel: Panel, tasks: list[Task], run: Run) -> Any:
        if not isinstance(self._learned, ReconciledFit):
            return super()._fit_of(kept, panel, tasks, run)
        # A total's old model would pull the parts that are left up to the old sum.
        fit = self._learned.take(kept, keeps_changed_totals=False)
        return fit.add_series(self._add_to_inner, panel, tasks, run)

    def _answered(self, fit: Fit, panel: Panel, request: Request, run: Run) -> Array:
        table = super()._answered(fit, panel, request, run)
        report_doubtful_floor(self.bounds, panel, request, table)
        return table

    @contextmanager
    def _running(self, repeat_warnings: bool = True) -> Iterator[Run]:
        late = list(self._late_failures)
        with super()._running(repeat_warnings) as run:
            self._late_failures = late
            yield replace(run, late_failures=late)

    def _traits(self) -> Traits:
        parts = Traits.of_parts(list(map(traits_of, self._children())))
        return parts._replace(
            sees_panel=parts.sees_panel or self.pooling == "panel" or self.repair or self.reconcile,
            is_costly=parts.is_costly or self._weighting().learns,
        )
