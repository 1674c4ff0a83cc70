"""A combiner that also forecasts the totals of a hierarchy, and makes all levels add up."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._combination.adjusted_fit import AdjustedFit
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.mended_fit import MendedFit
from sktime_comb._combination.reconciling import Sums
from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import (
    Key,
    keys_of,
    live_parts_of_totals,
    missing_totals,
    parts_of_totals,
)
from sktime_comb._data.totals import with_totals
from sktime_comb._forecast import Failure, Forecast, Request, Task, horizon_of
from sktime_comb._forecast.bounds import Bounds, within
from sktime_comb._forecast.distribution import TABLE_LEVELS
from sktime_comb._joint.paths import Joint, parts_with_same_steps
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved

InnerFit = CombinerFit | MendedFit | AdjustedFit

#: Parts err together, so their sum is less certain than their variances suggest. To make up for
#: that, the variance of a total's own forecast is scaled by this.
_DOUBT_OF_TOTALS = 0.25


def bounds_at_any_level(bounds: Bounds) -> Bounds:
    """What the limits of the series at the bottom imply for their totals too."""
    if bounds is None or isinstance(bounds, str):
        return bounds
    return (0, None) if bounds[0] is not None and bounds[0] >= 0 else None


def _extended(
    known: list[Key], panel: Panel, tasks: list[Task]
) -> tuple[list[Key], list[Task], Array]:
    """The keys and tasks of the panel and its totals, and the panel's positions among them.

    Keys that are `known` keep their positions, by which an update finds what it can reuse.
    """
    given = dict(zip(keys_of(panel), tasks, strict=True))
    keys = list(dict.fromkeys([*known, *given, *missing_totals(list(given))]))
    longest = max(tasks, key=lambda task: horizon_of([task]))
    places = np.flatnonzero([key in given for key in keys])
    return keys, [given.get(key, longest) for key in keys], places


def _error_variances(inner: InnerFit, run: Run) -> Array:
    """Each series' mean squared held-out error, or its mean squared change if it has none."""
    panel, _, rows, point = inner.combiner.held_out(inner.combiner.horizon, run)
    variances = np.zeros(len(panel))
    for i, series in enumerate(panel):
        errors = rows.actual[rows.rows_of(i)] - point[rows.rows_of(i)]
        if not np.isfinite(errors).any():
            known = series.y[~np.isnan(series.y)]
            errors = np.diff(known) if len(known) > 1 else known
        variances[i] = np.nanmean(errors**2)
    variances[list(parts_of_totals(keys_of(panel)))] *= _DOUBT_OF_TOTALS
    return variances


def _at_common_steps(panel: Panel, request: Request) -> Request:
    """Each series at every step that is asked of one that ends when it does."""
    asked: dict[int, set[int]] = defaultdict(set)
    for i, rows in request.by_series():
        asked[panel[i].ticks[-1]].update(request.step[rows].tolist())
    steps = [np.array(sorted(asked[series.ticks[-1]]), dtype=int) for series in panel]
    return Request.ahead(panel, steps, [Task(wanted) for wanted in steps])


class _Reconciled(NamedTuple):
    """The forecasts of all series, totals included, at the steps that any of them is asked for."""

    panel: Panel
    request: Request
    point: Array
    #: How far each point is from the combiner's own.
    moves: Array
    #: For each of the user's series, its position in `panel`.
    places: Array

    def rows_for(self, request: Request) -> Array:
        """Where the rows of a request of the user's panel are."""
        stride = self.request.horizon + 1
        known = self.request.series * stride + self.request.step
        return known.searchsorted(self.places[request.series] * stride + request.step)

    @property
    def of_user(self) -> Request:
        """The rows of the user's series, as a request of their panel."""
        return self.request.narrowed(self.places, np.isin(self.request.series, self.places))


@saved("reconciled fit")
@dataclass(frozen=True, eq=False)
class ReconciledFit(Fit):
    """The inner fit knows the user's series, in their order, and any totals that they lack."""

    inner: InnerFit
    keys: list[Key]
    #: The positions of the user's series among those.
    places: Array
    #: Those of the series at the bottom.
    bounds: Bounds
    #: How readily each series' points move. They are kept, so that a save's points never change.
    variances: Array

    @classmethod
    def learn(
        cls,
        learn_inner: Callable[[Panel, list[Task]], InnerFit],
        panel: Panel,
        tasks: list[Task],
        bounds: Bounds,
        earlier: Fit | None,
        run: Run,
    ) -> "ReconciledFit":
        """Add the totals to `panel`, and learn from all."""
        known = earlier.keys if isinstance(earlier, cls) else []
        keys, all_tasks, places = _extended(known, panel, tasks)
        inner = learn_inner(with_totals(panel, keys), all_tasks)
        return cls(inner, keys, places, bounds, _error_variances(inner, run))

    def advance(self, panel: Panel, run: Run) -> "ReconciledFit":
        return replace(self, inner=self.inner.advance(with_totals(panel, self.keys), run))

    def add_series(
        self,
        add_to_inner: Callable[[InnerFit, Panel, list[Task], int, Run], InnerFit],
        panel: Panel,
        tasks: list[Task],
        run: Run,
    ) -> "ReconciledFit":
        """Extend to the new series of `panel`, which change old totals and may need new ones."""
        keys, all_tasks, places = _extended(self.keys, panel, tasks)
        if keys == self.keys:
            return self.advance(panel, run)
        whole, n_old = with_totals(panel, keys), len(self.keys)
        inner = add_to_inner(self.inner.advance(whole[:n_old], run), whole, all_tasks, n_old, run)
        return ReconciledFit(inner, keys, places, self.bounds, _error_variances(inner, run))

    def take(self, kept: Array, keeps_changed_totals: bool = True) -> "ReconciledFit":
        """A total that was added stays if some of its parts do or, without the flag, if all do."""
        places, given = self.places[kept], set(self.places.tolist())
        staying = set(places.tolist())
        is_kept = staying.intersection if keeps_changed_totals else staying.issuperset
        totals = parts_of_totals(self.keys).items()
        added = [total for total, parts in totals if total not in given and is_kept(parts)]
        inner = np.array(sorted([*staying, *added]))
        return replace(
            self,
            inner=self.inner.take(inner),
            keys=pick(self.keys, inner),
            places=inner.searchsorted(places),
            variances=self.variances[inner],
        )

    def _of_user(self, failures: dict[int, Failure]) -> dict[int, Failure]:
        return {i: failures[k] for i, k in enumerate(self.places.tolist()) if k in failures}

    def failures(self) -> dict[int, Failure]:
        return self._of_user(self.inner.failures())

    def _to_inner(self, request: Request) -> Request:
        wants_mean = np.zeros(len(self.keys), dtype=bool)
        return replace(request, series=self.places[request.series], wants_mean=wants_mean)

    def member_points(self, panel: Panel, request: Request, run: Run) -> Array:
        """Shape (rows, members). They are not reconciled."""
        return self.inner.member_points(with_totals(panel, self.keys), self._to_inner(request), run)

    def _reconciled(self, panel: Panel, request: Request, run: Run) -> _Reconciled:
        whole = with_totals(panel, self.keys)
        rows = _at_common_steps(whole, self._to_inner(request))
        own = self.inner.forecast(whole, rows, run)
        own.raise_failure(whole, rows)
        sums = Sums(rows, live_parts_of_totals(whole))
        # A forecast of zero, as for an item that has ended or a closed day, stays at zero.
        point = sums.nearest_coherent(own.point, self.variances[rows.series] * (own.point != 0))
        point = sums.added_up(within(self.bounds, whole, rows, point))
        return _Reconciled(whole, rows, point, point - own.point, self.places)

    def _quantiles(self, found: _Reconciled, request: Request, run: Run) -> Array:
        """Of series at the bottom: the combiner's own, around the reconciled points."""
        rows, moves = self._to_inner(request), found.moves[found.rows_for(request)]
        quantiles = self.inner.forecast(found.panel, rows, run, moves).quantiles
        return within(self.bounds, found.panel, rows, quantiles)

    def _joint(self, found: _Reconciled, panel: Panel, request: Request, run: Run) -> Joint:
        def quantiles(rows: Array) -> Array:
            return self._quantiles(found, replace(request.take(rows), levels=TABLE_LEVELS), run)

        dependence = self.inner.dependence(found.panel, found.request, run).take(self.places)
        sums_of = parts_with_same_steps(panel, request)
        return Joint(panel, request, dependence, quantiles, sums_of=sums_of)

    def joint(self, panel: Panel, request: Request, run: Run) -> Joint:
        return self._joint(self._reconciled(panel, request, run), panel, request, run)

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        if request.in_sample:
            own = self.inner.forecast(with_totals(panel, self.keys), self._to_inner(request), run)
            return Forecast(own.point, own.quantiles, self._of_user(own.failures))
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        found, forecast = self._reconciled(panel, request, run), Forecast.blank(request)
        forecast.point[:] = found.point[found.rows_for(request)]
        if not len(request.levels):
            return forecast
        totals = {i: own for i, own in live_parts_of_totals(panel).items() if i in request.series}
        is_part = ~np.isin(request.series, list(totals))
        if is_part.any():
            forecast.quantiles[is_part] = self._quantiles(found, request.take(is_part), run)
        if totals:
            joint = self._joint(found, panel, found.of_user, run)
            sums = joint.sums(list(totals.values()), joint.request.step)
            for total, (steps, paths) in zip(totals, sums, strict=True):
                rows = request.rows_of(total)
                wanted = paths[steps.searchsorted(request.step[rows])]
                forecast.quantiles[rows] = np.quantile(wanted, request.levels, axis=1).T
        return forecast
