"""Work through a numbered sequence on any workers, sharing the ranking between tasks."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from burstnus.engine.design.search.searcher import Numbering, Searcher
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.parallel.workers import WAKE_SECONDS, Submit, Workers
from burstnus.kernels.schedules.ranking import Ranking

_SPLIT = 4  # pieces into which a range is cut, for other workers to share
_RECOUNT_SECONDS = 5.0  # workers may join or leave
_FIRST_TASK_SECONDS = 0.03  # short, so that a good cut reaches all workers early


@dataclass
class Sweep:
    """All that is needed to go on after a stop. A range stays in `pending` until its task has reported."""

    sequence: Numbering
    total: int
    ranking: Ranking
    pending: list[tuple[int, int]]  # (start, stop)
    effort: float = 0.0
    seconds_per_effort: list[float] = field(default_factory=list)  # of recent tasks

    @property
    def done(self) -> int:
        return self.total - sum(stop - start for start, stop in self.pending)

    def run(
        self, workers: Workers, submit: Submit, until: TimeLimit, limit: TimeLimit, on_change: Callable[[], None]
    ) -> None:
        """Send tasks until nothing is pending, or `until` has passed. They are broken off only at `limit`."""
        flying: dict[Future, tuple[int, int]] = {}
        started = counted = time.monotonic()
        slots, sent = workers.slots(), False
        while self.pending:
            now = time.monotonic()
            if now - counted > _RECOUNT_SECONDS:
                slots, counted = workers.slots(), now
            # Tasks start short, because the cut falls fastest and the ranges are least even at first.
            seconds = min(workers.task_seconds, max(_FIRST_TASK_SECONDS, (now - started) / 4))
            if until.left or not sent:
                for start, stop in self._next_ranges(set(flying.values()), slots - len(flying)):
                    task = (self.sequence, start, stop - start, self.ranking, seconds, limit)
                    flying[submit(Searcher.run, *task)] = (start, stop)
                sent = True
            if not flying:
                return
            for future in wait(flying, WAKE_SECONDS, FIRST_COMPLETED).done:
                self._collect(flying.pop(future), future)
            on_change()

    def _next_ranges(self, busy: set[tuple[int, int]], wanted: int) -> list[tuple[int, int]]:
        """Lowest first, where pruning leaves most to do, and split so that no slot goes idle."""
        while wanted > 0:
            idle = sorted(span for span in self.pending if span not in busy)
            splittable = [span for span in idle if span[1] - span[0] > 1]
            if len(idle) > wanted or not splittable:
                return idle[:wanted]
            start, stop = span = max(splittable, key=lambda span: span[1] - span[0])
            edges = sorted({start + (stop - start) * part // _SPLIT for part in range(_SPLIT + 1)})
            self.pending = [other for other in self.pending if other != span] + list(pairwise(edges))
        return []

    def _collect(self, span: tuple[int, int], future: Future) -> None:
        step, seconds_per_effort = future.result()
        self.ranking = self.ranking.merged(*step.ranking)
        self.effort += step.effort
        self.seconds_per_effort = [*self.seconds_per_effort[-15:], seconds_per_effort]
        # One assignment, and after the ranking, so that Ctrl-C at any point loses no schedule.
        rest = [(span[0] + step.done, span[1])] if span[0] + step.done < span[1] else []
        self.pending = [other for other in self.pending if other != span] + rest

    def seconds_until(self, effort: float) -> float:
        """That one worker would need to bring the sweep's effort up to this."""
        return max(effort - self.effort, 0) * float(np.quantile(self.seconds_per_effort, 0.25)) if self.pending else 0
