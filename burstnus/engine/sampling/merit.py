"""Figures of merit of any schedule (Mobli, J. Magn. Reson. 256, 60)."""

from functools import reduce

import numpy as np

# 1 where a higher figure is better.
SENSES = {"sensitivity": 1, "aev": 1, "mev": 1, "psr": 1, "psf_mean": -1, "psf_spread": -1}
_CENTRE_SHARE = 20 / 512  # of each dimension, on either side of the PSF's peak


def point_spread(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The modulus of the mask's spectrum, 1 at index 0. Zero filling shows the side lobes between bins."""
    mask = np.zeros(shape)
    mask[tuple(points.T)] = 1
    return np.abs(np.fft.fftn(mask, [2 * size for size in shape], range(len(shape)))) / mask.sum()


def figures_of_merit(points: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """For (count, dimensions) points, and the signal expected at each point of the grid.

    sensitivity is R': the mean signal at the points over that of the grid. aev and mev are the mean
    and median index over the grid's size. psr is the PSF's centre over its tallest side lobe.
    """
    is_far = (np.abs(np.fft.fftfreq(2 * size, 1 / size)) > np.ceil(_CENTRE_SHARE * size) for size in weights.shape)
    lobes = point_spread(points, weights.shape)[reduce(np.logical_or, np.meshgrid(*is_far, indexing="ij", sparse=True))]
    lobes, evolved = lobes if len(lobes) else np.zeros(1), points / weights.shape
    return {
        "sensitivity": float(weights[tuple(points.T)].mean() / weights.mean()),
        "aev": float(evolved.mean()),
        "mev": float(np.median(evolved, axis=0).mean()),
        "psr": float(1 / lobes.max()) if lobes.max() > 1e-12 else np.inf,
        "psf_mean": float(lobes.mean()),
        "psf_spread": float(lobes.std()),
    }
