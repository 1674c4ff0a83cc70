"""Forecasts of a series that may be closed: zero with some chance, and else as if it is open."""

import numpy as np

from sktime_comb._forecast.distribution import TABLE_LEVELS
from sktime_comb._forecast.request import Request
from sktime_comb._numeric import Array


def roughly_mixed(table: Array, chances: Array, request: Request) -> Array:
    """From a table of points and quantiles if open, and the chance of that in each row.

    Means and zeros are exact. Where the chance is below 1, other quantiles are somewhat too high.
    """
    if (chances == 1).all():
        return table
    shares = np.where(request.wants_mean[request.series], chances, chances > 0.5)
    of_points = shares[:, None].repeat(table.shape[1] - len(request.levels), axis=1)
    return table * np.hstack([of_points, request.levels > 1 - chances[:, None]]) + 0.0


def are_rough(chances: Array, request: Request) -> Array:
    """A mask of the rows that `roughly_mixed` does not give exactly."""
    highest = np.where(request.wants_mean[request.series], 0, 0.5)
    return (chances < 1) & (np.maximum(highest, request.levels.max(initial=0)) > 1 - chances)


def mixed(table: Array, chances: Array, request: Request) -> Array:
    """Exactly, from a table of the point and the quantiles at TABLE_LEVELS if open."""
    if_open = 1 - (1 - np.append(0.5, request.levels)) / chances[:, None]
    nearest = ((TABLE_LEVELS[1:] + TABLE_LEVELS[:-1]) / 2).searchsorted(if_open)
    found = np.where(if_open > 0, np.take_along_axis(table[:, 1:], nearest, axis=1), 0)
    found[:, 0] = np.where(request.wants_mean[request.series], chances * table[:, 0], found[:, 0])
    return found


def unmixed(point: Array, chances: Array, request: Request) -> Array:
    """The points if open that give these; NaN where they do not tell."""
    tells = (chances == 1) | (request.wants_mean[request.series] & (chances > 0))
    return point / np.where(tells, chances, np.nan)
