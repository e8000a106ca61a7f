"""The spectrum of ordinary data of any dimension, made strip by strip so that it needs little memory beyond its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.maxima import tallest_tops
from burstnus.engine.spectra.planes import (
    LEAST_AGREEMENT,
    indirect_spectra,
    phases_of_peaks,
    sine_bell,
    with_indirect_phases,
)

_STRIP_CELLS = 1 << 20  # bounds the memory of a transform
_COLUMNS_FOR_PHASES = 48  # the strongest; weaker ones add only noise


def cube_spectrum(
    fids: np.ndarray, modes: Sequence[str], delay: float, is_magnitude: bool
) -> tuple[np.ndarray, list[Processing | None]]:
    """(values, the processing of each axis) of (*rows of each dimension, points), with every axis rising in ppm.

    The mode of a dimension is "States", "TPPI", "QF" or "series", which is not transformed. The values are the
    magnitude, whose processing is a sine bell, if that is asked for or the peaks share no phases; else the absorption.
    """
    steps: list[Processing | None] = [
        None if mode == "series" else _plain(rows // (2 if mode == "States" else 1))
        for rows, mode in zip(fids.shape, modes, strict=False)
    ]
    direct = replace(_plain(fids.shape[-1]), delay=delay)
    phased = _phased(fids, modes, steps, direct) if set(modes) <= {"States", "TPPI"} and not is_magnitude else None
    if phased:
        steps, direct = phased
    else:
        steps, direct = [step and sine_bell(step) for step in steps], sine_bell(direct)
    spectra = np.stack([direct.spectra(rows[..., -direct.points :]).astype(np.complex64) for rows in fids])
    shape = [step.size if step else rows for step, rows in zip(steps, fids.shape, strict=False)]
    values, width = np.empty((*shape, direct.size), np.float32), max(_STRIP_CELLS // int(np.prod(shape)), 1)
    for start in range(0, direct.size, width):
        strip: np.ndarray = spectra[..., start : start + width]
        if phased:
            strip = strip.real
            for axis, (mode, step) in enumerate(zip(modes, steps, strict=True)):
                strip = _along(strip, axis, mode, step).real
        else:
            strip = np.linalg.norm(_parts(strip, modes, steps).reshape(-1, *shape, strip.shape[-1]), axis=0)
        values[..., start : start + width] = strip
    if np.vdot(values, np.abs(values)) < 0:
        values *= -1
    return values, [*steps, direct]


def _plain(points: int) -> Processing:
    return Processing(points, 2 * points)


def _along(rows: np.ndarray, axis: int, mode: str, step: Processing | None) -> np.ndarray:
    """Transformed along one axis. The rows are real, unless the mode is QF."""
    if step is None:
        return rows
    moved = np.moveaxis(rows, axis, 0)
    flat = moved.reshape(len(moved), -1)
    spectra = step.spectra(flat.T).T if mode == "QF" else indirect_spectra(flat, step, mode == "TPPI")
    return np.moveaxis(spectra.astype(np.complex64).reshape(-1, *moved.shape[1:]), 0, axis)


def _parts(spectra: np.ndarray, modes: Sequence[str], steps: Sequence[Processing | None]) -> np.ndarray:
    """All real and imaginary parts, with a leading axis of two for each phase-sensitive dimension, the direct last."""
    for axis, mode in enumerate(modes):
        if mode == "QF":
            spectra = _along(spectra, axis, mode, steps[axis])
    parts = np.stack([spectra.real, spectra.imag])
    for axis in reversed(range(len(modes))):
        if modes[axis] in ("States", "TPPI"):
            turned = _along(parts, axis - spectra.ndim, modes[axis], steps[axis])
            parts = np.stack([turned.real, turned.imag])
    return parts


def _phased(
    fids: np.ndarray, modes: Sequence[str], steps: Sequence[Processing | None], direct: Processing
) -> tuple[list[Processing | None], Processing] | None:
    """From the tallest peak at each of the strongest direct points. None if they disagree."""
    spectra = np.stack([direct.spectra(rows).astype(np.complex64) for rows in fids])
    powers = np.linalg.norm(spectra.reshape(-1, direct.size), axis=0)
    places, traces, noises, around = [], [], [], np.arange(-1, 2)
    for column in tallest_tops(powers, _COLUMNS_FOR_PHASES):
        parts = _parts(spectra[..., column + around], modes, steps)
        sizes = np.sqrt((parts**2).sum(axis=tuple(range(fids.ndim))))
        top = (*np.unravel_index(sizes[..., 1].argmax(), sizes.shape[:-1]), 1)
        if sizes[top[:-1]].argmax() != 1:
            continue
        places.append(np.array([*top[:-1], column]) / (*sizes.shape[:-1], direct.size) - 0.5)
        noises.append(np.median(sizes))
        for axis, size in enumerate(sizes.shape):
            line = (..., *top[:axis], (top[axis] + around) % size, *top[axis + 1 :])
            real, imaginary = np.moveaxis(parts[line], axis, 0).reshape(2, -1, 3).astype(float)
            traces.append(real + 1j * imaginary)
    if not places:
        return None
    found = []
    for axis, along in enumerate(np.transpose(places)):
        phases, agreement = phases_of_peaks(along, np.stack(traces[axis :: fids.ndim], 1), float(np.median(noises)))
        found.append(phases)
    if agreement < LEAST_AGREEMENT:
        return None
    phased = [step and with_indirect_phases(step, phases) for step, phases in zip(steps, found, strict=False)]
    return phased, replace(direct, phases=found[-1])
