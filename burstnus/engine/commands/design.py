"""`burstnus design`: choose the chunks to measure."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from burstnus.engine.commands.inputs import Problem, load_problem, protected
from burstnus.engine.errors import check_choice
from burstnus.engine.formats.index_lists import LIST_NAMES, write_indices
from burstnus.engine.grid import Overrides
from burstnus.engine.output import OutputFolder, PathLike
from burstnus.engine.progress import Progress, silent
from burstnus.engine.records import Record, new_record, write_record
from burstnus.engine.report import design_figures
from burstnus.engine.report.html import REPORT_NAME, write_report
from burstnus.engine.result import Result
from burstnus.engine.schedule_files import resolve_keep
from burstnus.engine.search.checkpoint import Checkpoint
from burstnus.engine.search.constraints import Constraints, simple_schedules
from burstnus.engine.search.strategies import Found, Search, SearchOptions
from burstnus.engine.settings import Notes
from burstnus.engine.wording import big_number, duration, index_list
from burstnus.engine.workers import Placement
from burstnus.kernels.candidates import Drawn
from burstnus.kernels.space import ScheduleSpace
from burstnus.kernels.table import Criterion

_RECORD_NAME = "design.json"
_RANKED_AGAINST = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(Result):
    schedule: np.ndarray  # (K,) chunk indices from 0, in acquisition order
    criterion: str
    score: float
    candidates: int
    proven_best: bool
    top_schedules: np.ndarray  # (top, K), the best first
    top_scores: np.ndarray
    worst_schedule: np.ndarray | None
    interrupted: bool  # by Ctrl-C: this is the best so far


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
    criterion: str = "max",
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
    force: bool = False,
    progress: Progress = silent,
) -> Design:
    """Choose `keep` chunks for the sample whose 1H data set or multiplet list is `prior`.

    The arguments are the command's flags. Nothing is written without `out`.
    """
    check_choice("--criterion", criterion, ("max", "sum"))
    options = SearchOptions(search, candidates, restarts, seed, top, time_limit)
    placement, notes = Placement(backend, workers, scheduler, client), Notes()
    names = (*LIST_NAMES, "worst", _RECORD_NAME, REPORT_NAME)
    folder = None if out is None else OutputFolder(out, names, force, [protected(prior), protected(like)])
    problem = load_problem(
        prior, like, Overrides(sw, mhz, carrier, chunk_points, chunks), linewidth, filter_delay, notes
    )
    constraints = Constraints(require, forbid, last_chunk, max_gap, min_run)
    space = constraints.space(problem.grid.chunks, resolve_keep(keep, problem.grid.chunks))

    described = _describe(problem, space) | {"criterion": criterion, "seed": seed, "top": top}
    saved = Checkpoint(checkpoint, described)
    with placement.open(notes) as pool:
        finder = Search(problem.table, space, cast(Criterion, criterion), options, pool, saved, progress)
        best = finder.find()
        last = finder.find(worst=True) if worst and not best.interrupted else None
    if interrupted := best.interrupted or (last is not None and last.interrupted):
        notes.warn("interrupted: this is the best schedule found so far")

    schedules, scores = (best.leaders.schedules[: best.leaders.filled], best.leaders.losses[: best.leaders.filled])
    rivals = simple_schedules(space.chunks, space.keep) | ({"worst": last.leaders.schedules[0]} if last else {})
    compared = _compare(problem, {"chosen": schedules[0]} | rivals)
    record = new_record(
        "design",
        notes,
        schedule=schedules[0],
        criterion=criterion,
        score=scores[0],
        candidates=best.candidates,
        proven_best=best.proven,
        search=best.search,
        search_reason=best.reason,
        interrupted=interrupted,
        top=[{"schedule": schedule, "score": score} for schedule, score in zip(schedules, scores, strict=True)],
        compared=compared,
        proven_worst=last.proven if last else None,
        problem=described,
        options=asdict(options),
    )
    result = Design(
        record=record,
        summary=_summary(problem, space, criterion, best, compared),
        out=folder.path if folder else None,
        schedule=schedules[0],
        criterion=criterion,
        score=float(scores[0]),
        candidates=best.candidates,
        proven_best=best.proven,
        top_schedules=schedules,
        top_scores=scores,
        worst_schedule=rivals.get("worst"),
        interrupted=interrupted,
    )
    if folder:
        with folder.writing() as scratch:
            _write(scratch, result, problem, space, f"Design for {prior}")
    return result


def _describe(problem: Problem, space: ScheduleSpace) -> Record:
    """Enough to pose the problem again without the original files."""
    prior, grid = problem.prior, problem.grid
    return {
        "ppm": prior.ppm,
        "integrals": prior.integrals,
        "linewidth_hz": prior.linewidth_hz,
        "sw_hz": grid.axis.sw_hz,
        "mhz": grid.axis.mhz,
        "carrier_ppm": grid.axis.carrier_ppm,
        "chunk_points": grid.chunk_points,
        **asdict(space),
    }


def _compare(problem: Problem, schedules: dict[str, np.ndarray]) -> dict[str, Record]:
    scores = problem.table.exact_scores(np.array(list(schedules.values())))
    return {
        name: {"schedule": schedule, "max": largest, "sum": total}
        for (name, schedule), largest, total in zip(schedules.items(), *scores, strict=True)
    }


def _summary(
    problem: Problem, space: ScheduleSpace, criterion: str, best: Found, compared: dict[str, Record]
) -> list[tuple[str, str]]:
    saving = f"{space.keep} of {space.chunks} chunks take {space.keep / space.chunks:.0%} of the time"
    if problem.like and (seconds := problem.like.seconds_per_row):
        saving += f": about {duration(space.keep * seconds)} in place of {duration(space.chunks * seconds)}"
    proof = "proved the best" if best.proven else "not proved the best"
    rows = [
        ("schedule", index_list(best.leaders.schedules[0])),
        ("time", saving),
        ("search", f"{best.search} by {criterion} ({best.reason}); {big_number(best.candidates)} candidates; {proof}"),
    ]
    rows += [(name, f"max {scores['max']:.4f}, sum {scores['sum']:.2f}") for name, scores in compared.items()]
    rows += [
        (f"place {place + 1}", f"{best.leaders.losses[place]:.6g}: {index_list(best.leaders.schedules[place])}")
        for place in range(1, min(best.leaders.filled, 10))
    ]
    return rows


def _write(folder: Path, result: Design, problem: Problem, space: ScheduleSpace, title: str) -> None:
    for name in LIST_NAMES:
        write_indices(folder / name, result.schedule)
        if result.worst_schedule is not None:
            (folder / "worst").mkdir(exist_ok=True)
            write_indices(folder / "worst" / name, result.worst_schedule)
    write_record(folder / _RECORD_NAME, result.record)

    grid, criterion = problem.grid, cast(Criterion, result.criterion)
    measured = grid.measured(result.schedule)
    random_scores = problem.table.exact_scores(Drawn(space, 0, _RANKED_AGAINST, 1).schedules()).by(criterion)
    named_scores = {name: scores[criterion] for name, scores in result.record["compared"].items() if scores[criterion]}
    figures = [
        design_figures.prior_figure(problem.prior),
        design_figures.schedule_figure(result.schedule, grid.chunks),
        design_figures.psf_figure(grid, measured),
        design_figures.artefact_figure(problem.prior, grid, measured),
        design_figures.rank_figure(criterion, random_scores, named_scores),
    ]
    write_report(folder, title, result, figures)
