"""Accelerated iterative shrinkage of one batch of rows, on any back end.

Each row y is modelled as e * ifft(c), cut to the row's length: a sparse spectrum c on a finer grid,
under a falling envelope e, so that one coefficient describes a line of finite width. The rounds are
those of FISTA (Beck and Teboulle, SIAM J. Imaging Sci. 2, 183), with a threshold that falls to a
floor. Shrinkage acts on complex moduli, so phase is irrelevant.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray, IstState

BYTES_PER_BIN = 48  # six complex arrays
_TOLERANCE = 4e-3  # of the signal; a round that changes less is far under the error in the gaps
_FLOOR_OVER_NOISE = 0.5  # a lower threshold would fill the gaps with noise
_FLOOR_OVER_PEAK = 1e-4  # for data without noise
_ROUNDS_BETWEEN_CHECKS = 8  # asking whether any row is active makes the host wait for the device


def fast_length(at_least: int) -> int:
    """The next length with no prime factor above 5: fast in every FFT library, and the same in all."""
    odd_parts = (3**threes * 5**fives for threes in range(8) for fives in range(5))
    return min(odd << (-(-at_least // odd) - 1).bit_length() for odd in odd_parts)


class Solver:
    """Rows may have several dimensions. Spectra, weights and profiles are flat: (rows, bins)."""

    def __init__(
        self,
        backend: Backend,
        known: np.ndarray,
        measured: np.ndarray,
        envelope: np.ndarray,
        noise: np.ndarray,
        grid: tuple[int, ...],
    ) -> None:
        """`known` is scaled to about 1 and zero in the gaps; `noise` is that of one point of each row."""
        self.backend, self._shape, self._envelope = backend, (len(known), *grid), envelope
        self._head = tuple(map(slice, known.shape))
        xp = backend.xp
        # Kernels pull a leading stretch of each flat row, so only the first dimension may stay short.
        spare = [size - length for size, length in zip(grid[1:], known.shape[2:], strict=True)]
        padding = [(0, after) for after in (0, 0, *spare)]
        self._target = backend.to_device(np.pad(known / envelope, padding).reshape(len(known), -1), np.complex64)
        gain = np.pad(measured * np.sqrt(envelope), padding)  # late points hold more noise
        self._gain = backend.to_device(gain.reshape(len(known), -1), np.float32)
        self._estimate = xp.zeros((len(known), int(np.prod(grid))), np.complex64)

        self.root_count = backend.to_device(np.sqrt(measured.reshape(len(known), -1).sum(axis=1)), np.float32)
        self.tallest = xp.abs(self._transform(backend.fft, self._pulled())).max(axis=1) + 1e-6
        noise_floor = _FLOOR_OVER_NOISE * backend.to_device(noise, np.float32) * self.root_count
        self.floor = xp.maximum(noise_floor, _FLOOR_OVER_PEAK * self.tallest)

    def _transform(self, function: Callable[[DeviceArray], DeviceArray], rows: DeviceArray) -> DeviceArray:
        return function(rows.reshape(-1, *self._shape[1:])).reshape(len(rows), -1)

    def _pulled(self) -> DeviceArray:
        signal, points = self._estimate.copy(), self._target.shape[1]
        signal[:, :points] += self._gain * (self._target - signal[:, :points])
        return signal

    def run(
        self,
        start: DeviceArray,
        floor: DeviceArray,
        falling_rounds: int,
        most_rounds: int,
        weights: DeviceArray | None = None,
        wiener: bool = False,
        settle: bool = True,
        slowest_fall: float = 1.0,
    ) -> None:
        """Go on from the present estimate, the threshold falling from `start` to `floor`, until every row settles."""
        backend, xp = self.backend, self.backend.xp
        start = xp.maximum(start, floor)
        state = IstState(
            target=self._target,
            gain=self._gain,
            estimate=self._estimate,
            weights=weights,
            wiener=wiener,
            threshold=start,
            floor=floor,
            fall=xp.minimum(0.9999 * (floor / start) ** (1 / falling_rounds), slowest_fall),
            active=xp.ones(len(start), np.int32),
            tolerance=_TOLERANCE if settle else 0.0,
        )
        signal = self._pulled()
        for done in range(1, most_rounds + 1):
            spectra = self._transform(backend.fft, signal)
            backend.shrink(spectra, state)
            signal = self._transform(partial(backend.ifft, scaled=False), spectra)
            backend.advance(signal, state, (done - 1) / (done + 2))
            if settle and done % _ROUNDS_BETWEEN_CHECKS == 0 and not backend.to_host(state.active).any():
                break

    def moduli(self) -> DeviceArray:
        """|c|."""
        return self.backend.xp.abs(self._transform(self.backend.fft, self._estimate.copy()))

    def smoothed(self, profile: DeviceArray, width_bins: float) -> DeviceArray:
        """Convolved with a Gaussian of this standard deviation in every dimension."""
        backend = self.backend
        squares = sum(np.ix_(*(np.fft.fftfreq(size) ** 2 for size in self._shape[1:])))
        transformed = self._transform(backend.fft, profile.astype(np.complex64))
        transformed *= backend.to_device(np.exp(-2 * (np.pi * width_bins) ** 2 * squares).ravel(), np.float32)
        return backend.xp.abs(self._transform(backend.ifft, transformed))

    def signals(self) -> np.ndarray:
        return self.backend.to_host(self._estimate).reshape(self._shape)[self._head] * self._envelope
