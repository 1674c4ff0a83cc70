"""The errors to expect of each series of a panel, learned from the held-out ones."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._base.run import Run
from sktime_comb._data import History
from sktime_comb._data.holes import last_observed
from sktime_comb._data.seasons import naive_lag
from sktime_comb._intervals.base import HeldOut
from sktime_comb._intervals.calibration import Calibration
from sktime_comb._intervals.counts import Sparsity, count_offsets
from sktime_comb._intervals.shape import GRID
from sktime_comb._intervals.volatility import Volatility
from sktime_comb._numeric import Array

#: The share of the distribution that each level of GRID stands for.
_MASSES = np.diff([0, *(GRID[1:] + GRID[:-1]) / 2, 1])


def _volatility_in_rows(
    series: History, lag: int, origins: Array, targets: Array, points: Array
) -> tuple[Volatility, Array]:
    volatility = Volatility.of(series.y, lag)
    return volatility, np.array(volatility.at(series.y, origins, targets, points))


def sharing_groups(rows: Backtest, pooled: bool) -> list[tuple[list[int] | None, slice]]:
    """The series that are calibrated together, or None for all; and where their rows are."""
    if pooled:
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
    def of(cls, held_out: HeldOut, pooled: bool, run: Run) -> "ErrorModel":
        """Learn from all the rows of `held_out`."""
        panel, rows, points = held_out
        target = rows.target
        places = [rows.rows_of(i) for i in range(len(panel))]
        jobs = [
            (s, naive_lag(s), rows.origin[at], target[at], points[at])
            for s, at in zip(panel, places, strict=True)
        ]
        measured = run.named("volatility").map(_volatility_in_rows, jobs)
        volatilities = [volatility for volatility, _ in measured]
        sizes, excess = np.concatenate([in_rows for _, in_rows in measured], axis=1)
        errors = rows.actual - points
        is_known = np.isfinite(errors + excess) & (sizes > 0)
        # Only the places of the rows are needed from here on.
        rows = replace(rows, forecasts=rows.forecasts[:, :0], offsets=None).take(is_known)
        errors, scaled, excess = (
            errors[is_known],
            errors[is_known] / sizes[is_known],
            excess[is_known],
        )
        groups = sharing_groups(rows, pooled)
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

    def offsets(
        self,
        i: int,
        series: History,
        origins: Array,
        steps: Array,
        points: Array,
        from_members: Array | None = None,
    ) -> Array:
        """Shape (rows, GRID): each quantile less the forecast, for series number i.

        `from_members` has the same of each member at LEVELS, for a subclass that uses them.
        """
        # A fitted value is a forecast from the time before it.
        origins, steps = origins + np.minimum(steps - 1, 0), np.maximum(steps, 1)
        # Holes before the origin put the last value further back.
        since = origins - 1 - last_observed(series.y)[np.maximum(origins, 1) - 1]
        sizes, excess = self.volatilities[i].at(series.y, origins, origins + steps - 1, points)
        calibration = self.calibrations[i] or Calibration.guess(series.n_observed)
        offsets = calibration.offsets(i, sizes, excess, steps + since.clip(0))
        unit = Sparsity.of(series.y).unit
        if not unit or np.isnan(offsets).any():
            return offsets
        means = np.maximum(points, 0) + (0 if series.wants_mean else self.shortfalls[i])
        # However quiet it has been, a series that has sold may sell again.
        means = np.maximum(
            means,
            0.05
            * np.nanmean(series.y)
            * self.volatilities[i].season[(origins + steps - 1) % self.volatilities[i].lag],
        )
        return count_offsets(points, means, offsets**2 @ _MASSES, unit)

    def backtest_offsets(self, held_out: HeldOut) -> Array:
        """The same for the rows of a backtest."""
        panel, rows, points = held_out
        offsets = np.full((len(rows), len(GRID)), np.nan)
        for i, where in rows.by_series():
            known = np.arange(where.start, where.stop)[np.isfinite(points[where])]
            from_members = None if rows.offsets is None else rows.offsets[known]
            offsets[known] = self.offsets(
                i, panel[i], rows.origin[known], rows.step[known], points[known], from_members
            )
        return offsets
