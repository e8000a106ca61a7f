"""The one way in which functions are handed to Numba."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from burstnus.kernels.machine.folders import private_temporary_folder

Outcome = TypeVar("Outcome")
Warn = Callable[[str, str], None]  # (code, sentence)
_MOST_PLAIN_SECONDS, _MOST_PLAIN_VALUES = 1.0, 4096  # beyond either, Python takes longer than Numba does to load
_REMEDY = "Set NUMBA_CACHE_DIR to a folder of your own that lasts"
_untold: list[str] = []  # of where the kernels are kept


def warn_in_python(code: str, message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def compiled(function: Callable, **options: Any) -> Any:
    """Cached on disk: beside the source, in the home folder, or in a private temporary one."""
    from numba import config, njit

    with suppress(RuntimeError):
        return _renewing(njit(function, cache=True, nogil=True, **options))
    if folder := _spare_cache():
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            with suppress(RuntimeError):
                return _renewing(njit(function, cache=True, nogil=True, **options))
        finally:
            config.CACHE_DIR = usual
    return njit(function, nogil=True, **options)


def _renewing(kernel: Any) -> Any:
    """Numba unpickles a cache before it asks if it is stale, and that of an earlier release names moved modules."""
    with suppress(AttributeError):  # there is no cache where the compiler is switched off
        index = kernel._cache._cache_file
        load = index._load_index

        def load_or_forget() -> Any:
            with suppress(Exception):  # a pickle fails in many ways
                return load()
            return {}

        index._load_index = load_or_forget
    return kernel


@cache
def _spare_cache() -> Path | None:
    """The run that first fills it says so. Without one, every run does."""
    cause, folder = "neither the installed package nor a home folder can be written to", private_temporary_folder()
    if folder is None:
        _untold.append(f"{cause}, so the fast kernels are compiled again in every run. {_REMEDY}")
    elif not any(folder.glob("*/*.nbi")):
        _untold.append(f"{cause}, so the compiled kernels are kept in {folder}, which may be cleared. {_REMEDY}")
    return folder


class Fallback:
    """Takes the plain way from the first failure of a compiled one. A kernel that cannot compile changes nothing."""

    _has_failed = False

    def either(self, fast: Callable[[], Outcome], plain: Callable[[], Outcome], warn: Warn) -> Outcome:
        if self._has_failed:
            return plain()
        try:
            outcome = fast()
        except MemoryError:
            raise
        except Exception as error:  # Numba and LLVM fail in many ways
            cause = first_line(error)
        else:
            with suppress(IndexError):
                warn("no-kernel-cache", _untold.pop())
            return outcome
        outcome, self._has_failed = plain(), True  # if this raises too, the compiler was not at fault
        warn(
            "compiler-failed",
            f"the fast kernels do not load or compile ({cause}), so NumPy did their work, more slowly. Install "
            "burstnus again, or report the output of `burstnus doctor`",
        )
        return outcome


def first_line(error: Exception) -> str:
    return next(iter(str(error).strip("=\n ").splitlines()), type(error).__name__)


def compiled_if_worthwhile(function: Callable) -> Callable:
    """For a loop that gives the same as plain Python, and then ends a small job long before Numba has compiled it."""
    plain_seconds, fallback, fast = 0.0, Fallback(), cache(lambda: compiled(function))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal plain_seconds
        if plain_seconds > _MOST_PLAIN_SECONDS or max(map(np.size, arguments)) > _MOST_PLAIN_VALUES:
            return fallback.either(lambda: fast()(*arguments), lambda: function(*arguments), warn_in_python)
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
