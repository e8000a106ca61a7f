"""Recognise strong coupling where each multiplet, taken alone, still looks first order.

Two protons with the coupling J whose lines lie C apart lean towards each other with a roof of J / C, and give a false
line midway. As they draw together it grows and they fade, until they are small satellites of it. Their splittings by a
third proton, and its splittings by them, then tend to the mean of the two couplings.
"""

from itertools import combinations

import numpy as np

from burstnus.engine.analysis.signals.lines import ARTEFACT, COMPOUND, DOUBTFUL, Line, shifts_ppm
from burstnus.engine.spectra.multiplets.couplings import SECOND_ORDER, SMALL_HZ
from burstnus.engine.spectra.multiplets.evidence import Evidence
from burstnus.engine.spectra.multiplets.first_order import SHAPE, modulations

_LEANING, _STEEP = 0.2, 0.45  # roofs; under the second, couplings of 9 and 4 Hz show within 0.3 Hz of their values
_SAME_HZ = 0.6  # between two readings of one coupling, each of which may be 0.3 Hz off
_MIDWAY_HZ = 3.5  # a third proton moves the false line by a quarter of the difference of its couplings
_FALSE_LINE = 10.0  # its amplitude is at most this times the roof's square, over that of either proton
_SATELLITE_HZ, _MIRRORED_HZ = 9.0, 0.5  # half the largest usual coupling, and how evenly two must lie about a centre
_EQUAL = 0.75  # the least ratio of two satellites, which theory makes equal
_SMALL = 0.55  # of a satellite over its centre, at most
_RECOUPLED = 0.25  # PSYCHE itself leaves satellites up to this size, so only larger ones tell of strong coupling
_BROKEN, _BROKEN_HZ, _BROKEN_SIZE = 0.3, 12.0, 10.0  # a roof, and how near and how large such lines are at most
_SURE_ROOF = 20.0  # signal over noise


def roofs(evidence: Evidence, models: np.ndarray) -> np.ndarray:
    """Of each line's largest coupling J: its cosine becomes cos + i roof sin, leaning to high shifts if positive."""
    times_s, rest = evidence.times_s, models.copy()
    rest[:, SHAPE] = 0
    whole = modulations(models, times_s)
    # An error of phase or of frequency is odd too.
    terms = [modulations(rest, times_s) * np.sin(np.pi * np.outer(models[:, SHAPE], times_s)), whole, whole * times_s]
    design = evidence.whitener @ np.stack(terms, axis=2)
    target = evidence.whitener @ evidence.modulation.imag[..., None]
    return np.linalg.solve(design.mT @ design + np.diag([10, 10, 0.1]), design.mT @ target)[:, 0, 0]


def mark_strong_coupling(lines: list[Line], mhz: float) -> None:
    """The `lines` are in order of falling shift, and have been read from the rows."""
    hz = shifts_ppm(lines) * mhz
    _mark_leaning_pairs(lines, hz)
    _mark_even_satellites(lines, hz)
    _mark_steep_roofs(lines, hz)


def _mark_leaning_pairs(lines: list[Line], hz: np.ndarray) -> None:
    leaning = [number for number, line in enumerate(lines) if abs(line.roof) > _LEANING and line.is_confirmed]
    for high, low in combinations(leaning, 2):
        if _lean_together(lines[high], lines[low], hz[high] - hz[low]):
            midway = np.flatnonzero(np.abs(hz - (hz[high] + hz[low]) / 2) < min(_MIDWAY_HZ, (hz[high] - hz[low]) / 2.5))
            _mark_pair((lines[high], lines[low]), [lines[number] for number in midway])


def _mark_even_satellites(lines: list[Line], hz: np.ndarray) -> None:
    for number, centre in enumerate(lines):
        near = np.flatnonzero(np.abs(hz - hz[number]) < _SATELLITE_HZ)
        for high, low in combinations(near[near != number], 2):
            pair = lines[high], lines[low]
            smaller, larger = sorted(line.amplitude / centre.amplitude for line in pair)
            is_even = abs((hz[high] + hz[low]) / 2 - hz[number]) < _MIRRORED_HZ and _EQUAL * larger < smaller < _SMALL
            if is_even and not (smaller > _RECOUPLED and all(map(_is_plain, pair))):
                _mark_satellites(centre, pair, smaller > _RECOUPLED)


def _mark_steep_roofs(lines: list[Line], hz: np.ndarray) -> None:
    for line, own_hz in zip(lines, hz, strict=True):
        if not line.couplings or line.couplings.over_noise < _SURE_ROOF:
            continue
        if abs(line.roof) > _STEEP and len(_large_couplings(line)) > 1:
            line.doubt_couplings(SECOND_ORDER)
        # Where a steep roof points to no partner, the pair has broken up into lines that belong to neither proton.
        if abs(line.roof) > _BROKEN and not line.partner:
            ahead_hz = (hz - own_hz) * np.sign(line.roof)
            for number in np.flatnonzero((ahead_hz > 0) & (ahead_hz < _BROKEN_HZ)).tolist():
                if lines[number].amplitude < _BROKEN_SIZE * line.amplitude and not lines[number].partner:
                    lines[number].doubt_couplings(SECOND_ORDER)


def is_beside_steep_pair(line: Line, lines: list[Line]) -> bool:
    """Whether it shares a splitting with each of two protons that lean steeply towards each other."""
    own = _large_couplings(line)

    def meets(other: Line) -> bool:
        return any(abs(ours - theirs) < _SAME_HZ for ours in own for theirs in _large_couplings(other)[1:])

    pairs = [(one, one.partner) for one in lines if one.partner and one.roof - one.partner.roof > 2 * _STEEP]
    return len(own) > 1 and any(meets(one) and meets(other) for one, other in pairs)


def _large_couplings(line: Line) -> list[float]:
    return [hz for hz in line.couplings.model[SHAPE:] if hz > SMALL_HZ] if line.couplings else []


def _is_plain(line: Line) -> bool:
    """An upright first-order multiplet, which no satellite of a strongly coupled pair has."""
    return line.is_confirmed and len(line.large_hz) > 1 and abs(line.roof) < _LEANING


def _lean_together(high: Line, low: Line, apart_hz: float) -> bool:
    ours, theirs = _large_couplings(high), _large_couplings(low)
    if not (ours and theirs and high.roof < 0 < low.roof and abs(ours[0] - theirs[0]) < _SAME_HZ):
        return False
    return 0.5 < (low.roof - high.roof) / 2 * apart_hz / ours[0] < 1.6


def _mark_pair(pair: tuple[Line, Line], midway: list[Line]) -> None:
    high, low = pair
    high.partner, low.partner, roof = low, high, (low.roof - high.roof) / 2
    if roof < _STEEP:
        midway = [line for line in midway if line.amplitude < _FALSE_LINE * roof**2 * high.amplitude]
    centre = max(midway, key=lambda line: line.amplitude, default=None)
    if centre and centre.amplitude > high.amplitude + low.amplitude:
        _mark_satellites(centre, pair, True)
        midway.remove(centre)
    for line in midway:
        _doubt(line, f"an artefact of the strong coupling of {high.ppm:.3f} and {low.ppm:.3f} ppm")


def _mark_satellites(centre: Line, satellites: tuple[Line, Line], are_telling: bool) -> None:
    for line in satellites:
        _doubt(line, f"a satellite of the line at {centre.ppm:.3f} ppm")
    if are_telling:
        centre.doubt_couplings(SECOND_ORDER)


def _doubt(line: Line, what: str) -> None:
    line.is_confirmed, line.is_explained = False, True
    if line.kind == COMPOUND:
        line.mark(DOUBTFUL, f"probably {what}")
    if line.kind != ARTEFACT:
        line.doubt_couplings(SECOND_ORDER)
