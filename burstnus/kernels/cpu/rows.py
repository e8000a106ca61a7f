"""Passes along rows and bands that NumPy would need several copies for."""

import numpy as np

from burstnus.kernels.cpu.simd import kernel


@kernel(fastmath=True)
def fold(rows: np.ndarray, analysis: np.ndarray, folded: np.ndarray) -> None:
    """From (any, q) into (any, u, L) zeros."""
    points, length = rows.shape[1], folded.shape[2]
    for row in range(len(rows)):
        for u in range(len(analysis)):
            out = folded[row, u]
            for start in range(0, points, length):
                values, factors = rows[row, start : start + length], analysis[u, start : start + length]
                for q in range(len(values)):
                    out[q] += values[q] * factors[q]


@kernel(fastmath=True)
def add_signal(periods: np.ndarray, basis: np.ndarray, rows: np.ndarray) -> None:
    """From (any, r, L) to (any, points)."""
    points, length = rows.shape[1], periods.shape[2]
    for row in range(len(rows)):
        for r in range(len(basis)):
            values = periods[row, r]
            for start in range(0, points, length):
                out, factors = rows[row, start : start + length], basis[r, start : start + length]
                for q in range(len(out)):
                    out[q] += values[q] * factors[q]


@kernel(fastmath=True)
def convolve(values: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, smoothed: np.ndarray) -> None:
    count, bins, bands = values.shape
    for row in range(count):
        for place in range(bins):
            out = smoothed[row, place]
            for tap in range(len(weights)):
                source, weight = place + tap - len(weights) // 2, weights[tap]
                own = values[row, source % bins]
                if 0 <= source < bins:
                    for band in range(bands):
                        out[band] += weight * own[band]
                else:
                    beside = neighbours[int(source > 0)]
                    for band in range(bands):
                        out[band] += weight * own[beside[band]]
