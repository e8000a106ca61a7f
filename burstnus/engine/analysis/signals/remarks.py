"""Lines that may not be signals, and lines that may be halves of one."""

from itertools import combinations, compress, takewhile

import numpy as np

from burstnus.engine.analysis.signals.lines import ARTEFACT, COMPOUND, DOUBTFUL, Line, amplitudes, shifts_ppm
from burstnus.engine.analysis.signals.splitting import Split

_NEAR_HZ = 25.0  # imperfect decoupling and strong coupling put lines within a multiplet's own width
_SMALL_BESIDE = 0.25  # of a neighbour's amplitude: less than one proton has beside a methyl group
_SIDEBAND_SHARE, _SIDEBAND_MISS_HZ = 0.15, 2.5  # of its parent at most, and from its place by about a linewidth
_STRONG_HZ, _MIDWAY_HZ = 80.0, 9.0  # a geminal pair this near has false lines midway, or half its coupling from there
_SINGLE = 1.6  # the most by which a single proton differs in size from the usual line, or from its geminal partner
_METHYL = 2.4  # protons, allowing for a rough count
_LEAST_AREA = 0.1  # of what a line of that amplitude usually has in the 1H spectrum
_HETERO_HZ = 60.0  # two bonds to 19F give up to 57 Hz
# Of twins: how their slopes correlate, their ratio, and their couplings' gap.
_ALIKE, _EQUAL, _SAME_HZ = 0.93, 0.85, 0.5
_CROWDED, _LITTLE = 0.6, 0.45  # shares under which a line's 1H area is no proof: of its place, and of its due
_LEAST_LEFT = 0.5  # of its expected area, which a true line must find unexplained in the 1H spectrum


def doubt_small_neighbours(lines: list[Line], mhz: float, chunk_hz: float) -> None:
    """Of the lines that long rows have not vouched for, those that a taller one would explain."""
    hz, sizes = shifts_ppm(lines) * mhz, amplitudes(lines)
    heights = sizes / np.array([line.width_hz for line in lines])
    for number, line in enumerate(lines):
        if line.is_sound or line.kind != COMPOUND:
            continue
        apart_hz = np.abs(hz - hz[number])
        beside = (apart_hz < _NEAR_HZ) & (sizes[number] < _SMALL_BESIDE * sizes) & (heights[number] < 0.5 * heights)
        beside &= not line.is_confirmed
        misses_hz = np.minimum(np.abs(apart_hz - chunk_hz), np.abs(apart_hz - 2 * chunk_hz))
        parents = (misses_hz < _SIDEBAND_MISS_HZ) & (sizes[number] < _SIDEBAND_SHARE * sizes)
        for suspects, what in (beside, "an artefact"), (parents, "a chunking sideband"):
            if suspects.any() and line.kind == COMPOUND:
                line.mark(DOUBTFUL, f"may be {what} of the line at {lines[(sizes * suspects).argmax()].ppm:.3f} ppm")
        if line.flags and line.kind == COMPOUND and not line.is_confirmed:
            line.remarks.append(line.flags)


def doubt_lines_midway(lines: list[Line], mhz: float) -> None:
    """Where no multiplets tell, a low line midway between two near protons is taken to be of their strong coupling."""
    lines = [line for line in lines if line.kind == COMPOUND]
    if not lines:
        return
    hz, sizes = shifts_ppm(lines) * mhz, amplitudes(lines)
    heights = sizes / np.array([line.width_hz for line in lines])
    single = np.flatnonzero(np.abs(np.log(sizes / np.median(sizes))) < np.log(_SINGLE))
    pairs = [list(pair) for pair in combinations(single, 2) if hz[pair[0]] - hz[pair[1]] < _STRONG_HZ]
    for pair in sorted(pairs, key=lambda pair: np.ptp(hz[pair])):
        high, low = (lines[number] for number in pair)
        if high.kind == low.kind == COMPOUND and heights[pair].max() < _SINGLE * heights[pair].min():
            is_midway = np.abs(hz - hz[pair].mean()) < min(_MIDWAY_HZ, np.ptp(hz[pair]) / 2)
            is_low = (heights < 0.5 * heights[pair].min()) & (sizes < sizes[pair].min())
            remark = f"may be an artefact of the strong coupling of {high.ppm:.3f} and {low.ppm:.3f} ppm"
            for line in compress(lines, is_midway & is_low):
                if line.kind == COMPOUND:
                    line.mark(DOUBTFUL, remark)


def weigh_areas(lines: list[Line], proton_area: float) -> None:
    """Let the 1H spectrum clear or doubt each line. Those that it does not need lose their areas."""
    usual = _usual_area(lines)
    for line in lines:
        area = line.area or 0
        is_little, is_trace = area < _LITTLE * usual * line.amplitude, area < _LITTLE * proton_area / 2
        is_suspect = line.kind == DOUBTFUL or ((is_little or is_trace) and not line.is_sound)
        if area < _LEAST_AREA * usual * line.amplitude:
            line.mark(DOUBTFUL if line.is_sound else ARTEFACT, "no signal in the 1H spectrum")
            line.area = None
        elif is_suspect and (line.purity < _CROWDED or (is_little and not line.is_confirmed)):
            line.mark(DOUBTFUL, "its neighbours explain the 1H spectrum")
            line.area = None
        elif line.kind == DOUBTFUL:
            line.kind, line.remarks = COMPOUND, []


def dismiss_explained_lines(lines: list[Line], split: Split, proton_area: float, mhz: float) -> None:
    """A small doubtful line is an artefact if the others leave nothing of the 1H spectrum for it."""
    usual, left = _usual_area(lines), np.cumsum(split.left)
    for line in lines:
        expected = usual * line.amplitude
        if line.kind == DOUBTFUL and not line.is_first_order and expected < _LEAST_LEFT * proton_area:
            low, high = np.interp(line.ppm + np.array([-1, 1]) * _NEAR_HZ / 2 / mhz, split.ppm, left)
            if high - low < _LEAST_LEFT * expected:
                line.kind = ARTEFACT


def _usual_area(lines: list[Line]) -> float:
    """For each unit of amplitude. It varies a few times from line to line, but not tenfold."""
    lines = [line for line in lines if line.area is not None]
    sizes, areas = amplitudes(lines), np.array([line.area for line in lines])
    return float(np.median((areas / sizes)[sizes >= np.median(sizes)]))


def heteronuclear_pairs(lines: list[Line], mhz: float) -> list[tuple[Line, Line]]:
    """Pure shift removes only couplings to protons. Those to 19F or 31P leave two equal lines with one multiplet.

    The `lines` are in order of shift.
    """
    free = [line for line in lines if line.kind == COMPOUND and line.multiplet is not None]
    pairs = []
    while free:
        line = free.pop(0)
        near = takewhile(lambda other: abs(line.ppm - other.ppm) * mhz < _HETERO_HZ, free)  # noqa: B023
        if twin := next((other for other in near if _are_twins(line, other)), None):
            free.remove(twin)
            pairs.append((line, twin))
    return pairs


def remark_on_pairs(pairs: list[tuple[Line, Line]], mhz: float) -> None:
    """Methyl groups come in like pairs anyway, as in isopropyl, so it takes another pair to point to 19F or 31P."""
    if all((half.protons or _METHYL) >= _METHYL for pair in pairs for half in pair):
        return
    for pair in pairs:
        if all(half.is_counted for half in pair):
            for half, other in pair, pair[::-1]:
                half.remarks.append(
                    f"has the multiplet of {other.ppm:.3f} ppm, so the two may be one signal that 19F or 31P splits "
                    f"by {abs(half.ppm - other.ppm) * mhz:.1f} Hz"
                )


def _are_twins(line: Line, other: Line) -> bool:
    if line.partner is other or not _EQUAL < line.amplitude / other.amplitude < 1 / _EQUAL:
        return False
    if line.is_first_order and other.is_first_order:
        ours, theirs = line.large_hz, other.large_hz
        return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=0, atol=_SAME_HZ)
    # Slopes, since any two humps are alike.
    first, second = np.diff(np.array([line.multiplet, other.multiplet]))
    return bool(first @ second > _ALIKE * np.linalg.norm(first) * np.linalg.norm(second))
