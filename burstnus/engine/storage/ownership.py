"""Which files of a folder are ours to replace. A record lists what was written, with hashes; times prove nothing."""

import hashlib
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.storage.records import FORMAT_VERSIONS, Record, kind_of, read_record, record_name, write_record
from burstnus.engine.storage.unlisted import looks_unchanged

# What TopSpin writes whenever it transforms or shows our data. Peak lists, integrals and titles are a user's work.
_REGENERATED = re.compile(
    r"((?:.*/)?)pdata/([12])/(1[ri]|2[ri]{2}|3[ri]{3}|proc\d?s?|auditp\.txt|outd|thumb\.png|dsp(_hdr|_low)?|clevels|meta(\.ext)?)"
)
_FILE_BROWSERS = (".DS_Store", "Thumbs.db")
_KINDS = {record_name(kind): kind for kind in FORMAT_VERSIONS}


def files_in(entry: Path) -> Iterator[Path]:
    """The entry itself, or all that lies below it. A link counts as a file, and is not followed."""
    if entry.is_dir() and not entry.is_symlink():
        for inner in sorted(entry.iterdir()):
            yield from files_in(inner)
    else:
        yield entry


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_with_hashes(folder: Path, record: Record) -> None:
    """Write the record of a new output, after entering in it the hash of every other file there."""
    own = folder / record_name(kind_of(record))
    files = sorted(set(files_in(folder)) - {own}, key=lambda file: -file.stat().st_size)
    with ThreadPoolExecutor(2) as pool:  # hashing frees the interpreter, and a plane is tens of megabytes
        hashes = zip((file.relative_to(folder).as_posix() for file in files), pool.map(sha256, files), strict=True)
    record["files"] = dict(sorted(hashes))
    write_record(own, record)


class Ownership:
    """What the records among these `names` say about the files beside them."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder, self._sha256 = folder, cache(sha256)
        self._records: dict[str, Record] = {}
        self._listed: dict[str, str] = {}
        for name in names:
            with suppress(InputError):  # a record that is damaged vouches for nothing
                if name in _KINDS and (folder / name).is_file():
                    self._records[name] = record = read_record(folder / name, [_KINDS[name]])
                    self._listed |= record["files"] if isinstance(record.get("files"), dict) else {}
        # Version 0.1.0 listed no files, and gave its scripts no record at all.
        self._without_lists = [record for record in self._records.values() if "files" not in record]
        if record_name("files") in names and not self._records:
            self._without_lists = [{"format": "burstnus installation"}]

    @property
    def entries(self) -> set[str]:
        """The folder's own entries that hold a listed file. A list can never lead out of the folder."""
        listed = {name.partition("/")[0] for name in self._listed}
        return {entry.name for entry in self._folder.iterdir() if entry.name in listed} if listed else set()

    def is_unchanged(self, name: str) -> bool:
        """Whether we wrote this file, and it is still as we wrote it."""
        path = self._folder / name
        if path.is_symlink() or not path.is_file():
            return False
        if name in self._listed:
            return self._sha256(path) == self._listed[name]
        return name in self._records or any(looks_unchanged(path, name, record) for record in self._without_lists)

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
