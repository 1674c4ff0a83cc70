"""Silence the warnings of a dependency, for the calling thread alone.

Python's warning filters belong to the whole process. Threads that each saved and restored them
would leave one another's behind, so the first to arrive changes them and the last restores them.
"""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any

_is_quiet = ContextVar("is_quiet", default=False)


class _MatchesWhenQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _is_quiet.get()


class _AnyWarningWhenQuiet(Warning, metaclass=_MatchesWhenQuiet):
    """As a filter's category, it matches all that a quiet thread warns of, and nothing else."""


class _SharedFilter:
    """Is in force while any thread is inside it."""

    def __init__(self) -> None:
        self.lock, self.users, self.restore = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.restore.enter_context(warnings.catch_warnings())
                # Some libraries put filters of their own first as they are imported.
                self.restore.callback(setattr, warnings, "showwarning", warnings.showwarning)
                warnings.showwarning = _unless_quiet(warnings.showwarning)
            warnings.simplefilter("ignore", _AnyWarningWhenQuiet)
            self.users += 1

    def __exit__(self, *error: Any) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.restore.close()


def _unless_quiet(show: Any) -> Any:
    return lambda *arguments: None if _is_quiet.get() else show(*arguments)


_FILTER = _SharedFilter()


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore warnings inside the block. Our own fallbacks travel apart from them."""
    token = _is_quiet.set(True)
    try:
        with _FILTER:
            yield
    finally:
        _is_quiet.reset(token)
