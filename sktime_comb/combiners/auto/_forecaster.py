"""The combiner that chooses its own members and rule."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, replace
from typing import Any

from sktime_comb._arguments import Seed, check_option, check_seasons, seed_from
from sktime_comb._base import Run, with_arguments
from sktime_comb._base.pretraining import PretrainableForecaster
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._forecast.bounds import Bounds
from sktime_comb._members.naming import Forecasters, check_members, named
from sktime_comb._members.tags import derived_tags
from sktime_comb._pipeline.pipeline import Pipeline
from sktime_comb._report.scores import evidence_table
from sktime_comb._seasons.finding import Periods
from sktime_comb._stages.base import StageSettings
from sktime_comb._stages.factors import Factors
from sktime_comb._stages.inspection import Inspection
from sktime_comb._stages.mending import Mending
from sktime_comb._stages.opening import Opening
from sktime_comb._stages.returns import Returns
from sktime_comb._stages.shifted_columns import ShiftedColumns
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb.combiners._base import BaseCombiner
from sktime_comb.combiners.auto._effort import LEVELS
from sktime_comb.combiners.auto._joining import (
    PretrainedModels,
    pretrained_members,
    pretrained_priors,
    with_tuned,
)
from sktime_comb.combiners.auto._pool import TUNABLE, default_pool
from sktime_comb.combiners.auto._pretrained import Pretrained, donors_among
from sktime_comb.combiners.auto._selection import SuitedMembers
from sktime_comb.models import ARForecaster, PretrainedForecaster


@with_arguments
class AutoCombiner(BaseCombiner, PretrainableForecaster):
    """A good default forecast, for one series or thousands.

    Each series gets the members that suit it. Their weights move as far as the backtest of the
    panel, and then of each series, gives evidence. A forecast that lies far outside the history
    and the other members is left out. `summary` shows the members, and how they did against the
    seasonal naive forecast.

    Parameters
    ----------
    forecasters : list of forecasters or of (name, forecaster), optional
        None picks from dynamic Theta, ETS, seasonal regression, pooled networks and trees, and
        seasonal naive forecasts.
    sp : float or tuple of float, optional
        Points per season of the default members, such as 12, 52.18 or (24, 168). None finds each
        series' own, from the spacing of its index and from its values.
    random_state : int or RandomState, optional
        Seed of the default members. None is a fixed seed.
    {shared}
    point : {"auto", "median", "mean"}, default="auto"
        What `predict` aims at. Means add up to unbiased totals. "auto" is the mean for a series
        that is zero a fifth of the time or more, and else the median.
    pretrained : str, forecaster or list of them, optional
        Pretrained models to add to the members: a hub name such as "amazon/chronos-2", a folder,
        or any sktime forecaster that learns nothing in `fit`. They start from half of the weight.
        Nothing is downloaded unless you ask.
    holidays : str, optional
        A code of the `holidays` package, such as "AT" or "US-CA", or the name of a column of X or
        of an index level that holds one for each series. Holidays, and windows around them, get
        their effects. The default members learn paydays and dates that recur with or without it.
    extra_forecasters : list of forecasters or of (name, forecaster), optional
        Members that join the others. One that has the name of a default member takes its place.
        Setting an argument such as ``ets__combine`` puts the changed member here.
    effort : {"normal", "fast"}, default="normal"
        "fast" takes about a third of the time, for up to 3% more error. It leaves out the networks,
        trains the trees less, and backtests at fewer origins and on 200 of the series at most.

    Attributes
    ----------
    {attributes}
    evidence_ : DataFrame
        The held-out error of the weights in use, in the row "evidence", beside that of simpler
        rules; with each one's gain over the mean, and the p-value of that gain.

    See Also
    --------
    Combiner : Combines the members by a rule that you choose.
    MeanCombiner : The simple average.

    Notes
    -----
    On a panel with pooling="panel", `weights_` is the average of `series_weights_`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import AutoCombiner
    >>> combiner = AutoCombiner().fit(load_airline(), fh=[2, 4, 6])
    >>> combiner.predict().round(-2).tolist()  # to the nearest hundred
    [400.0, 500.0, 600.0]
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _INTERVALS = ("auto", *BaseCombiner._INTERVALS)

    forecasters: Forecasters | None = None  # type: ignore[assignment]
    _: KW_ONLY
    sp: Periods = None
    random_state: Seed = None
    pooling: str = "panel"
    intervals: str = "auto"
    bounds: Bounds = "auto"
    point: str = "auto"
    pretrained: PretrainedModels = None
    repair: bool = True
    holidays: Hashable = None
    extra_forecasters: Forecasters | None = None
    effort: str = "normal"

    def __dynamic_tags__(self) -> None:
        super().__dynamic_tags__()
        if self.holidays is not None:
            # It may name a column of X, which sktime would drop if no member takes X.
            self.set_tags(**{"capability:exogenous": True})

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        if X is not None and self.holidays is not None:
            is_wanted = derived_tags(self._children())["capability:exogenous"]
            if not is_wanted and self.holidays not in list(getattr(X, "columns", [])):
                X = None
        return super()._check_X_y(X=X, y=y, **options)

    def _given_members(self) -> list[tuple[Any, Any]]:
        extras = named(self.extra_forecasters)
        return named(self.forecasters) + extras + pretrained_members(self.pretrained)

    def _children(self) -> list[Any]:
        # Before the data is seen, a model with the same abilities stands in for the pool.
        return ([ARForecaster()] if self.forecasters is None else []) + super()._children()

    def _tunable_defaults(self) -> list[tuple[str, Any]]:
        if self.forecasters is not None:
            return []
        pool = default_pool(None, None)
        return [(name, pool[name].forecaster) for name in TUNABLE]

    def _settable_members(self) -> list[tuple[Any, Any]]:
        return named(self.forecasters) + named(self.extra_forecasters) + self._tunable_defaults()

    def _set_members(self, params: dict[str, Any]) -> None:
        super()._set_members(params)
        extras = params.pop("extra_forecasters", self.extra_forecasters)
        self.extra_forecasters = with_tuned(
            extras, self._tunable_defaults(), params, self.get_param_names()
        )

    def _check_arguments(self) -> None:
        self._check_shared_arguments()
        check_seasons(self.sp)
        check_option("point", self.point, ("auto", "median", "mean"))
        check_option("effort", self.effort, tuple(LEVELS))
        seed_from(self.random_state)
        if isinstance(self.holidays, bool) or not isinstance(self.holidays, Hashable):
            raise TypeError(
                "holidays must be a code such as 'AT', or the name of a column or an index level; "
                f"got {self.holidays!r}. To give dates of your own, pass a flag in X."
            )
        self._check_members()

    def _check_members(self) -> None:
        arguments, pretrained = self.get_param_names(), pretrained_members(self.pretrained)
        if self.forecasters is not None:
            check_members(self.forecasters, arguments)
        if self.extra_forecasters not in (None, [], ()):
            check_members(self.extra_forecasters, arguments, "extra_forecasters")
        if pretrained:
            check_members(pretrained, arguments, "pretrained")
        names = [name for name, _ in self._given_members()]
        defaults = default_pool(None, None) if pretrained and self.forecasters is None else {}
        for name, _ in named(self.extra_forecasters) + pretrained:
            if names.count(name) > 1 or (name in defaults and name in dict(pretrained)):
                argument = "pretrained" if name in dict(pretrained) else "extra_forecasters"
                raise ValueError(f"{argument} adds a member named {name!r}, so rename yours.")
        self._check_members_quantiles()
        for _, member in pretrained:
            if isinstance(member, PretrainedForecaster):
                # Whoever asks for this member wants to know if it is missing, not to go without it.
                member._network()

    def _pretrained(self) -> Pretrained | None:
        return self._pretraining.learned if self._pretraining else None

    def _selection(self) -> SuitedMembers:
        priors = pretrained_priors(self.pretrained)
        return SuitedMembers(
            settings=self._settings(EvidenceWeighting(self.by_horizon, self.keep_best, priors)),
            forecasters=self.forecasters,
            extra_forecasters=self.extra_forecasters,
            pretrained=self.pretrained,
            trained=learned.members if (learned := self._pretrained()) else {},
            sp=self.sp,
            point=self.point,
            intervals=self.intervals,
            effort=LEVELS[self.effort],
            random_state=self.random_state,
        )

    def _pipeline(self) -> Pipeline:
        has_default_members = self.forecasters is None
        is_wanted = {
            Opening: has_default_members or self.repair,
            ShiftedColumns: has_default_members,
            Factors: has_default_members or self.holidays is not None,
            Mending: self.repair,
        }
        stages = [stage for stage in is_wanted if is_wanted[stage]]
        return Pipeline(
            stages=[Returns, Inspection, *stages] if stages else [],
            stage_settings=self._stage_settings(self._pretrained()),
            selection=self._selection(),
            bounds=self.bounds,
            reconciles=self.reconcile,
            forecasts_new_items=True,
            pretraining=self._pretraining,
        )

    def _stage_settings(self, pretrained: Pretrained | None) -> StageSettings:
        return StageSettings(
            sp=self.sp,
            holidays=self.holidays,
            has_default_members=self.forecasters is None,
            repairs=self.repair,
            donors=pretrained.donors if pretrained else [],
            shifts=pretrained.shifts if pretrained else None,
        )

    def _learn_ahead(self, panel: Panel, tasks: list[Task], run: Run) -> Pretrained:
        # `panel` has the series of any earlier batch too, so nothing of that is used.
        pipeline = replace(self._pipeline(), stage_settings=self._stage_settings(None))
        passage = pipeline.through_stages(panel)
        members = self._selection().train_ahead(passage.seen, passage.tasks(tasks), run)
        shifts = tuple(shift for stage in passage.stages for shift in stage.shifts)
        return Pretrained(members, shifts, donors_among(panel))

    @property
    def evidence_(self) -> Any:
        """A row per rule: its held-out error, its gain over the mean, and whether it is in use."""
        self._require_fitted()
        with self._running(repeat_warnings=False) as run:
            return evidence_table(self._learned, self._panel, run)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        from sktime.split import ExpandingGreedySplitter

        members = [("mean", ARForecaster(0)), ("ar", ARForecaster(1))]
        splitter = ExpandingGreedySplitter(test_size=1, folds=1)
        return [
            {"forecasters": members, "cv": splitter},
            {"forecasters": members[1:], "cv": splitter, "pooling": "series", "sp": 1},
        ]
