"""Index handling and stored history: pandas on the outside, arrays and positions within."""

from sktime_comb._data.clock import Clock
from sktime_comb._data.history import History, Labels, Panel, Steps, horizon_of
from sktime_comb._data.reading import (
    Pandas,
    as_float,
    extended,
    read_panel,
    steps_of,
    with_future,
)
from sktime_comb._data.writing import index_at, index_of, key_index

__all__ = [
    "Clock",
    "History",
    "Labels",
    "Pandas",
    "Panel",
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
