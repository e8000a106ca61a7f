"""The lines that the FIDs of a J spectrum or of a series share, and where they lie in the plane."""

from collections.abc import Sequence

import numpy as np

from burstnus.engine.analysis.cross_lines import IN_RIDGE, Doubts, Lines, is_near_noise, lies_in_gaps
from burstnus.engine.analysis.cross_spectrum import FinishedSpectrum
from burstnus.engine.analysis.peaks.doubts import NEAR_NOISE
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.records import Record
from burstnus.kernels.model.joint import sample_numbers

_MOST_MIXED = 16  # rows; more gain little in noise, and each must be read whole
_ALIKE = 0.5  # of the best match to the strongest row; a weaker row adds mostly noise
_CLEAR_OF_NULL = 0.1  # of its height in the mixture; a line that has recovered fully has 0.2 or more
_OUTER_LINE = 0.08  # of a multiplet's tallest line: the outer ones of a sextet have 0.1
_RESOLVED_HZ = 1.0  # in F1; closer maxima are one line of a multiplet


def mixture(recording: Recording, strongest: int) -> tuple[np.ndarray, np.ndarray]:
    """(numbers of FIDs, weights): a sum in which every line is upright, with the noise of one FID.

    For a J spectrum, that is its first increment.
    """
    if not recording.dimensions[0].is_series:
        return np.zeros(1, int), np.ones(1)
    if recording.recovery_s:
        return recording.recovered()
    numbers, own = sample_numbers(len(recording.rows)), recording.rows[np.array([strongest])][0]
    matches = np.concatenate([(block @ own.conj()).real for block in recording.blocks(numbers)])
    # Its match with itself includes its noise.
    best = matches[numbers != strongest].max()
    matches[numbers == strongest] = best = best if best > 0 else 1
    chosen = np.argsort(-matches, kind="stable")[: min(_MOST_MIXED, np.count_nonzero(matches >= _ALIKE * best))]
    return numbers[chosen], matches[chosen] / np.linalg.norm(matches[chosen])


def shows_all(fid: np.ndarray, mixed: np.ndarray, peaks: Sequence[Record], processing: Processing, axis: Axis) -> bool:
    """Whether one FID has all the `peaks` of the mixture upright, and well clear of their null."""
    places = np.searchsorted(axis.ppm(processing.size), [peak["ppm"] for peak in peaks]) % processing.size
    own, all_rows = processing.absorption(np.array([fid, mixed]))[:, places]
    return bool((own > _CLEAR_OF_NULL * all_rows).all())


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
