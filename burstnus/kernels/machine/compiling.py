"""The one way in which functions are handed to Numba."""

import time
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numpy as np

_MOST_PLAIN_SECONDS, _MOST_PLAIN_VALUES = 1.0, 4096


def compiled(function: Callable, **options: Any) -> Any:
    """Cached on disk, unless there is nowhere to write: a read-only install, run without a home folder."""
    from numba import njit

    try:
        return njit(function, cache=True, nogil=True, **options)
    except RuntimeError:
        return njit(function, nogil=True, **options)


def compiled_if_worthwhile(function: Callable) -> Callable:
    """For a loop that gives the same as plain Python, and then ends a small job long before Numba has compiled it."""
    plain_seconds = 0.0

    @cache
    def fast() -> Callable:
        try:
            return compiled(function)
        except ImportError:
            return function

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal plain_seconds
        if plain_seconds > _MOST_PLAIN_SECONDS or max(map(np.size, arguments)) > _MOST_PLAIN_VALUES:
            return fast()(*arguments)
        started = time.thread_time()
        outcome = function(*arguments)
        plain_seconds += time.thread_time() - started
        return outcome

    return call


def is_cached(kernel: Any) -> bool:
    """Whether a function from `compiled` can be called without waiting for the compiler."""
    if kernel.signatures or not (folder := kernel.stats.cache_path):
        return bool(kernel.signatures)
    source = Path(kernel.py_func.__code__.co_filename)
    indices = Path(folder).glob(f"{source.stem}.{kernel.__name__}-*.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in indices)
