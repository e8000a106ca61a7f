"""Cholesky factors of sixteen complex matrices at once, one in each lane of a vector.

The matrices are too small for LAPACK to reach its speed, and side by side no lane is lost at a triangle's edge.
A matrix is (n, n, 2, LANES) float32, real parts then imaginary ones, with n a multiple of BLOCK.
"""

import numpy as np

from burstnus.kernels.cpu.simd import LANES, Vector, inlined, inner, load, maximum, root, splat, store

BLOCK = 3  # 3 x 3 complex sums and their factors fill the registers of AVX-512
ENTRY = 2 * LANES
Complex = tuple[Vector, Vector]


@inlined
def get(values: np.ndarray, entry: int) -> Complex:
    return load(values, entry * ENTRY), load(values, entry * ENTRY + LANES)


@inlined
def put(values: np.ndarray, entry: int, value: Complex) -> None:
    store(values, entry * ENTRY, value[0])
    store(values, entry * ENTRY + LANES, value[1])


@inlined
def zero() -> Complex:
    return splat(np.float32(0)), splat(np.float32(0))


@inlined
def plus_conjugate_product(total: Complex, left: Complex, right: Complex) -> Complex:
    """total + left conj(right)."""
    return total[0] + left[0] * right[0] + left[1] * right[1], total[1] + left[1] * right[0] - left[0] * right[1]


@inlined
def plus_product(total: Complex, left: Complex, right: Complex) -> Complex:
    return total[0] + left[0] * right[0] - left[1] * right[1], total[1] + left[0] * right[1] + left[1] * right[0]


@inlined
def _row_products(
    left: np.ndarray, row: int, right: np.ndarray, other: int, size: int, start: int, stop: int, sums: np.ndarray
) -> None:
    """sums[a, b] = sum_k left[row + a, k] conj(right[other + b, k]), for start <= k < stop."""
    s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = zero()
    for k in range(start, stop):
        b0, b1 = get(right, other * size + k), get(right, (other + 1) * size + k)
        b2, a = get(right, (other + 2) * size + k), get(left, row * size + k)
        s00, s01 = plus_conjugate_product(s00, a, b0), plus_conjugate_product(s01, a, b1)
        s02, a = plus_conjugate_product(s02, a, b2), get(left, (row + 1) * size + k)
        s10, s11 = plus_conjugate_product(s10, a, b0), plus_conjugate_product(s11, a, b1)
        s12, a = plus_conjugate_product(s12, a, b2), get(left, (row + 2) * size + k)
        s20, s21 = plus_conjugate_product(s20, a, b0), plus_conjugate_product(s21, a, b1)
        s22 = plus_conjugate_product(s22, a, b2)
    put(sums, 0, s00)
    put(sums, 1, s01)
    put(sums, 2, s02)
    put(sums, 3, s10)
    put(sums, 4, s11)
    put(sums, 5, s12)
    put(sums, 6, s20)
    put(sums, 7, s21)
    put(sums, 8, s22)


@inner
def factorise(matrix: np.ndarray, size: int, sums: np.ndarray) -> None:
    """In place, the lower triangle of C becomes L, with C = L L*. The diagonal holds 1 / L[i, i].

    C is at least the unit matrix, so a pivot under 1 can only be rounding.
    """
    one = splat(np.float32(1))
    for row in range(0, size, BLOCK):
        for column in range(0, row + 1, BLOCK):
            _row_products(matrix, row, matrix, column, size, 0, column, sums)
            for b in range(BLOCK):
                j = column + b
                for a in range(b if row == column else 0, BLOCK):
                    i, total = row + a, get(sums, a * BLOCK + b)
                    for k in range(column, j):
                        total = plus_conjugate_product(total, get(matrix, i * size + k), get(matrix, j * size + k))
                    real, imaginary = get(matrix, i * size + j)
                    if i == j:
                        put(matrix, i * size + j, (one / root(maximum(real - total[0], one)), zero()[1]))
                    else:
                        scale = get(matrix, j * size + j)[0]
                        put(matrix, i * size + j, ((real - total[0]) * scale, (imaginary - total[1]) * scale))


@inner
def invert(factor: np.ndarray, size: int, inverse: np.ndarray, sums: np.ndarray) -> None:
    """The lower triangle of C^-1 from its factor. On the way the upper one holds W = (L^-1)*, and C^-1 = W W*."""
    nothing = zero()[0]
    for column in range(0, size, BLOCK):
        for row in range(column, size, BLOCK):
            _row_products(factor, row, inverse, column, size, column, row, sums)
            for a in range(BLOCK):
                i = row + a
                scale = get(factor, i * size + i)[0]
                for b in range(BLOCK):
                    j, total = column + b, get(sums, a * BLOCK + b)
                    for k in range(row, i):
                        total = plus_conjugate_product(total, get(factor, i * size + k), get(inverse, j * size + k))
                    put(
                        inverse,
                        j * size + i,
                        (scale, nothing) if i == j else (nothing - total[0] * scale, total[1] * scale),
                    )
    for row in range(0, size, BLOCK):
        for column in range(0, row + 1, BLOCK):
            _row_products(inverse, row, inverse, column, size, row, size, sums)
            for a in range(BLOCK):
                for b in range(BLOCK):
                    put(inverse, (row + a) * size + column + b, get(sums, a * BLOCK + b))


@inner
def substitute(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """In place, y becomes C^-1 y: forwards through L, then backwards through L*."""
    for i in range(size):
        even = odd = zero()  # two sums, so that neither waits for the other
        for k in range(0, i - 1, 2):
            even = plus_product(even, get(factor, i * size + k), get(vector, k))
            odd = plus_product(odd, get(factor, i * size + k + 1), get(vector, k + 1))
        if i % 2:
            even = plus_product(even, get(factor, i * size + i - 1), get(vector, i - 1))
        scale, (real, imaginary) = get(factor, i * size + i)[0], get(vector, i)
        put(vector, i, ((real - even[0] - odd[0]) * scale, (imaginary - even[1] - odd[1]) * scale))
    for i in range(size - 1, -1, -1):
        scale, (real, imaginary) = get(factor, i * size + i)[0], get(vector, i)
        put(vector, i, (real * scale, imaginary * scale))
        negative = (zero()[0] - real * scale, zero()[0] - imaginary * scale)
        for k in range(i):
            put(vector, k, plus_conjugate_product(get(vector, k), negative, get(factor, i * size + k)))
