"""The Gaussian model's steps on the CPU's kernels. The light ones stay with NumPy."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu import covariance
from burstnus.kernels.cpu.cholesky import blocks_for, factorise, invert, matrix_floats, work_floats
from burstnus.kernels.cpu.entries import ENTRY
from burstnus.kernels.cpu.lines import BandTiles, LineRoom, Times, blend_sensitivities, find_lines
from burstnus.kernels.cpu.rows import add_signal, convolve, fold
from burstnus.kernels.cpu.simd import LANES
from burstnus.kernels.cpu.transfer import Transfer, transfer_bytes
from burstnus.kernels.cpu.waves import ROWS, fold_entries, packed, padded, waves_at
from burstnus.kernels.gaussian.plain_steps import PlainSteps
from burstnus.kernels.machine.alignment import aligned_empty, aligned_parts, aligned_zeros
from burstnus.kernels.model.atoms import RowModel, atoms_of
from burstnus.kernels.model.pairs import TILE, chunk_pairs
from burstnus.kernels.model.steps import Evidence, Layout, Scans

assert TILE == LANES
_NOT_WEIGHED = np.zeros((0, 0, 0), np.float32)


class _Packed(NamedTuple):
    products: np.ndarray
    ends: np.ndarray
    matching: np.ndarray
    in_basis: np.ndarray


@lru_cache(maxsize=8)
def _packed(model: RowModel) -> _Packed:
    atoms, numbers = atoms_of(model), model.numbers_per_row
    u, v = np.tril_indices(numbers)

    def by_cell(table: np.ndarray) -> np.ndarray:
        own, across = table[u * numbers + v], table[v * numbers + u]
        return np.ascontiguousarray(np.stack([own + across, own - across], axis=-1), np.float32)

    products = by_cell(atoms.products.transpose(2, 0, 1, 3))
    return _Packed(products, by_cell(atoms.ends), packed(atoms.matching), packed(atoms.in_basis))


class CpuSteps(PlainSteps):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        model, chunks, kept, bands, _ = layout
        tables, middle, self._measured = _packed(model), atoms_of(model).middle, self._times(chunks)
        held, middles = kept[bands.owners] & (bands.owners >= 0)[:, None], middle.stop - middle.start
        of_tile = held.reshape(-1, LANES, len(chunks)).any(axis=1)
        owners = np.arange(len(held)) // LANES
        pairs = chunk_pairs(chunks, of_tile, owners, self._measured.envelopes, model.numbers_per_row)
        lags, self._size = waves_at(pairs.lags, model.bins), blocks_for(pairs.places.shape[1] * pairs.numbers)
        self._used = (pairs.counts * pairs.numbers).tolist()
        self._tiles = covariance.Tiles(
            pairs._replace(lag_rows=lags.rows[pairs.lag_rows].astype(np.int32)),
            lags,
            np.ascontiguousarray(held.T, np.float32),
            bands.in_segment,
            tables.products,
            tables.ends,
            middle.start,
            middles,
        )
        self._middle_floats = model.bins * tables.matching.shape[2] * ROWS * ENTRY
        self._band_tiles = BandTiles(
            self._measured,
            tables.matching,
            tables.in_basis,
            self._tables.phases,
            bands.of_band,
            bands.places.size,
            self._sources(self._middle_floats, ENTRY),
            bands.weights,
            middles,
        )

    def _times(self, chunks: np.ndarray) -> Times:
        return Times(waves_at(chunks, self._model.bins), self._model.envelopes(chunks).astype(np.float32))

    def _sources(self, tile_floats: int, middle_floats: int) -> np.ndarray:
        middles, (tiles, lanes) = self._bands.sources[0], np.divmod(self._bands.sources[1], LANES)
        return np.asarray(tiles * tile_floats + middles * middle_floats + lanes, np.int32)

    def _room(self) -> covariance.Room:
        cells, families, bins, width, _ = self._tiles.products.shape
        return covariance.Room(
            *aligned_parts(
                (families * bins * width * LANES,),
                (bins * ENTRY,),
                (fold_entries(bins) * ENTRY,),
                (families, 4 * self._tiles.lags.half * ENTRY),
                (cells * families * ENTRY,),
                (work_floats(self._size),),
            )
        )

    def _factorise(
        self, tile: int, variances: np.ndarray, scans: Scans, matrix: np.ndarray, room: covariance.Room
    ) -> None:
        owners = self._bands.owners[tile * LANES : (tile + 1) * LANES]
        own = np.array([scans.variance * scans.unsteadiness[owners], scans.powers[owners]])
        covariance.assemble_tile(self._tiles, tile, variances, own, matrix, room)
        factorise(matrix, self._used[tile], room.work)

    def _unweighed(self, numbers: np.ndarray) -> np.ndarray:
        chunks, count, members, segments = numbers.shape
        return aligned_zeros(segments // LANES, members, chunks * count * ENTRY)

    def _weigh(self, tile: int, matrix: np.ndarray, numbers: np.ndarray, weighed: np.ndarray, work: np.ndarray) -> None:
        places = self._tiles.pairs.places[tile, : self._tiles.pairs.counts[tile]]
        covariance.weigh(places, self._tiles.held, tile, matrix, numbers, weighed[tile], work)

    def solver(self, variances: np.ndarray, scans: Scans) -> Callable[[np.ndarray], np.ndarray]:
        factors, room = aligned_empty(len(self._tiles.pairs.places), matrix_floats(self._size)), self._room()
        for tile, matrix in enumerate(factors):
            self._factorise(tile, variances, scans, matrix, room)

        def solve(numbers: np.ndarray) -> np.ndarray:
            weighed, work = self._unweighed(numbers), aligned_empty(work_floats(self._size))
            for tile, matrix in enumerate(factors):
                self._weigh(tile, matrix, numbers, weighed, work)
            return weighed

        return solve

    def transfer(
        self, variances: np.ndarray, weigh: Callable[[np.ndarray], np.ndarray], passes: int, most_bytes: int
    ) -> Callable[[np.ndarray], np.ndarray] | None:
        if transfer_bytes(self._layout) <= most_bytes:
            with suppress(MemoryError):
                return Transfer(self._layout, variances, weigh, passes)
        return None

    def evidence(
        self, variances: np.ndarray, scans: Scans, numbers: np.ndarray, of_scans: bool, with_lines: bool
    ) -> Evidence:
        tiles, room, weighed = self._tiles, self._room(), self._unweighed(numbers)
        matrix, belief = aligned_empty(matrix_floats(self._size)), self._tables.belief
        middles = aligned_zeros(len(weighed), len(variances) * belief.size * LANES)
        of_atoms, both = aligned_zeros(2, *variances.shape), np.empty((2, numbers.shape[3]), np.float32)
        for tile in range(len(weighed)):
            self._factorise(tile, variances, scans, matrix, room)
            self._weigh(tile, matrix, numbers, weighed, room.work)
            invert(matrix, self._used[tile], room.work)
            covariance.sense(tiles, tile, matrix, middles[tile], both[1], room)
            if of_scans:
                covariance.show_within(tiles.pairs, tile, weighed[tile], room.within, both[0])
        sources = self._sources(middles.shape[1], LANES)
        blend_sensitivities(middles, belief, sources, self._bands.weights, variances, of_atoms[1])
        found = self._found(variances, weighed, self._measured if with_lines else None, None, of_atoms[0])
        return Evidence(of_atoms, both if of_scans else None, found if with_lines else None)

    def _lines(
        self, variances: np.ndarray, weighed: np.ndarray | None, chunks: np.ndarray, draws: range | None
    ) -> np.ndarray:
        times = self._measured if chunks is self._layout.chunks else self._times(chunks)
        nothing = np.empty((len(variances), 0, 0), np.float32)
        return self._found(variances, _NOT_WEIGHED if weighed is None else weighed, times, draws, nothing)

    def _found(
        self, variances: np.ndarray, weighed: np.ndarray, times: Times | None, draws: range | None, shown: np.ndarray
    ) -> np.ndarray:
        (_, bins, rank, shapes), bands = self._tables.in_basis.shape, self._band_tiles
        chunks, times = len(times.waves.rows) if times else 0, times or self._measured
        shape = (len(self._layout.kept), len(draws) if draws else weighed.shape[1], chunks, rank)
        found = np.zeros((*shape, self._model.chunk_points), np.complex64)
        room = aligned_parts(
            (4 * max(times.waves.half, self._measured.waves.half) * ENTRY,),
            (fold_entries(bins) * ENTRY,),
            (bins * max(self._model.numbers_per_row, padded(rank)) * ENTRY,),
            (len(weighed), self._middle_floats),
            (bins * shapes * ENTRY,),
            (variances.shape[2] // LANES, chunks * rank * ENTRY),
        )
        find_lines(bands, variances, weighed, draws.start if draws else -1, times, found, shown, LineRoom(*room))
        return found

    def _along_rows(self, lines: np.ndarray, points: int) -> np.ndarray:
        import scipy.fft  # a design needs none, and the import is slow

        periods = scipy.fft.ifft(lines, norm="forward", overwrite_x=True)
        rows = np.zeros((*lines.shape[:3], points), np.complex64)
        add_signal(periods.reshape(-1, *lines.shape[3:]), self._tables.basis, rows.reshape(-1, points))
        return rows

    def _analysed(self, rows: np.ndarray) -> np.ndarray:
        import scipy.fft

        folded = np.zeros((*rows.shape[:3], self._model.numbers_per_row, self._model.chunk_points), np.complex64)
        fold(
            np.ascontiguousarray(rows).reshape(-1, rows.shape[3]),
            self._tables.analysis,
            folded.reshape(-1, *folded.shape[3:]),
        )
        return np.asarray(scipy.fft.fft(folded, overwrite_x=True))

    def _convolved(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        smoothed = np.zeros(values.shape, np.float32)
        convolve(np.ascontiguousarray(values), self._bands.neighbours, weights, smoothed)
        return smoothed
