"""What a criterion must be able to do."""

from abc import abstractmethod
from contextlib import ExitStack
from typing import NamedTuple, Self

import numpy as np

from burstnus.engine.core.progress import Progress
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.search.job import SearchJob, SearchResult
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.parallel.workers import Workers
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace


class Curve(NamedTuple):
    """Predicted error against the number of chunks."""

    keep: list[int]
    error: list[float]


class Prediction(NamedTuple):
    """An error, and the range that holds the true one nine times in ten."""

    error: float
    low: float
    high: float


class Judge(ExitStack):
    """Scores the schedules of one problem, within a `with` block. Lower is better.

    It sets nothing up before its first score, so that a bad request is refused before any work.
    """

    kernels: str  # those that it waits for on first use, as `Backend.compiling_seconds` names them
    random_references: int  # uniform random schedules that a design is ranked among
    long_searches = False  # whether it takes --checkpoint and --restarts, and is compared under each search

    def __init__(self, problem: Problem, seed: int, workers: Workers) -> None:
        super().__init__()
        self.problem, self.seed, self.workers = problem, seed, workers

    @abstractmethod
    def scores(self, schedules: np.ndarray) -> np.ndarray:
        """Of (B, K) chunk indices."""

    @abstractmethod
    def search(self, job: SearchJob) -> SearchResult: ...

    @property
    @abstractmethod
    def predictor(self) -> "ErrorPredictor":
        """The judge that serves --keep auto and --progressive."""

    def rough_scores(self, schedules: np.ndarray) -> np.ndarray:
        """Good enough for a plot."""
        return self.scores(schedules)

    def ranking_scores(self, schedules: np.ndarray) -> np.ndarray:
        """Good enough for a rank correlation."""
        return self.scores(schedules)

    def references(self, job: SearchJob) -> dict[str, np.ndarray]:
        """Schedules that need no design, with which a design is compared."""
        return simple_schedules(job.space.chunks, job.space.keep)

    def random_schedules(self, space: ScheduleSpace) -> np.ndarray:
        return Drawn(space, 0, self.random_references, 1).schedules()


class ErrorPredictor(Judge):
    """A judge whose score is the error that a reconstruction will have, as a share of the spectrum."""

    @property
    def predictor(self) -> Self:
        return self

    def poorest(self, job: SearchJob, *suspects: np.ndarray) -> np.ndarray:
        """Among these schedules, that of the last chunks, and random ones."""
        space = job.space
        late = np.array([[0, *range(space.chunks - space.keep + 1, space.chunks)]])
        pool = np.vstack([*suspects, late[space.allows(late)], self.random_schedules(space)])
        return pool[job.limit.scores(self.rough_scores, pool).argmax()]

    @abstractmethod
    def prediction(self, score: float, keep: int) -> Prediction:
        """For a schedule of `keep` chunks."""

    @abstractmethod
    def attainable_error(self, space: ScheduleSpace) -> float:
        """That of a good schedule, found quickly."""

    @abstractmethod
    def progressive_order(self, schedule: np.ndarray, limit: TimeLimit, progress: Progress) -> tuple[np.ndarray, Curve]:
        """An order in which every beginning is itself good, and the error of each beginning.

        If the limit passes first, the order is rougher and the curve ends early.
        """
