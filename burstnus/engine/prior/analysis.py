"""Multiplet analysis: centres, integrals and one linewidth from a phased spectrum."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from burstnus.engine.prior.couplings import find_couplings
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.baseline import smooth
from burstnus.engine.spectra.maxima import parted_tops
from burstnus.engine.spectra.noise import noise_level
from burstnus.engine.spectra.solvent import sample_size

_PEAK_OVER_NOISE, _DIP_OVER_NOISE = 8.0, 5.0  # noise alone stays under 5 in a whole spectrum
_LEAST_HEIGHT = 1e-5  # of the tallest line, above the ripple of a spectrum without noise
_LEAST_DIP = 0.03  # of a line's height, between it and its neighbour
_LARGEST_COUPLING_HZ = 18.5  # about the largest between protons, geminal or trans
_LEAST_NEIGHBOUR = 0.1  # neighbouring lines of a multiplet differ less than this in height
_LEAST_MEMBER = 0.02  # of the multiplet's tallest line
_WIDEST_MULTIPLET_HZ = 56.0  # about that of a nonet, or of four large couplings
_NARROWEST_SPLIT_HZ = 12.0  # lines that span less are kept together, unless the shape says otherwise
_SYMMETRIC = 0.85  # likeness to its mirror image, which leaves room for roofing
_UNLIKE, _MOST_UNLIKE = 1.4, 4.0  # ratios of gaps or areas
_DEEP_DIP = 0.5  # of the lower side: two lines are then plainly resolved
_MOST_FITTED, _FITTED_OVER_LEAST = 60, 3.0  # fitting takes time, which traces are not worth
_LEAST_INTEGRAL = 0.02  # of the third largest, since the two largest may be solvent and water
_LEAST_SAMPLE = 1e-4  # of the largest integral; a third one below this is ripple beside one or two signals
_PROFILE_HZ = 1.5  # of smoothing, so that shapes are compared and not single lines
_DIP_WEIGHT = 0.3  # against symmetry, in choosing a cut; without it a fifth of measured multiplets are cut elsewhere
_TAIL_WIDTHS = 8.0  # on either side, which hold 96% of a Lorentzian line
_LISTED_WIDTH_HZ = 1.0  # with which a list of peaks is drawn as a spectrum
_NARROWEST_LINE_HZ = 0.3  # about the best that shims give


def analyse(
    spectrum: Spectrum, measured: bool = True, fit_couplings: bool = True
) -> tuple[list[Multiplet], float | None]:
    """Multiplets in order of falling ppm, and the linewidth in Hz. No multiplets if there is only noise.

    The shapes of multiplets say something only if the spectrum was `measured`, and not drawn from a list.
    """
    values, hz = spectrum.values, spectrum.hz_per_point
    noise = noise_level(values)
    least_height = max(_PEAK_OVER_NOISE * noise, _LEAST_HEIGHT * values.max())
    places = parted_tops(values, least_height, _DIP_OVER_NOISE * noise, _LEAST_DIP)
    if not len(places):
        return [], None
    lines = _Lines(values, places, hz)
    parts = [part for chain in _link(places * hz, values[places]) for part in lines.split(*chain)]
    if measured:
        parts = [half for part in parts for half in lines.parted_if_lopsided(*part)]
    shapes = {}
    for first, last in parts:
        ppm, shape = spectrum.ppm[lines.span(first, last)], values[lines.span(first, last)]
        width = spectrum.ppm[places[last]] - spectrum.ppm[places[first]]
        shapes[Multiplet(float(np.average(ppm, weights=_core(shape))), float(shape.sum()), float(width))] = shape
    integrals = [multiplet.integral for multiplet in shapes]
    least = _LEAST_INTEGRAL * max(sample_size(integrals), _LEAST_SAMPLE * max(integrals))
    kept = sorted((multiplet for multiplet in shapes if multiplet.integral > least), key=lambda m: -m.ppm)

    # A median, so that a few broad exchanging protons do not count; weighted, so that noise does not.
    width_hz = hz * np.quantile(lines.widths, 0.5, weights=np.sqrt(values[places]), method="inverted_cdf")
    largest = sorted(kept, key=lambda m: -m.integral)[: _MOST_FITTED * (measured and fit_couplings)]
    spreads_hz = {m: m.width_ppm * spectrum.mhz for m in largest if m.integral > _FITTED_OVER_LEAST * least}
    spreads_hz = {m: spread_hz for m, spread_hz in spreads_hz.items() if 0 < spread_hz < _WIDEST_MULTIPLET_HZ}
    found = find_couplings([shapes[m] for m in spreads_hz], [*spreads_hz.values()], hz, width_hz, noise)
    couplings_hz = dict(zip(spreads_hz, found, strict=True))
    kept = [replace(m, couplings_hz=couplings_hz.get(m, ())) for m in kept]
    return kept, max(float(width_hz - spectrum.broadening_hz), _NARROWEST_LINE_HZ)


def _core(shape: np.ndarray) -> np.ndarray:
    """Without the feet and tails, which are lopsided more often than the lines themselves."""
    return np.maximum(shape - 0.05 * shape.max(), 0)


def group_lines(lines: np.ndarray, mhz: float) -> list[Multiplet]:
    """Multiplets from (ppm, area) of single peaks, by analysing the spectrum that they would give."""
    if not len(lines):
        return []
    step, margin = _LISTED_WIDTH_HZ / 8 / mhz, 200 * _LISTED_WIDTH_HZ / mhz
    ppm = np.arange(lines[:, 0].min() - margin, lines[:, 0].max() + margin, step)
    sticks = np.bincount(np.rint((lines[:, 0] - ppm[0]) / step).astype(int), lines[:, 1], len(ppm))
    shape = np.exp(-np.log(2) * (np.arange(-24, 25) / 4) ** 2)
    return analyse(Spectrum(ppm, np.convolve(sticks, shape, "same"), mhz), measured=False)[0]


def _width(values: np.ndarray, line: int, start: int, stop: int) -> float:
    """Full width at half height in points, from the steeper side. A Lorentzian is assumed above a shallow dip."""
    widths = []
    for side in (values[start : line + 1][::-1], values[line : stop + 1]):
        level = max(side[0] / 2, side.min())
        if level < side[0]:
            beyond = int(np.argmax(side <= level))
            distance = beyond - (level - side[beyond]) / (side[beyond - 1] - side[beyond])
            widths.append(2 * distance / np.sqrt(side[0] / level - 1))
    return min(widths, default=1.0)


def _link(positions_hz: np.ndarray, heights: np.ndarray) -> list[tuple[int, int]]:
    """(first, last) of each chain of lines that couplings could connect, grown from the tallest lines."""
    free = np.ones(len(heights), bool)
    groups = []
    for seed in np.argsort(-heights):
        if not free[seed]:
            continue
        ends = []
        for step in (-1, 1):
            edge, trial = seed, seed + step
            while 0 <= trial < len(free) and free[trial]:
                if abs(positions_hz[trial] - positions_hz[edge]) > _LARGEST_COUPLING_HZ:
                    break
                if heights[trial] >= max(_LEAST_NEIGHBOUR * heights[edge], _LEAST_MEMBER * heights[seed]):
                    edge = trial
                trial += step
            ends.append(int(edge))
        free[ends[0] : ends[1] + 1] = False
        groups.append((ends[0], ends[1]))
    return groups


class _Lines:
    """The lines of a spectrum. A part of them is given by the numbers of its first and its last."""

    def __init__(self, values: np.ndarray, places: np.ndarray, hz: float) -> None:
        self._values, self._places, self._hz = values, places, hz
        valleys = [0, *(left + int(values[left:right].argmin()) for left, right in pairwise(places)), len(values)]
        self.widths = np.array([_width(values, *line) for line in zip(places, valleys, valleys[1:], strict=False)])
        self._starts = np.maximum(valleys[:-1], places - _TAIL_WIDTHS * self.widths).astype(int)
        self._stops = np.minimum(valleys[1:], places + _TAIL_WIDTHS * self.widths + 1).astype(int)
        self._profile = smooth(np.maximum(values, 0), _PROFILE_HZ / hz)
        self._symmetry = cache(self._overlap_with_mirror)

    def span(self, first: int, last: int) -> slice:
        """Their points, tails and all."""
        return slice(self._starts[first], self._stops[last])

    def _dip(self, values: np.ndarray, first: int, cut: int, last: int) -> float:
        """The lowest value after line `cut`, over the top of the lower side."""
        lower = min(values[self.span(first, cut)].max(), values[self.span(cut + 1, last)].max())
        return float(values[self._places[cut] : self._places[cut + 1]].min() / lower)

    def parted_if_lopsided(self, first: int, last: int) -> list[tuple[int, int]]:
        """Two narrow multiplets side by side, as meta-coupled protons give.

        A roof changes the heights of a multiplet's lines, but its widest gap still lies in the middle, or has a twin.
        """
        gaps = np.diff(self._places[first : last + 1])
        if len(gaps) < 2 or gaps.sum() * self._hz >= _NARROWEST_SPLIT_HZ:
            return [(first, last)]
        cut = first + int(gaps.argmax())
        sides = [(first, cut), (cut + 1, last)]
        smaller, larger = sorted(self._values[self.span(*side)].sum() for side in sides)
        off_centre = 2 * cut + 1 != first + last and gaps.max() > _UNLIKE * np.sort(gaps)[-2]
        deep = self._dip(self._values, first, cut, last) < _DEEP_DIP
        return sides if off_centre and deep and _UNLIKE * smaller < larger < _MOST_UNLIKE * smaller else [(first, last)]

    def split(self, first: int, last: int) -> list[tuple[int, int]]:
        """A chain is cut where that leaves the most symmetric parts: a multiplet mirrors itself."""
        parts, waiting = [], [(first, last)]
        while waiting:
            first, last = waiting.pop()
            width_hz = (self._places[last] - self._places[first]) * self._hz
            if width_hz < _NARROWEST_SPLIT_HZ or (
                width_hz < _WIDEST_MULTIPLET_HZ and self._symmetry(first, last) > _SYMMETRIC
            ):
                parts.append((first, last))
            else:
                cut = self._best_cut(first, last, by_depth_alone=width_hz > 3 * _WIDEST_MULTIPLET_HZ)
                waiting += [(first, cut), (cut + 1, last)]
        return parts

    def _best_cut(self, first: int, last: int, by_depth_alone: bool) -> int:
        if by_depth_alone:  # all cuts at once, since a chain may have thousands of lines
            lines = self._places[first : last + 1]
            tops = np.maximum.reduceat(self._profile[: self._stops[last]], self._starts[first : last + 1])
            lower = np.minimum(np.maximum.accumulate(tops)[:-1], np.maximum.accumulate(tops[::-1])[-2::-1])
            return first + int((np.minimum.reduceat(self._profile[: lines[-1]], lines[:-1]) / lower).argmin())

        def merit(cut: int) -> float:
            sides = [(first, cut), (cut + 1, last)]
            areas = [self._profile[self.span(*side)].sum() for side in sides]
            dip = self._dip(self._profile, first, cut, last)
            return float(np.average([self._symmetry(*side) for side in sides], weights=areas)) - _DIP_WEIGHT * dip

        return max(range(first, last), key=merit)

    def _overlap_with_mirror(self, first: int, last: int) -> float:
        """The best one, from 0 to 1. The root forgives the roof effect."""
        shape = np.sqrt(_core(self._profile[self.span(first, last)]))
        return float(np.convolve(shape, shape).max() / (shape @ shape))
