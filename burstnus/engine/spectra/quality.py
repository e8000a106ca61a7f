"""How far a reconstruction is from the fully sampled FID."""

from typing import NamedTuple

import numpy as np


def cosine_window(points: int, dtype: type = float) -> np.ndarray:
    return np.cos(np.pi / 2 * np.arange(points, dtype=dtype) / points)


def spectrum_error(fids: np.ndarray, full: np.ndarray, axis: int | None = -1) -> np.ndarray:
    """|reconstructed - full| / |full| under a cosine window: for each row or, with `axis` None, over all.

    By Parseval's theorem the 2-norms of FIDs and of their spectra are in the same ratio.
    """
    window = cosine_window(full.shape[-1])
    return np.asarray(np.linalg.norm((fids - full) * window, axis=axis) / np.linalg.norm(full * window, axis=axis))


class Quality(NamedTuple):
    error: float  # as `spectrum_error`, over all rows together
    height_error: float  # the mean relative error of peak heights, in which weak peaks count as much as tall ones
    false_peaks: int
    missed_peaks: int


def compare_spectra(fids: np.ndarray, full: np.ndarray) -> Quality:
    """Of (rows, points) FIDs. Peaks are those of the magnitude spectrum, or of its root mean square over the rows.

    A peak counts from 15 times the median level and a prominence of 1% of the tallest. It is missed,
    or false, where the other spectrum has under half its height.
    """
    from scipy.signal import find_peaks

    window = cosine_window(full.shape[1])
    got, wanted = (np.linalg.norm(np.fft.fft(x * window, 4 * len(window)), axis=0) for x in (fids, full))
    shown, true = (
        find_peaks(x, height=15 * np.median(wanted), prominence=0.01 * wanted.max())[0] for x in (got, wanted)
    )
    return peak_quality(float(spectrum_error(fids, full, axis=None)), got, wanted, shown, true)


def peak_quality(error: float, got: np.ndarray, wanted: np.ndarray, shown: np.ndarray, true: np.ndarray) -> Quality:
    """`shown` and `true` index the peaks of the spectra `got` and `wanted`."""
    return Quality(
        error,
        float(np.mean(np.abs(got[true] / wanted[true] - 1))) if len(true) else np.nan,
        int((wanted[shown] < got[shown] / 2).sum()),
        int((got[true] < wanted[true] / 2).sum()),
    )
