"""The Gaussian model's covariances on the CPU, a tile of segments at a time. `ChunkPairs` gives the equations."""

import numpy as np

from burstnus.kernels.backend import Factors
from burstnus.kernels.cpu.cholesky import BLOCK, ENTRY, factorise, get, invert, put, substitute, zero
from burstnus.kernels.cpu.simd import LANES, inlined, inner, kernel, load, splat, store
from burstnus.kernels.machine.alignment import aligned_empty, aligned_zeros
from burstnus.kernels.schedules.pairs import RIDGE, TILE, ChunkPairs

assert TILE == LANES


class CpuFactors(Factors):
    def __init__(self, pairs: ChunkPairs, by_lag: np.ndarray) -> None:
        self._pairs, self._shape = pairs, by_lag.shape
        self._size = padded_size.py_func(pairs.places.shape[1], pairs.numbers)
        self._factors = aligned_empty(len(pairs.places), self._size**2 * ENTRY)
        self._scratch = aligned_empty(max(BLOCK**2, pairs.numbers**2, self._size) * ENTRY)
        _factorise_all(pairs, by_lag, self._factors, self._scratch)

    def solve(self, numbers: np.ndarray) -> np.ndarray:
        weighed = np.zeros_like(numbers)
        # Threads share a filter, so each call has a vector of its own.
        _solve_all(self._pairs, self._factors, numbers, weighed, aligned_empty(self._size * ENTRY))
        return weighed

    def precision_by_lag(self) -> np.ndarray:
        by_lag = aligned_zeros(*self._shape)
        _precisions_by_lag(self._pairs, self._factors, aligned_empty(self._size**2 * ENTRY), by_lag, self._scratch)
        return by_lag


@inlined
def padded_size(chunks: int, numbers: int) -> int:
    return -(-chunks * numbers // BLOCK) * BLOCK


@inner
def assemble(
    pairs: ChunkPairs, places: np.ndarray, by_lag: np.ndarray, tile: int, matrix: np.ndarray, scratch: np.ndarray
) -> None:
    """The lower triangle of one tile's covariances, for the chunks at `places`. The padding is a unit matrix."""
    families, _, lags, cells, segments = by_lag.shape
    numbers, size, one = pairs.numbers, padded_size(len(places), pairs.numbers), splat(np.float32(1))
    for k in range(len(places)):
        for other in range(k + 1):
            lag = pairs.lag_rows[pairs.chunks[places[k]] - pairs.chunks[places[other]]]
            for family in range(families):
                weight = splat(pairs.envelopes[family, places[k]] * pairs.envelopes[family, places[other]])
                first = (2 * family * lags + lag) * cells * segments + tile * LANES
                for cell in range(cells):
                    cosine, sine = get(scratch, cell) if family else zero()
                    cosine += weight * load(by_lag, first + cell * segments)
                    sine += weight * load(by_lag, first + (lags * cells + cell) * segments)
                    put(scratch, cell, (cosine, sine))
            for u in range(numbers):
                for v in range(numbers):
                    (x, y), (x_across, y_across) = get(scratch, u * numbers + v), get(scratch, v * numbers + u)
                    entry = (k * numbers + u) * size + other * numbers + v
                    put(matrix, entry, (x + x_across - y + y_across, x - x_across + y + y_across))
    used = len(places) * numbers
    for i in range(used, size):
        for j in range(i + 1):
            put(matrix, i * size + j, zero())
    for i in range(size):
        put(matrix, i * size + i, (one + get(matrix, i * size + i)[0] * splat(np.float32(1 + RIDGE)), zero()[1]))


@kernel
def _factorise_all(pairs: ChunkPairs, by_lag: np.ndarray, factors: np.ndarray, scratch: np.ndarray) -> None:
    for tile in range(len(factors)):
        assemble(pairs, pairs.places[tile, : pairs.counts[tile]], by_lag, tile, factors[tile], scratch)
        factorise(factors[tile], padded_size(pairs.counts[tile], pairs.numbers), scratch)


@kernel
def _solve_all(
    pairs: ChunkPairs, factors: np.ndarray, numbers: np.ndarray, weighed: np.ndarray, vector: np.ndarray
) -> None:
    for tile in range(len(factors)):
        used, size = pairs.counts[tile] * pairs.numbers, padded_size(pairs.counts[tile], pairs.numbers)
        for member in range(numbers.shape[3]):
            for i in range(used):
                values = numbers[pairs.places[tile, i // pairs.numbers], i % pairs.numbers]
                for lane in range(LANES):
                    value = values[tile * LANES + lane, member]
                    vector[i * ENTRY + lane], vector[i * ENTRY + LANES + lane] = value.real, value.imag
            for i in range(used, size):
                put(vector, i, zero())
            substitute(factors[tile], size, vector)
            for i in range(used):
                values = weighed[pairs.places[tile, i // pairs.numbers], i % pairs.numbers]
                for lane in range(LANES):
                    values[tile * LANES + lane, member] = complex(
                        vector[i * ENTRY + lane], vector[i * ENTRY + LANES + lane]
                    )


@kernel
def _precisions_by_lag(
    pairs: ChunkPairs, factors: np.ndarray, inverse: np.ndarray, by_lag: np.ndarray, scratch: np.ndarray
) -> None:
    families, _, lags, cells, segments = by_lag.shape
    numbers = pairs.numbers
    for tile in range(len(factors)):
        places, size = pairs.places[tile], padded_size(pairs.counts[tile], numbers)
        invert(factors[tile], size, inverse, scratch)
        for k in range(pairs.counts[tile]):
            for other in range(k + 1):
                for u in range(numbers):
                    for v in range(numbers):
                        real, imaginary = _hermitian_entry(inverse, size, k * numbers + u, other * numbers + v)
                        real_across, imaginary_across = _hermitian_entry(
                            inverse, size, k * numbers + v, other * numbers + u
                        )
                        cosine = real + real_across + imaginary - imaginary_across
                        put(scratch, u * numbers + v, (cosine, real_across - real + imaginary + imaginary_across))
                lag = pairs.lag_rows[pairs.chunks[places[k]] - pairs.chunks[places[other]]]
                twice = np.float32(1 if k == other else 2)  # the pair stands on both sides of the diagonal
                for family in range(families):
                    weight = splat(twice * pairs.envelopes[family, places[k]] * pairs.envelopes[family, places[other]])
                    first = (2 * family * lags + lag) * cells * segments + tile * LANES
                    for cell in range(cells):
                        cosine, sine = get(scratch, cell)
                        at_cosine, at_sine = first + cell * segments, first + (lags * cells + cell) * segments
                        store(by_lag, at_cosine, load(by_lag, at_cosine) + weight * cosine)
                        store(by_lag, at_sine, load(by_lag, at_sine) + weight * sine)


@inlined
def _hermitian_entry(lower: np.ndarray, size: int, i: int, j: int) -> tuple:
    if i >= j:
        return get(lower, i * size + j)
    real, imaginary = get(lower, j * size + i)
    return real, zero()[0] - imaginary
