"""The table of criteria. A new criterion is one more entry."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

from burstnus.engine.design.judge import Judge
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.rehearsal.criterion import open_rehearsal_judge
from burstnus.engine.design.search.published import open_published
from burstnus.engine.design.variance.criterion import open_variance_judge
from burstnus.engine.parallel.workers import Workers


@dataclass(frozen=True, kw_only=True)
class Criterion:
    open: Callable[[Problem, int, Workers], AbstractContextManager[Judge]]  # of (problem, seed, workers)
    kernels: str = "search"  # those that it waits for on first use, as `Backend.compiling_seconds` names them
    # The criterion that serves --keep auto and --progressive. None if this one's judge predicts errors itself.
    error_from: str | None = None
    long_searches: bool = False  # whether it takes --checkpoint and --restarts, and is compared under each search
    most_dealt: int | None = None  # schedules dealt out among increments, if more would reach into poor ones


CRITERIA = {  # the default first
    "variance": Criterion(open=open_variance_judge, kernels="variance", most_dealt=12),
    "rehearsal": Criterion(open=open_rehearsal_judge, kernels="ist", most_dealt=12),
    "max": Criterion(open=partial(open_published, "max"), error_from="rehearsal", long_searches=True),
    "sum": Criterion(open=partial(open_published, "sum"), error_from="rehearsal", long_searches=True),
}
DEFAULT_CRITERION = next(iter(CRITERIA))
