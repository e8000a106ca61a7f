"""An output that is one file, which replaces only another of its kind."""

import os
from collections.abc import Callable
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.storage.output import check_writable


def check_file(path: Path, kind: str, is_of_kind: Callable[[Path], bool], force: bool) -> None:
    """`kind` is in words, such as "report of `burstnus doctor`"."""
    check_writable(path.parent if os.path.lexists(path) else path)  # a folder of that name stands in for the file
    if not os.path.lexists(path):
        return
    if not (path.is_file() and is_of_kind(path)):
        found = "a folder" if path.is_dir() else "a file of yours"
        raise InputError(
            f"{path}: is no {kind}, but {found}, which not even --force replaces; give --out a new file name"
        )
    if not force:
        raise InputError(f"{path}: is there already; choose another --out, or give --force to replace it")
