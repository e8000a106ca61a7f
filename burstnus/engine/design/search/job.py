"""What a search by any criterion is asked for, and what it gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from burstnus.engine.core import defaults
from burstnus.engine.core.errors import InputError, check_choice, check_number, check_whole
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.storage.output import PathLike
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace

SEARCHES = ("auto", "random", "exhaustive", "refine")
AS_ASKED, OUT_OF_TIME, INTERRUPTED = "as asked", "stopped at the time limit", "interrupted"


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    search: str = "auto"
    candidates: int | None = None
    restarts: int | None = None
    seed: int = 0
    top: int = 1
    worst: bool = False  # whether the worst schedule is wanted too
    time_limit: float | None = None
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        check_choice("--search", self.search, SEARCHES)
        check_whole("--candidates", self.candidates, 1, 1 << 60)
        check_whole("--restarts", self.restarts, 1, 1 << 40)
        check_whole("--seed", self.seed, 0, (1 << 63) - 1, needed=True)
        check_whole("--top", self.top, 1, 10_000, needed=True)
        check_number("--time-limit", self.time_limit, above=0)
        if self.candidates and self.search in ("exhaustive", "refine"):
            raise InputError(f"--candidates belongs to --search random, not to --search {self.search}; leave one out")

    @property
    def draws(self) -> int | None:
        """The candidates of a random search; None if another is asked for."""
        return self.candidates or (defaults.RANDOM_CANDIDATES if self.search == "random" else None)


class SearchJob(NamedTuple):
    space: ScheduleSpace
    options: SearchOptions
    limit: TimeLimit  # the search's own part of the user's
    notes: Notes
    progress: Progress


class SearchResult(NamedTuple):
    ranking: Ranking
    search: str  # what was done
    reason: str  # and why
    candidates: int  # schedules scored or ruled out; for refine, an estimate
    proven: bool = False
    interrupted: bool = False
    worst: np.ndarray | None = None
    proven_worst: bool | None = None
