"""intervals="calibrated": the errors to expect of each series, learned from the held-out ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Run
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import last_observed
from sktime_comb._forecast import NO_LEVELS, Request, Task
from sktime_comb._intervals.base import HeldOut
from sktime_comb._intervals.calibration import Calibration
from sktime_comb._intervals.counts import Sparsity, count_offsets
from sktime_comb._intervals.shape import GRID, along_normal
from sktime_comb._intervals.volatility import Volatility
from sktime_comb._numeric import Array
from sktime_comb._seasons.finding import naive_lag

#: The share of the distribution that each level of GRID stands for.
_MASSES = np.diff([0, *(GRID[1:] + GRID[:-1]) / 2, 1])
#: However quiet it has been, a series that has sold may sell this share of its usual amount again.
_LEAST_DEMAND = 0.05


def _volatility_in_rows(
    series: History, task: Task, origins: Array, targets: Array, points: Array
) -> tuple[Volatility, Array]:
    volatility = Volatility.of(series.y, naive_lag(series.y, task.seasons_in(series)))
    return volatility, np.array(volatility.at(series.y, origins, targets, points))


def sharing_groups(rows: Backtest, shares_weights: bool) -> list[tuple[list[int] | None, slice]]:
    """The series that are calibrated together, or None for all; and where their rows are."""
    if shares_weights:
        return [(None, slice(None))] if len(rows) else []
    return [([i], where) for i, where in rows.by_series()]


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """What the held-out errors say of each series' errors to come."""

    volatilities: list[Volatility]
    #: None for a series that has no errors to learn from.
    calibrations: list[Calibration | None]
    #: How much each series' outcomes exceeded its forecasts on average, if they did.
    shortfalls: Array

    @classmethod
    def learn(cls, held_out: HeldOut, shares_weights: bool, run: Run) -> "ErrorModel":
        """Learn from all the rows of `held_out`."""
        panel, tasks, rows, points = held_out
        target = rows.target
        places = [rows.rows_of(i) for i in range(len(panel))]
        jobs = [
            (series, task, rows.origin[at], target[at], points[at])
            for series, task, at in zip(panel, tasks, places, strict=True)
        ]
        measured = run.named("volatility").map(_volatility_in_rows, jobs)
        volatilities = [volatility for volatility, _ in measured]
        sizes, excess = np.concatenate([in_rows for _, in_rows in measured], axis=1)
        errors = rows.actual - points
        is_known = np.isfinite(errors + excess) & (sizes > 0)
        # Only the places of the rows are needed from here on.
        rows = replace(rows, forecasts=rows.forecasts[:, :0], offsets=None).take(is_known)
        errors, excess = errors[is_known], excess[is_known]
        scaled = errors / sizes[is_known]
        groups = sharing_groups(rows, shares_weights)
        samples = [(scaled[where], excess[where], rows.take(where)) for _, where in groups]
        calibrations: list[Calibration | None] = [None] * len(panel)
        for (series, _), found in zip(
            groups, run.named("calibrate").map(Calibration.of, samples), strict=True
        ):
            for i in series or range(len(panel)):
                calibrations[i] = found
        counts = np.maximum(np.bincount(rows.series, minlength=len(panel)), 1)
        return cls(
            volatilities,
            calibrations,
            np.bincount(rows.series, errors, len(panel)).clip(0) / counts,
        )

    def member_levels(self, levels: Array) -> Array:
        return NO_LEVELS

    def offsets(
        self, i: int, series: History, request: Request, point: Array, from_members: Array | None
    ) -> Array:
        """Shape (rows, GRID): each quantile less the point, for rows of series number i alone."""
        origins, targets, volatility = request.origin, request.target, self.volatilities[i]
        # Holes before the origin put the last value further back.
        since = origins - 1 - last_observed(series.y)[np.maximum(origins, 1) - 1]
        sizes, excess = volatility.at(series.y, origins, targets, point)
        calibration = self.calibrations[i] or Calibration.guess(series.n_observed)
        offsets = calibration.offsets(i, sizes, excess, request.step + since.clip(0))
        unit = Sparsity.of(series.y).unit
        if not unit or np.isnan(offsets).any():
            return offsets
        means = np.maximum(point, 0) + (0 if request.wants_mean[i] else self.shortfalls[i])
        usual = np.nanmean(series.y) * volatility.season[targets % volatility.lag]
        means = np.maximum(means, _LEAST_DEMAND * usual)
        return count_offsets(point, means, offsets**2 @ _MASSES, unit)

    def offsets_by_series(
        self, panel: Panel, request: Request, point: Array, from_members: Array | None
    ) -> Iterator[tuple[int, Array, Array]]:
        """For each series: its position, its rows that have a point, and their `offsets`."""
        for i, where in request.by_series():
            rows = where.start + np.flatnonzero(np.isfinite(point[where]))
            if len(rows):
                own = None if from_members is None else from_members[rows]
                yield i, rows, self.offsets(i, panel[i], request.take(rows), point[rows], own)

    def quantiles(
        self, panel: Panel, request: Request, point: Array, from_members: Array | None
    ) -> Array:
        quantiles = np.full((len(request), len(request.levels)), np.nan)
        for i, rows, offsets in self.offsets_by_series(panel, request, point, from_members):
            around = point[rows, None] + along_normal(offsets, GRID, request.levels)
            quantiles[rows] = Sparsity.of(panel[i].y).applied(around)
        return quantiles
