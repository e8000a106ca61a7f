"""The rows of `peaks.csv` for one pure-shift FID."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.peaks import doubts
from burstnus.engine.analysis.peaks.intervals import SpectrumErrors
from burstnus.engine.analysis.peaks.picking import pick_peaks
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.baseline import find_baseline
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.tables import rounded

_MEASURES = ("ppm", "height", "width_hz", "integral")
COLUMNS = (*(name + end for name in _MEASURES for end in ("", "_low", "_high")), "flags", "overlap")
COMMENTS = (
    "burstnus peaks - format version 1",
    "The absorption spectrum under a cosine window. Heights are in its units and integrals in those times Hz.",
    "Widths are at half height and include the window. Integrals reach three widths or the next valley either way.",
    "From _low to _high is a 90% interval for the value that full sampling would have given.",
    "flags: reasons to doubt the peak. overlap: whether the number of lines is in doubt.",
)


class PeakTable(NamedTuple):
    rows: list[Record]  # in order of falling ppm
    spectrum: np.ndarray  # that they describe
    baseline: np.ndarray  # that was taken from it


def peak_table(
    fid: np.ndarray,
    grid: Grid,
    errors: SpectrumErrors,
    prior: Prior | None = None,
    exclude: Ranges = (),
    processing: Processing | None = None,
) -> PeakTable:
    """The grid's axis must line up with the `prior`, which was read without the ranges in `exclude`.

    `processing` may differ from that of the `errors` in its phases.
    """
    axis, complex_spectrum = grid.axis, (processing or errors.processing).spectra(fid)
    baseline, hz = find_baseline(complex_spectrum, axis.sw_hz), axis.sw_hz / len(complex_spectrum)
    peaks = pick_peaks(complex_spectrum.real - baseline, errors.noise)
    low, high = errors.intervals(peaks)
    low[2] = np.maximum(low[2], 0)
    values = np.stack([peaks.values, low, high], axis=1) * np.array([hz / axis.mhz, 1, hz, hz])[:, None, None]
    values[0] += axis.window_ppm[0]

    flags = doubts.flags(peaks, low[1], errors.noise, errors.uncertainty.error, 1 / grid.chunk_seconds / hz)
    if prior:
        flags[doubts.NOT_IN_PROTON] = doubts.lacks_proton_signal(values[0, 0], values[3, 0], prior, axis.mhz, exclude)
    words = [in_words(reasons, len(peaks.tops)) for reasons in (flags, doubts.overlaps(peaks, errors.draws))]
    rows = as_rows(dict(zip(COLUMNS, [*chain(*values), *words], strict=True)))
    return PeakTable(rows[::-1], peaks.spectrum, baseline)


def in_words(reasons: dict[str, np.ndarray], count: int) -> np.ndarray:
    """For each of so many peaks, the reasons that hold."""
    return np.array(["; ".join(why for why, holds in reasons.items() if holds[peak]) for peak in range(count)], object)


def as_rows(columns: dict[str, np.ndarray]) -> list[Record]:
    cells = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    return [rounded(dict(zip(columns, row, strict=True))) for row in cells]
