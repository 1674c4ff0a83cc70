"""Gather fallbacks while work runs, so that each is warned of once and recorded."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from sktime_comb.exceptions import FallbackWarning


class Fallback(NamedTuple):
    """A warning that was given."""

    category: type[FallbackWarning]
    message: str


_gathered: ContextVar[list[Fallback] | None] = ContextVar("fallbacks", default=None)


def report(category: type[FallbackWarning], message: str) -> None:
    """Hand a fallback to whoever is gathering, or else warn."""
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(message, category, stacklevel=2)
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


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings of a dependency. Our own fallbacks travel apart from them."""
    # Recording also catches warnings whose filters a library installs as it is imported.
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        yield
