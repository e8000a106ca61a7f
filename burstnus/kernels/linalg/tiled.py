"""The operations of `interface.py` by the CPU's own kernels, a tile of sixteen matrices at a time."""

from copy import deepcopy

import numpy as np

from burstnus.kernels.linalg.cholesky import (
    BLOCK,
    blocks_for,
    factorise,
    invert,
    matrix_floats,
    row_start,
    substitute,
    work_floats,
)
from burstnus.kernels.linalg.entries import conjugate, get, plus_conjugate_product, plus_product, put, zero
from burstnus.kernels.linalg.interface import Factors, Inverse, Pattern
from burstnus.kernels.machine.alignment import aligned_empty, aligned_zeros
from burstnus.kernels.machine.simd import LANES, inlined, kernel, load, splat, spread, store


class TiledFactors(Factors, Inverse):
    def __init__(self, pattern: Pattern, table: np.ndarray, diagonal: np.ndarray) -> None:
        self._pattern, self._shapes, self._rows = pattern, (table.shape, diagonal.shape), len(diagonal) * pattern.block
        self._tiles, work = aligned_empty(table.shape[-1] // LANES, matrix_floats(blocks_for(self._rows))), self._work()
        table, diagonal = np.ascontiguousarray(table), np.ascontiguousarray(diagonal)
        for tile, matrix in enumerate(self._tiles):
            _assemble(*pattern[1:], table, diagonal, tile * LANES, matrix)
            factorise(matrix, self._rows, work)

    def _work(self) -> np.ndarray:
        return aligned_empty(work_floats(blocks_for(self._rows)))

    def _in_lanes(self, vectors: np.ndarray) -> np.ndarray:
        """(tiles, m, k u, real and imaginary, lanes)."""
        parts = np.ascontiguousarray(vectors).view(np.float32).reshape(self._rows, -1, len(self._tiles), LANES, 2)
        return np.ascontiguousarray(parts.transpose(2, 1, 0, 4, 3))

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        lanes, work = self._in_lanes(vectors), self._work()
        for matrix, own in zip(self._tiles, lanes, strict=True):
            _solve(matrix, own, work)
        return np.ascontiguousarray(lanes.transpose(2, 1, 0, 4, 3)).view(np.complex64).reshape(vectors.shape)

    def log_determinants(self) -> np.ndarray:
        blocks, inside = np.divmod(np.arange(self._rows), BLOCK)
        entries = blocks * (blocks + 3) // 2 * BLOCK**2 + inside * (BLOCK + 1)
        return np.asarray(
            -2 * np.log(self._tiles.reshape(len(self._tiles), -1, 2, LANES)[:, entries, 0]).sum(1).ravel()
        )

    def inverse(self, spend: bool = True) -> Inverse:
        inverse, work = self if spend else deepcopy(self), self._work()
        for matrix in inverse._tiles:
            invert(matrix, self._rows, work)
        return inverse

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        table, diagonal = aligned_zeros(*self._shapes[0]), aligned_empty(*self._shapes[1])
        for tile, matrix in enumerate(self._tiles):
            _add_slopes(*self._pattern[1:], table, diagonal, tile * LANES, matrix)
        return table, diagonal

    def pair_forms(self, vectors: np.ndarray) -> np.ndarray:
        forms = np.zeros((len(self._tiles), len(vectors), len(vectors), 2, LANES), np.float32)
        for matrix, own, of_tile in zip(self._tiles, self._in_lanes(vectors), forms, strict=True):
            _pair_forms(matrix, self._pattern.block, own, of_tile)
        parts = np.ascontiguousarray(forms.transpose(1, 2, 0, 4, 3))
        return parts.view(np.complex64).reshape(len(vectors), len(vectors), -1)


@kernel
def _assemble(
    lag_rows: np.ndarray,
    weights: np.ndarray,
    block: int,
    table: np.ndarray,
    diagonal: np.ndarray,
    first: int,
    matrix: np.ndarray,
) -> None:
    """The lower triangle of G + D, for the lanes from `first` on."""
    (families, count), batch, sines = weights.shape, table.shape[4], table.size // 2
    for k in range(count):
        for other in range(k + 1):
            for u in range(block):
                for v in range(u + 1):
                    cell, mirrored = (u * block + v) * batch + first, (v * block + u) * batch + first
                    x = x_across = y = y_across = zero()[0]
                    if other == k:
                        at = k * block * block * batch
                        x, x_across = load(diagonal, at + cell), load(diagonal, at + mirrored)
                    for d in range(families):
                        weight = spread(weights, d * count + k) * spread(weights, d * count + other)
                        at = (lag_rows[k, other] * families + d) * block * block * batch
                        x, x_across = (
                            x + weight * load(table, at + cell),
                            x_across + weight * load(table, at + mirrored),
                        )
                        y += weight * load(table, sines + at + cell)
                        y_across += weight * load(table, sines + at + mirrored)
                    cosine, sine = (x + x_across, x - x_across), (y + y_across, y - y_across)
                    if other < k:
                        across = (cosine[0] + sine[1], sine[0] - cosine[1])
                        put(matrix, row_start(k * block + v) + BLOCK * (other * block + u), across)
                    entry = (cosine[0] - sine[1], sine[0] + cosine[1])
                    put(matrix, row_start(k * block + u) + BLOCK * (other * block + v), entry)


@inlined
def _entry(matrix: np.ndarray, i: int, j: int) -> tuple:
    return get(matrix, row_start(i) + BLOCK * j) if j <= i else conjugate(get(matrix, row_start(j) + BLOCK * i))


@kernel
def _add_slopes(
    lag_rows: np.ndarray,
    weights: np.ndarray,
    block: int,
    table: np.ndarray,
    diagonal: np.ndarray,
    first: int,
    inverse: np.ndarray,
) -> None:
    """The transpose of `_assemble`."""
    (families, count), batch, sines = weights.shape, table.shape[4], table.size // 2
    for k in range(count):
        for other in range(k + 1):
            both_sides = splat(np.float32(2 if other < k else 1))
            for u in range(block):
                for v in range(block):
                    entry = _entry(inverse, k * block + u, other * block + v)
                    across = _entry(inverse, k * block + v, other * block + u)
                    x = both_sides * (entry[0] + entry[1] + across[0] - across[1])
                    y = both_sides * (across[0] + across[1] - entry[0] + entry[1])
                    cell = (u * block + v) * batch + first
                    if other == k:
                        store(diagonal, k * block * block * batch + cell, x)
                    for d in range(families):
                        weight = spread(weights, d * count + k) * spread(weights, d * count + other)
                        at = (lag_rows[k, other] * families + d) * block * block * batch + cell
                        store(table, at, load(table, at) + weight * x)
                        store(table, sines + at, load(table, sines + at) + weight * y)


@kernel
def _solve(matrix: np.ndarray, vectors: np.ndarray, work: np.ndarray) -> None:
    """In place, three vectors at a time."""
    members, rows = vectors.shape[:2]
    for start in range(0, members, BLOCK):
        for i in range(rows):
            for a in range(BLOCK):
                put(work, BLOCK * i + a, get(vectors, min(start + a, members - 1) * rows + i))
        substitute(matrix, rows, work)
        for i in range(rows):
            for a in range(min(BLOCK, members - start)):
                put(vectors, (start + a) * rows + i, get(work, BLOCK * i + a))


@kernel
def _pair_forms(inverse: np.ndarray, block: int, vector: np.ndarray, forms: np.ndarray) -> None:
    for k in range(len(forms)):
        for other in range(k + 1):
            form = zero()
            for i in range(k * block, (k + 1) * block):
                pulled = zero()
                for j in range(other * block, (other + 1) * block):
                    pulled = plus_product(pulled, _entry(inverse, i, j), get(vector, j))
                form = plus_conjugate_product(form, pulled, get(vector, i))
            put(forms, k * len(forms) + other, form)
