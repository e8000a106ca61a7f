"""`burstnus design`: choose the chunks to measure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunk_setup
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.wording import index_list
from burstnus.engine.design.choosing import DesignRequest, choose
from burstnus.engine.design.pilot import with_measured_noise
from burstnus.engine.design.problem import pose_problem
from burstnus.engine.design.search.checkpoint import resumed_problem
from burstnus.engine.design.search.constraints import Constraints
from burstnus.engine.design.search.job import SearchOptions
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.formats.sample import sample_of
from burstnus.engine.outcomes.calls import command, given_options
from burstnus.engine.outcomes.design import WRITTEN_LISTS, design_record, write_lists
from burstnus.engine.outcomes.folders import dispensable_report
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.prior.tables import TABLE_NAME, write_table
from burstnus.engine.reconstruction.pure_shift.stopping import FEWEST_CHUNKS
from burstnus.engine.report import design_report
from burstnus.engine.report.html import REPORT_NAMES, check_image_formats, write_report
from burstnus.engine.report.verdicts import VERDICT
from burstnus.engine.spectrometer.pulse_programs.forecast import note_forecast
from burstnus.engine.spectrometer.row_length import advice_for_couplings
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, record_name
from burstnus.engine.storage.result import Result

_NAMES = (*WRITTEN_LISTS, record_name("design"), TABLE_NAME, *REPORT_NAMES)


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(Result):
    """The schedule that `design` chose. It holds K chunks.

    Attributes:
        schedule: (K,) chunk indices from 0, in acquisition order.
        criterion: the name of the criterion that judged it.
        score: its value by that criterion; lower is better.
        candidates: the number of schedules that were scored or ruled out.
        proven_best: whether no schedule within the constraints scores better.
        top_schedules: (top, K) chunk indices, the best schedule first.
        top_scores: (top,) their scores.
        worst_schedule: (K,) chunk indices of the worst schedule found; None unless asked for.
        per_increment: (increments, K) chunk indices; None unless asked for.
        interrupted: whether Ctrl-C ended the search, so that this is only the best so far.
    """

    schedule: np.ndarray
    criterion: str
    score: float
    candidates: int
    proven_best: bool
    top_schedules: np.ndarray
    top_scores: np.ndarray
    worst_schedule: np.ndarray | None
    per_increment: np.ndarray | None
    interrupted: bool

    @classmethod
    def _from_record(cls, record: Record, out: Path | None) -> Self:
        worst, dealt, top = record["compared"].get("worst"), record["per_increment"], record["top"]
        kept = f"{len(record['schedule'])} of {record['problem']['chunks']} chunks, chosen by {record['criterion']}."
        return cls(
            record=record,
            summary=[(VERDICT, record.get("verdict", kept)), ("schedule", index_list(record["schedule"]))],
            out=out,
            **{name: record[name] for name in ("criterion", "score", "candidates", "proven_best", "interrupted")},
            schedule=np.array(record["schedule"]),
            top_schedules=np.array([place["schedule"] for place in top]),
            top_scores=np.array([place["score"] for place in top], float),
            worst_schedule=np.array(worst["schedule"]) if worst else None,
            per_increment=np.array(dealt) if dealt else None,
        )


@command
def design(
    prior: PathLike,
    *,
    keep: int | str,
    out: PathLike | None = None,
    like: PathLike | None = None,
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    linewidth: float | None = None,
    filter_delay: float | None = None,
    chunk_dimension: str | None = None,
    increments: int | None = None,
    sw1: float | None = None,
    per_increment: bool = False,
    whole_rows: bool = True,
    exclude: Ranges = (),
    criterion: str | None = None,
    target_error: float | None = None,
    progressive: bool = False,
    search: str = "auto",
    candidates: int | None = None,
    restarts: int | None = None,
    seed: int = 0,
    top: int = 1,
    worst: bool = False,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    require: Sequence[int] = (),
    forbid: Sequence[int] = (),
    last_chunk: bool = False,
    max_gap: int | None = None,
    min_run: int = 1,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    figures: Sequence[str] = (),
    force: bool = False,
    progress: Progress = silent,
) -> Design:
    """Choose the chunks to measure, from a 1H spectrum.

    The grid of chunks comes from the pure-shift experiment `like`, or from the five arguments `sw` to `chunks`.

    Returns:
        A `Design`. The folder `out` gets the spectrometers' lists, the multiplets, `design.json` and a report.

    Raises:
        InputError: if a file cannot be read, the grid is not known, no schedule meets the constraints, or `out`
            cannot be written.

    Example:
        >>> design = burstnus.design("sample/1", like="sample/2", keep=5, criterion="max")
        >>> design.schedule.shape, design.proven_best
        ((5,), True)
    """
    notes = Notes()
    check_image_formats(figures, out, notes)
    request = given_options(DesignRequest, options=given_options(SearchOptions), constraints=given_options(Constraints))
    placement = given_options(Placement)
    overrides = given_options(Overrides, filter_delay=None)  # here that is the prior's
    folder = None if out is None else OutputFolder(out, _NAMES, force, prior, like)
    setup = read_chunk_setup(like, overrides, notes)
    if setup.outer and setup.outer.is_arrayed:
        notes.ignore({"--per-increment": per_increment}, "VnmrJ measures all elements of an array with one list")
        request = replace(request, per_increment=False)
    dataset = None if like is None else open_dataset(Path(like))
    if dataset:
        note_forecast(dataset, notes)
    lines = load_prior(prior, notes, setup.grid.axis.mhz, PriorOptions(linewidth, filter_delay, exclude))
    problem = resumed_problem(pose_problem(lines, setup, notes, increments, sw1, whole_rows), checkpoint, notes)
    if request.resolved_criterion == "variance":
        problem = with_measured_noise(problem, like, overrides, notes)
    with placement.open(notes, request.workload(problem.grid.chunks)) as pool:
        chosen = choose(problem, request, pool, notes, progress, may_change_backend=backend == "auto")
    if chosen.search.interrupted:
        notes.warn("interrupted", "interrupted: this is the best schedule found so far")
    if request.is_automatic and len(chosen.order) < min(FEWEST_CHUNKS, problem.grid.chunks):
        notes.warn(
            "few-chunks",
            f"fewer than {FEWEST_CHUNKS} chunks cannot be checked against one another, so the result's estimated error "
            f"will be unsure and faults may go unseen; --keep {FEWEST_CHUNKS} avoids that",
        )

    advice = advice_for_couplings(dataset, setup) if dataset else None
    record, summary = design_record(problem, request, chosen, advice, notes, is_written=folder is not None)
    result = replace(Design._from_record(record, folder.path if folder else None), summary=summary)
    if dataset and problem.noise_share is not None:  # otherwise it may be the experiment of another sample
        result.record["sample"] = sample_of(dataset)
    if folder:
        with folder.writing(result.record) as scratch:
            write_lists(scratch, problem, chosen, result.per_increment)
            write_table(scratch / TABLE_NAME, problem.prior)
            with dispensable_report(scratch, result.record):
                shown = design_report.figures(problem, chosen, result.criterion)
                write_report(scratch, f"Design for {prior}", result, shown, figures)
    return result
