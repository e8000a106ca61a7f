"""Recognise a result of `reconstruct`. Its gaps are filled, and would pass for measured data."""

import re
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_nus, read_setup
from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.clean import BARE_NAMES, CLEAN_FIDS
from burstnus.engine.formats.dataset import DataSet, Dimension, Mixing, check_finite
from burstnus.engine.formats.foreign import head_of
from burstnus.engine.formats.pipe_reader import read_pipe
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.formats.registry import find_input, open_dataset
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.ownership import sha256
from burstnus.engine.storage.records import Record, read_record, record_name

TITLE = "Reconstructed by burstnus"
CLEAN_MARK = ", clean"  # ends the title of a clean FID
_TITLES = re.compile(r"(?:Reconstructed|Undersampled) by burstnus[ -~]*")
_DETAILS = re.compile(r"from (\d+) of (\d+) (?:chunks of (\d+) points|increments), estimated error (\d+\.\d+)%")
_MOST_HELD_POINTS = 1 << 22  # 64 MB; larger data stay on disk
_DESCRIBING = ("quadrature", "rows", "name", "is_series", "is_reversed", "is_magnitude")


@dataclass(frozen=True)
class FilledResult:
    folder: Place
    format: str
    record: Record  # empty if the data were copied without it
    title: str
    dataset: DataSet | None  # of a vendor's format
    chunk_points: int | None
    file: Place | None = None  # of a format that is one file

    @property
    def is_clean(self) -> bool:
        """Whether the FID is a clean one."""
        if self.file and self.file.name == CLEAN_FIDS[self.format]:
            return True
        return bool(self.record.get("is_clean")) if self.record else self.title.endswith(CLEAN_MARK)

    @property
    def clean(self) -> "FilledResult | None":
        """The clean FID that was written with this one, unless it has been changed since."""
        name = CLEAN_FIDS[self.format]
        signal = name if self.file else f"{name}/{'ser' if (self.folder / name / 'ser').is_file() else 'fid'}"
        is_there = signal in self.record.get("files", ()) and is_as_written(self.record, self.folder / signal, signal)
        return _find(str(self.folder / name)) if is_there else None

    @property
    def estimated_error(self) -> float | None:
        """None for an early release's result that has lost its record."""
        details = _DETAILS.search(self.title)
        return self.record.get("estimated_error", float(details[4]) / 100 if details else None)

    def recording(self, notes: Notes) -> Recording:
        if not self.dataset:
            assert self.file
            bare = read_pipe(self.file) if self.format == "pipe" else _read_npy(self.file, self.record)
            return replace(bare, chunk_points=self.chunk_points)
        dataset, file = self.dataset, self.dataset.rows(notes)
        if len(dataset.dimensions) > 1:  # the rows may lie in another order
            data = read_nus(Path(str(self.folder)), Overrides(), ListOptions(), notes)
            return data.recording(data.values, self.format, self.title)
        rows = LazyRows((file.count, file.points), file.read_rows)
        # Once it is in memory, a loaded result outlives its folder.
        held = rows[np.arange(file.count)] if file.count * file.points <= _MOST_HELD_POINTS else rows
        delay = dataset.filter_delay.value
        return Recording(dataset.axis, held, dataset, delay, dataset.dimensions, chunk_points=self.chunk_points)


def title_of(record: Record) -> str:
    """It says enough of a reconstruction for data that are copied without their record."""
    chunks = record.get("chunks")
    whole = f"{chunks} chunks of {record['chunk_points']} points" if chunks else f"{np.prod(record['size'])} increments"
    title = f"{TITLE} from {len(record['schedule'])} of {whole}, estimated error {record['estimated_error']:.4%}"
    return title + CLEAN_MARK * bool(record.get("is_clean"))


def axes_of(recording: Recording) -> list[Record]:
    """For a record: the direct axis, then the indirect ones, the fastest first. Nothing else describes `fid.npy`."""
    return [
        asdict(recording.axis),
        *(
            asdict(dimension.axis)
            | {name: getattr(dimension, name) for name in _DESCRIBING}
            | {"mixing": np.array(dimension.mixing, complex).view(float)}
            for dimension in recording.dimensions
        ),
    ]


def find_filled(path: PathLike, or_cleaned: bool = False) -> FilledResult | None:
    """None for anything else. Every point of the plain result of fully sampled data was measured, so that passes for
    measured data; but with `or_cleaned` it is a result too, if it has its clean FID."""
    with suppress(InputError, OSError):  # whoever reads the data goes on to say what is wrong
        found = _find(path)
        if found and (found.estimated_error != 0 or found.is_clean or (or_cleaned and found.clean)):
            return found
    return None


def recorded_result(folder: Path, record: Record) -> FilledResult:
    """The data that this record of a reconstruction describes."""
    format, chunk_points = record["output_format"], _with_grid(record).get("chunk_points")
    dataset = None if format in BARE_NAMES else open_dataset(folder)
    file = folder / (dataset.signal_path.name if dataset else BARE_NAMES[format])
    if not is_as_written(record, file):
        raise InputError(f"{file}: is missing, or has changed since it was written; restore it, or reconstruct again")
    title = _title(dataset) if dataset else TITLE
    return FilledResult(folder, format, record, title, dataset, chunk_points, None if dataset else file)


def warn_if_filled(path: PathLike, notes: Notes) -> None:
    """For commands that take fully sampled data for the truth."""
    if find_filled(path):
        notes.warn(
            "already-filled",
            f"{path}: is a result of `reconstruct`, which is easier to fill again than measured data; "
            "errors against it are too low, so give a fully sampled experiment",
        )


def _find(path: PathLike) -> FilledResult | None:
    place = find_input(Path(path))
    try:
        dataset = open_dataset(place)
    except InputError:
        return _find_bare(place)
    title, record = _title(dataset), _record_of(dataset.folder, dataset.signal_path.name)
    found = partial(FilledResult, dataset.folder, dataset.format, record, title, dataset)
    if record:
        return found(record.get("chunk_points"))
    if not title.startswith(TITLE) or dataset.sparse:
        return None
    # An experiment that was copied from a result and run again keeps its title.
    if details := _DETAILS.search(title):
        count, chunk_points = int(details[2]), int(details[3] or 0)
        increments = np.prod([dimension.increments for dimension in dataset.dimensions])
        fits = 0 <= dataset.row_points - count * chunk_points <= dataset.filter_delay.value + 1
        return found(chunk_points or None) if (fits if chunk_points else increments == count) else None
    with suppress(InputError):
        if isinstance(setup := read_setup(path, Overrides(), Notes()), ChunkSetup):
            return None if setup.along else found(setup.grid.chunk_points)
    return found(None)


def _find_bare(place: Place) -> FilledResult | None:
    for format, name in BARE_NAMES.items():
        if (file := place / name if place.is_dir() else place).name in (name, CLEAN_FIDS[format]) and file.is_file():
            title = _last_title(head_of(file)) if format == "pipe" else ""
            record, details = _record_of(file.parent, file.name), _DETAILS.search(title)
            if record or details:
                chunk_points = record.get("chunk_points", int(details[3] or 0) if details else None)
                return FilledResult(file.parent, format, record, title, None, chunk_points or None, file)
    return None


def _last_title(content: bytes) -> str:
    return str(["", *_TITLES.findall(content.decode("latin-1"))][-1])


def _title(dataset: DataSet) -> str:
    """What burstnus last wrote about the data set."""
    return _last_title(Path(dataset.title_path).read_bytes()) if dataset.title_path.is_file() else ""


def _record_of(folder: Place, name: str) -> Record:
    """The record in this folder, if it is that of the file `name` as it is now."""
    if not (path := folder / record_name("reconstruction")).is_file():
        return {}
    with suppress(InputError):
        record = read_record(path, ["reconstruction"], "estimated_error", "schedule", "method")
        if is_as_written(record, folder / name):
            return _with_grid(record)
    return {}


def _with_grid(record: Record) -> Record:
    """In place. The first release had the grid only among its settings."""
    for name in {"chunk_points", "chunks"} & set(record.get("settings", ())) - set(record):
        record[name] = record["settings"][name]["value"]
    return record


def is_as_written(record: Record, path: Place, name: str = "") -> bool:
    """Whether a file of a result is still the one that its record lists, under this `name` or else its own."""
    if not (path.is_file() and isinstance(record.get("files"), dict)):
        return path.is_file()
    return bool(record["files"].get(name or path.name) == sha256(Path(path)))


def _read_npy(file: Place, record: Record) -> Recording:
    values = np.load(Path(file), mmap_mode="r")
    if "axes" in record:
        direct, *indirect = record["axes"]
    else:
        direct, indirect = {name: record["settings"][name]["value"] for name in ("sw_hz", "mhz", "carrier_ppm")}, []
        moved = direct["carrier_ppm"] + (record.get("axis_shift_ppm") or 0)
        direct |= {"carrier_ppm": moved, "mhz": Axis(**direct).carrier_mhz / (1 + 1e-6 * moved)}
    dimensions = tuple(
        Dimension(
            Axis(*(entry[name] for name in ("sw_hz", "mhz", "carrier_ppm", "nucleus"))),
            number=number,
            mixing=cast(Mixing, tuple(map(tuple, np.array(entry["mixing"]).view(complex).tolist()))),
            **{name: entry[name] for name in _DESCRIBING},
        )
        for number, entry in enumerate(indirect)
    )
    if len(dimensions) < values.ndim - 1:
        refusal = (
            f"{file.parent}: is already a result of `reconstruct`, and its record does not describe the indirect "
            "dimensions; to get a spectrum or another format, reconstruct the measured data"
        )
        rows = values.shape[-2::-1]
        dimensions = tuple(
            Dimension(Axis(**direct), "States" if count == 2 * increments else "QF", count, unknown_mode=refusal)
            for count, increments in zip(rows, record.get("size") or rows, strict=True)
        )
    check_finite(values, file)
    return Recording(Axis(**direct), np.array(values).reshape(-1, values.shape[-1]), dimensions=dimensions)
