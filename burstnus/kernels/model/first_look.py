"""What the measured rows show without the model: their noise, their decay, and where they hold signal."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from burstnus.kernels.model.dictionary import RowModel
from burstnus.kernels.solvers.row_statistics import hann_taper, quiet_power

_LEAST_NOISE = 1e-4  # of the signal; less would be lost in single precision
_DECAYS = 0.6 * 1.25 ** np.arange(21)  # in steps, so that like FIDs share their tables and their batch
_DETECTION = 14.0  # a band's tallest bin over the noise, in power; noise alone gets there in one band of 10,000
_PERIODOGRAM_GAIN = 0.07  # from the power of a tapered line to the variance of each atom under it


@dataclass(frozen=True, eq=False)
class Problems:
    """All have one schedule. Each has one or more members: FIDs that share their variances."""

    rows: np.ndarray  # (n, m, k, q) complex64
    chunks: np.ndarray  # (k,) ascending
    chunk_points: int

    def __getitem__(self, numbers: np.ndarray) -> Self:
        return replace(self, rows=self.rows[numbers])

    def scaled(self, factors: np.ndarray | float) -> Self:
        return replace(self, rows=self.rows * np.reshape(factors, (-1, 1, 1, 1)).astype(np.float32))

    @cached_property
    def _tapered(self) -> np.ndarray:
        """The taper keeps each line within two bands of its own, and leaves the noise's power as it was."""
        return self.rows[..., : self.chunk_points] * hann_taper(self.chunk_points).astype(np.float32)

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """Of one point: (n,) that of the noise, and (n, k) that of each chunk."""
        spectra = np.abs(np.fft.fft(self._tapered)) ** 2
        powers, quiet = spectra.mean(axis=(1, 3)).astype(float), quiet_power(spectra.reshape(len(spectra), -1))
        return np.maximum(quiet, _LEAST_NOISE**2 * powers.mean(axis=1) + 1e-30), powers

    def periodogram(self, model: RowModel) -> tuple[np.ndarray, np.ndarray]:
        """(n, L, t) on the variances' scale, and (n, L) the bands with signal, for rows in units of the noise."""
        (count, members, _, length), lags = self._tapered.shape, self.chunks - self.chunks[0]
        decays = np.exp(-model.decay * lags / model.chunks)
        whole = np.zeros((count, members, model.bins, length), np.complex64)
        whole[:, :, lags] = self._tapered * (decays / np.linalg.norm(decays))[:, None]
        spectra = (np.abs(np.fft.fft(whole.reshape(count, members, -1))) ** 2).reshape(count, members, length, -1)
        peaks = spectra.max(axis=(1, 3))
        active = peaks * model.parameters.noise_allowance > _DETECTION
        gains = active.any(axis=1) * _PERIODOGRAM_GAIN / (length * decays @ decays)
        active[np.arange(count), peaks.argmax(axis=1)] = True  # a FID of noise keeps one band, with nothing in it
        return spectra.mean(axis=1) * gains[:, None, None], active


def likeliest_decays(noise: np.ndarray, powers: np.ndarray, times: np.ndarray) -> np.ndarray:
    """r for each problem, such that its chunks' powers are most like a exp(-2 r t) + noise, with t from 0 to 1."""
    shapes, powers, noise = np.exp(-2 * _DECAYS[:, None] * (times - times[0])), powers[:, None], noise[:, None, None]
    heights = powers.max(axis=2, keepdims=True) + 1e-30
    for _ in range(8):
        expected = heights * shapes + noise
        shares = shapes / expected
        heights = heights * ((shares / expected) @ powers.swapaxes(1, 2) / (shares.sum(axis=2, keepdims=True) + 1e-300))
    expected = heights * shapes + noise
    return _DECAYS[(powers / expected + np.log(expected)).sum(axis=2).argmin(axis=1)]
