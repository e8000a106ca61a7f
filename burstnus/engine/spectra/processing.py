"""From a 1H FID to a phased spectrum with a flat baseline, with no parameter asked."""

import numpy as np

from burstnus.engine.spectra.axis import Axis, Spectrum
from burstnus.engine.spectra.baseline import find_baseline
from burstnus.engine.spectra.phasing import find_phases

_BROADENING_HZ = 0.3  # as is customary for 1H
_FINEST_HZ = 0.15  # several points across the narrowest line
_MOST_POINTS = 1 << 19  # which bounds the time for a very wide spectrum
_FEET_HZ = 120.0  # past a group of multiplets; with a third of it, a crowded peptide is phased 8 degrees off
_PHASED_SECONDS = 1.5  # of a FID, which resolve its multiplets; the rest would only take time


def process(fid: np.ndarray, axis: Axis, filter_delay: float = 0.0) -> Spectrum:
    points = min(1 << int(np.ceil(np.log2(max(axis.sw_hz / _FINEST_HZ, 2)))), _MOST_POINTS)
    spectrum = transform(fid, axis, filter_delay, max(points, 1 << (len(fid) - 1).bit_length()))
    spectrum *= np.exp(-1j * phase_errors(spectrum, axis.sw_hz / len(spectrum)))
    return Spectrum(
        axis.ppm(len(spectrum)), spectrum.real - find_baseline(spectrum, axis.sw_hz), axis.mhz, _BROADENING_HZ
    )


def flattened(spectrum: Spectrum) -> Spectrum:
    """A spectrum that was phased elsewhere, less its baseline."""
    values = spectrum.values
    return spectrum._replace(values=values - find_baseline(values, spectrum.hz_per_point * len(values)))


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


def phase_errors(spectrum: np.ndarray, hz_per_point: float) -> np.ndarray:
    """In radians, at each point of a complex spectrum that rises in ppm."""
    size, sw_hz = len(spectrum), len(spectrum) * hz_per_point
    fid = np.fft.ifft(np.fft.ifftshift(spectrum))[: min(round(_PHASED_SECONDS * sw_hz), size // 2)]
    fid[:1] *= 2  # a transform takes half of the first point
    return find_phases(fid, sw_hz, _FEET_HZ).at(np.fft.fftshift(np.fft.fftfreq(size)))
