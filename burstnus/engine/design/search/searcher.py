"""The tasks of a search by max or sum, as one worker runs them."""

import time
from functools import cached_property
from typing import Literal

import numpy as np

from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.kernels.backend import Backend, Selector, Step, TabuWalk
from burstnus.kernels.schedules.candidates import Candidates, Drawn, Listed, Ranked
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Criterion
from burstnus.kernels.schedules.tabu import neighbours
from burstnus.kernels.scoring.plain_selector import PlainSelector

Numbering = Literal["draws", "ranks", "restarts"]  # the numbered things that a search works through
_WORST_PER_STEP = 2048
_PATIENCE = 50
_SMOOTH_PATIENCE = 3  # the sum, and the way to the worst, have few local optima


class Searcher:
    def __init__(
        self, table: ChunkTable, space: ScheduleSpace, criterion: Criterion, seed: int, worst: bool, backend: Backend
    ) -> None:
        self._table, self._space, self._seed, self._worst, self._backend = table, space, seed, worst, backend
        self._screen = build_screen(table, criterion, space.keep)
        self._selector: Selector = (
            PlainSelector(backend.table_scorer(table), table, criterion, _WORST_PER_STEP, worst=True)
            if worst
            else backend.selector(table, self._screen)
        )

    @cached_property
    def _walk(self) -> TabuWalk:
        return self._backend.tabu_walk(self._table, self._screen, self._space, self._worst)

    def enter_simple(self, ranking: Ranking) -> Ranking:
        simple = np.array(list(simple_schedules(self._space.chunks, self._space.keep).values()), np.int32)
        return self._selector.select(Listed(simple[self._space.allows(simple)]), ranking)

    def expected_effort(self, cut: float) -> float:
        return self._selector.expected_effort(self._space, cut)

    def run(self, sequence: Numbering, first: int, count: int, ranking: Ranking, seconds: float) -> tuple[Step, float]:
        """Work on a range for about `seconds`. Also returns the least seconds per effort of any step."""
        started, done, effort, fastest = time.perf_counter(), 0, 0.0, np.inf
        while done < count and (not done or time.perf_counter() - started < seconds):
            before = time.perf_counter()
            step = self._step(sequence, first + done, count - done, ranking)
            ranking, done, effort = step.ranking, done + step.done, effort + step.effort
            fastest = min(fastest, (time.perf_counter() - before) / max(step.effort, 1))
        return Step(ranking, done, effort), fastest

    def _step(self, sequence: Numbering, first: int, count: int, ranking: Ranking) -> Step:
        space = self._space
        if sequence == "restarts":
            patience = _PATIENCE if self._screen.criterion == "max" and not self._worst else _SMOOTH_PATIENCE
            schedule, steps = self._walk(Drawn(space, first, 1, self._seed).schedules()[0], patience)
            # The runners-up of a search are mostly neighbours of its optima.
            others = neighbours(space, schedule) if len(ranking.losses) > 1 else np.empty((0, space.keep), np.int32)
            return Step(self._selector.select(Listed(np.vstack([schedule, others])), ranking), 1, steps)
        candidates: Candidates = (
            Ranked(space, first, count) if sequence == "ranks" else Drawn(space, first, count, self._seed)
        )
        return self._selector.step(candidates, ranking)
