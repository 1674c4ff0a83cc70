"""Axes and colours."""

from collections.abc import Hashable, Iterable
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.text import Text

# Okabe and Ito's palette without its pale yellow, then three of Paul Tol's muted colours.
PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
    "#332288",
    "#999933",
    "#882255",
)
GREY = "#777777"
_DASHES = ("-", "--", "-.", ":")
# A name keeps its colour for as long as the process lives.
_colours: dict[str, str] = {}


def styles(names: Iterable[Hashable]) -> dict[Any, dict[str, Any]]:
    """A colour for each name, the same in every plot, and a dash to part those that share one."""
    keys = {name: str(name) for name in names}
    for key in keys.values():
        if key not in _colours:
            here = [_colours.get(other) for other in keys.values()]
            anywhere = list(_colours.values())
            _colours[key] = min(PALETTE, key=lambda c: (here.count(c), anywhere.count(c)))
    result: dict[Any, dict[str, Any]] = {}
    for name, key in keys.items():
        repeats = sum(style["color"] == _colours[key] for style in result.values())
        result[name] = {"color": _colours[key], "linestyle": _DASHES[repeats % len(_DASHES)]}
    return result


def as_text(*texts: Text) -> None:
    """Show these as they are. matplotlib takes what stands between two $ for a formula."""
    for text in texts:
        if "$" in text.get_text():
            text.set_parse_math(False)


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    """The axes given, or new ones."""
    if ax is None:
        ax = plt.subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax
