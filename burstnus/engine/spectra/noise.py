"""The noise of a receiver."""

import numpy as np

NINETY_PERCENT = 1.645  # standard deviations on either side, within which so much of a normal distribution lies


def complex_noise(generator: np.random.Generator, shape: tuple[int, ...], level: float) -> np.ndarray:
    """Gaussian, with a root-mean-square modulus of `level`."""
    return level / np.sqrt(2) * generator.standard_normal((*shape, 2)).view(complex)[..., 0]
