"""Measured rows made ready for the Gaussian model: their noise, their decay, and where they hold signal."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray, Upload
from burstnus.kernels.model.atoms import RowModel

_QUIET_SHARE = 0.2  # of the spectrum, taken to hold noise only
_LEAST_NOISE = 1e-4  # of the signal
_DECAYS = 0.6 * 1.25 ** np.arange(21)  # in steps, so that like FIDs share their tables and their batch


@dataclass(frozen=True, eq=False)
class Problems:
    """Each has a schedule, and one or more members: FIDs that share their variances."""

    backend: Backend
    rows: DeviceArray  # (problems, m, k, q) complex64, zero where a problem lacks a chunk
    chunks: np.ndarray  # (k,) ascending
    kept: np.ndarray  # (problems, k) booleans
    chunk_points: int

    def part(self, numbers: np.ndarray) -> Self:
        if len(numbers) == len(self.kept):
            return self
        rows = self.rows.take(self.backend.to_device(numbers, np.int64), axis=0)
        return type(self)(self.backend, rows, self.chunks, self.kept[numbers], self.chunk_points)

    def scaled(self, factors: np.ndarray) -> Self:
        rows = self.rows * self.backend.to_device(factors[:, None, None, None], np.float32)
        return type(self)(self.backend, rows, self.chunks, self.kept, self.chunk_points)

    @cached_property
    def _tapered(self) -> DeviceArray:
        """(problems, m, k, L)."""
        return self.rows[..., : self.chunk_points] * _taper(self.backend.upload, self.chunk_points)

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """Of one point: (problems,) that of the noise, and (problems, k) that of each chunk."""
        backend, xp, (count, members, chunks, length) = self.backend, self.backend.xp, self._tapered.shape
        spectra = (
            xp.abs(backend.fft(self._tapered.reshape(-1, length).copy())).reshape(count, members, chunks, length) ** 2
        )
        # Absent chunks are zeros, which sort to the front.
        held = self.kept.sum(axis=1)
        places = (members * length * (chunks * np.arange(1, count + 1) - (1 - _QUIET_SHARE) * held)).astype(int)
        quiet = xp.take(xp.sort(spectra.reshape(count, -1), axis=1), backend.to_device(places, np.int64))
        both = backend.to_host(xp.concatenate([quiet[:, None], spectra.mean(axis=(1, 3))], axis=1)).astype(float)
        least = _LEAST_NOISE**2 * both[:, 1:].sum(axis=1) / held + 1e-30
        return np.maximum(both[:, 0] / -np.log1p(-_QUIET_SHARE), least), both[:, 1:]

    def periodogram(self, model: RowModel, weights: np.ndarray) -> DeviceArray:
        """(problems, m, bins x L): the power spectrum of the tapered chunks, each times its (problems, k) weight."""
        backend, xp, (count, members, _, length) = self.backend, self.backend.xp, self._tapered.shape
        whole = xp.zeros((count, members, model.bins, length), np.complex64)
        weighed = self._tapered * backend.to_device(weights[:, None, :, None], np.float32)
        whole[:, :, backend.to_device(self.chunks, np.int64)] = weighed
        return xp.abs(backend.fft(whole.reshape(count * members, -1))).reshape(count, members, -1) ** 2


@lru_cache(maxsize=8)
def _taper(upload: Upload, length: int) -> DeviceArray:
    """It keeps each line within two bands of its own, and leaves the noise's power as it was."""
    taper = np.hanning(length + 2)[1:-1]
    return upload(taper / np.linalg.norm(taper), np.float32)


def likeliest_decays(noise: np.ndarray, powers: np.ndarray, times: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """r for each problem, such that its chunks' powers are most like a exp(-2 r t) + noise, with t from 0 to 1."""
    shapes = np.exp(-2 * _DECAYS[:, None] * (times - times[0])) * kept[:, None]  # (problems, r, k)
    powers, noise = (powers * kept)[:, None], noise[:, None, None]
    heights, sums = powers.max(axis=2, keepdims=True) + 1e-30, np.ones((len(times), 1))
    for _ in range(8):
        expected = heights * shapes + noise
        shares = shapes / expected
        heights = heights * ((shares / expected) @ powers.swapaxes(1, 2) / (shares @ sums + 1e-300))
    expected = heights * shapes + noise
    return _DECAYS[(powers / expected + np.log(expected)).sum(axis=2).argmin(axis=1)]
