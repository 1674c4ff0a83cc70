"""Index handling and stored history: pandas on the outside, arrays and positions within."""

from sktime_comb._history._clock import Clock
from sktime_comb._history._reading import (
    Pandas,
    as_float,
    extended,
    read_panel,
    steps_of,
    with_future,
)
from sktime_comb._history._series import Labels, Panel, Series, Steps, horizon_of
from sktime_comb._history._writing import index_at, index_of, key_index

__all__ = [
    "Clock",
    "Labels",
    "Pandas",
    "Panel",
    "Series",
    "Steps",
    "as_float",
    "extended",
    "horizon_of",
    "index_at",
    "index_of",
    "key_index",
    "read_panel",
    "steps_of",
    "with_future",
]
