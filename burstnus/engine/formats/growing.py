"""The signal file of a run that is still going on: it may grow, or be laid out in advance and fill up."""

import math
import re
import shutil
import struct
from pathlib import Path
from typing import NamedTuple

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.folder import LISTS, ExperimentFolder
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.reader import AQSEQ_312, BrukerDataSet
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.formats.varian.reader import BLOCK_HEADER, FILE_HEADER, read_header, run_files

_RECORDS = ("undersampling.json", "design.json")
_PROCESSING = ("proc", "procs", "proc2", "proc2s", "proc3", "proc3s", "title")
_LOOK_AHEAD = 4  # rows, since one in the middle of a run may be empty
_QUIET_END_BYTES = 64  # the last points of a whole row may be zero by chance


class _Layout(NamedTuple):
    start: int  # bytes ahead of the first row
    row_bytes: int
    header_bytes: int  # of each row
    used_bytes: int  # of each row, without its padding


class Written(NamedTuple):
    rows: int  # that are whole
    first: bytes  # the first and the last of them, by which a new run is told from the old one
    last: bytes


NOTHING = Written(0, b"", b"")


def copy_parameters(source: Path, target: Path) -> DataSet:
    """Into a new folder, as those of a finished run would be."""
    (target / "pdata/1").mkdir(parents=True)
    _copy({name: source / name for name in _RECORDS}, target)
    varian = run_files(source)
    if varian["procpar"].is_file():
        _copy({name: varian[name] for name in ("procpar", "sampling.sch")}, target)
        return open_dataset(target)
    return _copy_bruker_parameters(source, target)


def _copy(files: dict[str, Place | None], target: Path) -> None:
    for name, path in files.items():
        if path and path.is_file():
            shutil.copyfile(path, target / name)


def _copy_bruker_parameters(source: Path, target: Path) -> DataSet:
    """The status parameters may be missing, behind, or those of another experiment, until the run ends."""
    files = ExperimentFolder(source, is_set_up=not (source / "acqus").is_file())
    if not files.is_set_up and files.edited_parameters() and _seconds(source / "acqu") <= _seconds(source / "ser"):
        files = ExperimentFolder(source, is_set_up=True)
    _copy({name: files.list_file(name) for name in LISTS}, target)
    _copy({f"pdata/1/{name}": source / "pdata/1" / name for name in _PROCESSING}, target)
    for number, stem in enumerate(("acqu", "acqu2", "acqu3"), 1):
        _copy({f"{stem}s": source / stem}, target)
        _copy({f"{stem}s": files.parameter_file(number)}, target)
    if files.program.text:
        (target / "pulseprogram").write_text(files.program.text, encoding="utf-8")
    dataset = open_dataset(target)
    assert isinstance(dataset, BrukerDataSet)
    if files.is_set_up:
        _as_status(files).write(target, "acqu")
        (target / "acqu").unlink()  # or the copy would count as one that is only set up

    # As TopSpin does in the end, under NUS the first indirect dimension counts all rows.
    is_listed = dataset.sparse and dataset.list_path.is_file()
    listed = dataset.read_list(0) if is_listed else None
    for number, dimension in enumerate(dataset.dimensions, 2):
        requested = int(files.parameters_in(f"acqu{number}").number("TD", 0))
        planned, grid = max(dimension.acquired_rows, requested), dimension.rows if dataset.sparse else 0
        if listed is not None and listed.shape[1] == len(dataset.dimensions):
            planned = len(listed) * math.prod(each.components for each in dataset.dimensions) if number == 2 else 1
        status = dataset.files.parameters(number)
        status.edited(TD=planned, NusTD=max(grid, requested)).write(target, f"acqu{number}")
    return open_dataset(target)


def _as_status(files: ExperimentFolder) -> BrukerParameters:
    """The requested parameters, with what TopSpin adds to them for a run, as far as that can be told."""
    requested, last = files.acquisition, files.parameters_in("acqus")
    if re.search(r"\baqseq\s+312", files.program.code):
        requested = requested.edited(AQSEQ=AQSEQ_312)
    if requested.number("GRPDLY", -1) < 0 and all(
        requested.text(name) == last.text(name) for name in ("SW_h", "DIGMOD")
    ):
        requested = requested.edited(GRPDLY=last.number("GRPDLY", -1))  # the same filter
    return requested


def _seconds(path: Path) -> float:
    """When it was last written."""
    return path.stat().st_mtime if path.exists() else 0.0


class GrowingFile:
    """It is only ever read."""

    def __init__(self, folder: Path, dataset: DataSet) -> None:
        self._dataset = dataset
        self._path = folder / "ser" if isinstance(dataset, BrukerDataSet) else Path(run_files(folder)["fid"])

    def _layout(self) -> _Layout | None:
        if isinstance(self._dataset, BrukerDataSet):
            used_bytes, row_bytes = self._dataset.row_bytes(self._path.stat().st_size)
            return _Layout(0, row_bytes, 0, used_bytes)
        if (header := read_header(self._path)) is None:
            return None
        if header.traces != 1 or not 0 < header.trace_bytes <= (size := header.block_bytes):
            raise InputError(f"{self._path}: does not hold one row in each block, so it cannot be followed")
        return _Layout(FILE_HEADER.size, size, size - header.trace_bytes, size)

    def written(self, before: Written) -> Written:
        """Looks only past the rows that were there `before`, unless those have changed."""
        if not self._path.is_file() or not (layout := self._layout()):
            return NOTHING
        with self._path.open("rb") as file:

            def read(row: int) -> bytes:
                file.seek(layout.start + row * layout.row_bytes)
                return file.read(layout.used_bytes)

            def signal(row: int) -> bytes:
                return read(row)[layout.header_bytes :].rstrip(b"\0")

            count = before.rows if before.rows and (read(0), read(before.rows - 1)) == before[1:] else 0
            while ahead := next((n for n in range(1, _LOOK_AHEAD + 1) if signal(count + n - 1)), 0):
                count += ahead
            if count:
                is_short = len(read(count - 1)) < layout.used_bytes
                is_short |= len(signal(count - 1)) < len(signal(0)) - _QUIET_END_BYTES
                count -= is_short or (
                    layout.header_bytes >= BLOCK_HEADER.size and _scans(read(count - 1)) < _scans(read(0))
                )
            return Written(count, read(0), read(count - 1)) if count else NOTHING

    def copy_rows(self, count: int, target: Path) -> None:
        """As the file of a run that was stopped after so many rows."""
        layout = self._layout()
        assert layout is not None
        with self._path.open("rb") as source, (target / self._path.name).open("wb") as copy:
            if header := source.read(layout.start):
                copy.write(struct.pack(">i", count) + header[4:])
            for _ in range(count):
                copy.write(source.read(layout.row_bytes))
            copy.truncate(
                layout.start + layout.row_bytes * (count if header else max(count, self._dataset.stated_rows))
            )


def _scans(block: bytes) -> int:
    """VnmrJ stores a row again and again while its scans add up."""
    return int(BLOCK_HEADER.unpack_from(block)[4])
