"""From the peaks of a pure-shift spectrum to its signals.

Long rows give each line's multiplet (`from_rows`). The 1H spectrum is then split into those multiplets, which gives
areas and sharper couplings (`from_proton`). What is not a signal of the sample is named, and the rest are counted.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.engine.analysis.signals import from_proton, from_rows, partial_multiplets, remarks, solvents, table
from burstnus.engine.analysis.signals.counts import LEAST_LISTED, Counter, CountOptions
from burstnus.engine.analysis.signals.distortion import weigh_splittings
from burstnus.engine.analysis.signals.j_spectrum import JSpectrum, j_spectrum
from burstnus.engine.analysis.signals.lines import ARTEFACT, SOLVENT, WATER, Line
from burstnus.engine.analysis.signals.splitting import Split
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.multiplets.evidence import LONGEST_S
from burstnus.engine.storage.records import Record

_WINDOW_WIDTH = 0.5  # what the cosine window adds to a line, over 1 / (length of the FID)
_NARROWEST_HZ = 0.3  # keeps a width positive once the window's is taken off
_LEAST_NAMED = 0.3  # protons, of a 1H signal without a line


@dataclass(frozen=True, kw_only=True)
class Signals:
    axis: Axis
    rows: list[Record]  # of `signals.csv`, in order of falling ppm
    lines: list[Line]  # one for each row
    artefacts: list[Line]
    journal_line: str
    notices: list[str]  # sentences on what the table cannot show
    split: Split | None  # of the 1H spectrum
    comments: tuple[str, ...] = ()  # on further columns of the rows

    @cached_property
    def j_spectrum(self) -> JSpectrum | None:
        return j_spectrum(self.lines, self.axis.mhz)

    @property
    def left_out(self) -> str:
        """A sentence on the artefacts, if there are any."""
        return f"Left out as artefacts: {', '.join(f'{line.ppm:.3f}' for line in self.artefacts)} ppm." * bool(
            self.artefacts
        )


def row_points_used(grid: Grid, row_points: int) -> int:
    """How much of each raw row `find_signals` can use."""
    return min(row_points, int(LONGEST_S * grid.axis.sw_hz))


def row_points_wanted(sw_hz: float, row_points: int) -> int | None:
    """The complex points that rows should have for couplings; None if these will do."""
    wanted = int(np.ceil(from_rows.GOOD_ROW_S * sw_hz))
    return wanted if row_points < wanted else None


def find_signals(
    rows: np.ndarray,
    chunks: np.ndarray,
    grid: Grid,
    peaks: Sequence[Record],
    processing: Processing,
    notes: Notes,
    *,
    prior: Prior | None = None,
    exclude: Ranges = (),
    solvent: str = "",
    counts: CountOptions | None = None,
    read: Callable[[list[Line]], None] | None = None,
) -> Signals:
    """`rows` (K, points) are the measured ones of these `chunks`, each from its chunk's first point.

    `peaks` are the rows of the peak table of the reconstructed FID under `processing`. The grid's axis must line up
    with the `prior`, which was read without the ranges in `exclude`. `read` gives the lines their multiplets from
    other data than the rows.
    """
    axis, known = grid.axis, solvents.known_solvent(solvent)
    found = [_line(peak, grid) for peak in peaks if peak["height"] > 0]
    notices: list[str] = []
    if found and read:
        read(found)
    elif found and (cause := from_rows.why_unreadable(rows, grid)):
        instead = "those given are from the 1H data" if prior else "--prior gives those of the 1H spectrum"
        notices.append(f"{cause}; {instead}.")
    elif found:
        from_rows.read_rows(found, rows, np.asarray(chunks), grid, processing.phases)
    found.sort(key=lambda line: -line.ppm)
    remarks.doubt_small_neighbours(found, axis.mhz, 1 / grid.chunk_seconds)
    if not any(line.couplings for line in found):
        remarks.doubt_lines_midway(found, axis.mhz)

    split, unassigned = from_proton.read_prior(found, prior, exclude, known, axis.mhz) if prior else (None, [])
    unassigned = [part for part in unassigned if not solvents.may_be_solvent(part.ppm, known)]

    pairs = remarks.heteronuclear_pairs(found, axis.mhz)
    counter = Counter(has_areas := any(line.area for line in found), pairs)
    # Counts help to tell water from a methyl group, and water must then have no say in the counts.
    counter.count(found, counter.unit([line for line in found if not solvents.may_be_solvent(line.ppm, known)]))
    solvents.name_solvent_lines(found, known, axis.mhz)
    unit = counter.asked_unit(found, unassigned, counts or CountOptions(), notes) or counter.unit(found)
    counter.count(found, unit)
    counter.mark_minor(found)
    if split is None:
        partial_multiplets.by_amplitude(found, axis.mhz)
    partial_multiplets.doubt_inequivalent_pairs(found)
    weigh_splittings(found)
    remarks.remark_on_pairs(pairs, axis.mhz)

    if not has_areas:
        notices.append("Counts are rough, as pure-shift integrals are not quantitative; --prior gives true ones.")
    notices += [
        f"The line at {line.ppm:.2f} ppm is taken for {line.remarks[0]} by its shift alone, and may be the sample's."
        for line in found
        if line.kind in (SOLVENT, WATER) and line.multiplet is None
    ]
    if known is None:
        reason = f"The solvent {solvent!r} is not known" if solvent else "The data set names no solvent"
        notices.append(f"{reason}, so its lines and that of water are listed as signals.")
    others = [(part, part.area / unit) for part in unassigned if unit and part.area >= _LEAST_NAMED * unit]
    for part, protons in others:
        is_inside = axis.window_ppm[0] <= part.ppm <= axis.window_ppm[1]
        lack = "has no pure-shift line" if is_inside else "lies outside the pure-shift window"
        notices.append(f"The 1H signal at {table.span(part)} ppm ({protons:.1f}H) {lack}.")
    lines = [line for line in found if line.kind != ARTEFACT]
    listed, others = table.rows(lines), [other for other in others if other[1] >= LEAST_LISTED]
    return Signals(
        axis=axis,
        rows=listed,
        lines=lines,
        artefacts=[line for line in found if line.kind == ARTEFACT],
        journal_line=table.journal_line(listed, others, axis.mhz, known.name if known else solvent),
        notices=notices,
        split=split,
    )


def _line(peak: Record, grid: Grid) -> Line:
    window_hz = _WINDOW_WIDTH * grid.axis.sw_hz / grid.points
    area = max(peak["integral"], peak["height"] * peak["width_hz"] / 2)
    width_hz = max(peak["width_hz"] - window_hz, _NARROWEST_HZ)
    return Line(ppm=peak["ppm"], amplitude=2 * area / grid.axis.sw_hz, width_hz=width_hz, flags=peak["flags"])
