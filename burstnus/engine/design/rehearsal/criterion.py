"""Rehearsal as a criterion."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from burstnus.engine.core.progress import Progress
from burstnus.engine.design.judge import Curve, ErrorPredictor, Extremes, Prediction, SearchJob
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.rehearsal import selection
from burstnus.engine.design.rehearsal.scoring import Rehearsal, open_rehearsal
from burstnus.engine.design.time_limit import TimeLimit, scores_until
from burstnus.engine.parallel.workers import Workers
from burstnus.kernels.schedules.space import ScheduleSpace

_ROUGH_REPLICAS, _RANKING_REPLICAS = 8, 12  # a plot, or a rank, bears more scatter than a choice
_SPREAD = 3.0  # of the true error, since it rehearses IST on a FID whose noise and linewidths are guessed


class _RehearsalJudge(ErrorPredictor):
    random_references = 16

    def __init__(self, rehearsal: Rehearsal, seed: int) -> None:
        self._rehearsal, self._seed = rehearsal, seed
        self._replicas = selection.FINAL_REPLICAS  # fewer after a search that was cut short, to match its scores

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._rehearsal.scores(schedules, self._replicas)

    def rough_scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._rehearsal.scores(schedules, min(_ROUGH_REPLICAS, self._replicas))

    def ranking_scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._rehearsal.scores(schedules, _RANKING_REPLICAS)

    def search(self, job: SearchJob) -> Extremes:
        space, deadline = job.space, TimeLimit(job.options.time_limit).deadline()
        best, worst, replicas = selection.find_by_rehearsal(self._rehearsal, space, job.options, job.progress)
        if best.interrupted or best.reason == selection.OUT_OF_TIME:
            self._replicas = replicas
        if not job.worst:
            return Extremes(best)
        # The candidates are all meant to be good, so the worst is looked for more widely.
        late = np.array([[0, *range(space.chunks - space.keep + 1, space.chunks)]])
        pool = np.vstack([worst, late[space.allows(late)], self.random_schedules(space)])
        return Extremes(best, pool[scores_until(deadline, self.rough_scores, pool).argmax()], proven_worst=False)

    def prediction(self, score: float, keep: int) -> Prediction:
        return Prediction(score, score / _SPREAD, min(score * _SPREAD, 1.0))

    def attainable_error(self, space: ScheduleSpace) -> float:
        return selection.attainable_error(self._rehearsal, space, self._seed)

    def progressive_order(self, schedule: np.ndarray, deadline: float, progress: Progress) -> tuple[np.ndarray, Curve]:
        return selection.progressive_order(self._rehearsal, schedule, deadline, progress)


@contextmanager
def open_rehearsal_judge(problem: Problem, seed: int, workers: Workers) -> Iterator[ErrorPredictor]:
    with open_rehearsal(problem, seed, workers) as rehearsal:
        yield _RehearsalJudge(rehearsal, seed)
