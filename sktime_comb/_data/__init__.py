"""Data as users hold it, and as it is stored: pandas outside, arrays and positions within."""

from sktime_comb._data.clock import Clock
from sktime_comb._data.history import History, Labels, Panel
from sktime_comb._data.reading import read_panel
from sktime_comb._data.tidying import Pandas

__all__ = ["Clock", "History", "Labels", "Pandas", "Panel", "read_panel"]
