"""What `reconstruct` hands over for pure-shift data."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.analysis.peaks.intervals import SpectrumErrors
from burstnus.engine.analysis.peaks.table import COLUMNS, COMMENTS, peak_table
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.wording import index_list
from burstnus.engine.evaluation.truth import full_data
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.outcomes.outcome import TITLE, Outcome
from burstnus.engine.outcomes.pseudo_3d import pseudo_3d_outcome
from burstnus.engine.prior.load import Ranges
from burstnus.engine.reconstruction.methods import METHODS
from burstnus.engine.reconstruction.pure_shift.chunk_filling import FillOptions, PureShiftResult
from burstnus.engine.reconstruction.pure_shift.guide import find_offset_ppm, referenced
from burstnus.engine.report.design_figures import schedule_figure
from burstnus.engine.report.figure import Section
from burstnus.engine.report.peak_tables import line_table
from burstnus.engine.report.spectrum_figures import before_and_after, line_figure
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.model.joint import sample_numbers


def chunk_outcome(
    data: ChunkedData, filled: PureShiftResult, options: FillOptions, exclude: Ranges, format: str, notes: Notes
) -> Outcome:
    row, is_complete = np.array([filled.strongest]), bool(data.kept.all())
    fid, schedule = filled.fids[row][0], np.flatnonzero(data.kept[filled.strongest])
    recording, full = data.recording(filled.fids, format, TITLE), full_data(data, notes)
    offset_ppm = None
    # A prior that was meant to guide and did not has been refused already.
    if options.prior and (filled.guided or is_complete or METHODS[options.method].is_gaussian):
        offset_ppm = find_offset_ppm(options.prior, data.grid.axis, fid, notes)
    if offset_ppm is not None:
        recording = _referenced(recording, offset_ppm)
    clean = None
    if filled.clean is not None:
        clean = replace(recording, rows=data.recording(filled.clean, format, TITLE).rows)
    grid, prior = replace(data.grid, axis=recording.axis), None if offset_ppm is None else options.prior
    errors = SpectrumErrors(filled.uncertainty, Processing.fit(fid, grid.axis.sw_hz))
    lines = cache(partial(peak_table, fid, grid, errors, prior, exclude))  # of many FIDs, only a figure needs it

    def figures() -> list[Section]:
        absorption, table = errors.processing.absorption, lines()
        whole = None if full is None else absorption(full.fids(row)[0]) - table.baseline
        line = line_figure(table.spectrum, grid.axis, None if is_complete else errors.band(), prior, whole)
        shown: list[Section] = [line, line_table(table.rows, grid.axis.mhz)]
        if data.outer:
            shown = [replace(line, title=f"Row {filled.strongest} of {data.outer.name}")]
        if is_complete:
            return shown
        gaps = before_and_after(table.spectrum, absorption(fid * data.measured(row)[0]), grid.axis)
        return [*shown, gaps, schedule_figure(schedule, grid.chunks)]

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
        "axis_shift_ppm": None if offset_ppm is None else -offset_ppm,
        "estimated_error": filled.uncertainty.error,
        "error_estimates": filled.uncertainty.parts,
        "true_error": None if full is None else _true_error(filled.fids, full),
    }
    summary = [
        ("measured", f"{len(schedule)} of {grid.chunks} chunks" + f": {index_list(schedule)}" * (not is_complete)),
        *([("rows", f"{data.count} along {data.outer.name}")] if data.outer else []),
        ("estimated error", f"{filled.uncertainty.error:.1%} of the spectrum"),
    ]
    if full is not None:
        summary.append(("true error", f"{fields['true_error']:.1%}, against the fully sampled data"))
    if offset_ppm is not None:
        summary.append(("referencing", f"every shift is moved by {-offset_ppm:+.4f} ppm, to match the 1H spectrum"))
        if not filled.guided and not is_complete:
            summary.append(("prior", f"has no part in the filling, since {options.method} finds the lines in the data"))
    common = Outcome(recording, fields, summary, figures, arrays, clean=clean)
    if data.outer:
        return pseudo_3d_outcome(common, filled)
    return replace(
        common, peaks=lines().rows, peak_comments=COMMENTS, processing=errors.processing, peak_columns=COLUMNS
    )


def _referenced(recording: Recording, offset_ppm: float) -> Recording:
    """A second dimension of 1H shifts moves too, so that the diagonal stays one."""
    dimensions = tuple(
        replace(dimension, axis=referenced(dimension.axis, offset_ppm))
        if dimension.axis.nucleus == recording.axis.nucleus and not (dimension.is_series or dimension.is_j_dimension)
        else dimension
        for dimension in recording.dimensions
    )
    return replace(recording, axis=referenced(recording.axis, offset_ppm), dimensions=dimensions)


def _true_error(fids: LazyRows, full: ChunkedData) -> float:
    """Of many FIDs, an evenly spread sample is compared."""
    numbers = sample_numbers(len(fids))
    return float(spectrum_error(fids[numbers], full.fids(numbers), axis=None))
