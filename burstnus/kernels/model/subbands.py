"""The cutting of the spectrum into segments, and the ways between rows, sub-band coefficients and atoms.

Arrays are on the device, in single precision:

    rows          (n, m, k, q)
    coefficients  (k, u, m, w)     what each segment takes from the rows
    variances     (t, d, b)        and all else that belongs to the atoms of a band
    matches       (t, d, s, j, m, w)  by *cell*: one of the bands j in the middle of one segment
    amplitudes    (t, d, s, m, b)
    lines         (m, k, r, b)     the signal at some chunks, by function along the row and by band
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from operator import iadd

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.model.dictionary import STEP_BANDS, Readout, RowModel, dictionary_of
from burstnus.kernels.model.waves import band_waves

_WAVE_VALUES = 1 << 20  # bands x points in one table, which a very long chunk would otherwise make huge


class Subbands:
    """For a batch of problems with one schedule. Only bands that hold signal are worked on.

    One spare band comes last, holds nothing, and stands for all that are absent. Spare segments fill up the back end's
    lanes, and have only that band.
    """

    def __init__(self, backend: Backend, model: RowModel, chunks: np.ndarray, active: np.ndarray) -> None:
        """`active` is (n, L) booleans that say which bands hold signal."""
        self.backend, self.model, self.chunks, self.active = backend, model, chunks, active
        self.dictionary, (problems, length) = dictionary_of(model), active.shape
        self.problem_of_band, self.bands = active.nonzero()
        spare, places = len(self.bands), np.full(active.shape, len(self.bands))
        places[active] = np.arange(spare)

        members, (middles, segments), weights = _cover(model)
        needed = np.zeros((problems, members.shape[1]), bool)
        needed[self.problem_of_band, segments[:, self.bands]] = True
        owners, own = needed.nonzero()
        self.segments = -(-len(own) // backend.lanes) * backend.lanes
        numbers = needed.cumsum().reshape(needed.shape) - 1

        def padded(table: np.ndarray, count: int, value: int = 0) -> np.ndarray:
            return np.concatenate([table, np.full((*table.shape[:-1], count - table.shape[-1]), value)], axis=-1)

        self.owners, self.firsts = padded(owners, self.segments), padded(members[0, own], self.segments)
        self.is_own = padded(owners, self.segments, -1)[:, None] == np.arange(problems)  # (w, n)
        self.coefficients_per_problem = model.coefficients_per_row * self.is_own.sum(axis=0)  # from each row
        self.in_segment = padded(places[owners, members[:, own]], self.segments, spare)  # (j, w) bands
        cells = middles[:, self.bands] * self.segments + numbers[self.problem_of_band, segments[:, self.bands]]
        self.cells, self.cell_weights = padded(cells, spare + 1), padded(weights[:, self.bands], spare + 1)  # (2, b)
        beside = places[self.problem_of_band, (self.bands + np.array([[-1], [1]])) % length]
        self.neighbours = [self.indices(padded(side, spare + 1, spare)) for side in beside]  # below and above
        self._in_segment, self._cell_weights = self.indices(self.in_segment), self.table(self.cell_weights, np.float32)
        self._any_band, (self._any_first, firsts) = np.unique(self.bands), np.unique(self.firsts, return_inverse=True)
        self._places, self._segment_places = self.indices(places[:, self._any_band]), self.indices(firsts)
        self._kept: dict[object, DeviceArray] = {}

    def indices(self, table: np.ndarray) -> DeviceArray:
        return self.backend.to_device(table, np.int64)

    def table(self, table: np.ndarray, dtype: type = np.complex64) -> DeviceArray:
        return self.backend.to_device(table, dtype)

    def shared(self, table: np.ndarray) -> DeviceArray:
        """One of the dictionary's tables, sent to the device once."""
        if id(table) not in self._kept:
            self._kept[id(table)] = self.table(table, table.dtype.type)
        return self._kept[id(table)]

    def near(self, by_band: DeviceArray) -> DeviceArray:
        """From (..., b) to (..., j, w), for all bands of each segment."""
        return by_band.take(self._in_segment, axis=by_band.ndim - 1)

    def windowed(self, near: DeviceArray) -> DeviceArray:
        """The part of (t, d, j, w) variances that falls to each cell."""
        return near[:, :, self.dictionary.middle] * self.shared(self.dictionary.window)

    def added(self, by_cell: DeviceArray) -> DeviceArray:
        """From (..., middle j, m, w) to (..., m, b)."""
        flat, members = by_cell.reshape(*by_cell.shape[:-3], -1), by_cell.shape[-2]
        middles, segments = np.divmod(self.cells[:, None], self.segments)
        cells = self.indices((middles * members + np.arange(members)[:, None]) * self.segments + segments)
        own, other = (flat.take(cells[part], axis=flat.ndim - 1) for part in range(2))
        own *= self._cell_weights[0]
        other *= self._cell_weights[1]
        own += other
        return own

    def to_chunks(self, chunks: np.ndarray) -> np.ndarray:
        """(k, t d): each atom's factor at the start of these chunks."""
        envelopes = self.model.envelopes(chunks).T.astype(np.float32)
        return (self.model.waves(chunks)[:, :, None] * envelopes[:, None]).reshape(len(chunks), -1)

    @cached_property
    def _to_measured(self) -> tuple[DeviceArray, DeviceArray]:
        factors = self.to_chunks(self.chunks)
        return self.table(factors), self.table(factors.T.conj())

    def matches(self, weighed: DeviceArray) -> DeviceArray:
        """a* z."""
        (count, u, members, segments), matching = weighed.shape, self.shared(self.dictionary.matching)
        by_bin = (self._to_measured[1] @ weighed.reshape(count, -1)).reshape(*matching.shape[:2], u, -1)
        return (matching @ by_bin).reshape(*matching.shape[:2], -1, self.dictionary.window.shape[2], members, segments)

    def amplitudes(self, matches: DeviceArray, cells: DeviceArray) -> DeviceArray:
        """The posterior mean p a* C^-1 y. The `matches` are spent."""
        matches *= cells[:, :, None, :, None]
        return self.added(matches)

    def lines(self, amplitudes: DeviceArray, readout: Readout, chunks: np.ndarray | None = None) -> DeviceArray:
        """By default at the measured chunks."""
        factors = self._to_measured[0] if chunks is None else self.table(self.to_chunks(chunks))
        in_basis = self.shared(readout.in_basis) @ amplitudes.reshape(*amplitudes.shape[:3], -1)
        by_chunk = factors @ in_basis.reshape(factors.shape[1], -1)
        return by_chunk.reshape(len(factors), -1, *amplitudes.shape[3:]).transpose(2, 0, 1, 3)

    def own_coefficients(self, lines: DeviceArray) -> DeviceArray:
        """What each segment takes from the lines in its own bands."""
        members, count = lines.shape[:2]
        table = self.shared(self.dictionary.to_coefficients).reshape(self.model.coefficients_per_row, -1)
        return (table @ self.near(lines).reshape(members, count, table.shape[1], -1)).transpose(1, 2, 0, 3)

    def coefficients(self, rows: DeviceArray, lines: DeviceArray = None) -> DeviceArray:
        """A chunk is short, so every line leaks into all segments. Given `lines`, the distant ones are taken out."""
        if lines is not None:
            rows = rows - self.along_rows(lines, self.dictionary.of_rows)
        weighed, points = rows[..., None, :] * self.shared(self.dictionary.analysis), rows.shape[3]
        spans = self._waves("analysis", -self.signed(self._any_first), self.model.step_points, points)
        spectra = reduce(iadd, (weighed.reshape(-1, points)[:, span] @ waves.T for span, waves in spans))
        by_first = spectra.reshape(*weighed.shape[:4], -1).transpose(2, 3, 1, 0, 4)
        coefficients = by_first[..., self.indices(self.owners), self._segment_places]
        if lines is not None:
            coefficients = coefficients + self.own_coefficients(lines)
        return self.backend.xp.ascontiguousarray(coefficients)

    def along_rows(self, lines: DeviceArray, readout: Readout) -> DeviceArray:
        """(n, m, k, the readout's points)."""
        basis, by_problem = self.shared(readout.basis), lines.take(self._places, axis=3).transpose(3, 0, 1, 2, 4)
        flat, parts = by_problem.reshape(-1, len(self._any_band)), []
        for span, waves in self._waves("lines", self.signed(self._any_band), readout.step_points, basis.shape[1]):
            moved = (flat @ waves).reshape(*by_problem.shape[:4], -1)
            moved *= basis[:, span]
            parts.append(moved.sum(axis=3))
        return parts[0] if len(parts) == 1 else self.backend.xp.concatenate(parts, axis=3)

    def signed(self, bands: np.ndarray) -> np.ndarray:
        """From the carrier, which matters where a chunk is no whole number of points."""
        half = self.model.chunk_points // 2 * (not self.model.is_one_segment)
        return (bands + half) % self.model.chunk_points - half

    def _waves(
        self, name: str, bands: np.ndarray, step_points: float, points: int
    ) -> Iterator[tuple[slice, DeviceArray]]:
        """Spans of the points, each with its (bands, points) table of exp(2 pi i b q / step)."""
        size = min(max(_WAVE_VALUES // len(bands), 1), points)
        if (key := (name, step_points, points)) not in self._kept:
            self._kept[key] = self.table(band_waves(bands, np.arange(size), step_points))
        for start in range(0, points, size):
            waves = self._kept[key][:, : points - start]
            turned = waves * self.table(band_waves(bands, np.array([start]), step_points)) if start else waves
            yield slice(start, start + size), turned


def _cover(model: RowModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (j, segments) bands of all segments; and for the (2, L) cells of each band, their j and segment, and weight.

    Where the last segment wraps around onto the first, a band that either believes wholly is taken from it alone.
    """
    length, bands = model.chunk_points, np.arange(model.chunk_points)
    if model.is_one_segment:
        return bands[:, None], np.array([[bands] * 2, np.zeros((2, length), int)]), np.outer([1, 0], np.ones(length))
    dictionary, starts = dictionary_of(model), np.arange(0, length, STEP_BANDS)
    segment, place = np.divmod(bands, STEP_BANDS)
    cells = np.array([[place, np.where(place == 0, STEP_BANDS, place)], [segment, segment - (place == 0)]])
    weights = np.array([np.ones(length), place == 0])
    if length % STEP_BANDS:
        cells[:, :, 0], weights[1, 0] = [[length % STEP_BANDS], [len(starts) - 1]], 0
    members = (starts - dictionary.middle.start + np.arange(dictionary.products.shape[4])[:, None]) % length
    return members, cells % [[[STEP_BANDS + 1]], [[len(starts)]]], weights
