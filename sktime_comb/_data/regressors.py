"""Turn the columns of X into standardised numbers that are safe to regress on."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._data.history import History
from sktime_comb._data.holes import last_observed
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._saving import saved
from sktime_comb.exceptions import ExtrapolationWarning

#: Rarer categories than the commonest so many are neutral, as unseen ones are.
_MOST_CATEGORIES = 50
#: A column that varies by less than this share of its size is constant but for rounding.
_ROUNDING = 1e-6
#: How many times its range in training a column may go beyond that range.
_LEEWAY = 5
_NUMBERS = ("boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float")


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers or flags, and not text or categories."""
    if column.dtype == np.dtype(object):
        return pd.api.types.infer_dtype(column.dropna()) in _NUMBERS
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        raise TypeError(
            f"Column {column.name!r} of X holds dates or durations. Turn it into numbers, such as "
            "days since a launch, or drop it."
        )
    return column.dtype.kind in "biuf"


def _numbers(column: pd.Series, where: str) -> Array:
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError(
            f"Column {column.name!r} of X held numbers in fit, but now has text{where}. Convert "
            "it with pandas.to_numeric."
        ) from None
    if np.isinf(values).any():
        raise ValueError(
            f"Column {column.name!r} of X has an infinite value{where}. Replace it with a number."
        )
    return values


def _categories(column: pd.Series) -> tuple[Any, ...]:
    """Those in use, commonest first."""
    counts = column.astype(object).value_counts()
    return tuple(sorted(counts.index, key=lambda level: (-counts[level], str(level))))[
        :_MOST_CATEGORIES
    ]


@saved("encoding")
@dataclass(frozen=True, eq=False)
class Encoding:
    """What was learned about X from the training rows of one series.

    A numeric column gives one regressor. Any other gives an indicator for each category but the
    commonest. An unknown category is neutral: it takes the regressor's mean in training. An unknown
    number fades from the last known one to that mean, as slowly as the column moved in training.
    """

    #: For each column of X, its categories; None if it is numeric.
    categories: dict[Hashable, tuple[Any, ...] | None]
    #: The rest have an entry per regressor.
    centre: Array
    spread: Array
    #: The range in training, standardised. Both ends are 0 for a constant.
    low: Array
    high: Array
    n_rows: int
    #: The correlation of neighbouring values. None stands for zeros.
    persistence: Array | None = None

    @classmethod
    def of(cls, series: History) -> "Encoding":
        """Learn from the rows of X at which y is observed."""
        if series.X is None:
            nothing = np.empty(0)
            return cls({}, nothing, nothing, nothing, nothing, len(series))
        series.require_X(0, len(series))
        rows = series.X.iloc[: len(series)][~np.isnan(series.y)]
        categories = {
            name: None if is_numeric(column) else _categories(column)
            for name, column in rows.items()
        }
        regressors = _regressors(rows, categories, series.where)
        centre, spread, low, high = np.reshape([_moments(x) for x in regressors.T], (-1, 4)).T
        persistence = np.array([_persistence(x) for x in ((regressors - centre) / spread).T])
        return cls(categories, centre, spread, low, high, len(series), persistence)

    @property
    def names(self) -> tuple[Hashable, ...]:
        """A name for each regressor: that of its column, or "column=category"."""
        return tuple(
            name if level is None else f"{name}={level}" for name, level in _layout(self.categories)
        )

    def raw(self, series: History, start: int, end: int) -> Array:
        """The regressors at positions start to end - 1, in their own units, NaN where unknown."""
        if series.X is None or not self.categories:
            return np.empty((end - start, 0))
        series.require_X(start, end)
        return _regressors(series.X.loc[start : end - 1], self.categories, series.where)

    def unknown(self, series: History, start: int, end: int) -> Array:
        """Whether `standard` fills in each value, of the regressors that varied in training."""
        return np.isnan(self.raw(series, start, end)) & (self.high > self.low)

    def standard(self, series: History, start: int, end: int) -> Array:
        """The regressors standardised, finite, and capped far outside their range in training.

        A hole is filled from earlier rows only.
        """
        values = (self.raw(series, start, end) - self.centre) / self.spread
        if not values.size:
            return values
        if start and np.isnan(values[0]).any():
            return self.standard(series, 0, end)[start:]
        # The allowance grows with time, so that no steady trend reaches it.
        leeway = _LEEWAY + np.maximum(np.arange(start, end) / self.n_rows - 1, 0)
        margin = leeway[:, None] * (self.high - self.low)
        capped = values.clip(self.low - margin, self.high + margin)
        rounding = 2 * _ROUNDING * np.abs(self.centre) / self.spread
        layout = _layout(self.categories)
        for j in np.flatnonzero((np.abs(capped - values) > rounding).any(axis=0)):
            report(
                ExtrapolationWarning,
                f"Column {layout[j][0]!r} of X goes far outside its range in training, where it "
                "may have been constant, so its effect was capped. Check its values, or fit on "
                "data in which it varies as much.",
            )
        for j in np.flatnonzero(np.isnan(capped).any(axis=0)):
            if layout[j][1] is None and self.persistence is not None:
                capped[:, j] = _faded(capped[:, j], self.persistence[j])
        return np.nan_to_num(capped)


def _layout(categories: dict[Hashable, tuple[Any, ...] | None]) -> list[tuple[Hashable, Any]]:
    """The column and category of each regressor."""
    return [
        (name, level)
        for name, levels in categories.items()
        for level in ([None] if levels is None else levels[1:])
    ]


def _regressors(
    rows: pd.DataFrame, categories: dict[Hashable, tuple[Any, ...] | None], where: str
) -> Array:
    blocks = [np.empty((len(rows), 0))]
    for name, levels in categories.items():
        if levels is None:
            blocks.append(_numbers(rows[name], where)[:, None])
        else:
            codes = pd.Index(levels, dtype=object).get_indexer(rows[name].astype(object))[:, None]
            blocks.append(np.where(codes < 0, np.nan, codes == np.arange(1, len(levels))))
    return np.hstack(blocks)


def _moments(values: Array) -> tuple[float, float, float, float]:
    """Centre, spread, and the standardised lowest and highest of one regressor."""
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0, 1.0, 0.0, 0.0
    centre, spread = centre_and_spread(values)
    if np.ptp(values) <= _ROUNDING * abs(centre):
        return centre, abs(centre) or 1.0, 0.0, 0.0
    return centre, spread, (values.min() - centre) / spread, (values.max() - centre) / spread


def _persistence(standardised: Array) -> float:
    changes = np.diff(standardised[~np.isnan(standardised)])
    return max(1 - float(np.mean(changes**2)) / 2, 0.0) if len(changes) else 0.0


def _faded(values: Array, persistence: float) -> Array:
    """Holes take the last known value, shrunk with its age. Those before any stay NaN."""
    known = last_observed(values)
    ages = np.arange(len(values)) - known
    return np.where(ages >= 0, values[known] * persistence ** np.abs(ages), np.nan)


def count_regressors(series: History) -> int:
    """How many regressors the columns of X give."""
    if series.X is None:
        return 0
    rows = series.X.iloc[: len(series)]
    return sum(1 if is_numeric(c) else max(len(_categories(c)) - 1, 0) for _, c in rows.items())
