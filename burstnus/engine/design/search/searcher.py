"""The tasks of a search by max or sum, as one worker runs them."""

import time
from functools import cached_property, partial
from typing import Literal

import numpy as np

from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.kernels.backend import Backend, Selector, Step, TabuWalk
from burstnus.kernels.schedules.candidates import Candidates, Drawn, Listed, Ranked
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Criterion
from burstnus.kernels.schedules.tabu import neighbour_blocks
from burstnus.kernels.scoring.plain_selector import PlainSelector

Numbering = Literal["draws", "ranks", "restarts"]  # the numbered things that a search works through
_WORST_PER_STEP = 2048  # schedules, few enough for Ctrl-C to be heard
_FIRST_BATCH = 4  # schedules under a time limit, since one can take a tenth of a second on a large grid
_QUICK_STEP_SECONDS = 0.05  # by which a step may overrun a time limit
_PATIENCE = 50  # steps without a gain; the maximum has many local optima
_SMOOTH_PATIENCE = 3  # the sum, and the way to the worst, have few local optima


class Searcher:
    def __init__(
        self, table: ChunkTable, space: ScheduleSpace, criterion: Criterion, seed: int, worst: bool, backend: Backend
    ) -> None:
        self._table, self._space, self._seed, self._worst, self._backend = table, space, seed, worst, backend
        self._batch = _FIRST_BATCH  # it grows for as long as steps stay quick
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

    def expected_effort(self, cut: float, limit: TimeLimit) -> float:
        """NaN if there is no time to tell."""
        return self._selector.expected_effort(self._space, cut, limit.deadline)

    def run(
        self, sequence: Numbering, first: int, count: int, ranking: Ranking, seconds: float, limit: TimeLimit
    ) -> tuple[Step, float]:
        """Work on a range for about `seconds`. Also returns the least seconds per effort of any step."""
        started, done, effort, fastest = time.perf_counter(), 0, 0.0, np.inf
        while True:
            before = time.perf_counter()
            if sequence == "restarts":
                step = self._restart(first + done, ranking, limit)
            else:
                kind = partial(Drawn, seed=self._seed) if sequence == "draws" else Ranked
                step = self._step(kind(self._space, first + done, count - done), ranking, limit)
            ranking, done, effort = step.ranking, done + step.done, effort + step.effort
            fastest = min(fastest, (time.perf_counter() - before) / max(step.effort, 1))
            if done >= count or time.perf_counter() - started >= seconds or not limit.left:
                return Step(ranking, done, effort), fastest

    def _restart(self, number: int, ranking: Ranking, limit: TimeLimit) -> Step:
        """One that is broken off enters what it found, but is not done, so that a checkpoint repeats it."""
        patience = _PATIENCE if self._screen.criterion == "max" and not self._worst else _SMOOTH_PATIENCE
        schedule, steps = self._walk(Drawn(self._space, number, 1, self._seed).schedules()[0], patience, limit.deadline)
        ranking = self._selector.select(Listed(schedule[None]), ranking)
        # The runners-up of a search are mostly neighbours of its optima.
        for others in neighbour_blocks(self._space, schedule) if len(ranking.losses) > 1 else ():
            while len(others) and limit.left:
                ranking, done, _ = self._step(Listed(others), ranking, limit)
                others = others[done:]
            if not limit.left:
                break
        return Step(ranking, int(limit.left > 0), steps)

    def _step(self, candidates: Candidates, ranking: Ranking, limit: TimeLimit) -> Step:
        """A pruned walk bounds its own effort. A batch of other candidates can take minutes on a large grid."""
        if not limit.is_set or (isinstance(candidates, Ranked) and not isinstance(self._selector, PlainSelector)):
            return self._selector.step(candidates, ranking)
        started, batch = time.perf_counter(), self._batch
        step = self._selector.step(candidates.part(0, batch), ranking)
        if step.done == batch and time.perf_counter() - started < _QUICK_STEP_SECONDS:
            self._batch = 4 * batch
        return step
