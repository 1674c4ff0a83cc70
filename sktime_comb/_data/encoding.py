"""Turn the columns of X into standardised numbers that are safe to regress on."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_comb._cache import cached
from sktime_comb._data.history import History
from sktime_comb._data.holes import carried_forward, last_observed
from sktime_comb._data.regressors import Regressors
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, zero_filled
from sktime_comb._saving import saved
from sktime_comb.exceptions import ExtrapolationWarning

#: Rarer categories than the commonest so many are neutral, as unseen ones are.
_MOST_CATEGORIES = 50
#: A column that varies by less than this share of its size is constant but for rounding.
_ROUNDING = 1e-6
#: How many times its range in training a column may go beyond that range.
LEEWAY = 5

#: For each column of X, the categories that have an effect, commonest first; None for numbers.
#: A column that is left out has no categories.
Categories = dict[Hashable, tuple[Any, ...] | None]


def _categories(tables: list[Regressors], is_used: Array | None = None) -> Categories:
    """For the columns that `is_used` marks, or else for all whose future is known."""
    schema = tables[0].schema
    is_used = ~schema.having("past only", "forecast") if is_used is None else is_used
    categories: Categories = {}
    for j, column in enumerate(schema.columns):
        if column.holds_times:
            raise TypeError(
                f"Column {column.name!r} of X holds dates or durations. Turn it into numbers, such "
                "as days since a launch, or drop it."
            )
        if not is_used[j]:
            categories[column.name] = ()
        else:
            categories[column.name] = None if column.categories is None else _commonest(tables, j)
    return categories


def _commonest(tables: list[Regressors], j: int) -> tuple[Any, ...]:
    counts: Counter[Any] = Counter()
    for X in tables:
        codes, names = X.values[:, j], X.schema.columns[j].categories or ()
        found, times = np.unique(codes[~np.isnan(codes)].astype(int), return_counts=True)
        counts.update({names[code]: n for code, n in zip(found, times.tolist(), strict=True)})
    return tuple(sorted(counts, key=lambda name: (-counts[name], str(name))))[:_MOST_CATEGORIES]


@saved("encoding")
@dataclass(frozen=True, eq=False)
class Encoding:
    """What was learned about X from its training rows.

    A numeric column gives one regressor. Any other gives an indicator for each category but the
    commonest. An unknown category is neutral: it takes the regressor's mean in training. An unknown
    number fades from the last known one to that mean, as slowly as the column moved in training.
    """

    categories: Categories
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
    def of(cls, series: History, is_used: Array | None = None) -> "Encoding":
        """Learn from the rows of X at which y is observed. `is_used` is as for `of_rows`."""
        if series.X is None:
            nothing = np.empty(0)
            return cls({}, nothing, nothing, nothing, nothing, len(series))
        X, key = series.X, ("encoding", None if is_used is None else is_used.tobytes())

        def learn() -> "Encoding":
            return cls.of_rows([X.take(np.flatnonzero(~np.isnan(series.y)))], len(series), is_used)

        return cached(series, key, learn)

    @classmethod
    def of_rows(
        cls, tables: list[Regressors], n_rows: int, is_used: Array | None = None
    ) -> "Encoding":
        """Learn from all rows of the tables. Caps widen beyond position `n_rows`.

        `is_used` marks the columns to encode. None leaves out the past-only ones, so that a model
        that regresses on X at the time of its target cannot see them.
        """
        categories = _categories(tables, is_used)
        regressors = np.concatenate([_regressors(X, categories) for X in tables])
        return cls.of_regressors(categories, regressors, n_rows)

    @classmethod
    def of_regressors(cls, categories: Categories, regressors: Array, n_rows: int) -> "Encoding":
        """The same from the rows that `raw_rows` gives."""
        centre, spread, low, high = _moments(regressors)
        persistence = _persistence((regressors - centre) / spread)
        return cls(categories, centre, spread, low, high, n_rows, persistence)

    @property
    def sources(self) -> list[int]:
        """For each regressor, the place of its column in X."""
        places = {name: j for j, name in enumerate(self.categories)}
        return [places[name] for name, _ in _layout(self.categories)]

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
        return self.raw_rows(series.X.take(slice(start, end)))

    def raw_rows(self, X: Regressors) -> Array:
        """The same for all rows of a table."""
        return _regressors(X, self.categories)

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
        leeway = LEEWAY + np.maximum(np.arange(start, end) / self.n_rows - 1, 0)
        margin = leeway[:, None] * (self.high - self.low)
        capped = values.clip(self.low - margin, self.high + margin)
        if (capped == values).all():
            return values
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
        return zero_filled(capped)


def _layout(categories: Categories) -> list[tuple[Hashable, Any]]:
    """The column and category of each regressor."""
    return [
        (name, level)
        for name, levels in categories.items()
        for level in ([None] if levels is None else levels[1:])
    ]


def _regressors(X: Regressors, categories: Categories) -> Array:
    if all(levels is None for levels in categories.values()):
        return X.values[:, : len(categories)].copy()
    blocks = [X.values[:, :0]]
    for j, levels in enumerate(categories.values()):
        block = X.values[:, j : j + 1]
        if levels is not None:
            codes = X.schema.columns[j].codes
            is_level = block == np.array([codes.get(level, -1) for level in levels])
            block = np.where(is_level.any(axis=1, keepdims=True), is_level[:, 1:], np.nan)
        blocks.append(block)
    return np.hstack(blocks)


def _moments(regressors: Array) -> tuple[Array, Array, Array, Array]:
    """Centre, spread, and the standardised lowest and highest of each column."""
    counts = np.maximum((~np.isnan(regressors)).sum(axis=0), 1)
    centre = zero_filled(regressors).sum(axis=0) / counts
    gaps = zero_filled(regressors - centre)
    low, high = gaps.min(axis=0, initial=0), gaps.max(axis=0, initial=0)
    varies = high - low > _ROUNDING * np.abs(centre)
    # Dividing by the range first keeps the squares from overflowing.
    unit = np.where(varies, high - low, np.where(centre, np.abs(centre), 1))
    spread = unit * np.where(varies, np.sqrt(((gaps / unit) ** 2).sum(axis=0) / counts), 1)
    return centre, spread, varies * low / spread, varies * high / spread


def _persistence(standardised: Array) -> Array:
    """For each column, from the changes between its known values."""
    is_known = ~np.isnan(standardised)
    if not is_known.all():
        standardised = np.column_stack([carried_forward(x) for x in standardised.T])
    squares, n_changes = (np.diff(standardised, axis=0) ** 2).sum(axis=0), is_known.sum(axis=0) - 1
    return np.where(n_changes > 0, np.maximum(1 - squares / np.maximum(2 * n_changes, 1), 0), 0)


def _faded(values: Array, persistence: float) -> Array:
    """Holes take the last known value, shrunk with its age.

    Those before any stay NaN, unless values never fade: then they take the first.
    """
    known = last_observed(values)
    ages = np.arange(len(values)) - known
    is_reached = (ages >= 0) | (persistence == 1)
    return np.where(is_reached, values[known] * persistence ** np.abs(ages), np.nan)


def count_regressors(series: History) -> int:
    """How many regressors the columns of X give."""
    if series.X is None:
        return 0
    return len(_layout(_categories([series.X.take(slice(len(series)))])))
