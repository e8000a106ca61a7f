"""What `reconstruct` hands over for pure-shift data with a further dimension."""

from dataclasses import replace

import numpy as np

from burstnus.engine.analysis.cross_peak_doubts import pseudo_3d_peaks
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.outcomes.outcome import Outcome
from burstnus.engine.reconstruction.pure_shift.chunk_filling import PureShiftResult
from burstnus.engine.report.figure import Section
from burstnus.engine.report.plane_figures import plane_figures

_DRAWN_ROWS = 64


def pseudo_3d_outcome(common: Outcome, filled: PureShiftResult) -> Outcome:
    """`common` is what all pure-shift data get: its figures show the strongest FID, and it has no peaks."""
    recording = replace(common.recording, spectrum=processed_plane(common.recording))
    (outer,) = recording.dimensions
    summary = [*common.summary]
    if recording.spectrum is None and outer.increments > 1:
        summary.append(("peaks", "not listed, since the spectrum is too large to process in memory"))

    def figures() -> list[Section]:
        planes = plane_figures({"contours": _drawable(recording)}, recording.spectrum) if outer.increments > 1 else []
        return [*planes, *common.figures()]

    peaks = pseudo_3d_peaks(recording, filled.uncertainty)
    return replace(
        common, recording=recording, summary=summary, figures=figures, peaks=peaks.rows, peak_comments=peaks.comments
    )


def _drawable(recording: Recording) -> tuple[str, Recording]:
    """(title, data). A plane that was too large to process would not fit in memory for a figure either."""
    (outer,) = recording.dimensions
    if recording.spectrum or outer.rows <= _DRAWN_ROWS:
        return "All increments", recording
    rows, dimension = recording.rows[np.arange(_DRAWN_ROWS)], replace(outer, rows=_DRAWN_ROWS)
    return f"The first {_DRAWN_ROWS} rows", replace(recording, rows=rows, dimensions=(dimension,))
