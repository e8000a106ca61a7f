"""tr(C^-1 Q) for many schedules, sixteen segments at a time.

With C = L L* and y_i row i of L^-1, the trace is the sum of y_i Q y_i*. Row i needs only the rows before it, so a
schedule that begins like the one before costs only its new chunks. Greedy steps, swaps and ranks in order all do.
"""

import numpy as np

from burstnus.kernels.linalg.entries import ENTRY, get, plus_conjugate_product, plus_product, put, zero
from burstnus.kernels.linalg.interface import ErrorTables
from burstnus.kernels.machine.alignment import aligned_empty, aligned_zeros
from burstnus.kernels.machine.simd import LANES, inlined, kernel, load, maximum, root, splat, store, total


class CpuExplained:
    def __init__(self, tables: ErrorTables) -> None:
        segments, size, _ = tables.covariance.shape
        self._numbers = tables.block
        self._tables = aligned_zeros(2, -(-segments // LANES), size * size, 2, LANES)
        for lanes, table in zip(self._tables, (tables.covariance, tables.target), strict=True):
            _to_lanes(table.reshape(segments, -1), lanes)

    def __call__(self, schedules: np.ndarray) -> np.ndarray:
        size, explained = schedules.shape[1] * self._numbers, np.zeros(len(schedules))
        inverse, target = aligned_empty(2, size * size * ENTRY)
        vector, sums = aligned_empty(size * ENTRY), aligned_zeros(size + 1, LANES)
        schedules, rows = np.ascontiguousarray(schedules, np.int32), np.empty(size, np.int64)
        for covariances, targets in zip(*self._tables, strict=True):
            add_explained(
                covariances, targets, schedules, self._numbers, rows, inverse, target, vector, sums, explained
            )
        return explained


@kernel
def _to_lanes(table: np.ndarray, lanes: np.ndarray) -> None:
    for start in range(0, table.shape[1], 256):  # a stretch that stays in the cache
        for segment in range(len(table)):
            values, tile, lane = table[segment], lanes[segment // LANES], segment % LANES
            for entry in range(start, min(start + 256, table.shape[1])):
                tile[entry, 0, lane], tile[entry, 1, lane] = values[entry].real, values[entry].imag


@kernel
def add_explained(
    covariances: np.ndarray,
    targets: np.ndarray,
    schedules: np.ndarray,
    numbers: int,
    rows: np.ndarray,
    inverse: np.ndarray,
    target: np.ndarray,
    vector: np.ndarray,
    sums: np.ndarray,
    explained: np.ndarray,
) -> None:
    size, stride = len(rows), round(np.sqrt(len(covariances)))
    for number in range(len(schedules)):
        schedule, shared = schedules[number], 0
        while number and shared < len(schedule) and schedule[shared] == schedules[number - 1, shared] >= 0:
            shared += 1
        i = shared * numbers
        while i < size and schedule[i // numbers] >= 0:
            rows[i] = schedule[i // numbers] * numbers + i % numbers
            for k in range(i + 1):
                put(vector, k, get(covariances, rows[i] * stride + rows[k]))
                put(target, i * size + k, get(targets, rows[i] * stride + rows[k]))
            _extend_inverse(inverse, size, i, vector)
            store(sums, (i + 1) * LANES, load(sums, i * LANES) + _quadratic_form(inverse, target, size, i))
            i += 1
        explained[number] += total(load(sums, i * LANES))


@inlined
def _dot(left: np.ndarray, first: int, right: np.ndarray, other: int, count: int) -> tuple:
    """sum_k left[first + k] conj(right[other + k]), in four sums so that none waits for another."""
    a = b = c = d = zero()
    for k in range(0, count - 3, 4):
        a = plus_conjugate_product(a, get(left, first + k), get(right, other + k))
        b = plus_conjugate_product(b, get(left, first + k + 1), get(right, other + k + 1))
        c = plus_conjugate_product(c, get(left, first + k + 2), get(right, other + k + 2))
        d = plus_conjugate_product(d, get(left, first + k + 3), get(right, other + k + 3))
    for k in range(count - count % 4, count):
        a = plus_conjugate_product(a, get(left, first + k), get(right, other + k))
    return a[0] + b[0] + c[0] + d[0], a[1] + b[1] + c[1] + d[1]


@inlined
def _extend_inverse(inverse: np.ndarray, size: int, i: int, covariance: np.ndarray) -> None:
    """Row i of Y = L^-1 from row c of C: with l = c Y*, it is (-l Y, 1) / sqrt(c_i - l l*)."""
    pivot, nothing = get(covariance, i)[0], zero()[0]
    for k in range(i):
        put(inverse, i * size + k, zero())
    for j in range(i):
        factor = _dot(covariance, 0, inverse, j * size, j + 1)
        pivot = pivot - factor[0] * factor[0] - factor[1] * factor[1]
        for k in range(j + 1):
            put(inverse, i * size + k, plus_product(get(inverse, i * size + k), factor, get(inverse, j * size + k)))
    scale = splat(np.float32(1)) / root(maximum(pivot, splat(np.float32(1))))  # the noise is 1
    for k in range(i):
        real, imaginary = get(inverse, i * size + k)
        put(inverse, i * size + k, (nothing - real * scale, nothing - imaginary * scale))
    put(inverse, i * size + i, (scale, nothing))


@inlined
def _quadratic_form(inverse: np.ndarray, target: np.ndarray, size: int, i: int) -> np.ndarray:
    """y Q y* for row i of the inverse, from the lower triangle of Q."""
    form = zero()[0]
    for j in range(i + 1):
        below, (real, imaginary) = _dot(target, j * size, inverse, i * size, j), get(inverse, i * size + j)
        crossed = real * below[0] - imaginary * below[1]
        form += crossed + crossed + get(target, j * size + j)[0] * (real * real + imaginary * imaginary)
    return form
