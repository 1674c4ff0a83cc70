"""Compile recursions with numba.

numba takes long to import. So a module that uses `compiled` is imported only inside the functions
that need it, and never by ``import sktime_comb``.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """numba's own cache raises on a full disk, and in every process once a file is damaged."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            # Unpickling damaged bytes can raise anything. An empty index lets the next save work.
            self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now point to the file of an older kernel.
            self.flush()

    def flush(self) -> None:
        with suppress(OSError):
            super().flush()


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the result on disk if there is anywhere to write."""
    # No kernel is passed as a value, so none needs the wrapper for that, which is slow to compile.
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    kernel: Any = njit(**options)(function)
    # Raised if neither the package's folder nor the user's cache folder can be written to.
    with suppress(RuntimeError):
        # As cache=True does. Should numba rename this, only speed is lost, and a test fails.
        kernel._cache = _OptionalCache(function)
    return kernel
