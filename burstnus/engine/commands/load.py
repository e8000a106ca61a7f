"""`burstnus.load`: open what a command of any release wrote."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.acquisition.filled import recorded_result
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.analysis.signals.table import COLUMNS as SIGNAL_COLUMNS
from burstnus.engine.commands.design import Design
from burstnus.engine.commands.evaluate import Evaluation
from burstnus.engine.commands.expand import Expansion
from burstnus.engine.commands.schedule import Schedule
from burstnus.engine.commands.undersample import Undersampling
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.wording import index_list
from burstnus.engine.outcomes.batch import Batch
from burstnus.engine.outcomes.calls import command
from burstnus.engine.outcomes.filled import filled_outcome, first_table, may_be_mirrored
from burstnus.engine.outcomes.ledger import read_entries
from burstnus.engine.outcomes.outcome import JOURNAL_LABEL
from burstnus.engine.outcomes.reconstruction import Reconstruction
from burstnus.engine.report.verdicts import VERDICT, of_reconstruction
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import FORMAT_VERSIONS, Record, add_warning, read_record, record_name
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.rows import Table
from burstnus.engine.storage.tables import PEAKS_NAME, SIGNALS_NAME


@command
def load(folder: PathLike) -> Any:
    """Open what a command wrote, in this release or an earlier one, in any format. Nothing is reconstructed again.

    Returns:
        A `Reconstruction`, `Batch`, `Design`, `Schedule`, `Undersampling`, `Evaluation` or `Expansion`, and for any
        other record a plain `Result`. A batch has all its reconstructions in `results`. What an early release did not
        store is None or empty, and its warnings have the code "unknown".

    Raises:
        InputError: if the folder holds no record, the record is damaged or from a newer release, or the data have
            changed since they were written.

    Example:
        >>> folder = burstnus.reconstruct("sample/3").save("result")
        >>> burstnus.load(folder).fid.shape
        (640,)
    """
    path = Path(folder)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if path.suffix.lower() == ".json" and path.is_file():
        return _open(path)
    place = path if path.is_dir() else path.parent
    records = [file for kind in (*_OPENERS, "demo") if (file := place / record_name(kind)).is_file()]
    if not records or (path.is_file() and path.suffix.lower() == ".zip"):
        raise InputError(
            f"{path}: is no folder with a record of burstnus, such as {record_name('reconstruction')}; give the folder "
            "that a command wrote, or pass measured data to `burstnus.reconstruct`"
        )
    return _open(records[0])


def _open(path: Path) -> Result:
    record = read_record(path, list(FORMAT_VERSIONS), "format", "settings", "warnings")
    try:
        record.setdefault("warning_codes", ["unknown" for _ in record["warnings"]])
        return _OPENERS.get(record["format"].removeprefix("burstnus "), _other)(path.parent, record)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r:.200}); restore the file or make it again") from error


def _reconstruction(folder: Path, record: Record) -> Reconstruction:
    # The first release had the grid only among its settings, and made no estimate for ordinary NUS.
    record.setdefault("estimated_error", None)
    for name in {"chunk_points", "chunks"} & set(record["settings"]) - set(record):
        record[name] = record["settings"][name]["value"]
    found = recorded_result(folder, record)
    outcome = filled_outcome(found, Overrides(), found.format, Notes())
    peaks, comments, columns = first_table(found, PEAKS_NAME)
    outcome = replace(outcome, peaks=peaks, peak_comments=comments, peak_columns=columns)
    if peaks and may_be_mirrored(record, outcome.recording):
        add_warning(record, "stale-table", f"an early release wrote {PEAKS_NAME}, and may have mirrored its F1")
    for name in (PEAKS_NAME, SIGNALS_NAME):
        if name in record.get("files", ()) and not first_table(found, name)[1]:
            add_warning(record, "stale-table", f"{folder / name}: is missing or was edited, so it is left out")
    if record.get("already_filled"):
        summary = outcome.summary
    elif record["estimated_error"] is None:
        summary = [(VERDICT, "Its error is not known, since the release that wrote it made no estimate.")]
    else:
        summary = of_reconstruction(record, peaks, True, record["warning_codes"])
        summary += [(JOURNAL_LABEL, record["journal_line"])] if record.get("journal_line") else []
    return Reconstruction(
        record=record,
        summary=[*summary, ("method", str(record["method"])), ("format", found.format)],
        out=folder,
        axis=outcome.recording.axis,
        estimated_error=record["estimated_error"],
        peaks=Table(peaks, columns),
        signals=Table(outcome.signals, SIGNAL_COLUMNS),
        chunk_points=record.get("chunk_points"),
        chunks=record.get("chunks"),
        _outcome=outcome,
    )


def _batch(folder: Path, record: Record) -> Batch:
    """Of all the runs that wrote there. A result that no longer opens counts as failed."""
    results, reasons = {}, {"skipped": dict[str, str](), "failed": dict[str, str]()}
    for name, entry in read_entries(folder).items():
        if entry["status"] != "done":
            reasons[entry["status"]][name] = entry["notes"][0]
            continue
        try:
            results[name] = _open(folder / name / record_name("reconstruction"))
        except InputError as error:
            reasons["failed"][name] = str(error)
    skipped, failed = reasons.values()
    summary = [("data sets", f"{len(results)} reconstructed, {len(skipped)} skipped, {len(failed)} failed")]
    summary += [(name, result.verdict) for name, result in results.items()]
    summary += [(name, f"failed: {error}") for name, error in failed.items()]
    return Batch(
        record=record, summary=summary, out=folder, done=list(results), skipped=skipped, failed=failed, results=results
    )


def _design(folder: Path, record: Record) -> Design:
    worst, dealt, top = record["compared"].get("worst"), record["per_increment"], record["top"]
    kept = f"{len(record['schedule'])} of {record['problem']['chunks']} chunks, chosen by {record['criterion']}."
    return Design(
        record=record,
        summary=[(VERDICT, record.get("verdict", kept)), ("schedule", index_list(record["schedule"]))],
        out=folder,
        **{name: record[name] for name in ("criterion", "score", "candidates", "proven_best", "interrupted")},
        schedule=np.array(record["schedule"]),
        top_schedules=np.array([place["schedule"] for place in top]),
        top_scores=np.array([place["score"] for place in top], float),
        worst_schedule=np.array(worst["schedule"]) if worst else None,
        per_increment=np.array(dealt) if dealt else None,
    )


def _schedule(folder: Path, record: Record) -> Schedule:
    summary, merit = [("points", str(len(record["schedule"])))], record["merit"]
    merit = {name: np.inf if value is None else value for name, value in merit.items()}  # JSON has no infinity
    summary += [(name, f"{value:.4g}") for name, value in merit.items()]
    return Schedule(record=record, summary=summary, out=folder, schedule=np.array(record["schedule"]), merit=merit)


def _undersampling(folder: Path, record: Record) -> Undersampling:
    summary = [("kept", f"{len(record['schedule'])} {'chunks' if 'chunks' in record else 'increments'}")]
    return Undersampling(record=record, summary=summary, out=folder, schedule=np.array(record["schedule"]))


def _evaluation(folder: Path, record: Record) -> Evaluation:
    trials, correlations = Table(record["trials"]), Table(record["correlations"])
    summary = [("trials", str(len(trials)))]
    return Evaluation(record=record, summary=summary, out=folder, trials=trials, correlations=correlations)


def _expansion(folder: Path, record: Record) -> Expansion:
    measured = np.zeros(record["size"][::-1], bool)
    measured[tuple(np.reshape(record["schedule"], (-1, measured.ndim)).T[::-1])] = True
    summary = [("measured", f"{measured.sum()} of {measured.size} increments")]
    return Expansion(record=record, summary=summary, out=folder, measured=measured)


def _other(folder: Path, record: Record) -> Result:
    return Result(record=record, summary=[("record", record["format"])], out=folder)


# Where several commands wrote into one folder, the first of these counts.
_OPENERS: dict[str, Callable[[Path, Record], Result]] = {
    "reconstruction": _reconstruction,
    "batch": _batch,
    "design": _design,
    "evaluation": _evaluation,
    "undersampling": _undersampling,
    "schedule": _schedule,
    "expansion": _expansion,
}
