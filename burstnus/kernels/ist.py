"""Iterative soft thresholding (IST) of many rows at once, on any back end.

Each row y is modelled as e * ifft(c)[:N]: a sparse spectrum c on a grid at least twice as long as
the row, under a falling envelope e, so that one coefficient describes a line of finite width. The
rounds are those of FISTA (Beck and Teboulle, SIAM J. Imaging Sci. 2, 183), with a threshold that
falls from the tallest peak to the noise. Thresholding acts on complex moduli, so phase is irrelevant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, IstState
from burstnus.kernels.row_statistics import decay_rates, noise_levels

_MOST_ROUNDS = 160
_FALL = 0.88
_TOLERANCE = 4e-3
_FLOOR_OVER_NOISE = 0.5
_FLOOR_OVER_PEAK = 1e-4  # for data without noise
_MOST_DECAY = 1.5  # the envelope falls by at most exp(-1.5), or sharp lines could not be fitted
_ROUNDS_BETWEEN_CHECKS = 8  # asking whether any row is active makes the host wait for the device
_BYTES_PER_BIN = 40


class Filled(NamedTuple):
    rows: np.ndarray  # (rows, N) complex, equal to the input where measured
    rounds: np.ndarray  # (rows,) rounds until each row settled


def fast_length(at_least: int) -> int:
    """The next length with no prime factor above 5: fast in every FFT library, and the same in all."""
    odd_parts = (3**threes * 5**fives for threes in range(8) for fives in range(5))
    return min(odd << (-(-at_least // odd) - 1).bit_length() for odd in odd_parts)


def ist(
    backend: Backend, rows: np.ndarray, measured: np.ndarray, on_rows_done: Callable[[int], None] = lambda count: None
) -> Filled:
    """Fill (rows, N) signals where `measured`, (rows, N) booleans, is False."""
    size = fast_length(2 * rows.shape[1])
    filled = Filled(np.empty(rows.shape, np.result_type(rows, np.complex64)), np.empty(len(rows), np.int32))

    def fill(batch: slice) -> None:
        known = np.where(measured[batch], rows[batch], 0)
        scale = np.abs(known).max(axis=1, keepdims=True)
        unit = (known / np.where(scale > 0, scale, 1)).astype(np.complex64)
        estimate, filled.rounds[batch] = _solve(backend, unit, measured[batch], size)
        filled.rows[batch] = np.where(measured[batch], known, estimate * scale)
        on_rows_done(len(known))

    backend.run_batches(fill, len(rows), _BYTES_PER_BIN * size)
    return filled


def _solve(backend: Backend, known: np.ndarray, measured: np.ndarray, size: int) -> Filled:
    xp = backend.xp
    count, points = known.shape
    decay = np.clip(0.5 * decay_rates(known, measured), 0, _MOST_DECAY).astype(np.float32)
    envelope = np.exp(-decay[:, None] * np.arange(points, dtype=np.float32) / points)
    spectrum_noise = noise_levels(known, measured) * np.sqrt(measured.sum(axis=1))

    signal = xp.zeros((count, size), np.complex64)
    signal[:, :points] = backend.to_device(known, np.complex64)
    spectra = backend.fft(signal)
    tallest = xp.abs(spectra).max(axis=1)
    floor = xp.maximum(backend.to_device(_FLOOR_OVER_NOISE * spectrum_noise, np.float32), _FLOOR_OVER_PEAK * tallest)
    state = IstState(
        target=backend.to_device(known / envelope, np.complex64),
        gain=backend.to_device(measured * envelope, np.float32),  # late points hold more noise
        estimate=xp.zeros((count, size), np.complex64),
        threshold=xp.maximum(_FALL * tallest, floor),
        floor=floor,
        active=xp.ones(count, np.int32),
        rounds=xp.zeros(count, np.int32),
        fall=_FALL,
        tolerance=_TOLERANCE,
    )
    for done in range(_MOST_ROUNDS):
        backend.shrink(spectra, state)
        signal = backend.ifft(spectra)
        backend.advance(signal, state, done / (done + 3))
        if (done + 1) % _ROUNDS_BETWEEN_CHECKS == 0 and not backend.to_host(state.active).any():
            break
        spectra = backend.fft(signal)
    return Filled(backend.to_host(state.estimate)[:, :points] * envelope, backend.to_host(state.rounds))
