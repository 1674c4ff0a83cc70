"""The member for a panel whose series have seen their year only a few times, but share it.

A series moves on from its recent level as its group did at that time in earlier years. Nothing has
to be trained, so this works from the start of the second year.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sktime_comb._base import Fit, PanelForecaster, Run, Traits, with_arguments
from sktime_comb._data import History, Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._forecast import Forecast, Request, Task
from sktime_comb._numeric import Array, pick, zero_filled
from sktime_comb._peers.groups import PeerGroups
from sktime_comb._saving import saved
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.finding import Periods, has_two_cycles
from sktime_comb._seasons.seasonality import Seasonality

#: With more years, each series shows its own season well enough.
MOST_YEARS = 4
#: The series' own earlier years have this share in the course that it follows.
_OWN_SHARE = 0.3
#: The recent level is taken over these shares of a year, and the three forecasts are averaged.
_LEVEL_SPANS = (1.0, 0.2, 0.05)
#: In the mean of a series. It is added to both sides of a ratio, to keep that from being huge.
_CUSHION = 0.1
#: No value counts as more than so many times its series' mean.
_WILD = 8
#: A group follows the whole panel as far as if that were so many more series of its own.
_PANEL_WEIGHT = 1.0


def longest_season(series: History, task: Task, sp: Periods) -> tuple[float, int]:
    """The points in its year or other longest season, or 0; and in its week, or 1."""
    expected = calendar_seasons(series.clock) or task.seasons or ()
    seasons = sorted(p for p in (expected if sp is None else np.ravel(sp).tolist()) if p > 1)
    return (seasons[-1], round(seasons[0]) if len(seasons) > 1 else 1) if seasons else (0, 1)


@saved("shared season series")
class _Scale(NamedTuple):
    """What makes one series comparable with the others."""

    year: float
    week: int
    #: Its own pattern over the week.
    pattern: Seasonality
    size: float

    @classmethod
    def of(cls, series: History, task: Task, sp: Periods) -> "_Scale":
        year, week = longest_season(series, task, sp)
        seasons = (week,) if week > 1 and has_two_cycles(series, week) else ()
        size = float(np.nanmean(np.abs(series.y))) or 1.0
        return cls(year, week, Seasonality.of(series.y, seasons), size)


def _means(sums: Array, starts: Array, stops: Array) -> Array:
    """From the running sums of some values, which begin with a zero."""
    starts = np.minimum(np.maximum(starts, 0), len(sums) - 2)
    stops = np.minimum(np.maximum(stops, 1), len(sums) - 1)
    return (sums[stops] - sums[starts]) / np.maximum(stops - starts, 1)


def _followed(own: Array, course: Array, origins: Array, targets: Array, scale: _Scale) -> Array:
    """Forecasts of `own`, which has the places of `course`, and NaN before it begins."""
    year, week = scale.year, scale.week
    known, first = zero_filled(carried_forward(own)), np.isnan(own).argmin()
    own_sums, course_sums = (np.append(0, np.cumsum(values)) for values in (known, course))
    lags = np.round(np.arange(1, MOST_YEARS + 1) * year / week).astype(int)[:, None] * week
    fading = 0.5 ** ((targets - origins) / year)
    # Beyond as many years as were seen, the last of them repeats.
    years_ahead = (targets - origins + week // 2) // lags[0] + 1
    years_seen = ((origins - 1) // lags[0]).clip(1, MOST_YEARS)
    ends = targets - lags[0] * (years_ahead - years_seen).clip(0) + week // 2 + 1
    then, after = origins - lags, ends - lags
    at_ends = _means(course_sums, after - week, after) + _CUSHION

    def from_level(share: float) -> tuple[Array, Array]:
        """The forecast from the level over this share of a year, and the course's height then."""
        span = np.minimum(max(round(share * year / week), 1) * week, origins - first)
        # Early in the second year, the span is cut to what the first year has.
        span = np.where(origins > lags[0], np.minimum(span, origins - lags[0]), span)
        is_seen = (then >= span) & (after <= origins)
        before = ((_means(course_sums, then - span, then) + _CUSHION) * is_seen).sum(axis=0)
        later = (at_ends * is_seen).sum(axis=0)
        level, n_seen = _means(own_sums, origins - span, origins), is_seen.sum(axis=0)
        cushion = _CUSHION * level.clip(0, 1)
        ratio = np.where(n_seen, later / before.clip(_CUSHION), 1)
        return (level + cushion) * ratio - cushion, np.where(n_seen, before / n_seen.clip(1), 1)

    (steady, _), *recent = map(from_level, _LEVEL_SPANS)
    # What a short span adds halves in a year. It counts less in a low season, with wild ratios.
    moves = sum(height.clip(0, 1) * (forecast - steady) for forecast, height in recent)
    return steady + fading * moves / len(_LEVEL_SPANS)


@saved("shared season fit")
@dataclass(frozen=True, eq=False)
class SharedSeasonFit(Fit):
    groups: PeerGroups
    scales: list[_Scale]

    def take(self, kept: Array) -> "SharedSeasonFit":
        return SharedSeasonFit(self.groups.take(kept), pick(self.scales, kept))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        pairs = zip(panel, self.scales, strict=True)
        values = [scale.pattern.remove(series.y) / scale.size for series, scale in pairs]
        totals = self.groups.totals(panel, [own.clip(0, _WILD) for own in values])
        point = np.full(len(request), np.nan)
        for i, rows in request.by_series():
            scale, start = self.scales[i], totals.places[i][0]
            of_panel, *of_group = totals.tables[i]
            common = of_panel[0] / np.where(of_panel[1], of_panel[1], np.nan)
            common = zero_filled(carried_forward(common))
            for sums, counts in of_group:
                common = (sums + _PANEL_WEIGHT * common) / (counts + _PANEL_WEIGHT)
            own = np.full(len(common), np.nan)
            own[start : start + len(values[i])] = values[i]
            course = common + _OWN_SHARE * zero_filled(own.clip(0) - common)
            origins, targets = request.origin[rows], request.target[rows]
            found = _followed(own, course, start + origins, start + targets, scale)
            found = scale.pattern.restore(found * scale.size, targets).clip(0)
            point[rows] = np.where(origins > 0, found, np.nan)
        return Forecast.of_points(point)


@with_arguments
class SharedSeasonForecaster(PanelForecaster):
    """Follows the course that a panel took in earlier years. It gives no quantiles."""

    _tags = {"capability:exogenous": False, "capability:pred_int": False}

    sp: Periods = None

    def _traits(self) -> Traits:
        return Traits(sees_panel=True)

    def _scales(self, panel: Panel, tasks: list[Task]) -> list[_Scale]:
        return [_Scale.of(series, task, self.sp) for series, task in zip(panel, tasks, strict=True)]

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> Fit:
        return SharedSeasonFit(PeerGroups.of(panel), self._scales(panel, tasks))

    def _add_series(
        self, fit: SharedSeasonFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> Fit:
        scales = fit.scales + self._scales(panel[n_old:], tasks[n_old:])
        return replace(fit, groups=fit.groups.add_series(panel[n_old:]), scales=scales)

    def _summary_lines(self) -> list[str]:
        return [f"{type(self).__name__}, {len(self._panel)} series"]
