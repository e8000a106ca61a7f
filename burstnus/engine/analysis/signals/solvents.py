"""Name the lines of the residual solvent, of water and of the shift standard."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.signals.lines import (
    ARTEFACT,
    DOUBTFUL,
    OFFSETS_HZ,
    PICTURE_STEP_HZ,
    PROTON,
    SOLVENT,
    STANDARD,
    WATER,
    Line,
)
from burstnus.engine.spectra.multiplets.couplings import SMALL_HZ


class Solvent(NamedTuple):
    name: str
    aliases: str  # what the vendors call it, in lower case and without punctuation
    residual_ppm: tuple[float, ...]
    water_ppm: float | None
    deuterium_hz: float = 0.0  # the coupling that makes a quintet of CHD2, in pure shift too
    undeuterated: tuple[str, float] | None = None  # the name and shift of its plain form, a sharp singlet nearby


# Shifts at room temperature, as tabulated by Gottlieb and others (1997) and by Fulmer and others (2010).
_SOLVENTS = (
    Solvent("CDCl3", "cdcl3 chloroform chloroformd chloroformd1", (7.26,), 1.56),
    Solvent("DMSO-d6", "dmso dmsod6 d6dmso cd32so", (2.50,), 3.33, 1.9, ("DMSO", 2.54)),
    Solvent("CD3OD", "meod cd3od methanol methanold4 meodd4 meohd4 meoh", (3.31,), 4.87, 1.7, ("CH3OH", 3.34)),
    Solvent("D2O", "d2o deuteriumoxide", (), 4.79),
    Solvent("H2O/D2O", "h2od2o d2o10 h2o water", (), 4.79),
    Solvent("acetone-d6", "acetone acetoned6 aceton cd3cocd3 cd32co", (2.05,), 2.84, 2.2, ("acetone", 2.09)),
    Solvent("CD3CN", "cd3cn acetonitrile acetonitriled3", (1.94,), 2.13, 2.5),
    Solvent("C6D6", "c6d6 benzene benzened6", (7.16,), 0.40),
    Solvent("CD2Cl2", "cd2cl2 dichloromethane dichloromethaned2 methylenechloride", (5.32,), 1.52, 1.1),
    Solvent("THF-d8", "thf thfd8", (3.58, 1.72), 2.46),
    Solvent("toluene-d8", "tol toluene toluened8 told8", (7.09, 7.01, 6.97, 2.08), 0.43, 2.2),
    Solvent("pyridine-d5", "pyr pyridine pyridined5 c5d5n", (8.74, 7.58, 7.22), 4.96),
    Solvent("DMF-d7", "dmf dmfd7", (8.03, 2.92, 2.75), 3.45, 1.9),
)
_REACH_PPM = {SOLVENT: 0.05, WATER: 0.15, STANDARD: 0.05}  # referencing is seldom worse; water moves with the sample
_WELL_REFERENCED_PPM = 0.02  # tables give shifts to 0.01 ppm, and they move as much with the sample
_SHARP_HZ = 1.0  # the width of a small molecule's line on a well-shimmed magnet
_WIDEST_HZ = 4.5  # the half of a multiplet's area that lies nearest to its centre reaches so far at most


def known_solvent(name: str) -> Solvent | None:
    word = re.sub(r"[^a-z0-9]", "", name.lower())
    return next((solvent for solvent in _SOLVENTS if word in solvent.aliases.split()), None)


def _places(solvent: Solvent | None) -> list[tuple[str, float, float, str]]:
    """(kind, ppm, how far from it, name) of each line to expect."""
    found = [(STANDARD, 0.0, "TSP or DSS" if solvent and "D2O" in solvent.name else "TMS")]
    if solvent:
        found += [(SOLVENT, ppm, f"residual {solvent.name}") for ppm in solvent.residual_ppm]
        found += [(WATER, solvent.water_ppm, "water")] if solvent.water_ppm else []
    return [(kind, ppm, _REACH_PPM[kind], name) for kind, ppm, name in found]


def may_be_solvent(ppm: float, solvent: Solvent | None) -> bool:
    """Or water, or the standard."""
    return any(abs(ppm - expected) < reach for _, expected, reach, _ in _places(solvent))


def likeliest_lines(lines: list[Line], solvent: Solvent | None) -> list[Line]:
    """The tallest line without couplings at each place of the solvent, of water and of the standard."""
    plain = [line for line in lines if _is_plain(line)]
    near = ([line for line in plain if abs(line.ppm - ppm) < reach] for _, ppm, reach, _ in _places(solvent))
    return [max(own, key=lambda line: line.amplitude) for own in near if own]


def missing_lines(lines: list[Line], solvent: Solvent | None) -> list[Line]:
    """Stand-ins for the solvent's lines that pure shift lacks. They relax slowly, and may be saturated."""
    if solvent is None:
        return []
    plain = [line.ppm for line in lines if _is_plain(line)]
    lines_hz = solvent.deuterium_hz * np.arange(-2, 3)[:, None]
    shape = [1, 2, 3, 2, 1] @ (1 / (1 + (2 * (OFFSETS_HZ - lines_hz) / _SHARP_HZ) ** 2))
    amplitude = 0.1 * float(np.median([line.amplitude for line in lines]))
    return [
        Line(ppm=ppm, amplitude=amplitude, width_hz=_SHARP_HZ, kind=SOLVENT, fit=shape / shape.sum() / PICTURE_STEP_HZ)
        for ppm in solvent.residual_ppm
        if all(abs(ppm - other) > _WELL_REFERENCED_PPM for other in plain)
    ]


def name_solvent_lines(lines: list[Line], solvent: Solvent | None, mhz: float) -> None:
    """Only a line without couplings to protons can be one. The lines must have their counts, where there are any."""
    for kind, ppm, reach, name in _places(solvent):
        near = [line for line in lines if abs(line.ppm - ppm) < reach and line.kind != ARTEFACT and _is_plain(line)]
        near = [line for line in near if line.kind != DOUBTFUL or any(other.kind != DOUBTFUL for other in near)]
        if kind == SOLVENT and all(abs(line.ppm - ppm) > _WELL_REFERENCED_PPM for line in near):
            _doubt_what_hides_it(lines, ppm, mhz)
        if not near:
            continue
        tallest = max(line.amplitude for line in near)
        line = min(
            near,
            key=lambda line: abs(line.ppm - ppm) / reach + 0.5 * (line.amplitude < 0.6 * tallest) + _is_methyl(line),
        )
        if kind != STANDARD and _is_methyl(line):
            line.remarks.append(f"may be {name}")
            continue
        reach_hz = 2.3 * solvent.deuterium_hz if solvent and kind == SOLVENT else 0
        others = [other for other in near if other is not line and abs(other.ppm - line.ppm) * mhz < reach_hz]
        for other in others:
            line.amplitude += other.amplitude
            other.mark(ARTEFACT, f"part of the multiplet of {name}")
        if solvent and solvent.undeuterated and kind == SOLVENT and not others:
            plain_name, plain_ppm = solvent.undeuterated
            # A quintet, even unresolved, is over twice as wide as its coupling.
            if abs(line.ppm - plain_ppm) < _WELL_REFERENCED_PPM and line.width_hz < solvent.deuterium_hz:
                name = f"undeuterated {plain_name}"
        line.remarks.clear()
        # Whatever splits it is deuterium.
        line.couplings = replace(line.couplings, hz=(), errors_hz=()) if line.couplings else None
        line.mark(kind, name)


def _doubt_what_hides_it(lines: list[Line], solvent_ppm: float, mhz: float) -> None:
    """Without rows, nothing parts a multiplet from the solvent's line beneath it."""
    for line in lines:
        if line.source == PROTON and abs(line.ppm - solvent_ppm) * mhz < 2 * _WIDEST_HZ:
            line.doubt_couplings("may overlap the solvent's line in the 1H spectrum")


def _is_plain(line: Line) -> bool:
    """With nothing known of its multiplet, a line may be."""
    if line.is_first_order:
        assert line.couplings
        return max(line.couplings.hz, default=0) <= SMALL_HZ + 0.3
    if line.multiplet is None:
        return True
    middle = np.abs(OFFSETS_HZ) <= _WIDEST_HZ + line.width_hz / 2
    return bool(line.multiplet[middle].sum() > 0.6 * line.multiplet.sum())


def _is_methyl(line: Line) -> bool:
    """To leave a methyl group out of the journal's line would be worse than to leave water in."""
    is_sharp = line.couplings is not None and line.couplings.width_hz < 3
    return is_sharp and line.protons is not None and any(abs(line.protons / count - 1) < 0.07 for count in (3, 6, 9))
