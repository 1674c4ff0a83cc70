"""The members that AutoCombiner uses when it is given none, and which series each one suits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster

from sktime_comb._data import History, Panel
from sktime_comb._data.regressors import count_regressors
from sktime_comb._data.seasonality import Seasonality
from sktime_comb._numeric import Array
from sktime_comb.models import (
    ARIMAForecaster,
    DynamicThetaForecaster,
    ETSForecaster,
    PooledNeuralForecaster,
)


class Candidate(NamedTuple):
    """A possible member."""

    forecaster: BaseForecaster
    reason: str
    suits: Callable[[History], bool]
    #: The number of series that it must suit to be used at all.
    fewest_series: int = 1


def _has_empty_slots(series: History) -> bool:
    return Seasonality.of(series.y, series.seasons or ()).has_empty_slots


def candidates(seed: int) -> dict[str, Candidate]:
    """Every possible member, by name."""
    return {
        "theta": Candidate(
            DynamicThetaForecaster(), "robust on any series", lambda s: s.n_observed >= 4
        ),
        "ets": Candidate(
            ETSForecaster(combine=True),
            "follows a trend and a season that change",
            lambda s: s.n_observed >= 12 and not _has_empty_slots(s),
        ),
        "neural": Candidate(
            PooledNeuralForecaster(seed), "learns across series", lambda s: s.n_observed >= 4, 20
        ),
        "neural_raw": Candidate(
            PooledNeuralForecaster(seed, deseasonalize=False),
            "the same without seasonal adjustment",
            lambda s: s.n_observed >= 4,
            20,
        ),
        "arima_x": Candidate(
            ARIMAForecaster((0, 1, 1)),
            "uses X",
            lambda s: s.X is not None and s.n_observed >= 2 * count_regressors(s) + 10,
        ),
        "naive": Candidate(
            NaiveForecaster(), "too few points for a model", lambda s: s.n_observed < 4
        ),
    }


def suited(pool: dict[str, Candidate], panel: Panel) -> dict[str, Array]:
    """For each candidate that the panel has use for, a mask of the series that it suits."""
    masks = {name: np.array([one.suits(s) for s in panel]) for name, one in pool.items()}
    return {name: mask for name, mask in masks.items() if mask.sum() >= pool[name].fewest_series}
