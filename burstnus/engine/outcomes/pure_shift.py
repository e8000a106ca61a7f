"""What `reconstruct` hands over for pure-shift data."""

from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.analysis.peaks.intervals import SpectrumErrors
from burstnus.engine.analysis.peaks.levelling import Levelling
from burstnus.engine.analysis.peaks.table import COLUMNS, COMMENTS, peak_table
from burstnus.engine.analysis.series.steps import recovery_s
from burstnus.engine.analysis.signals.finding import row_points_used
from burstnus.engine.core.notes import Notes
from burstnus.engine.evaluation.truth import full_data
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.formats.sample import sample_of
from burstnus.engine.outcomes.outcome import TITLE, Outcome
from burstnus.engine.outcomes.pseudo_3d import begin_planes, pseudo_3d_outcome
from burstnus.engine.outcomes.signals import SignalOptions, showing, signals_of
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.reconstruction.methods import METHODS
from burstnus.engine.reconstruction.pure_shift.chunk_filling import FillOptions, PureShiftResult
from burstnus.engine.reconstruction.pure_shift.guide import find_offset_ppm, referenced
from burstnus.engine.reconstruction.pure_shift.stability import Stability
from burstnus.engine.report.design_figures import schedule_figure
from burstnus.engine.report.figure import Section
from burstnus.engine.report.peak_tables import line_table
from burstnus.engine.report.pure_shift_summary import summary_of
from burstnus.engine.report.spectrum_figures import before_and_after, line_figure
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.phasing import Phases
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.engine.storage.records import Record
from burstnus.kernels.machine.threads import one_blas_thread
from burstnus.kernels.model.joint import sample_numbers


@one_blas_thread()  # its matrices are small, and on a busy machine BLAS's threads wait long for one another
def chunk_outcome(
    data: ChunkedData,
    filled: PureShiftResult,
    options: FillOptions,
    exclude: Ranges,
    format: str,
    notes: Notes,
    signals: SignalOptions | None,
) -> Outcome:
    row, is_complete = np.array([filled.strongest]), bool(data.kept.all())
    fid, schedule = filled.fids[row][0], np.flatnonzero(data.kept[filled.strongest])
    recording = replace(data.recording(filled.fids, format, TITLE), axis=data.grid.joined_axis)
    if signals and signals.steps:
        recording = replace(recording, recovery_s=recovery_s(signals.steps.record))
    full, offset_ppm = full_data(data, notes), None
    true_fid = None if full is None else full.fids(row)[0]  # read now, since a result may outlive the files
    # A prior that was meant to guide and did not has been refused already.
    if options.prior and (filled.guided or is_complete or METHODS[options.method].is_gaussian):
        offset_ppm = find_offset_ppm(options.prior, recording.axis, fid, notes)
    if offset_ppm is not None:
        recording = _referenced(recording, offset_ppm)
    grid = Grid(recording.axis, data.grid.chunk_points, data.grid.chunks)
    prior = None if offset_ppm is None else options.prior
    clean = None if filled.clean is None else replace(recording, rows=data.recording(filled.clean, format, TITLE).rows)
    planes = begin_planes(data, recording, clean)
    errors = SpectrumErrors(filled.uncertainty, Processing.fit(fid, grid.axis.sw_hz))
    table = peak_table(fid, grid, errors, prior, exclude)

    clean_table, clean_processing = None, None
    if filled.clean is not None:
        clean_processing = _evenly_timed(errors.processing, data.grid.surplus_points)
        clean_table = peak_table(filled.clean[row][0], grid, errors, prior, exclude, clean_processing)
    best = clean_table or table
    levelling = Levelling.of(best.spectrum, best.rows, grid.axis)

    def figures() -> list[Section]:
        absorption, band = errors.processing.absorption, None if is_complete else errors.band()
        whole = None if true_fid is None else absorption(true_fid) - table.baseline
        cleaned = clean_table.spectrum if clean_table else None
        line = line_figure(table.spectrum, grid.axis, band, prior, whole, cleaned, best.rows)
        shown: list[Section] = [line, line_table(table.rows, grid.axis.mhz)]
        if data.outer:
            shown = [replace(line, title=f"Row {filled.strongest + 1} of {data.outer.name}")]
        if is_complete:
            return shown
        gaps = before_and_after(table.spectrum, absorption(fid * data.measured(row)[0]), grid.axis)
        return [*shown, gaps, schedule_figure(schedule, grid.chunks)]

    def arrays() -> tuple[np.ndarray, np.ndarray]:
        rows, part = np.arange(data.count), slice(None) if data.outer else 0
        return filled.fids[rows][part], data.measured(rows)[part]

    fields: Record = {
        "sample": sample_of(data.dataset),
        "schedule": data.schedule,
        "chunk_points": grid.chunk_points,
        "chunks": grid.chunks,
        "rows": data.count,
        "method": "joint" if options.joint else options.method,
        "guided": filled.guided,
        "axis_shift_ppm": None if offset_ppm is None else -offset_ppm,
        "estimated_error": filled.uncertainty.error,
        "signal_error": _signal_error(errors, levelling),
        "error_estimates": filled.uncertainty.parts,
        "true_error": None,
        "true_signal_error": None,
        "artefacts_removed": _removed(table.spectrum, clean_table.spectrum, levelling) if clean_table else None,
        "stability": _described(filled.stability),
    }
    if full is not None and true_fid is not None:
        missed = np.abs(errors.processing.spectra(fid - true_fid)) ** 2
        fields["true_error"] = _true_error(filled.fids, full)
        fields["true_signal_error"] = fields["true_error"] * levelling.factor(missed)
    summary = summary_of(fields, data, schedule, options.method)
    common = Outcome(recording, fields, summary, figures, arrays, clean=clean)
    if signals and not prior:
        signals = replace(signals, prior=None)
    if data.outer:
        return pseudo_3d_outcome(common, planes, data, errors, signals, notes) if planes else common
    outcome = replace(common, peaks=table.rows, peak_comments=COMMENTS, peak_columns=COLUMNS)
    outcome = replace(outcome, processing=errors.processing, clean_processing=clean_processing)
    if signals is None:
        return outcome
    steadied = filled.stability.steadied if filled.stability else data
    rows = steadied.rows(row, row_points_used(data.grid, data.row_points))[0]
    processing = clean_processing or errors.processing
    found = signals_of(data, grid.axis, rows, data.schedule, best.rows, processing, signals, notes)
    return showing(outcome, found) if found else outcome


def _evenly_timed(processing: Processing, surplus_points: float) -> Processing:
    """For the clean FID. On the joined axis, the plain one lags behind it by half the surplus on average."""
    zero, first = processing.phases
    return replace(processing, phases=Phases(zero, first + np.pi * surplus_points))


def _signal_error(errors: SpectrumErrors, levelling: Levelling) -> float:
    """The estimated error, with the posterior's samples telling how much of it falls on the sample's signals."""
    uncertainty, size = errors.uncertainty, errors.processing.size
    noise = uncertainty.parts["noise"] * levelling.factor(np.ones(size))  # which no filling can foresee
    return min(max(uncertainty.error * levelling.factor(errors.powers()), noise), 1.0)


def _removed(plain: np.ndarray, clean: np.ndarray, levelling: Levelling) -> float:
    """The tallest feature that only the plain spectrum has, as a share of the sample's tallest signals."""
    gone = np.abs(plain) - 2 * np.abs(clean) > 0  # elsewhere the two differ in the height of a line
    tallest = (levelling.weights * clean).max()
    return float(np.abs(levelling.weights * (plain - clean))[gone].max(initial=0) / tallest) if tallest > 0 else 0.0


def _described(stability: Stability | None) -> Record | None:
    names = ("gain", "phase_degrees", "field_hz", "is_rising")
    return None if stability is None else {name: getattr(stability, name) for name in names}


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
