"""Forecasts that the members made, or would have made, in the past."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._backtest.folds import Folds
from sktime_comb._data import Panel
from sktime_comb._data.history import gathered
from sktime_comb._data.writing import label_columns
from sktime_comb._forecast import Request, Task
from sktime_comb._forecast.request import ForecastRows, steps_through
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: The levels at which a backtest keeps its members' quantiles.
LEVELS = np.arange(1, 10) / 10


@saved("backtest")
@dataclass(frozen=True, eq=False)
class Backtest(ForecastRows):
    """Rows with their outcomes, and each member's forecast."""

    actual: Array
    #: Shape (rows, members); NaN where a member gave none.
    forecasts: Array
    #: Shape (rows, LEVELS, members): each quantile less the member's forecast, if they were kept.
    offsets: Array | None = None

    def as_request(self, tasks: list[Task], levels: Array) -> Request:
        """The same rows, as they are asked of a fit."""
        wants_mean = np.array([task.wants_mean for task in tasks])
        return Request(self.series, self.origin, self.step, wants_mean, levels)

    def _columns(self) -> dict[str, Array]:
        return {name: column for name, column in vars(self).items() if column is not None}

    def take(self, rows: Any) -> "Backtest":
        """Some of the rows."""
        return Backtest(**{name: column[rows] for name, column in self._columns().items()})

    def add_series(self, later: "Backtest") -> "Backtest":
        """With the rows of later series added."""
        columns = self._columns().items()
        return Backtest(**{name: np.concatenate([c, getattr(later, name)]) for name, c in columns})

    def of_series(self, kept: Array) -> "Backtest":
        """For the panel of the series at these increasing positions."""
        rows = self.take(np.isin(self.series, kept))
        return replace(rows, series=kept.searchsorted(rows.series))

    def of_active(self, active: Array, keeps_offsets: bool = False) -> "Backtest":
        """Without the forecasts of members that are not active for a series."""
        is_active, offsets = active[self.series], self.offsets if keeps_offsets else None
        # The offsets are large, so they are copied only if some must go.
        if offsets is not None and np.isfinite(self.forecasts[~is_active]).any():
            offsets = np.where(is_active[:, None], offsets, np.nan)
        return replace(self, forecasts=np.where(is_active, self.forecasts, np.nan), offsets=offsets)

    def widened(self, n_members: int) -> "Backtest":
        """With empty columns for the members that have been added."""
        more = (0, n_members - self.forecasts.shape[1])
        rows = replace(
            self, forecasts=np.pad(self.forecasts, [(0, 0), more], constant_values=np.nan)
        )
        if self.offsets is None:
            return rows
        return replace(
            rows, offsets=np.pad(self.offsets, [(0, 0), (0, 0), more], constant_values=np.nan)
        )

    def table(self, panel: Panel, names: list[str]) -> pd.DataFrame:
        """The tidy form that users see."""
        origins = [s.ticks[self.origin[self.rows_of(i)] - 1] for i, s in enumerate(panel)]
        labels = label_columns(panel, origins, "origin", ["step", "actual", *names])
        forecasts = pd.DataFrame(self.forecasts, columns=names)
        table = pd.concat([labels.assign(step=self.step, actual=self.actual), forecasts], axis=1)
        # Labels do not tell how many steps apart origins are, which the leaderboard must know.
        is_first = ~labels.duplicated().to_numpy()
        entries = zip(labels[is_first].itertuples(index=False), self.origin[is_first], strict=True)
        # One string, because pandas deep-copies attrs in nearly every operation.
        table.attrs["origin_positions"] = json.dumps(
            [[*map(str, label), int(origin) - 1] for label, origin in entries]
        )
        return table


def empty_rows(panel: Panel, folds: list[Folds], n_members: int) -> Backtest:
    """A row for each step of each series' folds, with no forecasts yet."""
    series = np.repeat(np.arange(len(panel)), [one.n_steps.sum() for one in folds])
    _, origins, n_steps, _ = map(np.concatenate, zip(*folds, strict=True))
    origin, step = np.repeat(origins, n_steps), steps_through(n_steps)
    actual = gathered([s.y for s in panel], series, origin + step - 1)
    return Backtest(series, origin, step, actual, np.full((len(step), n_members), np.nan))
