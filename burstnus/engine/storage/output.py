"""Outputs that appear whole or not at all, and never in place of an input."""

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
_MOST_NAMED = 5
_BARE_LIST = record_name("files")  # for an output that has no record of its own


class OutputFolder:
    """Checks a destination when made, so that a long run is not refused at its end.

    `names` are the entries that the command may write, its record among them. With `force`, these and whatever else
    the old record lists are replaced or, where this run does not write them, removed: a stale `ser` must not lie
    beside a new `fid`. If any file in them is not ours, nothing is touched. Other entries are left alone.
    """

    def __init__(self, path: PathLike, names: Iterable[str], force: bool, inputs: Iterable[PathLike | None] = ()):
        self.path = Path(path)
        self._target = self.path.resolve()
        self._names = list(names)
        if not any(name.endswith(".json") for name in self._names):
            self._names.append(_BARE_LIST)
        self._force = force
        self._inputs = [Path(source).resolve() for source in inputs if source is not None]
        self._check()

    def _check(self, written: Iterable[str] = ()) -> list[Path]:
        """The entries that have to go."""
        existing = next(folder for folder in (self._target, *self._target.parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(f"{self.path}: {existing.name} is a file, and --out must be a folder")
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
        parent = next(folder for folder in (self._target, *self._target.parents) if folder.exists())
        scratch = parent / f".burstnus-{uuid.uuid4().hex[:12]}"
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


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Give a scratch file that takes the place of `path` in one step."""
    scratch = path.with_name(f".burstnus-{uuid.uuid4().hex[:12]}{path.suffix}")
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
    return InputError(
        f"{path}: could not be written ({error.strerror or error}); nothing was changed. "
        "Free some space, or write elsewhere"
    )
