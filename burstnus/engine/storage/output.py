"""Outputs that appear whole or not at all, and never in place of an input."""

import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from burstnus.engine.core.errors import InputError

PathLike = str | os.PathLike[str]
_COPYING_SECONDS = 30  # by which the times of files that were copied together may differ


class OutputFolder:
    """Checks a destination when made, so that a long run is not refused at its end.

    `names` are all entries that the command may write. With `force`, those that exist are replaced
    or, where this run does not write them, removed: a stale `ser` must not lie beside a new `fid`.
    Other entries of the folder are left alone. Measured data and whole subfolders are never at the mercy
    of a mistyped path: they are replaced only beside one of the records, *.json, among `names`.
    """

    def __init__(self, path: PathLike, names: Iterable[str], force: bool, inputs: Iterable[PathLike | None] = ()):
        self.path = Path(path)
        self._target = self.path.resolve()
        self._names = list(names)
        self._force = force
        self._inputs = [Path(source).resolve() for source in inputs if source is not None]
        self._check()

    def _check(self) -> list[Path]:
        existing = next(folder for folder in (self._target, *self._target.parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(f"{self.path}: {existing.name} is a file, and --out must be a folder")
        old = [self._target / name for name in self._names if os.path.lexists(self._target / name)]
        for source in self._inputs:
            if self._target.is_relative_to(source) or any(source.is_relative_to(entry) for entry in old):
                raise InputError(f"{self.path}: writing here would change the input {source}; choose another --out")
        if old:
            self._spare_the_work_of_others(old)
        if old and not self._force:
            others = f" and {len(old) - 1} more" * (len(old) > 1)
            raise InputError(
                f"{self.path}: already holds {old[0].name}{others}; choose another --out, "
                "or give --force to replace them, which cannot be undone"
            )
        return old

    def _spare_the_work_of_others(self, old: list[Path]) -> None:
        def held(*names: str) -> list[Path]:
            return [self._target / name for name in names if (self._target / name).is_file()]

        # Our data are written before their record, so later ones come from a spectrometer.
        recorded = max(
            (entry.stat().st_mtime for entry in old if entry.suffix == ".json" and entry.is_file()), default=None
        )
        ours_until = -math.inf if recorded is None else recorded + _COPYING_SECONDS
        if held("acqus", "procpar") and any(path.stat().st_mtime > ours_until for path in held("fid", "ser")):
            raise InputError(f"{self.path}: holds measured data, which not even --force replaces; choose another --out")
        if recorded is None and (folders := [entry.name for entry in old if entry.is_dir()]):
            raise InputError(
                f"{self.path}: holds a folder {folders[0]} that this command did not make; choose another --out"
            )

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Give a scratch folder, whose contents move into place if the block ends without an error."""
        parent = next(folder for folder in (self._target, *self._target.parents) if folder.exists())
        scratch = parent / f".burstnus-{uuid.uuid4().hex[:12]}"
        try:
            (scratch / "new").mkdir(parents=True)
            yield scratch / "new"
            self._move_in(scratch / "new", scratch / "old")
        except OSError as error:
            raise _not_written(self.path, error) from error
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _move_in(self, new: Path, spare: Path) -> None:
        old = self._check()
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
