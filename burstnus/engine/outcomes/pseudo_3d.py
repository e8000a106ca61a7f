"""What `reconstruct` hands over for pure-shift data with a further dimension."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.analysis.cross_peaks.table import pseudo_3d_peaks
from burstnus.engine.analysis.peaks.intervals import SpectrumErrors
from burstnus.engine.analysis.peaks.table import peak_table
from burstnus.engine.analysis.series.lines import mixture, shows_all
from burstnus.engine.analysis.series.multiplets import TOO_SHORT, can_read, read_j_dimension
from burstnus.engine.analysis.series.rates import SYMBOLS, fit_decays, warn_of_misfit, with_decays
from burstnus.engine.analysis.series.steps import SeriesOptions, Steps, is_series, read_steps
from burstnus.engine.analysis.series.traces import line_traces
from burstnus.engine.analysis.signals.finding import row_points_used
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.outcomes.outcome import Outcome
from burstnus.engine.outcomes.signals import SignalOptions, showing, signals_of
from burstnus.engine.report.figure import Section
from burstnus.engine.report.plane_figures import plane_figures
from burstnus.engine.report.series_figures import series_sections, series_summary
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.storage.records import Record


def as_series(
    data: ChunkedData, options: SeriesOptions, is_fitted: bool, notes: Notes
) -> tuple[ChunkedData, Steps | None]:
    """Ahead of the filling, so that a wrong flag costs no time."""
    if not data.outer or data.outer.components > 1 or data.outer.rows < 2:
        kind = f"{data.outer.quadrature} data" if data.count > 1 and data.outer else "one pure-shift FID"
        notes.ignore(options.flags, f"{data.dataset.folder} is read as {kind}, which is no series")
        return data, None
    if not is_series(data.dataset, data.outer, options):
        return data, None
    outer = replace(data.outer, is_series=True)
    return replace(data, outer=outer), read_steps(data.dataset, outer, options, notes) if is_fitted else None


def begin_planes(data: ChunkedData, recording: Recording, clean: Recording | None) -> Future | None:
    """`with_planes`, beside the work on the lines. None for data that make no plane."""
    if not data.outer or data.outer.increments < 2 or data.grid.points < 4:
        return None
    pool = ThreadPoolExecutor(1)
    planes = pool.submit(with_planes, recording, clean)
    pool.shutdown(wait=False)
    return planes


def pseudo_3d_outcome(
    common: Outcome,
    planes: Future,
    data: ChunkedData,
    errors: SpectrumErrors,
    options: SignalOptions | None,
    notes: Notes,
) -> Outcome:
    """`common` is what all pure-shift data get: its figures show the strongest FID, and it has no peaks."""
    (outer,), lines = common.recording.dimensions, None

    def figures() -> list[Section]:
        return [*plane_figures({"contours": ("All increments", recording)}, recording.spectrum), *common.figures()]

    outcome = replace(common, figures=figures)
    if outer.is_series or outer.is_j_dimension:
        outcome, lines = _with_signals(outcome, data, errors, options, notes)
    recording, clean = planes.result()
    peaks = pseudo_3d_peaks(recording, errors.uncertainty, lines)
    return replace(outcome, recording=recording, clean=clean, peaks=peaks.rows, peak_comments=peaks.comments)


def with_planes(recording: Recording, clean: Recording | None) -> tuple[Recording, Recording | None]:
    plane = processed_plane(recording)
    return replace(recording, spectrum=plane), clean and replace(clean, spectrum=processed_plane(clean, plane))


def _with_signals(
    outcome: Outcome, data: ChunkedData, errors: SpectrumErrors, options: SignalOptions | None, notes: Notes
) -> tuple[Outcome, list[Record]]:
    """And the peaks that the FIDs share. Both come from the clean FIDs, in which no sideband passes for a line."""
    recording, uncertainty = outcome.clean or outcome.recording, errors.uncertainty
    (outer,), grid = recording.dimensions, Grid(recording.axis, data.grid.chunk_points, data.grid.chunks)
    numbers, weights = mixture(recording, data.strongest)
    fid = weights @ recording.as_states().rows[numbers][:, recording.lead_points :]
    fid /= np.linalg.norm(outer.mixing[0])  # to the noise of one FID
    prior, exclude = (options.prior, options.exclude) if options else (None, ())
    peaks = peak_table(fid, grid, errors, prior, exclude, processing := Processing.fit(fid, grid.axis.sw_hz)).rows
    if options is None:
        return outcome, peaks

    usable = slice(None)
    if (data.kept[numbers] != data.kept[numbers[0]]).any():  # such raw rows do not add up
        numbers, weights = numbers[:1], np.ones(1)
        own = recording.rows[numbers][0, recording.lead_points :]
        if recording.recovery_s and not shows_all(own, fid, peaks, processing, grid.axis):
            usable = slice(1)  # too few for multiplets; a line that the rows lack would be taken for an artefact
    rows = np.tensordot(weights, data.rows(numbers, row_points_used(data.grid, data.row_points)), 1)
    chunks, read = np.flatnonzero(data.kept[numbers[0]]), None
    if can_read(outer):
        read = partial(read_j_dimension, recording=recording, uncertainty=uncertainty)
    if not (
        signals := signals_of(data, grid.axis, rows[usable], chunks[usable], peaks, processing, options, notes, read)
    ):
        return outcome, peaks
    if outer.is_j_dimension and not read:
        signals = replace(signals, notices=[TOO_SHORT, *signals.notices])
    if not (options.steps and signals.lines):
        return showing(outcome, signals), peaks

    decays = fit_decays(line_traces(signals.lines, recording, outer.rows, uncertainty), steps := options.steps)
    warn_of_misfit(decays, steps.kind, notes)
    shown = showing(outcome, fitted := with_decays(signals, decays, steps.kind))

    def figures() -> list[Section]:
        return [*series_sections(fitted, decays, steps), *shown.figures()]

    fields = shown.fields | {"series": steps.record}
    summary = [*shown.summary, (SYMBOLS[steps.kind], series_summary(decays, steps))]
    return replace(shown, fields=fields, summary=summary, figures=figures), peaks
