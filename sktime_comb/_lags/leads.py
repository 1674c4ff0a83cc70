"""Use past-only columns of X that lead y, by a regression for each step ahead.

A search finds the columns that clearly foretell y beyond its own past. The errors of some other
forecast are then regressed on their latest values. No column needs a forecast of its own, and
where none leads, the other forecast stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.history import SeriesInfo
from sktime_comb._data.holes import carried_forward
from sktime_comb._effects.of_X import after_X
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._lags.search import FEWEST_ROWS, clear_columns, longest_lag, without
from sktime_comb._numeric import Array, centre_and_spread, least_squares, with_intercept
from sktime_comb._saving import saved
from sktime_comb._seasons.info import info_of

#: A lead must remove this share of the squared error, or its coefficients cost more.
_LEAST_GAIN = 0.08
_MOST_LEADS = 4
#: The latest values of y that every regression has, and those of a column beyond its lead.
_OWN_LAGS = 2
#: A season is allowed for from so many cycles on: in the search, and in the regressions.
_FEWEST_CYCLES, _CYCLES_FOR_PHASES = 4, 8
#: A step is corrected only if the leads gain so many times what chance would.
_CHANCE_MARGIN = 2
#: These bound the cost: the rows of the search, and the rows and steps of the regressions.
_MOST_SEARCHED, _MOST_ORIGINS, _MOST_STEPS = 2000, 500, 56


def _lagged(values: Array, ends: Array, n_lags: int) -> Array:
    """The values just before each of `ends`, latest first. The first stands in for earlier ones."""
    return values[(ends[:, None] - np.arange(1, n_lags + 1)).clip(0)]


def _phase_flags(positions: Array, period: int) -> Array:
    return positions[:, None] % period == np.arange(1, period)


def _clear_leads(series: History, x: Array, info: SeriesInfo) -> dict[int, int]:
    """For each regressor that leads y, its longest clear lead. This is a greedy Granger test."""
    y, period = after_X(series).y, info.period
    longest = longest_lag(len(y), info.day)
    t = np.flatnonzero(~np.isnan(y))[longest + 1 :][-_MOST_SEARCHED:]
    if len(t) < FEWEST_ROWS:
        return {}
    centre, spread = centre_and_spread(y[t])
    z = (carried_forward(y) - centre) / spread
    own = [t / len(y), _lagged(z, t, _OWN_LAGS + 1)]
    if 1 < period <= len(t) / _FEWEST_CYCLES:
        own += [_lagged(z, t - period + 1, 2), _phase_flags(t, period)]
    known = with_intercept(*own)
    table = np.column_stack([z[t], _lagged(x, t, longest).reshape(len(t), -1)])
    freedom = len(t) - known.shape[1] - 1
    leads: dict[int, int] = {}
    for column in clear_columns(without(known, table), t, freedom, _LEAST_GAIN, _MOST_LEADS):
        lead, j = divmod(column, x.shape[1])
        leads[j] = max(leads.get(j, 0), lead + 1)
    return leads


@saved("leads")
@dataclass(frozen=True, eq=False)
class Leads:
    """What the past-only columns of one series add to a forecast."""

    encoding: Encoding
    #: By the number of the regressor: how many of its latest values are read.
    lags: dict[int, int]
    #: The centre and spread of y.
    moments: tuple[float, float]
    own_lags: int
    #: Each phase of this season has a constant, since the leads blurred what the model saw of it.
    period: int
    #: Shape (steps, inputs).
    coef: Array
    #: For each step, the size of the errors with the correction over that without.
    narrowing: Array

    @classmethod
    def of(
        cls, series: History, horizon: int, forecast: Callable[[ForecastRows], Array] | None = None
    ) -> "Leads | None":
        """Learn to correct the points that `forecast` gives. None if no column clearly leads.

        Without `forecast`, they are those of the same regression on y alone.
        """
        if series.X is None or not series.has_past_only:
            return None
        n, encoding = len(series), Encoding.of(series, series.X.schema.having("past only"))
        x, info = encoding.standard(series, 0, n), info_of(series)
        if not x.size or not (leads := _clear_leads(series, x, info)):
            return None
        longest, lags = max(leads.values()), {j: lead + _OWN_LAGS for j, lead in leads.items()}
        moments = centre_and_spread(series.y[~np.isnan(series.y)])
        n_steps = max(min(horizon, _MOST_STEPS, n // 6), longest)
        origins = np.arange(max(n // 6, n - _MOST_ORIGINS), n)
        period = info.period if len(origins) >= _CYCLES_FOR_PHASES * info.period else 1
        blank = cls(encoding, lags, moments, _OWN_LAGS, period, np.empty(0), np.empty(0))
        origin, step = np.nonzero(origins[:, None] + np.arange(n_steps) < n)
        rows = ForecastRows(np.zeros_like(step), origins[origin], step + 1)
        point = forecast(rows) if forecast else None
        inputs = blank._inputs(series, rows, point)
        errors = (series.y[rows.target] - (moments[0] if point is None else point)) / moments[1]
        by_step = []
        for ahead in range(1, n_steps + 1):
            at, overlap = np.isfinite(errors) & (rows.step == ahead), max(ahead - longest, 1)
            by_step.append(
                _correction(inputs[at], errors[at], sum(lags.values()), overlap, point is None)
            )
        coef, narrowing = map(np.array, zip(*by_step, strict=True))
        return replace(blank, coef=coef, narrowing=narrowing)

    def _inputs(self, series: History, rows: ForecastRows, point: Array | None) -> Array:
        """Constants, the forecast, the latest values of y, and last those of the regressors."""
        end, (centre, spread) = int(rows.origin.max()), self.moments
        own = _lagged(carried_forward(series.y), rows.origin, self.own_lags)
        x = self.encoding.standard(series, 0, max(end, 1))
        latest = [_lagged(x[:, j], rows.origin, n_lags) for j, n_lags in self.lags.items()]
        standard = ((own if point is None else np.column_stack([point, own])) - centre) / spread
        return with_intercept(_phase_flags(rows.target, self.period), standard, *latest)

    def corrections(
        self, series: History, rows: ForecastRows, point: Array | None = None
    ) -> tuple[Array, Array]:
        """For each row: what to add to its point, and the factor for its interval's width."""
        is_learned, at = rows.step <= len(self.coef), rows.step.clip(max=len(self.coef)) - 1
        moves = self.moments[1] * (self._inputs(series, rows, point) * self.coef[at]).sum(axis=1)
        return np.where(is_learned, moves, 0), np.where(is_learned, self.narrowing[at], 1)


def _correction(
    inputs: Array, errors: Array, n_leading: int, overlap: int, is_bare: bool
) -> tuple[Array, float]:
    """Coefficients, shrunk by the doubt that the last `n_leading` inputs help; and their gain.

    The errors of `overlap` neighbouring rows share their shocks. If `is_bare`, they are no
    forecast's errors, and only what the leads add to the other inputs is wanted.
    """
    n_rows, n_inputs = inputs.shape
    if n_rows < 2 * n_inputs:
        return np.zeros(n_inputs), 1.0
    coef, with_leads = least_squares(inputs, errors)
    own, without_leads = least_squares(inputs[:, :-n_leading], errors)
    gain, noise = without_leads - with_leads, with_leads / (n_rows - n_inputs)
    if is_bare:
        coef[: len(own)] -= own
    trust = max(1 - _CHANCE_MARGIN * overlap * noise * n_inputs / max(gain, 1e-12), 0)
    left = np.mean((errors - trust * inputs @ coef) ** 2) + 2 * trust * noise * n_inputs / n_rows
    return trust * coef, min(float(np.sqrt(left / max(np.mean(errors**2), 1e-12))), 1.0)
