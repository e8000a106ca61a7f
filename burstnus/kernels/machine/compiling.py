"""The one way in which functions are handed to Numba."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any


def compiled(function: Callable, **options: Any) -> Any:
    """Cached on disk, unless there is nowhere to write: a read-only install, run without a home folder."""
    from numba import njit

    try:
        return njit(function, cache=True, nogil=True, **options)
    except RuntimeError:
        return njit(function, nogil=True, **options)


def compiled_if_possible(function: Callable) -> Callable:
    """For a loop that also runs as plain Python. Numba's slow import waits for the first call."""

    @cache
    def best() -> Callable:
        try:
            return compiled(function)
        except ImportError:
            return function

    return wraps(function)(lambda *arguments: best()(*arguments))
