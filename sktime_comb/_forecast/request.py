"""What a fit is asked to forecast."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._forecast.task import Task
from sktime_comb._numeric import Array

NO_LEVELS = np.empty(0)


def runs_of(values: Array) -> Iterator[tuple[int, slice]]:
    """Each of some sorted integers, and where it stands."""
    changes = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    for start, end in pairwise([0, *changes, len(values)] if len(values) else []):
        yield int(values[start]), slice(start, end)


def steps_through(n_steps: Array) -> Array:
    """The steps from 1 to each of `n_steps`, end to end."""
    return np.arange(1, n_steps.sum() + 1) - np.repeat(np.cumsum(n_steps) - n_steps, n_steps)


@dataclass(frozen=True, eq=False)
class ForecastRows:
    """Forecasts as rows that are sorted by series, origin and step. Each has shape (rows,)."""

    #: The position in the panel.
    series: Array
    #: The number of values seen. No later value of y may be used.
    origin: Array
    #: From 1.
    step: Array

    def __len__(self) -> int:
        return len(self.step)

    @property
    def target(self) -> Array:
        """The position that each row forecasts."""
        return self.origin + self.step - 1

    def rows_of(self, series: int) -> slice:
        """Where one series' rows are."""
        return slice(*self.series.searchsorted((series, series + 1)).tolist())

    def by_series(self) -> Iterator[tuple[int, slice]]:
        """The position of each series that has rows, and where they are."""
        return runs_of(self.series)


@dataclass(frozen=True, eq=False)
class Request(ForecastRows):
    """The rows that are wanted of a panel. A series may have none."""

    #: Shape (series,): whether the point is to be the mean, where a model also has a median.
    wants_mean: Array
    #: Those of the quantiles that are wanted with each point.
    levels: Array
    #: Whether the rows are fitted values: one step from each origin, and NaN during warm-up.
    in_sample: bool = False
    #: Whether refits may stand in for an outside member's fitted values without a warning.
    allows_refits: bool = False

    @classmethod
    def of(
        cls, origins: list[Array], steps: list[Array], tasks: list[Task], levels: Array = NO_LEVELS
    ) -> "Request":
        """For each series, as many origins as steps."""
        series = np.repeat(np.arange(len(tasks)), list(map(len, steps)))
        wants_mean = np.array([task.wants_mean for task in tasks])
        return cls(series, np.concatenate(origins), np.concatenate(steps), wants_mean, levels)

    @classmethod
    def ahead(
        cls, panel: Panel, steps: list[Array], tasks: list[Task], levels: Array = NO_LEVELS
    ) -> "Request":
        """These steps from the end of each series."""
        origins = [np.full(len(wanted), len(s)) for s, wanted in zip(panel, steps, strict=True)]
        return cls.of(origins, steps, tasks, levels)

    @classmethod
    def fitted(
        cls, positions: list[Array], tasks: list[Task], levels: Array = NO_LEVELS
    ) -> "Request":
        """The fitted values at these positions of each series."""
        steps = [np.ones(len(wanted), dtype=int) for wanted in positions]
        return replace(cls.of(positions, steps, tasks, levels), in_sample=True)

    @property
    def horizon(self) -> int:
        """The furthest step."""
        return int(self.step.max(initial=0))

    def take(self, rows: Any) -> "Request":
        """Some of the rows, of the same panel."""
        return replace(
            self, series=self.series[rows], origin=self.origin[rows], step=self.step[rows]
        )

    def narrowed(self, positions: Array, rows: Any) -> "Request":
        """For the panel of the series at increasing `positions`, which have these `rows`."""
        series, wants_mean = positions.searchsorted(self.series[rows]), self.wants_mean[positions]
        origin, step = self.origin[rows], self.step[rows]
        return replace(self, series=series, origin=origin, step=step, wants_mean=wants_mean)

    def is_from_ends(self, panel: Panel) -> bool:
        """Whether every row has seen the whole of its series, as fitted values count as doing."""
        ends = np.array(list(map(len, panel)))
        return self.in_sample or bool((self.origin == ends[self.series]).all())

    @cached_property
    def folds(self) -> tuple[Array, Array, Array]:
        """For one series: its origins, the furthest step from each, and each row's fold."""
        is_last = np.concatenate([self.origin[1:] > self.origin[:-1], [True]])
        return self.origin[is_last], self.step[is_last], np.cumsum(is_last) - is_last

    @cached_property
    def in_joined_folds(self) -> Array:
        """For one series: each row's place among all steps of all `folds`, end to end."""
        _, n_steps, fold = self.folds
        return (np.cumsum(n_steps) - n_steps)[fold] + self.step - 1
