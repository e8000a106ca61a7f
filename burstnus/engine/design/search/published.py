"""The published criteria, max and sum."""

from functools import cached_property

import numpy as np

from burstnus.engine.design.judge import Judge
from burstnus.engine.design.problem import describe
from burstnus.engine.design.rehearsal.criterion import RehearsalJudge
from burstnus.engine.design.search.checkpoint import Checkpoint
from burstnus.engine.design.search.job import SearchJob, SearchResult
from burstnus.engine.design.search.strategies import Search
from burstnus.kernels.schedules.table import Criterion


class _PublishedJudge(Judge):
    kernels, random_references, long_searches = "search", 200, True
    criterion: Criterion

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        return self.problem.table.exact_scores(schedules).by(self.criterion)

    @cached_property
    def predictor(self) -> RehearsalJudge:
        return self.enter_context(RehearsalJudge(self.problem, self.seed, self.workers))

    def search(self, job: SearchJob) -> SearchResult:
        options, table, criterion = job.options, self.problem.table, self.criterion
        identity = describe(self.problem, job.space) | {"criterion": criterion, "seed": self.seed, "top": options.top}
        checkpoint = Checkpoint(options.checkpoint, identity, job.notes)
        best = Search(table, criterion, job, self.workers, checkpoint).find()
        if not options.worst or best.interrupted:
            return best
        worst = Search(table, criterion, job, self.workers, checkpoint, worst=True).find()
        return best._replace(interrupted=worst.interrupted, worst=worst.ranking.schedules[0], proven_worst=worst.proven)


class MaxJudge(_PublishedJudge):
    criterion = "max"


class SumJudge(_PublishedJudge):
    criterion = "sum"
