"""Files inside a zip archive, which are used like files on disk."""

import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Self

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError

ZIP_MARK = b"PK\x03\x04"
_DOCUMENTS = (".xlsx", ".xlsm", ".xlsb", ".docx", ".ods", ".odt", ".nmrium")  # these are zip files too
_SHARED: ContextVar[dict[Path, "_Archive"]] = ContextVar("open archives")


class _Archive:
    """Unpacks each file when it is first opened, into a folder that goes when this object does."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._zipped: zipfile.ZipFile | None = None
        with self._opened() as zipped:
            entries = zipped.infolist()
        limits.refuse_above(limits.ARCHIVE_FILES, len(entries), path, "files")
        named = ((PurePosixPath(entry.filename.replace("\\", "/").lstrip("/")), entry) for entry in entries)
        self.files = {
            name: entry
            for name, entry in named
            if not entry.filename.endswith(("/", "\\")) and not {"__MACOSX", ".DS_Store", ".."} & set(name.parts)
        }
        self.folders = {PurePosixPath(), *(folder for name in self.files for folder in name.parents)}
        self._copies: dict[PurePosixPath, Path] = {}
        self._scratch = Path(tempfile.mkdtemp(prefix="burstnus-"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            self._zipped = self._zipped or zipfile.ZipFile(self.path)
            yield self._zipped
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
            raise InputError(
                f"{self.path}: cannot be unpacked ({error}); copy it again, or unpack it by hand"
            ) from error

    def close(self) -> None:
        """Let go of the zip file. What has been unpacked stays."""
        if self._zipped:
            self._zipped.close()
            self._zipped = None

    def copy_of(self, name: PurePosixPath) -> Path:
        if name not in self.files:
            return self._scratch / "absent"
        if name not in self._copies:
            # zipfile reads no further than a member's stated size, so this sum is a real bound.
            total = sum(self.files[wanted].file_size for wanted in (*self._copies, name))
            limits.refuse_above(limits.ARCHIVE_BYTES, total, self.path, "bytes unpacked")
            copy = self._scratch / str(len(self._copies))  # numbered, so that no name can lead out of the folder
            with self._opened() as zipped, zipped.open(self.files[name]) as packed, copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
            self._copies[name] = copy
        return self._copies[name]


@dataclass(frozen=True)
class Member:
    """It prints as the user knows it, `sample.zip/1/ser`, and `Path(member)` is its unpacked copy."""

    archive: _Archive
    inside: PurePosixPath

    def __str__(self) -> str:
        return str(self.archive.path / self.inside)

    def __fspath__(self) -> str:
        return str(self.archive.copy_of(self.inside))

    def __truediv__(self, name: str) -> Self:
        return replace(self, inside=self.inside / name)

    @property
    def name(self) -> str:
        return self.inside.name

    @property
    def parent(self) -> Self:
        return replace(self, inside=self.inside.parent)

    def is_file(self) -> bool:
        return self.inside in self.archive.files

    def is_dir(self) -> bool:
        return self.inside in self.archive.folders

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    def iterdir(self) -> list[Self]:
        names = {*self.archive.files, *self.archive.folders} - {self.inside}
        return [replace(self, inside=name) for name in names if name.parent == self.inside]

    def files_below(self) -> list[Self]:
        return [replace(self, inside=name) for name in sorted(self.archive.files) if name.is_relative_to(self.inside)]


Place = Path | Member


def archive_around(path: Path) -> Path | None:
    """The zip file that `path` is, or leads into, as in `sample.zip/sample/1`."""
    with suppress(OSError):  # whoever reads the path says what is wrong with it
        existing = next((place for place in (path, *path.parents) if place.exists()), path)
        if existing.is_file() and existing.suffix.lower() not in _DOCUMENTS:
            with existing.open("rb") as file:
                return existing if file.read(len(ZIP_MARK)) == ZIP_MARK else None
    return None


@contextmanager
def shared_archives() -> Iterator[None]:
    """Within this block each zip file is opened once, however many paths lead into it."""
    archives: dict[Path, _Archive] = {}
    token = _SHARED.set(archives)
    try:
        yield
    finally:
        _SHARED.reset(token)
        for archive in archives.values():
            archive.close()


def place_of(path: Path) -> Place:
    """`path` itself, unless it leads into an archive."""
    if (zip_path := archive_around(path)) is None:
        return path
    archives = _SHARED.get({})
    if zip_path not in archives:
        archives[zip_path] = _Archive(zip_path)
    return Member(archives[zip_path], PurePosixPath(path.relative_to(zip_path).as_posix()))
