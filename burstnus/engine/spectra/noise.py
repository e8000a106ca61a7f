"""The noise of a receiver: how it is measured in raw rows and in a finished spectrum, and how it is drawn."""

import numpy as np

from burstnus.kernels.solvers.row_statistics import hann_taper, quiet_power

NINETY_PERCENT = 1.645  # standard deviations on either side, within which so much of a normal distribution lies


def noise_power(rows: np.ndarray) -> float:
    """Of one point of these (n, points) stretches of a FID, from where their spectra are lowest."""
    return float(quiet_power(np.abs(np.fft.fft(rows * hann_taper(rows.shape[1]))).ravel() ** 2))


def noise_level(values: np.ndarray) -> float:
    """The standard deviation in the quieter parts of a spectrum, whatever its window and its baseline."""
    blocks = values[: len(values) // 64 * 64].reshape(64, -1)
    positions = np.linspace(-1, 1, blocks.shape[1])
    detrended = blocks - np.outer(blocks @ positions, positions) / (positions @ positions)
    return float(np.quantile(detrended.std(axis=1), 0.25))


def complex_noise(generator: np.random.Generator, shape: tuple[int, ...], level: float) -> np.ndarray:
    """Gaussian, with a root-mean-square modulus of `level`."""
    return level / np.sqrt(2) * generator.standard_normal((*shape, 2)).view(complex)[..., 0]
