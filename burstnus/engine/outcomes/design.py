"""What `design` hands over: its schedule beside others, and the lists for the spectrometer."""

from pathlib import Path

import numpy as np

from burstnus.engine.design.choosing import DesignOutcome
from burstnus.engine.design.problem import Problem
from burstnus.engine.formats.index_lists import LIST_NAMES, write_delays, write_indices
from burstnus.engine.formats.pipe_writer import POINT_LIST, write_point_list
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.schedule_files import two_columns

_DELAYS, _TWO_COLUMNS, _WORST = "vdlist", "two-columns", "worst"
WRITTEN_LISTS = (*LIST_NAMES, POINT_LIST, _DELAYS, _TWO_COLUMNS, _WORST)


def compared_schedules(problem: Problem, chosen: DesignOutcome, criterion: str) -> dict[str, Record]:
    schedules = {"chosen": np.sort(chosen.order)} | chosen.references
    own = {"chosen": chosen.search.ranking.losses[0]} | chosen.reference_scores
    published = problem.table.exact_scores(np.array(list(schedules.values())))
    return {
        name: {"schedule": schedule, "max": largest, "sum": total, criterion: own[name]}
        for (name, schedule), largest, total in zip(schedules.items(), *published, strict=True)
    }


def write_lists(folder: Path, problem: Problem, chosen: DesignOutcome, per_increment: np.ndarray | None) -> None:
    def write(place: Path, indices: np.ndarray) -> None:
        place.mkdir(exist_ok=True)
        for name in LIST_NAMES:
            write_indices(place / name, indices)

    if "worst" in chosen.references:
        write(folder / _WORST, chosen.references["worst"])
    if per_increment is not None:
        write(folder, two_columns(per_increment, problem.chunks_first))
        return
    write(folder, chosen.order)
    write_point_list(folder, chosen.order, problem.grid.chunk_points)
    # The stepped delay occurs twice in the sequence.
    write_delays(folder / _DELAYS, chosen.order * problem.grid.chunk_seconds / 2)
    if problem.increments > 1:
        write(folder / _TWO_COLUMNS, two_columns(np.tile(chosen.order, (problem.increments, 1)), problem.chunks_first))
