"""The argument `past_only`, which every forecaster that takes X has."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster

PastOnly = Sequence[Hashable] | str | None

PAST_ONLY_DOC = """past_only : list, optional
        Names of the columns of X whose future is unknown. They are read up to each origin and no
        further, so they help where they lead y. `predict` needs no X if all columns are named."""


def _listed(names: Any) -> list[Hashable]:
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]


def past_only_columns(forecaster: BaseForecaster, X: pd.DataFrame | None) -> list[Hashable]:
    """Those that a forecaster names, and those that any of its parts does."""
    arguments, columns = forecaster.get_params(), [] if X is None else list(X.columns)
    for name in _listed(arguments.get("past_only")):
        if X is not None and name not in columns:
            raise ValueError(
                f"past_only must list names of columns of X, which are {columns}; got {name!r}."
            )
    lists = [names for key, names in arguments.items() if key.split("__")[-1] == "past_only"]
    return [name for name in columns if any(name in _listed(names) for names in lists)]
