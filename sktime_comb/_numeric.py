"""Small array helpers shared by rules, models and tests of hypotheses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")


def pick(items: list[T], positions: Array) -> list[T]:
    """Those at these positions."""
    return [items[i] for i in positions.tolist()]


def renumbered(by_position: dict[int, T], kept: Array) -> dict[int, T]:
    """The entries at the positions `kept`, each under its place among those."""
    return {new: by_position[old] for new, old in enumerate(kept.tolist()) if old in by_position}


def unit_of(values: Array) -> float:
    """Root mean square, or 1 for all zeros: dividing by it removes the unit."""
    largest = float(np.abs(values).max(initial=0.0))
    return largest * float(((values / largest) ** 2).mean() ** 0.5) if largest > 0 else 1.0


def centre_and_spread(values: Array) -> tuple[float, float]:
    """Mean and standard deviation; a constant series gets a spread in its own unit."""
    centre = float(values.mean())
    if np.ptp(values) <= 1e-13 * abs(centre):
        return float(values[-1]), abs(centre) or 1.0
    return centre, unit_of(values - centre)


def zero_filled(values: Array) -> Array:
    """With zeros at the holes. numpy's nan_to_num takes five times as long on a short array."""
    return np.where(np.isnan(values), 0, values)


def median(values: Array) -> Any:
    """Of values without holes, or of each column. numpy's takes five times as long on a few."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def lag_matrix(values: Array, n_lags: int) -> Array:
    """Rows [y[t-1], ..., y[t-n_lags]] for t = n_lags, ..., n-1."""
    return values[np.arange(n_lags, len(values))[:, None] - np.arange(1, n_lags + 1)]


def with_intercept(*blocks: Array) -> Array:
    """A column of ones followed by `blocks`."""
    return np.column_stack([np.ones(len(blocks[0])), *blocks])


def trailing_mean(values: Array, window: int) -> Array:
    """At each position, the mean of up to `window` values that end there."""
    sums, ends = np.append(0, np.cumsum(values)), np.arange(1, len(values) + 1)
    starts = np.maximum(ends - window, 0)
    return (sums[ends] - sums[starts]) / (ends - starts)


def least_squares(design: Array, target: Array) -> tuple[Array, float]:
    """Minimum-norm coefficients and their sum of squared errors."""
    coefficients = np.linalg.lstsq(design, target, rcond=1e-10)[0]
    residuals = target - design @ coefficients
    return coefficients, float(residuals @ residuals)


def information_criterion(name: str, sse: Any, n_rows: Any, n_parameters: Any) -> Any:
    """Gaussian "aic", "aicc", "bic" or "hq", up to a constant, for data of unit scale."""
    # The floor makes all exact fits tie, so that the penalty picks the smallest.
    misfit = n_rows * np.log(np.maximum(sse / n_rows, 1e-10))
    if name == "aic":
        return misfit + 2 * n_parameters
    if name == "aicc":
        return misfit + 2 * n_parameters * n_rows / np.maximum(n_rows - n_parameters - 1, 1e-3)
    if name == "bic":
        return misfit + n_parameters * np.log(n_rows)
    return misfit + 2 * n_parameters * np.log(np.log(np.maximum(n_rows, 3)))


def first_minimum(scores: Array, tolerance: float = 1e-7) -> int:
    """Flat position of the first score that ties with the lowest, despite rounding."""
    return int((scores <= scores.min() + tolerance).argmax())


def running_line(values: Array) -> tuple[Array, Array]:
    """Mean and least-squares slope of the first 1, 2, ..., n values."""
    t = np.arange(1.0, len(values) + 1)
    mean = np.cumsum(values) / t
    covariance = np.cumsum(t * values) / t - mean * (t + 1) / 2
    return mean, 12 * covariance / np.maximum(t**2 - 1, 1)
