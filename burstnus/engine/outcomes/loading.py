"""A reconstruction from the folder that any release wrote."""

from dataclasses import replace
from pathlib import Path

from burstnus.engine.acquisition.filled import is_as_written, recorded_result
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.core.notes import Notes
from burstnus.engine.outcomes.filled import filled_outcome, first_table, may_be_mirrored
from burstnus.engine.outcomes.outcome import JOURNAL_LABEL
from burstnus.engine.outcomes.reconstruction import Reconstruction
from burstnus.engine.report.verdicts import VERDICT, of_reconstruction
from burstnus.engine.storage.records import Record, add_warning
from burstnus.engine.storage.tables import PEAKS_NAME, SIGNALS_NAME


def load_reconstruction(record: Record, out: Path) -> Reconstruction:
    record.setdefault("estimated_error", None)  # the first release made none for ordinary NUS
    found = recorded_result(out, record)
    outcome = filled_outcome(found, Overrides(), found.format, Notes())
    if may_be_mirrored(record, outcome.recording):  # such a table is not handed on, but it is part of the result
        peaks, comments, columns = first_table(found, PEAKS_NAME)
        outcome = replace(outcome, peaks=peaks, peak_comments=comments, peak_columns=columns)
        if peaks:
            add_warning(record, "stale-table", f"an early release wrote {PEAKS_NAME}, and may have mirrored its F1")
    for name in (PEAKS_NAME, SIGNALS_NAME):
        if name in record.get("files", ()) and not is_as_written(record, out / name):
            add_warning(record, "stale-table", f"{out / name}: is missing or was edited, so it is left out")
    if record.get("already_filled"):
        summary = outcome.summary
    elif record["estimated_error"] is None:
        summary = [(VERDICT, "Its error is not known, since the release that wrote it made no estimate.")]
    else:
        summary = of_reconstruction(record, outcome.peaks, True, record["warning_codes"])
        summary += [(JOURNAL_LABEL, record["journal_line"])] if record.get("journal_line") else []
    return Reconstruction._from_outcome(outcome, record, [*summary, ("method", str(record["method"]))], out)
