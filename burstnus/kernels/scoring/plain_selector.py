"""Select by scoring every candidate in full: the reference, and the only way to the worst schedule."""

import numpy as np

from burstnus.kernels.backend import Scorer, Selector, Step
from burstnus.kernels.schedules.candidates import Candidates
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.table import ROUNDING_MARGIN, ChunkTable, Criterion

_SETTLED_AT_ONCE = 32  # few, since each group lowers the cut for the next


class PlainSelector(Selector):
    def __init__(self, scorer: Scorer, table: ChunkTable, criterion: Criterion, batch: int, worst: bool = False):
        self._scorer, self._table, self._criterion, self._batch = scorer, table, criterion, batch
        self._sign = -1 if worst else 1
        self._floor = table.rounding_floor(criterion)

    def step(self, candidates: Candidates, ranking: Ranking) -> Step:
        schedules = candidates.part(0, self._batch).schedules()
        losses = self._sign * self._scorer(schedules).by(self._criterion)
        order = np.argsort(losses)
        for group in np.split(order, range(_SETTLED_AT_ONCE, len(order), _SETTLED_AT_ONCE)):
            if losses[group[0]] * (1 - self._sign * ROUNDING_MARGIN) - self._floor > ranking.cut:
                break
            exact = self._table.exact_scores(schedules[group]).by(self._criterion)
            ranking = ranking.merged(self._sign * exact, schedules[group])
        return Step(ranking, len(schedules), len(schedules))
