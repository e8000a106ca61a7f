"""Time-domain data on their way to a writer."""

import math
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import IO, Self

import numpy as np

from burstnus.engine.formats.dataset import STATES, DataSet, Dimension, Mixing, Quadrature
from burstnus.engine.formats.sample import sample_title
from burstnus.engine.spectra.absorption import Processed
from burstnus.engine.spectra.axis import Axis

_BLOCK_POINTS = 1 << 17  # so that a block stays in the cache while it is converted
_SPOOL_BYTES = 64 << 20  # one FID or a small plane never touches the disk
_MOST_AT_AN_END = 8  # rows; more gain little in noise
_EARLY_WEIGHT = 0.8  # under 1, so that a line that has recovered before the first delay does not cancel


@dataclass(frozen=True)
class LazyRows:
    """Rows that are read or computed when asked for, so that a data set need not fit in memory."""

    shape: tuple[int, int]
    fetch: Callable[[np.ndarray], np.ndarray]  # row numbers to (rows, points)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, numbers: np.ndarray) -> np.ndarray:
        return self.fetch(numbers)


class RowStore:
    """Holds the first rows in memory, without copying them, and the rest in a temporary file. Threads may share it."""

    def __init__(self, points: int) -> None:
        self._points, self._count, self._held = points, 0, list[np.ndarray]()
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def append(self, rows: np.ndarray) -> None:
        rows = np.ascontiguousarray(rows, np.complex128)
        if self._file is None and 16 * self._points * (self._count + len(rows)) <= _SPOOL_BYTES:
            self._held.extend(rows)
        else:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the rows
            self._file.seek(0, 2)
            self._file.write(rows.ravel().view(np.uint8).data)
        self._count += len(rows)

    def rows(self) -> LazyRows:
        return LazyRows((self._count, self._points), self._read)

    def _read(self, numbers: np.ndarray) -> np.ndarray:
        rows = np.empty((len(numbers), self._points), np.complex128)
        for row, number in zip(rows, numbers, strict=True):
            if self._file is None or number < len(self._held):
                row[:] = self._held[number]
                continue
            with self._lock:
                self._file.seek(row.nbytes * (int(number) - len(self._held)))
                self._file.readinto(row.view(np.uint8).data)  # type: ignore[attr-defined]
        return rows

    def __del__(self) -> None:
        if self._file:
            self._file.close()


@dataclass(frozen=True)
class Recording:
    axis: Axis
    rows: np.ndarray | LazyRows  # (rows, points) in Bruker's sense; unless sparse, the first dimension runs fastest
    source: DataSet | None = None  # gives all other parameters, if it has the format being written
    filter_delay: float = 0.0  # points; only Bruker's format can hold one
    dimensions: tuple[Dimension, ...] = ()
    schedule: np.ndarray | None = None  # a list to write beside the data
    is_sparse: bool = False  # whether the rows follow that list, in the source's order of loops
    chunk_points: int | None = None
    title: str = ""  # what burstnus says of the data
    first_title: str = ""  # the sample's, where no source holds it
    spectrum: Processed | None = None  # of these rows, for the formats that hold one
    recovery_s: Sequence[float] = ()  # each row's delay, if they are a T1 series

    def recovered(self) -> tuple[np.ndarray, np.ndarray]:
        """(row numbers, weights) for the late rows of a T1 series less the early ones, with the noise of one row.

        In any one row some lines may be inverted or at their null, but all of them rise.
        """
        order, count = np.argsort(self.recovery_s)[::-1], min(len(self.recovery_s) // 3, _MOST_AT_AN_END)
        weights = np.repeat([1, -_EARLY_WEIGHT], count)
        return np.append(order[:count], order[-count:]), weights / np.linalg.norm(weights)

    def blocks(self, order: np.ndarray | None = None) -> Iterator[np.ndarray]:
        order = np.arange(len(self.rows)) if order is None else order
        step = max(1, _BLOCK_POINTS // self.rows.shape[1])
        for start in range(0, len(order), step):
            yield np.ascontiguousarray(self.rows[order[start : start + step]], np.complex128)

    def as_states(self, wanted: Mixing = STATES, keep_tppi: bool = False, reversed_tppi: bool = False) -> Self:
        """With every pair of FIDs recombined, and TPPI running one way, since vendors disagree on all modes.

        `keep_tppi` leaves the alternating signs of States-TPPI. No recombination can turn a QF dimension around.
        """
        recording = self
        for place, dimension in enumerate(self.dimensions):
            if dimension.components == 2:
                alternates = dimension.quadrature == "States-TPPI"
                quadrature: Quadrature = "States-TPPI" if alternates and keep_tppi else "States"
                changed = replace(dimension, quadrature=quadrature, mixing=wanted, is_reversed=False)
                matrix = np.linalg.solve(wanted, np.diag([1, -1 if dimension.is_reversed else 1]) @ dimension.mixing)
                alternate = alternates and not keep_tppi
            elif dimension.quadrature == "TPPI" and dimension.is_reversed != reversed_tppi and not dimension.is_series:
                # Negating every other row mirrors the spectrum of real data.
                changed = replace(dimension, is_reversed=reversed_tppi)
                matrix, alternate = np.ones((1, 1), complex), True
            else:
                continue
            stride = math.prod(earlier.rows for earlier in self.dimensions[:place])
            rows = _mixed(recording.rows, matrix, stride, dimension.rows, alternate)
            dimensions = (*recording.dimensions[:place], changed, *recording.dimensions[place + 1 :])
            recording = replace(recording, rows=rows, dimensions=dimensions)
        return recording

    @cached_property
    def sample_title(self) -> str:
        return sample_title(self.source) if self.source else self.first_title

    def title_file(self) -> bytes:
        """The text of a vendor's title file: the source's as it is, and then this title."""
        old = self.source and self.source.title_path
        earlier = Path(old).read_bytes() if old and old.is_file() else self.first_title.encode()
        lines = (earlier.rstrip().removesuffix(own := self.title.encode()).rstrip(), own)
        return b"".join(line + b"\n" for line in lines if line)

    @property
    def lead_points(self) -> int:
        """The filter's points ahead of the first chunk of a joined FID. Programs round the delay in different ways."""
        if not self.chunk_points or not self.filter_delay:
            return 0
        points = self.rows.shape[1]
        return points - self.chunk_points * round((points - self.filter_delay) / self.chunk_points)


def _mixed(rows: np.ndarray | LazyRows, matrix: np.ndarray, stride: int, length: int, alternate: bool) -> LazyRows:
    """The FIDs of each increment, which lie `stride` apart, times `matrix`; to `alternate` negates every other one."""

    def fetch(numbers: np.ndarray) -> np.ndarray:
        increment, component = np.divmod(numbers // stride % length, len(matrix))
        factors = matrix[component] * np.where(alternate & (increment % 2 == 1), -1, 1)[:, None]
        firsts = numbers - stride * component
        return reduce(np.add, (factors[:, [n]] * rows[firsts + n * stride] for n in range(len(matrix))))

    return LazyRows((len(rows), rows.shape[1]), fetch)


def delay_held(format: str, delay: float) -> float:
    """Bruker's software expects the filter's points, and no other knows of them."""
    return delay if format == "bruker" else 0.0


def without_filter_delay(rows: np.ndarray, delay: float) -> np.ndarray:
    """Moved earlier by a linear phase, fraction and all. The filter's points would wrap around, and are zeroed."""
    if not delay:
        return rows
    shifted = np.fft.ifft(np.fft.fft(rows) * np.exp(2j * np.pi * delay * np.fft.fftfreq(rows.shape[-1])))
    shifted[..., max(rows.shape[-1] - math.ceil(delay), 0) :] = 0
    return shifted
