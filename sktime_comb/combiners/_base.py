"""The sktime face of the engine, shared by all combiners."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.split import ExpandingGreedySplitter

from sktime_comb._base import Fit, Run, Traits
from sktime_comb._combination.selection import GivenMembers
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Pandas, Panel
from sktime_comb._data.reading import new_items, with_future
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.bounds import report_doubtful_floor
from sktime_comb._forecast.failures import failures_of
from sktime_comb._members.naming import check_members, named, with_changes
from sktime_comb._members.stock import traits_of
from sktime_comb._members.tags import derived_tags, has_intervals
from sktime_comb._numeric import Array
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._pipeline.new_items import NewItemsFit
from sktime_comb._pipeline.pipeline import Pipeline
from sktime_comb._report.scores import warn_if_beaten
from sktime_comb._stages.inspection import Inspection
from sktime_comb._stages.mending import Mending
from sktime_comb._stages.opening import Opening
from sktime_comb._stages.returns import Returns
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb._weighting.by_rule import Weighting
from sktime_comb.combiners._explaining import ExplainingCombiner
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

    def _settings(self, weighting: Weighting | EvidenceWeighting) -> CombinerSettings:
        return CombinerSettings(
            members=[],
            weighting=weighting,
            calibrates=self.intervals != "members",
            cv=self.cv,
            shares_weights=self.pooling == "panel",
            tolerant=self.on_error == "warn",
        )

    def _pipeline(self) -> Pipeline:
        selection = GivenMembers(
            settings=self._settings(self._weighting()),
            forecasters=named(self.forecasters),
            with_quantiles=self.intervals != "calibrated",
        )
        return Pipeline(
            stages=[Returns, Inspection, Opening, Mending] if self.repair else [],
            selection=selection,
            bounds=self.bounds,
            reconciles=self.reconcile,
        )

    def _learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: PipelineFit | None = None
    ) -> PipelineFit:
        fit = self._pipeline().learn(panel, tasks, run, earlier)
        warn_if_beaten(fit, panel, run)
        return fit

    def _add_series(
        self, fit: PipelineFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> PipelineFit:
        return self._pipeline().add_series(fit, panel, tasks, run)

    def _move_to(self, panel: Panel, update_params: bool) -> None:
        if update_params:
            self._late_failures = []
        super()._move_to(panel, update_params)

    def _take(self, kept: Array) -> None:
        super()._take(kept)
        self._late_failures = failures_of(self._panel, self._late_failures)

    def _fit_of(self, kept: Array, panel: Panel, tasks: list[Task], run: Run) -> Any:
        if self._learned.hierarchy is None:
            return super()._fit_of(kept, panel, tasks, run)
        # A total's old model would pull the parts that are left up to the old sum.
        fit = self._learned.take(kept, keeps_changed_totals=False)
        return self._pipeline().add_series(fit, panel, tasks, run)

    # Forecasting

    def _ahead(
        self, panel: Panel, steps: list[Array], X: pd.DataFrame | None
    ) -> tuple[Fit, Panel, list[Task], list[Array]]:
        fit, old, tasks, old_steps = super()._ahead(panel, steps, X)
        if X is None or not self._pipeline().forecasts_new_items:
            return fit, old, tasks, old_steps
        new, new_steps = new_items(panel, X, steps)
        if not new:
            return fit, old, tasks, old_steps
        wants_mean = [task.wants_mean for task in self._combination().training.tasks]
        task = replace(self._tasks[-1], wants_mean=2 * sum(wants_mean) > len(wants_mean))
        fit, new = NewItemsFit(self._learned, len(old), self.bounds), with_future(new, X, steps)
        return fit, old + new, tasks + [task] * len(new), old_steps + new_steps

    def _answered(self, fit: Fit, panel: Panel, request: Request, run: Run) -> Array:
        table = super()._answered(fit, panel, request, run)
        # A closure shows that zero is a limit, also for a series that has not yet been closed.
        if not any(stage.closes for stage in self._learned.stages.current):
            report_doubtful_floor(self.bounds, panel, request, table)
        return table

    @contextmanager
    def _running(self, repeat_warnings: bool = True) -> Iterator[Run]:
        late = list(self._late_failures)
        with super()._running(repeat_warnings) as run:
            self._late_failures = late
            yield replace(run, late_failures=late)

    def _traits(self) -> Traits:
        return self._pipeline().traits(Traits.of_parts(list(map(traits_of, self._children()))))
