"""The published criteria, max and sum."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from burstnus.engine.design.judge import Extremes, Judge, SearchJob
from burstnus.engine.design.problem import Problem, describe
from burstnus.engine.design.search.checkpoint import Checkpoint
from burstnus.engine.design.search.strategies import Search
from burstnus.engine.parallel.workers import Workers
from burstnus.kernels.schedules.table import Criterion


@dataclass(frozen=True)
class _Published(Judge):
    criterion: Criterion
    problem: Problem
    workers: Workers

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        return self.problem.table.exact_scores(schedules).by(self.criterion)

    def search(self, job: SearchJob) -> Extremes:
        options, criterion = job.options, self.criterion
        identity = describe(self.problem, job.space) | {
            "criterion": criterion,
            "seed": options.seed,
            "top": options.top,
        }
        checkpoint = Checkpoint(job.checkpoint, identity, job.notes)
        search = Search(self.problem.table, job.space, criterion, options, self.workers, checkpoint, job.progress)
        best = search.find(worst_follows=job.worst)
        if not job.worst or best.interrupted:
            return Extremes(best)
        worst = search.find(worst=True)
        return Extremes(best._replace(interrupted=worst.interrupted), worst.ranking.schedules[0], worst.proven)


def open_published(
    criterion: Criterion, problem: Problem, seed: int, workers: Workers
) -> AbstractContextManager[Judge]:
    return nullcontext(_Published(criterion, problem, workers))
