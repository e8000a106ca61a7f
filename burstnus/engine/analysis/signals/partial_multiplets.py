"""Multiplets that look first order, but whose splittings are no couplings.

Take a proton with couplings of -13 and +10 Hz to two partners of nearly one shift. Pure shift loses the lines for which
those two are mixed. That leaves half of the signal, with a splitting of 3 Hz in place of both couplings.
"""

from itertools import combinations, pairwise

import numpy as np

from burstnus.engine.analysis.signals.counts import LEAST_MAJOR
from burstnus.engine.analysis.signals.lines import COMPOUND, PARTIAL, Line, amplitudes
from burstnus.engine.analysis.signals.remarks import heteronuclear_pairs
from burstnus.engine.spectra.multiplets.couplings import SECOND_ORDER

_WHOLE, _MOSTLY = 0.2, 0.7  # how near a whole number a count is, and the share of counts that must be
_CROWDED = 0.5  # a multiplet's share of its place, under which its count is no proof
_GEMINAL_HZ, _GEMINAL_PPM = 11.0, 0.5  # the least geminal coupling along a chain, and the usual most between shifts
_MIXED_HZ = 20.0  # between two coupled protons whose states are well mixed
_MANY = 3  # couplings, which seldom belong to a signal of more than one proton
_HALVED = 0.7  # between a half and the whole
_SAME_HZ = 0.5  # between two readings of one splitting


def by_area(lines: list[Line], proton_area: float, mhz: float) -> list[Line]:
    """Doubt, and give, those whose shape explains only a part of a proton, where the other counts are whole."""
    halves = {half for pair in heteronuclear_pairs(lines, mhz) for half in pair}
    counts = {
        line: line.area / proton_area
        for line in lines
        if line.kind == COMPOUND and line.is_first_order and line not in halves
        if line.area and line.area > LEAST_MAJOR * proton_area > 0
    }
    if sum(abs(count - round(count)) < _WHOLE for count in counts.values()) < _MOSTLY * len(counts):
        return []
    short = [line for line, count in counts.items() if count < 1 - _WHOLE and line.purity > _CROWDED]
    found = [line for line in short if len(line.large_hz) > 1]
    for line in found:
        line.doubt_couplings(PARTIAL)
    return found


def by_amplitude(lines: list[Line], mhz: float) -> None:
    """Without a 1H spectrum, doubt the suspects that are about half as strong as other single protons."""
    single = [line for line in lines if line.kind == COMPOUND and len(line.large_hz) >= _MANY]
    suspects = [line for line in single if _may_be_partial(line, lines, mhz)]
    if others := [line for line in single if line not in suspects]:
        for line in suspects:
            if line.amplitude < _HALVED * np.median(amplitudes(others)):
                line.doubt_couplings("weak, and near a strongly coupled pair; the rows may show only a part of it")


def _may_be_partial(line: Line, lines: list[Line], mhz: float) -> bool:
    """It lacks a geminal coupling, and two second-order lines lie together where its geminal partner could be."""
    near = [other for other in lines if abs(other.ppm - line.ppm) < _GEMINAL_PPM]
    mixed_hz = [other.ppm * mhz for other in near if other.doubt == SECOND_ORDER]
    return line.large_hz[0] < _GEMINAL_HZ and any(abs(high - low) < _MIXED_HZ for high, low in pairwise(mixed_hz))


def doubt_inequivalent_pairs(lines: list[Line]) -> None:
    """Two signals of two protons that share two different splittings are AA'XX', as in a chain of CH2 groups."""
    pairs = [line for line in lines if line.area and round(line.protons or 0) == 2]
    splittings = {line: np.unique(line.large_hz) for line in pairs if len(set(line.large_hz)) == 2}
    for one, other in combinations(splittings, 2):
        if np.abs(splittings[one] - splittings[other]).max() < _SAME_HZ:
            for line in one, other:
                line.doubt_couplings(SECOND_ORDER)
