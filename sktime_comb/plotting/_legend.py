"""Legends that keep to the room that their axes have."""

from collections.abc import Hashable
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from sktime_comb.plotting._style import Axes, as_text

_STYLE: dict[str, Any] = {"fontsize": "small", "labelspacing": 0.3, "columnspacing": 1}
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
_INSIDE: dict[str, Any] = {"loc": "best", "framealpha": 0.7, "edgecolor": "none"}
_MOST_ENTRIES = 20
#: The share of the axes' width and height that a legend may take.
_ROOM = 0.95
#: In font sizes: an entry's line with its margins, and a typical character.
_LINE_WIDTH, _CHARACTER_WIDTH = 4.5, 0.6
#: A space of no width. It tells our labels from the caller's own, which keep matplotlib's rules.
_LITERAL = "\u200b"


def label_of(name: Hashable) -> str:
    """A label that `legend` shows as it is. matplotlib would leave out one that starts with _."""
    text = str(name)
    return _LITERAL + text if text.startswith("_") or "$" in text else text


def _shortened(label: str, ax: Axes) -> str:
    """The label, less its middle if it is too wide for the axes. Names often differ at the end."""
    font_size = FontProperties(size=_STYLE["fontsize"]).get_size_in_points()
    width = 72 * ax.bbox.width / ax.figure.dpi / font_size
    half = max(int((_ROOM * width - _LINE_WIDTH) / _CHARACTER_WIDTH) // 2, 6)
    return label if len(label) <= 2 * half + 2 else f"{label[:half]}…{label[-half:]}"


def _draw(ax: Axes, n_entries: int, **placement: Any) -> tuple[float, float]:
    """Draw the first entries and count the rest. Return width and height as shares of the axes'."""
    handles, labels = ax.get_legend_handles_labels()
    if n_entries < len(labels):
        handles = [*handles[:n_entries], Line2D([], [], linestyle="none")]
        labels = [*labels[:n_entries], f"and {len(labels) - n_entries} more"]
    drawn = ax.legend(handles, labels, **_STYLE, **placement)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(_shortened(label.removeprefix(_LITERAL), ax))
        if label.startswith(_LITERAL):
            as_text(text)
    box = drawn.get_window_extent()
    return box.width / ax.bbox.width, box.height / ax.bbox.height


def legend(ax: Axes) -> None:
    """Beside the axes, where it hides no data, if the figure will make room. Otherwise inside."""
    n_entries = min(len(ax.get_legend_handles_labels()[1]), _MOST_ENTRIES)
    figure = ax.get_figure(root=True)
    makes_room = figure is not None and len(figure.axes) == 1 and figure.get_constrained_layout()
    # A second scale stands where the legend would.
    is_beside = makes_room and not ax.child_axes
    placement = _BESIDE if is_beside else _INSIDE
    # Two columns make a flat legend, which hides less of a time series than a tall one.
    if not is_beside and n_entries > 3 and _draw(ax, n_entries, ncols=2, **placement)[0] < _ROOM:
        placement = placement | {"ncols": 2}
    for n_shown in range(n_entries, 0, -1):
        if _draw(ax, n_shown, **placement)[1] < _ROOM:
            break
