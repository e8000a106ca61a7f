"""How far a reconstruction is from the fully sampled FID."""

import numpy as np


def cosine_window(points: int) -> np.ndarray:
    return np.cos(np.pi / 2 * np.arange(points) / points)


def spectrum_error(fids: np.ndarray, full: np.ndarray) -> np.ndarray:
    """|reconstructed - full| / |full| under a cosine window, along the last axis.

    By Parseval's theorem the 2-norms of FIDs and of their spectra are in the same ratio.
    """
    window = cosine_window(full.shape[-1])
    return np.linalg.norm((fids - full) * window, axis=-1) / np.linalg.norm(full * window, axis=-1)
