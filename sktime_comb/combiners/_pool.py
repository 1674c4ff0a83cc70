"""The members that AutoCombiner uses when it is given none, and what each one needs."""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster

from sktime_comb._data import History, Panel
from sktime_comb._data.calendar import calendar_seasons
from sktime_comb._data.seasonality import Seasonality
from sktime_comb._numeric import Array
from sktime_comb.models import (
    DynamicThetaForecaster,
    ETSForecaster,
    PooledNeuralForecaster,
    PooledTreesForecaster,
    SeasonalRegressionForecaster,
)

_FEWEST_FOR_A_MODEL = 4


class Candidate(NamedTuple):
    """A possible member."""

    forecaster: BaseForecaster
    reason: str
    #: Values that a series must have.
    points: int
    #: What else must hold for it.
    suits: Callable[[History], bool] = lambda series: True
    #: Values that all the series that it suits must have together.
    panel_points: int = 1
    #: The same, or more, if they are all plain and slow, where it has less to add.
    plain_panel_points: int = 1

    def is_worth_fitting(self, served: Panel) -> bool:
        """Whether the series that it suits are enough."""
        points = sum(series.n_observed for series in served)
        if points < self.plain_panel_points and all(map(_is_plain_and_slow, served)):
            return False
        return points >= self.panel_points

    def serves(self, series: History) -> bool:
        """Whether a series meets the needs."""
        return series.n_observed >= self.points and self.suits(series)


def _has_no_empty_slots(series: History) -> bool:
    """Smoothing cannot keep a slot at zero, such as a closed Sunday, as the level moves."""
    is_far_from_zero = np.nanmin(series.y) > 0.2 * np.nanmean(series.y)
    return is_far_from_zero or not Seasonality.of(series.y, series.seasons or ()).has_empty_slots


def _is_plain_and_slow(series: History) -> bool:
    """Whether it is monthly or slower, has no X, and needs no mean."""
    seasons = (*calendar_seasons(series.clock), *(series.seasons or ()))
    return series.X is None and not series.wants_mean and max(seasons, default=1) <= 12


def _is_too_short(series: History) -> bool:
    return series.n_observed < _FEWEST_FOR_A_MODEL


def candidates(seed: int) -> dict[str, Candidate]:
    """Every possible member, by name."""
    return {
        "theta": Candidate(DynamicThetaForecaster(), "robust on any series", _FEWEST_FOR_A_MODEL),
        "ets": Candidate(
            ETSForecaster(combine=True),
            "follows a trend and a season that change",
            8,
            _has_no_empty_slots,
        ),
        "regression": Candidate(SeasonalRegressionForecaster(), "uses X and several seasons", 12),
        "neural": Candidate(
            PooledNeuralForecaster(seed),
            "learns across series and times",
            _FEWEST_FOR_A_MODEL,
            panel_points=400,
        ),
        # On other series it would be the same network with another seed.
        "neural_raw": Candidate(
            PooledNeuralForecaster(seed, deseasonalize=False),
            "learns a season that changes",
            _FEWEST_FOR_A_MODEL,
            _is_plain_and_slow,
            panel_points=2000,
        ),
        "trees": Candidate(
            PooledTreesForecaster(random_state=seed),
            "learns how X and the calendar interact",
            _FEWEST_FOR_A_MODEL,
            panel_points=400,
            plain_panel_points=10_000,
        ),
        "naive": Candidate(NaiveForecaster(), "too few points for a model", 1, _is_too_short),
    }


def suited(pool: dict[str, Candidate], panel: Panel) -> dict[str, Array]:
    """For each candidate that the panel has use for, a mask of the series that it serves."""
    masks = {name: np.array([one.serves(series) for series in panel]) for name, one in pool.items()}
    return {
        name: mask
        for name, mask in masks.items()
        if pool[name].is_worth_fitting(list(compress(panel, mask)))
    }
