"""What a criterion must be able to do, once it is opened on a problem."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.search.strategies import SearchOptions, SearchResult
from burstnus.engine.storage.output import PathLike
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace


@dataclass(frozen=True, kw_only=True)
class SearchJob:
    space: ScheduleSpace
    options: SearchOptions
    worst: bool  # whether the worst schedule is wanted too
    checkpoint: PathLike | None
    notes: Notes
    progress: Progress


class Extremes(NamedTuple):
    best: SearchResult
    worst: np.ndarray | None = None
    proven_worst: bool | None = None


class Curve(NamedTuple):
    """Predicted error against the number of chunks."""

    keep: list[int]
    error: list[float]


class Prediction(NamedTuple):
    """An error, and the range that holds the true one nine times in ten."""

    error: float
    low: float
    high: float


class Judge(ABC):
    """Scores the schedules of one problem. Lower is better."""

    random_references = 200  # uniform random schedules that a design is ranked among

    @abstractmethod
    def scores(self, schedules: np.ndarray) -> np.ndarray:
        """Of (B, K) chunk indices."""

    def rough_scores(self, schedules: np.ndarray) -> np.ndarray:
        """Good enough for a plot."""
        return self.scores(schedules)

    def ranking_scores(self, schedules: np.ndarray) -> np.ndarray:
        """Good enough for a rank correlation."""
        return self.scores(schedules)

    def references(self, space: ScheduleSpace) -> dict[str, np.ndarray]:
        """Schedules that need no design, with which a design is compared."""
        return simple_schedules(space.chunks, space.keep)

    def random_schedules(self, space: ScheduleSpace) -> np.ndarray:
        return Drawn(space, 0, self.random_references, 1).schedules()

    @abstractmethod
    def search(self, job: SearchJob) -> Extremes: ...


class ErrorPredictor(Judge):
    """A judge whose score is the error that a reconstruction will have, as a share of the spectrum."""

    @abstractmethod
    def prediction(self, score: float, keep: int) -> Prediction:
        """For a schedule of `keep` chunks."""

    @abstractmethod
    def attainable_error(self, space: ScheduleSpace) -> float:
        """That of a good schedule, found quickly."""

    @abstractmethod
    def progressive_order(self, schedule: np.ndarray, deadline: float, progress: Progress) -> tuple[np.ndarray, Curve]:
        """An order in which every beginning is itself good, and the error of each beginning.

        If `deadline` passes first, on the monotonic clock, the order is rougher and the curve ends early.
        """
