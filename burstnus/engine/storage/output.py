"""Outputs that appear whole or not at all, and never in place of an input."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.storage.ownership import Ownership, files_in, list_files, records_in
from burstnus.engine.storage.records import Record, new_record, record_name, write_record

PathLike = str | os.PathLike[str]
_MOST_NAMED = 5  # files in one message
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BARE_LIST = record_name("files")  # for an output that has no record of its own


class OutputFolder:
    """Checks a destination when made, so that a long run is not refused at its end.

    `names` are the entries that the command may write, its record among them. With `force`, these and whatever else
    the old record lists are replaced or, where this run does not write them, removed: a stale `ser` must not lie
    beside a new `fid`. If any file in them is not ours, nothing is touched. Other entries are left alone.
    """

    def __init__(self, path: PathLike, names: Iterable[str], force: bool, inputs: Iterable[PathLike | None] = ()):
        self.path = Path(path)
        self._target = Path(os.path.realpath(path))
        self._names = list(names)
        if not any(name.endswith(".json") for name in self._names):
            self._names.append(_BARE_LIST)
        self._force = force
        self._inputs = [Path(source).resolve() for source in inputs if source is not None]
        if not any(map(self._target.is_relative_to, self._inputs)):  # which is refused, and must not be touched
            check_writable(self.path)
        self._check()

    def _check(self, written: Iterable[str] = ()) -> list[Path]:
        """The entries that have to go."""
        owner = Ownership(self._target, self._names)
        names = dict.fromkeys([*self._names, *sorted(owner.entries), *written])
        old = [self._target / name for name in names if os.path.lexists(self._target / name)]
        for source in self._inputs:
            if self._target.is_relative_to(source) or any(source.is_relative_to(entry) for entry in old):
                raise InputError(f"{self.path}: writing here would change the input {source}; choose another --out")
        if not old:
            return old
        if signal := owner.measured_data():
            raise InputError(
                f"{self.path}: holds measured data ({signal}), which not even --force replaces; choose another --out"
            )
        files = sorted((file for entry in old for file in files_in(entry)), key=lambda file: len(file.parts))
        if objections := [reason for file in files if (reason := owner.objection(file))]:
            others = f"; and {len(objections) - _MOST_NAMED} more" * (len(objections) > _MOST_NAMED)
            raise InputError(
                f"{self.path}: {'; '.join(objections[:_MOST_NAMED])}{others}. Not even --force replaces such a file; "
                "move it away, or choose another --out"
            )
        if not self._force:
            others = f" and {len(old) - 1} more" * (len(old) > 1)
            raise InputError(
                f"{self.path}: already holds {old[0].name}{others}; choose another --out, "
                "or give --force to replace them, which cannot be undone"
            )
        return old

    @contextmanager
    def writing(self, record: Record | None = None) -> Iterator[Path]:
        """Give a scratch folder, whose contents move into place if the block ends without an error.

        The record in it gets the hash of every other file. `record`, if given, is written as it stands at the end of
        the block, and gets them too. The block may be entered again, to replace what it wrote.
        """
        scratch = _nearest(self._target) / _scratch_name()
        try:
            (new := scratch / "new").mkdir(parents=True)
            yield new
            own = record_name(record["format"].removeprefix("burstnus ")) if record else _BARE_LIST
            if record or not records_in(new):
                write_record(new / own, record or new_record("files", Notes()))
            hashes = list_files(new)
            if record:
                record["files"] = {name: value for name, value in hashes.items() if name != own}
            self._move_in(new, scratch / "old")
            self._force = True
        except OSError as error:
            raise _not_written(self.path, error) from error
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _move_in(self, new: Path, spare: Path) -> None:
        old = self._check(entry.name for entry in new.iterdir())
        if not self._target.exists():
            self._target.parent.mkdir(parents=True, exist_ok=True)
            new.rename(self._target)
            return
        spare.mkdir()
        moves = [(entry, spare / entry.name) for entry in old]
        moves += [(entry, self._target / entry.name) for entry in new.iterdir()]
        done = []
        try:
            for source, destination in moves:
                source.rename(destination)
                done.append((source, destination))
        except BaseException:
            for source, destination in reversed(done):
                destination.rename(source)
            raise


def check_writable(folder: Path) -> None:
    """By trying it, since rights tell nothing of a full disk, a read-only mount or a name that is not allowed."""
    try:
        target = Path(os.path.realpath(folder))
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()  # which fails for links that lead in a circle
        if not (existing := _nearest(target)).is_dir():
            raise InputError(f"{folder}: {existing.name} is a file, and --out must be a folder")
        scratch = existing / _scratch_name()
        try:
            (trial := scratch / target.relative_to(existing)).mkdir(parents=True)
            (trial / "trial").write_bytes(b"0")
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise _not_written(folder, error) from error


def _nearest(target: Path) -> Path:
    """The place itself, or the nearest above it that exists."""
    return next((place for place in (target, *target.parents) if place.exists()), Path(target.anchor))


def _scratch_name() -> str:
    return f".burstnus-{uuid.uuid4().hex[:12]}"


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Give a scratch file that takes the place of `path` in one step."""
    scratch = path.with_name(_scratch_name() + path.suffix)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise _not_written(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _not_written(path: Path, error: OSError) -> InputError:
    remedy = "Free some space, or write elsewhere" if error.errno in _NO_ROOM else "Choose a place where you may write"
    return InputError(f"{path}: could not be written ({error.strerror or error}); nothing was changed. {remedy}")
