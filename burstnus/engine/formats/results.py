"""A reconstruction on disk: the time-domain data in a vendor's format, and the spectrum that they give."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.formats.jcamp_writer import JCAMP_NAME, write_jcamp
from burstnus.engine.formats.recording import Recording, without_filter_delay
from burstnus.engine.formats.registry import WRITERS
from burstnus.engine.spectra.absorption import Processed, Processing, find_baseline
from burstnus.engine.spectra.phasing import Phases
from burstnus.engine.spectra.planes import indirect_spectra, mirrored, plane_phases, with_indirect_phases
from burstnus.engine.spectra.quality import cosine_window

_HOLDING_PLANES = ("bruker", "varian")
_MOST_CELLS = 1 << 23  # of a plane, which is processed in memory
_COLUMNS_AT_ONCE = 512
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
    fids = np.vstack([block.astype(np.complex64) for block in recording.as_states().blocks()])
    direct = Processing(points, size, delay=0.0 if lead else recording.filter_delay)
    indirect = Processing(dimension.increments, tall)
    if dimension.is_series:
        return _series(fids[:, lead:], direct, recording.axis.sw_hz)
    is_tppi = dimension.quadrature == "TPPI"
    if like and like.indirect and not like.direct.is_sine_bell:
        return _absorption(fids[:, lead:], like.direct, like.indirect, is_tppi, dimension.is_j_dimension)
    # The processing parameters of an interferogram say nothing of the joined data.
    asks_direct = not recording.chunk_points and recording.source is not None and recording.source.is_magnitude
    asks_indirect = dimension.quadrature == "QF" or (not recording.chunk_points and dimension.is_magnitude)
    bell = like.indirect if like and like.indirect else replace(indirect, is_sine_bell=True)
    if not asks_indirect and not like:
        damped = _damped(fids[:, lead:], direct, indirect, None if recording.chunk_points else recording.axis.sw_hz)
        in_f1, in_f2, agreement = plane_phases(
            *_hypercomplex(damped, direct, indirect, is_tppi), dimension.is_j_dimension
        )
        if asks_direct:
            bell = with_indirect_phases(indirect, in_f1)
        elif recording.chunk_points or agreement >= _LEAST_AGREEMENT:
            if recording.chunk_points:  # the first increment is a spectrum of singlets, which is surer to phase
                first = max(fids[:2, lead:], key=np.linalg.norm)
                in_f2 = Processing.fit(first.astype(complex), recording.axis.sw_hz).phases
            direct, indirect = replace(direct, phases=in_f2), with_indirect_phases(indirect, in_f1)
            return _absorption(fids[:, lead:], direct, indirect, is_tppi, dimension.is_j_dimension)
    direct = Processing(fids.shape[1], size, delay=recording.filter_delay, is_sine_bell=True)
    indirect = bell
    if dimension.quadrature == "QF":
        spectra, values = direct.spectra(fids), np.empty((tall, size), np.float32)
        for start in range(0, size, _COLUMNS_AT_ONCE):
            strip = slice(start, start + _COLUMNS_AT_ONCE)
            values[:, strip] = np.abs(indirect.spectra(spectra[:, strip].T)).T
        values = mirrored(values, 0) if dimension.is_reversed else values
    else:
        parts = _hypercomplex(fids, direct, indirect, is_tppi)
        values = np.hypot(*(np.abs(part) if indirect.is_sine_bell else part.real for part in parts))
    return Processed(values, direct, indirect)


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


def _absorption(fids: np.ndarray, direct: Processing, indirect: Processing, is_tppi: bool, is_j: bool) -> Processed:
    values = _transformed(direct.absorption(fids), indirect, is_tppi).real.astype(float)
    values -= np.median(values, axis=1, keepdims=True)
    if not is_j:  # multiplets fill a J dimension, and leave no baseline to see
        values -= np.median(values, axis=0)
    if (values * np.abs(values)).sum() < 0:
        values, indirect = (
            -values,
            replace(indirect, phases=Phases(indirect.phases.zero + np.pi, indirect.phases.first)),
        )
    return Processed(values, direct, indirect)
