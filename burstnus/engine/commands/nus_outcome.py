"""What `reconstruct` hands over for ordinary NUS data."""

from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.commands.outcome import TITLE, Outcome
from burstnus.engine.formats.recording import without_filter_delay
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.reconstruction.cross_peak_doubts import ordinary_peaks
from burstnus.engine.reconstruction.grid_uncertainty import GridUncertainty
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.spectrum_figures import nus_figures


def nus_outcome(data: NusData, values: np.ndarray, uncertainty: GridUncertainty, method: str, format: str) -> Outcome:
    def figures() -> list[Figure]:
        after, before = (data.recording(rows, "npy", TITLE) for rows in (values, data.values))
        return nus_figures("after", "Reconstructed", after) + nus_figures("before", "As measured, with gaps", before)

    fields = {
        "schedule": data.schedule,
        "size": data.size,
        "method": method,
        "estimated_error": uncertainty.error,
        "error_beyond_noise": uncertainty.beyond_noise,
    }
    summary = [
        ("measured", f"{data.measured.sum()} of {data.measured.size} increments"),
        ("estimated error", f"{uncertainty.error:.1%} of the spectrum; {uncertainty.beyond_noise:.1%} without noise"),
    ]
    recording = data.recording(values, format, TITLE)
    if len(recording.dimensions) == 1:
        recording = replace(recording, spectrum=processed_plane(recording))
    peaks = ordinary_peaks(recording, data.measured, uncertainty)
    return Outcome(
        recording,
        fields,
        summary,
        figures,
        lambda: (
            without_filter_delay(values, data.filter_delay),
            np.broadcast_to(data.measured_rows[..., None], values.shape),
        ),
        peaks=peaks.rows,
        peak_comments=peaks.comments,
    )
