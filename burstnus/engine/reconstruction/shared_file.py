"""Tell whether another machine sees the same file under the same name."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple, Self

_SAMPLES, _SAMPLE_BYTES = 16, 1 << 14  # quick on a network disk, and no two experiments have the same noise


class SharedFile(NamedTuple):
    path: Path
    fingerprint: tuple[int, int, bytes] | None

    @classmethod
    def at(cls, path: Path) -> Self:
        return cls(path, _fingerprint(path))

    def is_here(self) -> bool:
        return self.fingerprint is not None and _fingerprint(self.path) == self.fingerprint


def _fingerprint(path: Path) -> tuple[int, int, bytes] | None:
    """Size, time and parts of the contents. A name alone could belong to another experiment of the same size."""
    try:
        with path.open("rb") as file:
            status, digest = os.fstat(file.fileno()), hashlib.sha256()
            for number in range(_SAMPLES):
                file.seek(status.st_size * number // _SAMPLES)
                digest.update(file.read(_SAMPLE_BYTES))
    except OSError:
        return None
    return status.st_size, int(status.st_mtime), digest.digest()
