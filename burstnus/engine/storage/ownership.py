"""Which files of a folder are ours to replace. A record lists what was written, with hashes; times prove nothing."""

import hashlib
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.storage.records import FORMAT_VERSIONS, Record, read_record, record_name, write_record
from burstnus.engine.storage.unlisted import looks_unchanged

# What TopSpin writes whenever it transforms or shows our data. Peak lists, integrals and titles are a user's work.
_REGENERATED = re.compile(
    r"((?:.*/)?)pdata/([12])/(1[ri]|2[ri]{2}|3[ri]{3}|proc\d?s?|auditp\.txt|outd|thumb\.png|dsp(_hdr|_low)?|clevels|meta(\.ext)?)"
)
_FILE_BROWSERS = (".DS_Store", "Thumbs.db")
_KINDS = {record_name(kind): kind for kind in FORMAT_VERSIONS if kind != "checkpoint"}


def files_in(entry: Path) -> Iterator[Path]:
    """The entry itself, or all that lies below it. A link counts as a file, and is not followed."""
    if entry.is_dir() and not entry.is_symlink():
        for inner in sorted(entry.iterdir()):
            yield from files_in(inner)
    else:
        yield entry


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def records_in(folder: Path) -> dict[str, Record]:
    """By file name. One that is damaged vouches for nothing."""
    found = {}
    for name, kind in _KINDS.items():
        if (folder / name).is_file():
            with suppress(InputError):
                found[name] = read_record(folder / name, [kind])
    return found


def list_files(folder: Path) -> dict[str, str]:
    """Enter the hashes of a new output in its record, and in those of the outputs inside it. Returns the folder's."""
    files = sorted(files_in(folder), key=lambda path: -path.stat().st_size)
    with ThreadPoolExecutor(2) as pool:  # hashing frees the interpreter, and a plane is tens of megabytes
        hashes = dict(sorted(zip(files, pool.map(_sha256, files), strict=True), key=lambda pair: pair[0].as_posix()))

    def below(place: Path) -> dict[str, str]:
        return {file.relative_to(place).as_posix(): value for file, value in hashes.items() if place in file.parents}

    for place in sorted({file.parent for file in files if file.name in _KINDS}, reverse=True):  # the inner ones first
        records = records_in(place)
        listed = {name: value for name, value in below(place).items() if name not in records}
        for name, record in records.items():
            write_record(place / name, record | {"files": listed})
            hashes[place / name] = _sha256(place / name)
    return below(folder)


class Ownership:
    """What the records of one command say about the files beside them."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder = folder
        self._records = {name: record for name, record in records_in(folder).items() if name in names}
        self._has_record = any(name in _KINDS and name != record_name("files") for name in names)
        self._listed: dict[str, str] = {}
        for record in self._records.values():
            if isinstance(record.get("files"), dict):
                self._listed |= record["files"]
        self._unchanged: dict[str, bool] = {}

    @property
    def entries(self) -> set[str]:
        """The folder's own entries that hold a listed file. A list can never lead out of the folder."""
        listed = {name.partition("/")[0] for name in self._listed}
        return {entry.name for entry in self._folder.iterdir() if entry.name in listed} if listed else set()

    def is_unchanged(self, name: str) -> bool:
        """Whether we wrote this file, and it is still as we wrote it."""
        if name not in self._unchanged:
            path = self._folder / name
            if path.is_symlink() or not path.is_file():
                self._unchanged[name] = False
            elif name in self._listed:
                self._unchanged[name] = _sha256(path) == self._listed[name]
            else:
                unlisted = [record for record in self._records.values() if "files" not in record]
                if not self._records and not self._has_record:
                    unlisted = [{"format": "burstnus installation"}]
                self._unchanged[name] = name in self._records or any(looks_unchanged(path, name, r) for r in unlisted)
        return self._unchanged[name]

    def objection(self, path: Path) -> str | None:
        """Why this file must stay, if it must."""
        name = path.relative_to(self._folder).as_posix()
        if path.name in _FILE_BROWSERS or self.is_unchanged(name):
            return None
        processed = _REGENERATED.fullmatch(name)
        # A second processing number is the user's own, unless it was written with the clean spectrum.
        is_ours = processed and (processed[2] == "1" or f"{processed[1]}pdata/2/procs" in self._listed)
        if processed and is_ours and any(self.is_unchanged(processed[1] + signal) for signal in ("fid", "ser")):
            return None
        if name in self._listed:
            return f"{name} has been changed since burstnus wrote it"
        if self._records and not self._listed:
            return f"{name} is not as this command writes it"
        return f"{name} was not written by this command"

    def measured_data(self) -> str | None:
        """The name of a signal file in the folder itself that is not ours."""
        held = [name for name in ("fid", "ser", "acqus", "procpar") if os.path.lexists(self._folder / name)]
        if not {"acqus", "procpar"} & set(held):
            return None
        return next((name for name in held if name in ("fid", "ser") and not self.is_unchanged(name)), None)
