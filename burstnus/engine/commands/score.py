"""`burstnus score`: judge given schedules."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from burstnus.engine.acquisition.grid_parameters import Overrides
from burstnus.engine.core.arguments import gather, several
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.design.problem import load_problem
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.parallel.compute import use_backend
from burstnus.engine.prior.load import PriorOptions, Ranges
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import new_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, load_schedule, schedule_path
from burstnus.kernels.scoring.fft_scorer import fft_scores


@dataclass(frozen=True, kw_only=True, eq=False)
class Scoring(Result):
    max: np.ndarray  # one score for each schedule given
    sum: np.ndarray


def score(
    prior: PathLike,
    *,
    schedule: ScheduleLike | Sequence[ScheduleLike],
    schedule_offset: Offset = None,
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
    exclude: Ranges = (),
    backend: str = "auto",
) -> Scoring:
    """Both published scores of each schedule, beside truncation and even spacing of the same length.

    `schedule` is a file or a sequence of indices, or a list of either.
    """
    arguments, notes = dict(locals()), Notes()
    overrides = gather(Overrides, arguments, filter_delay=None)
    problem = load_problem(
        prior, like, overrides, PriorOptions(linewidth, filter_delay, exclude), notes, increments, sw1
    )
    sources = several(schedule)
    if sources and isinstance(sources[0], Integral):
        sources = (sources,)
    if not sources:
        raise InputError("--schedule: no schedule was given")
    given = [
        (
            str(schedule_path(source) or f"schedule {number}"),
            load_schedule(source, problem.grid.chunks, schedule_offset, notes),
        )
        for number, source in enumerate(sources, 1)
    ]
    references = [
        (f"{name}, {keep} chunks", indices)
        for keep in sorted({len(indices) for _, indices in given})
        for name, indices in simple_schedules(problem.grid.chunks, keep).items()
    ]
    chosen = use_backend(backend, notes)
    rows = []
    for name, indices in given + references:
        scores = fft_scores(chosen, problem.table, indices[None])
        rows.append({"name": name, "schedule": indices, "max": scores.max[0], "sum": scores.sum[0]})
    own = rows[: len(given)]
    return Scoring(
        record=new_record("scores", notes, scores=own, compared=rows[len(given) :]),
        summary=[(row["name"], f"max {row['max']:.4f}, sum {row['sum']:.2f}") for row in rows],
        max=np.array([row["max"] for row in own]),
        sum=np.array([row["sum"] for row in own]),
    )
