"""The combiner that chooses its own members and rule."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import Seed, check_option, check_seasons, seed_from
from sktime_comb._base import Fit, Run, Traits, with_arguments
from sktime_comb._base.pretraining import PretrainableForecaster
from sktime_comb._combination.adjusted_fit import AdjustedFit, Adjustment, adjusted
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.mended_fit import histories
from sktime_comb._combination.new_items import NewItemsFit
from sktime_comb._combination.new_series import add_series
from sktime_comb._combination.reconciled_fit import InnerFit
from sktime_comb._data import Panel
from sktime_comb._data.reading import new_items, with_future
from sktime_comb._events.mending import mend
from sktime_comb._forecast import Task
from sktime_comb._forecast.bounds import Bounds
from sktime_comb._lags.shifted import Shifted, shifts_in
from sktime_comb._members.member import Member
from sktime_comb._members.naming import Forecasters, check_members, named
from sktime_comb._members.stock import traits_of
from sktime_comb._members.tags import derived_tags
from sktime_comb._members.wall_clock import on_wall
from sktime_comb._numeric import Array
from sktime_comb._seasons.finding import Periods
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb.combiners._base import BaseCombiner
from sktime_comb.combiners.auto._decisions import described, with_points, with_seasons
from sktime_comb.combiners.auto._effort import LEVELS
from sktime_comb.combiners.auto._evidence import evidence_table, warn_if_beaten, weighting
from sktime_comb.combiners.auto._joining import (
    PretrainedModels,
    joined,
    pretrained_members,
    with_tuned,
)
from sktime_comb.combiners.auto._knowledge import (
    Pretrained,
    adjustments_of,
    beside_elders,
    elders_of,
    with_borrowing,
)
from sktime_comb.combiners.auto._plain import PlainForecaster
from sktime_comb.combiners.auto._pool import TUNABLE, Candidate, default_pool, suited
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
        or any sktime forecaster that learns nothing in `fit`. Nothing is downloaded unless you ask.
    holidays : str, optional
        A code of the `holidays` package, such as "AT" or "US-CA", or the name of a column of X or
        of an index level that holds one for each series. Each holiday and the days around it get
        an effect. The default members learn dates that recur with or without it.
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

    def _given_seasons(self) -> Periods:
        return self.sp

    def _has_holidays(self) -> bool:
        return self.holidays is not None or super()._has_holidays()

    def _candidates(self) -> dict[str, Candidate]:
        seed = seed_from(self.random_state)
        pool = default_pool(seed, self.sp) if self.forecasters is None else {}
        pool |= {name: Candidate(member) for name, member in named(self.forecasters)}
        return joined(pool, self.extra_forecasters, self.pretrained, seed)

    def _pool(self) -> dict[str, Candidate]:
        """The members that may be chosen, by name."""
        pool = self._candidates()
        trained = self._pretraining.learned.members if self._pretraining else {}
        for name, member in trained.items():
            # It has had its training, however small this panel is.
            pool[name] = pool[name]._replace(
                forecaster=member, panel_points=1, simple_panel_points=1
            )
        left_out = set(LEVELS[self.effort].left_out) - {*trained, *dict(self._given_members())}
        return {name: candidate for name, candidate in pool.items() if name not in left_out}

    def _member(self, name: str, candidate: Candidate) -> Member:
        if self.intervals == "members":
            with_quantiles = True
        elif self.forecasters is None and candidate.is_known:
            # The local models' quantiles add little to the calibrated ones, and take long.
            adds_much = candidate.learns_nothing or traits_of(candidate.forecaster).sees_panel
            with_quantiles = adds_much and self.intervals != "calibrated"
        else:
            # The quantiles of unknown members may take far longer than their forecasts.
            with_quantiles = self.intervals == "stacked"
        member = Member.of(name, candidate.forecaster, with_quantiles)
        is_default = self.forecasters is None and candidate.is_known and member.is_native
        return replace(
            member,
            handed_effects=candidate.handed_effects if is_default else "none",
            on_wall_clock=is_default,
            learns_nothing=member.learns_nothing or candidate.learns_nothing,
        )

    def _adjustments(
        self, panel: Panel, shifts: tuple[Shifted, ...], first: int
    ) -> list[Adjustment]:
        elders = self._pretraining.learned.elders if self._pretraining else []
        known, has_default_members = beside_elders(elders, panel), self.forecasters is None
        first += len(known) - len(panel)
        return adjustments_of(known, first, shifts, self.holidays, self.sp, has_default_members)

    def _shifts(self, panel: Panel) -> tuple[Shifted, ...]:
        return shifts_in(panel) if self.forecasters is None else ()

    def _learn_inner(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: InnerFit | None
    ) -> AdjustedFit:
        if pretraining := self._pretraining:
            pretraining.check_suits(panel)
        shifts = pretraining.learned.shifts if pretraining else self._shifts(panel)
        adjustments = self._adjustments(panel, shifts, 0)
        seen, tasks = adjusted(panel, adjustments, shifts), with_borrowing(tasks, adjustments)
        return AdjustedFit(super()._learn_inner(seen, tasks, run, earlier), adjustments, shifts)

    def _learn_ahead(self, panel: Panel, tasks: list[Task], run: Run) -> Pretrained:
        shifts, has_default_members = self._shifts(panel), self.forecasters is None
        adjustments = adjustments_of(panel, 0, shifts, self.holidays, self.sp, has_default_members)
        seen = adjusted(panel, adjustments, shifts)
        seen = histories(mend(seen, self.sp)) if self.repair else seen
        tasks = self._decided(seen, with_borrowing(tasks, adjustments), run)
        pool = self._candidates()
        seen, members = on_wall(seen) if has_default_members else seen, {}
        for name, mask in suited(pool, seen, tasks).items():
            if isinstance(model := pool[name].forecaster, PretrainableForecaster):
                chosen = list(compress(seen, mask)), list(compress(tasks, mask))
                members[name] = model._pretrained_copy(*chosen, run.named(f"pretrain {name}"))
        return Pretrained(members, shifts, elders_of(panel))

    def _add_to_inner(
        self, fit: InnerFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> AdjustedFit:
        if not isinstance(fit, AdjustedFit):
            # An old save has nothing adjusted.
            fit = AdjustedFit(fit, [Adjustment()] * n_old, ())
        fit = replace(
            fit, adjustments=fit.adjustments + self._adjustments(panel, fit.shifts, n_old)
        )
        seen, tasks = fit.as_seen(panel), with_borrowing(tasks, fit.adjustments)
        return replace(fit, inner=super()._add_to_inner(fit.inner, seen, tasks, n_old, run))

    def _ahead(
        self, panel: Panel, steps: list[Array], X: pd.DataFrame | None
    ) -> tuple[Fit, Panel, list[Task], list[Array]]:
        new, new_steps = new_items(panel, X, steps)
        fit, old, tasks, old_steps = super()._ahead(panel, steps, X)
        if not new:
            return fit, old, tasks, old_steps
        wants_mean = [task.wants_mean for task in self._checked_fit().training.tasks]
        task = replace(self._tasks[-1], wants_mean=2 * sum(wants_mean) > len(wants_mean))
        fit, new = NewItemsFit(fit, len(old), self.bounds), with_future(new, X, steps)
        return fit, old + new, tasks + [task] * len(new), old_steps + new_steps

    def _decided(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: CombinerFit | None = None
    ) -> list[Task]:
        if self.forecasters is None:
            tasks = with_seasons(panel, tasks, self.sp, earlier.training if earlier else None, run)
        share = LEVELS[self.effort].training
        tasks = [replace(task, training=share * task.training) for task in tasks]
        return with_points(panel, tasks, self.sp, self.point)

    def _combine(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: CombinerFit | None
    ) -> CombinerFit:
        tasks, pool = self._decided(panel, tasks, run, earlier), self._pool()
        masks = suited(pool, panel, tasks)
        reasons = [f"Member {name}: {pool[name].reason}" for name in masks if pool[name].reason]
        has_own_members = self.forecasters is None or self.pretrained is not None
        odds = {
            name: plain.odds(list(compress(panel, mask)), list(compress(tasks, mask)))
            for name, mask in masks.items()
            if isinstance(plain := pool[name].forecaster, PlainForecaster)
        }
        settings = replace(
            self._settings([self._member(name, pool[name]) for name in masks], panel),
            weighting=replace(self._weighting(), odds=odds),
            reasons=(*described(tasks, self.forecasters is None), *reasons),
            effort=LEVELS[self.effort].of_backtest(len(panel), has_own_members),
        )
        chosen = np.column_stack(list(masks.values()))
        fit = CombinerFit.learn(settings, panel, tasks, chosen, run, earlier)
        warn_if_beaten(fit, run)
        return fit

    def _combine_more(
        self, fit: CombinerFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> CombinerFit:
        new_tasks, pool = self._decided(panel[n_old:], tasks[n_old:], run), self._pool()
        present, wanted = {member.name: member for member in fit.settings.members}, []
        for name, mask in suited(pool, panel, fit.training.tasks + new_tasks).items():
            member = present.get(name) or self._member(name, pool[name])
            # What series share is frozen, so no new member gets a pooled model or odds of its own.
            if name in present or not (member.traits.sees_panel or member.traits.is_plain):
                wanted.append((member, mask[n_old:]))
        return add_series(fit, panel, new_tasks, run, wanted)

    def _traits(self) -> Traits:
        traits, has_default_members = super()._traits(), self.forecasters is None
        return traits._replace(
            # The default members depend on the whole panel, so a backtest must not take it apart.
            sees_panel=traits.sees_panel or has_default_members,
            gives_medians=(traits.gives_medians or has_default_members) and self.point != "mean",
        )

    def _weighting(self) -> EvidenceWeighting:
        pretrained = [name for name, _ in pretrained_members(self.pretrained)]
        return weighting(self.by_horizon, self.keep_best, pretrained)

    @property
    def evidence_(self) -> Any:
        """A row per rule: its held-out error, its gain over the mean, and whether it is in use."""
        fit = self._checked_fit()
        if fit.evidence is not None:
            return pd.DataFrame(fit.evidence)
        with self._running(repeat_warnings=False) as run:
            return evidence_table(fit, run)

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
