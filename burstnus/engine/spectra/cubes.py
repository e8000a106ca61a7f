"""The spectrum of ordinary data of any dimension, made strip by strip so that it needs little memory beyond its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.maxima import tallest_tops
from burstnus.engine.spectra.phasing import Phases, Votes, best_line, read_votes
from burstnus.engine.spectra.planes import indirect_spectra, sine_bell, with_indirect_phases

_STRIP_CELLS = 1 << 20  # bounds the memory of a transform
_COLUMNS_FOR_PHASES = 48  # the strongest; weaker ones add only noise
_MOST_TURNS, _COST_PER_TURN = 2.0, 0.02  # as for F1 of a plane
_LEAST_AGREEMENT = 0.4  # peaks that agree less have no common phase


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
    """From the tallest peak at each of the strongest direct points; see `plane_phases`. None if they disagree."""
    spectra = np.stack([direct.spectra(rows).astype(np.complex64) for rows in fids])
    powers = np.linalg.norm(spectra.reshape(-1, direct.size), axis=0)
    readings, around, dimensions = [], np.arange(-1, 2), fids.ndim
    for column in tallest_tops(powers, _COLUMNS_FOR_PHASES):
        parts = _parts(spectra[..., column + around], modes, steps)
        sizes = np.sqrt((parts**2).sum(axis=tuple(range(dimensions))))
        top = (*np.unravel_index(sizes[..., 1].argmax(), sizes.shape[:-1]), 1)
        squares, levels = [], []
        for axis in range(dimensions):
            line = (*top[:axis], (top[axis] + around) % sizes.shape[axis], *top[axis + 1 :])
            real, imaginary = np.moveaxis(parts[(..., *line)], axis, 0).reshape(2, -1, 3).astype(float)
            squares.append(((real + 1j * imaginary) ** 2).sum(axis=0))
            levels.append(sizes[line])
        places = np.array([*top[:-1], column]) / (*sizes.shape[:-1], direct.size) - 0.5
        if levels[-1].argmax() == 1:
            readings.append((places, squares, levels, np.median(sizes)))
    if not readings:
        return None
    all_places, all_squares, all_levels, noises = map(np.array, zip(*readings, strict=True))
    found = []
    for axis in range(dimensions):
        votes = read_votes(all_places[:, axis], all_squares[:, axis], all_levels[:, axis], float(np.median(noises)))
        doubled, agreement = best_line(Votes(*votes[:3], 2 * votes.errors), 2 * _MOST_TURNS, _COST_PER_TURN)
        found.append(Phases(doubled.zero / 2, doubled.first / 2))
    if agreement < _LEAST_AGREEMENT:
        return None
    phased = [step and with_indirect_phases(step, phases) for step, phases in zip(steps, found, strict=False)]
    return phased, replace(direct, phases=found[-1])
