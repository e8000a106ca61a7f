"""What `reconstruct` hands over for ordinary NUS data."""

import numpy as np

from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.commands.outcome import TITLE, Outcome
from burstnus.engine.formats.recording import without_filter_delay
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
    return Outcome(
        data.recording(values, format, TITLE),
        fields,
        summary,
        figures,
        lambda: (
            without_filter_delay(values, data.filter_delay),
            np.broadcast_to(data.measured_rows[..., None], values.shape),
        ),
    )
