"""Zipped data sets, unpacked into a temporary folder."""

import shutil
import tempfile
import weakref
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from burstnus.engine import limits
from burstnus.engine.errors import InputError

_ZIP_MARK = b"PK\x03\x04"


class Unpacked:
    """The folder goes when this object does."""

    def __init__(self, archive: Path) -> None:
        self.root = self.path = Path(tempfile.mkdtemp(prefix=f"{archive.name[:40]}-"))
        weakref.finalize(self, shutil.rmtree, self.root, ignore_errors=True)


def archive_around(path: Path) -> Path | None:
    """The zip file that `path` is, or leads into, as in `sample.zip/sample/1`."""
    existing = next((place for place in (path, *path.parents) if place.exists()), path)
    if not existing.is_file():
        return None
    with existing.open("rb") as file:
        return existing if file.read(len(_ZIP_MARK)) == _ZIP_MARK else None


def unpack(archive: Path, inside: Path) -> Unpacked:
    """The one experiment in the archive, or under `inside`."""
    unpacked = Unpacked(archive)
    try:
        with zipfile.ZipFile(archive) as zipped:
            limits.refuse_above(limits.ARCHIVE_FILES, len(zipped.infolist()), archive, "files")
            members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in zipped.infolist()}
            experiment = _experiment(list(members), archive, PurePosixPath(inside.as_posix()))
            wanted = {name: member for name, member in members.items() if name.is_relative_to(experiment)}
            # zipfile reads no further than a member's stated size, so this sum is a real bound.
            limits.refuse_above(
                limits.ARCHIVE_BYTES, sum(m.file_size for m in wanted.values()), archive, "bytes unpacked"
            )
            for name, member in wanted.items():
                member.filename = str(name.relative_to(experiment)) + "/" * member.is_dir()
                if name != experiment:
                    zipped.extract(member, unpacked.root)  # which keeps every name inside the folder
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{archive}: cannot be unpacked ({error}); copy it again, or unpack it by hand") from error
    return unpacked


def _experiment(names: list[PurePosixPath], archive: Path, inside: PurePosixPath) -> PurePosixPath:
    found = sorted(
        {name.parent for name in names if name.name in ("acqus", "procpar") and "__MACOSX" not in name.parts}
    )
    found = [folder for folder in found if folder.is_relative_to(inside) or inside.is_relative_to(folder)]
    if not found:
        raise InputError(f"{archive / inside}: holds no Bruker or Varian data set; save a spreadsheet as CSV or text")
    if len(found) > 1:
        raise InputError(f"{archive}: holds {len(found)} experiments; name one, such as {archive / found[0]}")
    return found[0]
