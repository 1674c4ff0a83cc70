"""Compile recursions with numba.

numba takes long to import. So a module that uses `compiled` is imported only inside the functions
that need it, and never by ``import sktime_comb``.
"""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the result on disk if there is anywhere to write."""
    # No kernel is passed as a value, so none needs the wrapper for that, which is slow to compile.
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written to.
        return njit(**options)(function)
