"""Passes over the Gaussian model's bands that NumPy would need several copies for. `Backend` describes each."""

import numpy as np

from burstnus.kernels.cpu.simd import kernel


@kernel(fastmath=True)
def blend(values: np.ndarray, sources: np.ndarray, weights: np.ndarray, blended: np.ndarray) -> None:
    """Unsigned `sources` spare a test for negative ones. A loop of one or two turns would cost more than its work."""
    count, bands, width = blended.shape
    for row in range(count):
        own, out = values[row], blended[row]
        for band in range(bands):
            first, second, share, other = sources[0, band], sources[1, band], weights[0, band], weights[1, band]
            if width <= 2:
                out[band, 0] = share * own[first, 0] + other * own[second, 0]
                out[band, width - 1] = share * own[first, width - 1] + other * own[second, width - 1]
            else:
                for part in range(width):
                    out[band, part] = share * own[first, part] + other * own[second, part]


@kernel(fastmath=True)
def smooth(values: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, smoothed: np.ndarray) -> None:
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


@kernel(fastmath=True)
def power(parts: np.ndarray, powers: np.ndarray) -> None:
    """`parts` is (n, s, b m), with real and imaginary parts interleaved."""
    count, bands = powers.shape
    width = parts.shape[2] // bands
    share = np.float32(2 / width)
    for row in range(count):
        out = powers[row]
        for shape in range(parts.shape[1]):
            own = parts[row, shape]
            if width == 2:
                for band in range(bands):
                    out[band] += own[2 * band] * own[2 * band] + own[2 * band + 1] * own[2 * band + 1]
                continue
            for band in range(bands):
                members, total = own[band * width : (band + 1) * width], np.float32(0)
                for part in range(width):
                    total += members[part] * members[part]
                out[band] += share * total
