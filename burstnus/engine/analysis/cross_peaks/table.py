"""The peak table of a spectrum with more than one dimension: ordinary NUS, or pure shift in pseudo-3D."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from burstnus.engine.analysis.cross_peaks.doubts import Doubts, of_chunks, of_increments
from burstnus.engine.analysis.cross_peaks.known_lines import lines_in_plane
from burstnus.engine.analysis.cross_peaks.lines import IN_RIDGE, Lines, find_lines, foremost
from burstnus.engine.analysis.cross_peaks.sifting import multiplets, sifted
from burstnus.engine.analysis.cross_peaks.spectrum import FinishedSpectrum, finished_spectrum
from burstnus.engine.analysis.peaks.doubts import NEAR_NOISE
from burstnus.engine.analysis.peaks.table import as_rows, in_words
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.noise import NINETY_PERCENT
from burstnus.engine.storage.records import Record

if TYPE_CHECKING:  # pure-shift data need not wait for this import
    from burstnus.engine.reconstruction.nus.grid_uncertainty import GridUncertainty

_MOST_PEAKS = 2000  # more would be no table to read, and slow the page


class PeakTable(NamedTuple):
    rows: list[Record]
    comments: list[str]


def ordinary_peaks(spectrum: FinishedSpectrum, measured: np.ndarray, uncertainty: "GridUncertainty") -> PeakTable:
    """`measured` is (*increments) booleans."""
    doubts = of_increments(spectrum, measured, uncertainty.noise_power, uncertainty.missed_powers)
    return _table(spectrum, doubts, find_lines(spectrum, doubts))


def pseudo_3d_peaks(
    recording: Recording, uncertainty: Uncertainty, shared: Sequence[Record] | None = None
) -> PeakTable:
    """The peaks along F2 that are `shared` by all FIDs are not searched for again."""
    assert recording.chunk_points
    doubts = of_chunks(spectrum := finished_spectrum(recording), uncertainty, recording.chunk_points)
    return _table(
        spectrum, doubts, find_lines(spectrum, doubts) if shared is None else lines_in_plane(spectrum, doubts, shared)
    )


def _table(spectrum: FinishedSpectrum, doubts: Doubts, peaks: Lines) -> PeakTable:
    """One row for each cross peak, tallest first.

    A J spectrum has one for each line instead, and a series one for each line and row, in order of falling ppm.
    """
    is_correlation = len(spectrum.shift_axes) == len(spectrum.dimensions)
    is_merged = is_correlation and not doubts.sideband_hz
    peaks = multiplets(spectrum, peaks, doubts.peak_noise) if is_merged else peaks
    is_cut, peaks = (~peaks.is_buried).sum() > _MOST_PEAKS, peaks[foremost(peaks.is_buried, _MOST_PEAKS)]
    peaks = sifted(spectrum, peaks) if is_correlation else peaks[np.argsort(-peaks.offsets_hz[:, -1], kind="stable")]
    if not spectrum.is_magnitude:
        kind = "absorption spectrum under cosine windows"
    elif all(step.is_sine_bell for step in spectrum.steps if step):
        kind = "magnitude spectrum under sine bells"
    else:
        kind = "magnitude spectrum along F2 under a sine bell, phased along F1 under a cosine window"
    merged = "The lines of a multiplet share one entry, with the shifts of its middle and the height of its tallest."
    comments = [
        "burstnus cross peaks - format version 1",
        f"Peaks of the {kind}. ppm is the shift in the direct dimension.",
        *([merged] if is_merged else []),
        *(["Each line has one entry for each row of the series, counted from 1."] if spectrum.series else []),
        "Nine times in ten, full sampling would have given a height between height_low and height_high.",
        "flags gives the reasons to doubt a peak.",
        *([f"Only the {_MOST_PEAKS} tallest peaks are listed."] if is_cut else []),
    ]
    return PeakTable(_rows(spectrum, doubts, peaks), comments)


def _rows(spectrum: FinishedSpectrum, doubts: Doubts, peaks: Lines) -> list[Record]:
    tops, reasons = peaks.tops, peaks.reasons
    values, series = spectrum.values, list(spectrum.series)
    steps = np.array(list(product(*(range(values.shape[axis]) for axis in series))), int)
    places = np.repeat(tops[:, None], len(steps), axis=1)
    places[..., series] = steps
    heights = values[tuple(np.moveaxis(places, -1, 0))].astype(float)

    used, numbers = np.unique(tops[:, -1], return_inverse=True)
    traces = values.reshape(-1, values.shape[-1]).take(used, axis=1)
    typical = np.einsum("ij,ij->j", traces, traces, dtype=float)[numbers, None] / len(traces)
    missed = doubts.missed[tops[:, -1:]] ** 2 * (doubts.spread + doubts.gathered * heights**2 / typical)
    reach = NINETY_PERCENT * np.sqrt(doubts.gap_noise**2 + missed)
    may_be_noise = (reasons[NEAR_NOISE] | reasons[IN_RIDGE])[:, None]

    columns = {name: along.repeat(len(steps)) for name, along in _positions(spectrum, peaks.offsets_hz).items()}
    columns |= {
        name: np.tile(row + 1, len(tops)) for name, row in zip(("row", "second_row"), steps.T[::-1], strict=False)
    }
    columns |= {
        "height": heights,
        "height_low": np.where(may_be_noise, np.minimum(heights - reach, -doubts.noise), heights - reach),
        "height_high": np.where(may_be_noise, np.maximum(heights + reach, doubts.noise), heights + reach),
        "flags": in_words(reasons, len(tops)).repeat(len(steps)),
    }
    return as_rows(columns)


def _positions(spectrum: FinishedSpectrum, offsets_hz: np.ndarray) -> dict[str, np.ndarray]:
    """By the names of their columns. A J dimension is in Hz."""
    ppm = [axis.carrier_ppm + hz / axis.mhz for axis, hz in zip(spectrum.axes, offsets_hz.T, strict=True)]
    columns = {"ppm": ppm[-1]}
    for number, dimension in reversed(list(enumerate(spectrum.dimensions))):
        name = dimension.name.lower() if len(spectrum.dimensions) > 1 else "f1"
        if dimension.is_j_dimension:
            columns[f"{name}_hz"] = offsets_hz[:, number]
        elif not dimension.is_series:
            columns[f"{name}_ppm"] = ppm[number]
    return columns
