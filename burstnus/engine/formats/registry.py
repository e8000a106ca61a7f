"""Find the reader for a path, and the writer for a format."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.formats import pipe_writer
from burstnus.engine.formats.archives import Member, Place, archive_around, place_of
from burstnus.engine.formats.bruker import writer as bruker_writer
from burstnus.engine.formats.bruker.reader import BrukerDataSet
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.foreign import head_of, refuse_foreign
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.jcamp_writer import JCAMP_NAME
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.varian import writer as varian_writer
from burstnus.engine.formats.varian.reader import VarianDataSet

PROCESSED_FILES = ("1r", "1i", "phasefile")
SPINSOLVE_PARAMETERS = "acqu.par"
NPY_NAME, PIPE_NAME = "fid.npy", pipe_writer.NAMES[0]
PARAMETER_FILES = ("procpar", "acqus", "acqu")
_CORE_FILE = re.compile(r"fid|ser|(acqu|proc)\d?s?|procpar|1[ri]|2[ri]{2}|phasefile", re.IGNORECASE)
_COMPANION_FILES = ("nuslist", "sampling.sch", "pulseprogram", "title", "text", "log")  # names in use elsewhere too


def _write_npy(folder: Path, recording: Recording) -> None:
    shape = (*(dimension.rows for dimension in reversed(recording.dimensions)), recording.rows.shape[1])
    with (folder / NPY_NAME).open("wb") as file:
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
DATA_NAMES = tuple(
    dict.fromkeys([*bruker_writer.NAMES, *varian_writer.NAMES, *pipe_writer.NAMES, NPY_NAME, JCAMP_NAME])
)


def output_format(wanted: str | None, own: str) -> str:
    check_choice("--format", wanted or own, WRITERS)
    return wanted or own


def is_dataset(place: Place) -> bool:
    """Whether it stands for a data set. Other files in one, such as a peak list, stand for themselves."""
    if place.name in _COMPANION_FILES and place.is_file():
        return _has_parameters(_locate(place)[0])
    return place.is_dir() or _CORE_FILE.fullmatch(place.name) is not None


def enclosing_input(path: Path) -> Path:
    """The archive or the data set's folder that `path` is part of, or else `path` itself."""
    if archive := archive_around(path):
        return archive
    with suppress(OSError):  # a journal's line can be too long for a file's name
        if is_dataset(path) and _has_parameters(folder := _locate(path)[0]):
            return Path(folder)
    return path


def _locate(place: Place) -> tuple[Place, Place | None]:
    """(the experiment's folder, the folder of processed data if `place` is in one)."""
    folder = place if place.is_dir() else place.parent
    if isinstance(folder, Path) and not _has_parameters(folder) and {folder.name, folder.parent.name} & {"", ".."}:
        folder = folder.resolve()
    if folder.parent.name == "pdata":
        return folder.parent.parent, folder
    return folder.parent if folder.name in ("pdata", "datdir") else folder, None


def _has_parameters(folder: Place) -> bool:
    with suppress(PermissionError):  # a colleague's folder beside the one that is meant
        return any((folder / name).exists() for name in PARAMETER_FILES)
    return False


def find_input(path: Path) -> Place:
    """What `path` stands for. An archive, or a folder in one, stands for its only experiment or its only file."""
    place = place_of(path)
    if not isinstance(place, Member) or not place.is_dir() or _has_parameters(_locate(place)[0]):
        return place
    files = place.files_below()
    found = list(dict.fromkeys(file.parent for file in files if file.name in PARAMETER_FILES))
    found = [folder for folder in found if not any(str(folder).startswith(f"{other}/") for other in found)]
    found = found or [file.parent for file in files if file.name == SPINSOLVE_PARAMETERS]
    if len(found) > 1:
        raise InputError(f"{place}: holds {len(found)} experiments; name one, such as {found[0]}")
    if not found and len(files) != 1:
        raise InputError(
            f"{place}: holds no Bruker or Varian data set; name one file in it, or save a spreadsheet as CSV or text"
        )
    return (found or files)[0]


def open_dataset(path: Place) -> DataSet:
    """Open the data set that `path` is, or is part of."""
    place = find_input(path) if isinstance(path, Path) else path
    if not place.exists():
        varian = place.parent / f"{place.name}.fid"  # VnmrJ shows the name without its ending
        raise InputError(f"{place}: no such file or folder; {f'try {varian}' if varian.exists() else 'check the path'}")
    folder, processed = _locate(place)
    if is_dataset(place) and _has_parameters(folder):
        return VarianDataSet(folder) if (folder / "procpar").exists() else BrukerDataSet(folder, processed)
    refuse_foreign(place, head_of(place))
    if (folder / SPINSOLVE_PARAMETERS).is_file():
        raise InputError(f"{place}: Magritek data are read only as the 1H spectrum; give Bruker or Varian data here")
    names = sorted((entry.name for entry in folder.iterdir()), key=lambda name: (len(name), name))
    if shouted := [name for name in names if name in ("ACQUS", "PROCPAR")]:
        raise InputError(f"{folder / shouted[0]}: the files of a data set must have lower-case names; rename them")
    inner = next((place / name for name in names if _has_parameters(place / name)), None)
    remedy = f"name one experiment in it, such as {inner}" if inner else "give an experiment's folder"
    raise InputError(f"{place}: not a Bruker or Varian data set (no acqus or procpar); {remedy}")
