"""Data as users hold it, and as it is stored: pandas outside, arrays and positions within."""

from sktime_comb._data.clock import Clock
from sktime_comb._data.history import History, Labels, Panel, Steps, horizon_of
from sktime_comb._data.reading import extended, read_panel, steps_of, with_future
from sktime_comb._data.tidying import Pandas
from sktime_comb._data.writing import index_at, index_of, key_index

__all__ = [
    "Clock",
    "History",
    "Labels",
    "Pandas",
    "Panel",
    "Steps",
    "extended",
    "horizon_of",
    "index_at",
    "index_of",
    "key_index",
    "read_panel",
    "steps_of",
    "with_future",
]
