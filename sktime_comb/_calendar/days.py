"""A daily or finer series as a table of days and hours, beside what is usual for each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_comb._calendar.occasions import SUNDAY, spans_of, weekday_of
from sktime_comb._data import History
from sktime_comb._numeric import Array
from sktime_comb._seasons.info import is_sparse

#: The level is taken from so many days around each, of which so many must be known.
_LEVEL_DAYS, _FEWEST_DAYS = 29, 5
#: In the mean of the week. It keeps a ratio of two values near zero from being huge.
_CUSHION = 0.02
#: Errors count towards the noise up to this quantile of their sizes.
_USUAL = 0.9
#: What a Gaussian's standard deviation is, over its root mean square once it is capped there.
_UNCAPPING = 1.1


def noise_of(errors: Array) -> float:
    """A standard deviation that a few wild errors do not raise. NaN is skipped."""
    sizes = np.abs(errors[~np.isnan(errors)])
    if not len(sizes):
        return np.inf
    capped = np.minimum(sizes, np.quantile(sizes, _USUAL))
    return max(_UNCAPPING * float(np.sqrt(np.mean(capped**2))), 0.5 * float(sizes.mean()), 1e-4)


@dataclass(frozen=True, eq=False)
class Days:
    """Tables have a row for each day, and a column for each hour or just one. NaN is unknown."""

    days: Array
    #: In units of the level around that day.
    values: Array
    usual: Array
    #: Shape (7, hours): a Sunday's usual values over those of each weekday.
    sunday_ratios: Array

    @classmethod
    def of(cls, series: History, y: Array, special: Array) -> "Days":
        """From values that are not negative. The `special` days do not count as usual."""
        day, _, hour = spans_of(series, np.arange(len(y)))
        hour = hour * (len(np.unique(day)) < len(day))
        days, width = np.arange(day[0], day[-1] + 1), 24 if hour.any() else 1
        cells, size, is_seen = (day - day[0]) * width + hour, len(days) * width, ~np.isnan(y)
        counts = np.bincount(cells[is_seen], minlength=size)
        values = np.bincount(cells[is_seen], y[is_seen], size) / np.where(counts, counts, np.nan)
        table, weekdays = pd.DataFrame(values.reshape(-1, width)), weekday_of(days)

        # The median of intermittent sales would be zero.
        average = "mean" if is_sparse(y) else "median"

        def around(frame: pd.DataFrame) -> Array:
            return frame.rolling(_LEVEL_DAYS, _FEWEST_DAYS, center=True).agg(average).to_numpy()

        ordinary = table.mask(np.broadcast_to(np.isin(days, special)[:, None], table.shape))
        level = around(ordinary.mean(axis=1).to_frame())
        level = np.where(level > 0, level, np.nan)
        week = (ordinary / level).groupby(weekdays).agg(average).reindex(range(7)).to_numpy()
        shape = week[weekdays] + _CUSHION
        # Each hour has a level of its own, since the shape of the day changes over the year.
        usual = around((ordinary + _CUSHION * level) / shape) * shape / level - _CUSHION
        ratios = np.nan_to_num((week[SUNDAY] + _CUSHION) / (week + _CUSHION), nan=1.0)
        return cls(days, table.to_numpy() / level, usual.clip(0), ratios)

    @property
    def towards_sunday(self) -> Array:
        """How the usual values of each day would change if it were a Sunday."""
        return self.usual * (self.sunday_ratios[weekday_of(self.days)] - 1)

    def slopes(self, expected: Array, change: Array) -> tuple[Array, Array]:
        """For each day: how many times `change` it lies from `expected`, and the precision of that.

        The precision is 0 for a day that shows nothing.
        """
        products = change * (self.values - expected)
        sizes = np.where(np.isnan(products), 0, change**2).sum(axis=1)
        sizes = np.where(sizes > 1e-8, sizes, np.nan)
        slopes = np.nansum(products, axis=1) / sizes
        precisions = sizes / noise_of(slopes * np.sqrt(sizes)) ** 2
        return np.nan_to_num(slopes), np.nan_to_num(precisions)
