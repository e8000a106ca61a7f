"""`burstnus score`: judge given schedules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunk_setup
from burstnus.engine.core.notes import Notes
from burstnus.engine.design.pilot import with_measured_noise
from burstnus.engine.design.problem import pose_problem
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.variance.criterion import VarianceJudge
from burstnus.engine.outcomes.calls import command, given_options
from burstnus.engine.parallel.compute import use_backend
from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.report.design_report import score_summary
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import new_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, load_schedule, named_schedules
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.workload import Workload


@dataclass(frozen=True, kw_only=True, eq=False)
class Scoring(Result):
    """What `score` found for each of B schedules. Lower is better.

    Attributes:
        max: (B,) the tallest artefact in each schedule's spectrum, as a share of the tallest line.
        sum: (B,) the sum of the artefacts over the spectrum, in the same unit.
        variance: (B,) the error that the criterion of that name predicts, as a share of the spectrum.
    """

    max: np.ndarray
    sum: np.ndarray
    variance: np.ndarray


@command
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
    whole_rows: bool = True,
    exclude: Ranges = (),
    backend: str = "auto",
) -> Scoring:
    """Judge given schedules by their predicted error and by the published criteria.

    The record and the summary set them beside truncation and even spacing of the same length.

    Returns:
        A `Scoring`, in the order in which the schedules were given.

    Raises:
        InputError: if a file cannot be read, the grid is not known, or a schedule does not fit it.

    Example:
        >>> scoring = burstnus.score("sample/1", like="sample/2", schedule=[[0, 1, 3, 7, 12], [0, 4, 8, 12, 16]])
        >>> bool(scoring.max[0] < scoring.max[1])  # even spacing gives the tallest artefacts
        True
    """
    notes = Notes()
    overrides = given_options(Overrides, filter_delay=None)  # here that is the prior's
    setup = read_chunk_setup(like, overrides, notes)
    lines = load_prior(prior, notes, setup.grid.axis.mhz, PriorOptions(linewidth, filter_delay, exclude))
    problem = pose_problem(lines, setup, notes, increments, sw1, whole_rows)
    problem = with_measured_noise(problem, like, overrides, notes)
    grid = problem.grid
    given = [
        (name, load_schedule(source, grid.chunks, schedule_offset, notes, grid.chunk_seconds))
        for name, source in named_schedules(schedule)
    ]
    references = [
        (f"{name}, {keep} chunks", indices)
        for keep in sorted({len(indices) for _, indices in given})
        for name, indices in simple_schedules(grid.chunks, keep).items()
    ]
    chosen = use_backend(backend, notes, Workload("variance", sum(len(kept) ** 2 for _, kept in given + references)))
    rows = []
    with VarianceJudge(problem, 0, LocalWorkers(chosen)) as judge:
        for name, kept in given + references:
            (largest,), (total,) = fft_scores(chosen, problem.table, kept[None])
            (error,) = judge.scores(kept[None])
            rows.append({"name": name, "schedule": kept, "max": largest, "sum": total, "variance": error})
    own, compared = rows[: len(given)], rows[len(given) :]
    return Scoring(
        record=new_record("scores", notes, scores=own, compared=compared),
        summary=score_summary(own, compared, judge.prediction),
        max=np.array([row["max"] for row in own]),
        sum=np.array([row["sum"] for row in own]),
        variance=np.array([row["variance"] for row in own]),
    )
