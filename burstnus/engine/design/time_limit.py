"""One time limit for all the stages of a design."""

import math
import time
from collections.abc import Callable

import numpy as np

_GRACE_SECONDS = 0.3  # so that a limit that has passed still leaves something to compare


class TimeLimit:
    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self.deadline = time.monotonic() + self.seconds

    def __reduce__(self) -> tuple[type, tuple]:
        """Another machine has another clock, so a worker is sent what is left."""
        return TimeLimit, (self.left,)

    @property
    def is_set(self) -> bool:
        return math.isfinite(self.seconds)

    @property
    def left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def share(self, share: float) -> "TimeLimit":
        """Of what is left."""
        return TimeLimit(share * self.left)

    def scores(self, score: Callable[[np.ndarray], np.ndarray], schedules: np.ndarray) -> np.ndarray:
        """Of as many of the first schedules as there is time for, and always of one."""
        scores = score(schedules[:1] if self.is_set else schedules)
        limit = TimeLimit(max(self.left, _GRACE_SECONDS))
        while len(scores) < len(schedules) and limit.left:
            scores = np.append(scores, score(schedules[len(scores) : len(scores) * 3 // 2 + 1]))
        return scores
