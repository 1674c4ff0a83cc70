"""A combiner that sees each series without what the calendar and its peers foretell of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._calendar.effects import CalendarEffects
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.mended_fit import MendedFit
from sktime_comb._data import History, Panel
from sktime_comb._events.effects import CLOSED
from sktime_comb._forecast import Failure, Forecast, Request
from sktime_comb._forecast.bounds import within
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._intervals.counts import Sparsity
from sktime_comb._joint.paths import Dependence
from sktime_comb._lags.shifted import Shifted, with_copies
from sktime_comb._numeric import Array, pick
from sktime_comb._peers.borrowing import Borrowed
from sktime_comb._saving import saved


@saved("adjustment")
@dataclass(frozen=True, eq=False)
class Adjustment:
    """The factors of one series. They are parameters, and so are frozen with the fit."""

    calendar: CalendarEffects | None = None
    borrowed: Borrowed | None = None

    def __bool__(self) -> bool:
        return bool(self.calendar or self.borrowed)

    @property
    def lift(self) -> float:
        """The factors multiply the series plus this."""
        return self.calendar.lift if self.calendar else 0.0

    def at(self, series: History, positions: Array) -> Array:
        """The factor at each position."""
        parts = [part.at(series, positions) for part in (self.calendar, self.borrowed) if part]
        return np.prod([np.ones(len(positions)), *parts], axis=0)

    def widened(self, series: History, positions: Array, table: Array, levels: Array) -> Array:
        """The quantiles of a table of points and quantiles, with the doubt about the factors."""
        doubts = np.hypot(
            self.calendar.doubt(series, positions) if self.calendar else np.zeros(len(positions)),
            self.borrowed.doubt(series) if self.borrowed else 0,
        )
        point, quantiles, z = table[:, :1], table[:, 1:], ndtri(levels)
        own, more = np.abs(quantiles - point), (point + self.lift) * np.outer(doubts, z)
        return quantiles + np.sign(z) * (np.hypot(own, more) - own)

    def removed(self, series: History) -> History:
        """Where the factors close the series, it has a hole."""
        if not self:
            return series
        factors = self.at(series, np.arange(len(series)))
        y = (series.y + self.lift) / np.where(factors < CLOSED, np.nan, factors) - self.lift
        if unit := Sparsity.of(series.y, 1).unit:
            # Small counts stay counts. What rounding drops is carried to the next sale.
            rounded = np.diff(np.round(np.nancumsum(y) / unit), prepend=0) * unit
            y = np.where(np.isnan(y), np.nan, rounded)
        else:
            y = np.where(factors == 1, series.y, y)
        # A history begins with a value.
        y[0] = np.append(y[~np.isnan(y)], series.y[0])[0]
        if (X := series.X) is not None and series.has_forecasts:
            factors = self.at(series, np.arange(len(X)))
            X = X.rescaled(self.lift * (factors - 1), np.where(factors < CLOSED, np.nan, factors))
        return replace(series, y=y, X=X, unmended=None)


@saved("adjusted fit")
@dataclass(frozen=True, eq=False)
class AdjustedFit(Fit):
    """The inner fit gets the series divided by their factors, and X with some shifted copies."""

    inner: CombinerFit | MendedFit
    adjustments: list[Adjustment]
    shifts: tuple[Shifted, ...]

    @property
    def combiner(self) -> CombinerFit:
        """The members and their weights."""
        return self.inner.combiner

    def as_seen(self, panel: Panel) -> Panel:
        """What the inner fit is applied to."""
        return adjusted(panel, self.adjustments, self.shifts)

    def failures(self) -> dict[int, Failure]:
        return self.inner.failures()

    def advance(self, panel: Panel, run: Run) -> "AdjustedFit":
        return replace(self, inner=self.inner.advance(self.as_seen(panel), run))

    def take(self, kept: Array) -> "AdjustedFit":
        return AdjustedFit(self.inner.take(kept), pick(self.adjustments, kept), self.shifts)

    def _factors(self, panel: Panel, rows: ForecastRows) -> tuple[Array, Array]:
        """For each row, the factor and the lift, as columns."""
        factors, lifts = np.ones((len(rows), 1)), np.zeros((len(rows), 1))
        targets = rows.target
        for i, at in rows.by_series():
            if own := self.adjustments[i]:
                factors[at, 0], lifts[at] = own.at(panel[i], targets[at]), own.lift
        return factors, lifts

    def restored(self, table: Array, panel: Panel, rows: ForecastRows) -> Array:
        """Put the factors into a table that has these rows."""
        factors, lifts = self._factors(panel, rows)
        return table * factors + lifts * (factors - 1)

    def member_points(self, panel: Panel, request: Request, run: Run) -> Array:
        """Shape (rows, members)."""
        seen = self.as_seen(panel)
        return self.restored(self.inner.member_points(seen, request, run), seen, request)

    def forecast(
        self, panel: Panel, request: Request, run: Run, moves: Array | float = 0.0
    ) -> Forecast:
        """`moves` is added to each row's point, before the quantiles are put around it."""
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        seen = self.as_seen(panel)
        factors, lifts = self._factors(seen, request)
        found = self.inner.forecast(seen, request, run, moves / factors[:, 0].clip(1e-9))
        table = found.columns * factors + lifts * (factors - 1)
        targets = request.target
        for i, rows in request.by_series() if len(request.levels) else ():
            if own := self.adjustments[i]:
                quantiles = own.widened(seen[i], targets[rows], table[rows], request.levels)
                unit = Sparsity.of(panel[i].y, 1).unit
                table[rows, 1:] = np.round(quantiles / unit) * unit if unit else quantiles
        return found.with_columns(within(self.combiner.settings.bounds, panel, request, table))

    def dependence(self, panel: Panel, request: Request, run: Run) -> Dependence:
        return self.inner.dependence(panel, request, run)

    def with_factors(self, rows: Backtest) -> Backtest:
        """A backtest with each outcome as it was."""
        table = np.column_stack([rows.actual, rows.forecasts])
        table = self.restored(table, self.combiner.training.panel, rows)
        return replace(rows, actual=table[:, 0], forecasts=table[:, 1:])


def adjusted(panel: Panel, adjustments: list[Adjustment], shifts: tuple[Shifted, ...]) -> Panel:
    """The series without their factors, and with the shifted copies in X."""
    pairs = zip(adjustments, with_copies(panel, shifts), strict=True)
    return [own.removed(series) for own, series in pairs]
