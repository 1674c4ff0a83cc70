"""Choose, one at a time, the few of many shifted columns that clearly explain a target."""

import numpy as np

from sktime_comb._numeric import Array

#: Lags are looked for up to so many points or two days, whichever is longer.
_LONGEST_LAG = 14
#: Many lags of many columns are tried, so a t statistic must be this large.
_CLEAR = 4.0
FEWEST_ROWS = 20


def longest_lag(length: int, points_per_day: int) -> int:
    """The longest that is worth trying in a series."""
    return min(max(_LONGEST_LAG, 2 * points_per_day), length // 6)


def without(known: Array, table: Array) -> Array:
    """What a regression on the `known` columns leaves of each column of the table."""
    return np.asarray(table - known @ np.linalg.lstsq(known, table, rcond=1e-10)[0])


def _noise(column: Array, misses: Array, times: Array) -> float:
    """The variance of the errors, as far as it bears on the slope of `column`.

    It is the larger of a robust estimate, which is too small where the column is seldom set, and
    one in which all rows of a time are equally correlated.
    """
    counts, plain, size = np.bincount(times), np.mean(misses**2), column @ column + 1e-6
    n_pairs = max(counts @ (counts - 1), 1)
    shared = max((np.sum(np.bincount(times, misses) ** 2) - misses @ misses) / n_pairs, 0)
    alike = np.sum(np.bincount(times, column) ** 2) / size
    robust = np.sum(np.bincount(times, column * misses) ** 2) / size
    return float(max(plain + shared * (alike - 1), robust))


def clear_columns(
    table: Array, times: Array, freedom: int, least_gain: float, most: int
) -> list[int]:
    """Up to `most` of the columns after the first, which is the target, counted from 0.

    Each must remove the share `least_gain` of the squared error that the earlier ones leave. Rows
    that have the same number in `times` may share their errors.
    """
    chosen: list[int] = []
    while len(chosen) < most and (total := table[:, 0] @ table[:, 0]) > 1e-9:
        target, candidates = table[:, 0], table[:, 1:]
        sizes, moments = (candidates**2).sum(axis=0) + 1e-6, target @ candidates
        best = int(np.argmax((moments**2 / sizes / total).round(9)))
        gain, column = moments[best] ** 2 / sizes[best], candidates[:, best]
        misses = target - column * moments[best] / sizes[best]
        noise = _noise(column, misses, times) * len(table) / freedom
        # An effect that rests on a single time may be any outlier.
        is_lone = (np.bincount(times, column * target) ** 2).max() > 0.5 * moments[best] ** 2
        if gain < max(_CLEAR**2 * np.mean(misses**2), least_gain * total):
            break
        if is_lone or gain < _CLEAR**2 * noise:
            table = table * (np.arange(table.shape[1]) != 1 + best)
            continue
        chosen.append(best)
        table = table - np.outer(column, column @ table) / sizes[best]
    return chosen
