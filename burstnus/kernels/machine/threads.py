"""Keep BLAS from starting threads of its own beside ours, since the two kinds would fight over the cores."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

from burstnus.kernels.machine.routines import lapack

_lock, _limit, _users = Lock(), ExitStack(), 0


@cache
def _controller() -> ThreadpoolController:
    """It takes milliseconds to find the libraries, and misses any that are loaded later. SciPy has one of its own."""
    lapack()
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit belongs to the process, so it is lifted only when the last of any overlapping users leaves."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
