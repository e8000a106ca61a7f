"""Carry the uncertainty of filled FIDs over to their finished spectrum, and list its peaks."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from burstnus.engine.analysis.cross_lines import Calibration, Doubts
from burstnus.engine.analysis.cross_peaks import PeakTable, cross_peaks
from burstnus.engine.analysis.cross_spectrum import FinishedSpectrum
from burstnus.engine.analysis.series.lines import lines_in_plane
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.nus.grid_uncertainty import GridUncertainty
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.cubes import cube_spectrum
from burstnus.engine.spectra.planes import mirrored
from burstnus.engine.storage.records import Record

# Fitted so that nine intervals in ten hold on simulations.
_OF_GRIDS = Calibration(spread=5.0, gathered=1.5)
_OF_CHUNKS = Calibration(spread=0.1, gathered=0.6)  # also on the measured data of `benchmarks/series.py`
_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # a few increments tell little about one direct point alone


def finished_spectrum(recording: Recording) -> FinishedSpectrum:
    """Of ordinary data."""
    return _of_plane(recording) or _of_cube(recording)


def ordinary_peaks(spectrum: FinishedSpectrum, measured: np.ndarray, uncertainty: GridUncertainty) -> PeakTable:
    """`measured` is (*increments) booleans."""
    direct = spectrum.direct
    weights = reduce(np.multiply, np.ix_(*map(_weights, spectrum.steps, spectrum.dimensions)))
    weights = weights * (direct.window @ direct.window / 2)
    whole, gaps = weights.sum(), weights[~measured].sum()
    fitted = whole / max(whole - gaps, 1e-3 * whole)
    powers = np.maximum(np.convolve(np.pad(uncertainty.missed_powers, 2, "wrap"), _SMOOTHING, "valid"), 0)
    places, wanted = (np.fft.fftshift(np.fft.fftfreq(size)) for size in (len(powers), direct.size))
    doubts = Doubts(
        noise=np.sqrt(uncertainty.noise_power * whole),
        peak_noise=np.sqrt(uncertainty.noise_power * whole * fitted),
        gap_noise=np.sqrt(uncertainty.noise_power * gaps * fitted),
        missed=np.sqrt(np.interp(wanted, places, powers, period=1) * gaps),
        calibration=_OF_GRIDS,
    )
    return cross_peaks(spectrum, doubts)


def pseudo_3d_peaks(recording: Recording, uncertainty: Uncertainty, lines: Sequence[Record] | None = None) -> PeakTable:
    """`lines` are the peaks along F2 that all FIDs share, if they do."""
    spectrum = _of_plane(recording)
    assert spectrum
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
    assert recording.chunk_points
    doubts = Doubts(
        noise=np.sqrt(whole),
        peak_noise=whole / np.sqrt(max(whole - gaps, 1e-3 * whole) or 1),
        gap_noise=np.sqrt(gaps),
        missed=np.sqrt(powers * uncertainty.inflation * rows / 2),
        calibration=_OF_CHUNKS,
        sideband_hz=recording.axis.sw_hz / recording.chunk_points,
    )
    return cross_peaks(spectrum, doubts, None if lines is None else lines_in_plane(spectrum, doubts, lines))


def _weights(step: Processing | None, dimension: Dimension) -> np.ndarray:
    """What each increment's variance adds to that of the spectrum. The rows of a series stay apart."""
    if step is None:
        return np.full(dimension.increments, 1 / dimension.increments)
    return step.window**2 / (2 if dimension.quadrature == "TPPI" else 1)


def _of_plane(recording: Recording) -> FinishedSpectrum | None:
    if (plane := recording.spectrum) is None:
        return None
    return FinishedSpectrum(plane.values, (plane.indirect, plane.direct), recording.dimensions, recording.axis)


def _of_cube(recording: Recording) -> FinishedSpectrum:
    states = recording.as_states()
    dimensions: Sequence[Dimension] = states.dimensions[::-1]
    fids = np.vstack([block.astype(np.complex64) for block in states.blocks()])
    modes = ["series" if dimension.is_series else dimension.quadrature for dimension in dimensions]
    shaped = fids.reshape(*(dimension.rows for dimension in dimensions), -1)
    is_magnitude = any(d.is_magnitude for d in dimensions) or bool(recording.source and recording.source.is_magnitude)
    values, steps = cube_spectrum(shaped, modes, recording.filter_delay, is_magnitude)
    for axis, dimension in enumerate(dimensions):
        values = mirrored(values, axis) if dimension.is_reversed and not dimension.is_series else values
    return FinishedSpectrum(values, steps, dimensions, recording.axis)
