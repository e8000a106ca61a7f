"""What `reconstruct` hands over for pure-shift data."""

from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.commands.outcome import TITLE, Outcome
from burstnus.engine.core.wording import index_list
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.reconstruction.cross_peak_doubts import pseudo_3d_peaks
from burstnus.engine.reconstruction.methods import METHODS
from burstnus.engine.reconstruction.pure_shift import FillOptions, PureShiftResult
from burstnus.engine.report.design_figures import schedule_figure
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.spectrum_figures import before_and_after, pseudo_3d_figure


def chunk_outcome(data: ChunkedData, filled: PureShiftResult, options: FillOptions, format: str) -> Outcome:
    grid, row = data.grid, np.array([filled.strongest])
    schedule = np.flatnonzero(data.kept[filled.strongest])

    def figures() -> list[Figure]:
        shown = [
            before_and_after(filled.fids[row][0], data.measured(row)[0], grid.axis),
            schedule_figure(schedule, grid.chunks),
        ]
        if data.outer and data.outer.increments > 1:
            shown.insert(0, pseudo_3d_figure("contours", "All increments", filled.fids, grid.axis, data.outer))
        return shown

    def arrays() -> tuple[np.ndarray, np.ndarray]:
        rows, part = np.arange(data.count), slice(None) if data.outer else 0
        return filled.fids[rows][part], data.measured(rows)[part]

    fields = {
        "schedule": data.schedule,
        "chunk_points": grid.chunk_points,
        "chunks": grid.chunks,
        "rows": data.count,
        "method": "joint" if options.joint else options.method,
        "guided": filled.guided,
        "estimated_error": filled.uncertainty.error,
        "error_estimates": filled.uncertainty.parts,
    }
    summary = [
        ("measured", f"{len(schedule)} of {grid.chunks} chunks: {index_list(schedule)}"),
        *([("rows", f"{data.count} along {data.outer.name}")] if data.outer else []),
        ("estimated error", f"{filled.uncertainty.error:.1%} of the spectrum"),
    ]
    if options.prior and not filled.guided and METHODS[options.method].is_gaussian:
        summary.append(("prior", f"adds nothing to the filling, since {options.method} finds the lines in the data"))
    recording = data.recording(filled.fids, format, TITLE)
    if data.outer:
        recording = replace(recording, spectrum=processed_plane(recording))
        if recording.spectrum is None and data.outer.increments > 1:
            summary.append(("peaks", "not listed, since the spectrum is too large to process in memory"))
        return Outcome(recording, fields, summary, figures, arrays, *pseudo_3d_peaks(recording, filled.uncertainty))
    return Outcome(recording, fields, summary, figures, arrays)
