"""The lines that the FIDs of a J spectrum or of a series share."""

from collections.abc import Sequence

import numpy as np

from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.records import Record
from burstnus.kernels.model.joint import sample_numbers

_MOST_MIXED = 16  # rows; more gain little in noise, and each must be read whole
_ALIKE = 0.5  # of the best match to the strongest row; a weaker row adds mostly noise
_CLEAR_OF_NULL = 0.1  # of its height in the mixture; a line that has recovered fully has 0.2 or more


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
