"""Ctrl-C ends a command with one line, whenever it comes."""

import _thread
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.02  # too short to notice


@contextmanager
def clean_interrupts() -> Iterator[None]:
    """Put Ctrl-C off while it cannot be raised as itself.

    Within an import, libraries turn it into errors of their own, or take it for a missing module. Within a finaliser or
    a callback from C, Python prints it and goes on. After the block, Ctrl-C simply ends the process.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # ignored, as in a background job
        yield
        return
    usual_hook = sys.unraisablehook
    sys.unraisablehook = lambda lost: _put_off() if lost.exc_type is KeyboardInterrupt else usual_hook(lost)
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _interrupt(number: int, frame: FrameType | None) -> None:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    if frame is None:
        raise KeyboardInterrupt
    _put_off()


def _put_off() -> None:
    def again() -> None:
        time.sleep(_RETRY_SECONDS)
        _thread.interrupt_main()

    _thread.start_new_thread(again, ())  # `threading` takes locks, which the interrupted code may hold
