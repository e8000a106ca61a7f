"""Cholesky factors of sixteen complex matrices at once, one in each lane of a vector.

The matrices are too small for LAPACK to reach its speed, and side by side no lane is lost at a triangle's edge.
A matrix is its lower triangle of blocks, row after row, with each block by columns. All is done in place, since the
time goes into fetching entries. Sizes count blocks.
"""

import numpy as np

from burstnus.kernels.linalg.entries import ENTRY, conjugate, get, minus, plus_conjugate_product, put, scaled, zero
from burstnus.kernels.linalg.interface import RIDGE
from burstnus.kernels.machine.simd import (
    LANES,
    REGISTER_LANES,
    Vector,
    empty_register,
    inlined,
    inner,
    kernel,
    load_register,
    maximum,
    root,
    splat,
    store,
)

BLOCK = 3  # the largest whose sums fit the registers
_AREA = BLOCK**2
_CACHED_BLOCKS = 320  # rows of blocks are worked on in groups that stay in the second cache


def blocks_for(rows: int) -> int:
    return -(-int(rows) // BLOCK)


def matrix_floats(size: int) -> int:
    return size * (size + 1) // 2 * _AREA * ENTRY


def work_floats(size: int) -> int:
    """For the `work` of any function here."""
    return (size + 1) * _AREA * ENTRY


@inlined
def _block(row: int, column: int) -> int:
    return ((row * (row + 1) >> 1) + column) * _AREA


@inlined
def row_start(i: int) -> int:
    """C[i, j] is the entry row_start(i) + BLOCK j."""
    return _block(i // BLOCK, 0) + i % BLOCK


@inlined
def _products(
    left: np.ndarray,
    first: int,
    left_down: bool,
    right: np.ndarray,
    other: int,
    right_down: bool,
    start: int,
    stop: int,
    sums: np.ndarray,
) -> None:
    """sums[a, b] = sum_k left[a, k] conj(right[b, k]), over the blocks from `start` to `stop`.

    Each factor begins at the entry given. It runs along a row of blocks, or down a column, and is then transposed.
    """
    for lane in range(0, LANES, REGISTER_LANES):
        _part(left, first, left_down, right, other, right_down, start, stop, sums, lane, False)
        _part(left, first, left_down, right, other, right_down, start, stop, sums, lane, True)


@inlined
def _part(
    left: np.ndarray,
    first: int,
    left_down: bool,
    right: np.ndarray,
    other: int,
    right_down: bool,
    start: int,
    stop: int,
    sums: np.ndarray,
    lane: int,
    is_imaginary: bool,
) -> None:
    """The real or the imaginary parts of one register's lanes. Nine sums and their factors just fit AVX2."""
    s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = empty_register()
    a_step, b_step = BLOCK if left_down else 1, BLOCK if right_down else 1
    for block in range(start, stop):
        for k in range(BLOCK):
            for part in range(2):
                at = (first + k * (BLOCK + 1 - a_step)) * ENTRY + lane + LANES * (part ^ is_imaginary)
                beside = (other + k * (BLOCK + 1 - b_step)) * ENTRY + lane + LANES * part
                b0, b1 = load_register(right, beside), load_register(right, beside + b_step * ENTRY)
                b2, is_taken = load_register(right, beside + 2 * b_step * ENTRY), is_imaginary and part == 1
                s00, s01, s02 = _summed(s00, s01, s02, load_register(left, at), b0, b1, b2, is_taken)
                a = load_register(left, at + a_step * ENTRY)
                s10, s11, s12 = _summed(s10, s11, s12, a, b0, b1, b2, is_taken)
                a = load_register(left, at + 2 * a_step * ENTRY)
                s20, s21, s22 = _summed(s20, s21, s22, a, b0, b1, b2, is_taken)
        first += _AREA * (block + 1 if left_down else 1)
        other += _AREA * (block + 1 if right_down else 1)
    totals = (s00, s10, s20, s01, s11, s21, s02, s12, s22)
    for place in range(_AREA):
        store(sums, place * ENTRY + lane + LANES * is_imaginary, totals[place])


@inlined
def _summed(s0: Vector, s1: Vector, s2: Vector, a: Vector, b0: Vector, b1: Vector, b2: Vector, is_taken: bool) -> tuple:
    if is_taken:
        return s0 - a * b0, s1 - a * b1, s2 - a * b2
    return s0 + a * b0, s1 + a * b1, s2 + a * b2


@inner
def _eliminate(rows: np.ndarray, first: int, matrix: np.ndarray, column: int, sums: np.ndarray) -> None:
    """One block of x L* = y, for the row of blocks that begins at `first`."""
    diagonal = _block(column, column)
    _products(rows, first, False, matrix, _block(column, 0), False, 0, column, sums)
    own = first + column * _AREA
    for b in range(BLOCK):
        scale = get(matrix, diagonal + (BLOCK + 1) * b)[0]
        for a in range(BLOCK):
            total = get(sums, BLOCK * b + a)
            for c in range(b):
                total = plus_conjugate_product(
                    total, get(rows, own + BLOCK * c + a), get(matrix, diagonal + BLOCK * c + b)
                )
            put(rows, own + BLOCK * b + a, scaled(scale, minus(get(rows, own + BLOCK * b + a), total)))


@kernel
def factorise(matrix: np.ndarray, used: int, work: np.ndarray) -> None:
    """`used` rows of a signal's covariance become L, with C = L L*. The diagonal holds 1 / L[i, i].

    The noise adds the unit matrix, so a pivot under 1 can only be rounding.
    """
    one, size = splat(np.float32(1)), -(-used // BLOCK)
    for i in range(used, size * BLOCK):
        for j in range(i + 1):
            put(matrix, row_start(i) + BLOCK * j, zero())
    group = max(_CACHED_BLOCKS // size, 1)
    for top in range(0, size, group):
        for column in range(min(top + group, size)):
            if column >= top:
                start, own = _block(column, 0), _block(column, column)
                _products(matrix, start, False, matrix, start, False, 0, column, work)
                for b in range(BLOCK):
                    for a in range(b, BLOCK):
                        total, value = get(work, BLOCK * b + a), get(matrix, own + BLOCK * b + a)
                        for c in range(b):
                            left, right = get(matrix, own + BLOCK * c + a), get(matrix, own + BLOCK * c + b)
                            total = plus_conjugate_product(total, left, right)
                        if a == b:
                            pivot = one + value[0] * splat(np.float32(1 + RIDGE)) - total[0]
                            value = (one / root(maximum(pivot, one)), zero()[1])
                        else:
                            value = scaled(get(matrix, own + (BLOCK + 1) * b)[0], minus(value, total))
                            put(matrix, own + BLOCK * a + b, zero())
                        put(matrix, own + BLOCK * b + a, value)
            for row in range(max(column + 1, top), min(top + group, size)):
                _eliminate(matrix, _block(row, 0), matrix, column, work)


@kernel
def invert(matrix: np.ndarray, used: int, work: np.ndarray) -> None:
    """L becomes V = conj(L^-1), and that the lower triangle of C^-1 = V' conj(V)."""
    size = -(-used // BLOCK)
    group = max(_CACHED_BLOCKS // size, 1)
    for top in range(0, size, group):
        for column in range(min(top + group, size)):
            for row in range(max(column, top), min(top + group, size)):
                own, diagonal = _block(row, column), _block(row, row)
                _products(matrix, own, False, matrix, _block(column, column), True, column, row, work)
                for a in range(BLOCK):
                    scale = zero()[0] - get(matrix, diagonal + (BLOCK + 1) * a)[0]
                    for b in range(a if row == column else BLOCK):
                        total = get(work, BLOCK * b + a)
                        for c in range(b if row == column else 0, a):
                            left, right = get(matrix, diagonal + BLOCK * c + a), get(matrix, own + BLOCK * b + c)
                            total = plus_conjugate_product(total, left, right)
                        put(matrix, own + BLOCK * b + a, scaled(scale, conjugate(total)))
    for top in range(0, size, group):
        for column in range(min(top + group, size)):
            for row in range(max(column, top), min(top + group, size)):
                _products(matrix, _block(row, row), True, matrix, _block(row, column), True, row, size, work)
                for place in range(_AREA):
                    put(matrix, _block(row, column) + place, get(work, place))


@inner
def substitute(matrix: np.ndarray, used: int, work: np.ndarray) -> None:
    """Three vectors y become C^-1 y. Row i of vector a is the entry BLOCK i + a of `work`."""
    size = -(-used // BLOCK)
    sums = work[size * _AREA * ENTRY :]
    for place in range(size * _AREA):
        put(work, place, conjugate(get(work, place)) if place < BLOCK * used else zero())
    for column in range(size):
        _eliminate(work, 0, matrix, column, sums)
    for column in range(size - 1, -1, -1):
        own, diagonal = column * _AREA, _block(column, column)
        _products(work, own + _AREA, False, matrix, _block(column + 1, column), True, column + 1, size, sums)
        for b in range(BLOCK - 1, -1, -1):
            scale = get(matrix, diagonal + (BLOCK + 1) * b)[0]
            for a in range(BLOCK):
                total = get(sums, BLOCK * b + a)
                for c in range(b + 1, BLOCK):
                    left, right = get(work, own + BLOCK * c + a), get(matrix, diagonal + BLOCK * b + c)
                    total = plus_conjugate_product(total, left, right)
                put(work, own + BLOCK * b + a, scaled(scale, minus(conjugate(get(work, own + BLOCK * b + a)), total)))
