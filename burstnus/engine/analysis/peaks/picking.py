"""Find the peaks of an absorption spectrum, and measure them. Places and widths are in points of the spectrum."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from burstnus.engine.spectra.maxima import parted_tops
from burstnus.engine.spectra.solvent import sample_size

QUANTITIES = ("place", "height", "width", "integral")
_INWARDS = np.array([[1], [-1]])  # the step towards the top, on either flank
_LEAST_SHARE = 0.015  # of the tallest peak; lower ones are mostly sidebands and ripple
_TALLEST_OVER_THIRD = 3.0  # at most, for that share, since the two tallest may be solvent and water
_HEIGHT_OVER_NOISE, _DIP_OVER_NOISE = 7.0, 5.0  # which noise does not reach in a whole spectrum
_INTEGRATED_WIDTHS = 3.0  # on either side
_HALF_WIDTH_BY_CURVATURE = 1.2  # over the root of height by curvature; 1.18 for a Gaussian, 1.41 for a Lorentzian


@dataclass(frozen=True, eq=False)
class Peaks:
    spectrum: np.ndarray  # real, less its baseline
    tops: np.ndarray  # rising
    valleys: np.ndarray  # (2, peaks): the lowest points towards the neighbours
    least_dip: float

    @cached_property
    def _parabolas(self) -> tuple[np.ndarray, np.ndarray]:
        """(how far the vertex lies beyond each top, the downward curvature)."""
        before, top, after = (self.spectrum[self.tops + step] for step in (-1, 0, 1))
        curvature = np.maximum(2 * top - before - after, 1e-6 * np.abs(top))
        return np.clip((after - before) / 2 / curvature, -0.5, 0.5), curvature

    @cached_property
    def _flanks(self) -> tuple[np.ndarray, np.ndarray]:
        """(2, peaks) each: the first point under half height on either side, and whether a valley came first."""
        under = np.repeat(self.tops[None], 2, axis=0)
        for number, (top, low, high) in enumerate(zip(self.tops, *self.valleys, strict=True)):
            half = self.spectrum[top] / 2
            under[0, number] -= np.argmax(self.spectrum[low : top + 1][::-1] < half)
            under[1, number] += np.argmax(self.spectrum[top : high + 1] < half)
        return under, under == self.tops

    def _falls(self) -> np.ndarray:
        """(2, peaks): the spectrum's fall over the step that crosses half height."""
        under, hidden = self._flanks
        return np.where(hidden, np.inf, self.spectrum[under + _INWARDS] - self.spectrum[under])

    def _whole_width(self, halves: np.ndarray, by_curvature: np.ndarray) -> np.ndarray:
        """From (..., 2, peaks) half widths. A side that a neighbour hides is taken to be like the other."""
        free = ~self._flanks[1]
        return 2 * np.where(free.any(0), (halves * free).sum(-2) / np.maximum(free.sum(0), 1), by_curvature)

    @cached_property
    def widths(self) -> np.ndarray:
        (beyond, curvature), under, heights = self._parabolas, self._flanks[0], self.spectrum[self.tops]
        halves = np.abs(under - self.tops - beyond) - (heights / 2 - self.spectrum[under]) / self._falls()
        return self._whole_width(halves, _HALF_WIDTH_BY_CURVATURE * np.sqrt(np.abs(heights) / curvature))

    @cached_property
    def spans(self) -> np.ndarray:
        """(2, peaks): the first point of each integral, and the one after its last."""
        reach = np.ceil(_INTEGRATED_WIDTHS * self.widths).astype(int)
        return np.clip(self.tops + np.outer([-1, 1], reach), *self.valleys)

    def integrals(self, spectra: np.ndarray) -> np.ndarray:
        sums = np.zeros((*spectra.shape[:-1], len(self.tops)), spectra.dtype)
        for number, (start, stop) in enumerate(self.spans.T):
            sums[..., number] = spectra[..., start:stop].sum(axis=-1)
        return sums

    @cached_property
    def values(self) -> np.ndarray:
        """(QUANTITIES, peaks)."""
        beyond, curvature = self._parabolas
        heights = self.spectrum[self.tops] + curvature * beyond**2 / 2
        return np.array([self.tops + beyond, heights, self.widths, self.integrals(self.spectrum)])

    def changes(self, errors: np.ndarray) -> np.ndarray:
        """(QUANTITIES, n, peaks): how `values` change, to first order, if these (n, size) are added to the spectrum."""
        before, top, after = (errors[:, self.tops + step] for step in (-1, 0, 1))
        (beyond, curvature), sharpened = self._parabolas, 2 * top - before - after
        moved = ((after - before) / 2 - beyond * sharpened) / curvature
        halves = (errors[:, self._flanks[0]] - top[:, None] / 2) / self._falls() + moved[:, None] * _INWARDS
        blunted = self.widths / 4 * (top / self.spectrum[self.tops] - sharpened / curvature)
        return np.array([moved, top, self._whole_width(halves, blunted), self.integrals(errors)])


def pick_peaks(spectrum: np.ndarray, noise: float) -> Peaks:
    """`noise` is the standard deviation of the spectrum's points."""
    clear = max(_HEIGHT_OVER_NOISE * noise, _LEAST_SHARE * spectrum.max() / 100)
    tallest = spectrum[parted_tops(spectrum, clear, clear)]
    least = _LEAST_SHARE * min(tallest.max(), _TALLEST_OVER_THIRD * sample_size(tallest)) if len(tallest) else np.inf
    least_dip = max(least, _DIP_OVER_NOISE * noise)
    tops = parted_tops(spectrum, max(least, _HEIGHT_OVER_NOISE * noise), least_dip)
    between = [left + int(spectrum[left:right].argmin()) for left, right in pairwise(tops)]
    edges = np.array([0, *between, len(spectrum) - 1])
    return Peaks(spectrum, tops, np.array([edges[:-1], edges[1:]])[:, : len(tops)], least_dip)
