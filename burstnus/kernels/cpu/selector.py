"""Launch the CPU's search kernels."""

import numpy as np

from burstnus.kernels.backend import Step
from burstnus.kernels.cpu.admission import RankingArrays, ScoreTables
from burstnus.kernels.cpu.blocks import table_blocks, to_blocks
from burstnus.kernels.cpu.sources import DRAW_TILE, enter_drawn, enter_listed
from burstnus.kernels.cpu.tree import Walk, enter_ranked
from burstnus.kernels.machine.alignment import aligned_zeros
from burstnus.kernels.schedules.candidates import Candidates, Drawn, Ranked, listed_if_needed
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.scoring.bounds import PruningSelector

_SCHEDULES_PER_STEP = 1 << 16  # a few milliseconds, after which Ctrl-C and deadlines are heard
_EFFORT_PER_STEP = 1 << 20  # likewise, for a walk through the ranks


class CpuSelector(PruningSelector):
    def __init__(self, table: ChunkTable, screen: Screen) -> None:
        super().__init__(table, screen)
        self._tables = ScoreTables(
            screen=to_blocks(screen.spectra, screen.reference),
            rounding_floor=self.rounding_floor,
            table=table_blocks(table),
            spectra=table.spectra,
            reference=table.reference,
            peak=table.peak,
            by_sum=screen.criterion == "sum",
            admission_effort=table.bins * screen.sample.shape[1] // 8,
        )

    def step(self, candidates: Candidates, ranking: Ranking) -> Step:
        keep = ranking.schedules.shape[1]
        ranking = Ranking(ranking.losses.copy(), ranking.schedules.copy())
        arrays = RankingArrays(ranking.losses, ranking.schedules, _private(keep), np.empty_like(self._tables.reference))
        if isinstance(candidates, Ranked) and candidates.count > 1:
            return Step(ranking, *self._walk(candidates, arrays))
        batch = listed_if_needed(candidates.part(0, _SCHEDULES_PER_STEP))
        if isinstance(batch, Drawn):
            required, free = batch.space.required, batch.space.free
            schedule = _private(keep)
            schedule[-len(required) :] = required
            picks = np.empty((keep - len(required), DRAW_TILE), np.uint16)
            words = np.empty((2, DRAW_TILE), np.uint64)
            enter_drawn(self._tables, arrays, batch.key, batch.first, batch.count, free, schedule, picks, words)
        else:
            enter_listed(self._tables, arrays, np.ascontiguousarray(batch.schedules(), np.int32))
        return Step(ranking, batch.count, batch.count)

    def _walk(self, ranked: Ranked, ranking: RankingArrays) -> tuple[int, float]:
        space = ranked.space
        bounds = self.bounds(space, ranking.losses[-1])
        first, last = space.unrank([ranked.first, ranked.first + ranked.count - 1])
        walk = Walk(
            space.stops,
            space.saturated_ways,
            space.shortest_run,
            first,
            last,
            _private(space.keep),
            _private(space.keep),
            aligned_zeros(space.keep, bounds.costs.shape[1]),
        )
        length, effort = enter_ranked(self._tables, ranking, bounds, walk, _EFFORT_PER_STEP)
        return space.rank(walk.path[:length]) - ranked.first if length else ranked.count, effort


def _private(count: int) -> np.ndarray:
    """Scratch filled with -1, padded so that it shares no cache line with another thread's."""
    return np.full(count + 64, -1, np.int32)[32 : 32 + count]
