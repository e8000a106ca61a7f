"""The baseline of a spectrum, from the stretches between its lines."""

from itertools import pairwise

import numpy as np

from burstnus.engine.spectra.noise import noise_level
from burstnus.kernels.solvers.row_statistics import runs

_SCALES_HZ = (1.0, 4.0, 12.0)  # half-widths of the lines looked for
_SIGNAL_OVER_NOISE = 5.0  # which noise seldom passes in a whole spectrum
_MARGIN_HZ = 12.0  # around a line, for its feet and a multiplet's weak outer lines
_BASELINE_BLOCK_HZ = 30.0  # long enough to average the noise, and short beside a baseline's roll


def find_baseline(spectrum: np.ndarray, sw_hz: float) -> np.ndarray:
    """Of the real part: straight lines between the medians of short stretches without signal."""
    values, hz_per_point = spectrum.real, sw_hz / len(spectrum)
    block = max(4, round(_BASELINE_BLOCK_HZ / hz_per_point))
    edges: list[tuple[int, int]] = []
    for start, stop in runs(~_has_signal(spectrum, hz_per_point)):
        parts = np.arange(-(-(stop - start) // block) + 1)
        length, longer = divmod(stop - start, parts[-1])
        edges += pairwise((start + length * parts + np.minimum(parts, longer)).tolist())
    if not edges:
        return np.full(len(values), np.quantile(values, 0.1))
    starts, stops = np.transpose(edges)
    places, lengths = starts[:, None] + np.arange(block), stops - starts
    ordered = np.sort(np.where(places < stops[:, None], values.take(places, mode="clip"), np.inf))
    medians = ordered[np.arange(len(starts)), [lengths // 2, (lengths - 1) // 2]].mean(axis=0)
    return np.interp(np.arange(len(values)), (starts + stops - 1) / 2, medians)


def _has_signal(spectrum: np.ndarray, hz_per_point: float) -> np.ndarray:
    """Where there are lines, judged by curvature, which ignores phase, baseline and distant tails."""
    signal = np.zeros(len(spectrum), bool)
    for scale_hz in _SCALES_HZ:
        step = max(1, round(scale_hz / hz_per_point))
        smoothed = smooth(spectrum, step)
        curvature = np.roll(smoothed, step) + np.roll(smoothed, -step) - 2 * smoothed
        sizes = np.abs(curvature)
        sizes[: 2 * step] = sizes[-2 * step :] = 0
        # Lines far above the noise would otherwise claim the whole spectrum with their feet.
        signal |= sizes > max(_SIGNAL_OVER_NOISE * noise_level(curvature), 1e-3 * np.quantile(sizes, 0.995))
    return smooth(signal.astype(float), 2 * _MARGIN_HZ / hz_per_point) > 1e-6


def smooth(values: np.ndarray, points: float) -> np.ndarray:
    """A centred moving average over about `points`."""
    half = int(points / 2)
    sums = np.cumsum(np.pad(values, (half + 1, half), mode="edge"))
    return (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)
