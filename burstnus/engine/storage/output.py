"""Outputs that appear whole or not at all, and never in place of an input."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.registry import enclosing_input
from burstnus.engine.storage.ownership import Ownership, files_in, write_with_hashes
from burstnus.engine.storage.records import Record

PathLike = str | os.PathLike[str]
_MOST_NAMED = 5  # files in one message
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class OutputFolder:
    """Checks a destination when made, so that a long run is not refused at its end.

    `names` are the entries that the command may write, its record among them. With `force`, these and whatever else
    the old record lists are replaced or, where this run does not write them, removed: a stale `ser` must not lie
    beside a new `fid`. If any file in them is not ours, nothing is touched. Other entries are left alone.
    An input that is part of a data set protects the whole set.
    """

    def __init__(self, path: PathLike, names: Iterable[str], force: bool, *inputs: PathLike | None):
        self.path = Path(path)
        self._target = Path(os.path.realpath(path))
        self._names = list(names)
        self._force = force
        self._inputs = [enclosing_input(Path(source)).resolve() for source in inputs if source is not None]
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
    def writing(self, record: Record) -> Iterator[Path]:
        """Give a scratch folder, whose contents move into place if the block ends without an error.

        `record` is written as it stands at the end of the block, and gets the hash of every other file. The block may
        be entered again, to replace what it wrote.
        """
        with _writing_to(self.path), _scratch_in(_nearest(self._target)) as scratch:
            (new := scratch / "new").mkdir()
            yield new
            write_with_hashes(new, record)
            self._move_in(new, scratch / "old")
        self._force = True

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
    with _writing_to(folder):
        target = Path(os.path.realpath(folder))
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()  # which fails for links that lead in a circle
        if not (existing := _nearest(target)).is_dir():
            raise InputError(f"{folder}: {existing.name} is a file, and --out must be a folder")
        with _scratch_in(existing) as scratch:
            (trial := scratch / target.relative_to(existing)).mkdir(parents=True, exist_ok=True)
            (trial / "trial").write_bytes(b"0")


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Give a scratch file that takes the place of `path` in one step."""
    with _writing_to(path), _scratch_in(path.parent) as scratch:
        yield scratch / path.name
        (scratch / path.name).replace(path)


def _nearest(target: Path) -> Path:
    """The place itself, or the nearest above it that exists."""
    return next((place for place in (target, *target.parents) if place.exists()), Path(target.anchor))


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Not by `tempfile`, whose folders are private: on Windows, what is moved out of one stays so."""
    (scratch := folder / f".burstnus-{os.urandom(6).hex()}").mkdir(parents=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_full = error.errno in _NO_ROOM
        remedy = "Free some space, or write elsewhere" if is_full else "Choose a place where you may write"
        cause = error.strerror or error
        raise InputError(f"{path}: could not be written ({cause}); nothing was changed. {remedy}") from error
