"""The members that AutoCombiner uses when it is given none, and what each one needs."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._data import History, Panel
from sktime_comb._forecast import Task
from sktime_comb._members.after_X import HandedEffects
from sktime_comb._numeric import Array
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.finding import Periods
from sktime_comb._seasons.seasonality import Seasonality
from sktime_comb.combiners.auto._plain import PlainForecaster
from sktime_comb.combiners.auto._shared_season import (
    MOST_YEARS,
    SharedSeasonForecaster,
    longest_season,
)
from sktime_comb.models import (
    DynamicThetaForecaster,
    ETSForecaster,
    PooledNeuralForecaster,
    PooledTreesForecaster,
    SeasonalRegressionForecaster,
)
from sktime_comb.models._last_value import LastValueForecaster

#: The default members that are public classes, whose arguments users may set.
TUNABLE = ("theta", "ets", "regression", "neural", "neural_raw", "trees")
FEWEST_FOR_A_MODEL = 4
#: Until ETS joins, the last value stays. Theta alone would follow a few values' slope too far.
_FEWEST_FOR_ETS = 8
#: In a young series, an error in the borrowed season looks like a trend. So Theta waits for the
#: first number of values, and a plain level stays until the second.
_FEWEST_FOR_A_SLOPE, _MOST_FOR_A_LEVEL = 12, 15
#: A ramp changes by this factor, and its net change is this share of all its moves.
_RAMP, _STEADY = 2, 0.8


class _Kind(NamedTuple):
    """Series count towards one another's members only if they are of one kind."""

    calendar_seasons: Hashable
    is_simple: bool


class Candidate(NamedTuple):
    """A possible member."""

    forecaster: BaseForecaster
    reason: str = ""
    #: Values that a series must have.
    points: int = 1
    #: What else must hold for it.
    suits: Callable[[History, Task], bool] = lambda series, task: True
    #: Values that the series of a kind must have together.
    panel_points: int = 1
    #: The same, or more, for simple series, where it has less to add.
    simple_panel_points: int = 1
    handed_effects: HandedEffects = "none"
    #: The share of all series that it must suit.
    panel_share: float = 0.0
    learns_nothing: bool = False
    #: The number of series that it must suit.
    n_series: int = 1

    @property
    def is_known(self) -> bool:
        """Whether it has a place of its own in the pool, and is not just a user's member."""
        return bool(self.reason)

    def points_together(self, kind: _Kind) -> int:
        """The values that the series of this kind need for it."""
        return max(self.panel_points, self.simple_panel_points if kind.is_simple else 0)


def _has_no_empty_slots(series: History, task: Task) -> bool:
    """Smoothing cannot keep a slot at zero, such as a closed Sunday, as the level moves."""
    is_far_from_zero = np.nanmin(series.y) > 0.2 * np.nanmean(series.y)
    return is_far_from_zero or not Seasonality.of(series.y, task.seasons or ()).has_empty_slots


def _is_simple(series: History, task: Task) -> bool:
    """Whether it is monthly, quarterly or yearly, has no known X, and needs no mean."""
    seasons = (*calendar_seasons(series.clock), *(task.seasons or ()))
    has_X = series.X is not None and series.X.schema.having("known").any()
    return not has_X and not task.wants_mean and max(seasons, default=1) <= 12


def _borrows_nothing(series: History, task: Task) -> bool:
    """A pooled model would put into a young series what was just taken out of it."""
    return not task.borrows


def _is_on_a_ramp(series: History) -> bool:
    """After a launch, sales may climb or fade further than any error of a season explains."""
    y = series.y[~np.isnan(series.y)]
    is_steady = abs(y[-1] - y[0]) > _STEADY * np.abs(np.diff(y)).sum()
    return len(y) > FEWEST_FOR_A_MODEL and is_steady and y.max() > _RAMP * y.min()


def _is_too_short(series: History, task: Task) -> bool:
    if task.borrows:
        return series.n_observed <= _MOST_FOR_A_LEVEL and not _is_on_a_ramp(series)
    return series.n_observed < _FEWEST_FOR_ETS


def _can_show_a_slope(series: History, task: Task) -> bool:
    return not task.borrows or series.n_observed >= _FEWEST_FOR_A_SLOPE or _is_on_a_ramp(series)


def _has_few_years(series: History, task: Task, sp: Periods) -> bool:
    """Whether it has seen its year, but seldom, and factors suit it."""
    year = longest_season(series, task, sp)[0]
    return year < len(series) < MOST_YEARS * year and np.nanmin(series.y) >= 0 and not task.borrows


def _plain(forecaster: PlainForecaster, reason: str) -> Candidate:
    def suits(series: History, task: Task) -> bool:
        # There "naive" gives the last value already.
        is_served = forecaster.repeats == "last value" and _is_too_short(series, task)
        return forecaster.suits(series, task) and not is_served

    return Candidate(forecaster, reason, suits=suits, handed_effects="all")


def default_pool(seed: int | None, sp: Periods) -> dict[str, Candidate]:
    """Every possible member, by name."""
    return {
        "theta": Candidate(
            DynamicThetaForecaster(),
            "robust on any series",
            FEWEST_FOR_A_MODEL,
            _can_show_a_slope,
            handed_effects="all",
        ),
        "ets": Candidate(
            ETSForecaster(combine=True),
            "follows a trend and a season that change",
            _FEWEST_FOR_ETS,
            _has_no_empty_slots,
            handed_effects="all",
        ),
        "regression": Candidate(
            SeasonalRegressionForecaster(),
            "uses X and several seasons",
            12,
            handed_effects="rare flags",
        ),
        "neural": Candidate(
            PooledNeuralForecaster(seed),
            "learns across series and times",
            FEWEST_FOR_A_MODEL,
            _borrows_nothing,
            panel_points=400,
            handed_effects="rare flags",
        ),
        # On other series it would be the same network with another seed.
        "neural_raw": Candidate(
            PooledNeuralForecaster(seed, deseasonalize=False),
            "learns a season that changes",
            FEWEST_FOR_A_MODEL,
            lambda series, task: _is_simple(series, task) and _borrows_nothing(series, task),
            panel_points=2000,
        ),
        "trees": Candidate(
            PooledTreesForecaster(random_state=seed),
            "learns how X and the calendar interact",
            FEWEST_FOR_A_MODEL,
            _borrows_nothing,
            panel_points=400,
            simple_panel_points=10_000,
            handed_effects="rare flags",
        ),
        "shared": Candidate(
            SharedSeasonForecaster(sp),
            "follows the year that the panel shares",
            FEWEST_FOR_A_MODEL,
            partial(_has_few_years, sp=sp),
            handed_effects="all",
            panel_share=0.5,
            # A lone series' earlier year is mostly noise, which one lucky backtest would reward.
            n_series=2,
        ),
        "naive": Candidate(LastValueForecaster(), "too short to trust a model", 1, _is_too_short),
        "naive_season": _plain(PlainForecaster(sp), "repeats the longest season"),
        "naive_subseason": _plain(PlainForecaster(sp, "subseason"), "repeats the shortest one"),
        "naive_rescaled": _plain(
            PlainForecaster(sp, rescales=True), "repeats the longest season at today's level"
        ),
        "naive_last": _plain(PlainForecaster(sp, "last value"), "repeats the last value"),
    }


def suited(pool: dict[str, Candidate], panel: Panel, tasks: list[Task]) -> dict[str, Array]:
    """For each candidate that the panel has use for, a mask of the series that it serves.

    Values are counted by kind of series, so that an odd one brings no member to the others. A rare
    kind also gets the members of a kind that most series are of.
    """
    pairs = list(zip(panel, tasks, strict=True))
    kinds = [
        _Kind(calendar_seasons(series.clock), _is_simple(series, task)) for series, task in pairs
    ]
    majority = {kind for kind, n in Counter(kinds).items() if 2 * n > len(panel)}
    masks = {}
    for name, one in pool.items():
        mask = np.array([s.n_observed >= one.points and one.suits(s, task) for s, task in pairs])
        points: Counter[_Kind] = Counter()
        for i in np.flatnonzero(mask):
            points[kinds[i]] += panel[i].n_observed
        enough = {kind for kind, n in points.items() if n >= one.points_together(kind)}
        if enough and mask.mean() >= one.panel_share and mask.sum() >= one.n_series:
            masks[name] = mask & [kind in enough or bool(majority & enough) for kind in kinds]
    return masks
