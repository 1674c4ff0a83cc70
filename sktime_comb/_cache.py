"""Results that are computed on demand, and kept apart from the fits that they come from.

They are neither saved nor copied, and go when their fit does. Losing one costs only time.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from sktime_comb._fallbacks import gathering, report_all

T = TypeVar("T")

_CACHES: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()


def cache_of(owner: Any) -> dict[Hashable, Any]:
    """The entries of an object that never changes. No entry may refer back to it."""
    return _CACHES.setdefault(owner, {})


def cached(owner: Any, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()`, which must depend on nothing but `owner` and `key`.

    Its fallbacks are reported each time, so that no warning depends on earlier calls either.
    """
    cache = cache_of(owner)
    if key not in cache:
        with gathering() as fallbacks:
            cache[key] = compute(), fallbacks
    value, fallbacks = cache[key]
    report_all(fallbacks)
    return value
