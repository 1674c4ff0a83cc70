"""The rows of X that belong to one series."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sktime_comb._data.schema import Schema
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


@saved("regressors")
@dataclass(frozen=True, eq=False)
class Regressors:
    """A row for each position of a series, from 0. They may reach into its future."""

    schema: Schema
    #: Shape (rows, columns): numbers, or codes of categories. NaN where unknown.
    values: Array
    #: For each row, whether it is there. Future rows may have gaps between them.
    is_given: Array

    @classmethod
    def empty(cls, schema: Schema) -> "Regressors":
        """Without rows."""
        return cls(schema, np.empty((0, len(schema.columns))), np.empty(0, dtype=bool))

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array | slice) -> "Regressors":
        """Some of the rows."""
        return Regressors(self.schema, self.values[rows], self.is_given[rows])

    def has_rows(self, start: int, end: int) -> bool:
        """Whether every row from start to end - 1 is there."""
        return int(np.count_nonzero(self.is_given[start:end])) == end - start

    def with_rows(self, schema: Schema, positions: Array, values: Array) -> "Regressors":
        """With `values`, which `schema` has read, added or put in place at `positions`."""
        n_rows = max(len(self), positions.max(initial=-1) + 1)
        joined, is_given = np.full((n_rows, values.shape[1]), np.nan), np.zeros(n_rows, dtype=bool)
        joined[: len(self)], is_given[: len(self)] = self.values, self.is_given
        joined[positions], is_given[positions] = values, True
        return Regressors(schema, joined, is_given)

    def of_columns(self, is_kept: Array) -> "Regressors | None":
        """With only these columns; None if there are none."""
        if is_kept.all():
            return self
        schema = Schema(tuple(compress(self.schema.columns, is_kept)))
        return Regressors(schema, self.values[:, is_kept], self.is_given) if is_kept.any() else None

    def rescaled(self, shifts: Array, scales: Array) -> "Regressors":
        """With its forecasts of y less a shift and over a scale for each row, as y has been."""
        values, is_forecast = self.values.copy(), self.schema.having("forecast")
        values[:, is_forecast] = (values[:, is_forecast] - shifts[:, None]) / scales[:, None]
        return replace(self, values=values)

    def known_at(self, origin: int) -> "Regressors":
        """Without the values of past-only columns from row `origin` on."""
        is_past_only = self.schema.having("past only")
        if not is_past_only.any():
            return self
        values = self.values.copy()
        values[origin:, is_past_only] = np.nan
        return replace(self, values=values)

    def for_forecasts(self, origin: int, horizon: int) -> "Regressors":
        """From `origin` on, a row counts as given if it has the value of each known column.

        Static columns keep their value where none is given, and past-only ones have none.
        """
        is_known, is_static = self.schema.having("known"), self.schema.having("static")
        X = self.known_at(origin)
        if not is_known.any():
            absent = np.setdiff1d(origin + np.arange(horizon), np.flatnonzero(X.is_given))
            X = X.with_rows(X.schema, absent, np.full((len(absent), len(is_known)), np.nan))
        values, is_given = X.values.copy() if is_static.any() else X.values, X.is_given.copy()
        for j in np.flatnonzero(is_static).tolist():
            values[origin:, j] = np.where(
                np.isnan(values[origin:, j]), X._first(j), values[origin:, j]
            )
        is_given[origin:] &= ~np.isnan(values[origin:, is_known]).any(axis=1)
        return Regressors(X.schema, values, is_given)

    def first_value(self, name: Hashable) -> Hashable:
        """The first known value in a column, as the user gave it; None if there is none."""
        j = self.schema.names.index(name)
        number, names = self._first(j), self.schema.columns[j].categories
        return None if np.isnan(number) else number if names is None else names[int(number)]

    def _first(self, column: int) -> float:
        return float(self.values[np.isnan(self.values[:, column]).argmin(), column])
