"""What the columns of X are, and how a frame becomes an array of numbers and comes back."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: "known": its future is given. "past only": it is not. "static": an attribute, which is
#: constant within each series and differs between them. "added": a combiner made it from another
#: column, and no user passes it. "forecast": it holds forecasts of y, and is no regressor.
Role = Literal["known", "past only", "static", "added", "forecast"]

_NUMBERS = ("boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float")
_ORDERED = "ordered category"


def _is_numeric(values: pd.Series) -> bool:
    if values.dtype == np.dtype(object):
        return pd.api.types.infer_dtype(values.dropna()) in _NUMBERS
    return values.dtype.kind in "biuf"


def _type_name(values: pd.Series) -> str:
    return _ORDERED if getattr(values.dtype, "ordered", False) else str(values.dtype)


@saved("column")
@dataclass(frozen=True)
class Column:
    """A column of X. Numbers and flags are stored as they are, and all else as codes."""

    name: Hashable
    #: The name of its type in pandas, so that an outside member gets it as the user gave it.
    dtype: str
    #: What each code stands for; None for numbers. New ones are appended, so codes never change.
    categories: tuple[Any, ...] | None = None
    role: Role = "known"

    @classmethod
    def of(cls, values: pd.Series) -> "Column":
        """A column of this kind, with no categories yet but those that its type declares."""
        declared = tuple(getattr(values.dtype, "categories", ()))
        return cls(values.name, _type_name(values), None if _is_numeric(values) else declared)

    @property
    def is_plain_number(self) -> bool:
        """Whether its type is one of numpy's integers or floats."""
        return self.dtype.startswith(("int", "uint", "float")) and self.dtype.isalnum()

    @property
    def holds_times(self) -> bool:
        """Whether it has dates, periods or durations."""
        return self.dtype.startswith(("datetime", "timestamp", "timedelta", "duration", "period"))

    @cached_property
    def codes(self) -> dict[Any, int]:
        """The code of each category."""
        return {category: code for code, category in enumerate(self.categories or ())}

    def read(self, values: pd.Series) -> tuple["Column", Array]:
        """The column widened to hold `values`, and those as numbers, with NaN where unknown."""
        is_same_type = _type_name(values) == self.dtype
        if self.categories is None:
            try:
                numbers = values.to_numpy(dtype=float, na_value=np.nan)
            except (TypeError, ValueError):
                raise TypeError(
                    f"Column {self.name!r} of X held numbers in fit, but now has text. Convert it "
                    "with pandas.to_numeric, or fit again."
                ) from None
            return self if is_same_type else replace(self, dtype="float64"), numbers
        found, distinct = pd.factorize(values)
        new = tuple(category for category in distinct if category not in self.codes)
        wider = replace(self, categories=self.categories + new) if new else self
        # factorize gives -1 for a missing value, which picks the NaN at the end.
        codes = np.array([*(wider.codes[category] for category in distinct), np.nan])
        return wider, codes[found]

    def written(self, numbers: Array) -> Any:
        """The inverse of `read`. Integers and flags become floats where some are missing."""
        is_hole = np.isnan(numbers)
        if self.categories is None:
            if self.dtype == "bool" or self.is_plain_number:
                return numbers if is_hole.any() else numbers.astype(self.dtype)
            return pd.Series(numbers).astype(self.dtype).array
        codes = np.where(is_hole, -1, numbers).astype(int)
        values = pd.Categorical.from_codes(codes, self.categories, self.dtype == _ORDERED)
        is_categorical = self.dtype.endswith("category")
        return values if is_categorical else pd.Series(values).astype(self.dtype).array


@saved("schema")
@dataclass(frozen=True)
class Schema:
    """The columns of X, in order."""

    columns: tuple[Column, ...]

    @classmethod
    def of(cls, X: pd.DataFrame) -> "Schema":
        """The columns of a frame, all with a known future."""
        return cls(tuple(Column.of(values) for _, values in X.items()))

    @property
    def names(self) -> list[Hashable]:
        """The name of each column."""
        return [column.name for column in self.columns]

    def having(self, *roles: Role) -> Array:
        """A mask of the columns with any of these roles."""
        return np.array([column.role in roles for column in self.columns], dtype=bool)

    def marked(self, role: Role, names: Collection[Hashable]) -> "Schema":
        """With this role for the columns of these names."""
        return Schema(tuple(replace(c, role=role) if c.name in names else c for c in self.columns))

    def read(self, X: pd.DataFrame, is_future: bool = False) -> tuple["Schema", Array]:
        """The schema widened to hold X, and X as an array of shape (rows, columns).

        Future rows may lack the static columns, and their past-only ones are not read.
        """
        roles: list[Role] = ["known", "forecast"]
        roles += [] if is_future else ["static", "past only"]
        is_read = self.having(*roles, "static") & [name in X.columns for name in self.names]
        needed = list(compress(self.names, self.having(*roles)))
        if not set(needed) <= set(X.columns) <= set(self.names):
            raise ValueError(
                f"X has the columns {list(X.columns)}, but needs {needed}, as in fit. Pass the "
                "same columns. If the future of some is unknown, name them in past_only."
            )
        values, columns = np.full(X.shape[:1] + is_read.shape, np.nan), list(self.columns)
        for j in np.flatnonzero(is_read):
            columns[j], values[:, j] = columns[j].read(X[columns[j].name])
        return Schema(tuple(columns)), values

    def frame(self, values: Array) -> pd.DataFrame:
        """The inverse of `read`."""
        pairs = zip(self.columns, values.T, strict=True)
        return pd.DataFrame({column.name: column.written(x) for column, x in pairs})
