"""A reconstruction on disk: the time-domain data in a vendor's format, and the spectrum that they give."""

import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.jcamp_writer import JCAMP_NAME, write_jcamp
from burstnus.engine.formats.recording import Recording, without_filter_delay
from burstnus.engine.formats.registry import WRITERS
from burstnus.engine.spectra.absorption import Processed, Processing
from burstnus.engine.spectra.baseline import find_baseline
from burstnus.engine.spectra.correlations import upright_sign
from burstnus.engine.spectra.phasing import Phases
from burstnus.engine.spectra.planes import (
    LEAST_AGREEMENT,
    indirect_spectra,
    plane_phases,
    sine_bell,
    with_indirect_phases,
)
from burstnus.engine.spectra.quality import cosine_window

_HOLDING_PLANES = ("bruker", "varian")
_FINE_CELLS = 1 << 23  # a larger plane is phased on its first rows, and filled in F2 only to a power of two
_MOST_CELLS = 1 << 25  # and a still larger one in F1 too
_MOST_BYTES = 200 << 20  # a larger array lies in a temporary file
_COLUMNS_AT_ONCE = 248  # a strip stays in the cache, where a power of two would make its rows collide
_POINTS_FOR_BASELINE = 2048  # of a row; their median is within 3% of the noise
_MERGING_S = 0.035  # a Gaussian window of 15 Hz, as wide as a multiplet


def write_result(folder: Path, format: str, recording: Recording, processing: Processing | None = None) -> None:
    """`processing` is that of a 1D FID without its filter's points. It is fitted here if it is not given."""
    spectrum = None
    if not recording.dimensions:
        spectrum = processed_line(recording, processing)
        write_jcamp(folder / JCAMP_NAME, spectrum.values, recording.axis, recording.title, recording)
    elif len(recording.dimensions) == 1 and format in _HOLDING_PLANES:
        spectrum = recording.spectrum or processed_plane(recording)
    WRITERS[format](folder, replace(recording, spectrum=spectrum))


def processed_line(recording: Recording, processing: Processing | None) -> Processed:
    fid = next(recording.blocks())[0, recording.lead_points :]
    processing = processing or Processing.fit(fid, recording.axis.sw_hz)
    values = processing.spectra(fid)
    return Processed(values - find_baseline(values, recording.axis.sw_hz), processing)


def processed_plane(recording: Recording, like: Processed | None = None) -> Processed | None:
    """With the phases of `like`, or else its own. None for data that are too short to transform."""
    (dimension,), states = recording.dimensions, recording.as_states()
    lead = recording.lead_points
    points = recording.rows.shape[1] - lead
    if points < 4 or dimension.increments < 2:
        return None
    size, tall = 1 << (points - 1).bit_length(), _indirect_size(dimension, dimension.rows)
    size *= 2 if 2 * size * tall <= _FINE_CELLS else 1
    direct = Processing(points, size, delay=0.0 if lead else recording.filter_delay)
    if dimension.is_series:
        direct = like.direct if like else _series_processing(states, direct)
        return Processed(_levelled(_by_rows(states, direct, direct.absorption, np.float32)), direct)
    if like and like.indirect:
        direct, indirect = like.direct, like.indirect
    else:
        rows = min(dimension.rows, max(_FINE_CELLS // size // 2, 4))
        first = Processing(rows // dimension.components, _indirect_size(dimension, rows))
        direct, first = _chosen_processing(states, rows, direct, first)
        indirect = replace(first, points=dimension.increments, size=tall // (1 + (size * tall > _MOST_CELLS)))
    if direct.is_sine_bell:
        return Processed(_magnitude(states, direct, indirect), direct, indirect)
    values = _absorption(states, direct, indirect)
    if not like and upright_sign(values, recording.axis, dimension.axis) < 0:
        values *= -1
        indirect = replace(indirect, phases=Phases(indirect.phases.zero + np.pi, indirect.phases.first))
    return Processed(values, direct, indirect)


def _indirect_size(dimension: Dimension, rows: int) -> int:
    steps = -(-rows // 2) if dimension.quadrature == "TPPI" else rows // dimension.components
    return rows if dimension.is_series else 2 << (steps - 1).bit_length()


def _array(rows: int, columns: int, dtype: type) -> np.ndarray:
    if rows * columns * np.dtype(dtype).itemsize <= _MOST_BYTES:
        return np.empty((rows, columns), dtype)
    with tempfile.TemporaryFile() as file:  # the map keeps it open
        return np.asarray(np.memmap(file, dtype, "w+", shape=(rows, columns)))


def _by_rows(
    states: Recording, direct: Processing, work: Callable[[np.ndarray], np.ndarray], dtype: type
) -> np.ndarray:
    """(rows, direct size), from the FIDs' last points in single precision, a block at a time."""
    values, done = _array(len(states.rows), direct.size, dtype), 0
    for block in states.blocks():
        values[done : done + len(block)] = work(block[:, -direct.points :].astype(np.complex64))
        done += len(block)
    return values


def _strips(columns: int) -> Iterator[slice]:
    return (slice(start, start + _COLUMNS_AT_ONCE) for start in range(0, columns, _COLUMNS_AT_ONCE))


def _chosen_processing(
    recording: Recording, rows: int, direct: Processing, indirect: Processing
) -> tuple[Processing, Processing]:
    """With phases, or with sine bells where the files ask for the magnitude or the peaks have no common phase.

    `indirect` is for the first `rows`, which decide.
    """
    (dimension,), is_joined = recording.dimensions, bool(recording.chunk_points)
    bells = sine_bell(direct), sine_bell(indirect)
    # The processing parameters of an interferogram say nothing of the joined data.
    if dimension.quadrature == "QF" or (dimension.is_magnitude and not is_joined):
        return bells
    fids = recording.rows[np.arange(rows)][:, -direct.points :].astype(np.complex64)
    spectra = direct.spectra(_damped(fids, direct, indirect, None if is_joined else recording.axis.sw_hz))
    parts = [
        np.hstack([_transformed(part[:, strip], indirect, dimension) for strip in _strips(direct.size)])
        for part in (spectra.real, spectra.imag)
    ]
    in_f1, in_f2, agreement = plane_phases(parts[0], parts[1], dimension.is_j_dimension)
    indirect = with_indirect_phases(indirect, in_f1)
    if is_joined:  # the first increment is a spectrum of singlets, which is surer to phase
        in_f2 = Processing.fit(max(fids[:2], key=np.linalg.norm).astype(complex), recording.axis.sw_hz).phases
    elif recording.source and recording.source.is_magnitude:
        return bells[0], indirect
    elif agreement < LEAST_AGREEMENT:
        return bells
    return replace(direct, phases=in_f2), indirect


def _magnitude(states: Recording, direct: Processing, indirect: Processing) -> np.ndarray:
    (dimension,), values = states.dimensions, _array(indirect.size, direct.size, np.float32)
    spectra = _by_rows(states, direct, direct.spectra, np.complex64)
    window = (indirect.size * indirect.window * (-1) ** np.arange(indirect.points)).astype(np.float32)[:, None]
    for strip in _strips(direct.size):
        if dimension.quadrature != "QF":
            parts = (_transformed(part[:, strip], indirect, dimension) for part in (spectra.real, spectra.imag))
            values[:, strip] = np.hypot(*(np.abs(part) if indirect.is_sine_bell else part.real for part in parts))
            continue
        # The window also moves the carrier to the middle. NumPy is quick only on a whole array that it may scale.
        padded = np.zeros((indirect.size, spectra[:, strip].shape[1]), np.complex64)
        np.multiply(spectra[:, strip], window, padded[: indirect.points])
        transform, norm = (np.fft.ifft, "backward") if dimension.is_reversed else (np.fft.fft, "forward")
        np.abs(transform(padded, axis=0, norm=norm, out=padded), out=values[:, strip])  # type: ignore[arg-type]
    return values


def _damped(fids: np.ndarray, direct: Processing, indirect: Processing, sw_hz: float | None) -> np.ndarray:
    """For reading phases. Given F2's width, multiplets merge, since only the middle of one has its true phase."""
    along = cosine_window(direct.points)
    if sw_hz:
        along *= np.exp(-(((np.arange(direct.points) - direct.delay) / (_MERGING_S * sw_hz)) ** 2))
    down = cosine_window(indirect.points).repeat(len(fids) // indirect.points)
    return fids * np.outer(down, along).astype(np.float32)


def _series_processing(states: Recording, direct: Processing) -> Processing:
    """Phased on a FID in which all lines are upright."""
    if states.recovery_s:
        numbers, weights = states.recovered()
    else:  # its strongest row. It may still be an inversion recovery, so the last strong row sets the sign
        norms = np.concatenate([np.linalg.norm(block, axis=1) for block in states.blocks()])
        numbers, last = np.array([norms.argmax()]), np.flatnonzero(norms >= norms.max() / 3)[-1:]
        weights = np.array([1.0 if np.vdot(states.rows[numbers], states.rows[last]).real >= 0 else -1.0])
    upright = weights @ states.rows[numbers][:, -direct.points :].astype(complex)
    fitted = Processing.fit(without_filter_delay(upright, direct.delay), states.axis.sw_hz)
    return replace(direct, phases=fitted.phases)


def _levelled(values: np.ndarray) -> np.ndarray:
    """In place: each row less its median."""
    for rows in np.array_split(values, math.ceil(len(values) / _COLUMNS_AT_ONCE)):
        rows -= np.median(rows[:, :: max(rows.shape[1] // _POINTS_FOR_BASELINE, 1)], axis=1, keepdims=True)
    return values


def _transformed(rows: np.ndarray, indirect: Processing, dimension: Dimension) -> np.ndarray:
    return indirect_spectra(rows, indirect, dimension.quadrature == "TPPI").astype(np.complex64)


def _absorption(states: Recording, direct: Processing, indirect: Processing) -> np.ndarray:
    (dimension,), values = states.dimensions, _array(indirect.size, direct.size, np.float32)
    rows = _by_rows(states, direct, direct.absorption, np.float32)
    for strip in _strips(direct.size):
        values[:, strip] = _transformed(rows[:, strip], indirect, dimension).real
    _levelled(values)
    if not dimension.is_j_dimension:  # multiplets fill a J dimension, and leave no baseline to see
        for strip in _strips(direct.size):
            values[:, strip] -= np.median(values[:, strip], axis=0)
    return values
