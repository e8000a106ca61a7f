"""Sums between the bins of a band and a few times, for sixteen complex series at once.

Only some times are wanted, so an FFT would gain little. The bins t, -t, h - t and h + t, where h is half of them all,
have the same cosines and sines but for signs that depend on whether the time is even. That spares three quarters.
"""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu.entries import get, minus, plus, plus_product, plus_scaled, put, zero
from burstnus.kernels.cpu.simd import inlined, inner, spread

ROWS = 6  # sums that are made at once


class Waves(NamedTuple):
    """Values at the times are a *table*: `2 x half` entries for the cosines, and as many for the sines."""

    forwards: np.ndarray  # (cosine or sine, even or odd) matrices from a quarter of the bins to times, `packed`
    backwards: np.ndarray  # likewise, from times to bins
    rows: np.ndarray  # (times,) the place of each in a table
    evens: int
    odds: int
    half: int  # the place of the first odd time
    bins: int


def padded(count: int) -> int:
    return -(-int(count) // ROWS) * ROWS


def packed(matrices: np.ndarray) -> np.ndarray:
    """(..., blocks, columns, ROWS) float32 from (..., rows, columns); twice as wide where they are complex."""
    *stack, rows, columns = matrices.shape
    whole = np.zeros((*stack, padded(rows), columns), np.complex64 if np.iscomplexobj(matrices) else np.float32)
    whole[..., :rows, :] = matrices
    return np.ascontiguousarray(whole.reshape(*stack, -1, ROWS, columns).swapaxes(-1, -2)).view(np.float32)


def waves_at(times: np.ndarray, bins: int) -> Waves:
    is_odd, quarter = times % 2 == 1, np.arange(bins // 4 + 1)
    evens, odds = len(times) - int(is_odd.sum()), int(is_odd.sum())
    half = padded(max(evens, odds))
    rows = np.where(is_odd, half + is_odd.cumsum(), (~is_odd).cumsum()) - 1
    angles = 2 * np.pi * np.arange(bins) / bins
    values = np.array([np.cos(angles), np.sin(angles)]).round(12).astype(np.float32)  # exact zeros, not subnormals
    matrices = np.zeros((2, 2, half, len(quarter)), np.float32)
    matrices.reshape(2, 2 * half, -1)[:, rows] = values[:, np.outer(times, quarter) % bins]
    shares = np.where(4 * quarter % bins == 0, 0.5, 1)  # there the four bins are only two
    return Waves(packed(matrices * shares), packed(matrices.swapaxes(2, 3)), rows, evens, odds, half, bins)


def fold_entries(bins: int) -> int:
    """Of the `folds` that both sums work in."""
    return 4 * padded(bins // 4 + 1)


@inner
def _multiply(
    matrix: np.ndarray, rows: int, columns: int, values: np.ndarray, first: int, out: np.ndarray, at: int
) -> None:
    """Whole blocks of rows are written."""
    for block in range(-(-rows // ROWS)):
        s0 = s1 = s2 = s3 = s4 = s5 = zero()
        for column in range(columns):
            value, own = get(values, first + column), (block * matrix.shape[1] + column) * ROWS
            s0, s1 = plus_scaled(s0, spread(matrix, own), value), plus_scaled(s1, spread(matrix, own + 1), value)
            s2, s3 = plus_scaled(s2, spread(matrix, own + 2), value), plus_scaled(s3, spread(matrix, own + 3), value)
            s4, s5 = plus_scaled(s4, spread(matrix, own + 4), value), plus_scaled(s5, spread(matrix, own + 5), value)
        _put_rows(out, at + ROWS * block, (s0, s1, s2, s3, s4, s5))


@inlined
def _put_rows(out: np.ndarray, at: int, sums: tuple) -> None:
    for row in range(ROWS):
        put(out, at + row, sums[row])


@inner
def multiply_complex(matrices: np.ndarray, values: np.ndarray, stride: int, out: np.ndarray) -> None:
    """A `packed` matrix for each bin, times that bin's entries. Those of one bin are `stride` from the next one's."""
    bins, blocks, columns, _ = matrices.shape
    for t in range(bins):
        for block in range(blocks):
            s0 = s1 = s2 = s3 = s4 = s5 = zero()
            for column in range(columns):
                value, own = get(values, t * stride + column), ((t * blocks + block) * columns + column) * 2 * ROWS
                s0 = plus_product(s0, (spread(matrices, own), spread(matrices, own + 1)), value)
                s1 = plus_product(s1, (spread(matrices, own + 2), spread(matrices, own + 3)), value)
                s2 = plus_product(s2, (spread(matrices, own + 4), spread(matrices, own + 5)), value)
                s3 = plus_product(s3, (spread(matrices, own + 6), spread(matrices, own + 7)), value)
                s4 = plus_product(s4, (spread(matrices, own + 8), spread(matrices, own + 9)), value)
                s5 = plus_product(s5, (spread(matrices, own + 10), spread(matrices, own + 11)), value)
            _put_rows(out, ROWS * (t * blocks + block), (s0, s1, s2, s3, s4, s5))


@inner
def to_times(waves: Waves, series: np.ndarray, first: int, stride: int, folds: np.ndarray, table: np.ndarray) -> None:
    """The sums over the bins of the series times the cosine, and times the sine."""
    quarter, middle = waves.bins // 4 + 1, waves.bins // 2
    for t in range(quarter):
        own, back = get(series, first + stride * t), get(series, first + stride * (waves.bins - t if t else 0))
        before, after = get(series, first + stride * (middle - t)), get(series, first + stride * (middle + t))
        put(folds, t, plus(plus(own, back), plus(after, before)))
        put(folds, quarter + t, minus(plus(own, back), plus(after, before)))
        put(folds, 2 * quarter + t, plus(minus(own, back), minus(after, before)))
        put(folds, 3 * quarter + t, minus(minus(own, back), minus(after, before)))
    for part in range(4):
        count, matrix = waves.odds if part & 1 else waves.evens, waves.forwards[part >> 1, part & 1]
        _multiply(matrix, count, quarter, folds, part * quarter, table, part * waves.half)


@inner
def from_times(waves: Waves, table: np.ndarray, folds: np.ndarray, series: np.ndarray, first: int, stride: int) -> None:
    """For each bin, the sum over all times of the table's first part times the cosine and its second times the sine."""
    quarter, middle, room = waves.bins // 4 + 1, waves.bins // 2, waves.backwards.shape[2] * ROWS
    for part in range(4):
        count, matrix = waves.odds if part & 1 else waves.evens, waves.backwards[part >> 1, part & 1]
        _multiply(matrix, quarter, count, table, part * waves.half, folds, part * room)
    for t in range(quarter):
        even, odd, even_sine, odd_sine = (
            get(folds, t),
            get(folds, room + t),
            get(folds, 2 * room + t),
            get(folds, 3 * room + t),
        )
        put(series, first + stride * t, plus(plus(even, odd), plus(even_sine, odd_sine)))
        put(series, first + stride * (waves.bins - t if t else 0), minus(plus(even, odd), plus(even_sine, odd_sine)))
        put(series, first + stride * (middle + t), plus(minus(even, odd), minus(even_sine, odd_sine)))
        put(series, first + stride * (middle - t), minus(minus(even, odd), minus(even_sine, odd_sine)))
