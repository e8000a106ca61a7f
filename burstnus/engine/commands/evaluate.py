"""`burstnus evaluate`: compare criteria, searches and methods against fully sampled data."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.choosing import CRITERIA
from burstnus.engine.chunk_dimension import find_chunk_dimension
from burstnus.engine.chunks import load_chunks
from burstnus.engine.commands.folders import output_folder
from burstnus.engine.errors import InputError, check_choice, check_whole
from burstnus.engine.evaluation import METHODS, Bench, CustomCriterion
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.grid import Overrides
from burstnus.engine.output import PathLike
from burstnus.engine.prior.load import PriorOptions, Ranges
from burstnus.engine.problem import load_problem
from burstnus.engine.progress import Progress, silent
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.records import Record, new_record, write_record
from burstnus.engine.report.figure import Figure, Trace
from burstnus.engine.report.html import REPORT_NAMES, check_image_formats, write_report
from burstnus.engine.result import Result
from burstnus.engine.schedule_files import resolve_keep
from burstnus.engine.search.strategies import SEARCHES
from burstnus.engine.settings import Notes
from burstnus.engine.wording import index_list
from burstnus.engine.workers import Placement

_RECORD, _TRIALS, _CORRELATIONS = _NAMES = ("evaluation.json", "evaluation.csv", "correlations.csv")
_MOST_ROWS = 32  # of a pseudo-3D set


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Result):
    trials: list[Record]  # the rows of evaluation.csv
    correlations: list[Record]


def evaluate(
    full: PathLike,
    *,
    prior: PathLike,
    out: PathLike | None = None,
    keep: Sequence[int | str] = ("15%", "20%", "30%"),
    criteria: Sequence[str] = CRITERIA,
    custom: Mapping[str, CustomCriterion] | None = None,
    searches: Sequence[str] = ("random", "refine"),
    methods: Sequence[str] | None = None,
    samples: int = 40,
    seed: int = 0,
    linewidth: float | None = None,
    exclude: Ranges = (),
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    drop_points: int | None = None,
    filter_delay: float | None = None,
    chunk_dimension: str | None = None,
    overlap_check: bool = True,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    figures: Sequence[str] = ("png",),
    force: bool = False,
    progress: Progress = silent,
) -> Evaluation:
    """Design, undersample and reconstruct in every combination, and measure the outcome.

    `custom` names criteria of your own: functions of (fid, chunk_points, schedules), as those of
    `score_schedules` are, that return one score for each schedule, the lower the better.
    """
    for flag, values, choices in (
        ("--criteria", criteria, CRITERIA),
        ("--searches", searches, SEARCHES),
        ("--methods", methods or (), METHODS),
    ):
        for value in values:
            check_choice(flag, value, choices)
    check_whole("--samples", samples, 4, 100_000)
    check_image_formats(figures)
    placement, notes = Placement(backend, workers, scheduler, client), Notes()
    folder = None if out is None else output_folder(out, (*_NAMES, *REPORT_NAMES), force, full, prior)
    overrides = Overrides(sw, mhz, carrier, chunk_points, chunks, drop_points, filter_delay, chunk_dimension)
    problem = load_problem(prior, full, overrides, PriorOptions(linewidth, exclude=exclude), notes)
    dataset = open_dataset(Path(full))
    data = load_chunks(
        dataset, find_chunk_dimension(dataset, overrides, notes), overrides, notes, overlap_check=overlap_check
    )
    if not data.kept.all():
        raise InputError(f"{full}: is not fully sampled, so there is nothing to compare with")
    counts = sorted({resolve_keep(wanted, data.grid.chunks) for wanted in np.ravel(np.array(keep, object))})
    methods = methods or ("joint", "reweighted", "ist")[data.count == 1 :]

    trials: list[Record] = []
    correlations: list[Record] = []
    with placement.open(notes) as pool, open_filling(pool) as filling:
        bench = Bench(
            problem, data.fids(np.arange(min(data.count, _MOST_ROWS))), pool, filling, seed, dict(custom or {})
        )
        for done, count in enumerate(counts):
            progress("Evaluating", done, len(counts))
            trials += bench.trials(count, criteria, searches, methods)
            progress("Evaluating", done + 0.7, len(counts))
            correlations += bench.correlations(count, criteria, samples, methods[0])
    record = new_record("evaluation", notes, source=Path(full), trials=trials, correlations=correlations)
    trials, correlations = record["trials"], record["correlations"]
    result = Evaluation(
        record=record,
        summary=_summary(trials, correlations),
        out=folder.path if folder else None,
        trials=trials,
        correlations=correlations,
    )
    if folder:
        with folder.writing() as scratch:
            write_record(scratch / _RECORD, record)
            _write_csv(scratch / _TRIALS, trials)
            _write_csv(scratch / _CORRELATIONS, correlations)
            write_report(scratch, f"Evaluation on {full}", result, _figures(trials, correlations, methods[0]), figures)
    return result


def _label(trial: Record) -> str:
    return " ".join(trial[name] for name in ("criterion", "search", "pick") if trial[name])


def _summary(trials: list[Record], correlations: list[Record]) -> list[tuple[str, str]]:
    def share(value: float | None) -> str:
        return "     -" if value is None else f"{value:6.1%}"

    rows = [("chunks, schedule, method", " error  heights  false  missed")]
    rows += [
        (
            f"{t['keep']}, {_label(t)}, {t['method']}",
            f"{share(t['error'])}   {share(t['height_error'])}  {t['false_peaks']:5}  {t['missed_peaks']:6}",
        )
        for t in trials
    ]
    return rows + [
        (f"{c['keep']}, {c['criterion']}", f"rank correlation with the error {c['rank_correlation']:.2f}")
        for c in correlations
        if c["rank_correlation"] is not None
    ]


def _write_csv(path: Path, rows: list[Record]) -> None:
    def cell(value: Any) -> Any:
        """A spreadsheet would run a name that starts like a formula."""
        if isinstance(value, list):
            return index_list(value)
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([*rows[:1], *(map(cell, row.values()) for row in rows)])


def _figures(trials: list[Record], correlations: list[Record], method: str) -> list[Figure]:
    def figure(name: str, title: str, rows: list[Record], labels: list[str], value: str, y_label: str) -> Figure:
        lines = {label: [row for row, own in zip(rows, labels, strict=True) if own == label] for label in labels}
        traces = tuple(
            Trace(
                label,
                np.array([row["keep"] for row in line]),
                np.array([row[value] for row in line], float),
                "line+points",
            )
            for label, line in lines.items()
        )
        return Figure(name, title, "chunks kept", traces, y_label, log_y=rows is not correlations)

    shown = [t for t in trials if t["method"] in (method, "linear prediction")]
    best, worst = ([t for t in shown if (t["pick"] == "worst") == wanted] for wanted in (False, True))
    first = [t for t in trials if _label(t) == _label(trials[0])]

    def labels(rows: list[Record]) -> list[str]:
        return [_label(t).removesuffix(" best") + ", LP" * (t["method"] != method) for t in rows]

    return [
        figure("error", f"Spectrum error ({method})", best, labels(best), "error", "error"),
        figure("heights", f"Peak-height error ({method})", best, labels(best), "height_error", "error"),
        figure("worst", "The worst schedules", worst, labels(worst), "error", "error"),
        figure("methods", f"Methods, on {_label(trials[0])}", first, [t["method"] for t in first], "error", "error"),
        figure(
            "correlation",
            "Criteria against the true error",
            correlations,
            [c["criterion"] for c in correlations],
            "rank_correlation",
            "rank correlation",
        ),
    ]
