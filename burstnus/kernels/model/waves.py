"""Tables of complex waves, in single precision."""

import numpy as np


def phasors(angles: np.ndarray) -> np.ndarray:
    """exp(i angles). NumPy's cosine and sine of float32 are many times quicker than its complex exponential."""
    angles, values = angles.astype(np.float32, copy=False), np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def band_waves(bands: np.ndarray, points: np.ndarray, step_points: float) -> np.ndarray:
    """(bands, points): exp(2 pi i b q / step)."""
    turns = np.outer(bands, points / step_points)
    return phasors(2 * np.pi * (turns - np.rint(turns)))
