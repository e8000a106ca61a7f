"""What `reconstruct` hands over for pure-shift data with a further dimension."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from burstnus.engine.analysis.cross_peak_doubts import pseudo_3d_peaks
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.outcomes.outcome import Outcome
from burstnus.engine.reconstruction.pure_shift.chunk_filling import PureShiftResult
from burstnus.engine.report.figure import Section
from burstnus.engine.report.plane_figures import plane_figures


def pseudo_3d_outcome(common: Outcome, filled: PureShiftResult) -> Outcome:
    """`common` is what all pure-shift data get: its figures show the strongest FID, and it has no peaks."""
    recording, clean = replace(common.recording, spectrum=processed_plane(common.recording)), common.clean
    if recording.spectrum is None:
        return common
    with ThreadPoolExecutor(1) as pool:
        clean_plane = clean and pool.submit(processed_plane, clean, recording.spectrum)
        peaks = pseudo_3d_peaks(recording, filled.uncertainty)
    if clean and clean_plane:
        clean = replace(clean, spectrum=clean_plane.result())

    def figures() -> list[Section]:
        return [*plane_figures({"contours": ("All increments", recording)}, recording.spectrum), *common.figures()]

    return replace(
        common, recording=recording, clean=clean, figures=figures, peaks=peaks.rows, peak_comments=peaks.comments
    )
