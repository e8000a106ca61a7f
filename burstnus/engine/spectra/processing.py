"""From a FID to a phased spectrum with a flat baseline, with no parameter asked."""

from itertools import pairwise

import numpy as np

from burstnus.engine.spectra.axis import Axis, Spectrum
from burstnus.engine.spectra.noise import noise_level
from burstnus.engine.spectra.phasing import find_phases
from burstnus.kernels.solvers.row_statistics import runs

_BROADENING_HZ = 0.3  # as is customary for 1H
_FINEST_HZ = 0.15  # several points across the narrowest line
_MOST_POINTS = 1 << 19  # which bounds the time for a very wide spectrum
_SCALES_HZ = (1.0, 4.0, 12.0)  # half-widths of the lines looked for
_SIGNAL_OVER_NOISE = 5.0  # which noise seldom passes in a whole spectrum
_MARGIN_HZ = 12.0  # around a line, for its feet and a multiplet's weak outer lines
_BASELINE_BLOCK_HZ = 30.0  # long enough to average the noise, and short beside a baseline's roll
_FEET_HZ = 120.0  # past a group of multiplets; with a third of it, a crowded peptide is phased 8 degrees off
_PHASED_SECONDS = 1.5  # of a FID, which resolve its multiplets; the rest would only take time


def process(fid: np.ndarray, axis: Axis, filter_delay: float = 0.0) -> Spectrum:
    points = min(1 << int(np.ceil(np.log2(max(axis.sw_hz / _FINEST_HZ, 2)))), _MOST_POINTS)
    spectrum = transform(fid, axis, filter_delay, max(points, 1 << (len(fid) - 1).bit_length()))
    hz_per_point = axis.sw_hz / len(spectrum)
    signal = find_signal(spectrum, hz_per_point)
    real = (spectrum * np.exp(-1j * phase_errors(spectrum, hz_per_point))).real
    return Spectrum(axis.ppm(len(real)), real - baseline(real, signal, hz_per_point), axis.mhz, _BROADENING_HZ)


def flattened(spectrum: Spectrum) -> Spectrum:
    """A spectrum that was phased elsewhere, less its baseline."""
    signal = find_signal(spectrum.values, spectrum.hz_per_point)
    return spectrum._replace(values=spectrum.values - baseline(spectrum.values, signal, spectrum.hz_per_point))


def transform(fid: np.ndarray, axis: Axis, filter_delay: float, points: int) -> np.ndarray:
    """The complex spectrum of each row, in order of rising ppm.

    The filter's delay is undone by a linear phase, as in TopSpin. Shifting the FID instead would
    drop its fraction of a point and bend the baseline.
    """
    length = fid.shape[-1]
    times_s = np.maximum(np.arange(length) - filter_delay, 0) / axis.sw_hz
    window = np.exp(-np.pi * _BROADENING_HZ * times_s)
    tail = length // 4
    window[length - tail :] *= np.cos(np.linspace(0, np.pi / 2, tail)) ** 2  # or a cut-off FID rings
    window[0] /= 2
    return np.fft.fftshift(
        np.fft.fft(fid * window, points) * np.exp(2j * np.pi * filter_delay * np.fft.fftfreq(points)), axes=-1
    )


def smooth(values: np.ndarray, points: float) -> np.ndarray:
    """A centred moving average over about `points`."""
    half = int(points / 2)
    sums = np.cumsum(np.pad(values, (half + 1, half), mode="edge"))
    return (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)


def find_signal(spectrum: np.ndarray, hz_per_point: float) -> np.ndarray:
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


def phase_errors(spectrum: np.ndarray, hz_per_point: float) -> np.ndarray:
    """In radians, at each point of a complex spectrum that rises in ppm."""
    size, sw_hz = len(spectrum), len(spectrum) * hz_per_point
    fid = np.fft.ifft(np.fft.ifftshift(spectrum))[: min(round(_PHASED_SECONDS * sw_hz), size // 2)]
    fid[:1] *= 2  # a transform takes half of the first point
    return find_phases(fid, sw_hz, _FEET_HZ).at(np.fft.fftshift(np.fft.fftfreq(size)))


def baseline(values: np.ndarray, signal: np.ndarray, hz_per_point: float) -> np.ndarray:
    """Straight lines between the medians of short stretches without signal."""
    block = max(4, round(_BASELINE_BLOCK_HZ / hz_per_point))
    edges: list[tuple[int, int]] = []
    for start, stop in runs(~signal):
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
