"""What `design` hands over: its record, and the lists for the spectrometer."""

from pathlib import Path

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.design.choosing import DesignOutcome, DesignRequest
from burstnus.engine.design.problem import Problem, describe
from burstnus.engine.formats.index_lists import LIST_NAMES, write_delays, write_indices
from burstnus.engine.formats.pipe_writer import POINT_LIST, write_point_list
from burstnus.engine.outcomes.calls import recorded_arguments
from burstnus.engine.report import design_report
from burstnus.engine.storage.records import Record, new_record
from burstnus.engine.storage.schedule_files import two_columns

_DELAYS, _TWO_COLUMNS, _WORST = "vdlist", "two-columns", "worst"
WRITTEN_LISTS = (*LIST_NAMES, POINT_LIST, _DELAYS, _TWO_COLUMNS, _WORST)


def design_record(
    problem: Problem, request: DesignRequest, chosen: DesignOutcome, advice: str | None, notes: Notes, is_written: bool
) -> tuple[Record, list[tuple[str, str]]]:
    """And its summary. The `advice` is on the rows' length for couplings."""
    found, criterion = chosen.search, request.resolved_criterion
    scores, schedules = found.ranking.leading()
    published = problem.table.exact_scores(np.array(list(chosen.compared.values())))
    compared = {
        name: {"schedule": schedule, "max": largest, "sum": total, criterion: chosen.scores[name]}
        for (name, schedule), largest, total in zip(chosen.compared.items(), *published, strict=True)
    }
    summary = design_report.summary(problem, chosen, criterion, compared, advice, is_written)
    record = new_record(
        "design",
        notes,
        schedule=chosen.order,
        criterion=criterion,
        score=scores[0],
        candidates=found.candidates,
        proven_best=found.proven,
        per_increment=schedules[np.arange(problem.increments) % len(schedules)] if request.per_increment else None,
        interrupted=found.interrupted,
        verdict=summary[0][1],
        chunks_first=problem.chunks_first,
        search=found.search,
        search_reason=found.reason,
        top=[{"schedule": schedule, "score": score} for schedule, score in zip(schedules, scores, strict=True)],
        compared=compared,
        proven_worst=found.proven_worst,
        predicted_range=chosen.predictions["chosen"][1:] if chosen.predictions else None,
        couplings_advice=advice,
        predicted_errors=chosen.curve and chosen.curve._asdict(),
        problem=describe(problem, chosen.space),
        arguments=recorded_arguments() | {"criterion": criterion},
    )
    return record, summary


def write_lists(folder: Path, problem: Problem, chosen: DesignOutcome, per_increment: np.ndarray | None) -> None:
    def write(place: Path, indices: np.ndarray) -> None:
        place.mkdir(exist_ok=True)
        for name in LIST_NAMES:
            write_indices(place / name, indices)

    if chosen.search.worst is not None:
        write(folder / _WORST, chosen.search.worst)
    if per_increment is not None:
        write(folder, two_columns(per_increment, problem.chunks_first))
        return
    write(folder, chosen.order)
    write_point_list(folder, chosen.order, problem.grid.chunk_points)
    # The stepped delay occurs twice in the sequence.
    write_delays(folder / _DELAYS, chosen.order * problem.grid.chunk_seconds / 2)
    if problem.increments > 1:
        write(folder / _TWO_COLUMNS, two_columns(np.tile(chosen.order, (problem.increments, 1)), problem.chunks_first))
