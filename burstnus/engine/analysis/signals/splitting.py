"""Split the 1H spectrum into one multiplet for each pure-shift line, and what is left.

Each round shares every point of the spectrum among the multiplets in proportion to their heights there, and then makes
each multiplet the part of its share that is even about its line. One whose shape is known from the rows keeps its fine
structure, and stays near that shape. A smooth remainder competes for the same points, at a handicap. So the areas add
up to the true integral wherever lines explain the spectrum, however roughly their shapes fit.
"""

from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.signals.lines import (
    COMPOUND,
    OFFSETS_HZ,
    PARTIAL,
    PICTURE_STEP_HZ,
    Line,
    amplitudes,
    shifts_ppm,
)
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.noise import noise_level

STEP_HZ = PICTURE_STEP_HZ
BLUR_HZ = 0.4  # a standard deviation, which lets shapes from the rows fit a spectrum that was shimmed otherwise
_REACH = 192  # points on either side of a line
BAND_HZ = STEP_HZ * np.arange(-_REACH, _REACH + 1)  # wider than a picture, as a multiplet may move
_ROUNDS = 24  # of sharing out the spectrum; the handicap leaves 2% of a needless remainder after them
_ALIGNING_ROUNDS = (0, 3, 8)  # early ones, while the shapes can still follow a move
_USUAL_SPREAD_HZ = 7.0  # of a multiplet about its centre
_BLOCK = 16  # points of the remainder
_FIRST_REMAINDER = 0.05  # of the spectrum; it only grows by factors, so it cannot start from zero
_HANDICAP = 0.85  # of the remainder in each round, so that it lasts only where no multiplet can grow
_LEEWAY_HZ, _LEEWAY = 2.5, 2.0  # a known shape may grow to so many times itself, blurred by so much
_MOVE_HZ, _FREE_MOVE_HZ = 1.0, 6.0  # between the two spectra, usually: in a crowd, and for a line that stands alone
_PULL = 0.3  # the power of a wrong proportion that each round undoes; free parts of a multiplet soon outweigh it
_KNOWN_MISFIT = 0.2  # a fit that misses more is no guide to the shape
_MOST_PPM = 40.0  # beyond the lines


class Split(NamedTuple):
    lines: tuple[Line, ...]
    ppm: np.ndarray  # rising, STEP_HZ apart
    spectrum: np.ndarray  # blurred by BLUR_HZ; its sum is the integral
    noise: float
    places: np.ndarray  # (lines, band) indices of the points about each multiplet's centre
    shapes: np.ndarray  # (lines, band): the models
    parts: np.ndarray  # (lines, band): the shares of the spectrum
    remainder: np.ndarray  # the smooth part of what is left

    def total(self, bands: np.ndarray) -> np.ndarray:
        return np.bincount(self.places.ravel(), bands.ravel(), len(self.ppm))

    @property
    def model(self) -> np.ndarray:
        return self.total(self.shapes) + self.remainder

    @property
    def left(self) -> np.ndarray:
        """What no line was given."""
        return self.spectrum - self.total(self.parts)

    @property
    def purities(self) -> np.ndarray:
        return _purities(self.shapes, self.model[self.places])

    @property
    def purities_of_freer_half(self) -> np.ndarray:
        halves = slice(_REACH + 1), slice(_REACH, None)
        return np.maximum(*(_purities(self.shapes[:, half], self.model[self.places[:, half]]) for half in halves))


def _purities(own: np.ndarray, everything: np.ndarray) -> np.ndarray:
    """Each multiplet's share of the place where it lies."""
    return (own**2 / (everything + 1e-300)).sum(axis=1) / (own.sum(axis=1) + 1e-300)


def split_spectrum(lines: list[Line], spectrum: Spectrum, mhz: float, *, are_true: bool) -> Split:
    """If the lines `are_true`, those of unknown shape share what they overlap in as their pure-shift amplitudes do."""
    ppm, values, noise = _resampled(spectrum, shifts_ppm(lines), mhz)
    positive = np.maximum(values, 0)
    homes = np.rint((shifts_ppm(lines) - ppm[0]) * mhz / STEP_HZ).astype(int)
    places = homes[:, None] + np.arange(-_REACH, _REACH + 1)
    is_known = np.array([has_known_shape(line) for line in lines])
    firsts = _blurred(np.array([_first_shape(line) for line in lines]), BLUR_HZ)
    tilts = np.array([_tilt(line) for line in lines])
    shapes = tilts * firsts * amplitudes(lines)[:, None]
    ceilings = _LEEWAY * np.maximum(_blurred(firsts, _LEEWAY_HZ), firsts)

    def total(bands: np.ndarray) -> np.ndarray:
        return np.bincount(places.ravel(), bands.ravel(), len(ppm))

    # Pure-shift amplitudes are poor between regions, but good among neighbours, so each region is scaled as a whole.
    local = _smooth(positive) / (_smooth(total(shapes)) + 1e-300)
    shapes *= local[homes, None]
    remainder = _FIRST_REMAINDER * _smooth(positive) + 1e-3 * noise + 1e-300
    sure = amplitudes(lines) * [line.kind == COMPOUND and not line.flags for line in lines]
    is_pulled = ~is_known & (sure > 0) & are_true
    for number in range(_ROUNDS):
        if number in _ALIGNING_ROUNDS:
            purities = _purities(shapes, (total(shapes) + remainder)[places])
            wide = _blurred(shapes, 3.0)
            own = positive[places] * wide / (total(wide) + remainder)[places]
            kernels = np.where(is_known[:, None], shapes[:, ::-1], own)
            places = places + _moves(own, kernels, is_known, places[:, _REACH] - homes, purities)[:, None]
        ratios = positive / (total(shapes) + remainder)
        parts = shapes * ratios[places]
        # A roof cancels in this mean, and a neighbour on one side counts little.
        even = tilts * np.sqrt(parts * parts[:, ::-1] / (tilts * tilts[:, ::-1]))
        sizes = (even * firsts).sum(axis=1, keepdims=True) / (firsts**2).sum(axis=1, keepdims=True)
        known = shapes[is_known]
        known *= _blurred(even[is_known], 1.0) / (_blurred(known, 1.0) + 1e-9 * known.max(1, keepdims=True) + 1e-300)
        even[is_known] = np.minimum(known, (sizes * tilts * ceilings)[is_known])
        shapes = even + 1e-3 * sizes * firsts
        if is_pulled.any():
            yields = (sure / (shapes.sum(axis=1) + 1e-300))[:, None]  # amplitude for each unit of area
            around = (total(shapes * yields) / (total(shapes * (yields > 0)) + 1e-300))[places]
            shapes[is_pulled] *= (sure / ((shapes * around).sum(axis=1) + 1e-300))[is_pulled, None] ** _PULL
        remainder = _HANDICAP * _smooth(remainder * ratios) + 1e-3 * noise + 1e-300

    # A multiplet may claim somewhat more than its model, for its roof. What towers over all models is left.
    remainder /= _HANDICAP
    parts = shapes * (values / np.maximum(total(shapes) + remainder, positive / _LEEWAY))[places]
    return Split(tuple(lines), ppm, values, noise, places, shapes, parts, remainder)


def has_known_shape(line: Line) -> bool:
    """A first-order fit that is not the truth may still be the right shape."""
    fit = line.couplings
    if fit is None:
        return line.fit is not None
    is_whole = line.is_confirmed and fit.doubt != PARTIAL
    return is_whole and fit.misfit < _KNOWN_MISFIT and fit.width_hz < _USUAL_SPREAD_HZ


def _first_shape(line: Line) -> np.ndarray:
    """With an area of about 1."""
    half_hz = max(line.width_hz, 1.5) / 2
    tails = STEP_HZ * half_hz / np.pi / (BAND_HZ**2 + half_hz**2)
    if has_known_shape(line):
        assert line.fit is not None
        return np.maximum(STEP_HZ * np.interp(BAND_HZ, OFFSETS_HZ, line.fit, 0, 0), tails * (np.abs(BAND_HZ) > 3))
    return _blurred(tails[None], _USUAL_SPREAD_HZ)[0]


def _tilt(line: Line) -> np.ndarray:
    """The roof that the rows show, where they also show its cause."""
    return 1 + (np.clip(line.roof, -0.8, 0.8) if line.partner else 0) * np.tanh(BAND_HZ)


def _moves(
    own: np.ndarray, kernels: np.ndarray, is_known: np.ndarray, moved: np.ndarray, purities: np.ndarray
) -> np.ndarray:
    """By how many points to move each multiplet: to where its known shape fits best, or else to its centre of symmetry.

    The 1H spectrum may be from another day, and the lines of OH and NH move with the temperature.
    """
    size, steps = 4 * _REACH, np.arange(-_REACH // 4, _REACH // 4 + 1)
    overlaps = np.fft.irfft(np.fft.rfft(own, size) * np.fft.rfft(kernels, size), size)
    overlaps = np.take_along_axis(overlaps, 2 * _REACH + np.outer(np.where(is_known, 1, 2), steps), axis=1)
    # A shape that is free would slide onto a taller neighbour, and so is held harder in a crowd.
    usual_hz = np.where(is_known, _MOVE_HZ + _FREE_MOVE_HZ * purities**4, _MOVE_HZ / 2 + _FREE_MOVE_HZ * purities**8)
    likely = np.exp(-0.1 * (STEP_HZ * (steps + moved[:, None]) / usual_hz[:, None]) ** 2)
    return steps[((overlaps + 1e-300) * likely).argmax(axis=1)]


def _resampled(spectrum: Spectrum, lines_ppm: np.ndarray, mhz: float) -> tuple[np.ndarray, np.ndarray, float]:
    """(ppm, areas, their noise), on an axis that holds the spectrum and every line's band."""
    step, margin = STEP_HZ / mhz, 2 * _REACH * STEP_HZ / mhz
    low, high = lines_ppm.min() - margin, lines_ppm.max() + margin
    low, high = np.clip(spectrum.ppm[0], low - _MOST_PPM, low), np.clip(spectrum.ppm[-1], high, high + _MOST_PPM)
    ppm = low + step * np.arange(_BLOCK * int(np.ceil((high - low) / step / _BLOCK)))
    half = (spectrum.ppm[1] - spectrum.ppm[0]) / 2
    sums = np.interp(np.append(ppm, ppm[-1] + step) - step / 2, spectrum.ppm + half, np.cumsum(spectrum.values))
    kernel = np.exp(-0.5 * (STEP_HZ * np.arange(-8, 9) / BLUR_HZ) ** 2)
    values = np.convolve(np.diff(sums), kernel / kernel.sum(), "same")
    return ppm, values, noise_level(values[values != 0]) if np.count_nonzero(values) > 256 else 0.0


def _blurred(bands: np.ndarray, spread_hz: float) -> np.ndarray:
    size = 3 * _REACH
    damping = np.exp(-2 * (np.pi * spread_hz * np.fft.rfftfreq(size, STEP_HZ)) ** 2)
    return np.maximum(np.fft.irfft(np.fft.rfft(bands, size) * damping, size)[:, : bands.shape[1]], 0)


def _smooth(values: np.ndarray) -> np.ndarray:
    """Over about 15 Hz."""
    kernel = np.array([1, 6, 15, 20, 15, 6, 1]) / 64
    return np.convolve(values.reshape(-1, _BLOCK).mean(axis=1), kernel, "same").repeat(_BLOCK)
