"""What `reconstruct` hands over for a result of its own: the same FID, with what was first said of it."""

import csv
import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.filled import FilledResult, is_as_written
from burstnus.engine.acquisition.grid_parameters import resolve_axis
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.analysis.series.steps import recovery_s
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.clean import CLEAN_NAMES
from burstnus.engine.formats.recording import LazyRows, Recording, delay_held, without_filter_delay
from burstnus.engine.formats.registry import DATA_NAMES
from burstnus.engine.formats.results import processed_line
from burstnus.engine.formats.text import parse_number, read_text
from burstnus.engine.outcomes.outcome import JOURNAL_LABEL, Outcome, write_files
from burstnus.engine.report.figure import Section
from burstnus.engine.report.html import REPORT_NAMES
from burstnus.engine.report.plane_figures import plane_figures
from burstnus.engine.report.spectrum_figures import line_figure
from burstnus.engine.report.verdicts import error_of, grade, graded_error, grave_doubt, opening
from burstnus.engine.storage.records import Record, record_name
from burstnus.engine.storage.tables import PEAKS_NAME, SIGNALS_NAME

_OF_THE_RUN = ("format", "format_version", "burstnus_version", "settings", "warnings", "warning_codes", "files")
_OF_THE_CALL = ("output_format", "arguments", "axes", "watch")
_AT_FIRST = "when it was filled: "
_OF_WORDS = ("flags", "overlap", "multiplicity", "couplings_from", "kind", "remarks")
_OF_SEVERAL_NUMBERS = ("couplings_hz", "coupling_errors_hz")
_INSIDE = re.compile(r"(\w[\w.-]*/)?[\w-][\w.-]*")  # a name from a record must not lead out of the folder
_UNKNOWN = {"schedule": None, "method": None, "true_error": None}


def filled_outcome(found: FilledResult, overrides: Overrides, format: str, notes: Notes) -> Outcome:
    stored, error = _with_series(found.recording(notes), found.record), found.estimated_error
    given: Record = {"sw_hz": overrides.sw, "mhz": overrides.mhz, "carrier_ppm": overrides.carrier}
    axis = replace(stored.axis, **{name: value for name, value in given.items() if value is not None})
    if found.dataset:
        resolve_axis(found.dataset, overrides, notes)

    def converted(read: Recording) -> Recording:
        read = read if delay_held(format, read.filter_delay) else _without_filter(read)
        if not found.dataset and format == "bruker":  # which has no parameter for another vendor's pairs
            read = read.as_states(keep_tppi=True, reversed_tppi=True)
        return replace(read, axis=axis, title=found.title, first_title=found.record.get("sample", {}).get("title", ""))

    bare, recording = replace(_without_filter(stored), axis=axis), converted(stored)
    clean = recording if found.is_clean else None
    if not clean and (beside := found.clean):
        clean = replace(recording, rows=converted(beside.recording(Notes())).rows)

    fields = _UNKNOWN | {name: value for name, value in found.record.items() if name not in _OF_THE_RUN + _OF_THE_CALL}
    fields |= {"estimated_error": error, "already_filled": True} | ({"is_clean": True} if found.is_clean else {})
    if found.chunk_points:
        fields |= {"chunk_points": found.chunk_points, "chunks": bare.rows.shape[1] // found.chunk_points}
    if error is not None:
        notes.use("first_estimate", Sourced(error, record_name("reconstruction") if found.record else "the title"))
    estimate = "its error is not known" if error is None else f"its estimated error is still {error:.1%}"
    if error != 0 or found.is_clean:
        notes.warn(
            "already-filled",
            f"{found.folder}: is already a result of `reconstruct`, so its FID is handed on unchanged, and {estimate}"
            + f"; that was in {record_name('reconstruction')}, which is missing" * (error is None),
        )
    codes = dict(zip(found.record.get("warnings", ()), found.record.get("warning_codes", ()), strict=False))
    for warning in found.record.get("warnings", ()):
        if codes.get(warning) not in ("already-filled", "flag-ignored", "no-report"):
            notes.warn(codes.get(warning, "first-run"), _AT_FIRST + warning.removeprefix(_AT_FIRST))

    @cache
    def fids() -> np.ndarray:
        return np.vstack(list(bare.blocks())).reshape(*(dimension.rows for dimension in bare.dimensions[::-1]), -1)

    def figures() -> list[Section]:
        if recording.dimensions:
            return [*plane_figures({"contours": ("Reconstructed", clean or recording)})]
        other = processed_line(clean, None).values.real if clean and not found.is_clean else None
        return [line_figure(processed_line(bare, None).values.real, axis, clean=other)]

    # The table's intervals came from the measured data.
    has_tables = not may_be_mirrored(found.record, stored) and axis == stored.axis and not found.is_clean
    peaks, comments, columns = first_table(found, PEAKS_NAME) if has_tables else ([], [], [])
    signals = first_table(found, SIGNALS_NAME)[0] if has_tables else []
    if not signals:
        fields = {name: value for name, value in fields.items() if name not in ("journal_line", "signal_notices")}
    tables = _further_files(found) if has_tables else {}
    summary = [
        *_verdict(fields, list(notes.codes.values())),
        ("estimated error", "not known" if error is None else f"{error:.1%} of the spectrum, as first estimated"),
        *([] if comments else [("peaks", "not listed; reconstruct the measured data to get them")]),
        *([(JOURNAL_LABEL, str(fields["journal_line"]))] if fields.get("journal_line") else []),
    ]
    return Outcome(
        recording,
        fields,
        summary,
        figures,
        lambda: (fids(), _measured(bare, fields["schedule"])),
        peaks=peaks,
        peak_comments=comments,
        peak_columns=columns,
        clean=clean,
        signals=signals,
        write_tables=partial(write_files, tables),
    )


def _with_series(stored: Recording, record: Record) -> Recording:
    """Most formats cannot say that their rows are a series, which is not to be transformed."""
    if len(stored.dimensions) != 1 or not any(axis.get("is_series") for axis in record.get("axes", ())):
        return stored
    dimensions = (replace(stored.dimensions[0], is_series=True),)
    return replace(stored, dimensions=dimensions, recovery_s=recovery_s(record.get("series")))


def may_be_mirrored(record: Record, recording: Recording) -> bool:
    """Early releases mirrored some planes, and so their tables."""
    return "axes" not in record and any(d.components == 1 and not d.is_series for d in recording.dimensions)


def _verdict(fields: Record, codes: list[str]) -> list[tuple[str, str]]:
    error, start = fields["estimated_error"], "already reconstructed, and handed on unchanged."
    step = "For a new reconstruction, give the measured data."
    if error is None:
        return opening(f"{start} Its error is not known.", step)
    if faults := [found["fault"] for found in fields.get("damage", ()) if not found["mended"]]:
        return opening(f"{start} Damaged: {faults[0]}. The error is roughly {error:.0%}.", step)
    if doubt := grave_doubt(codes):
        return opening(f"{start} It is in doubt: {doubt[0]}.", step)
    if not error:
        return opening(f"{start} It was fully sampled.", step)
    judged = graded_error(fields) if "chunks" in fields else fields.get("error_beyond_noise")
    if judged is None and "chunks" not in fields:  # most of a plane's error is noise, by which it is not graded
        return opening(f"{start} Its estimated error is {error:.1%}, noise included.", step)
    word = grade(error if judged is None else judged)
    return opening(f"{start} It is {word}, with an estimated error of {error_of(fields):.1%}.", step)


def _without_filter(stored: Recording) -> Recording:
    lead = stored.lead_points

    def fetch(numbers: np.ndarray) -> np.ndarray:
        rows = stored.rows[numbers]
        return rows[:, lead:] if stored.chunk_points else without_filter_delay(rows, stored.filter_delay)

    return replace(stored, rows=LazyRows((len(stored.rows), stored.rows.shape[1] - lead), fetch), filter_delay=0.0)


def _measured(bare: Recording, schedule: list[int] | list[list[int]] | None) -> np.ndarray:
    """No point counts as measured if the schedule is lost."""
    dimensions = bare.dimensions[::-1]
    shape = (*(dimension.rows for dimension in dimensions), bare.rows.shape[1])
    if schedule is None:
        return np.zeros(shape, bool)
    if bare.chunk_points:
        return np.broadcast_to(np.isin(np.arange(shape[-1]) // bare.chunk_points, schedule), shape)
    flags = np.zeros([dimension.increments for dimension in dimensions], bool)
    flags[tuple(np.transpose(schedule)[::-1])] = True
    for axis, dimension in enumerate(dimensions):
        flags = flags.repeat(dimension.components, axis)
    return np.broadcast_to(flags[..., None], shape)


def first_table(found: FilledResult, file_name: str) -> tuple[list[Record], list[str], list[str]]:
    """(rows, comments, columns) of the result's own table, unless that was edited since."""
    path = found.folder / file_name
    lines = read_text(path).splitlines() if found.record and is_as_written(found.record, path) else []
    reader = csv.DictReader(line for line in lines if not line.startswith("#"))
    rows = [{name: _value(name, cell) for name, cell in row.items()} for row in reader]
    columns = list(reader.fieldnames or ())
    return rows, [line.removeprefix("# ") for line in lines if line.startswith("#")], columns


def _further_files(found: FilledResult) -> dict[str, bytes]:
    """All that the first run wrote beside its data, peaks and report, as far as it is unchanged."""
    made_again = {*DATA_NAMES, *CLEAN_NAMES, *REPORT_NAMES, PEAKS_NAME}
    return {
        name: Path(found.folder / name).read_bytes()
        for name in found.record.get("files", ())
        if _INSIDE.fullmatch(name)
        and name.partition("/")[0] not in made_again
        and is_as_written(found.record, found.folder / name, name)
    }


def _value(name: str, cell: str) -> str | float | tuple[float, ...] | None:
    if name in _OF_WORDS:
        return cell
    if name in _OF_SEVERAL_NUMBERS:
        return tuple(map(float, cell.split()))
    return int(cell) if cell.isdecimal() else parse_number(cell)
