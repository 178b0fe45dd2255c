"""Compiling hot loops with numba."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compiled at its first call and cached on disk. It releases the GIL, so threads run it side by side."""
    try:
        return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # There is no writable folder for the cache.
        return cast(F, njit(nogil=True, error_model="numpy")(function))
