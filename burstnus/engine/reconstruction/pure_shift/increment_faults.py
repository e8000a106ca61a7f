"""Faults that set in after the first increments of a J spectrum, where each FID by itself is still sound.

An increment only scales each line, by a real factor. So with a and b the spectra of one chunk in the first increment
and in a later one, (a* b)^2 is real and positive. A jump in phase turns it by twice the jump, and a drift of the field
by twice what the chunk has gathered. Other kinds of experiment may move or turn their lines on purpose.
"""

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.damage import row_numbers
from burstnus.engine.acquisition.row_measures import noise_powers
from burstnus.engine.reconstruction.pure_shift.faults import gain_step
from burstnus.kernels.model.faults import Fault
from burstnus.kernels.model.waves import band_waves, phasors
from burstnus.kernels.solvers.row_statistics import hann_taper

COMPARED_INCREMENTS = 64  # the later ones have little signal
_FEWEST_INCREMENTS = 6  # three on either side of a step
_FEWEST_CHUNKS, _FEWEST_CHUNK_POINTS = 5, 24  # with less, overlapping lines feign a fault
_NOISE_CHUNKS = 4  # of a row; the longer it is, the more of its spectrum is empty
_OVER_NOISE = 6.0  # in power, for a bin to count
_FEWEST_BINS = 7  # more than one line covers
_IN_LINE = 0.8  # the agreement, from 0 to 1, that a fault must restore
_ALIKE = 0.25  # of a fault's size
_LEAST_GAIN, _CLEAR_STEP = 0.25, 4.0  # as a logarithm, and in standard deviations of one increment
_LEAST_SECONDS = 0.15  # that the last chunk must have evolved for a drift to be measured
_OFFSET_STEPS = 16  # for each increment
_LEFT_SHARE = 0.6  # of the disagreement, at most
_LEAST_PHASE = np.radians(15)  # sound scans wander by up to this
_LEAST_TURN = np.radians(4)  # that a drift gives the typical row
_DRIFTS_HZ = np.arange(-12, 12.01, 0.05)  # over the increments that are compared


def fault_between_increments(data: ChunkedData) -> Fault | None:
    """The phase of a jump is known only to half a turn."""
    is_j_spectrum = data.outer and data.outer.is_j_dimension and data.outer.increments >= _FEWEST_INCREMENTS
    kept = data.kept[:COMPARED_INCREMENTS]
    if not (is_j_spectrum and data.along and kept.max() == 1) or data.grid.chunk_points < _FEWEST_CHUNK_POINTS:
        return None
    chunks, pieces = np.flatnonzero(kept.all(axis=0)), data.pieces
    own = np.flatnonzero((pieces["fid"] < len(kept)) & np.isin(pieces["chunk"], chunks))
    if len(chunks) < _FEWEST_CHUNKS:
        return None
    everyone = row_numbers(data)
    numbers = everyone[own].reshape(len(kept), -1)
    if np.ptp(numbers[0]) > np.ptp(numbers) / 2:
        return None  # every FID spans the run, and so shows its faults itself
    length = data.grid.chunk_points
    rows = data.read(pieces[own], min(data.row_points, _NOISE_CHUNKS * length)).reshape(*numbers.shape, -1)
    noise = noise_powers(rows.reshape(numbers.size, -1)).reshape(numbers.shape)
    if step := _step_in_gain(noise, numbers):
        return step
    seconds = (chunks + 0.5) * data.grid.chunk_seconds
    halves = _squared_products(rows[..., :length], float(np.median(noise)))
    if (fault := _turning(halves.sum(axis=0), numbers, seconds, last := int(everyone.max()))) is None:
        return None
    # Overlapping lines can feign a fault, but not the same one in both halves of the spectrum.
    for half in halves:
        seen = _turning(half, numbers, seconds, last)
        if not seen or seen.kind != fault.kind or _apart(seen, fault) > _ALIKE * abs(fault.size):
            return None
    return fault


def _apart(one: Fault, other: Fault) -> float:
    difference = abs(one.size - other.size)
    return min(difference, abs(np.pi - difference)) if one.kind == "jump" else difference


def _step_in_gain(noise: np.ndarray, numbers: np.ndarray) -> Fault | None:
    """From (increments, chunks) powers. Lines raise the floor of the early chunks, so the later ones decide."""
    levels, order = np.log(noise) / 2, np.argsort(numbers, axis=None)
    late = np.median((levels - levels.mean(axis=0))[:, noise.shape[1] // 2 :], axis=1)
    if (step := gain_step(np.exp(2 * late), numbers[:, -1])) is None:
        return None
    after = step.shape(numbers[:, -1]) > 0
    size, sides = np.median(late[after]) - np.median(late[~after]), (late[after], late[~after])
    # A floor that is made by the lines changes with every increment, and most with the first few.
    if abs(size) < max(_LEAST_GAIN, _CLEAR_STEP * max(side.std() for side in sides)) or min(map(len, sides)) < 3:
        return None
    levels -= np.median(levels - size * after[:, None], axis=0)
    costs = np.cumsum((np.abs(levels - size) - np.abs(levels)).ravel()[order][::-1])[::-1]
    return Fault("jump", float(numbers.ravel()[order][costs.argmin()]), np.inf, complex(size))


def _squared_products(rows: np.ndarray, noise: float) -> np.ndarray:
    """(2, increments, chunks): (a* b)^2 summed over each half of the bins with signal, with tall lines held back."""
    spectra = np.fft.fft(rows * hann_taper(rows.shape[2]))
    powers = np.abs(spectra) ** 2
    is_clear = np.minimum(powers, powers[0]) > _OVER_NOISE * noise
    products = np.where(is_clear, spectra[0].conj() * spectra, 0)
    products = products**2 / (np.abs(products) ** 1.5 + 1e-300) * (is_clear.sum(axis=2, keepdims=True) >= _FEWEST_BINS)
    products = np.fft.fftshift(products, axes=2)
    products[0] = 0
    weights = np.cumsum(np.abs(products).sum(axis=(0, 1)))
    return np.array([half.sum(axis=2) for half in np.split(products, [np.searchsorted(weights, weights[-1] / 2)], 2)])


def _turning(products: np.ndarray, numbers: np.ndarray, seconds: np.ndarray, last: int) -> Fault | None:
    if not (total := np.abs(products).sum()):
        return None
    products, first, count = products / total, int(numbers.min()), len(products)
    # An offset in the J dimension turns each increment a little further than the one before, and is no fault.
    offsets = band_waves(-np.arange(count), np.arange(steps := _OFFSET_STEPS * count), steps)
    as_measured = np.abs(products.sum(axis=1) @ offsets).max()

    by_increment = np.cumsum(products.sum(axis=1)[:, None] * offsets, axis=0)
    offset = offsets[:, (np.abs(by_increment) + np.abs(by_increment[-1] - by_increment)).max(axis=0).argmax()]
    order = np.argsort(numbers, axis=None)
    later = np.cumsum((products * offset[:, None]).ravel()[order][::-1])[::-1]
    by_jump = np.abs(later[0] - later) + np.abs(later)
    place = int(by_jump.argmax())
    phase = np.angle(later[place] * (later[0] - later[place]).conj()) / 2

    turns = 2 * np.pi * (numbers - numbers[0]) / np.ptp(numbers) * seconds
    undoing = phasors(-2 * _DRIFTS_HZ[:, None].astype(np.float32) * turns[:, None].astype(np.float32))
    turned = (undoing @ products[..., None].astype(np.complex64))[..., 0]
    by_drift = np.abs(turned.T @ offsets).max(axis=1)
    hz = _DRIFTS_HZ[by_drift.argmax()]

    best = max(by_jump[place], by_drift.max())
    if best < _IN_LINE or 1 - best > _LEFT_SHARE * (1 - as_measured):
        return None
    if by_jump[place] > by_drift.max():
        return (
            Fault("jump", float(numbers.ravel()[order][place]), np.inf, 1j * phase)
            if abs(phase) > _LEAST_PHASE
            else None
        )
    is_felt = abs(hz) * np.vdot(np.abs(products), turns) > _LEAST_TURN and seconds[-1] > _LEAST_SECONDS
    return Fault("drift", first, last, hz * (last - first) / np.ptp(numbers)) if is_felt else None
