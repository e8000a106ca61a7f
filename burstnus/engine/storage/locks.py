"""Take turns with other processes at one folder."""

import errno
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import sleep
from typing import BinaryIO

LOCK_NAME = ".burstnus.lock"
_RETRY_SECONDS = 0.1  # short beside the work that is waited for


@contextmanager
def turn_at(folder: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """The system frees the lock however its holder ends, so none is ever stale. The empty file stays."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / LOCK_NAME
    try:
        file: BinaryIO = path.open("ab")
    except PermissionError:  # it is another user's
        file = path.open("rb")
    with file:
        while _is_held(file):
            waiting()
            sleep(_RETRY_SECONDS)
        yield


def _is_held(file: BinaryIO) -> bool:
    """By another. If not, it is now ours, unless this file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return False
