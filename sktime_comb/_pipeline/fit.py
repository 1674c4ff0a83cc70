"""All that a combiner has learned, and the order in which a forecast uses it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._combination.draft import Draft
from sktime_comb._combination.fit import Combination
from sktime_comb._data import Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._forecast import NO_LEVELS, Failure, Forecast, Request
from sktime_comb._forecast.bounds import Bounds, of_totals, within
from sktime_comb._forecast.distribution import TABLE_LEVELS
from sktime_comb._forecast.mixture import are_rough, mixed, roughly_mixed, unmixed
from sktime_comb._joint.paths import Dependence, Joint
from sktime_comb._numeric import Array, renumbered
from sktime_comb._pipeline.hierarchy import Hierarchy
from sktime_comb._pipeline.reconciled import Reconciled, at_common_steps, coherent_points
from sktime_comb._saving import saved
from sktime_comb._stages.chain import Passage, Stages


def _since_launch(passage: Passage, request: Request) -> tuple[Request, Array]:
    """The rows that the members have a history for, in its positions; and the mask of those."""
    origin = request.origin - passage.starts[request.series]
    is_live = origin >= (0 if request.in_sample else 1)
    return replace(request, origin=origin).take(is_live), is_live


def _with_rows_before_launch(table: Array, panel: Panel, request: Request, is_live: Array) -> Array:
    """From the live rows to all. Before a launch there is nothing to forecast but the zeros."""
    if is_live.all():
        return table
    whole = np.empty((len(request), table.shape[1]))
    for i, rows in request.by_series():
        whole[rows] = carried_forward(panel[i].y)[np.maximum(request.origin[rows] - 1, 0), None]
    whole[is_live] = table
    return whole


def _as_seen(passage: Passage, request: Request, point: Array, moves: Array) -> Array:
    """The members' `point`, moved so that the stages carry these `moves` into the forecast."""
    point, is_moved = point.copy(), np.abs(moves) > 0
    # Stages are linear in the median, so one trial shows their slope. Where a factor makes it
    # zero, the members' point stays.
    medians = replace(request, levels=NO_LEVELS, wants_mean=np.zeros_like(request.wants_mean))
    trial = np.column_stack([point, point + moves])[is_moved]
    slope = np.diff(passage.invert(trial, medians.take(is_moved)))[:, 0] / moves[is_moved]
    point[is_moved] += moves[is_moved] / np.where(slope > 0, slope, np.inf)
    return point


@saved("pipeline fit")
@dataclass(frozen=True, eq=False)
class PipelineFit(Fit):
    """A series goes through the stages to the members, and their combined point comes back.

    The bounds and the hierarchy finish that point. The quantiles are put around it last, so that
    points, quantiles and paths describe one distribution.
    """

    #: These two know the whole panel, which has any totals that the hierarchy adds.
    stages: Stages
    combination: Combination
    #: In a hierarchy, those of the series at the bottom.
    bounds: Bounds
    hierarchy: Hierarchy | None

    def whole(self, panel: Panel) -> Panel:
        """The user's series, and any totals that are added to them."""
        return self.hierarchy.whole(panel) if self.hierarchy else panel

    @property
    def places(self) -> Array:
        """The positions of the user's series in the whole panel."""
        return self.hierarchy.places if self.hierarchy else np.arange(self.combination.n_series)

    def seen(self, panel: Panel) -> Panel:
        """The whole panel, as the members see it."""
        return Passage.of(self.stages.current, self.whole(panel)).seen

    def failures(self) -> dict[int, Failure]:
        return renumbered(self.combination.failures(), self.places)

    def advance(self, panel: Panel, run: Run) -> "PipelineFit":
        return self.advanced_to_whole(self.whole(panel), run)

    def advanced_to_whole(self, whole: Panel, run: Run) -> "PipelineFit":
        """`advance`, for a panel that has its totals already."""
        stages, seen = self.stages.advance(whole)
        return replace(self, stages=stages, combination=self.combination.advance(seen, run))

    def take(self, kept: Array, keeps_changed_totals: bool = True) -> "PipelineFit":
        """Without the flag, a total that was added goes as soon as one of its parts does."""
        if self.hierarchy:
            kept = self.hierarchy.staying(kept, keeps_changed_totals)
        return self._take_of_whole(kept)

    def _take_of_whole(self, kept: Array) -> "PipelineFit":
        stages, combination = self.stages.take(kept), self.combination.take(kept)
        hierarchy = self.hierarchy and self.hierarchy.take(kept)
        return PipelineFit(stages, combination, self.bounds, hierarchy)

    def making_room_for(self, panel: Panel) -> "PipelineFit":
        """Without the added totals that the user now gives, which are new series like any other."""
        if self.hierarchy is None:
            return self
        kept = self.hierarchy.not_replaced_by(panel)
        return self if len(kept) == self.combination.n_series else self._take_of_whole(kept)

    def without(self, components: list[str]) -> "PipelineFit":
        """With none of these parts of the calendar, or no closures, in the future."""
        return replace(self, stages=self.stages.without(components))

    # Each series of the whole panel by itself

    @cached_property
    def _totals(self) -> list[int]:
        return self.hierarchy.totals if self.hierarchy else []

    def bounded(self, table: Array, whole: Panel, request: Request) -> Array:
        """`table` has a point and its quantiles or, if there are no levels, only points."""
        clipped = within(self.bounds, whole, request, table)
        is_total = np.isin(request.series, self._totals)
        totals = request.take(is_total)
        clipped[is_total] = within(of_totals(self.bounds), whole, totals, table[is_total])
        return clipped

    def _of_whole(self, request: Request) -> Request:
        """A request of the user's panel, for the whole one and with the decided kind of point."""
        wants_mean = np.array([task.wants_mean for task in self.combination.training.tasks])
        return replace(request, series=self.places[request.series], wants_mean=wants_mean)

    def _if_open(self, passage: Passage, request: Request, run: Run, point: Array) -> Forecast:
        """For rows of `passage.seen`. Where `point` is not NaN, it replaces the combination's."""
        draft = Draft.ask(self.combination, passage.seen, request, run)
        combined, of_points = draft.points, replace(request, levels=NO_LEVELS)
        restored = passage.invert(combined[:, None], of_points)
        own = self.bounded(restored, passage.panels[0], of_points)[:, 0]
        point, quantiles = np.where(np.isnan(point), own, point), np.empty((len(request), 0))
        if len(request.levels):
            centre = _as_seen(passage, request, combined, point - restored[:, 0])
            table = np.column_stack([centre, draft.quantiles(centre, run)])
            quantiles = passage.invert(table, request)[:, 1:]
        return Forecast(point, quantiles, draft.failures)

    def _unreconciled(
        self, whole: Panel, request: Request, run: Run, point: Array | None = None
    ) -> Forecast:
        """If `point` is given, it takes the place of the combination's."""
        passage = Passage.of(self.stages.current, whole)
        live, is_live = _since_launch(passage, request)
        chances = passage.chance_open(live)
        given = np.full(len(live), np.nan) if point is None else point[is_live]
        given_if_open = unmixed(given, chances, live)
        if_open = self._if_open(passage, live, run, given_if_open)
        table = roughly_mixed(if_open.columns, chances, live)
        if (rows := are_rough(chances, live)).any():
            in_full = replace(live.take(rows), levels=TABLE_LEVELS)
            again = self._if_open(passage, in_full, run, given_if_open[rows])
            table[rows] = mixed(again.columns, chances[rows], live.take(rows))
        table[:, 0] = np.where(np.isnan(given), table[:, 0], given)
        table = self.bounded(
            _with_rows_before_launch(table, whole, request, is_live), whole, request
        )
        return Forecast(table[:, 0], table[:, 1:], if_open.failures)

    def member_points(self, panel: Panel, request: Request, run: Run) -> Array:
        """Shape (rows, members). They are neither bounded nor reconciled."""
        whole, request = self.whole(panel), self._of_whole(request)
        passage = Passage.of(self.stages.current, whole)
        live, is_live = _since_launch(passage, request)
        points = self.combination.ask_members(passage.seen, live, run).points
        return _with_rows_before_launch(passage.restored(points, live), whole, request, is_live)

    # The user's series together

    def _reconciled(self, panel: Panel, request: Request, run: Run) -> Reconciled:
        assert self.hierarchy
        whole, asked = self.whole(panel), self._of_whole(request)
        rows = replace(at_common_steps(whole, asked), wants_mean=asked.wants_mean)
        own = self._unreconciled(whole, rows, run)
        own.raise_failure(whole, rows)
        variances = self.hierarchy.variances[rows.series]
        bounded = partial(self.bounded, whole=whole, request=rows)
        point = coherent_points(whole, rows, own.point, variances, bounded)

        def quantiles_around(request: Request, point: Array) -> Array:
            return self._unreconciled(whole, self._of_whole(request), run, point).quantiles

        is_users = np.isin(rows.series, self.places)
        return Reconciled(
            panel=panel,
            rows=rows.narrowed(self.places, is_users),
            point=point[is_users],
            quantiles_around=quantiles_around,
            dependence=partial(self.dependence, panel, rows, run),
        )

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        if self.hierarchy and not request.in_sample:
            return self._reconciled(panel, request, run).forecast(request)
        own = self._unreconciled(self.whole(panel), self._of_whole(request), run)
        return replace(own, failures=renumbered(own.failures, self.places))

    def dependence(self, panel: Panel, request: Request, run: Run) -> Dependence:
        """`request` is of the whole panel."""
        passage = Passage.of(self.stages.current, self.whole(panel))
        live, _ = _since_launch(passage, request)
        chances = np.ones((len(passage.seen), request.horizon))
        chances[live.series, live.step - 1] = passage.chance_open(live)
        in_doubt = np.flatnonzero(((chances > 0) & (chances < 1)).any(axis=1)).tolist()
        dependence = self.combination.dependence(request.horizon, run)
        dependence = dependence._replace(chances_open={i: chances[i] for i in in_doubt})
        return dependence.take(self.places) if self.hierarchy else dependence

    def joint(self, panel: Panel, request: Request, run: Run) -> Joint:
        if self.hierarchy:
            return self._reconciled(panel, request, run).joint(request)
        return super().joint(panel, request, run)
