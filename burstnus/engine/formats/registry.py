"""Find the reader for a path, and the writer for a format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from burstnus.engine.errors import InputError, check_choice
from burstnus.engine.formats import bruker_writer, pipe_writer, varian_writer
from burstnus.engine.formats.bruker import BrukerDataSet
from burstnus.engine.formats.dataset import DataSet, Recording
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.varian import VarianDataSet

PROCESSED_FILES = ("1r", "1i", "phasefile")
_MEMBER_FILES = ("fid", "ser", "acqu", "acqus", "acqu2s", "procs", "procpar", *PROCESSED_FILES)


def _write_npy(folder: Path, recording: Recording) -> None:
    np.save(folder / "fid.npy", recording.rows if recording.dimensions else recording.rows[0])
    if recording.schedule is not None:
        write_indices(folder / "nuslist", recording.schedule)


WRITERS: dict[str, Callable[[Path, Recording], None]] = {
    "bruker": bruker_writer.write_bruker,
    "varian": varian_writer.write_varian,
    "pipe": pipe_writer.write_pipe,
    "npy": _write_npy,
}
DATA_NAMES = tuple(dict.fromkeys([*bruker_writer.NAMES, *varian_writer.NAMES, *pipe_writer.NAMES, "fid.npy"]))


def output_format(wanted: str | None, source: DataSet) -> str:
    check_choice("--format", wanted or source.format, WRITERS)
    return wanted or source.format


def is_dataset(path: Path) -> bool:
    return path.is_dir() or path.name in _MEMBER_FILES


def open_dataset(path: Path) -> DataSet:
    """Open the data set that `path` is, or is part of."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    folder = path if path.is_dir() else path.parent
    if folder.name in ("", "..") or folder.parent.name in ("", ".."):
        folder = folder if (folder / "acqus").exists() or (folder / "procpar").exists() else folder.resolve()
    if is_dataset(path):
        if folder.parent.name == "pdata":
            return BrukerDataSet(folder.parent.parent, folder)
        folder = folder.parent if folder.name in ("pdata", "datdir") else folder
        if (folder / "procpar").exists():
            return VarianDataSet(folder)
        if (folder / "acqus").exists() or (folder / "acqu").exists():
            return BrukerDataSet(folder)
    inner = sorted(found.parent.name for name in ("acqus", "procpar") for found in path.glob(f"*/{name}"))
    remedy = f"name one experiment in it, such as {path / inner[0]}" if inner else "give an experiment's folder"
    raise InputError(f"{path}: not a Bruker or Varian data set (no acqus or procpar); {remedy}")
