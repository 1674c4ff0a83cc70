"""Paths with given marginal distributions and a given dependence, a series at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from sktime_comb._arguments import check_size
from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import live_parts_of_totals
from sktime_comb._forecast import Request
from sktime_comb._forecast.distribution import (
    TABLE_LEVELS,
    as_counts,
    in_units,
    is_counts,
    units_of,
)
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._joint.drift import Drift
from sktime_comb._joint.over_series import Links
from sktime_comb._joint.over_steps import carried_over
from sktime_comb._numeric import Array, renumbered

#: A step's values are evenly spaced quantiles. Fewer paths are a sample of so many, or a single
#: one would always be the median.
_FEWEST_PATHS = 200
#: Sums are judged from so many, which puts a 95% quantile between about 94% and 96%.
PATHS_FOR_SUMS = 1000
#: A correlation is then right to about 0.015.
PATHS_FOR_CORRELATIONS = 4000
#: In standard deviations. It ranks the paths that are open above those that are closed.
_ABOVE_ALL_ERRORS = 100
#: Rows whose quantiles are held at once, in about 50 MB.
_ROWS_AT_ONCE = 40_000
#: One series is worked on with some twenty arrays of its size, and a whole panel with one.
_MOST_VALUES_OF_A_SERIES, _MOST_VALUES = 20_000_000, 250_000_000


class Dependence(NamedTuple):
    """Over series and over steps."""

    links: Links
    #: Shape (series, horizon): what a shock does to the error at once, a step later, and so on.
    responses: Array
    drift: Drift | None = None
    #: By the position of a series that may be closed or not: its chance to be open at each step.
    chances_open: Mapping[int, Array] = {}

    def take(self, series: Array) -> "Dependence":
        """For some of the series."""
        drift = self.drift.take(series) if self.drift else None
        chances = renumbered(dict(self.chances_open), series)
        return Dependence(self.links.take(series), self.responses[series], drift, chances)

    def sampler(self, panel: Panel, shape: tuple[int, int], seed: int) -> Callable[[int], Array]:
        """A function from a series' position to scores by step and path, which rank its values."""
        shocks, drift, once = self.links.sampler(panel, shape, (seed, 0)), self.drift, (1, shape[1])
        lasting = drift.links.sampler(panel, once, (seed, 1)) if drift else None
        fates = self.links.sampler(panel, once, (seed, 2)) if self.chances_open else None

        def scores(i: int) -> Array:
            errors = carried_over(shocks(i), self.responses[i])
            if drift and lasting:
                share = drift.shares[i]
                errors = np.sqrt(1 - share) * errors + np.sqrt(share) * lasting(i)
            if fates and i in self.chances_open:
                # One draw decides for all steps, so a path that has reopened stays open.
                is_open = rankdata(fates(i)) / shape[1] <= self.chances_open[i][: shape[0], None]
                errors = errors + _ABOVE_ALL_ERRORS * is_open
            return errors

        return scores


def check_room_to_draw(request: Request, n_paths: int) -> None:
    """Refuse more paths of one series than memory is likely to hold."""
    fix = "Ask for fewer steps or paths, or sum the data to a coarser frequency."
    size = request.horizon * max(n_paths, _FEWEST_PATHS)
    check_size("The horizon times the paths", size, _MOST_VALUES_OF_A_SERIES, fix)


def check_room_for_covariances(request: Request, index: pd.Index) -> None:
    """Refuse too large a table of the covariances of the rows that `index` labels."""
    fix = "Ask for fewer steps, or pass cov=False. For the spread of sums use predict_totals."
    longest = _MOST_VALUES_OF_A_SERIES // PATHS_FOR_CORRELATIONS
    check_size("With cov=True, the furthest step of fh", request.horizon, longest, fix)
    size = len(index) * len(index.unique(index.nlevels - 1))
    check_size("With cov=True, the forecast's rows times its time stamps", size, _MOST_VALUES, fix)


def check_room_for_paths(request: Request, n_paths: int) -> None:
    """Refuse to hold more paths of all series than memory is likely to."""
    fix = (
        "For sums and their quantiles use predict_totals, which works in pieces. Or lower n_paths."
    )
    check_size("n_paths times the rows of the forecast", len(request) * n_paths, _MOST_VALUES, fix)
    check_room_to_draw(request, n_paths)


def parts_with_same_steps(panel: Panel, request: Request) -> dict[int, list[int]]:
    """The live parts of each total, unless some lack steps of it, as one without X does."""
    counts = np.bincount(request.series, minlength=len(panel))
    totals = live_parts_of_totals(panel).items()
    return {i: parts for i, parts in totals if counts[i] and (counts[parts] == counts[i]).all()}


def ranked_as(scores: Array, ordered: Array) -> Array:
    """Each row's increasing values, put in the order of that row's scores."""
    paths = np.empty_like(ordered)
    np.put_along_axis(paths, scores.argsort(axis=1), ordered, axis=1)
    return paths


@dataclass(frozen=True, eq=False)
class Joint:
    """The distribution of all the rows of a request from the ends of a panel."""

    panel: Panel
    request: Request
    dependence: Dependence
    #: From a mask of rows to their quantiles at TABLE_LEVELS.
    quantiles: Callable[[Array], Array]
    #: For a model that has paths of its own: from a series' position and shocks to all its steps.
    simulate: Callable[[int, Array], Array] | None = None
    #: The parts of each total that is their sum. Any other total only rises and falls with its own.
    sums_of: dict[int, list[int]] = field(default_factory=dict)

    def _from_quantiles(self, i: int, scores: Array, table: Array) -> Array:
        n_paths = scores.shape[1]
        ordered = at_levels(table, TABLE_LEVELS, (np.arange(n_paths) + 0.5) / n_paths, np.asarray)
        paths = ranked_as(scores, in_units(ordered, units_of(table)[:, None]))
        is_whole = is_counts(self.panel[i])
        return as_counts(paths, table[:, :1], table[:, -1:]) if is_whole else paths

    def _by_series(self, order: Sequence[int], n_paths: int, seed: int) -> Iterator[Array]:
        """For each series in `order`, a row per step that is asked of it and a column per path."""
        request, shape = self.request, (self.request.horizon, max(n_paths, _FEWEST_PATHS))
        check_room_to_draw(request, n_paths)
        if self.simulate:
            draw = self.dependence.links.sampler(self.panel, shape, (seed, 0))
        else:
            draw = self.dependence.sampler(self.panel, shape, seed)
        n_at_once = max(_ROWS_AT_ONCE // np.bincount(request.series).max(), 1)
        for start in range(0, len(order), n_at_once):
            batch = order[start : start + n_at_once]
            is_due = np.isin(request.series, batch)
            due, table = request.take(is_due), None if self.simulate else self.quantiles(is_due)
            for i in batch:
                rows = due.rows_of(i)
                if table is not None:
                    paths = self._from_quantiles(i, draw(i)[due.step[rows] - 1], table[rows])
                else:
                    assert self.simulate
                    own = self.simulate(i, draw(i)[: due.step[rows].max()])[due.step[rows] - 1]
                    paths = np.round(own) if is_counts(self.panel[i]) else own
                yield paths[:, :n_paths]

    def paths(self, n_paths: int, seed: int) -> Array:
        """Shape (rows, paths)."""
        paths = np.empty((len(self.request), n_paths))
        rows_of = self.request.rows_of
        order = [i for i, _ in self.request.by_series() if i not in self.sums_of]
        for i, own in zip(order, self._by_series(order, n_paths, seed), strict=True):
            paths[rows_of(i)] = own
        steps = self.request.step
        for total, parts in (
            parts_with_same_steps(self.panel, self.request) | self.sums_of
        ).items():
            rows, sums = rows_of(total), np.zeros((self.request.horizon + 1, n_paths))
            for i in parts:
                # A new item may have fewer steps than its total.
                sums[steps[rows_of(i)]] += paths[rows_of(i)]
            sums = sums[steps[rows]]
            paths[rows] = sums if total in self.sums_of else ranked_as(sums, np.sort(paths[rows]))
        return paths

    def sums(
        self, groups: list[list[int]], bins: Array, n_paths: int = PATHS_FOR_SUMS
    ) -> Iterator[tuple[Array, Array]]:
        """For each group of series: the `bins` that its rows are in, and the paths' sum in each."""
        paths = self._by_series(list(chain.from_iterable(groups)), n_paths, seed=0)
        for group in groups:
            own_bins = [bins[self.request.rows_of(i)] for i in group]
            filled = np.unique(np.concatenate(own_bins))
            sums = np.zeros((len(filled), n_paths))
            for own in own_bins:
                # A series' rows are in order of time, so those of a bin are neighbours.
                numbers, firsts = np.unique(own, return_index=True)
                sums[filled.searchsorted(numbers)] += np.add.reduceat(next(paths), firsts)
            yield filled, sums
