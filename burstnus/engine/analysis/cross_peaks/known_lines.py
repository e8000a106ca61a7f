"""Where the lines that the FIDs of a J spectrum or of a series share lie in the plane."""

from collections.abc import Sequence

import numpy as np

from burstnus.engine.analysis.cross_peaks.doubts import Doubts
from burstnus.engine.analysis.cross_peaks.lines import IN_RIDGE, Lines, is_near_noise, lies_in_gaps
from burstnus.engine.analysis.cross_peaks.spectrum import FinishedSpectrum
from burstnus.engine.analysis.peaks.doubts import NEAR_NOISE
from burstnus.engine.storage.records import Record

_OUTER_LINE = 0.08  # of a multiplet's tallest line: the outer ones of a sextet have 0.1
_RESOLVED_HZ = 1.0  # in F1; closer maxima are one line of a multiplet


def lines_in_plane(spectrum: FinishedSpectrum, doubts: Doubts, peaks: Sequence[Record]) -> Lines:
    """For each of the mixture's `peaks`: its column of a series, or the lines of its multiplet in a J spectrum."""
    axis, (height, size) = spectrum.axis, spectrum.values.shape
    reach = max(round(0.5 / spectrum.resolutions[-1]), 1)
    found: list[tuple[int, int, int]] = []
    for number, peak in enumerate(peaks):
        middle = round((axis.offsets_hz(peak["ppm"]) / axis.sw_hz + 0.5) * size)
        near = (middle + np.arange(-reach, reach + 1)) % size
        column = int(near[spectrum.skyline[near].argmax()])
        if spectrum.series:
            found.append((0, column, number))
            continue
        sizes, apart = np.abs(spectrum.values[:, column]), max(round(_RESOLVED_HZ * height / spectrum.axes[0].sw_hz), 1)
        around = sizes.take(np.arange(-apart, apart + 1)[:, None] + np.arange(height), mode="wrap").max(axis=0)
        is_top = (sizes == around) & (sizes > np.roll(sizes, 1)) & (sizes >= _OUTER_LINE * sizes.max())
        is_top &= ~is_near_noise(spectrum, doubts, sizes) | (sizes == sizes.max())
        found += [(row, column, number) for row in np.flatnonzero(is_top).tolist()]
    tops, owners = np.hsplit(np.array(found, int).reshape(-1, 3), [2])
    heights, flags = spectrum.heights(tops).astype(float), [peaks[owner]["flags"].split("; ") for owner in owners[:, 0]]
    reasons = {why: np.array([why in own for own in flags]) for own in flags for why in own if why}
    reasons[NEAR_NOISE] = reasons.get(NEAR_NOISE, False) | is_near_noise(spectrum, doubts, np.abs(heights))
    reasons[IN_RIDGE] = lies_in_gaps(doubts, tops, np.abs(heights))
    offsets_hz = spectrum.offsets_hz(tops)
    offsets_hz[:, -1] = axis.offsets_hz(np.array([peaks[owner]["ppm"] for owner in owners[:, 0]]))
    return Lines(tops, offsets_hz, heights, reasons, np.zeros(len(tops), bool))
