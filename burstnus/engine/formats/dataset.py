"""The one form that every reader gives and every writer takes."""

import copy
import datetime
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.index_lists import read_indices
from burstnus.engine.formats.text import unreadable
from burstnus.engine.spectra.axis import Axis, Spectrum

Quadrature = Literal["QF", "TPPI", "States", "States-TPPI", "echo-antiecho"]
Mixing = tuple[tuple[complex, complex], tuple[complex, complex]]
STATES: Mixing = ((1, 0), (0, 1))  # the two FIDs are the cosine and the sine as they are
_WIDEST_J_DIMENSION_HZ = 250.0  # wider than any 1H multiplet, and narrower than any range of shifts
_MOST_READ_OVER_NEEDED = 8  # pieces that lie this close are read in one go


@dataclass(frozen=True)
class Dimension:
    """An indirect dimension."""

    axis: Axis
    quadrature: Quadrature
    rows: int  # FIDs along it on the full grid
    acquired_rows: int = 0  # and in the file, unless a list says otherwise
    source: str = ""  # the parameter that gave `rows`
    name: str = "F1"
    number: int = 0  # its place among the source's indirect dimensions
    mixing: Mixing = STATES  # turns each pair of FIDs into the cosine- and the sine-modulated one
    is_series: bool = False  # it steps a gradient or a delay from a list, and is not transformed
    is_reversed: bool = False  # a line above the carrier turns backwards along it, even after `mixing`
    is_magnitude: bool = False  # the files ask for the magnitude along it
    is_arrayed: bool = False  # a series that is measured in full, so that no sampling list has a column for it
    unknown_mode: str = ""  # the refusal, if its quadrature is not supported; it may hold chunks all the same

    @property
    def components(self) -> int:
        return 1 if self.quadrature in ("QF", "TPPI") else 2

    @property
    def increments(self) -> int:
        return self.rows // self.components

    @property
    def is_j_dimension(self) -> bool:
        """Whether it is too narrow for shifts, so that only couplings evolve in it."""
        return not self.is_series and self.axis.sw_hz <= _WIDEST_J_DIMENSION_HZ


def refuse_unknown_modes(dimensions: tuple[Dimension, ...]) -> None:
    for dimension in dimensions:
        if dimension.unknown_mode:
            raise InputError(dimension.unknown_mode)


class Loop(NamedTuple):
    """One level of the acquisition: over a dimension's quadrature components, or over its increments."""

    dimension: int
    over_components: bool


@dataclass(frozen=True)
class RowFile:
    """FIDs of equal length in a binary file, read piece by piece."""

    path: Place
    points: int
    dtype: np.dtype  # of one real or imaginary value
    offsets: np.ndarray  # (count,) the byte at which each row starts
    scales: np.ndarray  # (count,) true value over stored value
    conjugate: bool = False

    @property
    def count(self) -> int:
        return len(self.offsets)

    def read(self, row: int, start: int = 0, points: int | None = None) -> np.ndarray:
        return self.read_rows(np.array([row]), start, points)[0]

    def read_rows(self, rows: np.ndarray, starts: np.ndarray | int = 0, points: int | None = None) -> np.ndarray:
        """(rows, points) from each one's start, by default to the end: complex128, true scale, Bruker's sense."""
        points = self.points - int(np.max(starts)) if points is None else points
        if not (len(rows) and points):
            return np.zeros((len(rows), points), complex)
        point_bytes = 2 * self.dtype.itemsize
        firsts, size = self.offsets[rows].astype(np.int64) + point_bytes * starts, point_bytes * points
        with Path(self.path).open("rb") as file:
            if (span := int(np.ptp(firsts)) + size) <= _MOST_READ_OVER_NEEDED * size * len(rows):
                stored = sliding_window_view(self._bytes(file, firsts.min(), span), size)[firsts - firsts.min()]
            else:
                stored = np.array([self._bytes(file, first, size) for first in firsts])
        check_finite(stored := stored.view(self.dtype), self.path)
        values = np.multiply(stored, self.scales[rows, None], dtype=float).view(np.complex128)
        return np.conjugate(values, values) if self.conjugate else values

    def _bytes(self, file: BinaryIO, first: int, size: int) -> np.ndarray:
        file.seek(first)
        if len(content := file.read(size)) < size:
            raise InputError(f"{self.path}: became shorter while it was read; try again once it is complete")
        return np.frombuffer(content, np.uint8)

    def acquired(self) -> int:
        """The count without the empty rows that a stopped run leaves at the end."""
        count = self.count
        while count and not self.read(count - 1).any():
            count -= 1
        if not count:
            raise InputError(f"{self.path}: holds only zeros; was the experiment run?")
        return count


def file_size(path: Place) -> int:
    try:
        return Path(path).stat().st_size
    except OSError as error:
        raise unreadable(path, error) from error


def signal_size(path: Place) -> int:
    if not path.exists():
        raise InputError(f"{path}: cannot be read, as there is no such file; give an experiment that has been run")
    return file_size(path)


def check_finite(values: np.ndarray, subject: object) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{subject}: holds NaN or infinite values; the data are damaged, so copy them again")


class DataSet(ABC):
    """An experiment on disk. Making one reads its parameters, and no signal."""

    format: str
    folder: Place
    signal_path: Place  # where the FIDs lie, once it has been run
    axis: Axis
    axis_sources: dict[str, str]  # for each field of `axis`, the parameters that gave it
    row_points: int
    dimensions: tuple[Dimension, ...] = ()
    loops: tuple[Loop, ...] = ()  # the fastest first
    sequence = ""  # the pulse sequence's name
    solvent = ""  # as the spectrometer names it
    title_path: Place  # where the user's title lies, if there is one
    date: datetime.date | None = None  # of the measurement
    is_sapphire = False
    pauses_acquisition = False  # whether the pulse program does, to decouple in real time
    interleaved = 1  # the number of experiments whose rows take turns in the file
    is_magnitude = False  # whether the files ask for the magnitude along the direct dimension
    sparse = False  # whether the parameters say that the rows follow a list
    ignores_list = False  # whether the pulse program seems to, all the same
    list_path: Place  # where such a list lies
    delay_list: np.ndarray | None = None  # its (lines, 1) indices if it holds delays, and then no file gives the grid
    programmed_dimension: Sourced | None = None  # the name of that of the chunks, if the pulse program tells
    # A step is the time from one chunk to the next, in points, and need not be whole.
    programmed_steps: tuple[Sourced, ...] = ()  # if the pulse program does not go by that dimension's width
    other_steps: tuple[Sourced, ...] = ()  # from other parameters that could give it
    increments_points: tuple[float, ...] = ()  # further steps, which only tell whether the sequence rounds its own
    stated_drop_points: Sourced | None = None  # named by the pulse program
    usual_drop_points: tuple[Sourced, ...] = ()  # from parameters that hold them only by convention
    seconds_per_row: float | None = None  # scans x (relaxation delay + acquisition time)

    @property
    def filter_delay(self) -> Sourced:
        """Points by which the digital filter delays the signal."""
        return Sourced(0.0, "none in this format")

    @property
    def stated_rows(self) -> int:
        """In the signal file of a finished run."""
        return math.prod(dimension.acquired_rows for dimension in self.dimensions)

    @property
    def has_fid(self) -> bool:
        return self.signal_path.exists()

    @abstractmethod
    def rows(self, notes: Notes) -> RowFile:
        """The time-domain data."""

    @abstractmethod
    def spectrum(self) -> Spectrum:
        """The 1D spectrum as processed on the spectrometer."""

    def edits_since_run(self) -> list[str]:
        """The parameters of the grid that have been set to other values than the data were measured with."""
        return []

    def list_file(self, name: str) -> Place | None:
        """Where one of Bruker's lists, such as `vdlist`, lies."""
        return None

    def steps_along(self, along: Dimension | None) -> tuple[Sourced, ...]:
        """All that could be the step between chunks, the most trusted first."""
        if along is None:
            return *self.programmed_steps, *self.other_steps
        own = Sourced(self.axis.sw_hz / along.axis.sw_hz, f"the spectral width over that of {along.name}")
        return *self.programmed_steps, own, *self.other_steps

    def with_chunks_along(self, number: int) -> Self:
        """A copy that has one row for each chunk along that dimension, whatever mode was left in its parameters."""
        changed, dimensions = copy.copy(self), list(self.dimensions)
        along = dimensions[number]
        dimensions[number] = replace(along, quadrature="QF", mixing=STATES, is_series=along.is_arrayed, unknown_mode="")
        changed.dimensions = tuple(dimensions)
        return changed

    def read_list(self, increments: int) -> np.ndarray:
        """The data set's own list, (lines, columns), for a file that holds `increments` of them."""
        return read_indices(self.list_path)
