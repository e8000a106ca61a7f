"""Find the reader for a path, and the writer for a format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from burstnus.engine.errors import InputError, check_choice
from burstnus.engine.formats import bruker_writer, pipe_writer, varian_writer
from burstnus.engine.formats.archives import archive_around, unpack
from burstnus.engine.formats.bruker import BrukerDataSet
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.varian import VarianDataSet

PROCESSED_FILES = ("1r", "1i", "phasefile")
_MEMBER_FILES = ("fid", "ser", "acqu", "acqus", "acqu2s", "procs", "procpar", *PROCESSED_FILES)


def _write_npy(folder: Path, recording: Recording) -> None:
    shape = (*(dimension.rows for dimension in reversed(recording.dimensions)), recording.rows.shape[1])
    with (folder / "fid.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
        for block in recording.blocks():
            file.write(block.astype("<c16").tobytes())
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
    return path.is_dir() or path.name.lower() in _MEMBER_FILES or archive_around(path) is not None


def enclosing_input(path: Path) -> Path:
    """The archive or the data set's folder that `path` is part of, or else `path` itself."""
    if archive := archive_around(path):
        return archive
    folder = _locate(path)[0]
    return folder if is_dataset(path) and _has_parameters(folder) else path


def _locate(path: Path) -> tuple[Path, Path | None]:
    """(the experiment's folder, the folder of processed data if `path` is in one)."""
    folder = path if path.is_dir() else path.parent
    if not _has_parameters(folder) and {folder.name, folder.parent.name} & {"", ".."}:
        folder = folder.resolve()
    if folder.parent.name == "pdata":
        return folder.parent.parent, folder
    return folder.parent if folder.name in ("pdata", "datdir") else folder, None


def _has_parameters(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("procpar", "acqus", "acqu"))


def open_dataset(path: Path) -> DataSet:
    """Open the data set that `path` is, or is part of."""
    if archive := archive_around(path):
        unpacked = unpack(archive, path.relative_to(archive))
        dataset = open_dataset(unpacked.path)
        dataset.keep_alive = unpacked
        return dataset
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    folder, processed = _locate(path)
    if is_dataset(path) and _has_parameters(folder):
        return VarianDataSet(folder) if (folder / "procpar").exists() else BrukerDataSet(folder, processed)
    if folder.is_dir() and (shouted := [entry for entry in folder.iterdir() if entry.name in ("ACQUS", "PROCPAR")]):
        raise InputError(f"{shouted[0]}: the files of a data set must have lower-case names; rename them")
    inner = sorted(found.parent.name for name in ("acqus", "procpar") for found in path.glob(f"*/{name}"))
    remedy = f"name one experiment in it, such as {path / inner[0]}" if inner else "give an experiment's folder"
    raise InputError(f"{path}: not a Bruker or Varian data set (no acqus or procpar); {remedy}")
