"""How far the rows of a backtest may move weights: those of a panel, and then of each series."""

from typing import Any, NamedTuple

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.holes import naive_errors
from sktime_comb._forecast import Task
from sktime_comb._forecast.request import ForecastRows
from sktime_comb._numeric import Array
from sktime_comb._seasons.finding import naive_lag
from sktime_comb._seasons.info import is_sparse
from sktime_comb._weighting.stacking import Errors, stack, weighted_mean

#: How far one independent outcome may move weights. A lone series has no panel to lean on.
_TRUST, _LONE_TRUST = 0.45, 0.75
#: Series share their shocks, so that no panel is worth more than so many independent ones.
_MOST_INDEPENDENT_SERIES = 10


def normalised(weights: Array) -> Array:
    """With a sum of 1 along the last axis, unless all are 0."""
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def _outcomes(rows: ForecastRows, unit: Array) -> Array:
    """For each unit, the number of distinct values that its rows forecast."""
    n_targets = rows.target.max() + 1
    return np.bincount(np.unique(unit * n_targets + rows.target) // n_targets)


def _design_effects(rows: ForecastRows, errors: Array) -> Array:
    """For each series, how many of its outcomes tell as much as one independent outcome does.

    It is 1 for noise, and the whole horizon where each forecast is too high or too low throughout.
    """
    is_first = (np.diff(rows.series, prepend=-1) != 0) | (np.diff(rows.origin, prepend=-1) != 0)
    sums = np.bincount(np.cumsum(is_first) - 1, np.sign(errors))
    n_rows = np.bincount(rows.series).clip(1)
    found = np.bincount(rows.series[is_first], sums**2) / n_rows
    mean_step = (np.bincount(rows.series, rows.step) / n_rows).clip(1)
    n_horizons = _outcomes(rows, rows.series) / (2 * mean_step - 1)
    # A guess counts as one horizon.
    return ((n_horizons * found + np.sqrt(mean_step)) / (n_horizons + 1)).clip(1)


def _noise_of_sparse_demand(series: History, task: Task) -> float:
    """The standard deviation that no forecast of an intermittent series can beat for long.

    In a spell without sales, a member that has decayed to zero errs a tiny fraction of the others.
    Without this floor, a few such series would win it the weights of the whole panel.
    """
    y = series.y
    if not (task.wants_mean and is_sparse(y)):
        return 0.0
    changes = naive_errors(y, naive_lag(y, task.seasons_in(series)))
    return float(np.sqrt(np.nansum(changes**2) / max(2 * np.isfinite(changes).sum(), 1)))


class Losses(NamedTuple):
    """How the errors of each series are scored, as in `Errors`."""

    is_squared: Array
    floor: Array

    @classmethod
    def of_points(cls, panel: Panel, tasks: list[Task]) -> "Losses":
        """Each series' point is a median or a mean, as its task says."""
        floors = list(map(_noise_of_sparse_demand, panel, tasks))
        return cls(np.array([task.wants_mean for task in tasks]), np.array(floors))

    @classmethod
    def of_quantiles(cls, n_series: int) -> "Losses":
        """The pinball loss for all."""
        return cls(np.zeros(n_series, dtype=bool), np.zeros(n_series))


class Trial(NamedTuple):
    """How some candidates did in the rows of a backtest."""

    rows: ForecastRows
    #: Shape (rows, levels, candidates); NaN where a candidate is absent.
    errors: Array
    losses: Losses
    #: Increasing, with the median in the middle.
    levels: Array = np.array([0.5])

    def take(self, at: Any) -> "Trial":
        """Some of the rows."""
        rows = ForecastRows(self.rows.series[at], self.rows.origin[at], self.rows.step[at])
        return self._replace(rows=rows, errors=self.errors[at])

    def without(self, is_left_out: Array) -> "Trial":
        """As if these candidates had no rows. They then keep their priors."""
        return self._replace(errors=np.where(is_left_out, np.nan, self.errors))


class Evidence:
    """A trial, with a unit for each series or for each step of a series."""

    def __init__(
        self, trial: Trial, by_step: bool = False, most_series: int = _MOST_INDEPENDENT_SERIES
    ) -> None:
        """No panel is worth more than `most_series` independent ones."""
        self.most_series = most_series
        trial = trial.take(np.isfinite(trial.errors).any(axis=(1, 2)))
        self.series = self.step = np.empty(0, dtype=int)
        if not len(trial.rows):
            return
        of_average = weighted_mean(trial.errors[:, len(trial.levels) // 2], np.ones(1))
        design_effects = _design_effects(trial.rows, np.nan_to_num(of_average))
        if by_step:
            trial = trial.take(np.lexsort((trial.rows.step, trial.rows.series)))
        rows, errors, losses, levels = trial
        is_first = np.diff(rows.series, prepend=-1) != 0
        if by_step:
            is_first |= np.diff(rows.step, prepend=0) != 0
        self.series, self.step = rows.series[is_first], rows.step[is_first]
        unit = np.cumsum(is_first) - 1
        self.errors = Errors.of(
            errors.reshape(-1, errors.shape[2]),
            unit.repeat(len(levels)),
            losses.is_squared[self.series],
            losses.floor[self.series],
            np.tile(levels, len(rows)),
        )
        self.outcomes = _outcomes(rows, unit) / design_effects[self.series]

    def weights(self, group: Array, prior: Array, trust: float = _TRUST) -> Array:
        """`prior` has a row for each group, and `group` the group of each unit."""
        if not len(self.series):
            return prior
        sizes = np.bincount(group)
        independent = 1 / (1 + (sizes - 1) / self.most_series)
        by_unit = trust * np.bincount(group, self.outcomes) * independent / sizes.clip(1)
        return stack(self.errors, group, prior, by_unit[group])

    def of_panel(self, prior: Array) -> Array:
        """One set of weights for all series."""
        return self.weights(np.zeros_like(self.series), prior[None])[0]

    def of_series(self, priors: Array, shares_weights: bool) -> Array:
        """Shape (series, candidates), as `priors` has."""
        return self.weights(self.series, priors, _TRUST if shares_weights else _LONE_TRUST)

    def moves(self, priors: Array, shares_weights: bool) -> tuple[Array, Array]:
        """Factors on the series' priors: from the panel's rows, and with each one's own as well."""
        usual = priors.mean(axis=0)
        shared = self.of_panel(usual) / usual if shares_weights else np.ones_like(usual)
        return shared, self.of_series(normalised(priors * shared), shares_weights) / priors


def moves_against_the_rest(
    trial: Trial, weights: Array, is_chosen: Array, shares_weights: bool
) -> tuple[Array, Array]:
    """As `Evidence.moves`, for the chosen candidates against the others' combination.

    Only the rows that they have count. A pretrained member has few, which the rest would drown.
    """
    trial = trial.take(np.isfinite(trial.errors[:, 0, is_chosen]).any(axis=1))
    of_rest = weights[:, ~is_chosen]
    rest = weighted_mean(trial.errors[:, :, ~is_chosen], of_rest[trial.rows.series, None])
    errors = np.dstack([rest, trial.errors[:, :, is_chosen]])
    priors = np.column_stack([of_rest.sum(axis=1), weights[:, is_chosen]])
    shared, by_series = Evidence(trial._replace(errors=errors)).moves(priors, shares_weights)
    column = np.where(is_chosen, np.cumsum(is_chosen), 0)
    return shared[column], by_series[:, column]
