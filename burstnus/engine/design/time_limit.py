"""One time limit for all the stages of a design."""

import math
import time
from collections.abc import Callable

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.parallel.workers import LocalWorkers, Workers
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.schedules.space import ScheduleSpace

_COUNTED_PER_SECOND = 1.5e6  # chunks kept x states, each a number with hundreds of digits
_GRACE_SECONDS = 0.3  # so that a limit that has passed still leaves something to compare


class TimeLimit:
    def __init__(self, seconds: float | None) -> None:
        self._seconds = seconds or math.inf
        self._end = time.monotonic() + self._seconds

    def seconds(self, share: float = 1.0) -> float | None:
        """This share of what is left; None if there is no limit."""
        return None if math.isinf(self._end) else max(share * (self._end - time.monotonic()), 1e-3)

    def deadline(self, share: float = 1.0) -> float:
        """The same on the monotonic clock."""
        return time.monotonic() + (self.seconds(share) or math.inf)

    def ready(self, workers: Workers, kernels: str, notes: Notes) -> Workers:
        """These workers, or NumPy's if compiling would use up the time."""
        if not isinstance(workers, LocalWorkers) or workers.backend.compiling_seconds(kernels) < self._seconds:
            return workers
        notes.use("backend", Sourced("numpy", "--time-limit leaves no time to compile"))
        notes.warn(
            "not-compiled",
            "the fast kernels are not compiled yet, and --time-limit leaves no time for that, so this search was a "
            "slow one. Run `burstnus doctor` once, which compiles them",
        )
        return LocalWorkers(choose_backend("numpy").backend)

    def refuse_uncountable(self, space: ScheduleSpace) -> None:
        needed = space.keep * space.chunks * space.shortest_run / _COUNTED_PER_SECOND
        if not space.is_plain and needed > self._seconds + 1:
            raise InputError(
                f"--time-limit {self._seconds:g}: on this grid, --max-gap and --min-run take about {needed:.0f} s to "
                "set up. Allow more time, or leave them out"
            )


def scores_until(deadline: float, score: Callable[[np.ndarray], np.ndarray], schedules: np.ndarray) -> np.ndarray:
    """Of as many of the first schedules as there is time for, and always of one."""
    if math.isinf(deadline):
        return score(schedules)
    deadline = max(deadline, time.monotonic() + _GRACE_SECONDS)
    scores = score(schedules[:1])
    while len(scores) < len(schedules) and time.monotonic() < deadline:
        scores = np.append(scores, score(schedules[len(scores) : len(scores) * 3 // 2 + 1]))
    return scores
