"""Covariances of single points on the CPU, a tile at a time. `ChunkPairs` gives the equations."""

import numpy as np

from burstnus.kernels.cpu.cholesky import BLOCK, blocks_for, factorise, invert, matrix_floats, row_start, work_floats
from burstnus.kernels.cpu.covariance import by_segment, weigh
from burstnus.kernels.cpu.entries import ENTRY, get, put
from burstnus.kernels.cpu.simd import LANES, Vector, inlined, kernel, load, splat, store
from burstnus.kernels.machine.alignment import aligned_empty, aligned_zeros
from burstnus.kernels.model.pairs import ChunkPairs, Factors


class PointFactors(Factors):
    def __init__(self, pairs: ChunkPairs, by_lag: np.ndarray) -> None:
        self._pairs, self._shape, size = pairs, by_lag.shape, blocks_for(len(pairs.chunks))
        self._factors = aligned_empty(by_lag.shape[-1] // LANES, matrix_floats(size))
        self._work = aligned_empty(work_floats(size))
        for tile, matrix in enumerate(self._factors):
            _assemble(pairs, by_lag, tile, matrix)
            factorise(matrix, len(pairs.chunks), self._work)

    def solve(self, numbers: np.ndarray) -> np.ndarray:
        (points, _, members, _), tiles = numbers.shape, len(self._factors)
        weighed, held = aligned_zeros(tiles, members, points * ENTRY), np.ones((points, tiles * LANES), np.float32)
        for tile, matrix in enumerate(self._factors):
            weigh(self._pairs.places[0], held, tile, matrix, numbers, weighed[tile], self._work)
        return by_segment(weighed).transpose(1, 2, 0)[:, None]

    def precision_by_lag(self) -> np.ndarray:
        by_lag = aligned_zeros(*self._shape)
        for tile, matrix in enumerate(self._factors):
            invert(matrix, len(self._pairs.chunks), self._work)
            _add_by_lag(self._pairs, matrix, tile, by_lag)
        return by_lag


@inlined
def _of_pair(pairs: ChunkPairs, i: int, j: int, tile: int, segments: int) -> tuple[int, Vector]:
    """Where the tile's cosines at their lag stand in a table by lag, and the factor on those."""
    at = pairs.lag_rows[pairs.chunks[i] - pairs.chunks[j]] * segments + tile * LANES
    return at, splat(np.float32(2) * pairs.envelopes[0, i] * pairs.envelopes[0, j])


@kernel
def _assemble(pairs: ChunkPairs, by_lag: np.ndarray, tile: int, matrix: np.ndarray) -> None:
    sines = by_lag.size // 2
    for i in range(len(pairs.chunks)):
        for j in range(i + 1):
            at, weight = _of_pair(pairs, i, j, tile, by_lag.shape[4])
            put(matrix, row_start(i) + BLOCK * j, (weight * load(by_lag, at), weight * load(by_lag, at + sines)))


@kernel
def _add_by_lag(pairs: ChunkPairs, precision: np.ndarray, tile: int, by_lag: np.ndarray) -> None:
    sines = by_lag.size // 2
    for i in range(len(pairs.chunks)):
        for j in range(i + 1):
            at, weight = _of_pair(pairs, i, j, tile, by_lag.shape[4])
            if j < i:  # the pair stands on both sides of the diagonal
                weight = weight + weight
            real, imaginary = get(precision, row_start(i) + BLOCK * j)
            store(by_lag, at, load(by_lag, at) + weight * real)
            store(by_lag, at + sines, load(by_lag, at + sines) + weight * imaginary)
