"""Where to keep what is worth having in the next run, and can be made again."""

import os
import stat
import tempfile
from pathlib import Path


def cache_folder() -> Path:
    """It need not exist, or be writable. Raises `RuntimeError` for a user without a home."""
    usual = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    if chosen := os.environ.get("BURSTNUS_CACHE"):
        return Path(chosen)
    return Path(usual or Path.home() / ".cache") / "burstnus"


def private_temporary_folder() -> Path | None:
    """The same in each run. None unless it is this user's alone, since compiled code is loaded from it."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, each has a temporary folder of their own
    try:
        folder = Path(tempfile.gettempdir()) / f"burstnus-cache-{user or 0}"
        folder.mkdir(0o700, exist_ok=True)
        own, above = folder.lstat(), folder.parent.stat()
    except OSError:
        return None
    if user is None:
        return folder
    can_be_swapped = above.st_mode & 0o022 and not above.st_mode & stat.S_ISVTX
    is_private = stat.S_ISDIR(own.st_mode) and own.st_uid == user and not own.st_mode & 0o077
    return folder if is_private and not can_be_swapped else None
