"""The shape of a distribution of errors, from a sample that may be small and overlapping."""

import numpy as np
from scipy.special import ndtri, stdtrit

from sktime_comb._backtest.table import Backtest
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._numeric import Array

_LOWER = np.array([0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4])
#: The levels at which a shape is kept. Between them it is linear in the normal quantile.
GRID = np.concatenate([_LOWER, [0.5], 1 - _LOWER[::-1]])
#: With so many independent errors, their quantiles count as much as the assumed shape.
_ENOUGH_ERRORS = 12
#: A bias is kept in so far as its squared t statistic exceeds this.
_BIAS_DOUBT = 3
#: Each side of a distribution is at least this share of that of the assumed shape.
_THINNEST_SIDE = 0.2
#: A trend that all series share does not show as a shock, so no panel counts as more series.
_MOST_INDEPENDENT_SERIES = 20
#: Shared shocks blur the spread less than the mean, but by no more than this factor.
_SPREAD_PER_MEAN = 4


def along_normal(quantiles: Array, known: Array, wanted: Array) -> Array:
    """Quantiles at the levels `wanted`, from those at `known`, with Gaussian tails."""
    return at_levels(quantiles, known, wanted, ndtri)


def step_groups(steps: Array) -> Array:
    """Number the groups of steps 1, 2, 3 to 4, 5 to 8 and so on, which are calibrated together."""
    return np.ceil(np.log2(np.maximum(steps, 1))).astype(int)


def across_steps(values: Array, knots: Array, steps: Array) -> Array:
    """A row for each step, from rows that stand at the log steps `knots`."""
    place = np.interp(np.log(np.maximum(steps, 1)), knots, np.arange(len(knots)))
    lower = place.astype(int)
    upper = np.minimum(lower + 1, len(knots) - 1)
    return (values[lower].T + (place - lower) * (values[upper] - values[lower]).T).T


def _persistence(values: Array, follows: Array) -> float:
    """The correlation of centred values with the one before, where they are neighbours in time."""
    if not follows.any() or np.abs(values).max() < 1e-9:
        return 0.0
    correlation = float(np.mean(values[1:][follows] * values[:-1][follows]) / np.mean(values**2))
    # Taking out the mean lowers the correlation of a short sample by about this much.
    correlation += (1 + 3 * max(correlation, 0)) / len(values)
    return min(max(correlation, 0), 0.95)


def _count_of_shared_shocks(errors: Array, ages: Array) -> float:
    """How many independent errors fix a mean as well as these, if those of one age are alike."""
    times, number, counts = np.unique(ages, return_inverse=True, return_counts=True)
    shocks = np.bincount(number, errors) / counts
    if len(times) < 2 or np.abs(shocks).max() < 1e-9:
        return np.inf
    share = np.mean(shocks[number] ** 2) / np.mean(errors**2)
    correlation = _persistence(shocks, np.diff(times) == 1)
    return float(max((len(times) - 1) * (1 - correlation) / (1 + correlation), 1) / share)


def independent_counts(errors: Array, rows: Backtest) -> tuple[float, float]:
    """How many independent errors these are worth: for their spread, and for their mean."""
    stride = rows.target.max() + 2
    outcomes, number = np.unique(rows.series * stride + rows.target, return_inverse=True)
    means = np.bincount(number, errors.clip(-4, 4)) / np.bincount(number)
    means, series = means - means.mean(), outcomes // stride
    n_series = len(np.unique(series))
    correlation = _persistence(means, np.diff(outcomes) == 1)
    for_spread = len(outcomes) * (1 - correlation**2) / (1 + correlation**2)
    for_mean = len(outcomes) * (1 - correlation) / (1 + correlation)
    for_mean = max(for_mean, n_series) / (1 + (n_series - 1) / _MOST_INDEPENDENT_SERIES)
    if n_series > 1:
        # Series mostly end together, so outcomes equally far from their ends share a time.
        ages = outcomes[np.searchsorted(series, series, "right") - 1] - outcomes
        for_mean = min(for_mean, _count_of_shared_shocks(means, ages))
    return min(max(for_spread, n_series), _SPREAD_PER_MEAN * for_mean), for_mean


def assumed_shape(n_errors: float) -> Array:
    """A Student-t with a mean absolute value near 1, and heavier tails on fewer errors."""
    return 1.2 * stdtrit(min(n_errors, 12), GRID)


def _without_doubtful_bias(errors: Array, n_for_mean: float) -> Array:
    """The errors twice over: a bias that may be chance is turned into spread on both sides."""
    # A forecast anywhere from the median to the mean of its outcomes is not biased.
    low, high = sorted([float(np.median(errors)), float(errors.clip(-6, 6).mean())])
    bias = min(max(0.0, low), high)
    kept = max(1 - _BIAS_DOUBT * errors.clip(-6, 6).var() / n_for_mean / bias**2, 0) if bias else 0
    return np.concatenate([errors, errors - 2 * (1 - kept) * bias])


def estimate_shape(errors: Array, rows: Backtest, prior: Array | None = None) -> Array:
    """Quantiles at GRID of a new error like `errors`, whose mean absolute value is about 1."""
    count, n_for_mean = independent_counts(errors, rows)
    assumed = assumed_shape(count + 5)
    # A new error falls below the k-th of n with chance k / (n + 1), which widens a small sample.
    outermost = 1 / (max(count, 2) + 1)
    levels = GRID.clip(outermost, 1 - outermost)
    sample = _without_doubtful_bias(errors, n_for_mean)
    found = np.quantile(sample, (levels / outermost - 0.5) / max(count, 2), method="hazen")
    # Beyond the sample, each tail goes on as the assumed one does, in proportion to its side.
    middle, reached = found[len(_LOWER)], along_normal(assumed, GRID, levels)
    found = middle + (found - middle) * np.divide(
        assumed, reached, out=np.ones(len(GRID)), where=np.abs(reached) > 1e-9
    )
    doubt = _ENOUGH_ERRORS if prior is None else 2 * _ENOUGH_ERRORS
    trust = count**2 / (count**2 + doubt**2)
    shape = trust * found + (1 - trust) * (assumed if prior is None else prior)
    middle, floor = shape[len(_LOWER)], _THINNEST_SIDE * assumed
    shape = middle + np.where(
        GRID < 0.5, np.minimum(shape - middle, floor), np.maximum(shape - middle, floor)
    )
    # The 80% interval holds the forecast.
    shape = np.where(GRID < 0.15, np.minimum(shape, floor / 4), shape)
    return np.sort(np.where(GRID > 0.85, np.maximum(shape, floor / 4), shape))
