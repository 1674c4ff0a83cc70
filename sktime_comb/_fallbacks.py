"""Gather fallbacks while work runs, so that each is warned of once and recorded."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from sktime_comb._saving import saved
from sktime_comb.exceptions import FallbackWarning


@saved("fallback")
class Fallback(NamedTuple):
    """A warning that was given."""

    category: type[FallbackWarning]
    message: str


_LIBRARIES = ("sktime_comb", "sktime", "contextlib")
_gathered: ContextVar[list[Fallback] | None] = ContextVar("fallbacks", default=None)


def _depth_of_user() -> int:
    """The stack level, seen from the caller, of the first frame that is the user's own."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, depth = frame.f_back, depth + 1
    return depth


def report(category: type[FallbackWarning], message: str) -> None:
    """Hand a fallback to whoever is gathering, or else warn."""
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(message, category, stacklevel=_depth_of_user())
    elif (category, message) not in gathered:
        gathered.append(Fallback(category, message))


def report_all(fallbacks: Iterable[Fallback]) -> None:
    """Pass gathered fallbacks on."""
    for fallback in fallbacks:
        report(*fallback)


@contextmanager
def gathering() -> Iterator[list[Fallback]]:
    """Collect the distinct fallbacks reported inside the block."""
    gathered: list[Fallback] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)
