"""A reconstruction on disk: the time-domain data in a vendor's format, and the spectrum that they give."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.jcamp_writer import JCAMP_NAME, write_jcamp
from burstnus.engine.formats.recording import Recording, without_filter_delay
from burstnus.engine.formats.registry import WRITERS
from burstnus.engine.spectra.absorption import Processed, Processing, find_baseline
from burstnus.engine.spectra.correlations import upright_sign
from burstnus.engine.spectra.phasing import Phases
from burstnus.engine.spectra.planes import indirect_spectra, plane_phases, sine_bell, with_indirect_phases
from burstnus.engine.spectra.quality import cosine_window

_HOLDING_PLANES = ("bruker", "varian")
_MOST_CELLS = 1 << 23  # of a plane, which is processed in memory
_COLUMNS_AT_ONCE = 128  # so that a strip stays in the cache
_POINTS_FOR_BASELINE = 2048  # of a row
_MERGING_S = 0.035
_LEAST_AGREEMENT = 0.4  # peaks that agree less in F2, as an HMBC's, have no common phase


def write_result(folder: Path, format: str, recording: Recording, processing: Processing | None = None) -> None:
    """`processing` is that of a 1D FID without its filter's points. It is fitted here if it is not given."""
    spectrum = None
    if not recording.dimensions:
        spectrum = _line(recording, processing)
        write_jcamp(folder / JCAMP_NAME, spectrum.values, recording.axis, recording.title)
    elif len(recording.dimensions) == 1 and format in _HOLDING_PLANES:
        spectrum = recording.spectrum or processed_plane(recording)
    WRITERS[format](folder, replace(recording, spectrum=spectrum))


def _line(recording: Recording, processing: Processing | None) -> Processed:
    fid = next(recording.blocks())[0, recording.lead_points :]
    processing = processing or Processing.fit(fid, recording.axis.sw_hz)
    values = processing.spectra(fid)
    return Processed(values - find_baseline(values, recording.axis.sw_hz), processing)


def processed_plane(recording: Recording, like: Processed | None = None) -> Processed | None:
    """With the phases of `like`, or else its own. None for a plane that is too large."""
    (dimension,) = recording.dimensions
    lead = recording.lead_points
    points = recording.rows.shape[1] - lead
    steps = -(-dimension.rows // 2) if dimension.quadrature == "TPPI" else dimension.increments
    size, tall = (
        1 << (points - 1).bit_length(),
        dimension.rows if dimension.is_series else 2 << (steps - 1).bit_length(),
    )
    if size * tall > _MOST_CELLS or points < 4 or dimension.increments < 2:
        return None
    size *= 2 if 2 * size * tall <= _MOST_CELLS else 1
    fids = np.vstack([block[:, lead:].astype(np.complex64) for block in recording.as_states().blocks()])
    direct = Processing(points, size, delay=0.0 if lead else recording.filter_delay)
    if dimension.is_series:
        return _series(fids, direct, recording.axis.sw_hz)
    if like and like.indirect:
        direct, indirect = like.direct, like.indirect
    else:
        direct, indirect = _chosen_processing(recording, fids, direct, Processing(dimension.increments, tall))
    if direct.is_sine_bell:
        return Processed(_magnitude(fids[:, -direct.points :], direct, indirect, dimension), direct, indirect)
    values = _absorption(fids, direct, indirect, dimension)
    if not like and upright_sign(values, recording.axis, dimension.axis) < 0:
        values *= -1
        indirect = replace(indirect, phases=Phases(indirect.phases.zero + np.pi, indirect.phases.first))
    return Processed(values, direct, indirect)


def _chosen_processing(
    recording: Recording, fids: np.ndarray, direct: Processing, indirect: Processing
) -> tuple[Processing, Processing]:
    """With phases, or with sine bells where the files ask for the magnitude or the peaks have no common phase."""
    (dimension,), is_joined = recording.dimensions, bool(recording.chunk_points)
    bells = sine_bell(direct), sine_bell(indirect)
    # The processing parameters of an interferogram say nothing of the joined data.
    if dimension.quadrature == "QF" or (dimension.is_magnitude and not is_joined):
        return bells
    damped = _damped(fids, direct, indirect, None if is_joined else recording.axis.sw_hz)
    parts = _hypercomplex(damped, direct, indirect, dimension.quadrature == "TPPI")
    in_f1, in_f2, agreement = plane_phases(*parts, dimension.is_j_dimension)
    indirect = with_indirect_phases(indirect, in_f1)
    if is_joined:  # the first increment is a spectrum of singlets, which is surer to phase
        in_f2 = Processing.fit(max(fids[:2], key=np.linalg.norm).astype(complex), recording.axis.sw_hz).phases
    elif recording.source and recording.source.is_magnitude:
        return bells[0], indirect
    elif agreement < _LEAST_AGREEMENT:
        return bells
    return replace(direct, phases=in_f2), indirect


def _magnitude(fids: np.ndarray, direct: Processing, indirect: Processing, dimension: Dimension) -> np.ndarray:
    import scipy.fft

    if dimension.quadrature != "QF":
        parts = _hypercomplex(fids, direct, indirect, dimension.quadrature == "TPPI")
        return np.hypot(*(np.abs(part) if indirect.is_sine_bell else part.real for part in parts))
    spectra, values = direct.spectra(fids), np.empty((indirect.size, direct.size), np.float32)
    transform = partial(scipy.fft.ifft, norm="forward") if dimension.is_reversed else scipy.fft.fft
    spectra *= (indirect.window * (-1) ** np.arange(indirect.points)).astype(np.float32)[:, None]  # carrier to middle
    for start in range(0, direct.size, _COLUMNS_AT_ONCE):
        strip = slice(start, start + _COLUMNS_AT_ONCE)
        np.abs(transform(spectra[:, strip], indirect.size, axis=0), out=values[:, strip])
    return values


def _damped(fids: np.ndarray, direct: Processing, indirect: Processing, sw_hz: float | None) -> np.ndarray:
    """For reading phases. Given F2's width, multiplets merge, since only the middle of one has its true phase."""
    along = cosine_window(direct.points)
    if sw_hz:
        along *= np.exp(-(((np.arange(direct.points) - direct.delay) / (_MERGING_S * sw_hz)) ** 2))
    down = cosine_window(indirect.points).repeat(len(fids) // indirect.points)
    return fids * np.outer(down, along).astype(np.float32)


def _series(fids: np.ndarray, direct: Processing, sw_hz: float) -> Processed:
    """Phased on its strongest row. An inversion recovery starts negative, so the last strong row sets the sign."""
    norms = np.linalg.norm(fids, axis=1)
    strongest, last = fids[norms.argmax()], fids[np.flatnonzero(norms >= norms.max() / 3)[-1]]
    upright = strongest.astype(complex) * (1 if np.vdot(strongest, last).real >= 0 else -1)
    direct = replace(direct, phases=Processing.fit(without_filter_delay(upright, direct.delay), sw_hz).phases)
    values = direct.absorption(fids)
    return Processed(values - np.median(values, axis=1, keepdims=True), direct)


def _transformed(rows: np.ndarray, indirect: Processing, is_tppi: bool) -> np.ndarray:
    """In strips and in single precision, to spare memory."""
    strips = np.array_split(rows, -(-rows.shape[1] // _COLUMNS_AT_ONCE), axis=1)
    return np.hstack([indirect_spectra(strip, indirect, is_tppi).astype(np.complex64) for strip in strips])


def _hypercomplex(
    fids: np.ndarray, direct: Processing, indirect: Processing, is_tppi: bool
) -> tuple[np.ndarray, np.ndarray]:
    spectra = direct.spectra(fids)
    return _transformed(spectra.real, indirect, is_tppi), _transformed(spectra.imag, indirect, is_tppi)


def _absorption(fids: np.ndarray, direct: Processing, indirect: Processing, dimension: Dimension) -> np.ndarray:
    values = np.ascontiguousarray(_transformed(direct.absorption(fids), indirect, dimension.quadrature == "TPPI").real)
    values -= np.median(values[:, :: max(direct.size // _POINTS_FOR_BASELINE, 1)], axis=1, keepdims=True)
    if not dimension.is_j_dimension:  # multiplets fill a J dimension, and leave no baseline to see
        values -= np.median(values, axis=0)
    return values
