"""Simulated 2D and 3D experiments whose true peaks are known, and the figures by which they are judged."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import cosine_window

DIRECT, INDIRECT = Axis(2000.0, 400.0, 4.0), Axis(10000.0, 100.0, 60.0, "13C")
WEAK = (0.03, 0.1)  # of the tallest peak


class Experiment(NamedTuple):
    noisy: Recording
    clean: np.ndarray  # (*rows of each dimension, points), the slowest dimension first

    @property
    def values(self):
        return self.noisy.rows.reshape(self.clean.shape)


def experiment(seed, sizes=(128,), points=192, peaks=30, tallest=150.0, decay=1.0, t1_noise=0.01):
    """States data. Heights are spread evenly over 1.6 decades; `tallest` is over the noise of the full spectrum."""
    generator = np.random.default_rng(seed)
    times = np.arange(points)[:, None]
    direct = np.exp(times * (2j * np.pi * generator.uniform(-0.35, 0.2, peaks) - 2 / points) + 0.7j)
    direct *= np.cos(np.pi * times * generator.uniform(0, 1.2, peaks) / points) ** 2
    rows = np.ones((1, peaks))
    for size in sizes:
        rates = 2j * np.pi * generator.uniform(-0.45, 0.45, peaks) - decay * generator.lognormal(0, 0.4, peaks) / size
        signal = np.exp(np.arange(size)[:, None] * rates)
        rows = (np.stack([signal.real, signal.imag], 1).reshape(-1, 1, peaks) * rows).reshape(-1, peaks)
    heights = np.logspace(0, -1.6, peaks) * generator.choice([1, 1, -1], peaks) / (cosine_window(points) @ abs(direct))
    shape = (*(2 * size for size in sizes[::-1]), points)
    clean = (rows * heights) @ direct.T
    unsteady = (rows * heights * (1 + complex_noise(generator, rows.shape, t1_noise))) @ direct.T
    noise = complex_noise(generator, clean.shape, 1.0)
    noise *= magnitude(clean.reshape(shape)).max() / tallest / np.median(magnitude(noise.reshape(shape)))
    dimensions = tuple(Dimension(INDIRECT, "States", 2 * size) for size in sizes)
    return Experiment(Recording(DIRECT, unsteady + noise, dimensions=dimensions), clean.reshape(shape))


def magnitude(values, mixing=((1, 0), (0, 1))):
    """Under a cosine window and zero-filled once, from pairs of FIDs that `mixing` turns into cosine and sine."""
    cosine, sine = np.array([1, 1j]) @ np.array(mixing)
    for axis in range(values.ndim - 1):
        first, second = (values.take(range(start, values.shape[axis], 2), axis) for start in (0, 1))
        values = cosine * first + sine * second
    window = reduce(np.multiply, np.ix_(*map(cosine_window, values.shape)))
    return np.abs(np.fft.fftn(values * window, [2 * size for size in values.shape], range(values.ndim)))


def _tops(level, least):
    return (level == maximum_filter(level, 5, mode="wrap")) & (level > least)


def weak_heights(filled, full):
    """The median share of their height that weak peaks keep, from two spectra by `magnitude`."""
    weak = _tops(full, WEAK[0] * full.max()) & (full < WEAK[1] * full.max())
    return float(np.median(filled[weak] / full[weak]))


def false_peaks(filled, full, least=WEAK[0]):
    """Peaks over `least` of the tallest, around which the full spectrum has under half their height."""
    return int((_tops(filled, least * full.max()) & (maximum_filter(full, 3, mode="wrap") < filled / 2)).sum())


def spectrum_error(values, full):
    """Under a cosine window in every dimension, for data that have pairs of FIDs in each indirect one."""
    windows = [cosine_window(rows // 2).repeat(2) for rows in full.shape[:-1]]
    window = reduce(np.multiply, np.ix_(*windows, cosine_window(full.shape[-1])))
    return float(np.linalg.norm((values - full) * window) / np.linalg.norm(full * window))


def judge_peaks(result, full):
    """(share of intervals that hold; false peaks, those flagged; true ones, those flagged), from two 2D results.

    A peak is false if the full data's table has none within a line width, and true if it has one with no flag.
    Intervals are judged on all that are not false.
    """
    size, ends = full.record["size"][0], ("height_low", "height", "height_high")
    if not result.peaks:
        return 0.0, 0, 0, 0, 0
    own, wanted = (np.array([(peak["ppm"], peak["f1_ppm"]) for peak in r.peaks]) for r in (result, full))
    widths = full.axis.sw_hz / full.axis.mhz / full.fid.shape[-1], np.ptp(wanted[:, 1]) / size * 1.3
    distances = np.abs((own[:, None] - wanted) / widths).max(axis=2)
    false, flagged = distances.min(axis=1) > 1, np.array([bool(peak["flags"]) for peak in result.peaks])
    low, heights, high = np.array([[peak[end] for end in ends] for peak in result.peaks]).T
    true = np.array([peak["height"] for peak in full.peaks])[distances.argmin(axis=1)]
    true *= np.sign((true * heights)[~false].sum())  # the sign of a whole spectrum is a convention
    sure = ~false & np.array([not peak["flags"] for peak in full.peaks])[distances.argmin(axis=1)]
    counts = (int(peaks.sum()) for peaks in (false, false & flagged, sure, sure & flagged))
    return float(((low <= true) & (true <= high))[~false].mean()), *counts
