"""Fill missing chunks by sparse Bayesian learning (Tipping, J. Mach. Learn. Res. 1, 211).

Each atom of `segments.py` has a Gaussian amplitude of its own variance p. With C the covariance of the
data y, the amplitude's posterior mean is p a* C^-1 y, and each round multiplies p by
|a* C^-1 y|^2 / (a* C^-1 a), which is 1 where the data are likeliest. Unlike IST, this gives every
line its own width, lowers none, and ties the sidebands of J evolution in a chunk to their line.
"""

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.solvers.ist import QUICK, ist
from burstnus.kernels.solvers.row_statistics import decay_rates, noise_levels
from burstnus.kernels.solvers.segments import DATA_BANDS, Segments, segment_count

_ROUNDS = 10
_DECAYS = np.array([0.43, 1.2, 5.1])  # over the row's own
_DECAY_SHARES = np.array([0.55, 0.39, 0.06])  # of the variance, at first
_ROW_DECAY_RANGE = (0.6, 5.3)
_TILT, _BOW = 0.05, 0.07  # root mean square of a line's linear and quadratic change within a chunk
_NOISE_ALLOWANCE = 3.0  # in power; with less, chance peaks of the noise are carried into the gaps as lines
_LEAST_NOISE = 1e-4  # of the signal
_FIRST_WIDTH_BINS = 2.0
_POOL_BINS = 1.2  # neighbours share their evidence, or crowded regions would fall into a few false lines
_FEWEST_CHUNK_POINTS = 8
_EFFORT_PER_CUBE, _EFFORT_PER_POINT = 1.2e-8, 1e-4
_BYTES_PER_PAIR, _BYTES_PER_BIN = 96, 1200


def effort(chunk_points: int, chunks: int, keep: int) -> float:
    """Roughly the seconds that one core needs for a row; infinite if chunks are too short to be cut into bands."""
    if chunk_points < _FEWEST_CHUNK_POINTS:
        return np.inf
    cubes = segment_count(chunk_points) * (DATA_BANDS * keep) ** 3
    return _EFFORT_PER_CUBE * cubes + _EFFORT_PER_POINT * chunks * chunk_points


def bayes(
    backend: Backend, rows: np.ndarray, measured: np.ndarray, chunk_points: int, guide: np.ndarray | None = None
) -> np.ndarray:
    """Fill (rows, N) signals of whole chunks, each measured or not. `guide` is that of `ist`."""
    filled = ist(backend, rows, measured, QUICK, guide)
    keep = int(measured.sum(axis=1).max(initial=0)) // chunk_points
    row_bytes = _BYTES_PER_PAIR * segment_count(chunk_points) * (DATA_BANDS * keep) ** 2
    row_bytes += _BYTES_PER_BIN * rows.shape[1]

    def fill(part: slice) -> None:
        for row, flags in zip(filled[part], measured[part], strict=True):
            if (scale := np.abs(row[flags]).max()) and not flags.all():
                row[~flags] = scale * _learn(backend, row / scale, flags, chunk_points, guide)[~flags]

    backend.run_batches(fill, len(rows), row_bytes)
    return filled


def _learn(
    backend: Backend, rough: np.ndarray, measured: np.ndarray, chunk_points: int, guide: np.ndarray | None
) -> np.ndarray:
    """`rough` is right where measured, and elsewhere gives the first variances."""
    xp, known = backend.xp, (rough * measured)[None]
    decay = np.clip(decay_rates(known, measured[None])[0], *_ROW_DECAY_RANGE)
    least_noise = _LEAST_NOISE * np.sqrt(np.mean(np.abs(rough[measured]) ** 2))
    noise_power = _NOISE_ALLOWANCE * float(max(noise_levels(known, measured[None])[0], least_noise)) ** 2
    place = (2 * np.arange(chunk_points) + 1) / chunk_points - 1
    shapes = np.array([place**0, _TILT * np.sqrt(3) * place, _BOW * np.sqrt(5) * (1.5 * place**2 - 0.5)])
    segments = Segments(backend, measured[::chunk_points], decay * _DECAYS, shapes)

    first = backend.to_device(decay * _first_power(rough, guide), np.float32)
    variances = backend.to_device(_DECAY_SHARES[:, None], np.float32) * _pooled(backend, first, _FIRST_WIDTH_BINS)
    fid = backend.to_device(known[0], np.complex64)
    amplitudes = xp.zeros((len(shapes), *variances.shape), np.complex64)
    for done in range(1, _ROUNDS + 1):
        precisions = segments.precisions(variances, noise_power)
        matches = segments.matches(precisions, fid, amplitudes)
        amplitudes = variances * matches
        if done < _ROUNDS:
            found = (xp.abs(matches) ** 2).sum(axis=0)
            expected = xp.maximum(segments.sensitivities(precisions), 0)
            found, expected = (_pooled(backend, variances * x, _POOL_BINS) + 1e-12 for x in (found, expected))
            variances *= found / expected
    return backend.to_host(segments.signal(amplitudes))


def _first_power(rough: np.ndarray, guide: np.ndarray | None) -> np.ndarray:
    """The power spectrum of the rough FID. A guide only sets the start, from which the data can move it."""
    points = len(rough)
    power = np.abs(np.fft.fft(rough * np.cos(np.pi / 2 * np.arange(points) / points), 2 * points) / (2 * points)) ** 2
    if guide is None:
        return power
    places = np.arange(2 * points) * len(guide) // (2 * points)
    return power * (guide[places] / guide.max()) ** 2


def _pooled(backend: Backend, values: DeviceArray, width_bins: float) -> DeviceArray:
    """Convolved with a Gaussian along the last axis. Directly, since an FFT's rounding would swamp weak bins."""
    shifts = np.arange(-round(3 * width_bins), round(3 * width_bins) + 1)
    weights = np.exp(-0.5 * (shifts / width_bins) ** 2)
    weights /= weights.sum()
    return sum(
        w * backend.xp.roll(values, shift, -1) for shift, w in zip(shifts.tolist(), weights.tolist(), strict=True)
    )
