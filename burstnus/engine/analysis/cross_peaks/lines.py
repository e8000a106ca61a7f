"""The lines of a spectrum with more than one dimension: the maxima that noise and taller lines do not explain."""

from dataclasses import dataclass

import numpy as np

from burstnus.engine.analysis.cross_peaks.doubts import Doubts
from burstnus.engine.analysis.cross_peaks.spectrum import FinishedSpectrum
from burstnus.engine.analysis.peaks.doubts import NEAR_NOISE, SIDEBAND

IN_RIDGE = "no taller than what the gaps or t1 noise leave at this shift"
AT_FOOT = "at the foot of a taller peak"

TALL = 0.1  # ridges and tails stay under this share of the peak that they come from
_MOST_LINES, _AT_ONCE = 6000, 256  # bound the time and the memory of comparing every pair
_LOWEST_SHARE = 1e-3  # of the tallest peak
# In standard deviations. The magnitude of noise is taller than its absorption by about the offset.
_PICKED, _SURE, _MAGNITUDE_OFFSET = 5.0, 5.5, 1.5
_PICKED_IN_RIDGE, _SURE_IN_RIDGE = 2.5, 5.0  # times the filling's error at that shift
_RIPPLE_NOISE = 3.0  # standard deviations by which noise may lift a ripple or a foot
# Over the median size of the surroundings. The tallest of some hundred points of noise is 4.5 times their median, or
# 3 times in a magnitude spectrum.
_STANDS_OUT, _CLEARLY, _OF_MAGNITUDE = 5.0, 9.0, 0.6
_MAXIMA_OF_RIDGE = 16  # at one shift; no proton has so many partners
_RIPPLE_MARGIN = 1.5  # over the window's own side lobes
_FOOT = 0.12  # of a line's height at one resolution from it, with the phase errors of measured spectra
_SIDEBAND_SHARE, _SIDEBAND_ORDERS = 0.12, 3  # a wide multiplet gives 8%; they fall as the square of their order


@dataclass(frozen=True, eq=False)
class Lines:
    tops: np.ndarray  # (lines, dimensions) points of the spectrum
    offsets_hz: np.ndarray  # (lines, dimensions) from the carrier
    heights: np.ndarray
    reasons: dict[str, np.ndarray]  # for doubt, and where each holds
    is_buried: np.ndarray  # in a ridge, a tail or a ripple, so that only a twin across the diagonal can vouch for it

    def __getitem__(self, chosen: np.ndarray | slice) -> "Lines":
        reasons = {why: holds[chosen] for why, holds in self.reasons.items()}
        return Lines(self.tops[chosen], self.offsets_hz[chosen], self.heights[chosen], reasons, self.is_buried[chosen])


def find_lines(spectrum: FinishedSpectrum, doubts: Doubts) -> Lines:
    """Tallest first. Only a homonuclear spectrum keeps its buried ones."""
    is_magnitude, tallest = spectrum.is_magnitude, float(spectrum.skyline.max())
    floor, direct = _MAGNITUDE_OFFSET * is_magnitude, len(spectrum.dimensions)
    least = max((_PICKED + floor) * doubts.noise, _LOWEST_SHARE * tallest)
    tops = spectrum.tops(np.maximum(least, _PICKED_IN_RIDGE * doubts.missed))
    sizes, scale = np.abs(spectrum.heights(tops)), _OF_MAGNITUDE if is_magnitude else 1.0

    # Peaks may crowd a stretch of the direct dimension, so only what is low beside them can be their tail.
    tail = scale * spectrum.surroundings(tops, direct) * (sizes < TALL * spectrum.tallest_along(tops, direct))
    ridge = scale * np.max([0 * sizes, *(spectrum.surroundings(tops, axis) for axis in spectrum.shift_axes)], axis=0)
    on_tail, in_ridge = sizes < _STANDS_OUT * tail, sizes < _STANDS_OUT * ridge
    # A few tall peaks may fill a short indirect dimension. A tall ridge has more maxima than that.
    maxima = np.convolve(np.bincount(tops[in_ridge, -1], minlength=spectrum.direct.size), np.ones(3), "same")
    in_ridge &= (sizes < TALL * tallest) | (maxima[tops[:, -1]] >= _MAXIMA_OF_RIDGE)
    kept = foremost(on_tail | in_ridge, _MOST_LINES)
    kept = kept[~(on_tail | in_ridge)[kept] | spectrum.is_homonuclear]
    tops, sizes, tail, ridge = (values[kept] for values in (tops, sizes, tail, ridge))

    ripples, feet, sidebands = _from_taller(spectrum, tops, doubts.sideband_hz)
    in_gaps, noise = lies_in_gaps(doubts, tops, sizes), doubts.peak_noise
    at_foot = (sizes < feet + _RIPPLE_NOISE * noise) & (feet > noise)
    is_ripple = sizes <= ripples + _RIPPLE_NOISE * doubts.noise
    reasons = {
        NEAR_NOISE: is_near_noise(spectrum, doubts, sizes),
        IN_RIDGE: in_gaps | in_ridge[kept] | ((sizes < _CLEARLY * ridge) & (ridge > noise)),
        AT_FOOT: at_foot | is_ripple | on_tail[kept] | ((sizes < _CLEARLY * tail) & (tail > noise)),
        SIDEBAND: sizes < sidebands,
    }
    is_buried = (on_tail | in_ridge)[kept] | is_ripple
    lines = Lines(tops, spectrum.offsets_hz(tops), spectrum.heights(tops).astype(float), reasons, is_buried)
    return lines if spectrum.is_homonuclear else lines[~is_buried]


def is_near_noise(spectrum: FinishedSpectrum, doubts: Doubts, sizes: np.ndarray) -> np.ndarray:
    return sizes < (_SURE + _MAGNITUDE_OFFSET * spectrum.is_magnitude) * doubts.peak_noise


def lies_in_gaps(doubts: Doubts, tops: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Whether each line could be what the filling got wrong."""
    missed, noise = doubts.missed[tops[:, -1]], doubts.peak_noise
    return np.asarray((sizes < _SURE_IN_RIDGE * np.hypot(missed, noise)) & (missed > noise / 2))


def foremost(is_buried: np.ndarray, most: int) -> np.ndarray:
    """The numbers of at most so many lines, in their order. Buried ones get the places that are left."""
    return np.sort(np.argsort(is_buried, kind="stable")[:most])


def _from_taller(spectrum: FinishedSpectrum, tops: np.ndarray, sideband_hz: float) -> np.ndarray:
    """(3, lines): how tall the window's ripple, the feet and the chunking sidebands of taller lines may be at each."""
    sizes, direct = np.abs(spectrum.heights(tops)).astype(np.float32), spectrum.direct
    sideband = sideband_hz * direct.points / spectrum.axis.sw_hz
    # Each is a product over the dimensions, so it is tabulated by the offset in each; negative offsets wrap.
    distances = [
        np.abs(np.fft.fftfreq(size, 1 / size) * scale).astype(np.float32)
        for size, scale in zip(spectrum.values.shape, spectrum.resolutions, strict=True)
    ]
    lobes = [
        1 / np.maximum((4 if step and step.is_sine_bell else 16) * along**2 - 1, 1)
        for step, along in zip(spectrum.steps, distances, strict=True)
    ]
    feet = [np.where(along > 0.75, _FOOT / np.maximum(along, 0.75), 1) for along in distances]
    orders = np.clip(np.rint(distances[-1] / (sideband or 1)), 1, _SIDEBAND_ORDERS)
    sidebands = _SIDEBAND_SHARE / orders**2 * (np.abs(distances[-1] - orders * sideband) <= 1.5) * bool(sideband)
    reaches = np.zeros((3, len(tops)))
    places = np.ascontiguousarray(tops.T)
    for start in range(0, len(tops), _AT_ONCE):
        stop = min(start + _AT_ONCE, len(tops))
        ripple = foot = taller = sizes[:stop] * np.tri(stop - start, stop, start - 1, dtype=bool)
        for axis, along in enumerate(places):
            offsets = along[:stop] - along[start:stop, None]
            ripple, foot = ripple * lobes[axis].take(offsets), foot * feet[axis].take(offsets)
        reaches[:, start:stop] = [part.max(axis=1) for part in (ripple, foot, taller * sidebands.take(offsets))]
    return reaches * [[_RIPPLE_MARGIN], [1], [1]]
