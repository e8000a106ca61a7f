"""What `reconstruct` hands over for ordinary NUS data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.analysis.cross_peaks.spectrum import finished_spectrum
from burstnus.engine.analysis.cross_peaks.table import ordinary_peaks
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.evaluation.grid_trials import grid_error
from burstnus.engine.evaluation.truth import full_data
from burstnus.engine.formats.recording import Recording, without_filter_delay
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.formats.sample import sample_of
from burstnus.engine.outcomes.calls import given_options
from burstnus.engine.outcomes.outcome import TITLE, Outcome
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.methods import grid_method
from burstnus.engine.reconstruction.nus.grid_uncertainty import fill_and_assess
from burstnus.engine.reconstruction.nus.ordinary import NmrPipeOptions, grid_job
from burstnus.engine.reconstruction.workload import filling_workload
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.plane_figures import contour_figures, plane_figures
from burstnus.engine.spectra.correlations import is_mirrored


def nus_outcome(
    data: NusData,
    method: str,
    ppm_range: Sequence[float] | None,
    placement: Placement,
    format: str,
    notes: Notes,
    progress: Progress,
) -> Outcome:
    nmrpipe = given_options(NmrPipeOptions)
    with placement.open(notes, filling_workload(data, method)) as pool, open_filling(pool) as filling:
        job = grid_job(data, filling, ppm_range, nmrpipe, notes, progress)
        values, uncertainty = fill_and_assess(job, grid_method(method))
    full = full_data(data, notes)

    def figures() -> list[Figure]:
        if recording.spectrum is None:
            return contour_figures({"after": ("Reconstructed", spectrum.values)}, recording)
        before = replace(data.recording(data.values, format, TITLE), dimensions=recording.dimensions)
        panels = {"after": ("Reconstructed", recording), "before": ("As measured, with gaps", before)}
        return plane_figures(panels, recording.spectrum)

    fields = {
        "schedule": data.schedule,
        "size": data.size,
        "method": method,
        "sample": sample_of(data.dataset),
        "estimated_error": uncertainty.error,
        "error_beyond_noise": uncertainty.beyond_noise,
        "true_error": None if full is None else grid_error(values, full),
    }
    summary = [
        ("measured", f"{data.measured.sum()} of {data.measured.size} increments"),
        ("estimated error", f"{uncertainty.error:.1%} of the spectrum; {uncertainty.beyond_noise:.1%} without noise"),
    ]
    if full is not None:
        summary.append(
            ("true error", f"{fields['true_error']:.1%}, against the fully sampled data and with their noise")
        )
    recording = data.recording(values, format, TITLE)
    if len(recording.dimensions) == 1:
        recording = _with_plane(recording, notes)
    spectrum = finished_spectrum(recording)
    peaks = ordinary_peaks(spectrum, data.measured, uncertainty)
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


def _with_plane(recording: Recording, notes: Notes) -> Recording:
    """Where the parameters and the diagonal disagree on the direction of F1, the diagonal decides."""
    (dimension,), plane = recording.dimensions, processed_plane(recording)
    if plane and not dimension.is_j_dimension and is_mirrored(plane.values, recording.axis, dimension.axis):
        notes.warn(
            "f1-reversed", "by its parameters, the spectrum's diagonal would run the wrong way, so F1 was turned around"
        )
        recording = replace(recording, dimensions=(replace(dimension, is_reversed=not dimension.is_reversed),))
        plane = processed_plane(recording)
    return replace(recording, spectrum=plane)
