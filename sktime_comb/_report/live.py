"""Compare a combiner's live forecasts with those of its backtest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._backtest.table import Backtest
from sktime_comb._data import Panel
from sktime_comb._numeric import Array, pick, zero_filled
from sktime_comb._pipeline.track_record import INTERVAL

#: Recent are so many outcomes of a series, or two horizons if that is more. Fewer raise no alarm.
_RECENT, _FEWEST_OUTCOMES = 28, 5
#: No error counts as more than so many usual ones, so that one outlier raises no alarm.
_WILD = 5
#: An alarm needs an excess of so many standard errors, since a job asks again every day. At 3.5,
#: sparse counts gave false alarms on nearly 1% of the days, and true ones came only a day sooner.
_CLEAR = 4.0
#: A lasting change looks like persistence too, so no more than this excuses an excess.
_MOST_PERSISTENCE = 0.6
#: Series share their shocks, so that no panel is worth more than so many independent ones.
_MOST_INDEPENDENT_SERIES = 10


class _Sign(NamedTuple):
    """One way in which forecasts get worse."""

    #: The excess over the backtest that matters.
    least_excess: float
    #: The standard deviation of one row's value, were the errors normal.
    least_spread: float
    #: Its values persist as the errors do, to about this power.
    persistence_power: int


#: The first two are in usual errors, and the last is the share of outcomes outside the interval.
_BIAS, _SIZE, _MISSES = _Sign(0.75, 1.25, 1), _Sign(0.5, 0.75, 2), _Sign(0.2, 0.4, 2)

#: Gives the rows of the backtest, with a column for the point and, if asked, for each of INTERVAL.
PastRows = Callable[[bool], Backtest]


def _scored(rows: Backtest) -> Backtest:
    return rows.take(np.isfinite(rows.actual + rows.forecasts[:, 0]))


def latest_forecasts(rows: Backtest) -> Backtest:
    """For each known outcome, the forecast that was made last."""
    rows = _scored(rows)
    outcomes = rows.series * (rows.target.max(initial=0) + 1) + rows.target
    from_end = np.unique(outcomes[::-1], return_index=True)[1]
    return rows.take(np.sort(len(rows) - 1 - from_end))


def recent(rows: Backtest, panel: Panel, horizon: int) -> Backtest:
    """Those near the end of their series."""
    ends = np.array(list(map(len, panel)))[rows.series]
    return rows.take(rows.target >= ends - max(_RECENT, 2 * horizon))


@dataclass(frozen=True, eq=False)
class _Sample:
    """Rows, and how much each counts."""

    rows: Backtest
    weights: Array

    @classmethod
    def of(cls, rows: Backtest) -> "_Sample":
        """All count alike."""
        return cls(rows, np.ones(len(rows)))

    @classmethod
    def like(cls, rows: Backtest, live: Backtest) -> "_Sample":
        """The rows of the series that `live` has, with each step counting as it does there."""
        rows = _scored(rows)
        rows = rows.take(np.isin(rows.series, live.series) & np.isin(rows.step, live.step))
        return cls(rows, np.bincount(live.step)[rows.step] / np.bincount(rows.step)[rows.step])

    @property
    def errors(self) -> Array:
        """Positive where the forecast was too high."""
        return self.rows.forecasts[:, 0] - self.rows.actual

    @property
    def misses(self) -> Array:
        """1 outside the interval and 0 inside; NaN where there was none."""
        low, high = self.rows.forecasts[:, 1:3].T
        is_outside = (self.rows.actual < low) | (self.rows.actual > high)
        return np.where(np.isnan(low + high), np.nan, is_outside)

    def mean(self, values: Array) -> float:
        total = self.weights[~np.isnan(values)].sum()
        return float(zero_filled(values) @ self.weights / total) if total else np.nan

    @property
    def n_independent(self) -> float:
        """The further the step, the more alike are neighbouring errors."""
        n_rows = self.weights.sum() ** 2 / (self.weights**2).sum()
        n_series = len(np.unique(self.rows.series))
        return n_rows / (1 + (n_series - 1) / _MOST_INDEPENDENT_SERIES) / self.mean(self.rows.step)


def _comparable(live: Backtest, past: Backtest) -> _Sample:
    """The live rows of the series and steps that the backtest has too."""
    past = _scored(past)
    return _Sample.of(live.take(np.isin(live.series, past.series) & np.isin(live.step, past.step)))


def _mean_changes(panel: Panel) -> Array:
    changes = [np.abs(np.diff(series.y[~np.isnan(series.y)])) for series in panel]
    return np.array([own.sum() / max(len(own), 1) for own in changes])


def _usual_errors(past: _Sample, panel: Panel) -> Array:
    """By series. Its few errors may all be small by chance, so its changes have a say too."""
    series, number = np.unique(past.rows.series, return_inverse=True)
    own = np.bincount(number, np.abs(past.errors)) / np.bincount(number)
    changes = _mean_changes(pick(panel, series))
    # The floor keeps rounding from counting where forecasts are exact.
    changes += 1e-6 * np.array([np.nanmax(np.abs(s.y)) for s in pick(panel, series)]) + 1e-300
    usual = np.full(len(panel), np.nan)
    usual[series] = (own + changes * max(np.median(own / changes), 0.01)) / 2
    return usual


def _persistence(errors: Array, series: Array) -> float:
    """The correlation of each error with the next of its series."""
    number = np.unique(series, return_inverse=True)[1]
    centred = errors - (np.bincount(number, errors) / np.bincount(number))[number]
    products = (centred[1:] * centred[:-1])[series[1:] == series[:-1]]
    return float(np.clip(products.sum() / (centred @ centred + 1e-300), 0, _MOST_PERSISTENCE))


def _exceeds(
    live: _Sample, ours: Array, past: _Sample, theirs: Array, sign: _Sign, persistence: float
) -> bool:
    """Whether the mean of `ours` is clearly further from zero than that of `theirs`."""
    variance = max(past.mean((theirs - past.mean(theirs)) ** 2), sign.least_spread**2)
    # Errors that persist are fewer than they seem.
    alike = persistence**sign.persistence_power
    variance *= (1 + alike) / (1 - alike) * (1 / live.n_independent + 1 / past.n_independent)
    excess = abs(live.mean(ours)) - abs(past.mean(theirs))
    return bool(excess > max(sign.least_excess, _CLEAR * np.sqrt(variance)))


def what_is_worse(rows: Backtest, past_rows: PastRows, panel: Panel) -> str | None:
    """Words for how these live rows are clearly worse than the backtest, if they are."""
    if np.bincount(rows.series).max(initial=0) < _FEWEST_OUTCOMES:
        return None
    points = past_rows(False)
    live = _comparable(rows, points)
    past = _Sample.like(points, live.rows)
    if not len(past.rows):
        return None
    usual = _usual_errors(past, panel)
    ours, theirs = (
        (one.errors / usual[one.rows.series]).clip(-_WILD, _WILD) for one in (live, past)
    )
    persistence = _persistence(ours, live.rows.series)
    are_larger = _exceeds(live, np.abs(ours), past, np.abs(theirs), _SIZE, persistence)
    if are_larger or _exceeds(live, ours, past, theirs, _BIAS, persistence):
        if abs(live.mean(ours)) < live.mean(np.abs(ours)) / 2:
            return "have had larger errors"
        return f"have been too {'high' if live.mean(ours) > 0 else 'low'}"
    # The backtest's own intervals take long, so they are made only if they could matter.
    if live.mean(live.misses) > 1 - np.ptp(INTERVAL) + _MISSES.least_excess:
        past = _Sample.like(past_rows(True), live.rows)
        if _exceeds(live, live.misses, past, past.misses, _MISSES, persistence):
            return "have missed their intervals"
    return None


def live_lines(rows: Backtest, past: Backtest, panel: Panel, horizon: int) -> list[str]:
    """Lines for `summary`. `past` has intervals."""
    live = _comparable(rows, past)
    samples = {"backtest": _Sample.like(past, live.rows), "since the fit": live}
    if not len(samples["backtest"].rows):
        samples = {"since the fit": _Sample.of(rows)}
    live = samples["since the fit"]
    latest = recent(live.rows, panel, horizon)
    if 0 < len(latest) < len(live.rows):
        samples["recently"] = _Sample.of(latest)
    changes = _mean_changes(panel)
    scales = np.where(changes > 0, changes, np.nan) if len(panel) > 1 else np.ones(1)

    def scores(one: _Sample) -> dict[str, float]:
        size = one.mean(np.abs(one.rows.actual)) or np.nan
        error = one.mean(np.abs(one.errors) / scales[one.rows.series])
        return {
            "forecasts": len(one.rows),
            "MASE" if len(panel) > 1 else "MAE": error,
            "bias %": 100 * one.mean(one.errors) / size,
            "80% coverage": 100 * (1 - one.mean(one.misses)),
        }

    table = pd.DataFrame([scores(one) for one in samples.values()], list(samples))
    first, last = live.rows.step.min(), live.rows.step.max()
    steps = f"step {first}" if first == last else f"steps {first} to {last}"
    return [
        "",
        f"Live errors, of the last forecast of each outcome ({steps})",
        table.to_string(float_format="{:.4g}".format, na_rep=""),
    ]
