"""The uncertainty of filled FIDs, carried over to their finished spectrum."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.cross_peaks.spectrum import FinishedSpectrum
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.absorption import Processing

_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # a few increments tell little about one direct point alone


class Doubts(NamedTuple):
    """Standard deviations, in the units of the spectrum."""

    noise: float  # of a fully sampled spectrum
    peak_noise: float  # of a height that is fitted to the measured points alone
    gap_noise: float  # what noise makes of the difference between those two
    missed: np.ndarray  # (direct size,) the rest of that difference, as a mean over the indirect dimensions
    # Factors on its variance, for the part that is the same all along those dimensions, and for that which goes with
    # the square of the height. They are fitted so that nine intervals in ten hold, in the benchmarks of each kind.
    spread: float
    gathered: float
    sideband_hz: float = 0.0  # of pure-shift data


def of_increments(
    spectrum: FinishedSpectrum, measured: np.ndarray, noise_power: float, missed_powers: np.ndarray
) -> Doubts:
    """Of ordinary NUS. `measured` is (*increments) booleans, and the powers are those of its `GridUncertainty`."""
    direct = spectrum.direct
    weights = reduce(np.multiply, np.ix_(*map(_weights, spectrum.steps, spectrum.dimensions)))
    weights = weights * (direct.window @ direct.window / 2)
    whole, gaps = weights.sum(), weights[~measured].sum()
    fitted = whole / max(whole - gaps, 1e-3 * whole)
    powers = np.maximum(np.convolve(np.pad(missed_powers, 2, "wrap"), _SMOOTHING, "valid"), 0)
    places, wanted = (np.fft.fftshift(np.fft.fftfreq(size)) for size in (len(powers), direct.size))
    return Doubts(
        noise=np.sqrt(noise_power * whole),
        peak_noise=np.sqrt(noise_power * whole * fitted),
        gap_noise=np.sqrt(noise_power * gaps * fitted),
        missed=np.sqrt(np.interp(wanted, places, powers, period=1) * gaps),
        spread=5.0,
        gathered=1.5,
    )


def of_chunks(spectrum: FinishedSpectrum, uncertainty: Uncertainty, chunk_points: int) -> Doubts:
    """Of pseudo-3D data."""
    direct, (dimension,) = spectrum.direct, spectrum.dimensions
    rows = _weights(spectrum.steps[0], dimension).sum()
    if dimension.components == 2:
        rows *= np.linalg.norm(dimension.mixing) ** 2 / 2
    lead = direct.points - len(uncertainty.gap_window)
    weights = direct.window[lead:] ** 2 * (rows * uncertainty.noise**2 / 2)
    whole, gaps = weights.sum(), weights[uncertainty.gap_window > 0].sum()
    powers = np.zeros(direct.size)
    for sample in uncertainty.samples:
        powers += np.abs(direct.spectra(np.pad(sample, (lead, 0)))) ** 2 / len(uncertainty.samples)
    return Doubts(
        noise=np.sqrt(whole),
        peak_noise=whole / np.sqrt(max(whole - gaps, 1e-3 * whole) or 1),
        gap_noise=np.sqrt(gaps),
        missed=np.sqrt(powers * uncertainty.inflation * rows / 2),
        spread=0.1,
        gathered=0.6,
        sideband_hz=spectrum.axis.sw_hz / chunk_points,
    )


def _weights(step: Processing | None, dimension: Dimension) -> np.ndarray:
    """What each increment's variance adds to that of the spectrum. The rows of a series stay apart."""
    if step is None:
        return np.full(dimension.increments, 1 / dimension.increments)
    return step.window**2 / (2 if dimension.quadrature == "TPPI" else 1)
