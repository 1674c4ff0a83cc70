"""intervals="calibrated" and "stacked": the errors to expect, learned from the held-out ones."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._backtest.scales import range_to_expect
from sktime_comb._backtest.table import LEVELS, Backtest
from sktime_comb._base import Run
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import last_observed
from sktime_comb._forecast import NO_LEVELS, Request, Task
from sktime_comb._forecast.quantiles import holding_point
from sktime_comb._intervals.base import FromMembers, HeldOut
from sktime_comb._intervals.calibration import Calibration
from sktime_comb._intervals.counts import Sparsity, count_quantiles, most_variance
from sktime_comb._intervals.shape import GRID, MASSES, along_normal
from sktime_comb._intervals.sizes import WILD, Signs
from sktime_comb._intervals.stacked import Roles, Stack
from sktime_comb._intervals.volatility import Volatility
from sktime_comb._joint.errors import PastErrors
from sktime_comb._numeric import Array
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.finding import naive_lag

#: However quiet it has been, a series that has sold may sell this share of its usual amount again.
_LEAST_DEMAND = 0.05
#: Fewer changes over a season could be small by chance.
_FEWEST_CHANGES = 3
_LEVELS_IN_GRID = GRID.searchsorted(LEVELS - 1e-9)


def _lag_of(series: History, task: Task) -> int:
    """That of the naive forecast. A season too young to be tested may still beat the last value."""
    seasons = task.seasons_in(series) or (
        1,
        *(p for p in calendar_seasons(series.clock) if p + _FEWEST_CHANGES <= len(series) < 2 * p),
    )
    return naive_lag(series.y, seasons)


def _volatility_in_rows(
    series: History, task: Task, origins: Array, targets: Array, points: Array
) -> tuple[Volatility, Array]:
    volatility = Volatility.of(series.y, _lag_of(series, task))
    typical = volatility.at(series.y, origins, targets, points)
    return volatility, typical * volatility.luck(series.y, targets)


def _calibrations(
    panel: Panel, rows: Backtest, point: Array, signs: Signs, is_shared: bool, run: Run
) -> tuple[list[Calibration], Array]:
    """One for each series, and the size of the error to expect in each row."""
    # Series mostly end together, so outcomes equally far from their ends share a time.
    times = rows.target - np.array(list(map(len, panel)))[rows.series]
    groups = {0: slice(None)} if is_shared and len(rows) else dict(rows.by_series())
    rows = replace(rows, offsets=None)
    samples = [(rows.take(at), point[at], signs.take(at), times[at]) for at in groups.values()]
    calibrations, sizes = [Calibration.guess()] * len(panel), np.empty(len(rows))
    learned = run.named("calibrate").map(Calibration.learn, samples)
    for (i, at), found in zip(groups.items(), learned, strict=True):
        calibrations[i], sizes[at] = found
    return calibrations[:1] * len(panel) if is_shared else calibrations, sizes


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """What the held-out errors say of each series' errors to come."""

    roles: Roles
    volatilities: list[Volatility]
    calibrations: list[Calibration]
    errors: PastErrors
    #: None if the backtest has no quantiles of members.
    stack: Stack | None

    @classmethod
    def learn(cls, held_out: HeldOut, roles: Roles, run: Run) -> "ErrorModel":
        """Learn from all the rows of `held_out`."""
        panel, tasks, rows, point = held_out
        target = rows.target
        jobs = [
            (panel[i], tasks[i], rows.origin[at], target[at], point[at])
            for i, at in enumerate(map(rows.rows_of, range(len(panel))))
        ]
        measured = run.named("volatility").map(_volatility_in_rows, jobs)
        volatility = np.concatenate([in_rows for _, in_rows in measured])
        is_known = np.isfinite(rows.actual - point) & (volatility > 0)
        rows, point = rows.take(is_known), point[is_known]
        members, shares = FromMembers(rows.forecasts, rows.offsets), roles.shares[rows.series]
        apart, width = members.disagreement(point, shares), members.width(LEVELS, shares)
        signs = Signs(volatility[is_known], rows.step, apart, width)
        calibrations, sizes = _calibrations(panel, rows, point, signs, roles.shares_weights, run)
        wants_mean = np.array([task.wants_mean for task in tasks])[rows.series]
        scaled, calibrated = (rows.actual - point) / sizes, np.empty((len(rows), len(LEVELS)))
        for i, at in rows.by_series():
            shapes = calibrations[i].shapes(rows.step[at], is_median=False)
            scaled[at] -= shapes @ MASSES
            if roles.aims_at_medians and not tasks[i].wants_mean:
                shapes = calibrations[i].shapes(rows.step[at], is_median=True)
            calibrated[at] = sizes[at, None] * shapes[:, _LEVELS_IN_GRID]
        errors = PastErrors(rows.series, rows.origin, rows.step, scaled.clip(-WILD, WILD))
        stack = None
        if rows.offsets is not None:
            stack = Stack.learn(rows, point, calibrated, wants_mean, roles)
        return cls(roles, [found for found, _ in measured], calibrations, errors, stack)

    def member_levels(self, levels: Array) -> Array:
        return GRID if self.stack else NO_LEVELS

    def _quantiles_of(
        self, i: int, series: History, request: Request, point: Array, members: FromMembers
    ) -> Array:
        """For rows of series number i alone."""
        volatility, levels, wants_mean = self.volatilities[i], request.levels, request.wants_mean[i]
        y = series.y
        typical = volatility.at(y, request.origin, request.target, point)
        if not typical.any():
            return point[:, None].repeat(len(levels), axis=1)
        # Holes before the origin put the last value further back.
        steps = np.maximum(request.target - last_observed(y)[np.maximum(request.origin, 1) - 1], 1)
        is_median = self.roles.aims_at_medians and not wants_mean
        apart = members.disagreement(point, self.roles.shares[i])
        # A size is a product of factors, which a few wild errors can blow up. But an outcome and
        # a forecast that lie in one range differ by no more than its width.
        low, high = range_to_expect(series, np.maximum(request.origin, 1), request.step)
        width = np.maximum(high, point) - np.minimum(low, point)
        largest = np.where(width > 0, width, np.inf)
        calibration = self.calibrations[i]
        signs = Signs(typical, steps, apart, members.width(GRID, self.roles.shares[i]))
        sizes = np.minimum(calibration.sizes.at(i, signs), largest)
        offsets = sizes[:, None] * calibration.shapes(steps, is_median)
        if self.stack:
            offsets = self.stack.offsets(i, offsets, point, members, is_median, wants_mean)
        if wants_mean:
            # Sums of paths are then centred on sums of forecasts.
            lowest = -np.inf if (y < 0).any() else -point[:, None]
            offsets -= (np.maximum(offsets, lowest) @ MASSES)[:, None]
        sparsity = Sparsity.of(y, volatility.lag)
        if not sparsity.is_random_count:
            quantiles = point[:, None] + along_normal(offsets, GRID, levels)
            return sparsity.applied(holding_point(point, quantiles, levels))
        usual = np.nanmean(y) * volatility.season[request.target % volatility.lag]
        means = np.maximum(point + (0 if wants_mean else offsets @ MASSES), _LEAST_DEMAND * usual)
        # The members' disagreement is doubt about the mean itself.
        variances, unit = offsets**2 @ MASSES + apart**2, sparsity.unit
        most = most_variance(y, volatility.lag, request.origin, means / unit)
        return unit * count_quantiles(means / unit, np.minimum(variances / unit**2, most), levels)

    def quantiles(
        self, panel: Panel, request: Request, point: Array, members: FromMembers
    ) -> Array:
        quantiles = np.full((len(request), len(request.levels)), np.nan)
        for i, where in request.by_series():
            rows = where.start + np.flatnonzero(np.isfinite(point[where]))
            if len(rows):
                own = request.take(rows), point[rows], members.take(rows)
                quantiles[rows] = self._quantiles_of(i, panel[i], *own)
        return quantiles
