"""The combiner that chooses its own members and rule."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_comb._arguments import Seed, check_option, check_seasons, seed_from
from sktime_comb._base.run import Run
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.scores import evidence_table, warn_if_beaten
from sktime_comb._combination.training import Training
from sktime_comb._data import History, Panel, Steps
from sktime_comb._data.seasonality import Seasons
from sktime_comb._data.seasons import Periods, seasons_of, settled_part
from sktime_comb._intervals.bounds import Bounds
from sktime_comb._members.member import Member
from sktime_comb._members.naming import Forecasters, named
from sktime_comb._numeric import Array
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb.combiners._base import BaseCombiner
from sktime_comb.combiners._pool import Candidate, candidates, suited
from sktime_comb.models import ARForecaster, PretrainedForecaster

#: From this share of zeros on, medians would leave much of the total out.
_MANY_ZEROS = 0.2
_PRETRAINED = "pretrained"
#: Its weight before any evidence. It is about as good as all the other members together.
_PRETRAINED_SHARE = 0.4


def _seasons_line(panel: Panel) -> str:
    counts = Counter(" and ".join(map(str, series.seasons or ["none"])) for series in panel)
    if len(counts) == 1:
        return f"Season: {next(iter(counts))}"
    return "Seasons: " + ", ".join(f"{text} in {n} series" for text, n in counts.most_common(5))


class AutoCombiner(BaseCombiner):
    """A good default forecast, for one series or thousands.

    Each series gets the members that suit it. Their weights start equal, and move as far as the
    backtest of the panel, and then of each series, gives evidence. `summary` shows the members,
    and how they did against the seasonal naive forecast.

    Parameters
    ----------
    forecasters : list of forecasters or of (name, forecaster), optional
        None picks from dynamic Theta, ETS, seasonal regression, and pooled networks and trees.
    sp : float or tuple of float, optional
        Points per season of the default members, such as 12, 52.18 or (24, 168). None finds each
        series' own, from the spacing of its index and from its values.
    random_state : int or RandomState, optional
        Seed of the default members. None is a fixed seed.
    {shared}
    point : {"auto", "median", "mean"}, default="auto"
        What `predict` aims at. Means add up to unbiased totals. "auto" is the mean for a series
        that is zero a fifth of the time or more, and else the median.
    pretrained : str, optional
        A hub name, such as "amazon/chronos-2", or a folder. It adds a PretrainedForecaster to
        the members. Nothing is downloaded unless you ask for this.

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
    On a pooled panel, `weights_` is the average of the series' weights.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import AutoCombiner
    >>> combiner = AutoCombiner().fit(load_airline(), fh=[2, 4, 6])
    >>> combiner.predict().round(-2).tolist()  # to the nearest hundred
    [400.0, 500.0, 600.0]
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}

    def __init__(
        self,
        forecasters: Forecasters | None = None,
        *,
        sp: Periods = None,
        random_state: Seed = None,
        cv: Any = None,
        by_horizon: bool = False,
        pooling: str = "panel",
        keep_best: int | None = None,
        intervals: str = "auto",
        on_error: str = "warn",
        verbose: bool = False,
        bounds: Bounds = "auto",
        point: str = "auto",
        pretrained: str | None = None,
    ) -> None:
        self.sp = sp
        self.point = point
        self.pretrained = pretrained
        self.random_state = random_state
        super().__init__(
            forecasters,
            cv=cv,
            by_horizon=by_horizon,
            pooling=pooling,
            keep_best=keep_best,
            intervals=intervals,
            on_error=on_error,
            verbose=verbose,
            bounds=bounds,
        )

    def _children(self) -> list[Any]:
        # Before the data is seen, a model with the same abilities stands in for the pool.
        children = [ARForecaster()] if self.forecasters is None else super()._children()
        return (
            children
            if self.pretrained is None
            else [*children, PretrainedForecaster(self.pretrained)]
        )

    def _check_arguments(self) -> None:
        self._check_shared_arguments()
        check_seasons(self.sp)
        check_option("point", self.point, ("auto", "median", "mean"))
        seed_from(self.random_state)
        if self.forecasters is not None:
            self._check_members()
        if self.pretrained is not None:
            if _PRETRAINED in dict(named(self.forecasters)):
                raise ValueError(
                    f"pretrained adds a member named {_PRETRAINED!r}, so rename yours."
                )
            # Whoever asks for this member wants to know if it is missing, not to go without it.
            PretrainedForecaster(self.pretrained)._require_model()

    def _wants_mean(self, series: History) -> bool:
        if self.point != "auto":
            return self.point == "mean"
        return bool(np.count_nonzero(series.y == 0) >= _MANY_ZEROS * series.n_observed)

    def _settled(self, series: History) -> History:
        return settled_part(replace(series, X=None, seasons=None), self.sp)

    def _seasons(self, settled: Panel, earlier: Panel, run: Run) -> list[Seasons]:
        """Those of each settled part. It is not tested again if an update has left it as it was."""
        found = {}
        for i, (now, before) in enumerate(zip(settled, earlier, strict=False)):
            then = self._settled(before)
            is_same = (len(now), now.clock) == (len(then), then.clock) and now.continues(then)
            if is_same and before.seasons is not None:
                found[i] = before.seasons
        unknown = [i for i in range(len(settled)) if i not in found]
        tested = run.named("seasons").map(seasons_of, [(settled[i], self.sp) for i in unknown])
        found.update(zip(unknown, tested, strict=True))
        return [found[i] for i in range(len(settled))]

    def _prepared(self, panel: Panel, earlier: Panel, run: Run) -> Panel:
        settled = list(map(self._settled, panel))
        found: Sequence[Seasons | None] = [series.seasons for series in panel]
        if self.forecasters is None:
            found = self._seasons(settled, earlier, run)
        return [
            replace(series, seasons=seasons, wants_mean=self._wants_mean(part))
            for series, part, seasons in zip(panel, settled, found, strict=True)
        ]

    def _pool(self) -> dict[str, Candidate]:
        """The members that may be chosen, by name."""
        if self.forecasters is None:
            pool = candidates(seed_from(self.random_state))
        else:
            pool = {name: Candidate(member, "", 1) for name, member in named(self.forecasters)}
        if self.pretrained is not None:
            pool[_PRETRAINED] = Candidate(
                PretrainedForecaster(self.pretrained), str(self.pretrained), 4
            )
        return pool

    def _members(self, panel: Panel) -> tuple[list[tuple[Member, Array]], tuple[str, ...]]:
        pool = self._pool()
        masks = suited(pool, panel)
        members = [(Member.of(name, pool[name].forecaster), masks[name]) for name in masks]
        reasons = [f"Member {name}: {pool[name].reason}" for name in masks if pool[name].reason]
        if self.forecasters is None:
            reasons.insert(0, _seasons_line(panel))
        if n_means := sum(series.wants_mean for series in panel):
            reasons.append(f"Point forecasts: means for {n_means} of {len(panel)} series")
        return members, tuple(reasons)

    def _members_for_new(self, fit: CombinerFit, new: Panel) -> list[tuple[Member, Array]]:
        present = {member.name: member for member in fit.settings.members}
        members = []
        for name, candidate in self._pool().items():
            member = present.get(name) or Member.of(name, candidate.forecaster)
            # Parameters that series share are frozen, so no new pooled member can be trained.
            if name in present or not member.is_pooled:
                members.append((member, np.array([candidate.serves(series) for series in new])))
        return members

    def _interval_method(self) -> str:
        if self.intervals != "auto":
            return self.intervals
        # The quantiles of unknown members may take far longer than their forecasts.
        return "stacked" if self.forecasters is None else "calibrated"

    def _with_quantiles(self, members: list[Member]) -> tuple[str, ...]:
        if self.forecasters is None and self._interval_method() == "stacked":
            # The others' quantiles add little to the calibrated ones, and take long at each origin.
            members = [member for member in members if member.is_pooled]
        return super()._with_quantiles(members)

    def _learns_across_series(self) -> bool:
        # The default members depend on the whole panel, so a backtest must not take it apart.
        return self.forecasters is None or super()._learns_across_series()

    def _is_frugal(self) -> bool:
        return self.forecasters is None or self.pretrained is not None

    def _weighting(self) -> EvidenceWeighting:
        priors = {} if self.pretrained is None else {_PRETRAINED: _PRETRAINED_SHARE}
        return EvidenceWeighting(self.by_horizon, self.keep_best, priors)

    def _learn(
        self, panel: Panel, steps: Steps, run: Run, earlier: Training | None = None
    ) -> CombinerFit:
        fit = super()._learn(panel, steps, run, earlier)
        warn_if_beaten(fit, run)
        return fit

    @property
    def evidence_(self) -> Any:
        """A row per rule: its held-out error, its gain over the mean, and whether it is in use."""
        fit = self._checked_fit()
        if fit.evidence is not None:
            return fit.evidence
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
