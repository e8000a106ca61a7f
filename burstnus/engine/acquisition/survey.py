"""The experiments in a folder, and which of them have anything to reconstruct."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from burstnus.engine.acquisition.chunk_dimension import UnsplitError
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_setup
from burstnus.engine.acquisition.setup import NusSetup
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.registry import PARAMETER_FILES, open_dataset
from burstnus.engine.storage.records import record_name


class Survey(NamedTuple):
    reason_to_skip: str = ""
    is_ordinary_nus: bool = False


def is_experiment(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in PARAMETER_FILES)


def experiments_in(folder: Path) -> Iterator[Path]:
    """At any depth, in the order of their numbers, without our own results. An experiment itself holds none."""
    if is_experiment(folder):
        return
    for parent, folders, _ in os.walk(folder):
        folders[:] = sorted((name for name in folders if not name.startswith(".")), key=_natural)
        for name in list(folders):
            if is_experiment(inner := Path(parent, name)):
                folders.remove(name)
                if not os.path.lexists(inner / record_name("reconstruction")):
                    yield inner


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d{1,18})", name)]


def survey(path: Path, overrides: Overrides, has_schedule: bool) -> Survey:
    """Raises for a data set that cannot be read, so that it is not skipped in silence."""
    dataset = open_dataset(path)
    if not dataset.has_fid:
        return Survey("it has not been run")
    try:
        setup = read_setup(path, overrides, Notes())
    except UnsplitError:
        return Survey("it interleaves several experiments, and must be split first")
    except InputError:
        if dataset.dimensions or dataset.list_path.exists():
            raise
        return Survey("it is a 1D spectrum without chunks")
    if not isinstance(setup, NusSetup):
        return Survey()
    return Survey("" if dataset.sparse or has_schedule else "it is fully sampled", is_ordinary_nus=True)
