"""The peak table of a spectrum with more than one dimension: ordinary NUS, or pure shift in pseudo-3D."""

from itertools import product
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.cross_lines import IN_RIDGE, Doubts, Lines, find_lines, foremost
from burstnus.engine.analysis.cross_sifting import multiplets, sifted
from burstnus.engine.analysis.cross_spectrum import FinishedSpectrum
from burstnus.engine.analysis.peaks.doubts import NEAR_NOISE
from burstnus.engine.spectra.noise import NINETY_PERCENT
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.tables import rounded

_MOST_PEAKS = 2000  # more would be no table to read, and slow the page


class PeakTable(NamedTuple):
    rows: list[Record]
    comments: list[str]


def cross_peaks(spectrum: FinishedSpectrum, doubts: Doubts, known: Lines | None = None) -> PeakTable:
    """One row for each cross peak, tallest first.

    A J spectrum has one for each line instead, and a series one for each line and row, in order of falling ppm.
    Lines that are `known` are not searched for.
    """
    is_correlation = len(spectrum.shift_axes) == len(spectrum.dimensions)
    is_merged = is_correlation and not doubts.sideband_hz
    peaks = find_lines(spectrum, doubts) if known is None else known
    peaks = multiplets(spectrum, peaks, doubts.peak_noise) if is_merged else peaks
    is_cut, peaks = (~peaks.is_buried).sum() > _MOST_PEAKS, peaks[foremost(peaks.is_buried, _MOST_PEAKS)]
    peaks = sifted(spectrum, peaks) if is_correlation else peaks[np.argsort(-peaks.offsets_hz[:, -1], kind="stable")]
    if not spectrum.direct.is_sine_bell:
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
    values, series, weights = spectrum.values, list(spectrum.series), doubts.calibration
    steps = np.array(list(product(*(range(values.shape[axis]) for axis in series))), int)
    places = np.repeat(tops[:, None], len(steps), axis=1)
    places[..., series] = steps
    heights = values[tuple(np.moveaxis(places, -1, 0))].astype(float)

    used, numbers = np.unique(tops[:, -1], return_inverse=True)
    traces = values.reshape(-1, values.shape[-1]).take(used, axis=1)
    typical = np.einsum("ij,ij->j", traces, traces, dtype=float)[numbers, None] / len(traces)
    missed = doubts.missed[tops[:, -1:]] ** 2 * (weights.spread + weights.gathered * heights**2 / typical)
    reach = NINETY_PERCENT * np.sqrt(doubts.gap_noise**2 + missed)
    may_be_noise = (reasons[NEAR_NOISE] | reasons[IN_RIDGE])[:, None]
    flags = ["; ".join(why for why, holds in reasons.items() if holds[number]) for number in range(len(tops))]

    columns = {name: along.repeat(len(steps)) for name, along in _positions(spectrum, peaks.offsets_hz).items()}
    columns |= {
        name: np.tile(row + 1, len(tops)) for name, row in zip(("row", "second_row"), steps.T[::-1], strict=False)
    }
    columns |= {
        "height": heights,
        "height_low": np.where(may_be_noise, np.minimum(heights - reach, -doubts.noise), heights - reach),
        "height_high": np.where(may_be_noise, np.maximum(heights + reach, doubts.noise), heights + reach),
        "flags": np.array(flags, object).repeat(len(steps)),
    }
    cells = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    return [rounded(dict(zip(columns, row, strict=True))) for row in cells]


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
